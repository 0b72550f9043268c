"""Korn and Graubard's limits for a share and for a total, widened for the noise in the table and in its variance."""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.beta import FEWEST_ROWS, MOST_ROWS, beta_limits, gamma_limits, t_over_z, with_noise
from dpci_cli.inference.intervals import Intervals, unbounded, withhold
from dpci_cli.inference.score import is_lost
from dpci_cli.inference.weighted_totals import Declared, SamplingError, Totals
from dpci_cli.privacy.contribution import GRID

_FADING = 1.25  # the power at which Student's t fades from a predicted variance; more undercovers few clusters
_USUAL_EXTENT = 0.5  # the share of its clusters that a group is taken to lie in, where the noise hides its own


def share_limits(totals: Totals, sampling: SamplingError, df: Floats, declared: Declared, z: float) -> Intervals:
    own, rest, share = totals.own, totals.rest, totals.centre
    yes, no = np.maximum(own.value, 0), np.maximum(rest.value, 0)
    size = np.maximum(yes + no, declared.bounds / GRID)
    proportion, widening = yes / size, student_widening(df, sampling, z)
    spread = size * proportion * (1 - proportion)
    if totals.spread is not None:  # a row of an amount adds less variance than a yes or a no of the same weight
        of_yes_or_no = np.maximum(proportion * (1 - proportion), totals.spread)
        declared = declared._replace(bounds=declared.bounds * totals.spread / of_yes_or_no)
    per_row = _people_per_row(spread, totals.noise, sampling, declared) * widening

    rows = np.clip(size / np.maximum(per_row, size / MOST_ROWS), FEWEST_ROWS, MOST_ROWS)
    below, above = (
        _at_variance((size * (limit - proportion)) ** 2, per_row * spread, sampling.allowed * widening, z)
        for limit in beta_limits(proportion, rows, z)
    )
    lower = 1 - with_noise(1 - proportion, size, below, z**2 * rest.variance, z**2 * own.variance)
    upper = with_noise(proportion, size, above, z**2 * own.variance, z**2 * rest.variance)

    se = np.sqrt(sampling.seen + totals.noise) / size
    found = Intervals(share, se, np.minimum(lower, share), np.maximum(upper, share))
    return withhold(unbounded(found, declared.is_one_cluster), is_lost(totals.size))


def total_limits(totals: Totals, sampling: SamplingError, df: Floats, declared: Declared, z: float) -> Intervals:
    total, noise = np.maximum(totals.own.value, 0), totals.own.variance
    per_row = np.maximum(_people_per_row(total, noise, sampling, declared), declared.bounds / GRID)
    widening = _widening_of_total(df, sampling, declared, z)
    per_row = np.maximum(per_row * widening, total * (1 / MOST_ROWS))

    below, above = (
        np.sqrt(_at_variance((limit - total) ** 2, per_row * total, sampling.allowed * widening, z) + z**2 * noise)
        for limit in gamma_limits(total, per_row, z)
    )
    return Intervals(total, np.sqrt(sampling.seen + noise), np.maximum(total - below, 0), total + above)


def signed_total_limits(totals: Totals, sampling: SamplingError, df: Floats, declared: Declared, z: float) -> Intervals:
    """Student's limits for the total of the residuals, which may have either sign."""
    total = totals.own.value - totals.centre * totals.size.value
    margin = z * np.sqrt(sampling.allowed * _widening_of_total(df, sampling, declared, z) + totals.noise)
    return Intervals(total, np.sqrt(sampling.seen + totals.noise), total - margin, total + margin)


def student_widening(df: Floats, sampling: SamplingError, z: float) -> Floats:
    """The factor by which Student's t raises a variance, as far as that variance rests on the sample's own."""
    return np.asarray(1 + (t_over_z(df, z) ** 2 - 1) * sampling.heard**_FADING)


def _widening_of_total(df: Floats, sampling: SamplingError, declared: Declared, z: float) -> Floats:
    """A total's variance is predicted from the total itself, so even a prediction rests on the sample's clusters."""
    usual_df = np.maximum(df, _USUAL_EXTENT * declared.df)
    return np.maximum(student_widening(df, sampling, z), t_over_z(usual_df, z) ** 2)


def _at_variance(squared_margin: Floats, assumed: Floats, wanted: Floats, z: float) -> Floats:
    """A skewed limit's squared margin, moved from the variance that it assumed to the one wanted.

    It moves as a normal margin would, which keeps its allowance for skewness. But a limit that has run up against
    0 or 1 holds less than its variance, and taking the difference away would leave it nothing. It falls in proportion.
    """
    with np.errstate(divide="ignore", invalid="ignore"):  # a variance of 0 cannot fall
        kept = np.fmin(wanted / assumed, 1)
    return np.maximum(squared_margin + z**2 * (wanted - assumed), squared_margin * kept)


def _people_per_row(spread: Floats, noise: Floats, sampling: SamplingError, declared: Declared) -> Floats:
    """How many people one independent row stands for. Where the noise hides that, it is the largest weight."""
    hidden = 2 * np.sqrt(noise)
    with np.errstate(divide="ignore", invalid="ignore"):  # an estimate that counts every outcome has neither
        per_row = (sampling.sure + hidden * declared.bounds) / (spread + hidden)
    return np.where(spread + hidden > 0, per_row, declared.bounds)
