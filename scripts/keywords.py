"""Writes dpci_cli/api/keywords.py from the commands' flags. Run it with `make keywords`."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dpci_cli.cli.app import command_line
from dpci_cli.cli.completion import fixed_values
from dpci_cli.cli.options import TOPICS
from dpci_cli.settings.options import SPELLINGS

TARGET = Path(__file__).parents[1] / "dpci_cli" / "api" / "keywords.py"

_PRINTING = {"format", "output", "percent", "digits", "suppress", "layout"}
# The class for each command, and the flags that its function declares itself or has no use for.
_FUNCTIONS = {
    "Interval": ("interval", {"dry_run"}),
    "Publish": ("publish", {"dry_run", "data"}),
    "Inspect": ("inspect", _PRINTING),
    "Compare": ("compare", _PRINTING),
    "Plan": ("plan", {"data"}),
    "Simulate": ("simulate", set()),
    "Report": ("report", {"data", "output"}),
    "InitBudget": ("budget init", set()),
    "ShowBudget": ("budget show", _PRINTING),
    "VerifyBudget": ("budget verify", _PRINTING),
}
# Keywords that have no flag, for the functions that show a release.
_SHOWING = ("Interval", "Publish")
_WITHOUT_FLAG = {
    "labels": ("Labels", "The names to show for columns and groups, in output= and plot=."),
    "title": ("str", "The title of the table or batch, in output= and plot=."),
}
_BY_NAME = {
    "strata": "File | Frame",
    "outcome": "str",
    "max_weight": "Number | NumbersByValue",
    "standard": "str | NumbersByValue",
    "statistic": f"Literal{json.dumps(fixed_values('statistic'))} | Texts",  # or any percentiles
    "versus": "str | float",
    "population": "Number",
    "like": "Earlier",
    **dict.fromkeys(["deff", "mean", "sd"], "Numbers"),
    "bounds": "Numbers",
    "waves": "int | str",
    **dict.fromkeys(["groups", "shares"], "Lists"),
    **dict.fromkeys(["na_value", "categories", "category"], "Values"),
}
_BY_COMMAND = {("plan", "p"): "Numbers", ("compare", "groups"): "Values", ("simulate", "rho"): "Numbers"}
_BY_METAVAR = {
    **dict.fromkeys(["RHO", "EPSILON", "DELTA", "LEVEL", "SHARE", "WIDTH", "RATIO", *"WKSDMRP"], "Number"),
    **dict.fromkeys(["N", "LINES", "ROWS"], "int | str"),
    **dict.fromkeys(["FILE", "FILE.json"], "File"),
}
_HEADER = '''"""The keywords of the Python functions. `make keywords` writes this file from the flags."""

# ruff: noqa: E501
# fmt: off
from typing import Annotated, Literal, TypedDict

from dpci_cli.api.kinds import Earlier, File, Frame, Labels, Lists, Number, Numbers, NumbersByValue, Texts, Values
'''


def _flags(command: str) -> Iterator[tuple[str, Any]]:
    found: Any = command_line()
    for word in command.split():
        found = found.commands[word]
    for each in found.params:
        if each.param_type_name == "option" and each.expose_value:
            yield each.opts[0][2:].replace("-", "_"), each
            yield from ((other, each) for other in SPELLINGS if f"--{other}" in each.opts)


def _kind(command: str, name: str, flag: Any) -> str:
    if flag.is_flag:
        return "bool"
    if (command, name) in _BY_COMMAND:
        return _BY_COMMAND[command, name]
    if name in _BY_NAME:
        return _BY_NAME[name]
    if flag.multiple:
        return "Texts"
    if values := fixed_values(name):
        return f"Literal{json.dumps(values)}"
    return _BY_METAVAR.get(flag.metavar, "str")


def _in_keywords(text: str) -> str:
    """The help of a flag, which holds no user's text, with other flags named as keywords."""
    text = text.replace("--method weighted", 'method="weighted"').replace("DATA", "`data`")
    return re.sub(r"--([a-z-]+)", lambda flag: flag[1].replace("-", "_") + "=", text)


def _class(name: str, bases: list[str], lines: list[str]) -> str:
    return "\n".join([f"class {name}({', '.join(bases or ['TypedDict'])}, total=False):", *(lines or ["    pass"])])


def source() -> str:
    flags = {title: dict(_flags(command)) for title, (command, _) in _FUNCTIONS.items()}
    lines = {
        title: {
            name: f"    {name}: Annotated[{_kind(command, name, flag)} | None, {json.dumps(_in_keywords(flag.help))}]"
            for name, flag in flags[title].items()
            if name not in left_out
        }
        for title, (command, left_out) in _FUNCTIONS.items()
    }
    for title in _SHOWING:
        for name, (kind, text) in _WITHOUT_FLAG.items():
            lines[title][name] = f"    {name}: Annotated[{kind} | None, {json.dumps(text)}]"
    topics = {
        "_" + topic.title().replace(" ", ""): [
            line for name, line in lines["Interval"].items() if SPELLINGS.get(name, name) in names
        ]
        for topic, names in TOPICS.items()
    }
    classes = [_class(topic, [], shared) for topic, shared in topics.items()]
    for title, own in lines.items():
        bases = [topic for topic, shared in topics.items() if set(shared) <= set(own.values())]
        rest = [line for line in own.values() if not any(line in topics[base] for base in bases)]
        classes.append(_class(f"{title}Options", bases, rest))
    listed = f"ALL = ({', '.join(f'{title}Options' for title in lines)})\n"
    return "\n\n\n".join([_HEADER.rstrip(), *classes, listed])


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
