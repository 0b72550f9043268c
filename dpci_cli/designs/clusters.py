"""Clusters in strata. Sums come cluster by cluster, stratum after stratum. One with no rows holds zeros."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from dpci_cli.arrays import Bools, Floats, Ints
from dpci_cli.designs.by_parts import ByParts
from dpci_cli.designs.weighted import Residuals, WeightedDesign, within_strata
from dpci_cli.inference.degrees_of_freedom import from_capped_sizes
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.contribution import GRID, Contribution
from dpci_cli.privacy.norms import Norm, between_clusters
from dpci_cli.privacy.query import Term
from dpci_cli.privacy.weight_queries import capped_sizes

_SMALL_CLUSTER = 1 / 20  # of the mean; a cluster that holds less of a group counts only in part
_LARGEST_CAP = 2**62  # in steps; no sum is larger


@dataclass(frozen=True)
class Clusters(ByParts):
    sizes: Ints  # the number of clusters in each stratum

    name = "clusters"

    @property
    def cluster_sizes(self) -> Ints:
        return self.sizes

    @property
    def parts(self) -> int:
        return int(self.sizes.sum())

    @property
    def usual_df(self) -> float:
        return float((self.sizes - 1).sum())

    def in_strata(self, strata: Ints) -> "Clusters":
        return Clusters(self.sizes[strata])

    def norm(self, contribution: Contribution) -> Norm:
        squared = partial(between_clusters, sizes=self.sizes)
        return Norm(squared, longest=contribution.weight_steps, parts_moved=1, step=contribution.step)

    def asks_extent(self, design: WeightedDesign) -> bool:
        """That of a group of whole strata is public."""
        return design.subpopulation

    def extent_terms(self, parts: Ints, design: WeightedDesign, size: Floats, rho: Fraction) -> list[Term]:
        steps = np.clip(_caps(design, size, rho) / design.max_weight * GRID, 1, _LARGEST_CAP).astype(np.int64)
        levels = zip(design.shape.levels, design.shape.by_level(steps), strict=True)
        return [capped_sizes(parts, level, caps, design.contribution) for level, caps in levels]

    def df_from_extent(self, extent: Sequence[Noisy], design: WeightedDesign, size: Floats, rho: Fraction) -> Floats:
        caps = _caps(design, np.maximum(size, design.max_weight), rho)
        return from_capped_sizes(extent, size, caps, design.declared)

    def ordinary_variance(self, residuals: Residuals) -> Floats:
        sums = residuals.of(residuals.sums.weights)
        return within_strata(self._by_stratum(sums), self._by_stratum(sums**2), self.sizes[:, None])

    def ordinary_df(self, design: WeightedDesign, present: Bools, rows: Ints) -> Floats:
        """Only the clusters and strata that hold the group count, unless --df says otherwise."""
        if design.df != self.usual_df:
            return super().ordinary_df(design, present, rows)
        strata = self._by_stratum(present.astype(np.float64)) > 0
        return np.asarray(present.sum(axis=1) - strata.sum(axis=1), np.float64)

    def in_one_cluster(self, present: Bools) -> Bools:
        return np.asarray(present.sum(axis=1) == 1)

    def _by_stratum(self, values: Floats) -> Floats:
        return np.add.reduceat(values, np.cumsum(self.sizes) - self.sizes, axis=1)


def _caps(design: WeightedDesign, size: Floats, rho: Fraction) -> Floats:
    """No lower than the noise, so that the count of clusters is good to about one."""
    noise = design.max_weight * (len(design.shape.levels) / float(2 * rho)) ** 0.5
    return np.asarray(np.maximum(noise, _SMALL_CLUSTER * size / design.declared.clusters))
