"""What a column's value labels say of its codes, when those are read as numbers."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from dpci_cli.errors import InputError
from dpci_cli.reading.values import read_value
from dpci_cli.spelling import option

_NO_ANSWER = re.compile(
    r"refus|declined|(don.?t|do not|doesn.?t|does not|not) know|\bunknown\b|\bmissing\b|\binapplicable\b"
    r"|\bnot (applicable|ascertain|answered|asked|available|in universe|reported|stated|sure)|prefer not"
    r"|\bno (answer|response)\b|\bnon-?response\b|\bskip|\b(n/a|na|dk|niu|n\.i\.u)\b",
    re.IGNORECASE,
)


def says_missing(label: str) -> bool:
    """Such as "Refused" or "Not in universe"."""
    return bool(_NO_ANSWER.search(label))


def is_just_a_code(raw: object, label: str) -> bool:
    """Whether a label holds numbers other than its code, as when 2 is labelled "18 to 24"."""
    code, numbers = read_value(raw).number, _numbers(label)
    return code is not None and bool(numbers) and not says_missing(label) and abs(float(code)) not in numbers


def codes_are_amounts(labels: Mapping[Any, str]) -> bool:
    """One odd label is allowed, since an age of 0 is often "Less than 1 year"."""
    return sum(is_just_a_code(raw, label) for raw, label in labels.items()) < 2


def check_order(name: str, labels: Mapping[Any, str], bound: float | None) -> None:
    """`bound` is the number that the column is compared with. Only the file's labels decide, never its rows."""
    codes, quantities, has_amounts = [], [], False
    for raw, label in labels.items():
        code, numbers = read_value(raw).number, _numbers(label)
        if code is not None and numbers and float(code) not in numbers:
            codes.append(float(code))
            quantities += numbers
            has_amounts |= read_value("".join(each for each in label if not _is_sign(each))).number is not None
    # Bands such as 18-24 are often compared by code, but then with a number like their codes.
    is_like_labels = bound is not None and len(codes) > 1 and max(codes) + 1 < bound <= 2 * max(quantities)
    if has_amounts or is_like_labels:
        raise InputError(
            f"The labels of '{name}' hold amounts, but a comparison would use the codes behind them. "
            f"Name the labels that you mean with `in (...)`, each in quotes, or add {option('value_labels', 'codes')} "
            "and compare the codes. `dpci inspect` lists both."
        )


def _numbers(label: str) -> list[float]:
    numbers = (read_value(each).number for each in re.findall(r"\d+(?:[.,]\d+)*", label))
    return [float(number) for number in numbers if number is not None]


def _is_sign(character: str) -> bool:
    return character in "%‰°" or unicodedata.category(character) == "Sc"
