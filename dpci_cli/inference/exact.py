"""`--exact`: limits whose coverage is proved, from the noisy answers that a release already has.

This file turns the answers into noisy counts of the one form that `tail_bound` covers: the weighted count of
a run of strata, plus a fixed combination of discrete Gaussians, plus a bounded error from the integer grid.
docs/proofs.md has the proof.
"""

from dataclasses import dataclass, replace

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.inference.intervals import Estimates, Intervals, with_sum_first
from dpci_cli.inference.tail_bound import Targets, lower_limits, rounding
from dpci_cli.privacy.answers import Answers, Noisy
from dpci_cli.privacy.design import StratifiedDesign

SMALLEST_SCALE = 3  # in grid steps; below it the noise is too lumpy to be credited with any smoothing


@dataclass(frozen=True)
class _NoisyCount:
    """Noisy weighted counts of yes. `variance` and `step` are the same in every repetition."""

    value: Floats
    variance: Floats
    step: Floats  # no single noise draw is multiplied by more than this
    slack: Floats  # `value` is within this of the true weighted count plus noise


def exact_estimates(answers: Answers, design: StratifiedDesign, confidence: float, usual: Estimates) -> Estimates:
    """`usual` with proved limits, for the answers of `joint`, `popnz` or `strnz`."""
    if design.subpopulation:
        raise RuntimeError("exact limits need groups of whole strata")
    blocks, strata = _noisy_counts(answers, design)
    count, starts, sizes = len(design.population), design.block_starts, design.block_sizes
    if len(starts) > 1:
        starts, sizes = np.append(0, starts), np.append(count, sizes)
    whole = _NoisyCount(
        with_sum_first(blocks.value),
        with_sum_first(blocks.variance),
        with_sum_first(blocks.step, np.maximum),
        with_sum_first(blocks.slack),
    )
    exact = replace(usual, each=(_limits(whole, design, starts, sizes, confidence, usual.first),))
    if not (strata and usual.strata):
        return exact
    each = np.arange(count)
    return replace(exact, strata=_limits(strata, design, each, np.ones_like(each), confidence, usual.strata))


def _noisy_counts(answers: Answers, design: StratifiedDesign) -> tuple[_NoisyCount, _NoisyCount | None]:
    """One for each block, and for each stratum if its own count was asked for."""
    if "positive" not in answers:
        return _total(answers["total"], design), None
    own = _own(answers["positive"], design)
    summed = _NoisyCount(
        design.block_sum(own.value),
        design.block_sum(own.variance),
        design.block_max(own.step),
        design.block_sum(own.slack),
    )
    if "total" not in answers:
        return summed, own

    # Least squares. Its coefficients are public, so the noise stays a fixed combination of the draws.
    total = _total(answers["total"], design)
    gap, gap_variance = total.value - summed.value, total.variance + summed.variance
    step, slack = np.maximum(total.step, summed.step), total.slack + summed.slack
    share = total.variance / gap_variance
    variance = (1 - share) ** 2 * total.variance + share**2 * summed.variance
    blocks = _NoisyCount((1 - share) * total.value + share * summed.value, variance, step, slack)
    around = design.to_strata(gap_variance)
    pull = own.variance / around
    return blocks, _NoisyCount(
        own.value + pull * design.to_strata(gap),
        (1 - pull) ** 2 * own.variance + pull**2 * (around - own.variance),
        design.to_strata(step),
        own.slack + pull * design.to_strata(slack),
    )


def _total(total: Noisy, design: StratifiedDesign) -> _NoisyCount:
    assert total.step is not None
    assert total.coefficient is not None
    off_grid: Floats = np.abs(total.coefficient * design.to_strata(total.step) - design.weight)
    inexact = rounding(len(design.population)) * (design.block_sum(design.population) + np.abs(total.value))
    slack = design.block_sum(off_grid * design.sample) + inexact
    return _NoisyCount(total.value, total.variance[0], _step(total), slack)


def _own(positive: Noisy, design: StratifiedDesign) -> _NoisyCount:
    weight, value = design.weight, positive.value * design.weight
    inexact = rounding(len(weight)) * (design.population + np.abs(value))
    return _NoisyCount(value, positive.variance[0] * weight**2, _step(positive) * weight, inexact)


def _step(answer: Noisy) -> Floats:
    assert answer.step is not None
    return np.where(answer.variance[0] >= (SMALLEST_SCALE * answer.step) ** 2, answer.step, np.inf)


def _limits(
    noisy: _NoisyCount, design: StratifiedDesign, starts: Ints, sizes: Ints, confidence: float, usual: Intervals
) -> Intervals:
    targets = Targets.of(design, starts, sizes, noisy.variance, noisy.step)
    size, tail = targets.population, (1 - confidence) / 2
    # The upper limit for yes is the lower limit for no. A count above the population is no stronger evidence.
    yes, no = (
        lower_limits(targets, np.minimum(count, size) - noisy.slack, tail) / size
        for count in (noisy.value, size - noisy.value)
    )
    return replace(usual, lower=np.fmin(yes, usual.estimate), upper=np.fmax(1 - no, usual.estimate))
