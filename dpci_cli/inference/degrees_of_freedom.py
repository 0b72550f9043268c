"""A group's own degrees of freedom, which are fewer than the design's if it lies in few of the clusters.

For groups of whole strata that is public. For others it is secret, so `weighted` asks a small question about
their extent. A group is credited only with the clusters that show through that answer's noise.
"""

from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.weighted_totals import Declared
from dpci_cli.privacy.answers import Noisy

# The bounds on an extent, in standard deviations of its noise.
_BELOW, _ABOVE = 1, 2
_FEWEST_CLUSTERS = 2  # a group in one cluster has no standard error at all


class Extent(NamedTuple):
    """Bounds on the number of clusters that hold each column, as (repetitions, 1, columns)."""

    fewest: Floats
    most: Floats

    @classmethod
    def within(cls, fewest: Floats, most: Floats, declared: Declared) -> "Extent":
        least = np.minimum(_FEWEST_CLUSTERS, declared.clusters)
        return cls(np.clip(fewest, least, declared.clusters), np.clip(most, least, declared.clusters))

    def degrees_of_freedom(self, declared: Declared) -> Floats:
        """The column's share of those that the design declares for it."""
        share = (self.fewest - 1) / np.maximum(declared.clusters - 1, 1)
        return np.asarray(np.maximum(declared.df * share, 1))


def from_clusters_filled(filled: Noisy, declared: Declared) -> Extent:
    noise = np.sqrt(filled.variance)
    return Extent.within(filled.value - _BELOW * noise, filled.value + _ABOVE * noise, declared)


def from_errors_of_sizes(errors: Noisy, size: Floats, declared: Declared) -> Extent:
    """Among m clusters, a group that fills k of them equally has a squared relative error of 1 / k - 1 / m."""

    def clusters(error: Floats) -> Floats:
        relative = np.maximum(error, 0) / np.maximum(size, declared.bounds)
        return np.asarray(1 / (relative**2 + 1 / declared.clusters))

    noise = np.sqrt(errors.variance)
    return Extent.within(clusters(errors.value + _BELOW * noise), clusters(errors.value - _ABOVE * noise), declared)
