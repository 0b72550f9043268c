"""Score intervals: every proportion t at which `yes - t size` lies within z standard deviations of 0.

The variance is taken at t, not at the estimate, which is what keeps coverage for rare outcomes:

    variance at t = rate x size x t (1 - t) + a few missed rows of the heaviest weight + noise at t

The first term puts further positives in strata like those where the sample found them. The second is
for heavy strata, where it may have found too few to show their variance; it vanishes if the rate is
already theirs. So one stratum of known size gets Wilson's interval, and a noisy size gives Fieller's.
The lower limit is the upper limit of the noes. Amounts are numbers of people, and variances of those.
"""

import math
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Bools, Floats
from dpci_cli.inference.intervals import Intervals, z_value
from dpci_cli.privacy.answers import Noisy

LOST_BELOW = 4  # noise standard deviations; an empty group passes this 3 times in 100,000
FEW_ROWS = 20  # the correction for a small count fades to nothing at this count
_CORRECTION_DIVISOR = 7  # z^2 over this is about a half at 95%
_FOR_FEW_YESES = 0.4  # the part of their correction that lowers the upper limit
_TINY = np.finfo(float).tiny


class NoiseCurve(NamedTuple):
    """The noise variance of `yes - t size`: at_zero (1 - t)^2 + 2 cross t (1 - t) + at_one t^2."""

    at_zero: Floats
    cross: Floats | float
    at_one: Floats

    @classmethod
    def flat(cls, variance: Floats) -> "NoiseCurve":
        return cls(variance, variance, variance)

    def at(self, t: Floats) -> Floats:
        return self.at_zero * (1 - t) ** 2 + 2 * self.cross * t * (1 - t) + self.at_one * t**2

    def mirrored(self) -> "NoiseCurve":
        return NoiseCurve(self.at_one, self.cross, self.at_zero)


class Heaviest(NamedTuple):
    """The worst place for rows that the sample missed."""

    weight: Floats | float
    rate: Floats
    people: Floats  # in the stratum or group from whose mean such a row would deviate
    rows: Floats | float = 1e9  # drawn from strata about this heavy; many, unless known to be few

    def missed(self, rate: Floats, noes: Floats, z: float) -> Floats:
        """The variance that a few missed positives would add by lying here, and not at `rate`.

        It is just enough for z standard deviations to span the largest expected count that can plausibly
        come out as none: the rule of three, at 95%. A missed positive stands out from its stratum's mean
        only as far as there are `noes` to fill that stratum.
        """
        lacking = -self.rows * np.expm1(math.log(math.erfc(z / math.sqrt(2))) / self.rows)  # n (1 - alpha^(1/n))
        deviation = np.minimum(noes, self.people) / np.maximum(self.people, _TINY)
        return (lacking / max(z, _TINY)) ** 2 * self.weight * np.maximum(self.rate - rate, 0) * deviation**2


def score(
    proportion: Floats,
    size: Floats,
    rate: Floats,
    heaviest: Heaviest,
    noise: NoiseCurve,
    z: float,
    unseen: Floats | None = None,
) -> Intervals:
    """The interval around a proportion in [0, 1], whose sampling variance is rate x size x p (1 - p).

    `unseen` people had no chance to count: all are taken as yes for the upper limit, and as no for the lower.
    """
    slack = 0 if unseen is None else unseen
    row = np.minimum(rate + 1, heaviest.weight)  # the weight of a typical row

    def correction(count: Floats, blur: Floats) -> Floats:
        """For a count of few rows, which is lumpy and skewed unless noise blurs it: about half a row at 95%."""
        sharp = rate * count / (rate * count + blur + _TINY)
        fade: Floats = np.maximum(1 - count / (FEW_ROWS * row), 0)
        return fade * sharp * np.sqrt(rate * row) * z**2 / _CORRECTION_DIVISOR

    def upper(start: Floats, curve: NoiseCurve) -> Floats:
        yeses, noes, blur = start * size, (1 - start) * size, curve.at(start)
        for_yeses, for_noes = correction(yeses, blur), correction(noes, blur)
        # Few noes raise the upper limit. Fewer yeses lower it, but only in part, which leaves room for lumps.
        shifted = yeses + for_noes - _FOR_FEW_YESES * np.maximum(for_yeses - for_noes, 0)
        centre = np.clip((shifted + slack) / (size + slack), 0, 1)
        return _upper_root(centre, size + slack, heaviest.missed(rate, noes, z), rate * size, curve, z)

    return Intervals(
        proportion,
        np.sqrt(rate * size * proportion * (1 - proportion) + noise.at(proportion)) / size,
        np.clip(1 - upper(1 - proportion, noise.mirrored()), 0, proportion),
        np.clip(upper(proportion, noise), proportion, 1),
        None if unseen is None else unseen / (size + unseen),
    )


def working_variance(proportion: Floats, size: Floats, rate: Floats, heaviest: Heaviest, noise: Floats) -> float:
    """For planning: the variance of one estimate whose Wald interval is about as wide as `score`'s at 95%."""
    plain = rate * size * proportion * (1 - proportion) + noise
    sides = [
        np.sqrt(plain + heaviest.missed(rate, size * part, z_value(0.95))) for part in (proportion, 1 - proportion)
    ]
    return float(((sides[0] + sides[1]) / (2 * size)).item() ** 2)


def _upper_root(centre: Floats, size: Floats, base: Floats, slope: Floats, noise: NoiseCurve, z: float) -> Floats:
    """The largest t with size^2 (t - centre)^2 <= z^2 (base + slope t (1 - t) + noise at t)."""
    bend = noise.at_zero - 2 * noise.cross + noise.at_one - slope
    tilt = 2 * (noise.cross - noise.at_zero) + slope + 2 * bend * centre
    level = base + slope * centre * (1 - centre) + noise.at(centre)
    a, b, c = size**2 - z**2 * bend, z**2 * tilt, z**2 * level  # a d^2 <= b d + c, with d = t - centre
    room = 1 - centre
    reaches_one = a * room**2 <= b * room + c
    root = np.sqrt(np.maximum(b**2 + 4 * a * c, 0))
    with np.errstate(divide="ignore", invalid="ignore"):  # each form is used only where it is stable
        step = np.where(b >= 0, (b + root) / (2 * a), 2 * c / (root - b))
    return np.where(reaches_one, 1, centre + step)


def ratio_of(yes: Floats, no: Floats) -> tuple[Floats, Floats]:
    """The proportion and the size that noisy totals imply, once neither total is negative."""
    least = 1e-9  # keeps an empty group's arithmetic finite
    yes, no = np.maximum(yes, 0), np.maximum(no, 0)
    size = np.maximum(yes + no, least)
    return np.where(size > least, yes / size, 0.5), size


def is_lost(size: Noisy) -> Bools:
    """Whether a noisy size could be that of an empty group."""
    return size.value < LOST_BELOW * np.sqrt(size.variance)
