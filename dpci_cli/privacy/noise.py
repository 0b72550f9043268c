"""The noise of every release: OpenDP's exact discrete Gaussian, which cannot be seeded.

Adding it, at scale s, to an integer vector of L2 sensitivity D is D^2 / (2 s^2)-zCDP
(Canonne, Kamath and Steinke 2020). OpenDP's privacy map has the last word on the scale.
"""

import math
from fractions import Fraction
from typing import Protocol

import numpy as np
from opendp.domains import atom_domain, vector_domain
from opendp.measurements import make_gaussian
from opendp.metrics import l2_distance
from opendp.mod import enable_features

from dpci_cli.arrays import Floats, Ints


class Measurement(Protocol):
    """As much of OpenDP's Measurement as is used here."""

    def __call__(self, values: list[int]) -> list[int]:
        """The values with noise added."""

    def map(self, sensitivity: float) -> float:
        """The rho that this costs at that sensitivity."""


def gaussian_within(sensitivity: float, rho: Fraction) -> tuple[Measurement, float]:
    """The measurement, and its scale, with the least noise that OpenDP certifies for rho."""
    enable_features("contrib")
    domain, metric = vector_domain(atom_domain(T="i64")), l2_distance(T="f64")
    scale = sensitivity / math.sqrt(2 * rho)
    while True:
        measurement = make_gaussian(domain, metric, scale)
        if Fraction(measurement.map(sensitivity)) <= rho:
            return measurement, scale
        scale = math.nextafter(scale, math.inf)


def root_up(square: int) -> float:
    root = math.sqrt(square)
    while Fraction(root) ** 2 < square:
        root = math.nextafter(root, math.inf)
    return root


class ExactNoise:
    """Draws for one release, and refuses to spend more than that release's budget."""

    def __init__(self, rho: Fraction) -> None:
        self.unspent = rho

    def add(self, values: Ints, squared_sensitivity: Ints, rho: Fraction) -> tuple[Floats, Floats]:
        if len(values) != 1 or not 0 < rho <= self.unspent:
            raise RuntimeError("a method asked for more noisy answers than its budget covers")
        self.unspent -= rho
        measurement, scale = gaussian_within(root_up(int(squared_sensitivity[0])), rho)
        return np.array([measurement(values[0].tolist())], np.float64), np.array([scale**2])
