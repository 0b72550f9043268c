"""Counts for a mean or a sum. A row whose amount is a fraction t along its span adds w t to yes, and the rest to no."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from dpci_cli.counting.amounts import STATES, AmountTally
from dpci_cli.counting.sparse import RowKeys, SparseSums, by_cell
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.grid import COARSE_GRID, interior_on_grid, part_on_grid
from dpci_cli.reading.column import Array, Coded
from dpci_cli.reading.values import NO, YES
from dpci_cli.statistics.amount import Additive


class FractionTally(AmountTally):
    def __init__(self, column: str, statistic: Additive, missing_is_zero: bool, unrounded: bool) -> None:
        super().__init__(column, statistic, missing_is_zero, unrounded)
        self.statistic = statistic
        self.moments = SparseSums(2, np.float64 if unrounded else np.int64)  # under the weights, and their squares
        self.unweighted = SparseSums(4, np.int64)  # of a stratified sample: the four sums of AmountCounts
        self.unweighted_moments = SparseSums(2, np.float64)  # and for `inspect`, those of t and t^2 as they are

    def add_unweighted(self, clamped: Array, cell: Coded) -> None:
        def on_the_grids(rows: slice) -> list[Array]:
            fractions, whole = self.statistic.fractions(clamped[rows]), np.array(float(GRID))
            part, coarse = part_on_grid(whole, fractions), np.rint(fractions * COARSE_GRID)
            return [part, interior_on_grid(whole, part), coarse, coarse * coarse]

        keys = RowKeys.of(cell)
        self.unweighted.add(keys.cells, keys.labels, keys.summed_in_chunks(on_the_grids))
        if self.unrounded:
            fractions = self.statistic.fractions(clamped)
            self.unweighted_moments.add(keys.cells, keys.labels, keys.summed([fractions, fractions**2]))

    def add_weighted(
        self, sums: SparseSums, clamped: Array, cell: Coded, columns: Sequence[Array], label: Coded | None
    ) -> None:
        def with_parts_and_moments(rows: slice) -> list[Array]:
            fractions, own = self.statistic.fractions(clamped[rows]), [column[rows] for column in columns]
            parts = [self._part(column, fractions) for column in own]
            moments = [self._second_moment(column, part, fractions) for column, part in zip(own, parts, strict=True)]
            return [*own, *parts, *moments]

        keys = RowKeys.of(cell, label)
        whole, of_parts, of_moments = np.split(keys.summed_in_chunks(with_parts_and_moments), 3, axis=1)
        _add_shared(sums, keys.cells, keys.labels, whole, of_parts)
        self._add_moments(keys.cells, of_moments)

    def add_replicates(self, sums: SparseSums, clamped: Array, cells: Array, places: Array, values: Array) -> None:
        """Each part lies between 0 and its deviation, so no row's residuals are longer than those of a yes or a no."""
        fractions = self.statistic.fractions(clamped)
        parts = self._part(values, fractions)
        moments = self._second_moment(values[:1], parts[:1], fractions)
        whole, of_parts, of_moments = (by_cell(each, places, len(cells)).T for each in (values, parts, moments))
        _add_shared(sums, cells, np.zeros_like(cells), whole, of_parts)
        self._add_moments(cells, of_moments)

    def add_for_trimming(
        self, sums: SparseSums, clamped: Array, cell: Coded, columns: Sequence[Array], label: Coded | None
    ) -> None:
        fractions, keys = self.statistic.fractions(clamped), RowKeys.of(cell, label)
        parts = [column * fractions for column in columns]
        _add_shared(sums, keys.cells, keys.labels, keys.summed(columns), keys.summed(parts))

    def _part(self, values: Array, fractions: Array) -> Array:
        """The part of the rows' values that goes to yes."""
        return values * fractions if self.unrounded else part_on_grid(values, fractions)

    def _second_moment(self, values: Array, part: Array, fractions: Array) -> Array:
        """On the grid this is a multiple of t (1 - t), which a release can ask for at no cost. Otherwise it is t^2."""
        return part * fractions if self.unrounded else interior_on_grid(values, part)

    def _add_moments(self, cells: Array, moments: Array) -> None:
        both = np.zeros((len(cells), 2))
        both[:, : moments.shape[1]] = moments
        self.moments.add(cells, np.zeros_like(cells), both)

    def update(self, other: Self, recode: Callable[[Array], Array]) -> None:
        super().update(other, recode)
        self.moments.update(other.moments, recode)
        self.unweighted.update(other.unweighted, recode)
        self.unweighted_moments.update(other.unweighted_moments, recode)


def _add_shared(sums: SparseSums, cells: Array, labels: Array, whole: Array, part: Array) -> None:
    """Add `part` to yes and the rest of `whole` to no, in the cells whose amounts are known."""
    known = cells % STATES == YES
    sums.add(cells, labels, np.where(known[:, None], part, whole))
    sums.add(cells[known] - YES + NO, labels[known], (whole - part)[known])
