"""What a plan must take on trust, because only the data could tell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dpci_cli import limits
from dpci_cli.errors import InputError
from dpci_cli.planning.learnt import Learnt
from dpci_cli.privacy.budget import exact
from dpci_cli.settings import listed_values
from dpci_cli.spelling import option

ShareList = tuple[str | None, tuple[float, ...]]  # the --by, if it is named, and its groups' shares
FROM_INIT = "as dpci init noted"
ROUNDING = 0.011  # shares such as 0.33, 0.33 and 0.33 mean everyone


class UnknownError(InputError):
    """The question is sound, but a fact that its forecast needs is not public."""


class NoSampleError(UnknownError):
    """That fact is the size of the sample."""


class Percent(float):
    """A margin that was written with a percent sign. For anything but a share, it is relative to the estimate."""


@dataclass(frozen=True)
class Assumptions:
    """Each field is the flag, and the key of a batch file, of the same name."""

    p: tuple[float, ...] = ()  # one, or one for each group or category
    mean: tuple[float, ...] = ()  # of an amount; one, or one for each group
    sd: tuple[float, ...] = ()
    margin: float | None = None
    shares: tuple[ShareList, ...] = ()
    where_share: float | None = None
    missing_share: float | None = None
    sample: int | None = None
    deff: tuple[float, ...] = ()  # the overall one, or one for each group
    weight_ratio: float | None = None

    # These come of --like, and are no flags.
    learnt: Learnt | None = None
    learnt_from: str = ""  # in a sentence
    unlike: tuple[str, ...] = ()  # why it may flatter

    @classmethod
    def of(cls, values: Mapping[str, Any], file: Path | None = None) -> "Assumptions":
        return cls(**checked(values, file))


def checked(values: Mapping[str, Any], file: Path | None = None) -> dict[str, Any]:
    return {
        name: _READERS[name](value, f"'{name.replace('_', '-')}' in {file}" if file else option(name))
        for name, value in values.items()
        if value is not None
    }


def spell_shares(names: Sequence[str], shares: Sequence[float]) -> str:
    if len(names) > 1 and max(shares) - min(shares) < 1e-9:
        return f"{_spelt(shares[0])} each"
    return ", ".join(f"{name} {_spelt(share)}" for name, share in zip(names, shares, strict=True))


def _spelt(number: float) -> str:
    return f"{number:.3g}" if abs(number) < 10 else f"{number:.12g}"


def _number(value: Any, flag: str, least: float, most: float, what: str) -> float:
    text = str(value).strip()
    number = exact(text.removesuffix("%"), flag, "0.1") / (100 if "%" in text else 1)
    if abs(number) > 1e18 or not least <= float(number) <= most:
        raise InputError(f"{flag} must be {what}, not '{value}'.")
    return float(number)


def _proportions(value: Any, flag: str) -> tuple[float, ...]:
    items = listed_values(value, flag) or ("",)
    return tuple(_number(item, flag, 0, 1, "a proportion from 0 to 1") for item in items)


def _design_effects(value: Any, flag: str) -> tuple[float, ...]:
    items = listed_values(value, flag) or ("",)
    return tuple(_number(item, flag, 0.01, 1e6, "a design effect, from 0.01 to 1e6") for item in items)


def _amounts(least: float, what: str) -> Any:
    def read(value: Any, flag: str) -> tuple[float, ...]:
        items = listed_values(value, flag) or ("",)
        if any("%" in item for item in items):
            raise InputError(f"{flag} is in the amount's own units, and takes no percent sign.")
        return tuple(_number(item, flag, least, 1e15, what) for item in items)

    return read


def _margin(value: Any, flag: str) -> float:
    margin = _number(value, flag, 1e-9, 1e15, "a half-width above 0, such as 0.03")
    return Percent(margin) if "%" in str(value) else margin


def _shares(value: Any, flag: str) -> tuple[ShareList, ...]:
    """One list, a list for each --by, or lists by name."""
    if isinstance(value, Mapping):
        return tuple((str(name), _proportions(each, flag)) for name, each in value.items())
    nested = isinstance(value, list | tuple) and all(
        isinstance(each, list | tuple) or (isinstance(each, str) and {",", "="} & set(each)) for each in value
    )
    lists: list[ShareList] = []
    for each in value if nested else [value]:
        name, _, items = each.rpartition("=") if isinstance(each, str) else ("", "", each)
        lists.append((name.strip() or None, _proportions(items, flag)))
    return tuple(lists)


def _sample(value: Any, flag: str) -> int:
    if not str(value).isdecimal() or not 1 <= int(value) <= limits.ROWS:
        raise InputError(f"{flag} must be a number of rows, from 1 to {limits.ROWS:,}, not '{value}'.")
    return int(value)


def _within(least: float, most: float, what: str) -> Any:
    return lambda value, flag: _number(value, flag, least, most, what)


_READERS = {
    "p": _proportions,
    "mean": _amounts(-1e15, "an amount, or one for each group"),
    "sd": _amounts(1e-12, "a standard deviation above 0, or one for each group"),
    "margin": _margin,
    "shares": _shares,
    "where_share": _within(1e-9, 1, "a share above 0, and at most 1"),
    "missing_share": _within(0, 0.999, "a share from 0 to 0.999"),
    "sample": _sample,
    "deff": _design_effects,
    "weight_ratio": _within(1, 1e6, "the largest weight over the mean weight, from 1 to 1e6"),
}
