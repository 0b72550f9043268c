"""The linear queries of a weighted survey. A unit is in one entry of each, and moves it by at most its Contribution."""

import numpy as np

from dpci_cli.arrays import Ints
from dpci_cli.privacy.contribution import GRID, Contribution
from dpci_cli.privacy.query import Term
from dpci_cli.privacy.shape import pool


def weight_table(weights: Ints, contribution: Contribution) -> Term:
    """The sum of the weights in each entry."""
    return _one_entry_moves(weights, contribution.weight_steps, contribution.step)


def squares_table(squares: Ints, contribution: Contribution) -> Term:
    """The sum of the squared weights in each entry."""
    return _one_entry_moves(squares, contribution.weight_steps, contribution.step * contribution.max_weight)


def row_counts(rows: Ints, contribution: Contribution) -> Term:
    """Numbers of rows, in places that share no row."""
    return _one_entry_moves(rows * GRID, contribution.rows * GRID, 1 / GRID)


def capped_sizes(parts: Ints, level: Ints, caps: Ints, contribution: Contribution) -> Term:
    """For each row of a level, the sum over clusters of their weight in it, each counted up to a public cap.

    A unit adds its weight to one cluster, and so at most that to one sum. `caps` is (repetitions, rows).
    """
    sizes = pool(parts.sum(axis=1), level)
    capped = np.minimum(sizes, caps[:, None]).sum(axis=1)
    return _one_entry_moves(capped, contribution.weight_steps, contribution.step)


def _one_entry_moves(values: Ints, furthest: int, step: float) -> Term:
    return Term(values, np.array([furthest**2]), np.array(step))
