"""Repeated samples from a population with an amount, as the sums that a release and R's estimate are made from."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dpci_cli.arrays import Floats, Ints
from dpci_cli.designs.clusters import Clusters
from dpci_cli.designs.replicates import Replicates
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.designs.weights_alone import WeightsAlone
from dpci_cli.inference.intervals import Intervals, z_value
from dpci_cli.ordinary.any_statistic import stratified_intervals, weighted_intervals
from dpci_cli.privacy.binned import BinnedCounts, BinnedWeights, CountsByAmount, WeightsByAmount
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.design import Design, StratifiedDesign
from dpci_cli.privacy.grid import COARSE_GRID, interior_on_grid, on_grid, part_on_grid, squared_on_grid
from dpci_cli.privacy.shape import TableShape
from dpci_cli.privacy.sums import AmountCounts, Sums, UnroundedSums, WeightSums
from dpci_cli.reading.column import Array
from dpci_cli.statistics.amount import Additive, OfAmount
from dpci_cli.statistics.quantiles import Quantiles

Z = z_value(0.95)
SHAPE = TableShape(2)


class Samples(NamedTuple):
    method: str
    design: Design
    sums: Sums
    ordinary: list[Intervals]


class Drawn(NamedTuple):
    """Arrays are (samples, rows)."""

    amount: Floats
    cell: Ints
    part: Ints  # its cluster or stratum
    parts: int

    @classmethod
    def of(cls, rows: pd.DataFrame, drawn: Ints, part: Ints, parts: int) -> "Drawn":
        return cls(rows.amount.to_numpy(np.float64)[drawn], rows.group.to_numpy()[drawn], part, parts)

    def summed(self, values: Array) -> Array:
        """Into (samples, parts, cells, ...)."""
        table = np.zeros((len(values), self.parts, SHAPE.cells, *values.shape[2:]), values.dtype)
        np.add.at(table, (np.arange(len(values))[:, None], self.part, self.cell), values)
        return table

    def shared(self, whole: Array, part: Array) -> Array:
        """Into (samples, yes and no, parts, cells, ...)."""
        return np.stack([self.summed(part), self.summed(whole - part)], axis=1)

    @property
    def rows(self) -> Ints:
        return np.asarray(self.summed(np.ones_like(self.cell)).sum(axis=1))

    @property
    def exact_bins(self) -> tuple[Ints, Floats]:
        amounts, places = np.unique(self.amount, return_inverse=True)
        return places.reshape(self.amount.shape), amounts


def clustered(
    clusters: int,
    each: int,
    jackknife: bool,
    rows: pd.DataFrame,
    statistic: OfAmount,
    count: int,
    generator: np.random.Generator,
) -> Samples:
    """Clusters by the root of their size, and then `each` rows of each, so that weights vary."""
    sizes = np.bincount(rows.cluster)
    chance = np.sqrt(sizes) / np.sqrt(sizes).sum()
    weight_of_cluster = sizes / (each * clusters * chance)
    chosen = generator.choice(len(sizes), (count, clusters), p=chance).repeat(each, axis=1)
    picked = np.argsort(rows.cluster.to_numpy())[(np.cumsum(sizes) - sizes)[chosen] + generator.integers(sizes[chosen])]
    drawn = Drawn.of(rows, picked, np.broadcast_to(np.arange(clusters).repeat(each), picked.shape), clusters)
    weights, bound = weight_of_cluster[chosen], weight_of_cluster.max()
    design = WeightedDesign(bound, Clusters(np.array([clusters])), clusters - 1, SHAPE, subpopulation=True)
    ordinary = _ordinary(drawn, weights, design, statistic)  # a jackknife's is all but the same
    if not jackknife:
        return Samples("weighted", design, _on_the_grid(drawn, weights, design, statistic), ordinary)
    kind = Replicates(clusters, (clusters - 1) / clusters)
    deviations = ((1 - clusters * np.eye(clusters)) / (clusters - 1))[:, drawn.part.ravel()] * weights.ravel()
    kind.put_on_grid(deviations, bound)
    design, by_row = replace(design, variance=kind), deviations.T.reshape(*picked.shape, clusters)
    return Samples("weighted", design, _on_the_grid(drawn, weights, design, statistic, by_row), ordinary)


def unclustered(
    size: int, rows: pd.DataFrame, statistic: OfAmount, count: int, generator: np.random.Generator
) -> Samples:
    """Rows drawn independently. Those with the largest amounts weigh four times as much as the smallest."""
    chance = 1 / (1 + 3 * rows.amount.rank(pct=True).to_numpy() ** 2)
    chance /= chance.sum()
    picked = generator.choice(len(rows), (count, size), p=chance)
    drawn, weights = Drawn.of(rows, picked, np.zeros_like(picked), 1), 1 / (size * chance[picked])
    design = WeightedDesign(1 / (size * chance.min()), WeightsAlone(), shape=SHAPE, subpopulation=True)
    sums = _on_the_grid(drawn, weights, design, statistic)
    return Samples("weighted", design, sums, _ordinary(drawn, weights, design, statistic))


def _on_the_grid(
    drawn: Drawn, weights: Floats, design: WeightedDesign, statistic: OfAmount, deviations: Floats | None = None
) -> Sums:
    steps, rows = on_grid(weights, design.max_weight), np.pad(drawn.rows, ((0, 0), (0, 1)))
    squares = squared_on_grid(steps)
    if isinstance(statistic, Quantiles):
        return BinnedWeights(
            drawn.cell,
            statistic.bins.of(drawn.amount),
            drawn.part,
            drawn.parts,
            steps.astype(np.int64),
            rows,
            squares.astype(np.int64),
            None if deviations is None else deviations.astype(np.int64),
            clustered=isinstance(design.variance, Clusters),
        )
    assert isinstance(statistic, Additive)
    fractions = statistic.fractions(drawn.amount)
    by_part, squared = (drawn.shared(each, part_on_grid(each, fractions)) for each in (steps, squares))
    interior = [drawn.summed(interior_on_grid(each, part_on_grid(each, fractions))) for each in (steps, squares)]
    parts = by_part
    if deviations is not None:
        parts = drawn.shared(deviations, part_on_grid(deviations, fractions[..., None])).sum(axis=2).swapaxes(2, 3)
    whole = [each.astype(np.int64) for each in (by_part.sum(axis=2), squared.sum(axis=2), parts)]
    return WeightSums(whole[0], rows, whole[1], whole[2], np.stack(interior, axis=1).sum(axis=2).astype(np.int64))


def _ordinary(drawn: Drawn, weights: Floats, design: WeightedDesign, statistic: OfAmount) -> list[Intervals]:
    counts = drawn.rows, drawn.rows, drawn.rows.sum(axis=1, keepdims=True)
    sums: Sums
    if isinstance(statistic, Additive):
        fractions = statistic.fractions(drawn.amount)
        plain, squared = (drawn.shared(each, each * fractions) for each in (weights, weights**2))
        moments = np.stack([drawn.summed(each * fractions**2) for each in (weights, weights**2)], axis=1)
        sums = UnroundedSums(plain, *counts, squared, moments=moments)
    else:
        bins, amounts = drawn.exact_bins
        sums = WeightsByAmount(drawn.cell, bins, drawn.part, drawn.parts, amounts, weights, weights**2, None, *counts)
    return [each.intervals for each in weighted_intervals(sums, design, statistic, Z)]


def stratified(
    method: str,
    each: int,
    across: bool,
    rows: pd.DataFrame,
    statistic: OfAmount,
    count: int,
    generator: np.random.Generator,
) -> Samples:
    """So many rows of each stratum. The groups cut `across` the strata, or else are the first stratum and the rest."""
    members = [np.flatnonzero(rows.stratum == stratum) for stratum in range(rows.stratum.max() + 1)]
    picked = np.array([np.concatenate([generator.choice(own, each, False) for own in members]) for _ in range(count)])
    drawn, ones = Drawn.of(rows, picked, rows.stratum.to_numpy()[picked], len(members)), np.ones_like(picked)
    population, sample = np.bincount(rows.stratum).astype(np.float64), np.full(len(members), each)
    design = StratifiedDesign(population, sample, np.array([0] if across else [0, 1]), across)
    sums: Sums
    exact: Sums
    if isinstance(statistic, Quantiles):
        bins, amounts = drawn.exact_bins
        exact = CountsByAmount(drawn.cell, bins, drawn.part, drawn.parts, amounts, ones, SHAPE.cells)
        sums = BinnedCounts(drawn.cell, statistic.bins.of(drawn.amount), drawn.part, drawn.parts, ones, SHAPE.cells)
    else:
        assert isinstance(statistic, Additive)
        sums = exact = _amount_counts(drawn, statistic, sample, across)
    ordinary = stratified_intervals(exact, design, statistic, Z)
    return Samples(method, design if method == "joint" else replace(design, public_sample=None), sums, ordinary)


def _amount_counts(drawn: Drawn, statistic: Additive, sample: Ints, across: bool) -> AmountCounts:
    def by_group(values: Array) -> Ints:
        table = drawn.summed(values.astype(np.int64)).swapaxes(1, 2)
        return np.asarray(table if across else table.sum(axis=1, keepdims=True))

    fractions, whole = statistic.fractions(drawn.amount), np.array(float(GRID))
    part, coarse = part_on_grid(whole, fractions), np.rint(fractions * COARSE_GRID)
    rows = by_group(np.ones_like(fractions))
    fine, interior = by_group(part), by_group(interior_on_grid(whole, part))
    outcomes = np.stack([rows, np.zeros_like(rows)], axis=1)
    return AmountCounts(
        np.tile(sample, (len(rows), 1)), outcomes, fine, interior, by_group(coarse), by_group(coarse**2)
    )
