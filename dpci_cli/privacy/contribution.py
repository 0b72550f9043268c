"""The most that one protected unit can put into the sums. Every sensitivity is worked out from this value."""

import math
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Ints
from dpci_cli.privacy.budget import SUBSTITUTE
from dpci_cli.privacy.shape import TableShape

GRID = 2**28  # queries are whole numbers, on which a unit that takes a round's whole budget moves this many steps
MOST_ROWS_COUNTED = 8  # a larger unit counts as this many rows, which can only overstate a variance


class Contribution(NamedTuple):
    """The protected unit lies in one stratum and one cluster. If it is one row, it adds to one entry of a table.

    An entry is one outcome in one cell. In a stratified sample, the row's weight is that of its stratum.

    A unit of several rows may add to any entries. Each row has a fraction, and these sum to at most 1. The row's
    weight is at most that fraction of its cell's bound, and so is the length of its replicate deviations.
    """

    neighbours: str
    max_weight: float = math.inf  # the public bound, where rows carry their own weights
    cell_steps: Ints | None = None  # each cell's own bound on the grid, where some are lower
    spans_cells: bool = False  # whether a unit may have several rows

    @property
    def changes_sizes(self) -> bool:
        """Whether neighbours can differ in the number of rows in a stratum."""
        return self.neighbours != SUBSTITUTE

    @property
    def entries_moved(self) -> int:
        """A substitution takes a person out of one entry and puts one in another. An addition does half of that."""
        return 1 if self.changes_sizes else 2

    def weight_steps(self, shape: TableShape) -> Ints:
        """For each column of a table, the most that a unit adds to its sum of weights, on the grid."""
        if self.cell_steps is None:
            return np.full(shape.columns, GRID)
        return shape.pooled(np.maximum(self.cell_steps, 1), np.maximum)

    @property
    def step(self) -> float:
        """The weight that one step of the grid stands for."""
        return self.max_weight / GRID

    @property
    def rows(self) -> int:
        """The most that a unit adds to a count of rows."""
        return MOST_ROWS_COUNTED if self.spans_cells else 1
