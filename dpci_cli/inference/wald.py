"""The paper's interval: an estimate, plus or minus z standard errors."""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.intervals import Intervals
from dpci_cli.privacy.design import StratifiedDesign


def wald(proportion: Floats, sampling: Floats, noise: Floats, z: float) -> Intervals:
    """A noisy sampling variance can be negative: it is floored alone, so the noise part stays whole."""
    estimate = np.clip(proportion, 0, 1)
    se = np.sqrt(np.maximum(sampling, 0) + noise)
    return Intervals(estimate, se, np.maximum(estimate - z * se, 0), np.minimum(estimate + z * se, 1))


def wald_of_strata(
    proportion: Floats, sampling: Floats, noise: Floats, design: StratifiedDesign, z: float
) -> Intervals:
    """Intervals overall and for each block, from independent estimates for the strata."""
    population = design.population
    size = design.over_strata(population)
    return wald(
        design.over_strata(population * proportion) / size,
        design.over_strata(population**2 * sampling) / size**2,
        design.over_strata(population**2 * noise) / size**2,
        z,
    )
