"""A batch of rows that has been read, and not yet summed."""

from typing import NamedTuple

from dpci_cli.counting.amounts import Amounts
from dpci_cli.counting.row_bounds import RowBounds
from dpci_cli.reading.column import Array, Coded

LARGEST = 1e100  # of a weight: a square of anything above this could overflow


class InUnits(NamedTuple):
    """What each row of a batch owes to the other rows of its unit. With no --unit, each row is a unit of its own."""

    length_shares: Array | None = None  # the part of the limit on replicate deviations that it may take
    unit_weights: Array | None = None  # for `inspect`: its unit's weight before any trimming; 0 outside the table
    stands_for_unit: Array | None = None  # true for just one row of each unit


class WeightedRows(NamedTuple):
    """Confidential. It holds all that the sums need of each row, so that they can wait until the pass is over."""

    cell: Coded
    given: Array  # the weights before any trimming, with 0 for one that is at fault
    bounded: RowBounds
    clusters: Coded | None
    replicates: list[Array]
    amounts: Amounts | None = None
    in_units: InUnits = InUnits()
