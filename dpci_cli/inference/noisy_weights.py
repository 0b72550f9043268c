"""Public weights from noisy sample sizes, and what is known of their error. All of it is post-processing.

For a size n > 0 seen as x = n + normal noise of standard deviation s, Mills' ratio at x / s, divided by
s, is an unbiased estimate g of 1/n. It explodes for negative x, so it is capped: at its value for x = 0,
and at 1. By Stein's identity, E(n g) = 1 - E(d), where d is 1 - x g under the cap and 0 elsewhere. So
the weights N g never over-represent a stratum on average, and N d estimates, without bias, how many
people they leave out: all of them if the stratum has no rows.
"""

from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.privacy.answers import Noisy


class NoisyWeights(NamedTuple):
    weight: Floats
    unsampled: Floats  # 1 - n/N, erring upward; scales the variance within a stratum
    error: Floats  # n times the weight's relative variance; scales the variance between strata
    unseen: Floats  # people left out
    sigmas: Floats  # how many standard deviations the size stands above zero

    @classmethod
    def of(cls, size: Noisy, population: Floats, in_ratio: bool = True) -> "NoisyWeights":
        from scipy.special import erfcx

        sd, seen = np.sqrt(size.variance), np.maximum(size.value, 0)
        reciprocal = np.minimum(np.sqrt(np.pi / 2) * erfcx(seen / (sd * np.sqrt(2))) / sd, 1)
        capped = (size.value < 0) | (reciprocal == 1)
        weight, unsampled = population * reciprocal, np.clip(1 - (seen - sd) / population, 0, 1)
        if in_ratio and len(population) == 1:  # a lone stratum's weight cancels in a ratio, and so does its error
            return cls(weight, unsampled, np.zeros_like(weight), np.zeros_like(weight), np.full_like(sd, np.inf))
        error = np.maximum(1 / reciprocal - seen, 0)
        unseen = np.where(capped, population * np.maximum(1 - size.value * reciprocal, 0), 0)
        return cls(weight, unsampled, error, unseen, size.value / sd)

    @property
    def worst(self) -> Floats:
        """Variance within and between strata sum to that of all rows, so the larger scale bounds both."""
        return np.maximum(self.unsampled, self.error)

    def unseen_variance(self, population: Floats, z: float) -> Floats:
        """The error of `unseen`; a stratum that may be empty adds enough for z errors to span it."""
        return self.unseen**2 + np.where(self.sigmas < z, (population / z) ** 2, 0)
