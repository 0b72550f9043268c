"""The work of `budget init`, `show` and `verify`, for the command line and for Python."""

import difflib
import logging
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from dpci_cli.defaults import Defaults
from dpci_cli.errors import InputError
from dpci_cli.ledger.accounts import Ledger, set_cap
from dpci_cli.ledger.choice import Claim, capped, claims_by_content, claims_on, new_ledger, refuse_several
from dpci_cli.ledger.content import Content
from dpci_cli.ledger.nearby import is_ledger, names_in, of_other_periods, same_series, stem_of
from dpci_cli.ledger.standing import promise, standing
from dpci_cli.ledger.unit import as_recorded
from dpci_cli.paths import folder_of, same_path, sidecar, unpacked
from dpci_cli.privacy.budget import ADD_REMOVE, SUBSTITUTE, epsilon_at, resolve_delta, resolve_rho
from dpci_cli.release.question_words import entry_in_words
from dpci_cli.settings import CONFIG_NAME, convert
from dpci_cli.spelling import data_argument, option, options

Named = str | os.PathLike[str] | None
Tell = Callable[[str], None]
_LOG: Tell = logging.getLogger("dpci_cli").warning
_DATA = re.compile(r"\.(?:[ct]sv|txt|dat|parquet|pq|dta|z?sav|sas7bdat|xpt|xls[xmb]?|ods)", re.IGNORECASE)
_NOT_DATA = (".json", ".lock", ".toml", ".md", ".strata.csv")


@dataclass(frozen=True)
class Spending:
    release_id: str
    released_at: str
    method: str
    question: str
    wave: int | None
    cost: Fraction


@dataclass(frozen=True)
class Budget:
    """How a ledger stands. With waves, `remaining` is for the latest wave."""

    ledger: Path
    spent: Fraction
    borne: Fraction  # the most on any one person: `spent`, or with waves that of the fullest window
    cap: Fraction | None
    remaining: Fraction | None
    waves: int | None
    neighbours: str | None
    delta: float
    head: str
    summary: str
    releases: tuple[Spending, ...]
    unit: str | tuple[str, ...] | None = None  # as a release records it

    @property
    def epsilon(self) -> float:
        return epsilon_at(self.borne, self.delta)


@dataclass(frozen=True)
class Verified:
    ledger: Path
    entries: int
    head: str


def init_budget(
    data: Named = None,
    *,
    ledger: Named = None,
    rho: object = None,
    epsilon: object = None,
    delta: object = None,
    neighbours: str | None = None,
    unit: object = None,
    waves: int | str | None = None,
    earlier_wave: int | str | None = None,
    change: bool = False,
    reason: str | None = None,
    config: Named = None,
    tell: Tell = _LOG,
) -> Budget:
    """Start a ledger with a cap, or cap an existing one, as `dpci budget init` does."""
    path = ledger_path(data, {"ledger": ledger, "config": config}, surely=change is True)
    if neighbours not in (None, SUBSTITUTE, ADD_REMOVE):
        raise InputError(f"{option('neighbours')} must be {SUBSTITUTE} or {ADD_REMOVE}, not '{neighbours}'.")
    if not isinstance(change, bool) or not isinstance(reason, str | None):
        raise InputError("change must be True or False, and reason must be text.")
    length, earlier = _whole(waves, option("waves"), 1), _whole(earlier_wave, option("earlier_wave"), 0)
    columns = convert({"unit": unit}).get("unit", ())
    keeps_cap = change and rho is None and epsilon is None and (length, earlier, columns) != (None, None, ())
    cap, at_delta = None if keeps_cap else resolve_rho(rho, epsilon, delta), resolve_delta(delta)
    _check_target(path, _argument(data), tell)
    if not os.path.lexists(path) and (others := of_other_periods(path)):
        tell(
            f"{path} is a second budget, beside {others[-1]}. If the two share respondents, each can now bear both "
            f"caps: name one `ledger` in {CONFIG_NAME}, and see {option('waves')}."
        )
    contents = _data_to_cap(path, _argument(data))
    if ledger is None:  # --ledger overrules every claim
        for content in contents:
            _refuse_second_cap(path, content)
    opened = set_cap(path, cap, neighbours, change, reason, length, earlier, columns)
    for content in contents:
        if not content.is_noted_by(path) and (failure := content.note(path)):
            tell(failure)
    if opened.borne > (opened.cap or 0):
        where = " in a window that is over it" if opened.waves else ""
        tell(f"More than this cap has already been spent, so no further release will be allowed{where}.")
    if opened.waves:
        tell(
            f"The cap holds for each person, and each release now needs {option('wave', 'N')}. "
            f"{promise(opened.waves.length)}"
        )
        if opened.waves.unnumbered and opened.waves.earlier_wave is None:
            tell(
                "To let the earlier releases leave the window, name their last wave: "
                f"{options(change=True, earlier_wave='N')}."
            )
    return _budget(path, opened, at_delta)


def show_budget(data: Named = None, *, ledger: Named = None, delta: object = None, config: Named = None) -> Budget:
    """What has been spent and what is left."""
    path = ledger_path(data, {"ledger": ledger, "config": config})
    return _budget(path, Ledger.open(path, must_exist=True), resolve_delta(delta))


def verify_budget(
    data: Named = None, *, ledger: Named = None, head: str | None = None, config: Named = None, tell: Tell = _LOG
) -> Verified:
    """Raises InputError if an entry was edited or removed, or if the ledger no longer holds `head`."""
    path = ledger_path(data, {"ledger": ledger, "config": config}, surely=True)
    file = Ledger.open(path, must_exist=True).file
    if (given := _argument(data)) and not same_path(given, path):
        tell(f"{given} is taken to be data, and is not checked. Its ledger is {path}.")
    if head is not None and all(entry["hash"] != head for entry in file.entries):
        raise InputError(f"The ledger {path} does not hold that head: it was rolled back or rewritten. Restore it.")
    return Verified(path, len(file.entries), file.head)


def _budget(path: Path, ledger: Ledger, delta: float) -> Budget:
    releases = tuple(
        Spending(
            release_id,
            entry["time"],
            entry["result"]["method"],
            entry_in_words(entry),
            entry["question"].get("wave"),
            Fraction(entry["cost"]),
        )
        for release_id, entry in ledger.releases.items()
    )
    amounts = ledger.spent, ledger.borne, ledger.cap, ledger.remaining
    waves = ledger.waves.length if ledger.waves else None
    head, unit = ledger.file.head, as_recorded(ledger.unit)
    return Budget(path, *amounts, waves, ledger.neighbours, delta, head, standing(ledger), releases, unit)


def _whole(value: object, flag: str, least: int) -> int | None:
    if value is not None and not (str(value).isdecimal() and int(str(value)) >= least):
        raise InputError(f"{flag} must be a whole number, {least} or more, not {value!r}.")
    return None if value is None else int(str(value))


def ledger_path(data: Named, flags: dict[str, Any], surely: bool = False) -> Path:
    """`surely` is for a command that would do harm if it took a damaged copy of a ledger for data."""
    config = flags.pop("config", None)
    flagged: Path | None = convert(flags).get("ledger")
    given = _argument(data)
    if given and _means_a_ledger(given):
        if flagged and not same_path(flagged, given):
            raise InputError(f"{given} and {option('ledger', flagged)} are two ledgers. Give just one.")
        return given
    if surely and given and not flagged and not (os.path.isdir(given) or _is_named_as_data(given)):
        raise InputError(
            f"{given} is not a ledger, and is not named like a data file. Name the ledger with {option('ledger')}."
        )
    # With no DATA, the ledger is that of the working folder.
    paths = [given or Path(CONFIG_NAME)]
    if named := flagged or Defaults.of(config, paths).values.get("ledger"):
        return Path(named)
    claims = claims_on(paths)
    if given is None and not claims:
        raise InputError(f"Name the ledger with {option('ledger', 'FILE')}, or give the data file that it lies beside.")
    refuse_several(claims)
    return claims[0].ledger if claims else new_ledger(paths)


def _data_to_cap(ledger: Path, given: Path | None) -> list[Content]:
    """The data that was given, or else any that the ledger is named after. The cap will follow it when it moves."""
    if given and not _means_a_ledger(given):
        paths = [given]
    else:
        paths = [path for path in _data_in(folder_of(ledger)) if sidecar(path, "ledger.json").name == ledger.name]
    return [content for path in paths if (content := Content.at([path]))]


def _refuse_second_cap(ledger: Path, content: Content) -> None:
    refuse_several([Claim(ledger, "which this would cap", own=True), *capped(claims_by_content(content, ledger))])


def _argument(data: Named) -> Path | None:
    if data == "":
        raise InputError(f"{data_argument()} is an empty name. Give a ledger, or the data that it lies beside.")
    return None if data is None else Path(os.path.expanduser(data))


def _means_a_ledger(path: Path) -> bool:
    """Also a copy such as survey.ledger.json.bak, however damaged. JSON is never data."""
    suffixes = [suffix.lower() for suffix in path.suffixes]
    if os.path.isdir(path):
        return False
    return ".json" in "".join(suffixes) or ".ledger" in suffixes or (not _is_named_as_data(path) and is_ledger(path))


def _is_named_as_data(path: Path) -> bool:
    return bool(_DATA.fullmatch(path.suffix)) or unpacked(path) != path


def _data_in(folder: Path) -> list[Path]:
    names = [name for name in names_in(folder) if not name.startswith(".")]
    return [folder / name for name in names if not name.lower().endswith(_NOT_DATA)]


def _likely_data(path: Path) -> Path | None:
    """The data beside a missing path whose name is most like it."""
    files = {stem_of(file).casefold(): file for file in reversed(_data_in(folder_of(path)))}
    close = difflib.get_close_matches(stem_of(path).casefold(), files, n=1, cutoff=0.7)
    return files[close[0]] if close else None


def _check_target(ledger: Path, given: Path | None, tell: Tell) -> None:
    """A cap that no release will meet protects nobody."""
    if given and not _means_a_ledger(given):
        if os.path.exists(given):
            return
        likely = _likely_data(given)
        hint = f" Did you mean {likely}?" if likely else ""
        own = sidecar(given, "ledger.json")
        # A new period's file may be yet to come, and data.csv shares the ledger of data.parquet.
        if likely and not same_series(likely, given) and same_path(ledger, own) and not os.path.lexists(ledger):
            raise InputError(
                f"There is no file {given}, so nothing was capped.{hint} To cap data that is yet to come, give "
                f"{option('ledger', ledger)} in its place."
            )
        tell(f"There is no file {given}.{hint} The cap is for the data that uses {ledger}.")
    elif not os.path.lexists(ledger):
        stem = Path(str(ledger).removesuffix(".json").removesuffix(".ledger") + ".csv")
        likely = _likely_data(stem)
        claims = claims_on([likely or stem])
        used = claims[0].ledger if claims else likely and sidecar(likely, "ledger.json")
        if used and not same_path(used, ledger):
            tell(f"{likely or 'The data here'} uses {used}, so this cap holds only for calls that name {ledger}.")
