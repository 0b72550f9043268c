"""An interval for a difference, from the limits of two intervals (MOVER: Zou and Donner 2008)."""

import numpy as np

from dpci_cli.methods.base import Intervals
from dpci_cli.survey.design import Floats


def difference(first: Intervals, second: Intervals, independent: bool) -> Intervals:
    """First minus second. Unless they are independent, errors are taken to add up, as at correlation -1."""
    estimate = first.estimate - second.estimate
    widest = Intervals(estimate, first.se + second.se, first.lower - second.upper, first.upper - second.lower)
    if not independent:
        return widest
    (below_1, above_1), (below_2, above_2) = _margins(first), _margins(second)
    lost = np.isnan(estimate)
    return Intervals(
        estimate,
        np.hypot(first.se, second.se),
        np.where(lost, widest.lower, estimate - _combined(below_1, above_2)),
        np.where(lost, widest.upper, estimate + _combined(above_1, below_2)),
    )


def _margins(interval: Intervals) -> list[tuple[Floats, Floats]]:
    """The distance to each limit, and the part of it that allows for unseen people."""
    unseen = 0 if interval.unseen is None else interval.unseen
    sides = [
        (interval.estimate - interval.lower, unseen * interval.estimate),
        (interval.upper - interval.estimate, unseen * (1 - interval.estimate)),
    ]
    return [(margin, np.minimum(bias, margin)) for margin, bias in sides]


def _combined(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> Floats:
    """Chance errors add in squares; allowances for bias add up."""
    return np.hypot(first[0] - first[1], second[0] - second[1]) + first[1] + second[1]
