"""Seeded floating-point noise, for simulation only. It protects nobody."""

from fractions import Fraction

import numpy as np

from dpci_cli.arrays import Floats, Ints


class SeededNoise:
    def __init__(self, generator: np.random.Generator) -> None:
        self.generator = generator

    def add(self, values: Ints, squared_sensitivity: Ints, rho: Fraction) -> tuple[Floats, Floats]:
        variance = squared_sensitivity / (2 * float(rho))
        noisy = self.generator.standard_normal(values.shape)
        noisy *= np.sqrt(variance)[:, None]
        noisy += values
        return noisy, variance
