"""The contrasts of `joint` and `joint-priv`, from their noisy answers. All of it is post-processing.

Groups of whole strata are independent. For ratios in groups that cut across strata, each variance is a weighted sum
of squared residuals. No row is in two groups, so those add up to the same sum for a contrast, which is at least its
variance. A total's variance takes credit for the strata, and leaves its correlation with another total unknown.
"""

from dataclasses import replace

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference import entries, public_sizes
from dpci_cli.inference.combined_limits import Errors, Range, at_worst, averaged, compared
from dpci_cli.inference.intervals import Estimates, Intervals
from dpci_cli.inference.ratios import Table
from dpci_cli.inference.shares import adding_up
from dpci_cli.inference.stratified_amounts import column_totals
from dpci_cli.methods import stratified
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.statistics.amount import Additive
from dpci_cli.statistics.base import Statistic, constant


def with_contrasts(
    crude: Estimates, answers: Answers, design: StratifiedDesign, statistic: Statistic, z: float
) -> Estimates:
    """Arrays are (estimates, repetitions, columns) until the end."""
    standard, comparisons, of_whole_strata = design.contrasts
    groups = Intervals.stacked(crude.each)
    unknown = statistic.from_shares(constant(0, 0, 0, 1, groups.se.shape[-1]), design.over_strata(design.population))
    possible = Range(unknown.lower, unknown.upper)
    if standard is not None:
        unclipped = possible.least + (possible.most - possible.least) * _fractions(answers, design, statistic)
        groups = averaged(groups, unclipped, standard.averages, z, possible)
        if statistic.has_categories:
            groups = adding_up(groups, standard.averages.of(unclipped))
    found = replace(crude, each=tuple(groups.split(axis=0)))
    if comparisons is None:
        return found

    if statistic.is_ratio or of_whole_strata:
        own, variance = groups.se**2, comparisons.independent(groups.se**2)
        limits = compared(groups, Errors(own, own), comparisons, Errors(variance, variance), z, possible)
    else:
        limits = at_worst(groups, comparisons)
    return replace(found, comparisons=tuple(limits.split(axis=0)))


def _fractions(answers: Answers, design: StratifiedDesign, statistic: Statistic) -> Floats:
    """Each column's share, or its mean's place between the bounds, which noise may have put below 0 or above 1."""
    if "total" in answers:
        people = public_sizes.people_in_entries(answers, design, stratified.is_exhaustive(design, statistic))
        return people.value / design.over_strata(design.population)
    if isinstance(statistic, Additive):
        totals = column_totals(answers, design)
        value, variance = (each[:, :2].swapaxes(0, 1) for each in (totals.value, totals.variance))
        table = Table.of_columns(value, variance, categories=False)
    elif stratified.is_of_everyone(design, statistic):
        table = Table.of_everyone(answers["table"], entries.shape_of(answers), design)
    else:
        table = Table.of(answers["table"], design, statistic.has_categories)
    return np.asarray(table.yes / np.maximum(table.size.value, np.sqrt(table.size.variance)))
