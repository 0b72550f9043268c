"""The pieces of the inversion integral behind `--exact`: its cells, its kernels and one row's factor.

The integral runs over z = l + i t, and cells are ranges of t / l. docs/proofs.md has the proof.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dpci_cli.arrays import Bools, Floats, Ints

EDGES = np.concatenate([np.arange(32) / 28, np.geomspace(8 / 7, 4, 8), 4 * 3.0 ** np.arange(1, 11), [np.inf]])


def _kernels() -> Floats:
    """For ramps of many lengths d / l, a bound on the kernel's integral over each cell; then Chernoff's bound."""
    ramp = np.geomspace(1e-3, 1, 13)[:, None]
    near = np.expm1(ramp) / ramp * np.diff(np.arcsinh(EDGES))
    far = (np.exp(ramp) + 1) / ramp * -np.diff(np.arctan2(1, EDGES))
    return np.vstack([np.minimum(near, far) / np.pi, np.eye(1, len(EDGES) - 1)])


KERNELS = _kernels()


@dataclass(frozen=True)
class Rows:
    """Strata on the last axis, in consecutive runs: one run for each total."""

    weight: Floats
    sample: Floats
    sampled: Bools  # false where everyone is taken
    sizes: Ints

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    def sum(self, values: Floats) -> Floats:
        return values if values.shape[-1] == len(self.sizes) else np.add.reduceat(values, self.starts, axis=-1)

    def spread(self, values: Floats) -> Floats:
        return values if len(self.weight) == len(self.sizes) else np.repeat(values, self.sizes, axis=-1)

    def runs(self, starts: Ints, sizes: Ints) -> "Rows":
        at = np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
        return Rows(self.weight[at], self.sample[at], self.sampled[at], sizes)

    def take(self, runs: Ints) -> "Rows":
        return self.runs(self.starts[runs], self.sizes[runs])


def damping(exponent: Floats, cells: slice = slice(None)) -> Floats:
    """The least value of 1 - cos(t u) in each cell, given exponent = l u. The cells are widened for rounding."""
    low, high = EDGES[:-1][cells, None] * (1 - 1e-12), EDGES[1:][cells, None] * (1 + 1e-12)
    first, last = low * exponent / 2, np.minimum(high * exponent / 2, np.pi)
    # Past the first full turn, cells are too wide to gain anything.
    return np.where(last < np.pi, 2 * np.minimum(np.sin(np.minimum(first, np.pi)), np.sin(last)) ** 2, 0)


def best_chance(exponent: Floats, damp: Floats, cost: Floats, sampled: Bools) -> tuple[Floats, Floats]:
    """The chance q that maximises log |1 - q + q exp(z u)| - cost q, and that maximum.

    The squared modulus is 1 + 2 linear q + square q^2, so the maximum is at 0, at 1, or at the larger root of
    a quadratic. A row of a take-all stratum has only 0 and 1.
    """
    rise = np.expm1(exponent)
    turn = (rise + 1) * damp
    linear, square = rise - turn, rise**2 + 2 * turn
    bend = (2 * cost / square) ** 2 * (turn * (rise + 1) * (2 - damp))
    root = np.clip((1 + np.sqrt(np.maximum(1 - bend, 0))) / (2 * cost) - linear / square, 0, 1) * sampled
    inside = np.log1p(np.maximum(root * (2 * linear + square * root), 0)) / 2 - cost * root
    at_end = np.maximum(exponent - cost, 0)
    return np.where(inside > at_end, root, at_end > 0), np.maximum(inside, at_end)
