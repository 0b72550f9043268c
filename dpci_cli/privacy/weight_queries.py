"""The linear queries of a weighted survey. A unit moves a column by at most its Contribution."""

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.privacy.column_query import ColumnQuery
from dpci_cli.privacy.contribution import GRID, Contribution
from dpci_cli.privacy.grid import squared_on_grid
from dpci_cli.privacy.query import Term
from dpci_cli.privacy.shape import TableShape


def weight_table(weights: Ints, shape: TableShape, contribution: Contribution) -> ColumnQuery:
    """The sum of the weights of each outcome."""
    return ColumnQuery(shape, shape.pooled(weights), contribution.weight_steps(shape), contribution.step)


def squares_table(squares: Ints, shape: TableShape, contribution: Contribution) -> ColumnQuery:
    """The sum of the squared weights of each outcome."""
    furthest = squared_on_grid(contribution.weight_steps(shape).astype(np.float64)).astype(np.int64)
    return ColumnQuery(shape, shape.pooled(squares), furthest, contribution.step * contribution.max_weight)


def clusters_filled(parts: Ints, caps: Ints, shape: TableShape, contribution: Contribution) -> ColumnQuery:
    """The number of clusters that hold each column. One that holds less weight than a public cap counts in part.

    That is the sum of the clusters' weights, each taken up to the cap, over the cap. A unit adds its weight to one
    cluster, and so at most that to the sum. `caps` is (repetitions, columns), in steps.
    """
    sizes = parts.sum(axis=1)
    capped = [
        np.minimum(own_sizes, cap[:, None]).sum(axis=1, keepdims=True)
        for own_sizes, cap in zip(shape.each_level(sizes), shape.by_level(caps), strict=True)
    ]
    return ColumnQuery(shape, np.concatenate(capped, axis=-1), contribution.weight_steps(shape), 1 / caps)


def row_counts(rows: Ints | Floats, contribution: Contribution) -> Term:
    """Numbers of rows, in places that share no row. The rows of a large unit count as whole steps of a row."""
    steps = GRID // contribution.rows
    return Term((rows * steps).astype(np.int64), np.array([GRID**2]), np.array(1 / steps))
