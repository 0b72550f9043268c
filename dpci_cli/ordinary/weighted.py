"""R's estimates for weighted designs, with Korn and Graubard's interval for shares and totals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.designs.weighted import Residuals, WeightedDesign
from dpci_cli.inference.beta import t_over_z
from dpci_cli.inference.intervals import Intervals, unbounded
from dpci_cli.privacy.combinations import Combinations
from dpci_cli.privacy.sums import UnroundedSums
from dpci_cli.statistics.base import Statistic


class Ordinary(NamedTuple):
    """Arrays of (repetitions, columns), NaN for a group with no rows."""

    intervals: Intervals
    df: Floats
    design_effect: Floats  # against sampling with replacement: R's deff = "replace"
    design_effect_without_replacement: Floats
    comparisons: Intervals | None = None  # with a column for each difference or trend


def ordinary_weighted(sums: UnroundedSums, design: WeightedDesign, statistic: Statistic, z: float) -> list[Ordinary]:
    """Each of the statistic's estimates: overall, and in each column of the table."""
    with np.errstate(invalid="ignore", divide="ignore"):  # a group may have no rows
        return [_one(sums, design, statistic, counted, z) for counted in statistic.counted(sums.weights.shape[1])]


def _one(sums: UnroundedSums, design: WeightedDesign, statistic: Statistic, counted: slice, z: float) -> Ordinary:
    pooled, kind = design.shape.pooled, design.variance
    everyone = pooled(sums.weights.sum(axis=1))
    own, size = pooled(sums.weights[:, counted].sum(axis=1)).sum(axis=1), everyone.sum(axis=1)
    rows, share, present = pooled(sums.weighted_rows), own / size, everyone > 0
    centre = np.nan_to_num(share) if statistic.is_ratio else np.full_like(share, statistic.zero)
    residuals = Residuals(sums, design.shape, statistic, counted, centre)
    variance = kind.ordinary_variance(residuals)

    df = kind.ordinary_df(design, present, rows)
    if sums.moments is None:
        df_if_simple = np.maximum(pooled(sums.rows) - 1, 1).astype(np.float64)
        widening = (t_over_z(np.maximum(df, 1), z) / t_over_z(df_if_simple, z)) ** 2
    else:  # an amount has Student's limits, with the whole design's degrees of freedom
        df = np.broadcast_to(design.df if np.isfinite(design.df) else df[:, :1], df.shape)
        widening = t_over_z(np.maximum(df, 1), z) ** 2
    intervals = statistic.ordinary_limits(own, size, variance, rows.astype(np.float64), widening, z)
    in_one_cluster = kind.in_one_cluster(present)
    if statistic.units.is_share and in_one_cluster is not None:  # R's se is then 0, and it gives no limits
        intervals = replace(unbounded(intervals, in_one_cluster), se=intervals.se)

    spread = residuals._replace(centre=share).mean_square()
    design_effect = variance / (size**2 * spread / (rows - 1))
    unsampled = np.where(size > rows, 1 - rows / size, np.nan)
    crude = Ordinary(intervals, df, design_effect, design_effect / unsampled)
    return _with_contrasts(crude, residuals, size, design, z) if design.contrasts.are_asked else crude


def _with_contrasts(crude: Ordinary, residuals: Residuals, size: Floats, design: WeightedDesign, z: float) -> Ordinary:
    """As R's svystandardize and svycontrast give them, with Student's limits on the whole design's df."""
    statistic, standard, comparisons = (
        residuals.statistic,
        design.contrasts.standard,
        design.contrasts.crude_comparisons,
    )
    df = np.full_like(crude.df[:, :1], design.df) if np.isfinite(design.df) else crude.df[:, :1]
    per_residual = statistic.scale / (size if statistic.is_ratio else np.ones_like(size))

    def limits(combinations: Combinations) -> Intervals:
        estimate = combinations.of(crude.intervals.estimate)
        of_residuals = residuals._replace(combinations=combinations.times(per_residual[:, None]))
        se = np.where(np.isnan(estimate), np.nan, np.sqrt(design.variance.ordinary_variance(of_residuals)))
        margin = z * t_over_z(np.maximum(df, 1), z) * se
        return Intervals(estimate, se, estimate - margin, estimate + margin)

    found = crude
    if standard is not None:
        unknown = np.full_like(size, np.nan)
        found = Ordinary(limits(standard.averages), np.broadcast_to(df, size.shape), unknown, unknown)
    return found if comparisons is None else found._replace(comparisons=limits(comparisons))
