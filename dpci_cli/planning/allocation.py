"""Spreads a total sample over strata. Privacy noise punishes large weights, which Neyman's rule ignores."""

from collections.abc import Callable, Iterator

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.errors import InputError
from dpci_cli.spelling import option

FEWEST_ROWS = 2  # a variance needs two


def proportional(population: Floats, total: int, name: str = "total_sample") -> Ints:
    """`name` is the option that gave the total."""
    return _spread(lambda level: level * population, population, total, name)


def neyman(population: Floats, proportion: Floats, total: int, least: Floats | float = 0) -> Ints:
    shape = population * np.maximum(np.sqrt(proportion * (1 - proportion)), 1e-9)
    return _spread(lambda level: np.maximum(level * shape, least), population, total)


def narrowest(
    population: Floats, proportion: Floats, total: int, count_variance: float, width: Callable[[Ints], float]
) -> Ints:
    return min(_candidates(population, proportion, total, count_variance), key=width)


def _candidates(population: Floats, proportion: Floats, total: int, count_variance: float) -> Iterator[Ints]:
    """The optima of the two forms that a method's noise takes."""
    yield proportional(population, total)
    yield (unbounded := neyman(population, proportion, total))
    # Noise that grows with the largest weight: Neyman's rule under a cap on the weights.
    for cap in np.geomspace(population.sum() / total, (population / unbounded).max(), 100):
        least = np.ceil(population / cap - 1e-9)
        if np.maximum(least, np.minimum(population, FEWEST_ROWS)).sum() <= total:
            yield neyman(population, proportion, total, least)
    # Noise in every stratum: minimise the sum of a / n + b / n^2, so that a n + 2 b = n^3 / level^3.
    linear = population**2 * proportion * (1 - proportion)
    for scale in (0.25, 0.5, 1, 2 + 2 * proportion**2, 8):
        constant = 2 * population**2 * count_variance * scale

        def sizes(level: float, constant: Floats = constant) -> Floats:
            size = population
            for _ in range(25):  # each step cuts the error in the logarithm to a third or less
                size = level * np.cbrt(linear * size + constant)
            return size

        yield _spread(sizes, population, total)


def _spread(sizes: Callable[[float], Floats], population: Floats, total: int, name: str = "total_sample") -> Ints:
    """Whole sample sizes that sum to the total, from sizes that grow with a level."""
    most = np.floor(population)
    least = np.minimum(most, FEWEST_ROWS)
    if not least.sum() <= total <= most.sum():
        raise InputError(
            f"{option(name)} must be from {least.sum():,.0f} (two rows a stratum) to {most.sum():,.0f} (everyone)."
        )
    low, high = 1e-30, 1e30
    for _ in range(64):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if sizes(middle).clip(least, most).sum() <= total else (low, middle)
    exact = sizes(low).clip(least, most)
    rows: Ints = np.floor(exact).astype(np.int64)
    by_remainder = np.argsort(np.where(rows < most, rows - exact, 1), kind="stable")
    rows[by_remainder[: total - rows.sum()]] += 1
    return rows
