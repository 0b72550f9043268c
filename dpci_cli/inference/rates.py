"""Sampling variance, as a rate: the variance of a weighted total is rate x size x p (1 - p).

A stratum's own rate is about its weight less one. That of a whole estimate depends on the strata in
which its positives lie, so the design only bounds it, and a noisy answer has to tell the rest.
"""

from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.score import Heaviest
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.design import StratifiedDesign

_SMALL = 1e-12  # stands in for a rate or a p (1 - p) of zero, where one divides
_CUSHION = 1.25  # (z^2 + 1) / 4 near 95%: the first term of Student's t in 1 / df
_LEAST_IN_ERRORS = 4  # for the cushion, a variance counts as at least this many times its own error
_TINY = np.finfo(float).tiny


class Span(NamedTuple):
    """What the design says of a rate: its bounds, and the value to assume if the noise hides it."""

    least: Floats
    guess: Floats
    most: Floats

    def towards(self, variance: Noisy, proportion: Floats, size: Floats, beside: Floats) -> Floats:
        """Move from the guess toward the rate that a noisy variance implies, as far as that is precise.

        An uncertain variance costs coverage, which Student's t would repay. A cushion does the same, by
        how uncertain the sum of this variance and the noise variance `beside` it is.
        """
        per_rate = size * _spread(proportion)
        heard, noise = variance.value / per_rate, variance.variance / per_rate**2
        prior_variance = (self.most - self.least) ** 2 / 2
        trust = prior_variance / np.maximum(prior_variance + noise, _TINY)
        rate, rate_variance = self.guess + trust * (heard - self.guess), trust * noise

        least_whole = np.maximum(_LEAST_IN_ERRORS * np.sqrt(rate_variance), _TINY)
        whole = np.maximum(np.maximum(rate, 0) + beside / per_rate, least_whole)
        return np.asarray(rate + _CUSHION * rate_variance / whole).clip(self.least, self.most)


def mean(values: Floats, design: StratifiedDesign) -> Floats:
    """The mean over people of a value for each stratum, in each column."""
    return design.over_strata(design.population * values) / design.over_strata(design.population)


def largest(values: Floats, design: StratifiedDesign) -> Floats:
    return design.over_blocks(design.block_max(values), np.maximum)


def of_groups(rate: Floats, design: StratifiedDesign) -> Span:
    """For groups that cut across strata, whose positives may all lie in the heaviest."""
    most = largest(rate, design)
    return Span(-largest(-rate, design), most, most)


def of_strata(rate: Floats, design: StratifiedDesign, proportion: Floats) -> Span:
    """For whole strata. The guess is halfway from the rate of equal strata to the most that is possible."""
    equal, harmonic = mean(rate, design), 1 / mean(1 / np.maximum(rate, _SMALL), design)
    # Heavy strata vary most when half full. This is Lagrange's maximum over all ways to share out the positives.
    most = np.minimum(largest(rate, design), harmonic + np.maximum(equal - harmonic, 0) / (4 * _spread(proportion)))
    # Strata that are all yes or all no give no variance, but a lone stratum's follows from its proportion.
    lone = design.over_blocks(design.block_sizes.astype(np.float64)) == 1
    return Span(most * lone, (equal + most) / 2, most)


def heaviest_stratum(weight: Floats, rate: Floats, design: StratifiedDesign) -> Heaviest:
    """One stratum that stands in for all the heavy ones, in each column."""
    most = largest(rate, design)
    # As small as any for its rate, since a small stratum is the soonest filled with positives.
    people = most / np.maximum(largest(rate / design.population, design), _TINY)
    # Strata nearly as heavy lend it their rows; the fourth power leaves out the clearly lighter.
    rows = design.over_strata(design.population / weight * rate**4) / np.maximum(most**4, _TINY)
    return Heaviest(largest(weight, design), most, people, np.maximum(rows, 1))


def _spread(proportion: Floats) -> Floats:
    return np.maximum(proportion * (1 - proportion), _SMALL)
