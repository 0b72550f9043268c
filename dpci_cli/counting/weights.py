"""Sums each row's weight into its cell, by cluster or with its replicate weights."""

from collections import Counter
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from dpci_cli import limits
from dpci_cli.conditions.evaluate import Batch, Evaluator
from dpci_cli.counting.amounts import Amounts, AmountTally
from dpci_cli.counting.cluster_labels import cluster_labels
from dpci_cli.counting.row_bounds import BoundTally, RowBounds
from dpci_cli.counting.sparse import SparseSums, by_cell
from dpci_cli.counting.weighted_rows import WeightedRows
from dpci_cli.designs.replicates import Replicates
from dpci_cli.errors import InputError
from dpci_cli.privacy.grid import REPLICATE_GRID, on_grid, squared_on_grid
from dpci_cli.reading.column import Array, Coded, Column, to_numpy
from dpci_cli.survey.bounds import WeightBounds
from dpci_cli.survey.weighting import Weighting, scaled

# The labels of `odd_rows`. A row whose weight is missing, negative or unreadable also counts as one of weight zero.
ZERO, NO_WEIGHT, NEGATIVE, NOT_A_NUMBER, NO_REPLICATE, REPLICATE_NOT_A_NUMBER = range(6)
LARGEST = 1e100  # a square of anything above this could overflow
ROUND_BOUNDS = np.array(
    [float(f"{digits}e{power}") for power in range(-12, 16) for digits in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9)]
)
_CHUNK_CELLS = 350_000  # of replicate weights at a time, to stay in the cache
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
        replicates = [_numbers(name, batch[name], evaluator) for name in weighting.replicates]
        if replicates and len(weightless) and not np.array_equal(given, as_read):
            # A row whose weight is at fault has nothing to deviate from.
            replicates = [np.where(given == as_read, column, 0) for column in replicates]
        clusters = cluster_labels(batch[weighting.cluster]) if weighting.cluster else None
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
                "--unit holds every replicate weight in memory, and rows times replicates exceeds the limit of "
                f"{limits.UNIT_REPLICATES:,}. Release the data in parts that share no unit."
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

    def _add_replicates(self, batch: WeightedRows, weights: Array, steps: Array, clamped: Array | None) -> None:
        columns, given, cell, bounds = batch.replicates, batch.given, batch.cell, batch.bounded.bounds
        kind, shares = self.weighting.replication, batch.in_units.length_shares
        assert kind is not None
        flat = cell.rows()
        cells = np.unique(flat if cell.codes is None else cell.codes[np.bincount(cell.indices).nonzero()])
        places = np.searchsorted(cells, flat)
        sums = np.zeros((1 + kind.count, len(cells)))
        sums[0] = np.bincount(places, steps)
        chunk = max(_CHUNK_CELLS // kind.count, 1)
        # Integers cannot be missing or overflow, so one chunk of them is evidence enough.
        whole = all(column.dtype.kind != "f" for column in columns) and not self.weighting.drops_every_row
        room = np.empty(chunk * kind.count)
        for start in range(0, len(places), chunk):
            rows = slice(start, start + chunk)
            filled = room[: len(places[rows]) * kind.count]
            replicates = np.concatenate([column[rows] for column in columns], out=filled).reshape(kind.count, -1)
            deviations = scaled(replicates, self.weighting.weight_scale)
            deviations -= given[rows]
            if not (start and whole):
                self._check_replicates(deviations, given[rows], cells[places[rows]])
            if weights is not given:  # a trimmed row's replicates shrink with it
                trimmed = given[rows] > weights[rows]
                deviations *= np.divide(weights[rows], given[rows], out=np.ones(len(trimmed)), where=trimmed)
            own_bounds = bounds if len(bounds) == 1 else bounds[rows]
            own_shares = None if shares is None else shares[rows]
            squares = self._finish(deviations, kind, own_bounds, own_shares)
            allowed = own_bounds if own_shares is None else own_bounds * own_shares
            self._note_lengths(squares, weights[rows], kind, allowed)
            if self.amounts and clamped is not None:
                values = np.vstack([steps[rows], deviations])
                self.amounts.add_replicates(self.sums, clamped[rows], cells, places[rows], values)
            else:
                sums[1:] += by_cell(deviations, places[rows], len(cells))
        if clamped is None:
            self.sums.add(cells, np.zeros(len(cells), np.int64), sums.T)

    def _finish(self, deviations: Array, kind: Replicates, bounds: Array, shares: Array | None) -> Array:
        """Put a release's deviations on the grid, in place. Returns each row's sum of squares times the scale."""
        bound = self.weighting.bound
        if self.unrounded or bound is None:
            return np.asarray(kind.scale * np.einsum("ij,ij->j", deviations, deviations))
        return kind.put_on_grid(deviations, bound, bounds, shares) * (bound / REPLICATE_GRID) ** 2

    def _note_lengths(self, squares: Array, weights: Array, kind: Replicates, bounds: Array) -> None:
        """Under the right scale, a row's squared length is about the square of its weight."""
        self.evidence["lengths"] += squares.sum()
        self.evidence["expected"] += (weights**2).sum()
        if self.weighting.bound:
            longest = kind.longest / REPLICATE_GRID * np.maximum(bounds, weights)
            self.evidence["cut"] += np.maximum(squares - longest**2, 0).sum()

    def _check_replicates(self, deviations: Array, weights: Array, cells: Array) -> None:
        """Zero the rows that hold something other than numbers, and see how each row's mean compares."""
        with np.errstate(invalid="ignore", over="ignore"):
            drift = np.ones(len(deviations)) @ deviations / len(deviations)
            unsound = ~(np.einsum("ij,ij->j", deviations, deviations) < LARGEST)
        if unsound.any():
            missing, needed = np.isnan(deviations).any(axis=0), unsound & (weights > 0)
            self._note(cells[needed & missing], NO_REPLICATE)
            self._note(cells[needed & ~missing], REPLICATE_NOT_A_NUMBER)
            deviations[:, unsound] = drift[unsound] = 0
        if self.weighting.drops_every_row:
            never_dropped = deviations.min(axis=0) > -weights / 2
            self.evidence["never dropped"] += weights[never_dropped].sum()
            self.evidence["their gain"] += drift[never_dropped].sum()
        self.evidence["weights"] += weights.sum()
        self.evidence["from weights"] += np.abs(drift).sum()
        self.evidence["from one"] += np.abs(drift + weights - self.weighting.weight_scale).sum()

    def update(self, other: "WeightTally", recode: Callable[[Array], Array]) -> None:
        for name in ("sums", "odd_rows", "by_size", "as_declared"):
            getattr(self, name).update(getattr(other, name), recode)
        self.bounded.update(other.bounded, recode)
        self._hold([rows._replace(cell=_recoded(rows.cell, recode)) for rows in other.take_held()])
        self.lightest, self.heaviest = min(self.lightest, other.lightest), max(self.heaviest, other.heaviest)
        self.evidence.update(other.evidence)


def _recoded(cell: Coded, recode: Callable[[Array], Array]) -> Coded:
    return Coded(recode(cell.indices)) if cell.codes is None else Coded(cell.indices, recode(cell.codes))


def _numbers(name: str, column: Column, evaluator: Evaluator) -> Array:
    """Plain integers are left as they are, since they become floats on their way into a chunk."""
    plain = pa.types.is_integer(column.array.type) and not column.array.null_count and not column.labels
    return to_numpy(column.array) if plain else evaluator.numbers(name, column)
