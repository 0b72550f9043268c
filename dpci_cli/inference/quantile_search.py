"""Finds quantiles in rounds of noisy histograms, each with its edges crowded where the last one puts them.

The noise at an edge grows with the number of edges, so a few in the right place beat many. The edges follow from
earlier noisy answers alone. Their choice bears on width, and never on privacy or on coverage, since the limits test
the last round's edges with that round's noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.inference.bins import BINS, Bins
from dpci_cli.inference.split import separate_shares
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.shape import TableShape

ROUNDS = (Fraction(5, 100), Fraction(15, 100), Fraction(80, 100))  # of what the histograms get of rho

_COARSE_DEPTH = 4  # 16 ranges, in every round but the last
_LEAST_DEPTH, _MOST_DEPTH = 3, BINS.bit_length() - 1
_EDGES_PER_NOISE = 7  # in the last round: so many for each time that its noise goes into a quantile's uncertainty
_USUAL_ROW = 0.4  # before it is measured, an independent row is taken to stand for this much of the bound on a weight
_SPREAD = 1.3  # the scale of the edges about a quantile, in its standard deviations


class Edges(NamedTuple):
    """Where a round cuts each column's bins: into 2^depth ranges. A column with fewer than another repeats its own."""

    last_bins: Ints  # of each range; (repetitions, edges, columns)
    depth: Ints  # (repetitions, columns)

    @property
    def position(self) -> Floats:
        """The share of its column's ranges that end at or before each edge."""
        return (_numbered(self.depth) + 1) / 2 ** self.depth[:, None]


class Distribution(NamedTuple):
    """A noisy histogram. The weight up to an edge is its position times the size, plus the excess."""

    edges: Edges
    size: Noisy  # (repetitions, 1, columns)
    excess: Noisy  # (repetitions, edges, columns), and independent of the size

    def above_target(self, quantile: float) -> Noisy:
        """The weight up to each edge, less this share of all. The quantile is where that first reaches zero."""
        on_size = self.edges.position - quantile
        return Noisy(
            self.excess.value + on_size * self.size.value, self.excess.variance + on_size**2 * self.size.variance
        )


@dataclass(frozen=True)
class Search:
    """The public facts that the rounds are planned from."""

    bins: Bins
    quantiles: Sequence[float]
    shape: TableShape
    bounds: Floats  # on a weight, in each column
    rho: Fraction  # for all the histograms
    known_sizes: Floats | None = None

    @property
    def shares(self) -> Floats:
        """Each column's share of a round."""
        return separate_shares(self.shape)

    def next_edges(self, answers: Sequence[Noisy], repetitions: int) -> Edges:
        """For the round that follows these answers."""
        if answers:
            return self._edges_after(self.distribution(answers), is_last=len(answers) == len(ROUNDS) - 1)
        depth = np.full((repetitions, self.shape.columns), _COARSE_DEPTH)
        return Edges((_numbered(depth) + 1) * self.bins.last // 2**_COARSE_DEPTH, depth)

    def distribution(self, answers: Sequence[Noisy]) -> Distribution:
        """From the last of these answers. Only the size, which no choice of edges changes, draws on them all."""
        edges = self.next_edges(answers[:-1], len(answers[-1].value))
        return Distribution(edges, self._size(answers), _excess(answers[-1], edges.position))

    def _size(self, answers: Sequence[Noisy]) -> Noisy:
        precision = np.sum([1 / each.variance[:, :1] for each in answers], axis=0)
        if self.known_sizes is not None:
            return Noisy(np.broadcast_to(self.known_sizes, precision.shape), np.zeros_like(precision))
        weighted = np.sum([each.value[:, :1] / each.variance[:, :1] for each in answers], axis=0)
        return Noisy(weighted / precision, 1 / precision)

    def _edges_after(self, found: Distribution, is_last: bool) -> Edges:
        """Evenly spaced in the chance that some quantile, or one of its limits, lies below them."""
        size = np.maximum(found.size.value, self.bounds)
        chance, uncertainty = np.zeros(found.excess.value.shape), np.zeros(size.shape)
        for quantile in self.quantiles:
            gap = found.above_target(quantile)
            deviation = np.sqrt(gap.variance + _USUAL_ROW * self.bounds * size * quantile * (1 - quantile))
            score = rising(gap.value / deviation) / _SPREAD
            chance += (1 + score / np.sqrt(2 + score**2)) / 2  # Student's t with 2 df, whose long tails guard a miss
            uncertainty += deviation.mean(axis=1, keepdims=True)

        depth = np.full(size[:, 0].shape, _COARSE_DEPTH + min(len(self.quantiles) // 2, 2))
        if is_last:
            noise = self.bounds / np.sqrt(2 * float(self.rho * ROUNDS[-1]) * self.shares)
            wanted = _EDGES_PER_NOISE * np.minimum(uncertainty, size)[:, 0] / noise
            depth = np.clip(np.rint(np.log2(wanted)), _LEAST_DEPTH, _MOST_DEPTH).astype(np.int64)
        return _spaced(chance / len(self.quantiles), found.edges.last_bins, depth)


def rising(values: Floats) -> Floats:
    """Values that never fall along the second axis: halfway between the nearest such above and below."""
    from_below = np.minimum.accumulate(values[:, ::-1], axis=1)[:, ::-1]
    return np.asarray((np.maximum.accumulate(values, axis=1) + from_below) / 2)


def _numbered(depth: Ints) -> Ints:
    """The number of each edge among those of its own column, from 0."""
    most = int(depth.max())
    return np.asarray(np.arange(2**most)[:, None] >> (most - depth[:, None]))


def _spaced(chance: Floats, known_bins: Ints, depth: Ints) -> Edges:
    """Distinct edges at equal steps of a chance that is known up to some bins, and taken as even between them."""
    number, inner = _numbered(depth), 2 ** depth[:, None] - 1
    targets = (number + 0.5) / inner
    before = np.concatenate([np.zeros_like(chance[:, :1]), chance[:, :-1]], axis=1)
    masses, widths = np.diff(before, axis=1, append=1), np.diff(known_bins, axis=1, prepend=-1)
    places = np.full(targets.shape, -1.0)
    for at in range(chance.shape[1]):
        passed = (targets - before[:, at, None]) / np.maximum(masses[:, at, None], np.finfo(float).eps)
        places += widths[:, at, None] * np.clip(passed, 0, 1)
    skipped = np.clip(np.rint(rising(places - number)), 0, BINS - 1 - inner).astype(np.int64)
    return Edges(np.where(number == inner, BINS - 1, skipped + number), depth)


def _excess(coefficients: Noisy, position: Floats) -> Noisy:
    """Haar's inverse, summed up to each position. A coefficient counts by how far inside its span that lies."""
    value, squares = np.zeros(position.shape), np.zeros(position.shape)
    for level in range(position.shape[1].bit_length() - 1):
        within, span = np.modf(position * 2**level)
        reach = np.minimum(within, 1 - within)
        own = 2**level + np.minimum(span.astype(np.int64), 2**level - 1)
        value += reach * np.take_along_axis(coefficients.value, own, axis=1)
        squares += reach**2
    return Noisy(value, squares * coefficients.variance[:, :1])
