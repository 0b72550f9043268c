"""The standard error of a weighted total as an integer query. It is a norm, so one row moves it little.

An estimate counts some of the outcomes, and has a public centre c. A row of weight w has the residual
r = w (y - c), where y is 1 if the estimate counts its outcome, and else 0.

- Clusters. With z the clusters' sums of r, S^2 = sum over strata of m / (m - 1) |z - mean z|^2, where m is the
  declared number of clusters. A row adds r to one z. That moves sqrt(m / (m - 1)) (z - mean z) by exactly |r|,
  so by the triangle inequality S moves by at most |r|. A stratum's only cluster counts z^2, with the same bound.
- Units alone. S is the length of the units' own sums of r, of which a unit adds one.
- Replicates. S is the length of the sum of the rows' deviations, each times (y - c). No row's deviations are
  longer than the bound, and centring on the replicates' mean only shortens them.

All arithmetic is exact. docs/proofs.md has the whole argument.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpci_cli.arrays import Floats, Ints
from dpci_cli.privacy.column_query import ColumnQuery
from dpci_cli.privacy.shape import TableShape

BigInts = NDArray[np.object_]  # of Python's integers, which cannot overflow

_CENTRE_BITS = 30  # a centre, or any other fraction, is rounded to this many binary places
ONE = 2**_CENTRE_BITS
_ROUNDING_STEPS = 4  # under 1 for the bound on a move, under 1 for the root of `parts_moved`, and under 2 for S^2 and S
_LIMB_BITS = 16
_CHUNK = 2**16  # so many products of two limbs can be summed in 64 bits
root = np.frompyfunc(math.isqrt, 1, 1)


class Norm(NamedTuple):
    """How a design makes a standard error of its clusters' or replicates' sums, and how far a unit moves it."""

    squared: Callable[[Ints], BigInts]  # S^2, rounded down, from (repetitions, clusters or replicates, rows)
    longest: Ints  # for each column: the length of one unit's parts, in steps, is at most this
    parts_moved: int  # how many of the sums one unit is in
    step: float  # the weight that one step stands for
    spans_cells: bool = False  # as in the Contribution

    @property
    def slack(self) -> int:
        """The most that rounding adds to the move of one S. A residual that moves is rounded down by under 1."""
        return math.isqrt(self.parts_moved) + _ROUNDING_STEPS

    @property
    def rounding(self) -> int:
        """For a ColumnQuery of such norms."""
        return self.slack if self.spans_cells else 0


def standard_errors(
    parts: Ints, shape: TableShape, counted: Sequence[slice], centres: Floats, norm: Norm
) -> ColumnQuery:
    """S for each estimate, in each column.

    `counted` lists the outcomes that each estimate counts. `centres` is public, from 0 to 1, and shaped
    (repetitions, estimates, columns).
    """
    centre = on_unit_grid(centres)
    errors = [
        _of_level(own_parts, counted, own_centre, norm)
        for own_parts, own_centre in zip(shape.each_level(parts), shape.by_level(centre), strict=True)
    ]
    furthest = furthest_move(centre, counted, parts.shape[1], norm).astype(np.int64)
    return ColumnQuery(shape, np.concatenate(errors, axis=-1), furthest, norm.step, norm.rounding)


def _of_level(parts: Ints, counted: Sequence[slice], centre: Ints, norm: Norm) -> Ints:
    size = parts.sum(axis=1)
    squares = [
        norm.squared(parts[:, outcomes].sum(axis=1) - times_fraction(size, centre[:, at, None]))
        for at, outcomes in enumerate(counted)
    ]
    return np.asarray(root(np.stack(squares, axis=1)), np.int64)


def furthest_move(centre: Ints, counted: Sequence[slice], outcomes: int, norm: Norm) -> BigInts:
    """For each column, a bound on the length of the move in all its estimates' S, whatever the person's outcome."""

    def squared_move(factor: Ints) -> BigInts:
        return np.asarray(((norm.longest * factor >> _CENTRE_BITS) + norm.slack).astype(object) ** 2)

    if_counted, if_not = squared_move(ONE - centre), squared_move(centre)
    gain = np.zeros((len(centre), outcomes, centre.shape[2]), object)  # over a person whom no estimate counts
    for at, own in enumerate(counted):
        gain[:, own] += (if_counted[:, at] - if_not[:, at])[:, None]
    return np.asarray(root(if_not.sum(axis=1) + gain.max(axis=1)) + 1)


def on_unit_grid(fractions: Floats) -> Ints:
    """Numbers from -1 to 1, as whole parts of ONE."""
    return np.asarray(np.rint(fractions * ONE), np.int64)


def times_fraction(values: Ints, fraction: Ints) -> Ints:
    """floor(values fraction / ONE), with the values split in two so that nothing overflows."""
    high, low = values >> _CENTRE_BITS, values & (ONE - 1)
    return np.asarray(high * fraction + (low * fraction >> _CENTRE_BITS))


def between_clusters(sums: Ints, sizes: Ints) -> BigInts:
    """S^2 from the clusters' sums, which come stratum after stratum. `sizes` has each stratum's number of them."""
    total: BigInts = np.zeros((len(sums), sums.shape[2]), object)
    size_of_stratum = np.repeat(sizes, sizes)
    for m in np.unique(sizes).tolist():
        clusters = sums[:, size_of_stratum == m]
        if m == 1:
            total += _sum_of_squares(clusters)
        else:
            strata = clusters.reshape(len(sums), -1, m, sums.shape[2]).sum(axis=2)
            total += (m * _sum_of_squares(clusters) - _sum_of_squares(strata)) // (m - 1)
    return total


def between_units(sums: Ints) -> BigInts:
    """S^2 from the sums of units that were drawn independently. One that is absent holds zeros, and adds nothing."""
    return _sum_of_squares(sums)


def between_replicates(sums: Ints, count: int, about_their_mean: bool) -> BigInts:
    """S^2 from the replicates' deviations."""
    total = _sum_of_squares(sums)
    if about_their_mean:
        total -= sums.astype(object).sum(axis=1) ** 2 // count
    return total


def _sum_of_squares(values: Ints) -> BigInts:
    """Exactly, along the second axis. Each value is cut into limbs, as in long multiplication."""
    total: BigInts = np.zeros((len(values), values.shape[2]), object)
    for start in range(0, values.shape[1], _CHUNK):
        chunk = np.abs(values[:, start : start + _CHUNK])
        shifts = range(0, int(chunk.max()).bit_length(), _LIMB_BITS)
        limbs = [(chunk >> shift) & (2**_LIMB_BITS - 1) for shift in shifts]
        for i, first in enumerate(limbs):
            for j, second in enumerate(limbs[: i + 1]):
                products = np.einsum("ruc,ruc->rc", first, second).astype(object)
                times = 1 if i == j else 2
                total += (times * products) << (_LIMB_BITS * (i + j))
    return total
