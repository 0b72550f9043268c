"""Sums by cell, cluster and amount, for quantiles. A release keeps each amount's bin, and `inspect` the amount."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dpci_cli import limits
from dpci_cli.counting.sparse import RowKeys, chunks, is_new
from dpci_cli.errors import InputError
from dpci_cli.inference.bins import BINS, Bins
from dpci_cli.reading.column import Array
from dpci_cli.spelling import option

_TIDY_AT = 2**21  # sums
_MOST_DENSE = 2**24  # sums
_ROWS_PER_HISTOGRAM = 32  # with fewer, most bins are empty, and a list of the others is smaller
_MOST_DIGITS, _FEWEST_DIGITS = 6, 3  # that `inspect` rounds amounts to, if it cannot hold them all
_KEYS = 3  # an entry's cell, label and amount take as much room as so many sums


class Entries(NamedTuple):
    cells: Array
    labels: Array
    amounts: Array  # or their bins
    sums: Array  # (entries, width)


class SumsByAmount:
    """Confidential. A cell and cluster with many rows gets a whole histogram. Other rows are listed, and merged."""

    def __init__(self, bins: Bins | None, width: int, dtype: type[np.generic]) -> None:
        self.bins, self.width, self._dtype = bins, width, dtype
        self.digits: int | None = None  # the significant digits that amounts were rounded to, if any
        self._listed: list[Entries] = []
        self._untidy = self._rows = 0
        self._place: dict[tuple[int, int], int] = {}  # of each cell and label's histogram
        self._histograms = np.zeros((width, 0), dtype)

    def add_rows(self, keys: RowKeys, columns: Sequence[Array], amounts: Array) -> None:
        """With bins, the amounts are within their bounds."""
        self._rows += len(amounts)
        if self.bins and (starts := self._histogram_starts(keys)) is not None:
            for rows in chunks(len(amounts)):
                places = self.bins.of(amounts[rows])
                places += starts.take(keys.indices[rows])
                for histograms, column in zip(self._histograms, columns, strict=True):
                    np.add.at(histograms, places, column[rows].astype(self._dtype, copy=False))
            return
        cells, labels = keys.cells, keys.labels
        if keys.present is not None:
            of_rows = _lookup(keys.present, np.arange(len(cells))).take(keys.indices)
            cells, labels = cells[of_rows], labels[of_rows]
        bins = self.bins.of(amounts) if self.bins else amounts
        self._list(Entries(cells.astype(np.int64), labels, bins, np.stack(columns, axis=1).astype(self._dtype)))

    def _histogram_starts(self, keys: RowKeys) -> Array | None:
        """Where the histogram starts for each number of the keys, unless this batch would need too many."""
        room = min(self._rows // _ROWS_PER_HISTOGRAM, _MOST_DENSE // (BINS * self.width))
        if keys.present is None or len(keys.present) > room:
            return None
        pairs = list(zip(keys.cells.tolist(), keys.labels.tolist(), strict=True))
        if not self._make_room(pairs, room):
            return None
        return _lookup(keys.present, np.array([self._place[pair] * BINS for pair in pairs]))

    def _make_room(self, pairs: Sequence[tuple[int, int]], room: int) -> bool:
        new = set(pairs) - self._place.keys()
        if len(self._place) + len(new) > room:
            return False
        self._place.update(zip(new, range(len(self._place), room), strict=False))
        held, needed = self._histograms.shape[1], len(self._place) * BINS
        if needed > held:
            grown = np.zeros((self.width, max(needed, min(2 * held, room * BINS))), self._dtype)
            grown[:, :held] = self._histograms
            self._histograms = grown
        return True

    def _list(self, entries: Entries) -> None:
        self._listed.append(entries)
        self._untidy += entries.sums.size
        if self._untidy > max(_TIDY_AT, self._listed[0].sums.size):
            self._tidy()

    def _tidy(self) -> None:
        self._listed, self._untidy = [_merged(self._take_listed(), self.digits)], 0
        while len(self._listed[0].sums) * (self.width + _KEYS) > limits.SUMS_BY_AMOUNT:
            if self.bins or self.digits == _FEWEST_DIGITS:
                raise InputError(
                    "The rows fill too many of the bins times groups times clusters or replicates: "
                    f"the limit is {limits.SUMS_BY_AMOUNT // (self.width + _KEYS):,} for this design. "
                    f"List fewer {option('groups')}."
                )
            self.digits = self.digits - 1 if self.digits else _MOST_DIGITS
            self._listed = [_merged(self._take_listed(), self.digits)]

    def _take_listed(self) -> Entries:
        listed, self._listed = self._listed, []
        if not listed:
            nothing = np.zeros(0, np.int64)
            return Entries(nothing, nothing, nothing, np.zeros((0, self.width), self._dtype))
        return listed[0] if len(listed) == 1 else Entries(*map(np.concatenate, zip(*listed, strict=True)))

    def update(self, other: "SumsByAmount", recode: Callable[[Array], Array]) -> None:
        self._rows += other._rows
        self.digits = min(filter(None, (self.digits, other.digits)), default=None)
        for entries in other._listed:
            self._list(entries._replace(cells=recode(entries.cells)))
        cells, labels = other._pairs()
        pairs = list(zip(recode(cells).tolist(), labels.tolist(), strict=True))
        if not self._make_room(pairs, _MOST_DENSE // (BINS * self.width)):
            filled = other._filled()
            self._list(filled._replace(cells=recode(filled.cells)))
            return
        for at, pair in enumerate(pairs):
            start = self._place[pair] * BINS
            self._histograms[:, start : start + BINS] += other._histograms[:, at * BINS : (at + 1) * BINS]

    def _pairs(self) -> Array:
        """The cell and the label of each histogram."""
        return np.array(list(self._place), np.int64).reshape(-1, 2).T

    def _filled(self) -> Entries:
        histograms = self._histograms[:, : len(self._place) * BINS]
        is_filled = histograms.any(axis=0).reshape(-1, BINS)
        cells, labels = (each.repeat(is_filled.sum(axis=1)) for each in self._pairs())
        bins = np.broadcast_to(np.arange(BINS), is_filled.shape)[is_filled]
        return Entries(cells, labels, bins, histograms[:, is_filled.ravel()].T)

    def entries(self) -> Entries:
        """All that it holds. A cell, label and amount may come more than once."""
        if self.digits:
            self._tidy()
        if self._place:
            self._listed.append(self._filled())
            self._place, self._histograms = {}, np.zeros((self.width, 0), self._dtype)
        self._listed = [self._take_listed()]
        return self._listed[0]


def _lookup(present: Array, values: Array) -> Array:
    table = np.zeros(present[-1] + 1, np.int64)
    table[present] = values
    return table


def _merged(entries: Entries, digits: int | None) -> Entries:
    cells, labels, amounts, sums = entries
    if not len(cells):
        return entries
    if digits:
        step = 10 ** (np.floor(np.log10(np.where(amounts == 0, 1, np.abs(amounts)))) + 1 - digits)
        amounts = np.rint(amounts / step) * step
    order = np.lexsort((amounts, cells, labels))
    cells, labels, amounts = cells[order], labels[order], amounts[order]
    starts = np.flatnonzero(is_new(cells) | is_new(labels) | is_new(amounts))
    return Entries(cells[starts], labels[starts], amounts[starts], np.add.reduceat(sums[order], starts))
