"""Sums each row's weight into its cell, by cluster or with its replicate weights."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from dpci_cli import limits
from dpci_cli.conditions.evaluate import Batch, Evaluator
from dpci_cli.counting.amounts import Amounts, AmountTally
from dpci_cli.counting.cluster_labels import cluster_labels
from dpci_cli.counting.row_bounds import BoundTally, RowBounds
from dpci_cli.counting.sparse import SparseSums
from dpci_cli.counting.weighted_rows import LARGEST, WeightedRows
from dpci_cli.errors import InputError
from dpci_cli.privacy.grid import on_grid, squared_on_grid
from dpci_cli.reading.column import Array, Coded, Column, to_numpy
from dpci_cli.spelling import option
from dpci_cli.survey.bounds import WeightBounds
from dpci_cli.survey.weighting import Weighting, scaled

if TYPE_CHECKING:
    from dpci_cli.counting.replicate_sums import ReplicateSums

# The labels of `odd_rows`. A row whose weight is missing, negative or unreadable also counts as one of weight zero.
ZERO, NO_WEIGHT, NEGATIVE, NOT_A_NUMBER, NO_REPLICATE, REPLICATE_NOT_A_NUMBER = range(6)
ROUND_BOUNDS = np.array(
    [float(f"{digits}e{power}") for power in range(-12, 16) for digits in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9)]
)
_LARGEST_FLOAT32 = 1e38


class WeightTally:
    """Confidential. For a release every sum is a whole number; `unrounded` sums are for `inspect` and `init`.

    `sums` holds the weights, and then their squares, or each replicate's deviations, or where it is needed the number
    of protected units. Its labels are the clusters.
    """

    def __init__(self, weighting: Weighting, unrounded: bool) -> None:
        self.weighting, self.unrounded = weighting, unrounded
        self.counts_cluster_rows = bool(weighting.cluster) and (unrounded or weighting.counted_clusters)
        width = 1 + len(weighting.replicates)
        if self.counts_cluster_rows or weighting.needs_squares:
            width += 1
        self.width = width
        self.amounts: AmountTally | None = None  # for a numeric outcome, which then adds the rows in its own way
        self.sums = SparseSums(width, np.float64 if unrounded else np.int64)
        self.odd_rows = SparseSums(1, np.int64)
        self.bounds = np.union1d(ROUND_BOUNDS, [weighting.bound]) if weighting.bound else ROUND_BOUNDS
        self.by_size = SparseSums(3, np.float64)  # rows, weights and squares, by the least of `bounds` that holds them
        self.as_declared = SparseSums(3, np.float64)  # rows above their own bounds, and weights and squares under them
        self.held: list[WeightedRows] = []  # under --unit, until counting/units.py sums them
        self.waits_for_other_tables = False  # then a batch's replicates wait until `sum_waiting` is called
        self.waiting: ReplicateSums | None = None
        self.bounded = BoundTally(weighting.bounds or WeightBounds(np.inf))
        self.lightest, self.heaviest = np.inf, 0.0  # before any trimming
        self.evidence: Counter[str] = Counter()  # on whether the weights are what they are declared to be

    def add(
        self, batch: Batch, cell: Coded, evaluator: Evaluator, bounded: RowBounds, amounts: Amounts | None = None
    ) -> Array:
        """Add a batch, and return the cells of its rows that have no weight."""
        weighting, evaluator = self.weighting, evaluator.without_codes()
        if weighting.column is None:
            as_read = np.ones(len(cell.indices))
        else:
            as_read = self._read(weighting.column, batch[weighting.column], evaluator, bounded.bounds)
        given, weightless = self._sound(as_read, cell)
        self.evidence["sum of weights"] += given.sum()
        self.evidence["rows with weight"] += len(given) - len(weightless)
        replicates = _replicates(weighting.replicates, batch, evaluator) if weighting.replicates else []
        if replicates and len(weightless) and not np.array_equal(given, as_read):
            # A row whose weight is at fault has nothing to deviate from.
            replicates = [np.where(given == as_read, column, 0) for column in replicates]
        clusters = batch[weighting.cluster].once("clusters", cluster_labels) if weighting.cluster else None
        rows = WeightedRows(cell, given, bounded, clusters, replicates, amounts)

        if weighting.unit:
            self._hold([rows])
        else:
            capped = self._capped(rows)
            self.sum_rows(rows, given if self.unrounded and not weighting.trim else capped)
        return weightless

    def _hold(self, batches: list[WeightedRows]) -> None:
        self.held += batches
        if sum(len(rows.given) * len(rows.replicates) for rows in self.held) > limits.UNIT_REPLICATES:
            raise InputError(
                f"{option('unit')} holds every replicate weight in memory, and rows times replicates exceeds the "
                f"limit of {limits.UNIT_REPLICATES:,}. Release the data in parts that share no unit."
            )

    def take_held(self) -> list[WeightedRows]:
        held, self.held = self.held, []
        return held

    def sum_rows(self, rows: WeightedRows, weights: Array) -> None:
        """Add rows that have been read. `weights` are theirs after any trimming."""
        weighting, cell = self.weighting, rows.cell
        clamped = self.amounts.clamp(rows.amounts, cell, weights) if self.amounts and rows.amounts else None
        if self.unrounded:
            self._add_sizes(rows, clamped)
        steps = weights if self.unrounded else on_grid(weights, weighting.bound or 0)
        if rows.replicates:
            self._add_replicates(rows, weights, steps, clamped)
            return
        summed = [steps]
        if self.counts_cluster_rows:
            units = rows.in_units.stands_for_unit
            summed.append(np.ones(len(steps)) if units is None else units)
        elif weighting.needs_squares:
            summed.append(steps**2 if self.unrounded else squared_on_grid(steps))
        if self.amounts and clamped is not None:
            self.amounts.add_weighted(self.sums, clamped, cell, summed, rows.clusters)
        else:
            self.sums.add_rows(cell, summed, rows.clusters)

    def _add_sizes(self, rows: WeightedRows, clamped: Array | None) -> None:
        """What `inspect` needs to show any trimming. A row counts as its part of its unit, by weight."""
        given, of_unit = rows.given, rows.in_units.unit_weights
        if of_unit is None:
            of_unit, part = given, np.ones(len(given))
        else:
            part = np.divide(given, of_unit, out=np.zeros(len(given)), where=of_unit > 0)

        def add(sums: SparseSums, columns: list[Array], label: Coded | None = None) -> None:
            if self.amounts and clamped is not None:
                self.amounts.add_for_trimming(sums, clamped, rows.cell, columns, label)
            else:
                sums.add_rows(rows.cell, columns, label)

        bins = Coded(np.searchsorted(self.bounds, of_unit), np.arange(len(self.bounds) + 1))
        add(self.by_size, [part, given, given * of_unit], bins)
        if self.bounded.declared.differ:
            capped = np.minimum(of_unit, rows.bounded.bounds)
            add(self.as_declared, [part * (of_unit > capped), part * capped, part * capped**2])

    def _capped(self, rows: WeightedRows) -> Array:
        """The weights, with none above its row's bound. Whether that may be done is for the checks to say."""
        bounds = rows.bounded.bounds
        if self.heaviest <= bounds.min() or not (is_above := rows.given > bounds).any():
            return rows.given
        self.bounded.note_above(is_above, rows.cell, rows.bounded)
        return np.asarray(np.minimum(rows.given, bounds))

    def _read(self, name: str, column: Column, evaluator: Evaluator, bound: Array) -> Array:
        """The weights in the units of the bound: NaN where missing, and infinite where not a number."""
        scale = self.weighting.weight_scale
        numbers = evaluator.numbers(name, column)
        weights = scaled(numbers.astype(np.float64, copy=False), scale)
        if self.weighting.bounds and (numbers.dtype == np.float32 or scale != 1):
            # A weight that is written as the bound stays at the bound, whatever the last digit of its arithmetic.
            as_written = np.minimum(bound / scale, _LARGEST_FLOAT32).astype(numbers.dtype)
            weights = np.where(np.abs(numbers - as_written) <= 4 * np.spacing(bound / scale), bound, weights)
        return weights

    def _sound(self, weights: Array, cell: Coded) -> tuple[Array, Array]:
        """The weights with 0 for any that is at fault, and the cells of the rows that then weigh nothing."""
        lightest, heaviest = weights.min(), weights.max()
        weightless = np.zeros(0, np.int64)
        if not (lightest > 0 and heaviest < LARGEST):
            cells, usable = cell.rows(), (weights > 0) & (weights < LARGEST)
            weightless = cells[~usable]
            self._note(weightless, ZERO)
            self._note(cells[np.isnan(weights)], NO_WEIGHT)
            self._note(cells[weights < 0], NEGATIVE)
            self._note(cells[weights >= LARGEST], NOT_A_NUMBER)
            weights = np.where(usable, weights, 0)
            lightest, heaviest = weights.min(where=usable, initial=np.inf), weights.max()
        self.lightest, self.heaviest = min(self.lightest, lightest), max(self.heaviest, heaviest)
        return weights, weightless

    def _note(self, cells: Array, label: int) -> None:
        distinct, counts = np.unique(cells, return_counts=True)
        self.odd_rows.add(distinct, np.full(len(distinct), label), counts[:, None])

    def _add_replicates(self, rows: WeightedRows, weights: Array, steps: Array, clamped: Array | None) -> None:
        from dpci_cli.counting.deviations import Deviations
        from dpci_cli.counting.replicate_sums import ReplicateSums

        table = ReplicateSums(Deviations(self.weighting, self.unrounded, rows, weights), rows.cell, steps)
        if (amounts := self.amounts) and clamped is not None:

            def add_chunk(own: slice, deviations: Array) -> None:
                values = np.vstack([steps[own], deviations])
                amounts.add_replicates(self.sums, clamped[own], table.cells, table.places[own], values)

            table.own_way = add_chunk
        self.waiting = table
        if not self.waits_for_other_tables:
            sum_waiting([self])

    def take_in(self, table: "ReplicateSums") -> None:
        """Add a batch's sums of replicates, once they are filled."""
        deviations = table.deviations
        self.evidence.update(deviations.evidence)
        for is_odd, label in ((deviations.missing, NO_REPLICATE), (deviations.not_numbers, REPLICATE_NOT_A_NUMBER)):
            if is_odd.any():
                self._note(table.cells[table.places[is_odd]], label)
        if table.own_way is None:
            self.sums.add(table.cells, np.zeros(len(table.cells), np.int64), table.sums.T)
        self.waiting = None

    def update(self, other: "WeightTally", recode: Callable[[Array], Array]) -> None:
        for name in ("sums", "odd_rows", "by_size", "as_declared"):
            getattr(self, name).update(getattr(other, name), recode)
        self.bounded.update(other.bounded, recode)
        self._hold([rows._replace(cell=_recoded(rows.cell, recode)) for rows in other.take_held()])
        self.lightest, self.heaviest = min(self.lightest, other.lightest), max(self.heaviest, other.heaviest)
        self.evidence.update(other.evidence)


def sum_waiting(tallies: Sequence[WeightTally]) -> None:
    """Sum the replicates of the batch that these tallies have just read."""
    from dpci_cli.counting.replicate_sums import fill

    waiting = [(tally, tally.waiting) for tally in tallies if tally.waiting]
    fill([table for _, table in waiting])
    for tally, table in waiting:
        tally.take_in(table)


def _recoded(cell: Coded, recode: Callable[[Array], Array]) -> Coded:
    return Coded(recode(cell.indices)) if cell.codes is None else Coded(cell.indices, recode(cell.codes))


def _replicates(names: tuple[str, ...], batch: Batch, evaluator: Evaluator) -> list[Array]:
    """They are read for the first table that needs them. A refusal of that one stops the others too."""
    return batch[names[0]].once(names, lambda _: [_numbers(name, batch[name], evaluator) for name in names])


def _numbers(name: str, column: Column, evaluator: Evaluator) -> Array:
    """Plain integers are left as they are, since they become floats on their way into a chunk."""
    plain = pa.types.is_integer(column.array.type) and not column.array.null_count and not column.labels
    return to_numpy(column.array) if plain else evaluator.numbers(name, column)
