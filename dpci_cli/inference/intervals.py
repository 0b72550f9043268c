"""Estimates with their limits, as arrays. A release has one repetition of them; a simulation has many."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from dpci_cli.arrays import Bools, Floats


@dataclass(frozen=True)
class Intervals:
    """Arrays of (repetitions, columns). Estimate and se are NaN where a group is lost in the noise."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    unseen: Floats | None = None  # the share of the population in strata that the sample may have missed

    def split(self, axis: int) -> list["Intervals"]:
        """Arrays with a further axis, of a statistic's several estimates, as one Intervals for each."""

        def part(values: Floats, at: int) -> Floats:
            return np.asarray(np.moveaxis(values, axis, 0)[at])

        return [
            Intervals(
                part(self.estimate, at),
                part(self.se, at),
                part(self.lower, at),
                part(self.upper, at),
                None if self.unseen is None else part(self.unseen, at),
            )
            for at in range(self.estimate.shape[axis])
        ]

    @classmethod
    def stacked(cls, each: Sequence["Intervals"]) -> "Intervals":
        """The reverse of `split(axis=0)`."""
        figures = zip(*(vars(one).values() for one in each), strict=True)
        estimate, se, lower, upper, unseen = (np.stack(values) for values in figures)
        return cls(estimate, se, lower, upper, None if each[0].unseen is None else unseen)

    def times(self, factor: Floats) -> "Intervals":
        return Intervals(
            self.estimate * factor, self.se * factor, self.lower * factor, self.upper * factor, self.unseen
        )


@dataclass(frozen=True)
class Estimates:
    """All that a method gives."""

    each: tuple[Intervals, ...]  # one for each of the statistic's estimates, in the columns of a TableShape
    strata: Intervals | None = None
    size_variation: Floats | None = None  # the largest coefficient of variation of a noisy size
    comparisons: tuple[Intervals, ...] = ()  # like `each`, with a column for each difference or trend
    sizes: Floats | None = None  # under `weighted`, the noisy sum of the weights in each column

    @property
    def first(self) -> Intervals:
        """The only one, unless the statistic has categories."""
        return self.each[0]


def z_value(confidence: float) -> float:
    return -NormalDist().inv_cdf((1 - confidence) / 2)


def with_sum_first(values: Floats, combine: np.ufunc = np.add) -> Floats:
    """Groups on the last axis, with their sum put first. A lone group is its own sum."""
    if values.shape[-1] == 1:
        return values
    return np.concatenate([combine.reduce(values, axis=-1, keepdims=True), values], axis=-1)


def unbounded(shares: Intervals, where: Bools) -> Intervals:
    """Keep the estimate where it rests on a single draw, which says nothing of its error."""
    one_draw = np.sqrt(np.maximum(shares.estimate * (1 - shares.estimate), shares.se**2))
    se = np.where(where, one_draw, shares.se)
    return Intervals(shares.estimate, se, np.where(where, 0, shares.lower), np.where(where, 1, shares.upper))


def withhold(shares: Intervals, lost: Bools) -> Intervals:
    """No estimate, and the limits 0 and 1, for the groups that are lost."""
    return Intervals(
        np.where(lost, np.nan, shares.estimate),
        np.where(lost, np.nan, shares.se),
        np.where(lost, 0, shares.lower),
        np.where(lost, 1, shares.upper),
        shares.unseen,
    )
