"""Replicate weights. Sums come replicate by replicate, of sqrt(scale) times a row's replicate weight less its own."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.designs.by_parts import ByParts
from dpci_cli.designs.weighted import Residuals, WeightedDesign
from dpci_cli.inference.degrees_of_freedom import Extent, from_errors_of_sizes
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.column_query import ColumnQuery
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.grid import REPLICATE_GRID, deviations_on_grid, on_grid
from dpci_cli.privacy.norms import Norm, between_replicates, standard_errors

_ROUNDED_WEIGHTS = 1.0001  # published replicate weights are rounded, and so a little longer than they should be


@dataclass(frozen=True)
class Replicates(ByParts):
    count: int
    scale: float
    bootstrap: bool = False  # centred on the replicates' own mean, as in R

    name = "replicates"

    @property
    def parts(self) -> int:
        return self.count

    @property
    def usual_df(self) -> float:
        return self.count - 1

    @property
    def longest(self) -> int:
        """The bound on the length of a row's deviations, which is close to its weight in a sound design.

        A bootstrap's lengths scatter by chance, and cutting the longer ones would understate the variance.
        """
        scatter = math.sqrt(2 / self.count) if self.bootstrap else 0
        return math.ceil(REPLICATE_GRID * (_ROUNDED_WEIGHTS + scatter))

    def longest_under(self, weight_steps: Ints) -> Ints:
        """The same for rows whose weights have these bounds on the grid, rounded up."""
        return np.asarray((self.longest * np.maximum(weight_steps, 1) + GRID - 1) // GRID)

    def put_on_grid(
        self, deviations: Floats, max_weight: float, bounds: Floats | None = None, shares: Floats | None = None
    ) -> Floats:
        """As `deviations_on_grid`, which enforces the bound that `norm` relies on. `bounds` has each row's own.

        `shares` has the part of its limit that each row may take, where the rows of a unit divide one.
        """
        steps = np.array([GRID]) if bounds is None else on_grid(bounds, max_weight).astype(np.int64)
        longest = self.longest_under(steps)
        if shares is not None:
            longest = (longest * shares).astype(np.int64)
        return deviations_on_grid(deviations, self.scale, longest, max_weight)

    def norm(self, design: WeightedDesign) -> Norm:
        squared = partial(between_replicates, count=self.count, about_their_mean=self.bootstrap)
        longest = self.longest_under(design.contribution.weight_steps(design.shape))
        step = design.max_weight / REPLICATE_GRID
        return Norm(squared, longest, parts_moved=self.count, step=step, spans_cells=design.contribution.spans_cells)

    def asks_extent(self, design: WeightedDesign) -> bool:
        return True

    def extent_query(self, parts: Ints, design: WeightedDesign, size: Floats, rho: Floats) -> ColumnQuery:
        """The standard error of each group's size, which is a total of everyone."""
        everyone, centres = [slice(None)], np.zeros_like(size)[:, None]
        return standard_errors(parts, design.shape, everyone, centres, self.norm(design))

    def extent_from(self, answer: Noisy, design: WeightedDesign, size: Floats) -> Extent:
        return from_errors_of_sizes(answer, size, design.declared)

    def ordinary_variance(self, residuals: Residuals) -> Floats:
        sums = residuals.sums
        assert sums.deviations is not None
        moves = residuals.of(sums.deviations)
        if residuals.statistic.is_ratio:  # each replicate has a denominator of its own
            size = residuals.shape.pooled(sums.weights.sum(axis=(1, 2)))[:, None]
            moves *= size / (size + residuals.everyone(sums.deviations))
        moves = residuals.combined(moves)
        usable = np.isfinite(moves)  # R drops a replicate in which the group has no weight
        moves = np.where(usable, moves, 0)
        middle = moves.sum(axis=1, keepdims=True) / usable.sum(axis=1, keepdims=True) if self.bootstrap else 0
        return np.asarray(self.scale * np.where(usable, (moves - middle) ** 2, 0).sum(axis=1))
