"""A design's clusters, for a forecast whose made-up sums come in a few large ones. No release can reach this."""

from dataclasses import dataclass, replace

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.designs.clusters import Clusters
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.privacy.column_query import ColumnQuery
from dpci_cli.privacy.norms import Norm, between_clusters


@dataclass(frozen=True)
class MockClusters(Clusters):
    """`sizes` are those of the real design. The sums are one stratum of clusters, each of which stands for many."""

    def norm(self, design: WeightedDesign) -> Norm:
        return super().norm(design)._replace(squared=lambda sums: between_clusters(sums, np.array([sums.shape[1]])))

    def extent_query(self, parts: Ints, design: WeightedDesign, size: Floats, rho: Floats) -> ColumnQuery:
        stands_for = design.declared.clusters / parts.shape[2]
        sizes = np.maximum(parts.sum(axis=1, keepdims=True), 0)
        filled = self.filled(sizes, design, self.caps(design, size, rho) * stands_for)
        return replace(filled, step=filled.step * stands_for)
