"""Sums by cell, cluster and amount, for quantiles. A release keeps each amount's bin, and `inspect` the amount."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dpci_cli import limits
from dpci_cli.counting.sparse import is_new
from dpci_cli.errors import InputError
from dpci_cli.inference.bins import BINS, Bins
from dpci_cli.reading.column import Array, Coded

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

    def add_rows(self, cell: Coded, columns: Sequence[Array], label: Coded | None, amounts: Array) -> None:
        """With bins, the amounts are within their bounds."""
        self._rows += len(amounts)
        keys = self.bins.of(amounts) if self.bins else amounts
        starts = self._histogram_starts(cell, label) if self.bins else None
        if starts is None:
            labels = np.zeros(len(keys), np.int64) if label is None else label.rows()
            self._list(Entries(cell.rows().astype(np.int64), labels, keys, np.stack(columns, 1).astype(self._dtype)))
            return
        keys += starts
        for histograms, column in zip(self._histograms, columns, strict=True):
            np.add.at(histograms, keys, column.astype(self._dtype, copy=False))

    def _histogram_starts(self, cell: Coded, label: Coded | None) -> Array | None:
        """Where each row's histogram starts, unless this batch would need too many."""
        labels = np.zeros(1, np.int64) if label is None or label.codes is None else label.codes
        pairs = cell if label is None else cell.paired(Coded(label.indices, np.arange(len(labels))), len(labels))
        indices = pairs.indices.astype(np.intp, copy=False)
        if indices.max() > _MOST_DENSE // 4:
            return None
        present = np.flatnonzero(np.bincount(indices))
        room = min(self._rows // _ROWS_PER_HISTOGRAM, _MOST_DENSE // (BINS * self.width))
        if len(present) > room:
            return None
        cells, places = np.divmod(present if pairs.codes is None else pairs.codes[present], len(labels))
        found = list(zip(cells.tolist(), labels[places].tolist(), strict=True))
        if not self._make_room(found, room):
            return None
        starts = np.zeros(present[-1] + 1, np.int64)
        starts[present] = [self._place[pair] * BINS for pair in found]
        return starts.take(indices)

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
                    "The rows fill too many of the bins times groups times clusters or replicates: the limit is "
                    f"{limits.SUMS_BY_AMOUNT // (self.width + _KEYS):,} for this design. List fewer --groups."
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
        filled = np.flatnonzero(self._histograms.any(axis=0))
        place, bins = np.divmod(filled, BINS)
        cells, labels = self._pairs()
        return Entries(cells[place], labels[place], bins, self._histograms[:, filled].T)

    def entries(self) -> Entries:
        """All that it holds. A cell, label and amount may come more than once."""
        if self.digits:
            self._tidy()
        if self._place:
            self._listed.append(self._filled())
            self._place, self._histograms = {}, np.zeros((self.width, 0), self._dtype)
        self._listed = [self._take_listed()]
        return self._listed[0]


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
