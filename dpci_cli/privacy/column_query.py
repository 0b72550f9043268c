"""Questions about the columns of a table, in which each column takes its own share of a round's budget.

A unit lies in one cell, and so in one column of each level: the overall one, its cell, and a row of each margin.
Its squared move is the sum over those columns alone. So two cells may divide a round between its questions in
different ways, and neither takes anything from the other.
"""

import math
from dataclasses import dataclass

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.query import Term
from dpci_cli.privacy.shape import TableShape


@dataclass(frozen=True, repr=False)
class ColumnQuery:
    """Whole numbers for every column. `furthest` and `step` are public, and may differ with the repetition too."""

    shape: TableShape
    values: Ints  # confidential; (repetitions, figures, columns)
    furthest: Ints  # for each column, a bound on the length of one unit's move in its figures
    step: Floats | float  # what a value of 1 stands for

    def term(self, shares: Floats, columns: Ints | slice = slice(None)) -> Term:
        """These columns, each rescaled so that a unit takes its share of the round, which is public and at most 1.

        The privacy of the round does not rest on the shares: its noise follows the moves that are recorded here.
        """
        steps = np.maximum(GRID * np.sqrt(np.atleast_2d(shares)), 1).astype(np.int64)
        furthest = np.atleast_2d(self.furthest)
        times, over = steps[:, None, columns], furthest[:, None, columns]
        whole, remainder = np.divmod(self.values[..., columns], over)  # so that no product overflows
        values = whole * times + remainder * times // over

        rounding = math.isqrt(values.shape[1]) + 1  # rounding down adds less than 1 to the move of each figure
        squared_move = np.zeros_like(steps)
        squared_move[:, columns] = (steps[:, columns] + rounding) ** 2
        step = self.step * furthest / steps
        return Term(values, self.shape.of_each_cell(squared_move), step[:, None, columns])
