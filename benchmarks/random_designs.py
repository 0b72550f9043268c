"""Seeded random survey designs, in the JSON form that `dpci simulate --design` reads.

Each also has `group_yes` and `group_no`: the people of two groups that cut across the strata.
"""

from typing import Any

import numpy as np

from dpci_cli.arrays import Floats

KINDS = {"household": 0.2, "oversampled": 0.25, "business": 0.25, "thin": 0.12, "fine": 0.08, "single": 0.1}


def random_designs(count: int, seed: int) -> dict[str, dict[str, Any]]:
    designs = {}
    for number in range(count):
        generator = np.random.default_rng([seed, number])
        kind = str(generator.choice(list(KINDS), p=list(KINDS.values())))
        designs[f"{kind}_{number}"] = _design(kind, generator)
    return designs


def _design(kind: str, generator: np.random.Generator) -> dict[str, Any]:
    rows, weight = _rows_and_weights(kind, generator)
    sample = np.ceil(rows)
    population = np.rint(sample * weight).astype(np.int64)
    proportion = _shares(_between(0.001, 0.5, generator), population, weight, generator)
    positive = generator.binomial(population, proportion)
    in_group = _shares(_between(0.01, 0.5, generator), population, weight, generator)
    yes, no = generator.binomial(positive, in_group), generator.binomial(population - positive, in_group)
    return {
        "rho": float(f"{_between(1e-4, 10, generator):.2g}"),
        "population": population.tolist(),
        "sample": sample.astype(np.int64).tolist(),
        "population_positive": positive.tolist(),
        "group_yes": [yes.tolist(), (positive - yes).tolist()],
        "group_no": [no.tolist(), (population - positive - no).tolist()],
    }


def _rows_and_weights(kind: str, generator: np.random.Generator) -> tuple[Floats, Floats]:
    strata = 1 if kind == "single" else round(_between(15 if kind == "fine" else 2, 80, generator))
    rows = _between(8, 2000, generator) * generator.lognormal(0, 0.5, strata)
    weight = _between(2, 3000, generator) * generator.lognormal(0, 0.2, strata)
    if kind == "oversampled":  # strata of very unequal size get samples of much the same size
        weight *= np.exp(generator.uniform(0, np.log(_between(3, 700, generator)), strata))
    elif kind == "business":  # from strata taken whole to strata sampled sparsely
        rows = _between(4, 500, generator) * generator.lognormal(0, 0.7, strata)
        weight = _between(8, 1000, generator) ** generator.uniform(0, 1, strata)
        weight[0], weight[-1] = 1, max(weight[-1], 8)
    elif kind == "thin":  # a few strata got far fewer rows than their share
        shortfall = np.where(np.arange(strata) <= strata // 6, _between(3, 100, generator), 1)
        rows, weight = (rows + 20) / shortfall, weight * shortfall
    elif kind == "fine":  # many strata, each of a handful of rows
        rows = _between(0.5, 7, generator) * generator.lognormal(0, 0.2, strata)
        weight *= generator.lognormal(0, 0.3, strata)
    return rows, np.maximum(weight, 1)


def _shares(mean: float, population: Any, weight: Floats, generator: np.random.Generator) -> Floats:
    """A share for each stratum, about `mean` overall. Its odds may rise or fall with the weight."""
    heavy = np.log(weight) - np.log(weight).mean()
    trend = generator.choice([-1, 0, 1]) * generator.uniform(0, 2.5) * heavy / max(heavy.std(), 1e-9)
    odds = np.exp(trend + generator.normal(0, generator.uniform(0, 1.2), len(weight)))
    for _ in range(30):
        odds *= mean / np.average(odds / (1 + odds), weights=population)
    return np.asarray(odds / (1 + odds))


def _between(least: float, most: float, generator: np.random.Generator) -> float:
    return float(np.exp(generator.uniform(np.log(least), np.log(most))))
