"""Confidential sums by the bin of an amount, for quantiles.

Bins times cells times clusters are too many to hold, and nearly all empty. So these sums are a list of entries, each
for rows that share a cell, a bin and a cluster or stratum. Cutting the bins at public edges gives an ordinary table.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dpci_cli.arrays import Floats, Ints
from dpci_cli.privacy.shape import Number, TableShape
from dpci_cli.privacy.sums import Sums, UnroundedSums, WeightSums


@dataclass(frozen=True, repr=False)
class Binned(Sums):
    """Every array starts (repetitions, entries). Entries may repeat a place, or hold nothing."""

    cell: Ints
    bin: Ints
    part: Ints  # its cluster, or else its stratum, where the design's variance needs one
    parts: int

    def histogram(self, values: Ints, bins: int, shape: TableShape) -> Ints:
        """A value for each entry, summed into (repetitions, bins, columns)."""
        table = np.zeros((len(values), bins * shape.cells), np.int64)
        for own, cell, bin_, value in zip(table, self.cell, self.bin, values, strict=True):
            np.add.at(own, bin_ * shape.cells + cell, value)
        return shape.pooled(table.reshape(len(values), bins, shape.cells))

    def between(self, cuts: Ints, values: NDArray[Number], shape: TableShape, by_part: bool = False) -> NDArray[Number]:
        """Values summed into (repetitions, outcomes, parts, columns, ...). A row is in one outcome of a column.

        `cuts` is public: (repetitions, cuts, columns), rising in each column. An outcome is the bins up to a cut.
        """
        cuts = np.maximum.accumulate(cuts, axis=1)  # or the search below could depend on other rows
        repetitions, count, columns = cuts.shape
        parts = self.parts if by_part else 1
        table = np.zeros((repetitions, (count + 1) * parts * columns, *values.shape[2:]), values.dtype)
        beyond = int(max(cuts.max(), self.bin.max(initial=0))) + 1
        for at, own in enumerate(table):
            in_order = (np.arange(columns) * beyond + cuts[at]).T.ravel()
            own_part = self.part[at] if by_part else 0
            for column_of_cell in shape.columns_of_cells():
                column = column_of_cell[self.cell[at]]
                outcome = np.searchsorted(in_order, column * beyond + self.bin[at]) - column * count
                np.add.at(own, (outcome * parts + own_part) * columns + column, values[at])
        return table.reshape(repetitions, count + 1, parts, columns, *values.shape[2:])


@dataclass(frozen=True, repr=False)
class BinnedCounts(Binned):
    """The rows of a stratified sample."""

    rows: Ints
    cells: int  # of the table


@dataclass(frozen=True, repr=False)
class BinnedWeights(Binned):
    """Sums of the rows' own weights, on the grid. The fields are those of WeightSums."""

    weights: Ints
    rows: Ints | Floats  # (repetitions, cells + 1)
    squares: Ints | None = None
    deviations: Ints | None = None  # with a last axis of replicates
    clustered: bool = False  # whether its parts are clusters

    def cut(self, cuts: Ints, shape: TableShape) -> WeightSums:
        """Each column has cuts of its own, so the tables have columns in place of cells."""
        if self.clustered:
            parts = self.between(cuts, self.weights, shape, by_part=True)
            return WeightSums(parts.sum(axis=2), self.rows, parts=parts)
        weights = self.between(cuts, self.weights, shape)[:, :, 0]
        if self.deviations is not None:
            by_replicate = self.between(cuts, self.deviations, shape)[:, :, 0].swapaxes(2, 3)
            return WeightSums(weights, self.rows, parts=by_replicate)
        if self.squares is not None:
            return WeightSums(weights, self.rows, squares=self.between(cuts, self.squares, shape)[:, :, 0])
        return WeightSums(weights, self.rows)


@dataclass(frozen=True, repr=False)
class ByExactAmount(Binned):
    """Each distinct amount is a bin, for `inspect` and `simulate`. No method accepts these sums."""

    amounts: Floats  # of the bins, in order; the same for every repetition


@dataclass(frozen=True, repr=False)
class CountsByAmount(ByExactAmount):
    """The rows of a stratified sample."""

    rows: Ints
    cells: int


@dataclass(frozen=True, repr=False)
class WeightsByAmount(ByExactAmount):
    """The fields are those of UnroundedSums, and the first three have a value for each entry."""

    weights: Floats
    squares: Floats | None
    deviations: Floats | None
    rows: Ints
    weighted_rows: Ints
    sample: Ints

    def cut(self, cuts: Ints, shape: TableShape) -> UnroundedSums:
        weights = self.between(cuts, self.weights, shape, by_part=True)
        squares = deviations = None
        if self.squares is not None:
            squares = self.between(cuts, self.squares, shape, by_part=True)
        if self.deviations is not None:
            deviations = self.between(cuts, self.deviations, shape)[:, :, 0].swapaxes(2, 3)
        return UnroundedSums(weights, self.rows, self.weighted_rows, self.sample, squares, deviations)
