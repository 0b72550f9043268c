"""Finds a heap of amounts at a number such as 9999999 or -9, which is likely a code for a missing answer."""

import numpy as np

from dpci_cli.reading.column import Array

ROWS_SEEN = 4096  # of each batch, evenly spaced, beside its least and its greatest amount
_NEAR, _LEAST_NEAR = 0.02, 8  # a code's neighbours lie within this share of it, or this distance
_TIMES_NEIGHBOURS = 3  # a heap has more than so many times their number of rows
_FEWEST_ROWS = 3
_UNMISTAKABLE = 9990  # a code this long needs only one row


def _codes() -> list[float]:
    nines = [10**digits - less for digits in range(2, 13) for less in (1, 2, 3)]
    repeated = [int(digit * length) for digit in "78" for length in range(3, 11)]
    with_decimals = [round(10**digits - last, 2) for digits in range(2, 10) for last in (0.1, 0.01)]
    return sorted(map(float, [*nines, *repeated, *with_decimals, *(-code for code in [*nines, *repeated, 1, 7, 8, 9])]))


_CODES = np.array(_codes())
_REACH = np.maximum(_NEAR * np.abs(_CODES), _LEAST_NEAR)
# Any other negative amount is a neighbour of a small negative code, and zero is none.
_FROM = np.where((_CODES < 0) & (_CODES > -10), -np.inf, _CODES - _REACH)
_TO = np.where(_CODES < 0, np.minimum(_CODES + _REACH, 0), _CODES + _REACH)


def is_like_a_code(amount: float) -> bool:
    return amount in _CODES


class Heaps:
    """Confidential."""

    def __init__(self) -> None:
        self.at_code, self.near_code = np.zeros(len(_CODES), np.int64), np.zeros(len(_CODES), np.int64)

    def add(self, amounts: Array) -> None:
        is_code = np.isin(amounts, _CODES)
        self.at_code += np.bincount(np.searchsorted(_CODES, amounts[is_code]), minlength=len(_CODES))
        others = np.sort(amounts[~is_code])
        self.near_code += np.searchsorted(others, _TO) - np.searchsorted(others, _FROM)

    def update(self, other: "Heaps") -> None:
        self.at_code += other.at_code
        self.near_code += other.near_code

    def likely_codes(self) -> list[float]:
        enough = self.at_code >= np.where(np.abs(_CODES) > _UNMISTAKABLE, 1, _FEWEST_ROWS)
        return list(map(float, _CODES[enough & (self.at_code > _TIMES_NEIGHBOURS * self.near_code)]))
