"""A group's own degrees of freedom, which are fewer than the design's if it lies in few of the clusters.

For groups of whole strata that is public. For others it is secret, so `weighted` asks a small question about
their extent. A group is credited only with the clusters that show through that answer's noise.

The answer also says how likely a group is to be confined: to lie in very few clusters, as a district does. Its
standard error is then far above what its size predicts, and the extent shows that through much more noise.
"""

from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.weighted_totals import Declared
from dpci_cli.privacy.answers import Noisy

# The bounds on an extent, in standard deviations of its noise.
_BELOW, _ABOVE = 1, 2
_FEWEST_CLUSTERS = 2  # a group in one cluster has no standard error at all

# A confined group lies in this share of the clusters, and in no fewer than so many.
_CONFINED_SHARE, _CONFINED_AT_LEAST = 0.04, 2.5
_ODDS_OF_CONFINED = 0.06  # before the answer is heard


class Extent(NamedTuple):
    """Bounds on the number of clusters that hold each column, as (repetitions, 1, columns)."""

    fewest: Floats
    most: Floats
    confined: Floats  # the chance that the column is

    @classmethod
    def within(cls, fewest: Floats, most: Floats, confined: Floats, declared: Declared) -> "Extent":
        least = np.minimum(_FEWEST_CLUSTERS, declared.clusters)
        return cls(np.clip(fewest, least, declared.clusters), np.clip(most, least, declared.clusters), confined)

    def clusters_held(self, guess: Floats, declared: Declared) -> Floats:
        """A guess, corrected by the answer. A variance goes as 1 over this, so the mean is a harmonic one."""
        if_confined = np.minimum(clusters_if_confined(declared), guess)
        mean = 1 / (self.confined / if_confined + (1 - self.confined) / guess)
        return np.asarray(np.clip(mean, self.fewest, self.most))

    def degrees_of_freedom(self, declared: Declared) -> Floats:
        """The column's share of those that the design declares for it."""
        share = (self.fewest - 1) / np.maximum(declared.clusters - 1, 1)
        return np.asarray(np.maximum(declared.df * share, 1))


def clusters_if_confined(declared: Declared) -> Floats:
    return np.minimum(np.maximum(_CONFINED_SHARE * declared.clusters, _CONFINED_AT_LEAST), declared.clusters)


def from_clusters_filled(filled: Noisy, declared: Declared) -> Extent:
    """A cluster counts in full only above a cap, which rises with the noise (designs/clusters.py).

    Under that cap, a group that is spread thinly over m clusters counts m over the noise's standard deviation.
    """
    noise = np.sqrt(filled.variance)
    if_spread = declared.clusters / np.maximum(noise, 2)
    confined = _chance_of_confined(filled, np.minimum(clusters_if_confined(declared), if_spread), if_spread)
    return Extent.within(filled.value - _BELOW * noise, filled.value + _ABOVE * noise, confined, declared)


def from_errors_of_sizes(errors: Noisy, size: Floats, declared: Declared) -> Extent:
    """Among m clusters, a group that fills k of them equally has a squared relative error of 1 / k - 1 / m."""

    def clusters(error: Floats) -> Floats:
        relative = np.maximum(error, 0) / np.maximum(size, declared.bounds)
        return np.asarray(1 / (relative**2 + 1 / declared.clusters))

    def error_in(held: Floats) -> Floats:
        return np.asarray(np.maximum(size, 0) * np.sqrt(1 / held - 1 / declared.clusters))

    noise = np.sqrt(errors.variance)
    fewest, most = clusters(errors.value + _BELOW * noise), clusters(errors.value - _ABOVE * noise)
    confined = _chance_of_confined(errors, error_in(clusters_if_confined(declared)), error_in(declared.clusters / 2))
    return Extent.within(fewest, most, confined, declared)


def _chance_of_confined(answer: Noisy, if_confined: Floats, if_spread: Floats) -> Floats:
    """By Bayes's rule, from the answers that a confined group and one in half of the clusters would give."""
    from scipy.special import expit

    evidence = ((answer.value - if_spread) ** 2 - (answer.value - if_confined) ** 2) / (2 * answer.variance)
    chance: Floats = expit(np.log(_ODDS_OF_CONFINED) + evidence)
    if chance.shape[-1] > 1:
        chance[..., 0] = 0  # the overall figure of a table pools all of its groups
    return chance
