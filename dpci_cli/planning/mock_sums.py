"""The sums of weighted samples that a table of assumed sizes and variances might give."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.planning.levels import whole
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.grid import REPLICATE_GRID
from dpci_cli.privacy.sums import WeightSums

AsParts = Callable[[Floats, Floats], Floats]  # from a table and its deviations to the sums of clusters or replicates

_MOST_PARTS = 24  # so many clusters or replicates can stand for more, since the design's own df set the limits


@dataclass(frozen=True)
class AssumedCells:
    """A table as it is taken to be. Its cells are each group's blocks of strata in turn, and amounts are people."""

    people: Floats  # (levels, cells)
    mean_weight: Floats  # of the rows of each cell
    per_row: Floats  # the mean weight times the design effect, in each cell or else at each level of it
    shared: Floats  # the part of each cell's variance that the other cells of its block have too, through clusters
    outside: Floats | None = None  # in each block, those who are in no cell; it fixes the size of the whole sample

    @property
    def rows(self) -> Floats:
        return np.asarray(self.people.sum(axis=0) / self.mean_weight)

    @property
    def units(self) -> int:
        """As many as would give these variances, if they were drawn independently and weighed the same."""
        outside = 0 if self.outside is None else self.outside.sum() / self.per_row.mean()
        return max(round((self.people / self.per_row).sum() + outside), 2)


def parts_standing_in(design: WeightedDesign) -> int:
    has_parts = design.variance.parts or design.variance.parts_are_units
    return int(np.clip(design.df + 1, 2, _MOST_PARTS)) if has_parts else 0


def draw_table(cells: AssumedCells, draws: int, generator: np.random.Generator) -> Floats:
    """(draws, outcomes, cells): each sample's estimate of the people."""
    return np.asarray(generator.poisson(cells.people / cells.per_row, (draws, *cells.people.shape)) * cells.per_row)


def draw_deviations(
    cells: AssumedCells, table: Floats, parts: int, blocks: int, generator: np.random.Generator
) -> Floats:
    """(draws, outcomes, parts, cells): normal deviations whose squares sum, on average, to each entry's variance."""
    draws, outcomes, groups = len(table), table.shape[1], table.shape[2] // blocks
    own = generator.standard_normal((draws, outcomes, parts, groups * blocks))
    common = np.tile(generator.standard_normal((draws, outcomes, parts, blocks)), groups)
    mixed = np.sqrt(1 - cells.shared) * own + np.sqrt(cells.shared) * common
    deviations = np.sqrt(table * cells.per_row)[:, :, None] * mixed

    if cells.outside is not None:
        # What a block gains in all is taken back from everyone alike, which leaves the shares as they are.
        def by_block(values: Floats) -> Floats:
            return np.asarray(values.sum(axis=1).reshape(draws, -1, groups, blocks).sum(axis=2))

        of_outside = np.sqrt(cells.outside * cells.per_row.mean()) * generator.standard_normal((draws, parts, blocks))
        everyone = by_block(table[:, :, None]) + cells.outside
        gain = (by_block(deviations) + of_outside) / np.where(everyone > 0, everyone, 1)
        deviations -= table[:, :, None] * np.tile(gain, groups)[:, None]
    return np.asarray((deviations - deviations.mean(axis=2, keepdims=True)) / math.sqrt(parts - 1))


def draw_sums(cells: AssumedCells, design: WeightedDesign, as_parts: AsParts, blocks: int, draws: int) -> WeightSums:
    generator, step = np.random.default_rng(0), design.contribution.step
    table = draw_table(cells, draws, generator)
    outside = 0 if cells.outside is None else cells.outside.sum() / cells.mean_weight.mean()
    rows = np.column_stack([table.sum(axis=1) / cells.mean_weight, np.full(draws, outside)])
    bounds = design.bounds[design.shape.cell_columns]
    squares = table * np.minimum(cells.per_row, bounds) / design.max_weight
    parts = None
    if count := parts_standing_in(design):
        parts = whole(as_parts(table, draw_deviations(cells, table, count, blocks, generator)) / step)
    units = np.full((draws, 1), cells.units)
    return WeightSums(whole(table / step), whole(rows), whole(squares / step), parts, units=units)


def as_clusters(table: Floats, deviations: Floats) -> Floats:
    """Equal parts of the table, which vary by these deviations."""
    count = deviations.shape[2]
    return np.asarray(table[:, :, None] / count + deviations * math.sqrt((count - 1) / count))


def as_units(units: int, table: Floats, deviations: Floats) -> Floats:
    """Parts whose squares sum to those of so many units, which are taken about zero and not about their mean."""
    return np.asarray(table[:, :, None] / math.sqrt(units * deviations.shape[2]) + deviations)


def as_replicates(table: Floats, deviations: Floats) -> Floats:
    """Their sums are the deviations themselves, on a grid of their own."""
    return deviations * (REPLICATE_GRID / GRID)
