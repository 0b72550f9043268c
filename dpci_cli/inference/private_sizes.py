"""Shares from the answers of `joint-priv`, whose weights come from noisy sample sizes."""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference import entries, rates
from dpci_cli.inference.intervals import Intervals, withhold
from dpci_cli.inference.noisy_weights import NoisyWeights
from dpci_cli.inference.ratios import Table, shares_of_groups
from dpci_cli.inference.score import Heaviest, NoiseCurve, is_lost, ratio_of, score
from dpci_cli.inference.shares import adding_up
from dpci_cli.privacy.answers import Answers, Noisy
from dpci_cli.privacy.design import StratifiedDesign


def within_groups(answers: Answers, design: StratifiedDesign, categories: bool, z: float) -> Intervals:
    """Each outcome's share of a group whose size is unknown, as (outcomes, repetitions, columns)."""
    noisy = NoisyWeights.of(answers["size"], design.population)
    unseen = _unseen(noisy, design, z)
    return shares_of_groups(answers, noisy.weight, noisy.weight * noisy.worst, design, categories, z, unseen)


def of_everyone(answers: Answers, design: StratifiedDesign, exhaustive: bool, z: float) -> Intervals:
    """Each entry's share of all the people in its strata. `exhaustive` says that everyone is in some entry."""
    noisy = NoisyWeights.of(answers["size"], design.population)
    unseen, shape = _unseen(noisy, design, z), entries.shape_of(answers)
    main, squares = (Table.of_everyone(answers[name], shape, design) for name in ("table", "squares"))
    proportion, size = ratio_of(main.yes, main.no)

    around, within = squares.squares_about(proportion), entries.spread_of(answers, design)
    variance = Noisy(around.value + within.value, around.variance + within.variance)
    noise = main.noise(unseen.variance)
    rate = span_of_rates(noisy, design, proportion).towards(variance, proportion, size, noise.at(proportion))
    heaviest = rates.heaviest_stratum(noisy.weight, noisy.weight * noisy.worst, design)
    found = score(proportion, size, rate, heaviest, noise, z, unseen.value)

    strata = design.over_strata(np.ones_like(design.population))
    found = withhold(found, is_lost(main.size) & (strata < strata[0]))  # the whole population is known to exist
    return adding_up(found, main.yes) if exhaustive else found


def in_each_stratum(answers: Answers, design: StratifiedDesign, z: float) -> Intervals:
    """From each stratum's yes and no counts, sharpened by least squares with the size from round 1."""
    yes, no = answers["strata"].value[:, 0], answers["strata"].value[:, 1]
    on_cell, first = answers["strata"].variance[:, 0], answers["size"]
    pull = on_cell / (2 * on_cell + first.variance)
    gap = first.value - yes - no
    rows = Noisy(yes + no + 2 * pull * gap, 2 * pull * first.variance)
    proportion, size = ratio_of(yes + pull * gap, no + pull * gap)
    rate = np.clip(1 - (size - np.sqrt(rows.variance)) / design.population, 0, 1)  # amounts here are rows
    noise = NoiseCurve(on_cell * (1 - pull), on_cell * pull, on_cell * (1 - pull))
    intervals = score(proportion, size, rate, Heaviest(1.0, rate, size), noise, z)
    return withhold(intervals, is_lost(rows))


def span_of_rates(noisy: NoisyWeights, design: StratifiedDesign, proportion: Floats) -> rates.Span:
    """The rate of sampling within strata, raised by what the error in the weights may add between them."""
    within = rates.of_strata(noisy.weight * noisy.unsampled, design, proportion)
    most = np.minimum(
        within.most + rates.largest(noisy.weight * noisy.error, design),
        rates.largest(noisy.weight * noisy.worst, design),
    )
    guess = within.guess + rates.mean(noisy.weight * (noisy.worst - noisy.unsampled), design)
    return rates.Span(within.least, np.minimum(guess, most), most)


def _unseen(noisy: NoisyWeights, design: StratifiedDesign, z: float) -> Noisy:
    """The people of each column who lie in strata that the noisy weights leave out."""
    return Noisy(design.over_strata(noisy.unseen), design.over_strata(noisy.unseen_variance(design.population, z)))
