"""Whom a ledger protects, and what a release that protects someone else costs it.

A unit is known by the columns of its key. With none it is a row, and each further column can only split it.
"""

from collections.abc import Sequence

from dpci_cli.reading.values import fold
from dpci_cli.spelling import option

# To add or remove a part of a unit is to remove that unit and add another, and two steps cost four times the rho.
PART_OF_A_UNIT = 4


def same_unit(first: Sequence[str], second: Sequence[str]) -> bool:
    return set(map(fold, first)) == set(map(fold, second))


def lies_within(part: Sequence[str], whole: Sequence[str]) -> bool:
    """Whether the names alone show that each unit of the first kind is inside one of the second."""
    if not part:
        return True
    return bool(whole) and set(map(fold, whole)) <= set(map(fold, part))


def in_words(unit: Sequence[str]) -> str:
    """What to put after "any one" or "each"."""
    return "/".join(f"'{name}'" for name in unit) or "row"


def as_recorded(unit: Sequence[str]) -> str | tuple[str, ...] | None:
    """The field `unit` of a result: the column, or the columns of a key."""
    if len(unit) == 1:
        return unit[0]
    return tuple(unit) or None


def columns_of_unit(recorded: str | Sequence[str] | None) -> Sequence[str]:
    return (recorded,) if isinstance(recorded, str) else recorded or ()


def as_flags(unit: Sequence[str]) -> str:
    return " ".join(option("unit", name) for name in unit)
