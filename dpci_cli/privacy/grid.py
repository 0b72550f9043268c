"""Puts each row's weights on an integer grid, within its Contribution. No row's result depends on another row."""

import math

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.privacy.contribution import GRID

REPLICATE_GRID = 2**24  # small enough that a row's squared length is exact in a float
COARSE_GRID = 2**15  # for fractions that are squared: the squares of the most rows allowed still sum below 2^63
INTERIOR_FACTOR = 2.8  # a little under the root of 8, so that the error of a float cannot matter


def on_grid(weights: Floats, max_weight: float) -> Floats:
    """Weights from 0 to the bound as whole numbers from 0 to GRID."""
    steps = weights / max_weight
    steps *= GRID
    return np.rint(steps, out=steps)


def squared_on_grid(steps: Floats) -> Floats:
    """From 0 to GRID again, rounded up so that no variance is lost."""
    return np.ceil(steps * steps / GRID)


def part_on_grid(steps: Floats, fractions: Floats) -> Floats:
    """A fraction of each whole number, as a whole number between it and 0."""
    parts = steps * fractions
    return np.rint(parts, out=parts)


def interior_on_grid(steps: Floats, parts: Floats) -> Floats:
    """About 2.8 t (1 - t) times the steps, where `parts` is t times them. It tells how far t is from both ends.

    With a and b for the two parts, its square is at most 2 a b, since 4 a b <= (a + b)^2. So the three together are no
    longer than a + b, and this third entry costs no budget.
    """
    interior = steps - parts
    interior *= parts
    interior *= INTERIOR_FACTOR
    interior /= np.maximum(steps, 1)
    return np.floor(interior, out=interior)


def deviations_on_grid(deviations: Floats, scale: float, longest: Ints, max_weight: float) -> Floats:
    """Turn (replicates, rows) of deviations, in place, into whole numbers. No row ends up longer than `longest`.

    That is one bound for each row, or one for all. No deviation may exceed 1e100, so that nothing overflows.
    Returns the squared lengths before shortening.
    """
    deviations *= math.sqrt(scale) / max_weight * REPLICATE_GRID
    np.rint(deviations, out=deviations)
    squares: Floats = np.einsum("ij,ij->j", deviations, deviations)  # exact below 2^53, so in any order
    too_long = np.flatnonzero(squares > longest**2)
    if len(too_long):
        rows = deviations[:, too_long]
        lengths = np.sqrt(np.add.accumulate(rows * rows)[-1])  # in one fixed order
        allowed = np.broadcast_to(longest, squares.shape)[too_long]
        deviations[:, too_long] = np.trunc(rows * (np.maximum(allowed - 1, 0) / lengths))
    return squares
