"""Turns a batch's replicate weights into deviations from the full weights, on the grid. They are alike in any table."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from dpci_cli.counting.weighted_rows import LARGEST, WeightedRows
from dpci_cli.privacy.grid import REPLICATE_GRID
from dpci_cli.reading.column import Array
from dpci_cli.survey.weighting import Weighting, scaled

_CHUNK_CELLS = 350_000  # of replicate weights at a time, to stay in the cache


class Deviations:
    """Confidential. `weights` are the rows' own after any trimming. `unrounded` deviations are for `inspect`."""

    def __init__(self, weighting: Weighting, unrounded: bool, rows: WeightedRows, weights: Array) -> None:
        assert weighting.replication is not None
        self.weighting, self.kind, self.unrounded = weighting, weighting.replication, unrounded
        self.columns, self.given, self.weights = rows.replicates, rows.given, weights
        self.bounds, self.shares = rows.bounded.bounds, rows.in_units.length_shares
        # What `chunks` finds on the way.
        self.evidence: Counter[str] = Counter()  # on whether the replicates are what they are declared to be
        self.missing, self.not_numbers = np.zeros((2, len(weights)), bool)

    def are_alike(self, other: "Deviations") -> bool:
        """Whether two tables of the same batch of rows would get the same chunks.

        One row can decide this, so it must never change a sum. Hence every input of `chunks` is compared.
        """
        arrays = (self.given, other.given), (self.weights, other.weights), (self.bounds, other.bounds)
        have_shares = self.shares is not None or other.shares is not None
        if self._terms != other._terms or have_shares or not all(np.array_equal(*pair) for pair in arrays):
            return False
        if self.columns is other.columns:
            return True
        return all(np.array_equal(*pair, equal_nan=True) for pair in zip(self.columns, other.columns, strict=True))

    @property
    def _terms(self) -> tuple[object, ...]:
        """All that `chunks` takes from the design."""
        own = self.weighting
        return own.replicates, self.kind, own.weight_scale, own.bound, own.drops_every_row, self.unrounded

    def chunks(self) -> Iterator[tuple[slice, Array]]:
        """Some rows, and their deviations as (replicates, rows). The next chunk overwrites them."""
        count, given = self.kind.count, self.given
        chunk = max(_CHUNK_CELLS // count, 1)
        # Integers cannot be missing or overflow, so one chunk of them is evidence enough.
        whole = all(column.dtype.kind != "f" for column in self.columns) and not self.weighting.drops_every_row
        room = np.empty(chunk * count)
        for start in range(0, len(given), chunk):
            rows = slice(start, start + chunk)
            filled = room[: len(given[rows]) * count]
            replicates = np.concatenate([column[rows] for column in self.columns], out=filled).reshape(count, -1)
            deviations = scaled(replicates, self.weighting.weight_scale)
            deviations -= given[rows]
            if start == 0 or not whole:
                self._check(deviations, rows)
            if self.weights is not given:  # a trimmed row's replicates shrink with it
                trimmed = given[rows] > self.weights[rows]
                deviations *= np.divide(self.weights[rows], given[rows], out=np.ones(len(trimmed)), where=trimmed)
            bounds = self.bounds if len(self.bounds) == 1 else self.bounds[rows]
            shares = None if self.shares is None else self.shares[rows]
            squares = self._finish(deviations, bounds, shares)
            self._note_lengths(squares, self.weights[rows], bounds if shares is None else bounds * shares)
            yield rows, deviations

    def _finish(self, deviations: Array, bounds: Array, shares: Array | None) -> Array:
        """Put a release's deviations on the grid, in place. Returns each row's sum of squares times the scale."""
        bound = self.weighting.bound
        if self.unrounded or bound is None:
            return np.asarray(self.kind.scale * np.einsum("ij,ij->j", deviations, deviations))
        return self.kind.put_on_grid(deviations, bound, bounds, shares) * (bound / REPLICATE_GRID) ** 2

    def _note_lengths(self, squares: Array, weights: Array, bounds: Array) -> None:
        """Under the right scale, a row's squared length is about the square of its weight."""
        self.evidence["lengths"] += squares.sum()
        self.evidence["expected"] += (weights**2).sum()
        if self.weighting.bound:
            longest = self.kind.longest / REPLICATE_GRID * np.maximum(bounds, weights)
            self.evidence["cut"] += np.maximum(squares - longest**2, 0).sum()

    def _check(self, deviations: Array, rows: slice) -> None:
        """Zero the rows that hold something other than numbers, and see how each row's mean compares."""
        weights = self.given[rows]
        with np.errstate(invalid="ignore", over="ignore"):
            drift = np.ones(len(deviations)) @ deviations / len(deviations)
            unsound = ~(np.einsum("ij,ij->j", deviations, deviations) < LARGEST)
        if unsound.any():
            missing, needed = np.isnan(deviations).any(axis=0), unsound & (weights > 0)
            self.missing[rows], self.not_numbers[rows] = needed & missing, needed & ~missing
            deviations[:, unsound] = drift[unsound] = 0
        if self.weighting.drops_every_row:
            never_dropped = deviations.min(axis=0) > -weights / 2
            self.evidence["never dropped"] += weights[never_dropped].sum()
            self.evidence["their gain"] += drift[never_dropped].sum()
        self.evidence["weights"] += weights.sum()
        self.evidence["from weights"] += np.abs(drift).sum()
        self.evidence["from one"] += np.abs(drift + weights - self.weighting.weight_scale).sum()
