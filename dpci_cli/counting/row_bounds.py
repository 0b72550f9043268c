"""Gives each row the bound on its weight, and notes the rows that are above theirs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.conditions.evaluate import Batch, Evaluator
from dpci_cli.counting.sparse import SparseSums
from dpci_cli.reading.column import Array, Coded
from dpci_cli.survey.bounds import WeightBounds


class RowBounds(NamedTuple):
    """The bounds of one batch."""

    bounds: Floats  # one for each row, or one for all of them
    classes: Coded | None = None  # each row's place among the listed values of --max-weight-by


class BoundTally:
    """Confidential. A row's bound depends on that row and on public values alone."""

    def __init__(self, declared: WeightBounds) -> None:
        self.declared = declared
        self.above = SparseSums(1, np.int64)  # the rows above their bounds, by cell of the tally and by class
        self.class_rows = np.zeros(len(declared.classes.bounds) if declared.classes else 0, np.int64)

    def of_rows(self, batch: Batch, evaluator: Evaluator, stratum: Coded, slot: Coded | None) -> RowBounds:
        """`slot` is each row's group, or beyond the groups if it is in none. The stratum of code 0 is unlisted."""
        declared, places = self.declared, None
        bounds = np.array([declared.largest])
        if classes := declared.classes:
            places = evaluator.positions(classes.matcher, classes.column, batch[classes.column])
            places.count_into(self.class_rows)
            bounds = places.recode(np.minimum(classes.bounds, declared.largest)).rows()
        if declared.of_group is not None and (declared.of_group < declared.largest).any():
            of_slot = np.append(declared.of_group, declared.largest)
            bounds = np.minimum(bounds, of_slot.take(slot.rows() if slot else 0, mode="clip"))
        if declared.of_stratum is not None:
            bounds = np.minimum(bounds, stratum.recode(np.append(declared.largest, declared.of_stratum)).rows())
        return RowBounds(bounds, places)

    def note_above(self, is_above: Array, cell: Coded, rows: RowBounds) -> None:
        cells = cell.rows()[is_above]
        classes = rows.classes.rows()[is_above] if rows.classes else np.zeros(len(cells))
        self.above.add(cells, classes.astype(np.int64), np.ones((len(cells), 1)))

    def update(self, other: "BoundTally", recode: Callable[[Array], Array]) -> None:
        cells, labels, sums = other.above.entries()
        self.above.add(recode(cells), labels, sums)
        self.class_rows += other.class_rows
