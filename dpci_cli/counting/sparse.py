"""Sums kept only where there are rows, by cell and label. Whole numbers add up exactly, in any order."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dpci_cli.reading.column import Array, Coded

_TIDY_AT = 2**19  # entries
_FEW_CELLS = 32
CHUNK_ROWS = 2**16  # so many rows' arithmetic stays in the cache


class SparseSums:
    def __init__(self, width: int, dtype: type[np.generic]) -> None:
        self._parts = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, width), dtype))]
        self._dtype, self._untidy = dtype, 0

    def add_rows(self, cell: Coded, columns: Sequence[Array], label: Coded | None = None) -> None:
        keys = RowKeys.of(cell, label)
        self.add(keys.cells, keys.labels, keys.summed(columns))

    def add(self, cells: Array, labels: Array, sums: Array) -> None:
        self._parts.append((cells.astype(np.int64, copy=False), labels, sums.astype(self._dtype, copy=False)))
        self._untidy += len(cells) + 100
        if self._untidy > max(_TIDY_AT // sums.shape[1], len(self._parts[0][0])):
            self.entries()

    def update(self, other: "SparseSums", recode: Callable[[Array], Array]) -> None:
        """Add the sums of another tally, whose cells may be numbered otherwise."""
        cells, labels, sums = other.entries()
        self.add(recode(cells), labels, sums)

    def entries(self) -> tuple[Array, Array, Array]:
        """Each cell and label that has rows, once, with its sums."""
        if self._untidy:
            cells, labels, sums = (np.concatenate(each) for each in zip(*self._parts, strict=True))
            self._parts.clear()
            order = np.lexsort((cells, labels))
            cells, labels = cells[order], labels[order]
            starts = np.flatnonzero(is_new(cells) | is_new(labels))
            self._parts.append((cells[starts], labels[starts], np.add.reduceat(sums[order], starts)))
            self._untidy = 0
        return self._parts[0]


class RowKeys(NamedTuple):
    """The cells and labels of one batch."""

    cells: Array
    labels: Array
    indices: Array  # for each row, a number that stands for its cell and label
    present: Array | None  # the number of each of `cells`. None if they are so many that each row is listed alone

    @classmethod
    def of(cls, cell: Coded, label: Coded | None = None) -> "RowKeys":
        labels = np.zeros(1, np.int64) if label is None or label.codes is None else label.codes
        keys = cell if label is None else cell.paired(Coded(label.indices, np.arange(len(labels))), len(labels))
        indices = keys.indices.astype(np.intp, copy=False)
        are_too_many = keys.codes is None and indices.max() > 4 * len(indices)
        present = indices if are_too_many else np.flatnonzero(np.bincount(indices))
        cells, places = np.divmod(present if keys.codes is None else keys.codes[present], len(labels))
        return cls(cells, labels[places], indices, None if are_too_many else present)

    def summed(self, columns: Sequence[Array]) -> Array:
        """For each of `cells`. A batch's sums of whole numbers stay below 2^53, where floats are exact."""
        if self.present is not None:
            columns = [np.bincount(self.indices, column)[self.present] for column in columns]
        return np.stack(columns, axis=1)

    def summed_in_chunks(self, columns_of: Callable[[slice], Sequence[Array]]) -> Array:
        """The same, for columns that are quicker to work out for a few rows at a time."""
        if self.present is None or self.present[-1] > CHUNK_ROWS:
            return self.summed(columns_of(slice(None)))
        size = self.present[-1] + 1
        sums = sum(
            np.stack([np.bincount(self.indices[rows], column, size) for column in columns_of(rows)])
            for rows in chunks(len(self.indices))
        )
        return np.asarray(sums)[:, self.present].T


def chunks(rows: int) -> list[slice]:
    return [slice(start, start + CHUNK_ROWS) for start in range(0, rows, CHUNK_ROWS)]


def by_cell(values: Array, places: Array, cells: int) -> Array:
    """Each line of values summed by cell. On whole numbers both ways are exact."""
    if cells <= _FEW_CELLS:
        return np.asarray((places == np.arange(cells)[:, None]).astype(np.float64) @ values.T).T
    return np.stack([np.bincount(places, line, cells) for line in values])


def is_new(ordered: Array) -> Array:
    """Where a run of equal values starts."""
    return np.concatenate([np.ones(min(len(ordered), 1), bool), ordered[1:] != ordered[:-1]])
