"""The sampling variance of a weighted total of residuals, from the noisy answers of `weighted`.

A noisy variance used as if it were exact costs coverage, as an estimated one does without Student's t.
So each function also says how much variance the interval should allow for.
"""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.spread import mean_square, towards
from dpci_cli.inference.weighted_totals import SamplingError, Totals, summed
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.grid import INTERIOR_FACTOR
from dpci_cli.privacy.shape import TableShape

_HEAVY_ROWS_DIFFER = 0.9  # the coefficient of variation of an amount's spread under squared weights, about its own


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
    if totals.spread is None:
        squared_residuals = combined(squares.value, on_own, on_rest)
        noise = combined(squares.variance, on_own**2, on_rest**2)
    else:
        squared_residuals, noise, *_ = _squared_residuals_of_amount(squares, totals, bounds)
    # Noise must not make it seem that rows weigh more than the bound.
    most = bounds * combined(np.maximum(table.value, 0) + np.sqrt(table.variance), on_own, on_rest)
    fewest_rows = np.maximum(table.value[..., :1].sum(axis=1, keepdims=True) / bounds[0], 2)
    rows = np.maximum(sample.value + np.sqrt(sample.variance), 0)[..., None].clip(min=fewest_rows)
    centring = 0 if is_ratio else totals.residual**2 / rows

    def variance(squared: Floats) -> Floats:
        return np.asarray(np.maximum(np.minimum(squared, most) - centring, 0) * rows / (rows - 1))

    cushion = cushion_for(noise, variance(squared_residuals) + totals.noise, z)
    allowed = variance(np.maximum(squared_residuals, 0) + cushion)
    return SamplingError(allowed, variance(squared_residuals), allowed)


def _squared_residuals_of_amount(squares: Noisy, totals: Totals, bounds: Floats) -> Noisy:
    """(t - c)^2 = t (1 - c)^2 + (1 - t) c^2 - t (1 - t). Where noise hides that, the table's spread predicts it."""
    centre = totals.centre
    on_entries = np.concatenate([(1 - centre) ** 2, centre**2, np.full_like(centre, -1 / INTERIOR_FACTOR)], axis=1)
    heard = Noisy(
        (squares.value * on_entries).sum(axis=1, keepdims=True),
        (squares.variance * on_entries**2).sum(axis=1, keepdims=True),
    )
    of_weights, noise = (each[:, :2].sum(axis=1, keepdims=True) for each in (squares.value, squares.variance))
    most = bounds * (np.maximum(totals.size.value, 0) + np.sqrt(totals.size.variance))
    guess = np.minimum(np.maximum(of_weights, 0) + np.sqrt(noise) / 2, most) * mean_square(totals)
    return towards(guess, (_HEAVY_ROWS_DIFFER * guess) ** 2, heard)


def cushion_for(noise: Floats, whole: Floats, z: float) -> Floats:
    """What to add to a `whole` variance that has this much noise: the first term of Student's t in 1 / df."""
    return np.asarray((z**2 + 1) / 4 * noise / np.maximum(whole, 2 * np.sqrt(noise) + np.finfo(float).tiny))


def about_the_mean_unit(
    about_zero: SamplingError, error_noise: Floats, count: Floats, total: Floats, noise: Floats, z: float
) -> SamplingError:
    """From the units' squared sums of residuals to their squared distances from the mean, times n / (n - 1).

    `count` is n, and `error_noise` the variance of the noise in the root of the first. What is left after the mean is
    taken off can be far smaller than the first, whose noise then counts for more. `noise` is that in the `total`.
    """
    centring = total**2 / count

    def centred(squares: Floats) -> Floats:
        return np.asarray(np.maximum(squares - centring, 0) * count / (count - 1))

    seen = centred(about_zero.seen)
    doubt = 4 * about_zero.seen * about_zero.heard * error_noise  # the variance of the squares' estimate
    cushion = (z**2 + 1) / 4 * doubt / np.maximum(seen + noise, 2 * np.sqrt(doubt))
    allowed = seen + np.maximum(about_zero.allowed - about_zero.seen, cushion)
    return SamplingError(centred(about_zero.sure), seen, allowed, about_zero.heard)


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


def simple_amount(
    residual: Floats, size: Floats, square: Floats, rows: Floats, sample: Floats, is_ratio: bool
) -> Floats:
    """The same for an amount's total of residuals, if `square` is their mean square among the group's people."""
    if is_ratio:
        return np.asarray(size**2 * square / np.maximum(rows - 1, 1))
    return np.asarray(
        np.maximum(size**2 * square / rows - residual**2 / sample, 0) * sample / np.maximum(sample - 1, 1)
    )
