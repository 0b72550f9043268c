"""Each converter checks one kind of value, whether it came as a flag, a keyword or a key of dpci.toml."""

import codecs
import csv
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from dpci_cli.errors import InputError
from dpci_cli.privacy.budget import exact, parse_share
from dpci_cli.spelling import option

GroupList = tuple[str | None, tuple[str, ...]]  # the column, if it is named, and its groups
Convert = Callable[[Any, str], object]
LEAST_POSITIVE, MOST_POSITIVE = 1e-12, 1e15
_LEAST_SPAN = 1e-9  # of bounds, over their size. A float then still tells their bins apart


def as_text(value: Any, flag: str) -> str:
    if isinstance(value, bool | Mapping | list | tuple) or not str(value).strip():
        raise InputError(f"{flag} needs one value, not {value!r}.")
    try:  # under an ASCII locale, Python hands over UTF-8 arguments undecoded
        return str(value).encode(errors="surrogateescape").decode().strip()
    except UnicodeError:
        raise InputError(f"{flag} is not UTF-8 text. Put it in dpci.toml, saved as UTF-8.") from None


def as_names(value: Any, flag: str) -> str:
    """A name that some registry will look up, or a list of them."""
    return as_text(",".join(as_texts(value, flag)), flag).lower()


def as_texts(value: Any, flag: str) -> tuple[str, ...]:
    items = value if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else [value]
    return tuple(as_text(str(item).lower() if isinstance(item, bool) else item, flag) for item in items)


def listed_values(value: Any, flag: str) -> tuple[str, ...]:
    """A list, or text with commas between its items."""
    if isinstance(value, str):
        value = next(csv.reader([" ".join(value.splitlines())], skipinitialspace=True), [""])
    return as_texts(value, flag)


def as_groups(value: Any, flag: str) -> tuple[GroupList, ...]:
    """One list, a list for each --by, or lists by the name of their column."""
    if isinstance(value, Mapping):
        return tuple((as_text(name, flag), listed_values(each, flag)) for name, each in value.items())
    nested = isinstance(value, list | tuple) and all(isinstance(each, list | tuple) for each in value)
    return tuple((None, items) for each in (value if nested else [value]) if (items := listed_values(each, flag)))


def as_positive(value: Any, flag: str) -> float:
    if not LEAST_POSITIVE <= (number := exact(value, flag, "2.5")) <= MOST_POSITIVE:
        raise InputError(f"{flag} must be a positive number, from 1e-12 to 1e15, not '{value}'.")
    return float(number)


def as_group(value: Any, flag: str) -> str:
    """The name of one group. Those of a condition are true and false."""
    return as_text(str(value).lower() if isinstance(value, bool) else value, flag)


def as_weight_bound(value: Any, flag: str) -> float | dict[str, float]:
    """One number, or one for each value of a column."""
    if hasattr(value, "items") or isinstance(value, list | tuple) or "=" in str(value):
        return _numbers_by_name(value, flag, "one number, or A=W,B=W,...")
    return as_positive(value, flag)


def as_standard(value: Any, flag: str) -> dict[str, float]:
    if len(standard := _numbers_by_name(value, flag, "A=N,B=N,...")) < 2:
        raise InputError(f"{flag} needs two or more groups or bands. For just one, use {option('where')}.")
    return standard


def _numbers_by_name(value: Any, flag: str, form: str) -> dict[str, float]:
    """From a table, or from text of that form."""
    if hasattr(value, "items"):  # a dict, or a pandas Series
        pairs = list(value.items())
    else:
        pairs = []
        for item in listed_values(value, flag):
            name, _, number = item.rpartition("=")
            if not name.strip():
                raise InputError(
                    f"{flag} takes {form} with no commas in the numbers, not '{item}'. "
                    'Put an item that holds a comma in quotes: "Hispanic, other=500".'
                )
            pairs.append((name, number))
    names = as_texts([name for name, _ in pairs], flag)
    if not names or len(set(names)) < len(names):
        raise InputError(f"{flag} needs a list that names each value once.")
    return {name: as_positive(number, f"{flag} for '{name}'") for name, (_, number) in zip(names, pairs, strict=True)}


def as_bounds(value: Any, flag: str) -> tuple[float, float]:
    """Two numbers, or text of the form L,U."""
    is_pair = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    items = list(value) if is_pair else str(value).split(",")
    if len(items) != 2:
        raise InputError(
            f"{flag} takes a lower and an upper bound, such as 0,200000, with a point for decimals and no commas "
            f"within a number, not '{value}'."
        )
    lower, upper = (exact(item, flag, "0 or 2.5e5") for item in items)
    if lower >= upper:
        raise InputError(f"{flag} takes the lower bound first, and it must be less than the upper, not '{value}'.")
    size = max(abs(lower), abs(upper))
    if size > MOST_POSITIVE or upper - lower < max(LEAST_POSITIVE, _LEAST_SPAN * size):
        raise InputError(
            f"{flag} must lie between -1e15 and 1e15, and differ within their first nine digits, not '{value}'. "
            "Rescale the column."
        )
    return float(lower), float(upper)


def as_at_least_one(value: Any, flag: str) -> int:
    if (count := as_count(value, flag)) < 1:
        raise InputError(f"{flag} must be at least 1.")
    return count


def as_fay(value: Any, flag: str) -> float:
    if not 0 <= (number := exact(value, flag, "0.5")) <= 0.99:
        raise InputError(f"{flag} must be Fay's coefficient, from 0 to 0.99, not '{value}'.")
    return float(number)


def as_confidence(value: Any, flag: str) -> float:
    """95 and 95% mean 0.95, as in Stata's level()."""
    level = exact(str(value).strip().removesuffix("%"), flag, "0.9")
    return parse_share(level / 100 if 50 <= level < 100 or str(value).strip().endswith("%") else value, flag)


def as_split(value: Any, flag: str) -> float:
    if not 0.001 <= (share := parse_share(value, flag)) <= 0.999:
        raise InputError(f"{flag} must leave each part some budget: give a share from 0.001 to 0.999.")
    return share


def as_switch(value: Any, flag: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{flag} must be true or false, not {value!r}.")
    return value


def as_path(value: Any, flag: str) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in os.fspath(value):
        raise InputError(f"{flag} must be a file's path, not {value!r}.")
    return Path(os.path.expanduser(value))


def as_table(value: Any, flag: str) -> object:
    return value if hasattr(value, "columns") else as_path(value, flag)


def as_count(value: Any, flag: str) -> int:
    if not str(value).isdecimal():
        raise InputError(f"{flag} must be a whole number, not {value!r}.")
    return int(value)


class Choice:
    def __init__(self, *choices: str) -> None:
        self.choices = choices

    def __call__(self, value: Any, flag: str) -> str:
        if str(value).lower() not in self.choices:
            raise InputError(f"{flag} must be one of {' '.join(map(repr, self.choices))}, not {value!r}.")
        return str(value).lower()


def as_delimiter(value: Any, flag: str) -> str:
    text = {"tab": "\t", "\\t": "\t"}.get(str(value), str(value))
    if len(text) != 1 or not text.isascii() or text.isalnum() or text in '"\r\n\0':
        raise InputError(f"{flag} must be one character, such as ';', or the word tab.")
    return text


def as_encoding(value: Any, flag: str) -> str:
    try:
        "a".encode(str(value))
    except (LookupError, ValueError):
        raise InputError(f"{flag} '{value}' is not a known encoding. Try cp1252, latin-1 or utf-16-le.") from None
    return codecs.lookup(str(value)).name
