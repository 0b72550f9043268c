"""The clusters that a tally found, and whether their number would tell of a person. All confidential."""

from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Bools, Ints
from dpci_cli.counting.cluster_labels import NO_LABEL
from dpci_cli.counting.sparse import is_new
from dpci_cli.counting.tally import Tally

HOUSEHOLD_ROWS = 10  # clusters with fewer rows than this, on average, are taken for households
LEAST_ROUNDING = 10  # a number of households is made public only as a multiple of this


class FoundClusters(NamedTuple):
    counts: Ints  # under each stratum code
    rank: Ints  # for each entry of the sums, its cluster's place among those of its stratum; -1 if it has none
    rows: Ints | None  # in each cluster, if the tally counted them; under --unit, one for each unit

    @classmethod
    def of(cls, tally: Tally, with_weight_only: bool = False) -> "FoundClusters":
        assert tally.weights is not None
        cells, labels, sums = tally.weights.sums.entries()
        kept: Bools = labels != NO_LABEL
        if with_weight_only:
            kept &= sums[:, 0] > 0
        codes = cells[kept] // tally.cells[0].size
        first = is_new(labels[kept]) | is_new(codes)  # entries come by label, and then by stratum
        cluster_of_entry = np.cumsum(first) - 1
        counts = np.bincount(codes[first], minlength=len(tally.cells))
        earlier = np.repeat(np.cumsum(counts) - counts, counts)
        place = np.empty(counts.sum(), np.int64)
        place[np.argsort(codes[first], kind="stable")] = np.arange(len(place)) - earlier
        rank = np.full(len(cells), -1)
        rank[kept] = place[cluster_of_entry]
        if not tally.weights.counts_cluster_rows:
            return cls(counts, rank, None)
        return cls(counts, rank, np.rint(np.bincount(cluster_of_entry, sums[kept, 1])).astype(np.int64))

    @property
    def are_households(self) -> bool:
        assert self.rows is not None
        return bool(self.rows.sum() < HOUSEHOLD_ROWS * len(self.rows))

    @property
    def hinge_on_one_row(self) -> bool:
        """Whether some cluster would be gone, and the count one lower, without one person."""
        assert self.rows is not None
        return bool((self.rows <= 1).any())
