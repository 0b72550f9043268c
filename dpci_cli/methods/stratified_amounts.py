"""Means and sums under `joint` and `joint-priv`.

Once the strata have public weights, one round asks for the weighted table of the amount's fractions. That gives each
column a public centre, and a last round asks for the sampling variance about it. The budgets are fixed beforehand.
A person is in one column of each level of the table, so the levels divide the last round equally.

`joint` takes its weights from the public sample sizes. `joint-priv` first buys them with noisy sizes, as it does for
a share, and a substitution again costs at most 2 rho: it leaves the sizes alone, and at most doubles the squared move
of each later round.
"""

from fractions import Fraction

import numpy as np

from dpci_cli.inference.intervals import Estimates
from dpci_cli.inference.stratified_amounts import StratumWeights, column_totals, limits_of
from dpci_cli.methods.base import Options
from dpci_cli.privacy.amount_queries import amount_table, amount_variances
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.query import Noise, ask_named, ask_one
from dpci_cli.privacy.stratum_queries import each_stratum
from dpci_cli.privacy.sums import AmountCounts
from dpci_cli.statistics.amount import Additive
from dpci_cli.statistics.mean import Mean

# Shares of rho, and of what the sizes leave. The table alone tells most of what there is to know of a lone stratum.
_ON_SIZES, _ON_SIZE_OF_ONE_STRATUM = Fraction("0.35"), Fraction("0.1")
_ON_TABLE, _ON_TABLE_OF_ONE_STRATUM = Fraction("0.88"), Fraction("0.98")


def measure(counts: AmountCounts, design: StratifiedDesign, options: Options, noise: Noise) -> Answers:
    on_sizes, on_table = _budgets(design, options)
    answers = {}
    if on_sizes:
        answers["size"] = ask_one(each_stratum(counts.sample, 1.0), on_sizes, noise)
    statistic = _measured(design, options)
    weights = StratumWeights.of(answers, design, statistic.is_ratio)
    answers["table"] = ask_one(amount_table(counts, weights.weight, design), on_table, noise)

    centres = statistic.totals(column_totals(answers, design)).centre[:, 0]
    groups, blocks = counts.rows.shape[1], len(design.block_starts)
    shape, terms = design.shape(groups * blocks), {}
    for at, (level, own_centres) in enumerate(zip(shape.levels, shape.by_level(centres), strict=True)):
        _, first_of_each_set, pooling = np.unique(level[::blocks], return_index=True, return_inverse=True)
        by_stratum = design.to_strata(own_centres[:, level.reshape(groups, blocks)[first_of_each_set]])
        within, between = weights.within, weights.between
        if len(first_of_each_set) > 1 and statistic.is_ratio and design.contrasts.may_share_strata:
            # With no credit for the strata, the variances of groups add up to at least that of any contrast.
            within = between = np.maximum(within, between)
        terms[f"variance {at}"] = amount_variances(
            counts, pooling, by_stratum, within, between, 1 / len(shape.levels), design
        )
    return answers | ask_named(terms, options.rho - on_sizes - on_table, noise)


def estimate(answers: Answers, design: StratifiedDesign, options: Options, z: float) -> Estimates:
    statistic = _measured(design, options)
    totals = statistic.totals(column_totals(answers, design))
    weights = StratumWeights.of(answers, design, statistic.is_ratio)
    (found,) = limits_of(totals, answers, weights, design, statistic.is_ratio, z).split(axis=1)
    if statistic.is_ratio:
        return Estimates((options.statistic.from_shares(found, design.over_strata(design.population)),))
    return Estimates((found.times(np.array(statistic.scale)),))


def _measured(design: StratifiedDesign, options: Options) -> Additive:
    """The sum over whole strata is their known population times their mean."""
    statistic = options.statistic
    assert isinstance(statistic, Additive)
    return statistic if design.subpopulation else Mean(statistic.span)


def _budgets(design: StratifiedDesign, options: Options) -> tuple[Fraction, Fraction]:
    """For the sizes and for the table. As for a share, --split is what the sizes leave, if they are asked for."""
    is_one_stratum = len(design.population) == 1
    on_table = _ON_TABLE_OF_ONE_STRATUM if is_one_stratum else _ON_TABLE
    if not design.contribution.changes_sizes:
        return Fraction(0), options.rho * Fraction(options.split or on_table)
    on_sizes = _ON_SIZE_OF_ONE_STRATUM if is_one_stratum else _ON_SIZES
    if options.split:
        on_sizes = 1 - Fraction(options.split)
    return options.rho * on_sizes, options.rho * (1 - on_sizes) * on_table
