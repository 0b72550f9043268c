"""`joint-priv`: noisy sizes buy public weights, and those weights give population-level totals.

Neighbours differ by one added or removed person. Round 1 asks each stratum's size (sensitivity 1).
Round 2 is `joint`'s round with a table of outcomes in place of the total, under weights that depend on N_h
and round 1 alone. The person is in one stratum and at most one cell of each table, and takes at most the
whole of that round's budget. The two budgets are fixed beforehand and sum to rho, so the rounds compose.

Categories and groups add cells, and margins are sums of the noisy cells. A total is the population times a
share of everyone, so its tables have one more cell, for all who are not counted. The person moves the variance
within strata of every entry, since n changes; `weighted_spreads` bounds that move.

A substitution within a stratum leaves round 1 alone. In round 2 it changes two cells of a table, not
one, which at most doubles the squared move, and moves the variances within strata no further than an added
person may. It therefore costs at most 2 rho.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference import private_sizes
from dpci_cli.inference.forecasts import variances_with_private_sizes
from dpci_cli.inference.intervals import Estimates
from dpci_cli.inference.noisy_weights import NoisyWeights
from dpci_cli.methods import stratified, stratified_amounts
from dpci_cli.methods.base import Feature, Forecast, MethodFor, Options
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.budget import ADD_REMOVE
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.query import Noise, Term, ask_named, ask_one
from dpci_cli.privacy.stratum_queries import each_stratum, unspent_share, weighted_total
from dpci_cli.privacy.sums import AmountCounts, Counts
from dpci_cli.statistics.amount import Additive


class Shares(NamedTuple):
    on_sizes: Fraction  # of rho, for round 1
    on_totals: float  # of round 2
    on_variance: float  # of round 2


_USUAL = Shares(Fraction(0.45), 0.88, 0.12)
_PER_STRATUM = Shares(Fraction(0.4), 0.3, 0.04)  # the strata's own counts take the rest of round 2
_ONE_STRATUM = Shares(Fraction(0.03), 0.999, 0.001)  # its size only refines the finite population correction


def shares(design: StratifiedDesign, options: Options) -> Shares:
    chosen = _PER_STRATUM if options.per_stratum else _USUAL
    if len(design.population) == 1:
        chosen = _ONE_STRATUM
    return chosen._replace(on_sizes=Fraction(1 - options.split)) if options.split else chosen


def measure(counts: Counts, design: StratifiedDesign, options: Options, noise: Noise) -> Answers:
    if isinstance(counts, AmountCounts):
        return stratified_amounts.measure(counts, design, options, noise)
    on_sizes = shares(design, options).on_sizes
    size = ask_one(each_stratum(counts.sample, 1.0), options.rho * on_sizes, noise)
    terms = _second_round(counts, NoisyWeights.of(size, design.population), design, options)
    return {"size": size} | ask_named(terms, options.rho * (1 - on_sizes), noise)


def _second_round(counts: Counts, noisy: NoisyWeights, design: StratifiedDesign, options: Options) -> dict[str, Term]:
    _, on_totals, on_variance = shares(design, options)
    squared = noisy.weight**2
    if not stratified.is_of_everyone(design, options.statistic):
        return {
            "table": weighted_total(counts.outcomes, noisy.weight, on_totals, design),
            "squares": weighted_total(counts.outcomes, squared * noisy.worst, on_variance, design),
        }

    entries = stratified.published(counts, options.statistic)
    table = entries.reshape(len(entries), -1, len(design.population))
    if not stratified.is_exhaustive(design, options.statistic):
        everyone_else = counts.sample - table.sum(axis=1)
        table = np.concatenate([table, everyone_else[:, None]], axis=1)
    # Charge all variation at the between-strata scale, then correct the part that lies within strata.
    terms = {
        "table": weighted_total(table, noisy.weight, on_totals, design),
        "squares": weighted_total(table, squared * noisy.error, on_variance / 2, design),
    }
    within = squared * (noisy.unsampled - noisy.error)
    terms |= stratified.spreads(entries, counts.sample, within, on_variance / 2, design)
    if options.per_stratum and not design.subpopulation:
        terms["strata"] = each_stratum(table, unspent_share(list(terms.values())))
    return terms


def estimate(answers: Answers, design: StratifiedDesign, options: Options, z: float) -> Estimates:
    found = _of_columns(answers, design, options, z)
    if not design.contrasts.are_asked:
        return found
    from dpci_cli.methods.stratified_contrasts import with_contrasts  # most releases have none

    return with_contrasts(found, answers, design, options.statistic, z)


def _of_columns(answers: Answers, design: StratifiedDesign, options: Options, z: float) -> Estimates:
    statistic = options.statistic
    if isinstance(statistic, Additive):
        return stratified_amounts.estimate(answers, design, options, z)
    if stratified.is_of_everyone(design, statistic):
        found = private_sizes.of_everyone(answers, design, stratified.is_exhaustive(design, statistic), z)
    else:
        found = private_sizes.within_groups(answers, design, statistic.has_categories, z)
    if "strata" not in answers:
        strata = None
    elif len(design.population) == 1:
        strata = found.split(axis=0)[0]
    else:
        strata = private_sizes.in_each_stratum(answers, design, z)
    return stratified.estimates_of(found, strata, design, statistic)


def forecast(design: StratifiedDesign, proportion: Floats, options: Options) -> Forecast:
    on_sizes, on_totals, on_variance = shares(design, options)
    first, second = options.count_variance / float(on_sizes), options.count_variance / float(1 - on_sizes)
    variances = variances_with_private_sizes(design, proportion, first, second / on_totals, 2 * second / on_variance)
    if len(design.population) == 1:  # its size is then the sum of the yeses and the noes of round 2
        variation = (2 * second) ** 0.5 / design.sample[0]
    else:
        variation = first**0.5 / design.sample.min()
    return Forecast(*variances, size_variation=variation)


METHOD = MethodFor(
    name="joint-priv",
    neighbours=ADD_REMOVE,
    substitution_factor=2,
    agrees=True,  # but each table has noisy weights of its own, so no two have totals in common to fit
    features=frozenset(Feature) - {Feature.CLIP_STRATA, Feature.EXACT},
    statistics=frozenset({"proportion", "total", "mean", "sum"}),
    takes=(StratifiedDesign, Counts),
    ask=measure,
    infer=estimate,
    forecast=forecast,
)
