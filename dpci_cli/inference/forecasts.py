"""For `plan`: the variance that `joint` and `joint-priv` work with when every noisy answer lands on its mean.

Each function gives the sampling variance of the overall estimate, and what privacy adds to it. Its arguments that
start with `on_` are the variances of the noise in each question, for a row of weight 1.
"""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference import rates
from dpci_cli.inference.noisy_weights import NoisyWeights
from dpci_cli.inference.private_sizes import span_of_rates
from dpci_cli.inference.public_sizes import stratum_rates
from dpci_cli.inference.score import working_variance
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.design import StratifiedDesign


def variances_with_public_sizes(
    design: StratifiedDesign, proportion: Floats, on_total: Floats, on_variance: Floats
) -> tuple[float, float]:
    size, stratum_rate = design.over_strata(design.population), stratum_rates(design)
    mean, sampling = rates.mean(proportion, design), design.sampling_variance(proportion)
    noise = on_total * design.weight.max() ** 2
    heard = Noisy(sampling * size**2, on_variance * design.variance_weight.max() ** 2)
    rate = rates.of_strata(stratum_rate, design, mean).towards(heard, mean, size, noise)
    used = working_variance(mean, size, rate, rates.heaviest_stratum(design.weight, stratum_rate, design), noise)
    return sampling, max(used - sampling, noise[0] / size[0] ** 2)


def variances_with_private_sizes(
    design: StratifiedDesign, proportion: Floats, on_size: float, on_total: float, on_variance: float
) -> tuple[float, float]:
    sample = design.sample.astype(np.float64)
    noisy = NoisyWeights.of(Noisy(sample, np.full_like(sample, on_size)), design.population)
    size, squared = design.over_strata(noisy.weight * sample), noisy.weight**2
    mean, sampling = rates.mean(proportion, design), design.sampling_variance(proportion)

    within, between = proportion * (1 - proportion), (proportion - mean) ** 2
    true_variance = (squared * sample * (noisy.unsampled * within + noisy.error * between)).sum()
    squared_move = (squared * noisy.error).max() ** 2 * (mean**4 + (1 - mean) ** 4)  # of the table of squares
    squared_move += (squared * np.abs(noisy.unsampled - noisy.error)).max() ** 2  # and of the spread
    heard = Noisy(true_variance, on_variance * squared_move)

    noise = on_total * squared.max() * (mean**2 + (1 - mean) ** 2)
    rate = span_of_rates(noisy, design, mean).towards(heard, mean, size, noise)
    heaviest = rates.heaviest_stratum(noisy.weight, noisy.weight * noisy.worst, design)
    return sampling, max(working_variance(mean, size, rate, heaviest, noise) - sampling, 0)
