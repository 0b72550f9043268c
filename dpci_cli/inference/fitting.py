"""Makes one table that adds up, by least squares, from noisy totals of its cells and of columns that pool them."""

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.shape import TableShape


def fitted(shape: TableShape, columns: Ints, answer: Noisy, cells_again: Noisy | None = None) -> Noisy:
    """The best linear unbiased totals of every column, and their variances.

    `answer` is (repetitions, outcomes, `columns`), which are in order and include every cell. All the outcomes of a
    column have one variance. `cells_again` is a second, independent answer for the cells.
    """
    is_cell = np.isin(columns, np.arange(shape.columns)[shape.cell_columns])
    cells = Noisy(answer.value[..., is_cell], answer.variance[:, :1, is_cell])
    if cells_again is not None:
        cells = _averaged(cells, Noisy(cells_again.value, cells_again.variance[:, :1]))
    value, variance = shape.pooled(cells.value), shape.pooled(cells.variance)

    pooled = columns[~is_cell]
    if len(pooled):
        # Each column is regressed on the gaps between the pooled columns' own answers and the sums of their cells.
        gaps = answer.value[..., ~is_cell] - value[..., pooled]
        covariance = shape.pooled(shape.cells_in(pooled) * _once_if_alike(cells.variance))
        own_noise = _once_if_alike(answer.variance[:, :1, ~is_cell]) * np.eye(len(pooled))
        slopes = np.linalg.solve(covariance[..., pooled] + own_noise, covariance)
        value = value + gaps @ slopes
        variance = variance - (covariance * slopes).sum(axis=1, keepdims=True)
    return Noisy(value, np.broadcast_to(variance, value.shape))


def _averaged(first: Noisy, second: Noisy) -> Noisy:
    on_second = first.variance / (first.variance + second.variance)
    return Noisy(first.value + on_second * (second.value - first.value), on_second * second.variance)


def _once_if_alike(variance: Floats) -> Floats:
    """Repetitions with the same noise can share one solution."""
    return variance[:1] if (variance == variance[:1]).all() else variance
