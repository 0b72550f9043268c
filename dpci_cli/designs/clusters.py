"""Clusters in strata. Sums come cluster by cluster, stratum after stratum. One with no rows holds zeros."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dpci_cli.arrays import Bools, Floats, Ints
from dpci_cli.designs.by_parts import ByParts
from dpci_cli.designs.weighted import Residuals, WeightedDesign, within_strata
from dpci_cli.inference.degrees_of_freedom import Extent, from_clusters_filled
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.column_query import ColumnQuery
from dpci_cli.privacy.norms import Norm, between_clusters
from dpci_cli.privacy.weight_queries import clusters_filled

_LARGEST_CAP = 2**62  # in steps; no sum is larger


@dataclass(frozen=True)
class Clusters(ByParts):
    sizes: Ints  # the number of clusters in each stratum

    name = "clusters"
    strata_independent = True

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

    def norm(self, design: WeightedDesign) -> Norm:
        squared, contribution = partial(between_clusters, sizes=self.sizes), design.contribution
        longest = contribution.weight_steps(design.shape)
        return Norm(squared, longest, parts_moved=1, step=contribution.step, spans_cells=contribution.spans_cells)

    def asks_extent(self, design: WeightedDesign) -> bool:
        """That of a group of whole strata is public."""
        return design.subpopulation

    def extent_query(self, parts: Ints, design: WeightedDesign, size: Floats, rho: Floats) -> ColumnQuery:
        return self.filled(parts, design, self.caps(design, size, rho))

    def caps(self, design: WeightedDesign, size: Floats, rho: Floats) -> Floats:
        """The weight of each column that a cluster must hold to count in full.

        A cap far below the noise would give a wild count, and one far above a cluster's weight would miss many.
        The geometric mean of the two serves both, and gives R's count as the noise vanishes.
        """
        noise = design.bounds / np.sqrt(2 * rho)
        return np.asarray(np.sqrt(noise * np.maximum(size, noise) / design.declared.clusters))

    def filled(self, parts: Ints, design: WeightedDesign, caps: Floats) -> ColumnQuery:
        steps = np.clip(caps / design.contribution.step, 1, _LARGEST_CAP).astype(np.int64)
        return clusters_filled(parts, steps, design.shape, design.contribution)

    def extent_from(self, answer: Noisy, design: WeightedDesign, size: Floats) -> Extent:
        return from_clusters_filled(answer, design.declared)

    def ordinary_variance(self, residuals: Residuals) -> Floats:
        sums = residuals.combined(residuals.of(residuals.sums.weights))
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
