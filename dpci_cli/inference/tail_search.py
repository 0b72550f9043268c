"""Chooses the tilt and the prices of `tail_bound`. Any positive values are valid, so only width depends on this."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from dpci_cli.arrays import Bools, Floats
from dpci_cli.inference.tail_cells import Rows, best_chance, damping

LARGEST_EXPONENT = 100  # of tilt times weight, so that nothing overflows
LIKE_WEIGHTS = 0.05  # on a log scale
TOWARDS_CHERNOFF = 0.6  # where the limit is expected, from the normal approximation (0) to Chernoff's bound (1)


def sketch(strata: Rows) -> Rows:
    """Merge the strata of a run whose weights are alike, keeping their population and their sum of squared weights."""
    band = np.where(strata.sampled, 1 + np.log(strata.weight) // LIKE_WEIGHTS, 0).astype(np.int64)
    bands = band.max() + 1
    keys, merged = np.unique(np.repeat(np.arange(len(strata.sizes)), strata.sizes) * bands + band, return_inverse=True)
    population, squares = (np.bincount(merged, strata.sample * strata.weight**power) for power in (1, 2))
    weight = np.asarray(squares / population, np.float64)
    return Rows(weight, population / weight, keys % bands > 0, np.bincount(keys // bands))


def search(strata: Rows, count: Floats, variance: Floats, tail: float) -> tuple[Floats, Floats, Floats]:
    """A tilt for each run, a price for each cell of it, and a guess at the limit."""
    people, heaviest = strata.sample * strata.weight, np.maximum.reduceat(strata.weight, strata.starts)
    normal = NormalDist().inv_cdf(tail) ** 2 / 2
    wanted = normal + TOWARDS_CHERNOFF * (-np.log(tail) - normal)

    def saddle(tilt: Floats) -> tuple[Floats, Floats]:
        """The worst population whose tilted mean is the count: its positives, and how surprising the count is."""
        exponent, mean = strata.spread(tilt) * strata.weight, count - tilt * variance
        rise = np.expm1(exponent)

        def chances(price: Floats) -> tuple[Floats, Floats]:
            cost = strata.spread(price) * strata.weight
            chance = np.where(strata.sampled, np.clip(1 / cost - 1 / rise, 0, 1), cost < exponent)
            return chance, chance * (1 + rise) / (1 + chance * rise)

        bracket = _bisect(lambda price: strata.sum(people * chances(price)[1]) > mean, *_prices(tilt, heaviest), 26)
        chance, tilted = chances(np.sqrt(bracket[0] * bracket[1]))
        surprise = strata.sum(strata.sample * (exponent * tilted - np.log1p(chance * rise))) + tilt**2 * variance / 2
        return mean - strata.sum(people * (tilted - chance)), surprise

    most = LARGEST_EXPONENT / heaviest
    least = np.minimum(np.sqrt(wanted / (strata.sum(people * strata.weight) / 4 + variance)), most)
    most = np.clip(2 * np.sqrt(wanted / variance), least, most)
    tilt = np.sqrt(np.multiply(*_bisect(lambda tilt: saddle(tilt)[1] < wanted, least, most, 9)))
    population = strata.sum(people)
    guess = np.clip(saddle(tilt)[0], 0, population)

    exponent = strata.spread(tilt) * strata.weight
    damp = damping(exponent)

    def too_cheap(price: Floats) -> Bools:
        chance, _ = best_chance(exponent, damp, strata.spread(price) * strata.weight, strata.sampled)
        return strata.sum(people * chance) > guess

    low, high = _bisect(too_cheap, *_prices(np.tile(tilt, (len(damp), 1)), heaviest), 14)
    # Too high a price costs in proportion to the positives, and too low a price in proportion to the rest.
    return tilt, np.where(2 * guess < population, high, low), guess


def _prices(tilt: Floats, heaviest: Floats) -> tuple[Floats, Floats]:
    """Below the first price the worst population is all yes, and above the second it is all no."""
    return -np.expm1(-tilt * heaviest) / heaviest, np.expm1(tilt * heaviest) / heaviest


def _bisect(too_low: Callable[[Floats], Bools], low: Floats, high: Floats, steps: int) -> tuple[Floats, Floats]:
    for _ in range(steps):
        middle = np.sqrt(low * high)
        below = too_low(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low, high
