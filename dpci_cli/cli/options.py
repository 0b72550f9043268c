"""The flags that commands share, made from `Settings`. Values stay text here; `settings` checks them."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any

import typer

from dpci_cli.cli.completion import completer
from dpci_cli.errors import InputError
from dpci_cli.settings import Settings, listed_values
from dpci_cli.settings.options import SPELLINGS
from dpci_cli.spelling import flag_of

Command = Callable[..., None]
DataArgument = Annotated[list[str], typer.Argument(metavar="DATA...", help="Files, folders, or - for standard input.")]

ONE, MANY, SWITCH = str | None, list[str] | None, bool | None
# A second one of these is meant as an addition, so keeping only the last would answer another question.
_ONCE = {
    "outcome": "A release has one --outcome. For several, use `dpci publish`.",
    "cluster": "Give one --cluster, that of the first stage. Its variance takes in the later stages.",
}


def _topics() -> dict[str, dict[str, tuple[Any, str | None, str]]]:
    """The type, metavar and help of each flag, by topic."""
    topics: dict[str, dict[str, tuple[Any, str | None, str]]] = {}
    for each in fields(Settings):
        if "help" in (about := each.metadata):
            repeats = each.default == () or each.name in _ONCE
            kind = SWITCH if each.default is False else MANY if repeats else ONE
            topics.setdefault(about["topic"], {})[each.name] = kind, about["metavar"], about["help"]
    topics["Reading"]["config"] = ONE, "FILE", "Defaults for these flags, over dpci.toml beside the data."
    return topics


TOPICS = _topics()
PRIVACY, DESIGN, WEIGHTS, QUESTION, READING, LEDGER, OUTPUT, PRESENTATION = (tuple(flags) for flags in TOPICS.values())


def shared_flags(*names: str) -> Callable[[Command], Command]:
    """Add these flags to a command, which receives those that were given as its `flags` argument."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def call(context: typer.Context, **values: Any) -> None:
            flags = {name: value for name in names if (value := values.pop(name)) not in (None, [], ())}
            for name in _ONCE.keys() & flags.keys():
                if len(set(flags[name])) > 1:
                    raise InputError(_ONCE[name])
                flags[name] = flags[name][0]
            if "groups" in flags:
                flags["groups"] = [listed_values(each, "--groups") for each in flags["groups"]]
            if "categories" in flags:
                flags["categories"] = ",".join(flags["categories"])
            if context.obj and "strict" in names:
                flags["repeated_flags"] = context.obj
            command(**values, flags=flags)

        own = [each for each in inspect.signature(command).parameters.values() if each.name != "flags"]
        own.append(inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context))
        parameters = own + [_parameter(name) for name in names]
        call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {each.name: each.annotation for each in parameters}
        return call

    return decorate


def _parameter(name: str) -> inspect.Parameter:
    kind, metavar, text = next(flags[name] for flags in TOPICS.values() if name in flags)
    flag = flag_of(name) + (f"/--no-{flag_of(name)[2:]}" if kind is SWITCH else "")  # to undo dpci.toml
    flags = [flag, *(flag_of(other) for other, meant in SPELLINGS.items() if meant == name)]
    option = typer.Option(*flags, metavar=metavar, help=text, show_default=False, autocompletion=completer(name))
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option])


def _option(*flags: str, metavar: str, help: str) -> Any:
    completes = completer(flags[0].removeprefix("--"))
    return typer.Option(*flags, metavar=metavar, help=help, show_default=False, autocompletion=completes)


# Shared by `plan` and `simulate`.
Methods = Annotated[list[str] | None, _option("--method", metavar="A,B,...", help="The methods. Default: all.")]
DesignFile = Annotated[str | None, _option("--design", metavar="FILE.json", help="One design, or several by name.")]
DesignNames = Annotated[list[str] | None, _option("--name", metavar="NAME", help="The design to take from --design.")]
Guess = Annotated[
    str | None,
    _option("--p", "--proportion", metavar="P", help="A guess at p. Default: the table's `proportion` column."),
]
Sample = Annotated[int | None, _option("--sample", metavar="N", help="The sample size, with --population.")]


def listed(values: list[str] | None) -> list[str]:
    """The items of a flag that may be repeated or hold a list."""
    return list(dict.fromkeys(item.strip() for value in values or [] for item in value.split(",")))
