"""The sampling variance of a weighted total of residuals, from the noisy answers of `weighted`.

A noisy variance used as if it were exact costs coverage, as an estimated one does without Student's t.
So each function also says how much variance the interval should allow for.
"""

from collections.abc import Sequence

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.weighted_totals import SamplingError, Totals, summed
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.shape import TableShape

_HALF_CUSHION_AT = 4  # a standard error of this many standard deviations of its noise gets half of the full cushion
_LEAST_NOISE_BESIDE = 3  # the table's noise must make up for z^2 times a standard error's, divided by this


def from_standard_errors(levels: Sequence[Noisy], totals: Totals, z: float) -> SamplingError:
    error = np.concatenate([each.value for each in levels], axis=-1).clip(min=0)
    noise = np.concatenate([each.variance for each in levels], axis=-1)
    # Far above its noise, an error needs z^2 times that noise's variance added, as t would add; twice that
    # also makes up for skewed clusters. Near zero it needs less, since the truth cannot lie below zero,
    # provided that the table's noise is not much smaller.
    cushion = 2 * z**2 * noise * error / (error + _HALF_CUSHION_AT * np.sqrt(noise))
    cushion += np.maximum(z**2 * noise / _LEAST_NOISE_BESIDE - totals.noise, 0)
    return SamplingError(np.maximum(error**2 - noise, 0), error**2, error**2 + cushion)


def from_squares(
    squares: Noisy, sample: Noisy, totals: Totals, max_weight: float, is_ratio: bool, z: float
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
    most = max_weight * combined(np.maximum(table.value, 0) + np.sqrt(table.variance), on_own, on_rest)
    fewest_rows = np.maximum(table.value[..., :1].sum(axis=1, keepdims=True) / max_weight, 2)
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
