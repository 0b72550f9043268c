"""Synthetic populations of the sizes and sampling rates that Lin et al. (2024) state.

The paper's random design was not published and its 1940 Census extract is not available, so these match
only what its text gives.
"""

from dataclasses import replace

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.planning.stratified_samples import Scenario
from dpci_cli.planning.targets import Layout

# The sampling rate for a stratum of up to each size.
_LABOUR_FORCE = {5e4: 0.15, 1e5: 0.10, 5e5: 0.05, 1e6: 0.02, 5e6: 0.01, np.inf: 0.005}
_WHITE_MEN = {5e4: 0.15, 1e5: 0.10, 5e5: 0.05, 1e6: 0.02, 4e6: 0.01, np.inf: 0.005}
_BLACK_MEN = {500: 0.30, 5e3: 0.15, 1e4: 0.05, 2e4: 0.02, 3e4: 0.01, np.inf: 0.005}


def one_stratum() -> Scenario:
    return Scenario.of("1 stratum, p = 0.5", [1750], [152], 0.5)


def twenty_strata(low: float, high: float) -> Scenario:
    """The first draw by the paper's recipe whose sample sizes run from 72 to 152, as the paper's do."""
    generator = np.random.default_rng(0)
    while True:
        population = generator.integers(1500, 2001, 20)
        sample = np.rint(population * generator.uniform(0.04, 0.08, 20))
        if (sample.min(), sample.max()) == (72, 152):
            return Scenario.of(
                f"20 strata, p_h from {low} to {high}", population, sample, generator.uniform(low, high, 20)
            )


def unemployment() -> Scenario:
    return _states("Unemployment", 45_000, 5_900_000, 1.0, _LABOUR_FORCE, 0.09346)


def income_gap() -> Scenario:
    """The two populations side by side, as two groups of whole strata."""
    white = _states("white men", 41_838, 4_621_442, 1.0, _WHITE_MEN, 0.490223)
    black = _states("black men", 50, 309_214, 0.6, _BLACK_MEN, 0.295152)
    parts = [(each.population, each.design().sample, each.proportion) for each in (white, black)]
    population, sample, proportion = np.concatenate(parts, axis=1)
    both = Scenario.of("Income gap", population, sample, proportion)
    return replace(both, block_starts=np.array([0, 49]), layout=Layout([(white.name, 1), (black.name, 2)]))


def _states(name: str, least: int, most: int, skew: float, rates: dict[float, float], mean: float) -> Scenario:
    """49 strata spread over the stated range on a log scale; a skew below 1 makes more of them large."""
    generator = np.random.default_rng(1940)
    place = np.sort(generator.beta(2.5, 2.5 * skew, 49))
    population: Floats = np.rint(least * (most / least) ** ((place - place[0]) / (place[-1] - place[0])))
    rate = np.array(list(rates.values()))[np.searchsorted(list(rates), population)]
    relative = generator.uniform(0.7, 1.3, 49)
    proportion = relative * mean / np.average(relative, weights=population)
    return Scenario.of(name, population, np.maximum(np.rint(population * rate), 50), proportion)
