"""What an earlier release showed of each cell of a table. It takes the place of a plan's guesses."""

from typing import NamedTuple

from dpci_cli.arrays import Floats, Ints


class Learnt(NamedTuple):
    """Arrays have the cells on their last axis."""

    values: Floats  # (estimates, cells): shares of the cell, or its mean or quantiles
    variation: Floats  # (estimates, cells): an amount's standard deviation, over its distance from the lower bound
    people: Floats
    per_row: Floats  # (estimates, cells): under `weighted`, the people that one independent row stands for
    shared: float  # and the part of a cell's variance that the other cells have too, through clusters

    def of_cells(self, cells: Ints) -> "Learnt":
        return Learnt(
            self.values[:, cells], self.variation[:, cells], self.people[cells], self.per_row[:, cells], self.shared
        )
