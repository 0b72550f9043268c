"""What the rows of a mock sample add. They are drawn at a few levels, which are outcomes or else amounts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from dpci_cli.arrays import Floats, Ints
from dpci_cli.inference.bins import BINS
from dpci_cli.planning.true_values import true_quantiles
from dpci_cli.privacy.binned import BinnedCounts, BinnedWeights
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.grid import COARSE_GRID, INTERIOR_FACTOR
from dpci_cli.privacy.shape import Number, TableShape
from dpci_cli.privacy.sums import AmountCounts, Counts, Sums, WeightSums
from dpci_cli.statistics.amount import Additive, OfAmount
from dpci_cli.statistics.base import Statistic
from dpci_cli.statistics.quantiles import Quantiles

_OFF_THE_BOUNDS = 1e-6  # of their distance: an amount whose mean is at a bound could not vary
_DISTANCES = np.geomspace(3e-4, 1, 64)  # of the levels from a quantile, in shares of the people
_MOST_LOG_SD = 10


@dataclass(frozen=True)
class Levels(ABC):
    chances: Floats  # (levels, cells)

    @property
    def work(self) -> int:
        """The numbers that a method holds for each cell, beyond the sums."""
        return 0

    @abstractmethod
    def weighted(self, sums: WeightSums) -> Sums:
        """The sums that a method is given, from those that have a level for each outcome."""

    @abstractmethod
    def stratified(self, counts: Counts, blocks: Ints) -> Sums:
        """The same for a stratified sample, whose strata lie in these blocks."""

    @abstractmethod
    def truth(self, people: Floats, shape: TableShape) -> Floats:
        """(estimates, columns), from the people at each level of each cell."""


@dataclass(frozen=True)
class Outcomes(Levels):
    """Yes and no, or the categories."""

    statistic: Statistic

    def weighted(self, sums: WeightSums) -> Sums:
        return sums

    def stratified(self, counts: Counts, blocks: Ints) -> Sums:
        return counts

    def truth(self, people: Floats, shape: TableShape) -> Floats:
        return self.statistic.values(shape.pooled(people))


@dataclass(frozen=True)
class TwoAmounts(Levels):
    """For a mean or a sum. Two amounts can have any mean, variance and skewness, and little else bears on its width."""

    statistic: Additive
    fractions: Floats  # (2, cells): of the way along the statistic's span

    @classmethod
    def of(cls, statistic: Additive, mean: Floats, sd: Floats) -> "TwoAmounts":
        """With the skewness of a beta distribution between the bounds, which keeps both amounts within them."""
        assert statistic.bounds is not None
        lower, distance = statistic.bounds.lower, statistic.bounds.upper - statistic.bounds.lower
        place = np.clip((mean - lower) / distance, _OFF_THE_BOUNDS, 1 - _OFF_THE_BOUNDS)
        variance = np.minimum((sd / distance) ** 2, place * (1 - place))
        half_skewness = (1 - 2 * place) * np.sqrt(variance) / (place * (1 - place) + variance)
        half_gap = np.hypot(1, half_skewness)
        places = place + np.sqrt(variance) * np.stack([half_skewness + half_gap, half_skewness - half_gap])
        high = (1 - half_skewness / half_gap) / 2
        return cls(np.stack([high, 1 - high]), statistic, statistic.fractions(lower + distance * places.clip(0, 1)))

    def weighted(self, sums: WeightSums) -> Sums:
        assert sums.squares is not None
        factors = INTERIOR_FACTOR * self.fractions * (1 - self.fractions)
        interior = np.stack([(each * factors).sum(axis=1) for each in (sums.weights, sums.squares)], axis=1)
        weights, squares = (whole(self._shared_out(each)) for each in (sums.weights, sums.squares))
        parts = None if sums.parts is None else whole(self._shared_out(sums.parts))
        return replace(sums, weights=weights, squares=squares, parts=parts, interior=whole(interior))

    def stratified(self, counts: Counts, blocks: Ints) -> Sums:
        fractions = by_stratum(self.fractions, blocks)
        coarse = np.rint(fractions * COARSE_GRID)
        each_row = GRID * fractions, GRID * INTERIOR_FACTOR * fractions * (1 - fractions), coarse, coarse**2
        sums = [(counts.outcomes * whole(values)).sum(axis=1) for values in each_row]
        named = dict(zip(("fractions", "interior", "coarse", "coarse_squares"), sums, strict=True))
        rows = counts.outcomes.sum(axis=1)
        return AmountCounts(counts.sample, np.stack([rows, np.zeros_like(rows)], axis=1), **named, unrounded=None)

    def truth(self, people: Floats, shape: TableShape) -> Floats:
        return self.statistic.values(shape.pooled(self._shared_out(people[None])[0]))

    def _shared_out(self, sums: Ints | Floats) -> Floats:
        """From the two amounts, on the second axis, to yes and no."""
        yes = sums[:, 0] * self.fractions[0] + sums[:, 1] * self.fractions[1]
        return np.stack([yes, sums.sum(axis=1) - yes], axis=1)


@dataclass(frozen=True)
class ManyAmounts(Levels):
    """For quantiles. Around each, the distance from the lower bound is taken to be lognormal."""

    statistic: Quantiles
    amounts: Floats  # (levels, cells)

    @classmethod
    def of(cls, statistic: Quantiles, values: Floats, log_sd: Floats) -> "ManyAmounts":
        """Both are (quantiles, cells): each quantile, and the standard deviation of the logarithms near it."""
        bins, quantiles = statistic.bins, np.array(statistic.quantiles)
        ends = _shares_below(quantiles)
        middles = (ends[:-1] + ends[1:]) / 2
        nearest = np.abs(middles[:, None] - quantiles).argmin(axis=1)
        scores = (_normal_scores(middles) - _normal_scores(quantiles)[nearest])[:, None]
        above_lower = np.maximum(values - bins.lower, _OFF_THE_BOUNDS * (bins.upper - bins.lower))
        amounts = bins.lower + above_lower[nearest] * np.exp(scores * np.minimum(log_sd, _MOST_LOG_SD)[nearest])
        chances = np.repeat(np.diff(ends)[:, None], values.shape[1], axis=1)
        return cls(chances, statistic, np.minimum(amounts, bins.upper))

    @property
    def work(self) -> int:
        return BINS

    def weighted(self, sums: WeightSums) -> Sums:
        assert sums.squares is not None
        draws, levels, cells = sums.weights.shape
        cell, bin_ = (_for_each(draws, each, (levels, cells)) for each in (np.arange(cells), self._bins))
        # Whatever its parts stand for, they are sums beside the weights, as replicates are.
        parts = None if sums.parts is None else sums.parts.swapaxes(2, 3).reshape(draws, levels * cells, -1)
        weights, squares = sums.weights.reshape(draws, -1), sums.squares.reshape(draws, -1)
        return BinnedWeights(cell, bin_, np.zeros_like(cell), 1, weights, sums.rows, squares, parts)

    def stratified(self, counts: Counts, blocks: Ints) -> Sums:
        draws, *shape = counts.outcomes.shape
        cells = self.amounts.shape[1]
        places = by_stratum(np.arange(cells)[None], blocks), by_stratum(self._bins, blocks), np.arange(len(blocks))
        cell, bin_, stratum = (_for_each(draws, each, shape) for each in places)
        return BinnedCounts(cell, bin_, stratum, len(blocks), counts.outcomes.reshape(draws, -1), cells)

    def truth(self, people: Floats, shape: TableShape) -> Floats:
        cell = np.tile(np.arange(shape.cells), len(people))
        return true_quantiles(self.amounts.ravel(), people.ravel(), cell, shape, self.statistic.quantiles)

    @property
    def _bins(self) -> Ints:
        return self.statistic.bins.of(self.amounts)


def _shares_below(quantiles: Floats) -> Floats:
    """The ends of the levels, from 0 to 1. They crowd around each quantile, since a large sample places it finely."""
    near = np.concatenate([quantiles[:, None] + side * _DISTANCES for side in (-1, 1)], axis=1)
    is_own = np.abs(near[..., None] - quantiles).argmin(axis=-1) == np.arange(len(quantiles))[:, None]
    return np.union1d(near[is_own].clip(0, 1), [0, 1])


def _normal_scores(shares: Floats) -> Floats:
    return np.array([NormalDist().inv_cdf(share) for share in shares.tolist()])


def _for_each(draws: int, places: Ints, shape: Sequence[int]) -> Ints:
    entries = np.broadcast_to(places, shape).ravel()
    return np.broadcast_to(entries, (draws, len(entries)))


def amounts_guessed(statistic: OfAmount, mean: Floats, sd: Floats) -> Levels:
    """With this mean and standard deviation in each cell."""
    if isinstance(statistic, Additive):
        return TwoAmounts.of(statistic, mean, sd)
    assert isinstance(statistic, Quantiles)
    lower, scores = statistic.bins.lower, _normal_scores(np.array(statistic.quantiles))[:, None]
    log_sd = np.sqrt(np.log1p((sd / (mean - lower)) ** 2))
    values = lower + (mean - lower) * np.exp(scores * log_sd - log_sd**2 / 2)
    return ManyAmounts.of(statistic, values, np.broadcast_to(log_sd, values.shape))


def amounts_like(statistic: OfAmount, values: Floats, variation: Floats) -> Levels:
    """With these fields of Learnt."""
    if isinstance(statistic, Quantiles):
        return ManyAmounts.of(statistic, values, variation)
    assert isinstance(statistic, Additive)
    assert statistic.bounds is not None
    return TwoAmounts.of(statistic, values[0], variation[0] * np.maximum(values[0] - statistic.bounds.lower, 0))


def by_stratum(values: NDArray[Number], blocks: Ints) -> NDArray[Number]:
    """From (levels, cells) to (levels, groups that cut across strata, strata)."""
    return values.reshape(len(values), -1, blocks.max() + 1)[..., blocks]


def whole(values: Floats) -> Ints:
    return np.rint(values).astype(np.int64)
