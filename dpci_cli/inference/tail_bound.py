"""A proved lower limit for the number of positives, from their noisy weighted count.

For any tilt l > 0 and prices mu_j > 0, every population with at most T positives has

    P(noisy count >= y) <= sum over cells j of exp(level_j + mu_j T - l y).

Coverage rests on this file and `tail_cells`. `tail_search` picks the tilt and the prices, where a poor
choice costs width alone. docs/proofs.md has the proof.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.inference import tail_search
from dpci_cli.inference.tail_cells import EDGES, KERNELS, Rows, best_chance, damping
from dpci_cli.privacy.design import StratifiedDesign

MARGIN = 1e-6  # for floating-point error, as a share of the tail and of the noise's variance
SEARCH_POWER = 0.4  # R repetitions share R ** SEARCH_POWER searches
BATCH = 30_000  # numbers in an array that fits the processor's cache


@dataclass(frozen=True)
class Targets:
    """Runs of strata whose positives are to be bounded."""

    strata: Rows
    sketch: Rows  # strata of like weight merged, for the search alone
    population: Floats
    variance: Floats  # of the noise
    step: Floats  # the largest multiplier of one noise draw

    @classmethod
    def of(cls, design: StratifiedDesign, starts: Ints, sizes: Ints, variance: Floats, step: Floats) -> "Targets":
        everyone = Rows(design.weight, design.sample.astype(np.float64), design.population > design.sample, sizes)
        strata = everyone.runs(starts, sizes)
        return cls(strata, tail_search.sketch(strata), strata.sum(strata.weight * strata.sample), variance, step)


def rounding(terms: int) -> float:
    """The allowance for floating-point error in a sum of so many terms, as a share of their sizes."""
    return (4096 + terms) * 2.0**-52


def lower_limits(targets: Targets, count: Floats, tail: float) -> Floats:
    """Each limit is above its target's true number of positives with a chance of at most `tail`.

    `count` is (repetitions, targets). Repetitions with similar counts share one tilt and one set of prices.
    """
    order = np.argsort(count, axis=0)
    ranked = np.take_along_axis(count, order, axis=0)
    searches = round(len(count) ** SEARCH_POWER)
    width = -(-len(count) // searches)
    searches = -(-len(count) // width)
    padded = np.pad(ranked, ((0, searches * width - len(count)), (0, 0)), "edge")
    counts = padded.T.reshape(-1, width)  # a row for each search of each target
    target = np.repeat(np.arange(count.shape[1]), searches)
    limits = np.empty_like(counts)
    for part in _batches(np.maximum(targets.sketch.sizes[target], targets.strata.sizes[target] // 50)):
        limits[part] = _limits(targets, target[part], counts[part], tail)
    result = np.empty_like(count)
    np.put_along_axis(result, order, limits.reshape(count.shape[1], -1).T[: len(count)], axis=0)
    return result


def _batches(sizes: Ints) -> Iterator[slice]:
    starts = np.flatnonzero(np.diff(np.cumsum(sizes) * len(EDGES) // BATCH, prepend=-1))
    return map(slice, starts, [*starts[1:], None])


def _limits(targets: Targets, at: Ints, counts: Floats, tail: float) -> Floats:
    strata, sketch = targets.strata.take(at), targets.sketch.take(at)
    population, variance, step = targets.population[at], targets.variance[at], targets.step[at]
    tilt, price, guess = tail_search.search(sketch, counts[:, counts.shape[1] // 2], variance, tail)
    level = _levels(strata, tilt, price, variance, step)
    level += rounding(int(strata.sizes.max())) * (tilt + price) * population

    # Every kernel gives a bound, so take the one that is least near the limit.
    height = level + price * guess
    kernel = KERNELS[(KERNELS @ np.exp(height - height.max(axis=0))).argmin(axis=0)].T
    with np.errstate(divide="ignore"):
        level += np.log(kernel)
    price = np.where(kernel > 0, price, price[0])
    allowed = np.log(tail) - MARGIN + tilt[:, None] * counts
    columns = max(BATCH // level.size, 1)
    solve = partial(_solve, level[..., None], price[..., None], guess[:, None], population[:, None])
    return np.hstack([solve(allowed[:, start : start + columns]) for start in range(0, counts.shape[1], columns)])


def _levels(strata: Rows, tilt: Floats, price: Floats, variance: Floats, step: Floats) -> Floats:
    """For each cell of t, a bound on log |E exp((tilt + i t) count)| - price T, over all populations."""
    exponent = strata.spread(tilt) * strata.weight
    sampling = np.empty_like(price)
    together = max(BATCH // len(exponent), 1)
    for start in range(0, len(price), together):
        cells = slice(start, start + together)
        cost = strata.spread(price[cells]) * strata.weight
        _, gain = best_chance(exponent, damping(exponent, cells), cost, strata.sampled)
        sampling[cells] = strata.sum(strata.sample * gain)
    # Up to a quarter turn for each grid step, a discrete Gaussian damps as a continuous one does.
    smooth = EDGES[1:, None] * (tilt * step) <= np.pi / 2
    damped = np.where(smooth, EDGES[:-1, None] ** 2, 0)
    return sampling + (1 + MARGIN - (1 - MARGIN) * damped) * tilt**2 * variance / 2


def _solve(level: Floats, price: Floats, guess: Floats, population: Floats, allowed: Floats) -> Floats:
    """Zero, or a T at which log sum exp(level + price T) is at most `allowed`. Newton's steps come close first."""
    limit = np.broadcast_to(guess, allowed.shape)
    for last in (False, False, False, True):
        height = level + price * limit
        top = height.max(axis=0)
        terms = np.exp(np.maximum(height - top, -700))
        total = terms.sum(axis=0)
        room = allowed - top - np.log(total)
        if last:  # The slope lies between the least price and the greatest, so this step cannot overshoot.
            slope = np.where(room > 0, price.max(axis=0), price.min(axis=0))
        else:
            slope = (terms * price).sum(axis=0) / total
        limit = np.clip(limit + room / slope, 0, population)
    return limit
