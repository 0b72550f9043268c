"""Public linear combinations of a table's columns: standardised rates, differences and trends."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from dpci_cli.arrays import Bools, Floats, Ints
from dpci_cli.privacy.shape import pool


class Combinations(NamedTuple):
    """A list of terms, combination after combination. The columns of one combination share no cell.

    Values have the columns, the terms or the combinations on their last axis.
    """

    owner: Ints  # for each term, the combination that it belongs to
    column: Ints
    coefficient: Floats  # it may differ with the repetition too, as (repetitions, 1, terms)

    @classmethod
    def listed(cls, combinations: Sequence[Mapping[int, float]]) -> Self:
        """From each combination's coefficients, by column."""
        owner = np.repeat(np.arange(len(combinations)), [len(each) for each in combinations])
        columns = [column for each in combinations for column in each]
        coefficients = [coefficient for each in combinations for coefficient in each.values()]
        return cls(owner, np.array(columns, np.int64), np.array(coefficients, np.float64))

    def times(self, factor: Floats) -> Self:
        """With each term's coefficient multiplied by a factor for its column."""
        return self._replace(coefficient=self.coefficient * factor[..., self.column])

    def terms(self, values: Floats, power: int = 1) -> Floats:
        """Each term's value, times this power of its coefficient."""
        return np.asarray(values[..., self.column] * self.coefficient**power)

    def sum(self, terms: Floats) -> Floats:
        return pool(terms, self.owner)

    def largest(self, terms: Floats) -> Floats:
        return pool(terms, self.owner, np.maximum)

    def of(self, values: Floats) -> Floats:
        return self.sum(self.terms(values))

    def independent(self, variances: Floats) -> Floats:
        """The variance of each combination, if its columns are independent."""
        return self.sum(self.terms(variances, 2))

    def mean(self, values: Floats, weights: Floats) -> Floats:
        """The mean of its columns' values, under a weight for each term."""
        positive = weights + np.finfo(float).tiny
        return np.asarray(self.sum(positive / self.sum(positive)[..., self.owner] * values[..., self.column]))

    def after(self, inner: "Combinations") -> "Combinations":
        """These combinations of the `inner` ones, written out in the columns of those."""
        term, inner_term = matches(self.column, inner.owner)
        coefficient = self.coefficient[..., term] * inner.coefficient[..., inner_term]
        return Combinations(self.owner[term], inner.column[inner_term], coefficient)

    def any(self, where: Bools) -> Bools:
        return self.sum(where[..., self.column].astype(np.float64)) > 0


def matches(wanted: Ints, ordered: Ints) -> tuple[Ints, Ints]:
    """The places of every pair of equal values, one from each array. The second array is sorted."""
    first, end = np.searchsorted(ordered, wanted), np.searchsorted(ordered, wanted, side="right")
    place = np.repeat(np.arange(len(wanted)), end - first)
    return place, np.arange(len(place)) - np.searchsorted(place, place) + first[place]


class Standard(NamedTuple):
    """How a table is standardised. Its bands are one more dimension, which no result shows.

    A column that pools the bands gives way to their average under the standard population, and any other column
    is its own average. So a standardised table has the shape of the crude one.
    """

    averages: Combinations  # one for each column
    shown: Bools  # the columns that pool the bands
    group_of_cell: Ints  # for each cell, the column that pools it with the other bands of its group


class Contrasts(NamedTuple):
    """What is asked of a table beyond its own columns."""

    standard: Standard | None = None
    comparisons: Combinations | None = None  # differences and trends, of the columns once they are standardised
    of_whole_strata: bool = False  # whether no comparison has two groups in one stratum

    @property
    def are_asked(self) -> bool:
        return self.standard is not None or self.comparisons is not None

    @property
    def may_share_strata(self) -> bool:
        """Whether some contrast may have two groups in one stratum."""
        return self.standard is not None or (self.comparisons is not None and not self.of_whole_strata)

    @property
    def crude_comparisons(self) -> Combinations | None:
        """The comparisons, in the columns as they were counted."""
        if self.comparisons is None or self.standard is None:
            return self.comparisons
        return self.comparisons.after(self.standard.averages)


NO_CONTRASTS = Contrasts()
