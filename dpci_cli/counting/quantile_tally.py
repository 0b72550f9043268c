"""Counts for quantiles. Beside its usual sums, each row is added to the bin of its amount."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from dpci_cli.counting.amounts import AmountTally
from dpci_cli.counting.by_amount import SumsByAmount
from dpci_cli.counting.sparse import RowKeys, SparseSums, by_cell
from dpci_cli.reading.column import Array, Coded
from dpci_cli.statistics.amount import OfAmount
from dpci_cli.statistics.quantiles import Quantiles


class QuantileTally(AmountTally):
    def __init__(self, column: str, statistic: OfAmount, missing_is_zero: bool, unrounded: bool, width: int) -> None:
        """`width` is the number of figures that a row adds: its weight, and its square or its replicates."""
        super().__init__(column, statistic, missing_is_zero, unrounded)
        assert isinstance(statistic, Quantiles)
        self.statistic = statistic
        if unrounded:
            self.by_amount = SumsByAmount(None, width, np.float64)
        else:
            self.by_amount = SumsByAmount(statistic.bins, width, np.int64)

    def add_unweighted(self, clamped: Array, cell: Coded) -> None:
        self.by_amount.add_rows(RowKeys.of(cell), [np.ones(len(clamped), np.int64)], clamped)

    def add_weighted(
        self, sums: SparseSums, clamped: Array, cell: Coded, columns: Sequence[Array], label: Coded | None
    ) -> None:
        keys = RowKeys.of(cell, label)
        sums.add(keys.cells, keys.labels, keys.summed(columns))
        self.by_amount.add_rows(keys, columns, clamped)

    def add_replicates(self, sums: SparseSums, clamped: Array, cells: Array, places: Array, values: Array) -> None:
        sums.add(cells, np.zeros_like(cells), by_cell(values, places, len(cells)).T)
        self.by_amount.add_rows(RowKeys.of(Coded(places, cells)), list(values), clamped)

    def update(self, other: Self, recode: Callable[[Array], Array]) -> None:
        super().update(other, recode)
        self.by_amount.update(other.by_amount, recode)
