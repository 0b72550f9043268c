"""The quantiles of a whole population, real or assumed."""

from collections.abc import Sequence

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.privacy.shape import TableShape

_TIE = 1 - 1e-12  # a share this close to the one sought has reached it


def true_quantiles(
    amounts: Floats, people: Floats, cell: Ints, shape: TableShape, quantiles: Sequence[float]
) -> Floats:
    """(quantiles, columns): the least amount up to which each share is reached, or NaN in a column of nobody.

    The first three have a value for each kind of person.
    """
    values = np.full((len(quantiles), shape.columns), np.nan)
    for column_of_cell in shape.columns_of_cells():
        column = column_of_cell[cell]
        order = np.lexsort((amounts, column))
        for own in np.split(order, np.flatnonzero(np.diff(column[order])) + 1):
            up_to = np.cumsum(people[own])
            if up_to[-1] > 0:
                values[:, column[own[0]]] = amounts[own[np.searchsorted(up_to, np.array(quantiles) * up_to[-1] * _TIE)]]
    return values
