"""The contrasts of `weighted`, from its noisy answers. All of it is post-processing."""

from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.designs.weighted import TABLE_AGAIN, WeightedDesign
from dpci_cli.inference.combined_limits import Errors, Range, compared
from dpci_cli.inference.correlation import Compared
from dpci_cli.inference.intervals import Estimates, Intervals
from dpci_cli.inference.standardising import Reweighting, divisor
from dpci_cli.inference.weighted_limits import student_widening
from dpci_cli.inference.weighted_totals import Declared, SamplingError, Totals
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.combinations import Combinations
from dpci_cli.statistics.base import Statistic


class Columns(NamedTuple):
    """What the limits of a table's columns are made from."""

    totals: Totals
    sampling: SamplingError
    df: Floats
    declared: Declared


def estimates(answers: Answers, design: WeightedDesign, statistic: Statistic, crude: Columns, z: float) -> Estimates:
    standard, comparisons, _ = design.contrasts
    columns, noise = crude, _noise_before_fitting(answers, design, crude.totals)
    if standard is not None:
        reweighting = Reweighting.of(standard, crude.totals)
        columns, noise = _standardised(crude, reweighting, design, statistic), reweighting.factors.independent(noise)
    limits = statistic.limits(*columns, z)
    if comparisons is None:
        return Estimates(tuple(limits.split(axis=1)))
    found = _compared(answers, design, statistic, columns, limits, noise, comparisons, z)
    return Estimates(tuple(limits.split(axis=1)), comparisons=tuple(found.split(axis=1)))


def _noise_before_fitting(answers: Answers, design: WeightedDesign, totals: Totals) -> Floats:
    """Fitting cells to a margin makes their noises oppose each other, but adds no noise to any comparison."""
    cells = np.searchsorted(design.table_columns, np.arange(design.shape.columns)[design.shape.cell_columns])
    variance = answers["table"].variance[:, :1][..., cells]
    if TABLE_AGAIN in answers:
        variance = 1 / (1 / variance + 1 / answers[TABLE_AGAIN].variance[:, :1])
    return np.asarray(totals.noise * design.shape.pooled(variance) / totals.table.variance[:, :1])


def _standardised(crude: Columns, reweighting: Reweighting, design: WeightedDesign, statistic: Statistic) -> Columns:
    table = reweighting.table(crude.totals.table)
    totals = Totals.of(table, crude.totals.counted, statistic.centres(table.value))
    if crude.totals.spread is not None:  # that between the bands adds nothing to the error
        within = reweighting.factors.of(divisor(crude.totals) * crude.totals.spread) / reweighting.size
        totals = totals._replace(spread=within)
    totals = reweighting.with_noise_of(crude.totals, totals)
    sampling = design.variance.standardised_error(crude.sampling, reweighting.factors, reweighting.inflation)
    return Columns(totals, sampling, crude.df, reweighting.declared(crude.declared))


def _compared(
    answers: Answers,
    design: WeightedDesign,
    statistic: Statistic,
    columns: Columns,
    limits: Intervals,
    noise: Floats,
    comparisons: Combinations,
    z: float,
) -> Intervals:
    totals, sampling, df, _ = columns
    per_residual = statistic.scale / divisor(totals) if statistic.is_ratio else np.full_like(noise, statistic.scale)
    of_residuals = comparisons.times(per_residual[:, :1])
    found = design.variance.comparison_error(
        answers, design, Compared(totals, sampling, of_residuals, statistic.is_ratio), z
    )

    own_df = _degrees_of_freedom(design, of_residuals, sampling.allowed, df)
    own_noise = of_residuals.independent(noise)
    errors = Errors(found.seen + own_noise, found.allowed * student_widening(own_df, found, z) + own_noise)
    of_groups = Errors(
        limits.se**2, (sampling.allowed * student_widening(df, sampling, z) + totals.noise) * per_residual**2
    )
    return compared(limits, of_groups, comparisons, errors, z, _possible(statistic, design.shape.columns))


def _possible(statistic: Statistic, columns: int) -> Range:
    if statistic.is_ratio:
        unknown = statistic.of_nobody()
        return Range(np.full(columns, unknown.lower.item()), np.full(columns, unknown.upper.item()))
    return Range(np.full(columns, statistic.units.least), np.full(columns, statistic.units.most))


def _degrees_of_freedom(design: WeightedDesign, combinations: Combinations, variances: Floats, df: Floats) -> Floats:
    """Satterthwaite's for groups that share no cluster. For others, the fewest that any correlation would give."""
    terms = combinations.terms(variances, 2) + np.finfo(float).tiny
    parts = terms / combinations.sum(terms)[..., combinations.owner]
    power = 2 if design.compares_separate_clusters else 1
    with np.errstate(divide="ignore"):  # weights alone set no limit
        return np.asarray(1 / combinations.sum(parts**power / df[..., combinations.column]))
