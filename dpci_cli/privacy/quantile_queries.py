"""The queries of a quantile: a histogram, and in a stratified sample the variance of the share below a cut.

A histogram of 2^d ranges is asked for as Haar coefficients: its total, then the lower half less the upper, then the
same within each half, and so on. A row of weight w moves d + 1 of them by w, so the move's length is w sqrt(d + 1).

A substitution takes a row out and puts in one of the same stratum, and so of the same weight. In two columns those are
two such moves. In one column, the two rows move the total alike, and only one coefficient in opposite ways, so the
squared length of their difference is again at most twice that of one. docs/proofs.md has the whole argument.
"""

import math
from dataclasses import replace

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.privacy.binned import BinnedCounts
from dpci_cli.privacy.column_query import ColumnQuery
from dpci_cli.privacy.contribution import GRID, Contribution
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.query import Term
from dpci_cli.privacy.shape import TableShape
from dpci_cli.privacy.stratum_queries import spread_in_strata


def haar_coefficients(
    cumulative: Ints, edges: Ints, depth: Ints, shape: TableShape, contribution: Contribution, shares: Floats
) -> Term:
    """Of the ranges that end at `edges`, from the weight up to each bin, (repetitions, bins, columns).

    `edges` is public: (repetitions, a power of two, columns). A column's coefficients stop at its
    public `depth`, and the rest are zero.
    """
    edges = np.maximum.accumulate(edges, axis=1)  # so that no row is in two ranges, whatever chose them
    ranges = np.diff(np.take_along_axis(cumulative, edges, axis=1), axis=1, prepend=0)
    differences: list[Ints] = []
    while ranges.shape[1] > 1:
        lower, upper = ranges[:, 0::2], ranges[:, 1::2]
        is_asked = lower.shape[1] < 2 ** depth[:, None]
        differences.insert(0, np.where(is_asked, lower - upper, 0))
        ranges = lower + upper
    furthest = _times_root(contribution.weight_steps(shape), depth + 1)
    query = ColumnQuery(shape, np.concatenate([ranges, *differences], axis=1), furthest, contribution.step)
    return _for_neighbours(query.term(shares), contribution)


def stratum_steps(values: Floats, design: StratifiedDesign, shape: TableShape) -> tuple[Ints, Contribution]:
    """A public value for each stratum on the grid, and the most that a row which carries it adds to each cell."""
    largest = float(values.max()) or 1.0
    steps = np.rint(values / largest * GRID)
    of_cells = np.resize(design.block_max(steps), shape.cells).astype(np.int64)
    return steps.astype(np.int64), Contribution(design.contribution.neighbours, largest, of_cells)


def squares_between(
    counts: BinnedCounts, cuts: Ints, design: StratifiedDesign, shape: TableShape, shares: Floats
) -> Term:
    """The rows between the cuts, under their strata's variance weights. A row is in one figure of a column."""
    steps, contribution = stratum_steps(design.variance_weight, design, shape)
    squares = counts.between(cuts, counts.rows * steps[counts.part], shape)[:, :, 0]
    query = ColumnQuery(shape, squares, contribution.weight_steps(shape), contribution.step)
    return _for_neighbours(query.term(shares), contribution)


def spreads_below(
    counts: BinnedCounts, cuts: Ints, design: StratifiedDesign, shape: TableShape, shares: Floats
) -> Term:
    """`weighted_spread` of the rows up to each cut, for groups of whole strata with public sizes.

    A substitution stays in its stratum, and so in its columns. It moves each cut's figure by at most its steps.
    """
    steps, contribution = stratum_steps(design.variance_weight, design, shape)
    rows = np.cumsum(counts.between(cuts, counts.rows, shape, by_part=True), axis=1)
    below, everyone = rows[:, :-1], rows[:, -1:]
    spreads = spread_in_strata(below, everyone - below, 1, steps[:, None]).sum(axis=2)
    furthest = _times_root(contribution.weight_steps(shape), np.array(cuts.shape[1]))
    return ColumnQuery(shape, spreads, furthest, contribution.step).term(shares)


def _for_neighbours(term: Term, contribution: Contribution) -> Term:
    """From the move of one added row to that between neighbours."""
    return replace(term, squared_move=contribution.entries_moved * term.squared_move)


def _times_root(steps: Ints, count: Ints) -> Ints:
    """steps x sqrt(count), rounded up in exact arithmetic."""
    root = np.frompyfunc(math.isqrt, 1, 1)
    return np.asarray(root(steps.astype(object) ** 2 * count.astype(object)) + 1, np.int64)
