"""Sums a batch's replicate deviations by cell. Tables with the same deviations share the work of finding them."""

from collections.abc import Callable, Sequence

import numpy as np

from dpci_cli.counting.deviations import Deviations
from dpci_cli.counting.sparse import by_cell
from dpci_cli.reading.column import Array, Coded

_MOST_CELLS_STACKED = 256  # of one table; the product of a stack has a line for every cell


class ReplicateSums:
    """Confidential. One table's sums over one batch of rows, in which a row is in the cell `cells[place]`.

    `sums` has a line for the weights, which are the `steps`, and then one for each replicate.
    """

    def __init__(self, deviations: Deviations, cell: Coded, steps: Array) -> None:
        self.deviations = deviations
        if cell.codes is None:
            self.cells, self.places = np.unique(cell.indices, return_inverse=True)
        else:
            self.cells = np.unique(cell.codes[np.bincount(cell.indices).nonzero()])
            self.places = np.searchsorted(self.cells, cell.codes).take(cell.indices)
        self.sums = np.zeros((1 + deviations.kind.count, len(self.cells)))
        self.sums[0] = np.bincount(self.places, steps)
        # An amount sums each chunk in its own way, in place of `sums`.
        self.own_way: Callable[[slice, Array], None] | None = None


def fill(tables: Sequence[ReplicateSums]) -> None:
    """The tables are of the same rows. Each is left with the `deviations` that were worked out for it."""
    while tables:
        deviations = tables[0].deviations
        is_alike = [table.deviations is deviations or deviations.are_alike(table.deviations) for table in tables]
        _fill_alike([table for table, alike in zip(tables, is_alike, strict=True) if alike], deviations)
        tables = [table for table, alike in zip(tables, is_alike, strict=True) if not alike]


def _fill_alike(tables: Sequence[ReplicateSums], deviations: Deviations) -> None:
    small = [table for table in tables if table.own_way is None and len(table.cells) <= _MOST_CELLS_STACKED]
    stack = _Stack(small) if len(small) > 1 else None
    alone = [table for table in tables if not (stack and table in small)]
    for rows, values in deviations.chunks():
        if stack:
            stack.add(rows, values)
        for table in alone:
            if table.own_way:
                table.own_way(rows, values)
            else:
                table.sums[1:] += by_cell(values, table.places[rows], len(table.cells))
    if stack:
        stack.hand_out()
    for table in tables:
        table.deviations = deviations


class _Stack:
    """Several tables as one list of cells, so that one product of matrices sums them all. Whole numbers stay exact."""

    def __init__(self, tables: Sequence[ReplicateSums]) -> None:
        self.tables = tables
        self.starts = np.cumsum([0, *(len(table.cells) for table in tables)])
        places = [table.places + start for table, start in zip(tables, self.starts, strict=False)]
        self.places = np.stack(places, dtype=np.int32).T.copy()  # (rows, tables)
        self.sums = np.zeros((self.starts[-1], len(tables[0].sums) - 1))

    def add(self, rows: slice, values: Array) -> None:
        from scipy.sparse import csc_array

        places = self.places[rows]
        first_of_row = np.arange(0, places.size + 1, len(self.tables), dtype=np.int32)
        is_in_cell = csc_array((np.ones(places.size), places.ravel(), first_of_row), (len(self.sums), len(places)))
        self.sums += is_in_cell @ values.T

    def hand_out(self) -> None:
        for table, sums in zip(self.tables, np.split(self.sums, self.starts[1:-1]), strict=True):
            table.sums[1:] = sums.T
