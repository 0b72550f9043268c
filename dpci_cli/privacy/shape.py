"""The public shape of a table: its cells, and the margins that pool them."""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from dpci_cli.arrays import Bools, Ints

Number = TypeVar("Number", np.int64, np.float64)


class TableShape(NamedTuple):
    """A person is in at most one cell. Estimates come in columns: overall, each cell, then each margin's rows."""

    cells: int = 1
    margins: tuple[NDArray[np.int64], ...] = ()  # for each margin, the row of it that each cell falls in

    @property
    def levels(self) -> list[NDArray[np.int64]]:
        """Each way to pool the cells, in the order of the columns. A lone cell is its own overall column."""
        overall = np.zeros(self.cells, np.int64)
        return [overall] if self.cells == 1 else [overall, np.arange(self.cells), *self.margins]

    @property
    def columns(self) -> int:
        return sum(int(level.max()) + 1 for level in self.levels)

    @property
    def cell_columns(self) -> slice:
        return slice(0, 1) if self.cells == 1 else slice(1, 1 + self.cells)

    def cells_in(self, columns: Ints) -> Bools:
        """For each of these columns, which cells it pools."""
        return np.asarray((self.columns_of_cells()[:, None] == columns[:, None]).any(axis=0))

    def of_each_cell(self, columns: NDArray[Number]) -> NDArray[Number]:
        """From a value for each column, on the last axis, to their sum over the columns that hold each cell."""
        return np.asarray(sum(columns[..., level] for level in self.columns_of_cells()))

    def columns_of_cells(self) -> Ints:
        """(levels, cells): the column that a cell falls in, at each level."""
        levels = np.array(self.levels)
        rows = levels.max(axis=1) + 1
        return np.asarray(levels + (np.cumsum(rows) - rows)[:, None])

    def by_level(self, columns: NDArray[Number]) -> list[NDArray[Number]]:
        """Split a value for each column, on the last axis, into those of each level."""
        return np.split(columns, np.cumsum([level.max() + 1 for level in self.levels])[:-1], axis=-1)

    def pooled(self, values: NDArray[Number], combine: np.ufunc = np.add) -> NDArray[Number]:
        """From a value for each cell, on the last axis, to one for each column.

        Sums that a quantile has cut at each column's own edge come by column already, and stay as they are.
        """
        if values.shape[-1] == self.columns:
            return values
        return np.concatenate([pool(values, level, combine) for level in self.levels], axis=-1)

    def each_level(self, values: NDArray[Number]) -> Iterator[NDArray[Number]]:
        """As `pooled`, but one level at a time."""
        if values.shape[-1] == self.columns:
            return iter(self.by_level(values))
        return (pool(values, level) for level in self.levels)


def pool(values: NDArray[Number], level: NDArray[np.int64], combine: np.ufunc = np.add) -> NDArray[Number]:
    """Combine the cells, on the last axis, that fall in each row of a level."""
    if (level[1:] < level[:-1]).any():
        order = np.argsort(level, kind="stable")
        values, level = values[..., order], level[order]
    starts = np.flatnonzero(np.concatenate([[True], level[1:] != level[:-1]]))
    if len(starts) == len(level):
        return values
    pooled: NDArray[Number] = combine.reduceat(values, starts, axis=-1)
    return pooled
