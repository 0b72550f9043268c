"""The standard error of a linear combination of columns, as an integer query. It is a norm, as in norms.py.

The parts' sums of residuals are combined with public coefficients, and S is the norm of the result. A row lies in
at most one column of a combination, and so moves its S by at most that coefficient times the row's residual. It may
lie in many combinations: a row of the reference group moves every difference, and its squared move is their sum.

Coefficients are rounded to whole numbers before any bound is worked out. Rounding a product down is counted in
every term, so the bounds hold for a unit that spans cells too.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.column_query import ColumnQuery, Columns
from dpci_cli.privacy.combinations import Combinations
from dpci_cli.privacy.norms import ONE, Norm, furthest_move, on_unit_grid, root, times_fraction
from dpci_cli.privacy.query import Term
from dpci_cli.privacy.shape import TableShape, pool


class PartResiduals(NamedTuple):
    """Confidential. The sums of residuals in each column, or in each combination of columns."""

    parts: Ints  # (repetitions, estimates, clusters or replicates, columns)
    furthest: Floats  # public; (repetitions, columns): how far a row moves all the estimates' S, but for rounding
    rounding: int  # public; rounding adds less than this to the move of any one sum
    step: Floats  # public; (repetitions, columns)

    @classmethod
    def of(cls, parts: Ints, shape: TableShape, counted: Sequence[slice], centres: Floats, norm: Norm) -> Self:
        centre = on_unit_grid(centres)
        own = shape.pooled(np.stack([parts[:, outcomes].sum(axis=1) for outcomes in counted], axis=1))
        residuals = own - times_fraction(shape.pooled(parts.sum(axis=1, keepdims=True)), centre[:, :, None])
        furthest = furthest_move(centre, counted, parts.shape[1], norm).astype(np.float64)
        return cls(residuals, furthest, 1, np.full(furthest.shape, norm.step))

    def on_grid(self, combinations: Combinations) -> tuple[Ints, Floats]:
        """Each term's coefficient, in parts of its combination's largest; and the step of the result."""
        coefficients = combinations.terms(self.step[:, None])[:, 0]
        step = combinations.largest(np.abs(coefficients))
        return on_unit_grid(coefficients / step[:, combinations.owner]), step

    def moves(self, combinations: Combinations) -> Floats:
        """For each term, how far a row of its column moves its combination."""
        return np.asarray(np.abs(self.on_grid(combinations)[0]) / ONE * self.furthest[:, combinations.column])

    def combined(self, combinations: Combinations) -> "PartResiduals":
        coefficients, step = self.on_grid(combinations)
        terms = times_fraction(self.parts[..., combinations.column], coefficients[:, None, None])
        most_terms = int(np.bincount(combinations.owner).max())
        furthest = combinations.largest(self.moves(combinations))
        return PartResiduals(pool(terms, combinations.owner), furthest, most_terms * (self.rounding + 1), step)

    def errors(self, shape: Columns, norm: Norm) -> ColumnQuery:
        squares = np.stack([norm.squared(self.parts[:, at]) for at in range(self.parts.shape[1])], axis=1)
        furthest = np.ceil(self.furthest).astype(np.int64) + 1  # a step more, for the error of these floats
        return ColumnQuery(shape, np.asarray(root(squares), np.int64), furthest, self.step, self.rounding * norm.slack)


class Reach(NamedTuple):
    """Which comparisons a row of each cell moves, and by how much of the most that any row does."""

    shape: TableShape
    comparisons: Combinations
    squared_parts: Floats  # (repetitions, terms), from 0 to 1

    @classmethod
    def of(cls, residuals: PartResiduals, shape: TableShape, comparisons: Combinations) -> Self:
        moves = residuals.moves(comparisons)
        return cls(shape, comparisons, (moves / comparisons.largest(moves)[:, comparisons.owner]) ** 2)

    def of_each_column(self, each_comparison: Floats) -> Floats:
        """From the most that a row takes in each comparison, to what a row of each column takes in all of them."""
        taken = self.squared_parts * each_comparison[:, self.comparisons.owner]
        columns = np.zeros((len(taken), self.shape.columns))
        columns[:, np.unique(self.comparisons.column)] = pool(taken, self.comparisons.column)
        return columns

    def of_each_cell(self, columns: Ints) -> Ints:
        """As a TableShape gives it, with the comparisons in place of its columns."""
        return np.ceil(self.shape.of_each_cell(self.of_each_column(columns.astype(np.float64)))).astype(np.int64)

    def shares(self, allowed: Floats) -> Floats:
        """Each comparison's share of a round, so that they take no more from a column than it allows."""
        comparisons = self.comparisons
        load = self.of_each_column(np.ones((len(allowed), comparisons.owner[-1] + 1)))[:, comparisons.column]
        room = allowed[:, comparisons.column] / np.maximum(load, np.finfo(float).eps)
        return pool(room, comparisons.owner, np.minimum)


def comparison_term(residuals: PartResiduals, reach: Reach, shares: Floats, norm: Norm) -> Term:
    """The term carries its public coefficients, which are at most 1 in size, so that `asked_for` can read them."""
    term = residuals.combined(reach.comparisons).errors(reach, norm).term(shares)
    return replace(term, coefficient=on_unit_grid(reach.comparisons.coefficient))


def asked_for(answer: Noisy, comparisons: Combinations) -> Combinations:
    assert answer.coefficient is not None
    return comparisons._replace(coefficient=answer.coefficient / ONE)
