"""The sampling variance of a weighted total of residuals, from the noisy answers of `weighted`.

A noisy variance used as if it were exact costs coverage, as an estimated one does without Student's t.
So each function also says how much variance the interval should allow for.
"""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.weighted_totals import SamplingError, Totals, summed
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.shape import TableShape


def from_squares(
    squares: Noisy, sample: Noisy, totals: Totals, bounds: Floats, is_ratio: bool, z: float
) -> SamplingError:
    """The sum of squared residuals, less the square of their sum over n, times n / (n - 1).

    `squares` is the table under squared weights, and `sample` is n. The residuals of a ratio sum to zero.
    """

    def combined(table: Floats, on_own: Floats, on_rest: Floats) -> Floats:
        own = summed(table, totals.counted)
        return np.asarray(own * on_own + (table.sum(axis=1, keepdims=True) - own) * on_rest)

    table, on_own, on_rest = totals.table, (1 - totals.centre) ** 2, totals.centre**2
    squared_residuals = combined(squares.value, on_own, on_rest)
    noise = combined(squares.variance, on_own**2, on_rest**2)
    # Noise must not make it seem that rows weigh more than the bound.
    most = bounds * combined(np.maximum(table.value, 0) + np.sqrt(table.variance), on_own, on_rest)
    fewest_rows = np.maximum(table.value[..., :1].sum(axis=1, keepdims=True) / bounds[0], 2)
    rows = np.maximum(sample.value + np.sqrt(sample.variance), 0)[..., None].clip(min=fewest_rows)
    centring = 0 if is_ratio else np.maximum(totals.own.value, 0) ** 2 / rows

    def variance(squared: Floats) -> Floats:
        return np.asarray(np.maximum(np.minimum(squared, most) - centring, 0) * rows / (rows - 1))

    # The first term of Student's t in 1 / df, with the df that this much noise amounts to.
    cushion = (z**2 + 1) / 4 * noise / np.maximum(variance(squared_residuals) + totals.noise, 2 * np.sqrt(noise))
    allowed = variance(np.maximum(squared_residuals, 0) + cushion)
    return SamplingError(allowed, variance(squared_residuals), allowed)


def sample_sizes(rows: Noisy, shape: TableShape, fewest: Floats) -> tuple[Floats, Floats]:
    """The rows in each column and in the whole sample, from their noisy numbers in each cell and in none."""
    in_column = shape.pooled(rows.value[:, :-1])[:, None].clip(min=np.maximum(fewest, 1))
    return in_column, np.maximum(rows.value.sum(axis=1)[:, None, None], in_column)


def simple_share(size: Floats, share: Floats, rows: Floats) -> Floats:
    """The variance of `size` times a share, in a simple random sample of these rows."""
    return np.asarray(size**2 * share * (1 - share) / np.maximum(rows - 1, 1))


def simple_total(own: Floats, size: Floats, rows: Floats, sample: Floats) -> Floats:
    """The variance of the total `own` in a simple random sample, if its group of `size` people has these rows."""
    return np.asarray(own * np.maximum(size - own * rows / sample, 0) / rows * sample / np.maximum(sample - 1, 1))
