"""Limits for a linear combination of estimates that have limits of their own.

The margin is the usual one for the combination's own variance. Where a group's limit lies further out than its
variance alone would put it, as it does for a rare outcome or a noisy size, that excess is added in squares on the
same side. For independent groups this is the method of variance estimates recovery (Zou and Donner 2008). Where
groups move together, their skewness cancels as their errors do, but room for what the sample missed does not.
"""

from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.intervals import Intervals
from dpci_cli.privacy.combinations import Combinations


class Errors(NamedTuple):
    """In the units of the estimates."""

    variance: Floats  # the square of the standard error to report
    allowed: Floats  # the variance that an interval should allow for


class Range(NamedTuple):
    """All that each column's estimate could be."""

    least: Floats
    most: Floats


def compared(
    groups: Intervals, own: Errors, comparisons: Combinations, errors: Errors, z: float, possible: Range
) -> Intervals:
    """`own` and `possible` are of the groups, and `errors` of the comparisons. A lost group loses its comparisons."""
    estimate = comparisons.of(groups.estimate)
    below, above = _sides(groups, own, z, possible)
    rising = comparisons.coefficient > 0
    apart = comparisons.independent(own.allowed)
    uncancelled = np.divide(errors.allowed, apart, out=np.ones_like(apart), where=errors.allowed < apart)

    def margin(if_rising: _Side, if_falling: _Side) -> Floats:
        def terms(first: Floats, second: Floats, power: int) -> Floats:
            return np.abs(np.where(rising, comparisons.terms(first, power), comparisons.terms(second, power)))

        missed = comparisons.sum(terms(if_rising.beyond**2, if_falling.beyond**2, 2))
        excess = missed + uncancelled * comparisons.sum(terms(if_rising.skew, if_falling.skew, 2))
        bias = comparisons.sum(terms(if_rising.bias, if_falling.bias, 1))
        return np.asarray(np.sqrt(z**2 * errors.allowed + excess) + bias)

    lost = np.isnan(estimate)
    lowest, highest = extremes(comparisons, Range(groups.lower, groups.upper))
    least, most = extremes(comparisons, possible)
    lower, upper = np.maximum(estimate - margin(below, above), least), np.minimum(estimate + margin(above, below), most)
    return Intervals(
        estimate,
        np.where(lost, np.nan, np.sqrt(errors.variance)),
        np.where(lost, lowest, np.minimum(lower, estimate)),
        np.where(lost, highest, np.maximum(upper, estimate)),
    )


def at_worst(groups: Intervals, comparisons: Combinations) -> Intervals:
    """Errors are taken to add up, which holds under any correlation."""
    se = comparisons.sum(np.abs(comparisons.terms(groups.se)))
    return Intervals(comparisons.of(groups.estimate), se, *extremes(comparisons, Range(groups.lower, groups.upper)))


def averaged(bands: Intervals, unclipped: Floats, averages: Combinations, z: float, possible: Range) -> Intervals:
    """Averages of independent ratios. Clipping each band to what is possible first would bias the average of rare ones.

    Many bands together are less skewed than any one, so only the largest excess is added, as by Fay and Feuer.
    """
    estimate, variance = np.clip(averages.of(unclipped), *possible), averages.independent(bands.se**2)
    below, above = (
        np.sqrt(z**2 * variance + averages.largest(averages.terms(side.beyond**2 + side.skew, 2)))
        + averages.of(side.bias)
        for side in _sides(bands, Errors(bands.se**2, bands.se**2), z, possible)
    )
    lost = averages.any(np.isnan(bands.estimate))
    return Intervals(
        np.where(lost, np.nan, estimate),
        np.sqrt(variance),
        np.where(lost, possible.least, np.maximum(estimate - below, possible.least)),
        np.where(lost, possible.most, np.minimum(estimate + above, possible.most)),
        None if bands.unseen is None else averages.of(np.broadcast_to(bands.unseen, bands.estimate.shape)),
    )


def extremes(combinations: Combinations, columns: Range) -> Range:
    """The least and the most that each combination can be, if its columns lie in these ranges."""
    one_end, other_end = combinations.terms(columns.least), combinations.terms(columns.most)
    return Range(combinations.sum(np.minimum(one_end, other_end)), combinations.sum(np.maximum(one_end, other_end)))


class _Side(NamedTuple):
    """The distance from an estimate to one of its limits, apart from what its variance explains."""

    beyond: Floats  # how much further than z standard deviations it is
    skew: Floats  # what that adds to the squared distance, apart from its own square
    bias: Floats  # the room that it leaves for unseen people, which is no chance error


def _sides(groups: Intervals, own: Errors, z: float, possible: Range) -> tuple[_Side, _Side]:
    def side(limit: Floats, end: Floats) -> _Side:
        margin = np.abs(limit - groups.estimate)
        bias = np.zeros_like(margin)
        if groups.unseen is not None:
            bias = np.minimum(groups.unseen * np.abs(end - groups.estimate), margin)
        usual = z * np.sqrt(own.allowed)
        beyond = np.maximum(margin - bias - usual, 0)
        return _Side(beyond, 2 * beyond * usual, bias)

    return side(groups.lower, possible.least), side(groups.upper, possible.most)


def as_shown(found: Intervals, rows: Intervals, combinations: Combinations, furthest: float) -> Intervals:
    """Comparisons, centred on those of the `rows` that are shown, and no further from 0 than `furthest`."""
    widest = at_worst(rows, combinations)
    move, is_lost = widest.estimate - found.estimate, np.isnan(widest.estimate + found.estimate)
    lower = np.where(is_lost, widest.lower, np.clip(found.lower + move, -furthest, widest.estimate))
    upper = np.where(is_lost, widest.upper, np.clip(found.upper + move, widest.estimate, furthest))
    return Intervals(widest.estimate, np.where(is_lost, widest.se, found.se), lower, upper)
