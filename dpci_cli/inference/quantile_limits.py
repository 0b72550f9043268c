"""A quantile and its limits from a noisy histogram, by inverting a test at each edge, as Francisco and Fuller do.

An edge is too low if the weight up to it falls short of the quantile's share by more than sampling and noise explain.
The limits are the last edge of the run that is too low, and the first of the run that is too high. So they round
outward, and hold however the amounts heap between two edges.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Bools, Floats, Ints
from dpci_cli.inference import rates
from dpci_cli.inference.bins import Bins
from dpci_cli.inference.intervals import Intervals
from dpci_cli.inference.public_sizes import stratum_rates
from dpci_cli.inference.quantile_search import Distribution, Search, rising
from dpci_cli.inference.score import Heaviest, is_lost
from dpci_cli.inference.weighted_limits import student_widening
from dpci_cli.inference.weighted_totals import SamplingError, Totals, summed
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.design import StratifiedDesign

# Where exactly half lie up to an amount, that amount is the median, whatever a faint noise says.
_TIE_IN_NOISES, _MOST_TIE = 3, 4e-4  # standard deviations, and rows at the bound


class Cut(NamedTuple):
    """The histogram merged at the edge nearest to each quantile. The shares below the cuts are ordinary shares."""

    last_bins: Ints  # (repetitions, quantiles, columns)
    totals: Totals


class Sampling(NamedTuple):
    """The sampling error of the weight below each quantile, as (repetitions, quantiles, columns)."""

    variance: Floats
    per_row: Floats  # how many people one independent row stands for


def cut_at_quantiles(found: Distribution, quantiles: Sequence[float], counted: Sequence[slice]) -> Cut:
    nearest, noises = [], []
    for quantile in quantiles:
        gap = found.above_target(quantile)
        nearest.append(np.abs(gap.value[:, :-1]).argmin(axis=1))
        noises.append(gap.variance.mean(axis=1, keepdims=True))
    edges = np.maximum.accumulate(np.stack(nearest, axis=1), axis=1)

    size = np.maximum(found.size.value, np.sqrt(found.size.variance))
    below = np.clip(rising(np.take_along_axis(found.above_target(0).value, edges, axis=1)), 0, size)
    table = np.diff(below, axis=1, prepend=0, append=size)
    noise = np.broadcast_to(np.mean(noises, axis=0), table.shape)
    totals = Totals.of(Noisy(table, noise), counted, below / size)
    return Cut(np.take_along_axis(found.edges.last_bins, edges, axis=1), totals)


def weighted_sampling(error: SamplingError, df: Floats, totals: Totals, search: Search, z: float) -> Sampling:
    """From the sampling error of the weight below each cut. A heap may leave the cut further out than its quantile.

    The variance is then raised to suit the quantile, by rows like those found, or at the bound if noise hides them.
    """
    # As in Satterthwaite's rule, doubt about one part of a variance counts by that part's share of the whole.
    allowed, noise = error.allowed * student_widening(df, error, z), totals.table.variance[:, :1]
    at_cut = error.seen + (allowed - error.seen) * allowed / (allowed + noise)
    size, share, quantile = totals.size.value, totals.centre, np.array(search.quantiles)[:, None]
    spread, wanted = size * share * (1 - share), size * quantile * (1 - quantile)
    hidden = 2 * np.sqrt(noise)
    variance = at_cut + np.maximum(wanted - spread, 0) * (at_cut + hidden * search.bounds) / (spread + hidden)
    return Sampling(variance, variance / np.maximum(np.maximum(spread, wanted), search.bounds))


def stratified_sampling(answer: Noisy, totals: Totals, search: Search, design: StratifiedDesign, z: float) -> Sampling:
    """As for a share under `joint`: the design bounds the rate of variance, and the answer places it."""
    size, share, rate = totals.size.value, totals.centre, stratum_rates(design)
    if design.subpopulation:
        span = rates.of_groups(rate, design)
        heaviest = Heaviest(search.bounds, span.most, size)
        answer = _squares_about(share, answer, totals.counted)
    else:
        span, heaviest = rates.of_strata(rate, design, share), rates.heaviest_stratum(design.weight, rate, design)
    rate = span.towards(answer, share, size, totals.table.variance[:, :1])
    quantile = np.array(search.quantiles)[:, None]
    variance = rate * size * quantile * (1 - quantile) + heaviest.missed(rate, size, z)
    return Sampling(variance, np.sqrt(rate * (rate + 1)))


def _squares_about(share: Floats, squares: Noisy, counted: Sequence[slice]) -> Noisy:
    def combined(table: Floats, power: int) -> Floats:
        below = summed(table, counted)
        return np.asarray(below * (1 - share) ** power + (table.sum(axis=1, keepdims=True) - below) * share**power)

    return Noisy(combined(squares.value, 2), combined(squares.variance, 4))


def quantile_limits(
    found: Distribution, sampling: Sampling, search: Search, z: float, unbounded: Bools | bool = False
) -> list[Intervals]:
    """For each quantile. The `unbounded` columns tell nothing of their sampling error, and get the bounds as limits."""
    bins, last_bins = search.bins, found.edges.last_bins
    lost = is_lost(found.size)[:, 0]
    each, estimate = [], np.full(lost.shape, bins.lower)
    for at, quantile in enumerate(search.quantiles):
        gap = found.above_target(quantile)
        own = Sampling(sampling.variance[:, at, None], sampling.per_row[:, at, None])
        too_low = gap.value < -_margin(own, gap.variance, quantile, z)
        too_high = gap.value > _margin(own, gap.variance, 1 - quantile, z)
        lower, upper = _ends_of_runs(too_low, too_high, last_bins, bins)

        tie = np.minimum(_TIE_IN_NOISES * np.sqrt(gap.variance.max(axis=1, keepdims=True)), _MOST_TIE * search.bounds)
        crossing = _crossing(rising(gap.value) + tie, last_bins)
        estimate = np.maximum(bins.values(crossing), estimate)  # never below that of a lower quantile
        lower = np.where(lost | unbounded, bins.lower, np.minimum(lower, estimate))
        upper = np.where(lost | unbounded, bins.upper, np.maximum(upper, estimate))
        se = (upper - lower) / (2 * z)
        each.append(Intervals(np.where(lost, np.nan, estimate), np.where(lost, np.nan, se), lower, upper))
    return each


def _margin(sampling: Sampling, noise: Floats, share: float, z: float) -> Floats:
    """How far a weight may fall short of this share: a binomial tail, with its skewness and half a row, and noise."""
    in_rows = 0.5 - (z**2 - 1) * (1 - 2 * share) / 6
    sampled = np.maximum(z * np.sqrt(sampling.variance) + in_rows * sampling.per_row, 0)
    return np.asarray(np.sqrt(sampled**2 + z**2 * noise))


def _ends_of_runs(too_low: Bools, too_high: Bools, last_bins: Ints, bins: Bins) -> tuple[Floats, Floats]:
    """The last edge holds everyone, so it is never too low, and always high enough."""
    holds_everyone = last_bins >= bins.last
    low_run = np.logical_and.accumulate(too_low & ~holds_everyone, axis=1)
    high_run = np.logical_and.accumulate((too_high | holds_everyone)[:, ::-1], axis=1)[:, ::-1]
    lower = last_bins.max(axis=1, where=low_run, initial=0)
    return bins.values(lower), bins.values(last_bins.min(axis=1, where=high_run, initial=bins.last))


def _crossing(gap: Floats, last_bins: Ints) -> Ints:
    """The bin in which a rising gap reaches zero, if it rises evenly from one edge to the next."""
    after = np.minimum((gap < 0).sum(axis=1, keepdims=True), gap.shape[1] - 1)
    before = np.maximum(after - 1, 0)
    short, over = -np.take_along_axis(gap, before, axis=1), np.take_along_axis(gap, after, axis=1)
    start, end = (np.take_along_axis(last_bins, edge, axis=1) for edge in (before, after))
    part = np.divide(short, short + over, out=np.ones_like(short), where=(short > 0) & (over > 0))
    return np.asarray(start + np.ceil(part * (end - start)).astype(np.int64))[:, 0]
