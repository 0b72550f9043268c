"""Lays a tally of weights out by the cells of the table, and by cluster or replicate."""

from functools import cached_property

import numpy as np

from dpci_cli import limits
from dpci_cli.arrays import Ints
from dpci_cli.counting.found_clusters import FoundClusters
from dpci_cli.counting.places import Places
from dpci_cli.counting.sparse import is_new
from dpci_cli.counting.tally import Tally
from dpci_cli.counting.units import sum_units
from dpci_cli.counting.weights import ZERO
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.errors import InputError
from dpci_cli.privacy.sums import UnroundedSums, WeightSums
from dpci_cli.reading.column import Array
from dpci_cli.spelling import option
from dpci_cli.survey.domains import Domains


class TalliedWeights(Places):
    """Confidential."""

    def __init__(self, tally: Tally, domains: Domains, codes: Ints, outcome_of_state: Ints) -> None:
        assert tally.weights is not None
        super().__init__(tally, domains, codes, outcome_of_state)
        self.weights, self.weighting = tally.weights, tally.weights.weighting
        self.units = sum_units(tally, self.place(np.arange(tally.cells.size))[1] >= 0) if tally.ids else None
        self.clusters = placed = FoundClusters.of(tally)
        self.found = self.clusters.counts[codes]
        declared = self.weighting.cluster_sizes
        if declared is not None and (self.found > declared).any():
            # Rows of weight zero add nothing, so a cluster of such rows alone needs no place among those declared.
            placed = FoundClusters.of(tally, with_weight_only=True)
        self.occupied, self._rank = placed.counts[codes], placed.rank

        self.kind = self.weighting.variance_given(self.found, self.weights.unrounded).in_strata(domains.rows)
        self._sizes = self.kind.cluster_sizes  # how many places each stratum has among the parts
        if self.kind.parts_are_units:
            self._sizes = self.found[domains.rows].clip(min=1)
        self.cluster_places = 0 if self._sizes is None else int(self._sizes.sum())
        parts = self.cluster_places or self.kind.parts
        self.df = self.weighting.degrees_of_freedom(self.kind)
        if parts * domains.shape.cells * (self._outcome.max() + 1) > limits.SUMS:
            raise InputError(
                f"{'Units' if self.weighting.units_are_clusters else 'Clusters or replicates'}, times groups, times "
                f"outcomes exceeds the limit of {limits.SUMS:,}. "
                f"List fewer {option('groups')} or {option('categories')}."
            )

    def design(self, subpopulation: bool) -> WeightedDesign:
        kind, domains = self.kind, self.domains
        blocks = kind.blocks(domains.block_starts)
        bounds = self.weights.bounded.declared
        of_cells = bounds.of_cells(domains.rows, domains.block_starts, domains.shape.cells)
        has_units = self.units is not None
        return WeightedDesign(
            bounds.largest, kind, self.df, domains.shape, subpopulation, blocks, of_cells, has_units, domains.contrasts
        )

    @property
    def classes_above_bound(self) -> Ints:
        """Each class with a row above its bound. A row that counts nowhere in the table need meet no bound."""
        cells, classes, _ = self.weights.bounded.above.entries()
        return np.unique(classes[self.place(cells)[1] >= 0])

    def sums(self) -> WeightSums:
        cells, _, values = self.weights.sums.entries()
        squares = parts = None
        if self.kind.needs_squares:
            squares = self.table(cells, values[:, 1])[:, :, 0]
        elif self.weighting.replicates:
            parts = self._by_replicate()
        elif self._sizes is not None:
            parts = self.by_cluster
        weights = self.table(cells, values[:, 0])[:, :, 0]
        units = np.array([[self.units.count]]) if self.units else None
        return WeightSums(weights, self.rows_and_the_rest(), squares, parts, units=units)

    def rows_and_the_rest(self) -> Array:
        """The rows in each cell of the table, and then all the others of the sample."""
        if self.units is None:
            rows, sample = self.weighted_rows(), self.sample().sum()
        else:
            cells = np.flatnonzero(self.units.rows)
            counts = self.units.rows[cells]
            rows, sample = self.table(cells, counts).sum(axis=(1, 2)), counts[self.place(cells)[0] >= 0].sum()
        return np.append(rows, sample - rows.sum())[None]

    def totals(self) -> UnroundedSums:
        cells, _, values = self.weights.sums.entries()
        strata = self.place(cells)[0], len(self.domains.rows)
        weights = None if self._sizes is None else self.by_cluster
        return UnroundedSums(
            self.table(cells, values[:, 0], *strata) if weights is None else weights,
            self.rows(),
            self.weighted_rows(),
            self.sample()[None],
            self.table(cells, values[:, 1], *strata) if self.kind.needs_squares else None,
            self._by_replicate() if self.weighting.replicates else None,
        )

    def sample(self) -> Ints:
        """Each stratum's rows. Those of weight zero count, as in R, but not in a design effect's simple sample."""
        rows = self.tally.cells.sum(axis=(1, 2))
        if not self.kind.counts_weightless_rows:
            cells, counts = self._weightless()
            codes = cells // self.tally.cells[0].size
            np.subtract.at(rows, codes, counts)
        return np.asarray(rows[np.argsort(self._stratum)[-len(self.domains.rows) :]])

    def _weightless(self) -> tuple[Ints, Ints]:
        """The cells of the tally that have rows of weight zero, and how many."""
        cells, labels, counts = self.weights.odd_rows.entries()
        return cells[labels == ZERO], counts[labels == ZERO, 0]

    def rows(self) -> Ints:
        cells = np.flatnonzero(self.tally.cells)
        return np.asarray(self.table(cells, self.tally.cells.ravel()[cells]).sum(axis=(1, 2)))

    def weighted_rows(self) -> Ints:
        return np.asarray(self.rows() - self.table(*self._weightless()).sum(axis=(1, 2)))

    def _by_replicate(self) -> Array:
        cells, _, values = self.weights.sums.entries()
        return self.table(cells, values[:, 1:])[:, :, 0].swapaxes(2, 3)

    @cached_property
    def by_cluster(self) -> Array:
        cells, _, values = self.weights.sums.entries()
        return self.table(cells, values[:, 0], self._cluster_of_entry(), self.cluster_places)

    def cluster_of(self, cells: Ints, labels: Ints) -> Ints:
        """The place among the clusters of each of these cells and labels, which must be among the tally's sums."""
        own_cells, own_labels, _ = self.weights.sums.entries()
        distinct = own_labels[is_new(own_labels)]  # entries come by label, and then by cell
        own_keys, keys = (
            np.searchsorted(distinct, label) * self.tally.cells.size + cell
            for cell, label in ((own_cells, own_labels), (cells, labels))
        )
        return self._cluster_of_entry()[np.searchsorted(own_keys, keys)]

    def _cluster_of_entry(self) -> Ints:
        sizes = self._sizes
        assert sizes is not None
        cells, _, _ = self.weights.sums.entries()
        stratum = self.place(cells)[0]
        # A cluster beyond the declared number stops the release, and has no place.
        has_place = (self._rank >= 0) & (self._rank < sizes[stratum])
        return np.where(has_place, (np.cumsum(sizes) - sizes)[stratum] + self._rank, -1)
