"""Sums the samples that `simulate` draws, as counting would: once as a method is given them, and once as they are."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpci_cli.arrays import Floats, Ints
from dpci_cli.planning.frame import Frame
from dpci_cli.planning.levels import whole
from dpci_cli.privacy.binned import BinnedCounts, BinnedWeights, CountsByAmount, WeightsByAmount
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.grid import COARSE_GRID, interior_on_grid, part_on_grid, squared_on_grid
from dpci_cli.privacy.shape import Number
from dpci_cli.privacy.sums import AmountCounts, Sums, UnroundedSums, WeightSums
from dpci_cli.statistics.amount import Additive
from dpci_cli.statistics.base import NO, YES, Statistic
from dpci_cli.statistics.quantiles import Quantiles


@dataclass(frozen=True, repr=False)
class Drawn:
    """The rows of many samples, sample after sample. An entry is for those of one kind in one part of one sample."""

    frame: Frame
    repetitions: int
    parts: int  # the clusters, units or else strata of each sample
    place: Ints  # the repetition times `parts`, plus the part
    kind: Ints
    taken: Ints

    def summed(self, values: Floats | None = None) -> Floats:
        """A value for each kind, or else 1, summed into (repetitions, parts, entries of the frame)."""
        entries = self.frame.outcomes * self.frame.shape.cells + 1
        shape, each = (self.repetitions, self.parts, entries), self.taken * (1 if values is None else values[self.kind])
        sums = np.bincount(self.place * entries + self.frame.entry[self.kind], each, math.prod(shape))
        return sums.reshape(shape).astype(np.float64)

    def table(self, values: Floats | None = None) -> Floats:
        """The same for those who count, as (repetitions, outcomes, parts, cells)."""
        return self.in_table(self.summed(values))

    def in_table(self, sums: Floats) -> Floats:
        return sums[..., :-1].reshape(self.repetitions, self.parts, self.frame.outcomes, -1).swapaxes(1, 2)

    def listed(self, of_entries: NDArray[Number]) -> NDArray[Number]:
        """(repetitions, entries): each sample's values in a line, filled up with zeros."""
        repetition, position = self._positions
        lines = np.zeros((self.repetitions, position.max(initial=0) + 1), of_entries.dtype)
        lines[repetition, position] = of_entries
        return lines

    def listed_sums(self, values: Floats) -> Floats:
        """From a value for each kind. Those who do not count add nothing."""
        return self.listed(self.taken * (values * self.frame.in_table)[self.kind])

    def listed_places(self, bins: Ints) -> tuple[Ints, Ints, Ints, int]:
        """The first fields of Binned sums, given the bin of each kind."""
        cell, part = self.frame.cell[self.kind], self.place % self.parts
        return self.listed(cell), self.listed(bins[self.kind]), self.listed(part), self.parts

    @cached_property
    def _positions(self) -> tuple[Ints, Ints]:
        repetition = self.place // self.parts
        return repetition, np.arange(len(repetition)) - np.searchsorted(repetition, repetition)


class Weighing(NamedTuple):
    """The weights of a design that draws unequally."""

    weight: Floats  # of each kind
    steps: Floats  # the same on the release's grid, and under its bounds
    strata: Ints | None  # how many clusters or units each stratum gives; None if the parts are the strata themselves

    def of_outcomes(self, drawn: Drawn) -> tuple[WeightSums, UnroundedSums]:
        counts, parts = drawn.summed(), whole(drawn.table(self.steps))
        rows, sample = whole(drawn.in_table(counts).sum(axis=(1, 2))), whole(counts.sum(axis=2))
        squares = grid_squares = None
        if self.strata is None:
            squares = drawn.table(self.weight**2)
            grid_squares = whole(drawn.table(squared_on_grid(self.steps)).sum(axis=2))
        else:
            sample = np.add.reduceat(sample, np.cumsum(self.strata) - self.strata, axis=1)
        with_outside = np.column_stack([rows, sample.sum(axis=1) - rows.sum(axis=1)])
        units = np.full((drawn.repetitions, 1), drawn.parts)  # read only where the parts are units
        sums = WeightSums(parts.sum(axis=2), with_outside, grid_squares, parts, units=units)
        return sums, UnroundedSums(drawn.table(self.weight), rows, rows, sample, squares)

    def of_amounts(self, drawn: Drawn, statistic: Statistic) -> tuple[Sums, Sums]:
        if isinstance(statistic, Additive):
            return self._of_fractions(drawn, statistic)
        assert isinstance(statistic, Quantiles)
        return self._of_bins(drawn, statistic)

    def _of_fractions(self, drawn: Drawn, statistic: Additive) -> tuple[WeightSums, UnroundedSums]:
        assert drawn.frame.amount is not None
        fractions, (sums, plain) = statistic.fractions(drawn.frame.amount), self.of_outcomes(drawn)

        def shared_out(values: Floats, part: Floats) -> Floats:
            table = drawn.table(part)
            table[:, NO] = drawn.table(values - part)[:, YES]
            return table

        on_grid = [(steps, part_on_grid(steps, fractions)) for steps in (self.steps, squared_on_grid(self.steps))]
        parts, squares = (whole(shared_out(*each)) for each in on_grid)
        interior = np.stack([drawn.table(interior_on_grid(*each))[:, YES].sum(axis=1) for each in on_grid], axis=1)
        sums = replace(
            sums, weights=parts.sum(axis=2), squares=squares.sum(axis=2), parts=parts, interior=whole(interior)
        )

        powers = self.weight, self.weight**2
        weights, plain_squares = (shared_out(each, each * fractions) for each in powers)
        moments = np.stack([drawn.table(each * fractions**2)[:, YES] for each in powers], axis=1)
        if self.strata is None:
            return sums, replace(plain, weights=weights, squares=plain_squares, moments=moments)
        return sums, replace(plain, weights=weights, moments=moments.sum(axis=2, keepdims=True))

    def _of_bins(self, drawn: Drawn, statistic: Quantiles) -> tuple[BinnedWeights, WeightsByAmount]:
        (amounts, places), (sums, plain) = drawn.frame.distinct_amounts, self.of_outcomes(drawn)
        steps, grid_squares = (whole(drawn.listed_sums(each)) for each in (self.steps, squared_on_grid(self.steps)))
        is_clustered = self.strata is not None
        binned = drawn.listed_places(statistic.bins.of(amounts)[places])
        weights = drawn.listed_sums(self.weight), None if is_clustered else drawn.listed_sums(self.weight**2)
        exact = drawn.listed_places(places)
        return (
            BinnedWeights(*binned, steps, sums.rows, grid_squares, clustered=is_clustered),
            WeightsByAmount(*exact, amounts, *weights, None, plain.rows, plain.rows, plain.sample),
        )


def stratified_amounts(drawn: Drawn, statistic: Statistic) -> tuple[Sums, Sums]:
    """The parts are the strata, and their weights come later."""
    frame = drawn.frame
    assert frame.amount is not None
    if isinstance(statistic, Quantiles):
        (amounts, places), rows = frame.distinct_amounts, whole(drawn.listed_sums(np.ones(len(frame.amount))))
        return (
            BinnedCounts(*drawn.listed_places(statistic.bins.of(amounts)[places]), rows, frame.shape.cells),
            CountsByAmount(*drawn.listed_places(places), amounts, rows, frame.shape.cells),
        )

    def by_group(values: Floats | None) -> Floats:
        """(repetitions, groups, strata). A stratum lies in one block, so it adds to one cell of each group."""
        by_block = drawn.table(values)[:, YES].reshape(drawn.repetitions, drawn.parts, -1, len(starts))
        return np.asarray(by_block.sum(axis=3).swapaxes(1, 2))

    assert isinstance(statistic, Additive)
    starts, fractions, one = frame.domains.block_starts, statistic.fractions(frame.amount), np.array(float(GRID))
    part, coarse, rows_in = part_on_grid(one, fractions), np.rint(fractions * COARSE_GRID), whole(by_group(None))
    counts = AmountCounts(
        sample=whole(drawn.summed().sum(axis=2)),
        outcomes=np.stack([rows_in, np.zeros_like(rows_in)], axis=1),
        fractions=whole(by_group(part)),
        interior=whole(by_group(interior_on_grid(one, part))),
        coarse=whole(by_group(coarse)),
        coarse_squares=whole(by_group(coarse**2)),
        unrounded=(by_group(fractions), by_group(fractions**2)),
    )
    return counts, counts
