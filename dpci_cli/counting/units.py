"""Under --unit the rows wait until the pass is over. Then each unit is fitted to its bound, and its rows are summed.

A unit's rows may come in any order and from any file, so nothing can be settled sooner. They are held in memory.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpci_cli import limits
from dpci_cli.arrays import Bools, Floats, Ints
from dpci_cli.counting.cluster_labels import NO_LABEL
from dpci_cli.counting.numbering import numbered
from dpci_cli.counting.tally import Tally
from dpci_cli.counting.weighted_rows import InUnits, WeightedRows
from dpci_cli.errors import InputError
from dpci_cli.privacy import unit_grid
from dpci_cli.privacy.contribution import MOST_ROWS_COUNTED
from dpci_cli.privacy.unit_grid import FULL_LOAD
from dpci_cli.reading.column import Array, Coded
from dpci_cli.spelling import option

_AT_THE_BOUND = 1 + 2e-7  # weights that were saved in single precision may sum to this much more than they should


@dataclass(frozen=True, repr=False)
class FoundUnits:
    """Confidential. What the units came to, for the queries and for the checks."""

    count: int  # of the units that have any weight
    rows: Floats  # for each cell of the tally, its rows with a weight, of which a large unit's count in part
    some_lack_id: bool
    some_in_two_clusters: bool
    some_above_bound: bool
    share_cut: float  # of the table's weight, if those above the bound are trimmed


class _Batch(NamedTuple):
    rows: WeightedRows
    unit: Array  # each row's
    counted: Bools  # whether it counts in the table. No other row need fit the bound
    start: int  # its first row's place among all the rows

    @property
    def weights(self) -> Floats:
        return self.rows.given if self.counted.all() else self.rows.given * self.counted

    @property
    def bounds(self) -> Floats:
        """Before a bound is chosen, `inspect` and `init` take each weight as it is."""
        bounds = self.rows.bounded.bounds
        return bounds if np.isfinite(bounds[0]) else np.ones(1)


def sum_units(tally: Tally, in_table: Bools) -> FoundUnits:
    """Sum the rows that the tally holds. `in_table` says which of its cells count in the table."""
    return _Units(tally, in_table).summed()


class _Units:
    """Every array has a figure for each unit's number, and last one for the rows that have no id."""

    def __init__(self, tally: Tally, in_table: Bools) -> None:
        assert tally.ids is not None
        assert tally.weights is not None
        self.weights, self.weighting = tally.weights, tally.weights.weighting
        self.strata, self.cells_in_stratum, self.cells = len(tally.cells), tally.cells[0].size, tally.cells.size
        numbers, self.no_id = tally.ids.take_numbers()
        self.batches = list(_batches(self.weights.take_held(), numbers, in_table))

        self.loads, self.rows = np.zeros(self.no_id + 1), np.zeros(self.no_id + 1, np.int32)
        for batch in self.batches:
            np.add.at(self.loads, batch.unit, self._loads(batch))
            np.add.at(self.rows, batch.unit, (batch.rows.given > 0).astype(np.int32))
        self.loads[self.no_id] = 0  # such rows stop a release if they have any weight
        self.count = int(np.count_nonzero(self.rows[:-1]))
        self._check_limits()

    def _loads(self, batch: _Batch) -> Floats:
        if self.weights.unrounded:
            return np.asarray(batch.weights / batch.bounds * FULL_LOAD)
        return unit_grid.loads(batch.weights, batch.bounds)

    def _check_limits(self) -> None:
        if self.count > limits.UNITS:
            raise InputError(
                f"The data has more than the limit of {limits.UNITS:,} units. Release it in parts that share no unit."
            )
        if not self.weights.unrounded and self.loads.max() >= unit_grid.EXACT_BELOW:
            raise InputError(
                f"Some unit weighs millions of times {option('max_weight')}. Check {option('unit')} and "
                f"{option('max_weight')}, and look in the weights for a code that means missing."
            )

    def summed(self) -> FoundUnits:
        some_in_two_clusters = self._some_in_two_clusters()
        rows = self._rows_by_cell()
        is_above = self.loads > FULL_LOAD
        loads_above, in_all = self.loads[is_above], self.loads.sum()
        # Each row's load was rounded up, by less than 1.
        surely_above = loads_above > FULL_LOAD * _AT_THE_BOUND + self.rows[is_above]
        share_cut = float((loads_above - FULL_LOAD).sum() / in_all) if in_all else 0.0
        self._sum_rows()
        some_above = self.weighting.bound is not None and bool(surely_above.any())
        return FoundUnits(self.count, rows, bool(self.rows[-1]), some_in_two_clusters, some_above, share_cut)

    def _some_in_two_clusters(self) -> bool:
        """Each unit is given the cluster of one of its rows, and then every row is compared with that."""
        if not (self.weighting.cluster or (self.weighting.units_are_clusters and self.strata > 2)):
            return False
        cluster_of_unit = np.zeros(self.no_id + 1, np.int64)
        placed = list(self._clusters())
        for units, clusters in placed:
            cluster_of_unit[units] = clusters
        return any((cluster_of_unit.take(units) != clusters).any() for units, clusters in placed)

    def _clusters(self) -> Iterator[tuple[Array, Ints]]:
        """Batch by batch: the units of the rows that add to the table, and a number for each row's cluster."""
        labels = [batch.rows.clusters for batch in self.batches]
        codes = [np.zeros(1, np.int64) if each is None or each.codes is None else each.codes for each in labels]
        starts = np.cumsum([len(each) for each in codes])
        numbers = np.split(numbered(np.concatenate(codes)).of_rows.astype(np.int64), starts[:-1]) if codes else []
        for batch, label, number in zip(self.batches, labels, numbers, strict=True):
            clusters = _mapped(batch.rows.cell, np.arange(self.cells) // self.cells_in_stratum)
            if label is not None:
                clusters += (number * self.strata).take(label.indices)
            kept = (batch.weights > 0) & (batch.unit != self.no_id)
            yield (batch.unit, clusters) if kept.all() else (batch.unit[kept], clusters[kept])

    def _rows_by_cell(self) -> Floats:
        rows = np.zeros(self.cells)
        some_are_large = self.rows.max() > MOST_ROWS_COUNTED
        for batch in self.batches:
            counts = (batch.rows.given > 0).astype(np.float64)
            if some_are_large:
                counts *= unit_grid.rows_counted(self.rows.take(batch.unit).astype(np.float64))
            np.add.at(rows, batch.rows.cell.rows(), counts)
        return rows

    def _sum_rows(self) -> None:
        length_shares = self._length_shares()
        one_row_of = self._one_row_of_each_unit()
        for batch, shares in zip(self.batches, length_shares, strict=True):
            unit_loads = self.loads.take(batch.unit)
            unit_weights = unit_loads * (batch.bounds / FULL_LOAD) * batch.counted if self.weights.unrounded else None
            stands_for_unit = None
            if one_row_of is not None:
                stands_for_unit = one_row_of.take(batch.unit) == batch.start + np.arange(len(batch.unit))
            rows = batch.rows._replace(in_units=InUnits(shares, unit_weights, stands_for_unit))
            if self.weighting.units_are_clusters:
                rows = rows._replace(clusters=self._as_clusters(batch))
            self.weights.sum_rows(rows, self._fitted(batch, unit_loads))
        self.batches = []

    def _fitted(self, batch: _Batch, unit_loads: Floats) -> Floats:
        """The rows' weights, with those of a unit that is above the bound all scaled down alike."""
        given, bounds, bound = batch.rows.given, batch.bounds, self.weighting.bound
        if bound is None:
            return given
        if self.weights.unrounded:
            return given * (FULL_LOAD / np.maximum(unit_loads, FULL_LOAD)) if self.weighting.trim else given
        fitted = unit_grid.fitted_weights(given, unit_loads, bounds, bound)
        return fitted if batch.counted.all() else np.minimum(fitted, bounds)

    def _length_shares(self) -> list[Floats] | list[None]:
        """A unit has one limit on the lengths of its rows' replicate deviations, which they share."""
        if not self.weighting.replicates or self.weights.unrounded:
            return [None] * len(self.batches)
        of_unit, of_rows = np.zeros(self.no_id + 1), []
        for batch in self.batches:
            own = unit_grid.extra_lengths(self._lengths(batch.rows), self._loads(batch), batch.bounds)
            of_rows.append(own * (batch.counted & (batch.unit != self.no_id)))
            np.add.at(of_unit, batch.unit, of_rows[-1])
        shares = []
        for batch, own in zip(self.batches, of_rows, strict=True):
            loads = self._loads(batch), self.loads.take(batch.unit)
            shares.append(np.where(batch.counted, unit_grid.length_shares(*loads, own, of_unit.take(batch.unit)), 1))
        return shares

    def _lengths(self, rows: WeightedRows) -> Floats:
        """Summed in one fixed order, so that a row's length does not depend on its batch."""
        assert self.weighting.replication is not None
        scale = self.weighting.weight_scale
        unscaled, squares, deviations = rows.given / scale, np.zeros(len(rows.given)), np.empty(len(rows.given))
        with np.errstate(over="ignore"):
            for column in rows.replicates:
                np.subtract(column, unscaled, out=deviations)
                deviations *= deviations
                squares += deviations
        return np.asarray(np.sqrt(squares * self.weighting.replication.scale) * scale)

    def _one_row_of_each_unit(self) -> Array | None:
        """Where the clusters' sizes are wanted, they are counted in units."""
        if not self.weights.counts_cluster_rows:
            return None
        chosen = np.zeros(self.no_id + 1, np.int32)
        for batch in self.batches:
            chosen[batch.unit] = batch.start + np.arange(len(batch.unit))
        return chosen

    def _as_clusters(self, batch: _Batch) -> Coded:
        """A release needs no sums for a unit that adds nothing to the table, but R's degrees of freedom count it."""
        is_labelled = batch.unit != self.no_id
        if not self.weights.unrounded:
            is_labelled &= batch.counted
        return Coded(np.arange(len(batch.unit)), np.where(is_labelled, batch.unit.astype(np.int64), NO_LABEL))


def _batches(held: list[WeightedRows], numbers: Array, in_table: Bools) -> Iterator[_Batch]:
    start = 0
    for rows in held:
        yield _Batch(rows, numbers[start : start + len(rows.given)], _mapped(rows.cell, in_table), start)
        start += len(rows.given)


def _mapped(cell: Coded, of_cells: Array) -> Array:
    return cell.recode(of_cells).rows()
