"""The public bins of an amount. They follow from its bounds alone.

Their edges are round numbers, where amounts heap, and they narrow toward zero, where skewed amounts crowd.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, cached_property
from itertools import count, pairwise

import numpy as np
from numpy.typing import NDArray

from dpci_cli.arrays import Floats, Ints

BINS = 4096
_MOST_WIDEST = 2500  # bins, if all were of the widest kind. That leaves room for narrower ones
_FEWEST_FROM_ZERO = 200  # a bin is at least so many of its widths from zero, while there are bins to spare
_STEPS = 2**18  # equal steps between the bounds, to look a bin up by. The narrowest bin spans two


@dataclass(frozen=True)
class Bins:
    """A bin holds the amounts above the edge before it, up to its own. Each bound has a bin to itself."""

    edges: Floats  # BINS of them. Any that are left over repeat the upper bound

    @property
    def lower(self) -> float:
        return float(self.edges[0])

    @property
    def upper(self) -> float:
        return float(self.edges[-1])

    @cached_property
    def last(self) -> int:
        """The bin of the upper bound."""
        return int(np.searchsorted(self.edges, self.upper))

    def of(self, amounts: Floats) -> Ints:
        """The bin of each amount within the bounds: what `searchsorted` gives, several times faster."""
        steps = amounts - self.lower
        steps *= _STEPS / (self.upper - self.lower)
        bins = self._first_bin_of_step.take(steps.astype(np.intp), mode="clip").astype(np.int64)
        bins += amounts > self.edges.take(bins)
        return bins

    @cached_property
    def _first_bin_of_step(self) -> NDArray[np.int16]:
        starts = self.lower + (np.arange(_STEPS + 1) - 0.25) * ((self.upper - self.lower) / _STEPS)
        return np.searchsorted(self.edges, starts).astype(np.int16)

    def values(self, bins: Ints) -> Floats:
        """The edges of these bins, to show. That just below the upper bound is shown as the bound."""
        return np.where(bins >= self.last - 1, self.upper, self.edges[bins])


@cache
def bins_between(lower: float, upper: float) -> Bins:
    least = 2 * (upper - lower) / _STEPS
    widths = _widths((upper - lower) / _MOST_WIDEST)
    widest = next(widths)
    inner = _multiples(widest, lower + least, upper - least)
    for wider, width in pairwise([widest, *_while_at_least(widths, least)]):
        reach = float(_FEWEST_FROM_ZERO * wider)
        near_zero = _multiples(width, max(lower + least, -reach), min(upper - least, reach))
        finer = np.union1d(inner[np.abs(inner) >= reach], near_zero)
        if len(finer) + 3 > BINS:
            break
        inner = finer
    edges = np.concatenate([[lower], inner, [math.nextafter(upper, lower)]])
    return Bins(np.pad(edges, (0, BINS - len(edges)), constant_values=upper))


def _widths(least: float) -> Iterator[Decimal]:
    """The round widths 5, 2, 1, 0.5 and so on, downward from the narrowest that is at least this."""
    powers = count(math.ceil(math.log10(least)), -1)
    ladder = (Decimal(digit).scaleb(power) for power in powers for digit in (5, 2, 1))
    for width, narrower in pairwise(ladder):
        if narrower < least:
            yield width


def _while_at_least(widths: Iterator[Decimal], least: float) -> Iterator[Decimal]:
    while (width := next(widths)) >= least:
        yield width


def _multiples(width: Decimal, start: float, end: float) -> Floats:
    """In decimal arithmetic, so that an edge is the very float that a file's 5.09 is read as."""
    first, last = math.ceil(Decimal(start) / width), math.floor(Decimal(end) / width)
    return np.array([float(width * times) for times in range(first, last + 1)])
