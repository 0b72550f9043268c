"""What several of the stratified methods have in common."""

from collections.abc import Iterable

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.inference import reliability
from dpci_cli.inference.entries import poolings
from dpci_cli.inference.intervals import Estimates, Intervals
from dpci_cli.methods.base import Options
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.query import Term
from dpci_cli.privacy.shape import pool
from dpci_cli.privacy.stratum_queries import weighted_spreads
from dpci_cli.privacy.sums import Counts
from dpci_cli.statistics.base import Statistic


def is_of_everyone(design: StratifiedDesign, statistic: Statistic) -> bool:
    """Whether every estimate can be had from a share of the population of some whole strata."""
    return not (statistic.is_ratio and design.subpopulation)


def is_exhaustive(design: StratifiedDesign, statistic: Statistic) -> bool:
    """Whether everyone is counted by some estimate."""
    return statistic.has_categories and not design.subpopulation


def published(counts: Counts, statistic: Statistic) -> Ints:
    """The counts of the outcomes that have an estimate."""
    return counts.outcomes if statistic.has_categories else counts.outcomes[:, :1]


def spreads(
    entries: Ints, sample: Ints, weight: Floats, share: Floats | float, design: StratifiedDesign
) -> dict[str, Term]:
    """The variance questions of inference/entries.py, which divide `share` equally."""
    groups_last = entries.swapaxes(-1, -2)
    asked = poolings(design, groups_last.shape[-1])
    terms = {}
    for at, pooling in enumerate(asked):
        pooled = pool(groups_last, np.array(pooling)).swapaxes(-1, -2)
        terms[f"spread {at}"] = weighted_spreads(pooled, sample, weight, share / len(asked), design)
    return terms


def estimates_of(
    shares: Intervals, strata: Intervals | None, design: StratifiedDesign, statistic: Statistic
) -> Estimates:
    """From shares shaped (published outcomes, repetitions, columns), and those of each stratum."""
    each = statistic.from_shares(shares, design.over_strata(design.population)).split(axis=0)
    return Estimates(tuple(each), strata and statistic.from_shares(strata, design.population))


def proved_limits(answers: Answers, design: StratifiedDesign, confidence: float, usual: Estimates) -> Estimates:
    from dpci_cli.inference.exact import exact_estimates  # few releases need it

    return exact_estimates(answers, design, confidence, usual)


def wald_warnings(design: StratifiedDesign, options: Options, estimates: Estimates) -> Iterable[str]:
    return () if options.exact else reliability.wald_warnings(design, estimates)
