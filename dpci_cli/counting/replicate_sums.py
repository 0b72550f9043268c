"""Sums a batch's replicate deviations by cell. Tables with the same deviations share the work of finding them."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dpci_cli.counting.deviations import Deviations
from dpci_cli.counting.sparse import FEW_CELLS, by_cell
from dpci_cli.reading.column import Array, Coded

_MOST_STACKED = 256  # cells in one product of matrices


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
    small = [table for table in tables if table.own_way is None and len(table.cells) <= FEW_CELLS]
    stacks, others = list(_stacks(small)), [table for table in tables if table not in small]
    for rows, values in deviations.chunks():
        for stack in stacks:
            _add_stacked(stack, rows, values)
        for table in others:
            if table.own_way:
                table.own_way(rows, values)
            else:
                table.sums[1:] += by_cell(values, table.places[rows], len(table.cells))
    for table in tables:
        table.deviations = deviations


def _stacks(tables: Sequence[ReplicateSums]) -> Iterator[list[ReplicateSums]]:
    stack: list[ReplicateSums] = []
    for table in tables:
        if sum(len(each.cells) for each in (*stack, table)) > _MOST_STACKED:
            yield stack
            stack = []
        stack.append(table)
    if stack:
        yield stack


def _add_stacked(tables: Sequence[ReplicateSums], rows: slice, values: Array) -> None:
    """One product of matrices is several times as quick as one for each table. On whole numbers it is exact."""
    is_in_cell = np.concatenate([table.places[rows] == np.arange(len(table.cells))[:, None] for table in tables])
    sums, start = is_in_cell.astype(np.float64) @ values.T, 0
    for table in tables:
        table.sums[1:] += sums[start : start + len(table.cells)].T
        start += len(table.cells)
