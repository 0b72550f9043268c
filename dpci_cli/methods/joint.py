"""`joint`: one round that asks for the total, its variance and, if wanted, each stratum's count.

Neighbours differ by one substitution within a stratum, so the budget binds stratum by stratum. With
shares a and b, a person of stratum h takes a (u_h / max u)^2 of the budget through the total and
b (v_h / max v)^2 through the variance, where v = u^2 (1 - n/N). The stratum's own count takes what is
left, so no stratum's sum exceeds 1. Both shares come from N, n and rho alone.

With categories, or groups that cut across strata, both questions are tables. A substitution moves one
person from one entry of a table to another, or in or out of it: two entries change at most, each by that
stratum's weight, so each is scaled by 1 / sqrt(2). Margins are sums of the noisy cells. Only the variance
of a total takes several tables, one for each way of pooling the groups, and those divide b among them.
"""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference import public_sizes
from dpci_cli.inference.entries import shape_of
from dpci_cli.inference.forecasts import variances_with_public_sizes
from dpci_cli.inference.intervals import Estimates
from dpci_cli.inference.merging import NoisyTable
from dpci_cli.methods import stratified, stratified_amounts
from dpci_cli.methods.base import Feature, Forecast, Options
from dpci_cli.methods.with_quantiles import WithQuantiles
from dpci_cli.privacy.answers import Answers, Noisy
from dpci_cli.privacy.budget import SUBSTITUTE
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.query import Noise, ask_named
from dpci_cli.privacy.stratum_queries import each_stratum, unspent_share, weighted_total
from dpci_cli.privacy.sums import AmountCounts, Counts
from dpci_cli.statistics.amount import Additive

TOTAL_SHARE_WITH_STRATA = 0.45
_USUAL_SPREAD = 0.09  # p (1 - p) at p = 0.1
_VARIANCE_SCALE = 1.5  # the variance's share is the square root of this over the variance to expect
_LEAST_ON_VARIANCE, _MOST_ON_VARIANCE = 0.01, 0.15
_ON_VARIANCE_OF_ONE_STRATUM = 1e-4


def shares(design: StratifiedDesign, options: Options) -> tuple[Floats, Floats]:
    """Each block's shares of the budget for the total and for the variance.

    Noise in the variance matters less as the variance grows, so its share falls with the square root
    of the variance to expect, counted in rows of the heaviest stratum. A lone stratum's variance follows
    from its proportion, and needs next to nothing.
    """
    rows = design.block_sum(design.variance_weight * design.sample) / design.block_max(design.weight) ** 2
    expected = _USUAL_SPREAD * rows + options.count_variance
    on_variance = np.clip(np.sqrt(_VARIANCE_SCALE / expected), _LEAST_ON_VARIANCE, _MOST_ON_VARIANCE)
    if len(design.population) == 1:
        on_variance = np.array([_ON_VARIANCE_OF_ONE_STRATUM])
    if options.split:
        on_total = np.full_like(on_variance, options.split)
        return on_total, (1 - on_total) * (on_variance if options.per_stratum else 1)
    if options.per_stratum:
        return np.full_like(on_variance, TOTAL_SHARE_WITH_STRATA), on_variance / 2
    return 1 - on_variance, on_variance


def measure(counts: Counts, design: StratifiedDesign, options: Options, noise: Noise) -> Answers:
    if isinstance(counts, AmountCounts):
        return stratified_amounts.measure(counts, design, options, noise)
    on_total, on_variance = shares(design, options)
    if not stratified.is_of_everyone(design, options.statistic):
        terms = {
            "table": weighted_total(counts.outcomes, design.weight, on_total, design),
            "squares": weighted_total(counts.outcomes, design.variance_weight, on_variance, design),
        }
        return ask_named(terms, options.rho, noise)

    entries = stratified.published(counts, options.statistic)
    is_one_entry = entries[0, ..., 0].size == 1
    terms = {"total": weighted_total(counts.positive if is_one_entry else entries, design.weight, on_total, design)}
    terms |= stratified.spreads(entries, counts.sample, design.variance_weight, on_variance, design)
    if options.per_stratum and not design.subpopulation:
        terms["positive"] = each_stratum(counts.positive, unspent_share(list(terms.values())))
    return ask_named(terms, options.rho, noise)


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
        found = public_sizes.of_everyone(answers, design, stratified.is_exhaustive(design, statistic), z)
    else:
        found = public_sizes.within_groups(answers, design, statistic.has_categories, z)
    strata = public_sizes.in_each_stratum(answers, design, z) if "positive" in answers else None
    return stratified.estimates_of(found, strata, design, statistic)


def noisy_table(answers: Answers, design: StratifiedDesign, options: Options) -> NoisyTable | None:
    """Proved limits rest on the table's own noise, and the strata's own figures must still add up to its totals.

    The rows of a standardised table are no totals.
    """
    if options.exact or options.per_stratum or design.contrasts.standard is not None:
        return None
    if "total" in answers:
        answer, outcomes = answers["total"], shape_of(answers)[1]
    else:
        answer, outcomes = answers["table"], answers["table"].value.shape[1]
    value, variance = (part.reshape(len(part), outcomes, -1) for part in (answer.value, answer.variance))
    return NoisyTable.of_cells(Noisy(value, variance), design.shape(value.shape[-1]))


def forecast(design: StratifiedDesign, proportion: Floats, options: Options) -> Forecast:
    on_total, on_variance = shares(design, options)
    noises = options.count_variance / on_total, options.count_variance / on_variance
    return Forecast(*variances_with_public_sizes(design, proportion, *noises))


METHOD = WithQuantiles(
    name="joint",
    neighbours=SUBSTITUTE,
    features=frozenset(Feature) - {Feature.CLIP_STRATA},
    statistics=frozenset({"proportion", "total", "mean", "sum"}),
    strata_share_noise=True,
    agrees=True,
    takes=(StratifiedDesign, Counts),
    ask=measure,
    infer=estimate,
    prove=stratified.proved_limits,
    forecast=forecast,
    tabulate=noisy_table,
)
