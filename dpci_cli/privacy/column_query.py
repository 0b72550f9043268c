"""Questions about the columns of a table, in which each column takes its own share of a round's budget.

A row lies in one cell, and so in one column of each level: the overall one, its cell, and a row of each margin.
Its squared move is the sum over those columns alone. So two cells may divide a round between its questions in
different ways, and neither takes anything from the other.

A unit of several rows may span cells. A row that weighs a fraction of its bound moves the answers by that fraction
of a full row's move, and a unit's fractions sum to at most 1. By the triangle inequality the unit moves them no
further than one full row does. Only rounding does not shrink with a row's weight, so it is counted in every column.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.query import Term

_MOST_ROUNDING = 64  # a query's own rounding adds at most one part in this many to its move


class Columns(Protocol):
    """A table's own columns, or combinations of them."""

    def of_each_cell(self, columns: Ints, /) -> Ints:
        """From the furthest squared move in each column, to the furthest that a row of each cell makes in all."""


@dataclass(frozen=True, repr=False)
class ColumnQuery:
    """Whole numbers for every column. `furthest` and `step` are public, and may differ with the repetition too."""

    shape: Columns
    values: Ints  # confidential; (repetitions, figures, columns)
    furthest: Ints  # for each column, a bound on the length of one unit's move in its figures
    step: Floats | float  # what a value of 1 stands for
    rounding: int = 0  # if a unit can span cells: the most that rounding adds to its move in any one value

    def term(self, shares: Floats, columns: Ints | slice = slice(None)) -> Term:
        """These columns, each rescaled so that a unit takes its share of the round, which is public and at most 1.

        The privacy of the round does not rest on the shares: its noise follows the moves that are recorded here.
        """
        shares = np.clip(np.nan_to_num(np.atleast_2d(shares)), 0, 1)  # any other would overflow the recorded move
        steps = np.maximum(GRID * np.sqrt(shares), 1).astype(np.int64)
        values = self.values[..., columns]
        figures = values.shape[1]
        least = _MOST_ROUNDING * self.rounding * math.isqrt(values[0].size)
        furthest = np.maximum(np.atleast_2d(self.furthest), least)
        times, over = steps[:, None, columns], furthest[:, None, columns]
        whole, remainder = np.divmod(values, over)  # so that no product overflows
        rescaled = whole * times + remainder * times // over

        squared_steps = np.zeros_like(steps)
        squared_steps[:, columns] = steps[:, columns] ** 2
        rounding = self.rounding * times / over + 1  # rounding down here adds less than 1 more
        all_rounding = np.sqrt(figures * (rounding**2).sum(axis=-1))
        move = np.sqrt(self.shape.of_each_cell(squared_steps)) + all_rounding
        whole_move = np.ceil(move).astype(np.int64) + 1  # a step more, for the error of these floats
        step = self.step * furthest / steps
        return Term(rescaled, whole_move**2, step[:, None, columns])
