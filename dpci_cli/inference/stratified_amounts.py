"""Limits for the fractions of an amount in a stratified sample. Arrays are (repetitions, 1, columns)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference import rates
from dpci_cli.inference.intervals import Intervals
from dpci_cli.inference.merging import MERGED
from dpci_cli.inference.noisy_weights import NoisyWeights
from dpci_cli.inference.sampling_variance import cushion_for
from dpci_cli.inference.spread import mean_square, towards
from dpci_cli.inference.weighted_limits import share_limits, signed_total_limits, total_limits
from dpci_cli.inference.weighted_totals import Declared, SamplingError, Totals
from dpci_cli.privacy.answers import Answers, Noisy
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.shape import pool

# The coefficient of variation of a variance about its guess. Strata may take most of it away, unless there is just one.
_DOUBT, _DOUBT_IN_ONE_STRATUM = 0.7, 0.3


class StratumWeights(NamedTuple):
    """Public figures for each stratum."""

    weight: Floats
    within: Floats  # what a row adds to the variance of a total, for each unit of its variance about the stratum's mean
    between: Floats  # and for each unit of that mean's square, since the weight itself may be wrong
    sample: Floats
    noisy: NoisyWeights | None = None

    @classmethod
    def of(cls, answers: Answers, design: StratifiedDesign, is_ratio: bool) -> "StratumWeights":
        if "size" not in answers:
            sample = design.sample.astype(np.float64)
            return cls(design.weight, design.variance_weight, np.zeros_like(design.weight), sample)
        noisy = NoisyWeights.of(answers["size"], design.population, is_ratio)
        squared = noisy.weight**2
        return cls(noisy.weight, squared * noisy.unsampled, squared * noisy.error, answers["size"].value, noisy)


def column_totals(answers: Answers, design: StratifiedDesign) -> Noisy:
    """The table's three entries, in each column."""
    if MERGED in answers:
        return answers[MERGED]
    table = answers["table"]
    value, variance = (design.over_cells(part.reshape(*part.shape[:2], -1)) for part in (table.value, table.variance))
    return Noisy(value, variance)


def limits_of(
    totals: Totals, answers: Answers, weights: StratumWeights, design: StratifiedDesign, is_ratio: bool, z: float
) -> Intervals:
    """Of the mean fraction, or else of the total of the fractions less their centre."""
    variance = _sampling_variance(totals, answers, weights, design)
    seen = np.maximum(variance.value, 0)
    sampling = SamplingError(seen, seen, seen + cushion_for(variance.variance, seen + totals.noise, z))
    if weights.noisy is None and not design.subpopulation:
        totals, sampling = _with_known_sizes(totals, sampling, design.over_strata(design.population))

    df = np.maximum(design.over_strata(np.maximum(weights.sample - 1, 0)), 1)[..., None, :]
    heaviest = rates.largest(weights.weight, design)[..., None, :]
    declared = Declared(heaviest, np.inf, np.array(np.inf), df)
    limits = share_limits if is_ratio else signed_total_limits if totals.centre.any() else total_limits
    if weights.noisy is None:
        return limits(totals, sampling, df, declared, z)

    unseen = design.over_strata(weights.noisy.unseen)[:, None]
    doubt = design.over_strata(weights.noisy.unseen_variance(design.population, z))[:, None]
    sampling = sampling._replace(allowed=sampling.allowed + doubt * (totals.centre**2 + (1 - totals.centre) ** 2))
    return _with_unseen(limits(totals, sampling, df, declared, z), totals, unseen, is_ratio)


def _sampling_variance(totals: Totals, answers: Answers, weights: StratumWeights, design: StratifiedDesign) -> Noisy:
    """The last round's answer, drawn toward a guess that gives the strata no credit."""
    groups, blocks = answers["table"].value.shape[2:]
    values, variances = [], []
    for at, level in enumerate(design.shape(groups * blocks).levels):
        first_of_each_set = np.unique(level[::blocks], return_index=True)[1]
        rows, answer = level.reshape(groups, blocks)[first_of_each_set].ravel(), answers[f"variance {at}"]
        values.append(pool(answer.value.reshape(len(answer.value), 1, -1), rows))
        variances.append(pool(answer.variance.reshape(len(answer.value), 1, -1), rows))
    heard = Noisy(np.concatenate(values, axis=-1), np.concatenate(variances, axis=-1))

    stratum_rate = np.maximum(weights.within, weights.between) / weights.weight
    rate = rates.largest(stratum_rate, design)  # a group that cuts across the strata may lie in the heaviest
    if not design.subpopulation:
        rate = (rate + rates.mean(stratum_rate, design)) / 2
    size = np.maximum(totals.size.value, np.sqrt(totals.size.variance))
    guess = rate[..., None, :] * size * mean_square(totals)
    doubt = _DOUBT_IN_ONE_STRATUM if len(design.population) == 1 else _DOUBT
    return towards(guess, (doubt * guess) ** 2, heard)


def _with_known_sizes(totals: Totals, sampling: SamplingError, size: Floats) -> tuple[Totals, SamplingError]:
    """Yes and no sum to the population. That halves their noise, which then widens the limits as sampling does."""
    yes = np.clip(totals.own.value + (size - totals.size.value) / 2, 0, size)
    noise, none = totals.own.variance / 2, np.zeros_like(yes)
    fitted = totals._replace(own=Noisy(yes, none), rest=Noisy(size - yes, none), centre=yes / size)
    # The noise is known, and needs none of Student's allowance.
    heard = np.sqrt(sampling.allowed / (sampling.allowed + noise))
    return fitted, SamplingError(sampling.sure, sampling.seen + noise, sampling.allowed + noise, heard)


def _with_unseen(found: Intervals, totals: Totals, unseen: Floats, is_ratio: bool) -> Intervals:
    """People who had no chance to count are put at the upper bound for one limit, and at the lower for the other."""
    share = unseen / np.maximum(np.maximum(totals.size.value, 0) + unseen, 1)
    if is_ratio:
        lower, upper = found.lower * (1 - share), found.upper + (1 - found.upper) * share
    else:
        lower, upper = found.lower - unseen * totals.centre, found.upper + unseen * (1 - totals.centre)
    return replace(found, lower=lower, upper=upper, unseen=share)
