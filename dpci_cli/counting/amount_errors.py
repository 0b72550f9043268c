"""Each column's standard error of a mean or a sum, against which the bias of clamping is judged. It is never shown."""

import math
from dataclasses import replace

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.counting.amount_sums import second_moments
from dpci_cli.counting.fraction_tally import FractionTally
from dpci_cli.counting.sample import Sample
from dpci_cli.counting.stratified_sample import StratifiedSample
from dpci_cli.counting.weighted_sample import WeightedSample
from dpci_cli.counting.weighted_sums import TalliedWeights
from dpci_cli.designs.weighted import Residuals
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.grid import INTERIOR_FACTOR, REPLICATE_GRID
from dpci_cli.privacy.sums import UnroundedSums


def standard_errors_of_totals(sample: Sample, amounts: FractionTally) -> Floats:
    """Of the residuals, in the amount's units. A mean's is this over its group's size."""
    with np.errstate(invalid="ignore", divide="ignore"):  # a group may have no rows
        if isinstance(sample, WeightedSample):
            variance = _weighted(sample, amounts)
        else:
            assert isinstance(sample, StratifiedSample)
            variance = _stratified(sample, amounts)
    return amounts.statistic.scale * np.sqrt(np.maximum(variance, 0))


def _weighted(sample: WeightedSample, amounts: FractionTally) -> Floats:
    statistic, shape, weighted = amounts.statistic, sample.domains.shape, sample.weighted
    sums = replace(weighted.totals(), moments=second_moments(amounts, weighted))
    if not amounts.unrounded:
        sums = _off_the_grid(sums, weighted)
    totals = shape.pooled(sums.weights.sum(axis=2))
    size = totals.sum(axis=1)
    centre = np.nan_to_num(totals[:, 0] / size) if statistic.is_ratio else np.full_like(size, statistic.zero)
    return np.asarray(weighted.kind.ordinary_variance(Residuals(sums, shape, statistic, slice(0, 1), centre))[0])


def _off_the_grid(sums: UnroundedSums, weighted: TalliedWeights) -> UnroundedSums:
    """A release's whole numbers as weights again. Its second moments are of t (1 - t), and t^2 is t less that."""
    bound, replication = weighted.weighting.bound, weighted.weighting.replication
    assert bound is not None
    assert sums.moments is not None
    step = bound / GRID
    weights = sums.weights * step
    squares = None if sums.squares is None else sums.squares * (step * bound)
    deviations = None
    if replication and sums.deviations is not None:
        deviations = sums.deviations * (bound / REPLICATE_GRID / math.sqrt(replication.scale))
    products = sums.moments * (step / INTERIOR_FACTOR)
    if squares is None:
        moments = weights[:, :1].sum(axis=2, keepdims=True) - products[:, :1]
    else:
        moments = np.concatenate([weights[:, :1] - products[:, :1], squares[:, :1] - bound * products[:, 1:]], axis=1)
    return replace(sums, weights=weights, squares=squares, deviations=deviations, moments=moments)


def _stratified(sample: StratifiedSample, amounts: FractionTally) -> Floats:
    statistic, shape, places = amounts.statistic, sample.domains.shape, sample.places
    cells, _, sums = amounts.unweighted.entries()
    stratum, outcome, cell = places.place(cells)
    cells, sums, stratum, cell = (each[outcome >= 0] for each in (cells, sums, stratum, cell))
    rows, total = sample.tally.cells.ravel()[cells], sums[:, 0] / GRID
    squares = total - sums[:, 1] / (GRID * INTERIOR_FACTOR)

    weight, sampled = sample.weights, sample.cells.sum(axis=(1, 2))
    size = places.in_columns(cells, rows * weight[stratum])
    centres = np.full(shape.columns, statistic.zero)
    if statistic.is_ratio:
        centres = np.nan_to_num(places.in_columns(cells, total * weight[stratum]) / size)
    variance = np.zeros(shape.columns)
    for column in shape.columns_of_cells()[:, cell]:
        centre = centres[column]
        pairs, pair = np.unique(column * len(weight) + stratum, return_inverse=True)
        own_column, own = np.divmod(pairs, len(weight))
        residuals = np.bincount(pair, total - centre * rows)
        squared = np.bincount(pair, squares - 2 * centre * total + centre**2 * rows)
        within = np.where(sampled[own] > 1, (sampled[own] * squared - residuals**2) / (sampled[own] - 1), squared)
        variance += np.bincount(own_column, within * weight[own] * (weight[own] - 1), shape.columns)
    return variance
