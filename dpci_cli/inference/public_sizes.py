"""Shares from the answers of `joint`, whose sample sizes are public."""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference import entries, rates
from dpci_cli.inference.intervals import Intervals
from dpci_cli.inference.merging import MERGED
from dpci_cli.inference.ratios import shares_of_groups
from dpci_cli.inference.score import Heaviest, NoiseCurve, score
from dpci_cli.inference.shares import adding_up
from dpci_cli.privacy.answers import Answers, Noisy
from dpci_cli.privacy.design import StratifiedDesign


def within_groups(answers: Answers, design: StratifiedDesign, categories: bool, z: float) -> Intervals:
    """Each outcome's share of a group whose size is unknown, as (outcomes, repetitions, columns)."""
    return shares_of_groups(answers, design.weight, stratum_rates(design), design, categories, z)


def people_in_entries(answers: Answers, design: StratifiedDesign, exhaustive: bool) -> Noisy:
    """As (outcomes, repetitions, columns). `exhaustive` says that everyone is in some entry."""
    total = _reconciled(answers, design)[0] if "positive" in answers else answers["total"]
    shape, size = entries.shape_of(answers), design.over_strata(design.population)
    people = design.over_cells(entries.by_outcome(total.value.reshape(shape)))
    noise = design.over_cells(entries.by_outcome(total.variance.reshape(shape)))
    if merged := answers.get(MERGED):
        people, noise = entries.by_outcome(merged.value), entries.by_outcome(merged.variance)
    if exhaustive:
        # The categories sum to the population, which is public. Least squares takes that much of the noise away.
        people, noise = people + (size - people.sum(axis=0)) / len(people), noise * (1 - 1 / len(people))
    return Noisy(people, noise)


def of_everyone(answers: Answers, design: StratifiedDesign, exhaustive: bool, z: float) -> Intervals:
    """Each entry's share of all the people in its strata."""
    people, noise, *_ = people_in_entries(answers, design, exhaustive)
    size = design.over_strata(design.population)
    proportion, stratum_rate = np.clip(people / size, 0, 1), stratum_rates(design)
    span = rates.of_strata(stratum_rate, design, proportion)
    rate = span.towards(entries.spread_of(answers, design), proportion, size, noise)
    heaviest = rates.heaviest_stratum(design.weight, stratum_rate, design)
    found = score(proportion, size, rate, heaviest, NoiseCurve.flat(noise), z)
    return adding_up(found, people) if exhaustive else found


def in_each_stratum(answers: Answers, design: StratifiedDesign, z: float) -> Intervals:
    total, size, rate = _reconciled(answers, design)[1], design.population, stratum_rates(design)
    proportion = np.clip(total.value / size, 0, 1)
    return score(proportion, size, rate, Heaviest(design.weight, rate, size), NoiseCurve.flat(total.variance), z)


def stratum_rates(design: StratifiedDesign) -> Floats:
    return (design.weight - 1) * design.population / np.maximum(design.population - 1, 1)


def _reconciled(answers: Answers, design: StratifiedDesign) -> tuple[Noisy, Noisy]:
    """Generalised least squares: the best totals for blocks and for strata, which then add up."""
    total, positive = answers["total"], answers["positive"]
    own, own_variance = positive.value * design.weight, positive.variance * design.weight**2
    summed_variance = design.block_sum(own_variance)
    gap, gap_variance = total.value - design.block_sum(own), total.variance + summed_variance
    pull = own_variance / design.to_strata(gap_variance)
    strata = Noisy(own + pull * design.to_strata(gap), own_variance * (1 - pull))
    return Noisy(design.block_sum(strata.value), total.variance * summed_variance / gap_variance), strata
