"""An interval for a difference, from the limits of two intervals (MOVER: Zou and Donner 2008)."""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.intervals import Intervals


def difference(first: Intervals, second: Intervals, independent: bool, z: float) -> Intervals:
    """First minus second. Unless they are independent, errors are taken to add up, as at correlation -1."""
    estimate = first.estimate - second.estimate
    widest = Intervals(estimate, first.se + second.se, first.lower - second.upper, first.upper - second.lower)
    if not independent:
        return widest
    (below_1, above_1), (below_2, above_2) = _margins(first, z), _margins(second, z)
    lost = np.isnan(estimate)
    return Intervals(
        estimate,
        np.hypot(first.se, second.se),
        np.where(lost, widest.lower, np.maximum(estimate - _combined(below_1, above_2), -1)),
        np.where(lost, widest.upper, np.minimum(estimate + _combined(above_1, below_2), 1)),
    )


def _margins(interval: Intervals, z: float) -> list[tuple[Floats, Floats]]:
    """The distance to each limit, and the part of it that allows for unseen people."""
    unseen = 0 if interval.unseen is None else interval.unseen
    below, above = interval.estimate - interval.lower, interval.upper - interval.estimate
    # A limit cut off at 0 or 1 understates the error on its side.
    below = np.where(interval.lower > 0, below, np.maximum(below, z * interval.se))
    above = np.where(interval.upper < 1, above, np.maximum(above, z * interval.se))
    sides = [(below, unseen * interval.estimate), (above, unseen * (1 - interval.estimate))]
    return [(margin, np.minimum(bias, margin)) for margin, bias in sides]


def _combined(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> Floats:
    """Chance errors add in squares; allowances for bias add up."""
    return np.hypot(first[0] - first[1], second[0] - second[1]) + first[1] + second[1]
