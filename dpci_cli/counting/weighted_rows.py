"""A batch of rows that has been read, and not yet summed."""

from typing import NamedTuple

from dpci_cli.counting.row_bounds import RowBounds
from dpci_cli.reading.column import Array, Coded


class WeightedRows(NamedTuple):
    """Confidential. It holds all that the sums need of each row, so that they can wait until the pass is over."""

    cell: Coded
    given: Array  # the weights before any trimming, with 0 for one that is at fault
    bounded: RowBounds
    clusters: Coded | None
    replicates: list[Array]
