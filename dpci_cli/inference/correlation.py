"""The sampling variance of a difference or a trend, from those of its groups and a noisy answer for its own.

The groups' variances fix it up to their correlation, which the comparisons of a table may have in common. As in
borrowing.py, the standard error is a weighted mean of that prediction and its answer, and with little noise it is
the answer.
"""

from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.weighted_totals import SamplingError, Totals
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.combinations import Combinations

# How far the variance lies from that of independent groups, toward the least or the most that it could be.
# Between two groups, this is their correlation with its sign turned. All are equally likely beforehand.
_SHIFTS = np.linspace(-0.9, 0.9, 7)[:, None, None]
_OWN_SHIFT = 0.5  # the chance that a comparison does not share the table's
_SCATTER = 0.1  # the coefficient of variation of a standard error about its prediction, given the shift
_MOST_SHRINKAGE = 2.5  # it is never put further below its answer than so many standard deviations of the noise

_FOLLOWING = 2  # an interval follows a high answer so many times faster than the mean; less undercovers opposed groups


class Compared(NamedTuple):
    """The groups of some comparisons."""

    totals: Totals
    sampling: SamplingError
    combinations: Combinations  # of their totals of residuals
    is_ratio: bool


def independent(groups: SamplingError, combinations: Combinations) -> SamplingError:
    seen, allowed = combinations.independent(groups.seen), combinations.independent(groups.allowed)
    return SamplingError(seen, seen, allowed, _heard(groups, combinations))


def of_independent_rows(groups: Compared, rows: Floats, design_effect: float = 1) -> SamplingError:
    """Ratios are then independent. Totals are not: among so many `rows`, more of one group means fewer of another."""
    combinations, totals = groups.combinations, groups.totals.residual
    apart = independent(groups.sampling, combinations)
    if groups.is_ratio:
        return apart
    products = combinations.of(totals) ** 2 - combinations.independent(totals**2)
    covariances = -design_effect * products / np.maximum(rows - 1, 1)
    seen, allowed = (np.maximum(each + covariances, 0) for each in (apart.seen, apart.allowed))
    return SamplingError(seen, seen, allowed, apart.heard)


def measured(errors: Noisy, asked: Combinations, compared: Compared, z: float) -> SamplingError:
    """`errors` answers for the coefficients `asked`, which rest on an earlier look at the groups' sizes."""
    groups = compared.sampling
    apart = independent(groups, asked)
    doubt = np.maximum(apart.allowed - apart.seen, 0) / z**2  # the variance of the root of `apart.seen`
    # A group's best guess is low if it is more clustered than the rest. Where its answer was heard, that shows.
    followed_groups = groups.seen + (groups.allowed - groups.seen) * np.minimum(_FOLLOWING * groups.heard, 1) ** 2
    predicted = _predictions(followed_groups, asked)
    mean, variance = np.empty_like(errors.value), np.empty_like(errors.value)
    for at in range(errors.value.shape[1]):
        answer = Noisy(errors.value[:, at], errors.variance[:, at])
        mean[:, at], variance[:, at] = _posterior(answer, predicted[:, :, at], doubt[:, at])
    seen = np.maximum(mean, errors.value - _MOST_SHRINKAGE * np.sqrt(errors.variance))

    # By Tweedie's formula, this ratio is the rate at which the mean follows the answer.
    heard = np.minimum(variance / errors.variance, 1)
    followed = mean + np.minimum(_FOLLOWING * heard, 1) * (errors.value - mean)
    cushion = z**2 * variance * _weight_of_doubt(seen**2 + variance, asked, compared)
    allowed = np.maximum(seen, followed) ** 2 + cushion

    rescaled = _ratio(groups, compared.combinations, asked)
    return SamplingError(seen**2 * rescaled, seen**2 * rescaled, allowed * rescaled, np.maximum(heard, apart.heard))


def _weight_of_doubt(sampling: Floats, asked: Combinations, compared: Compared) -> Floats:
    """As in Satterthwaite's formula, doubt about one part of a variance counts by the square of that part's share.

    The model that predicts a mean's error has no cushion to spare, so there it counts in full.
    """
    if compared.is_ratio and compared.totals.spread is not None:
        return np.ones_like(sampling)
    return (sampling / (sampling + asked.independent(compared.totals.noise))) ** 2


def _heard(groups: SamplingError, combinations: Combinations) -> Floats:
    return combinations.mean(np.broadcast_to(groups.heard, groups.seen.shape), combinations.terms(groups.allowed, 2))


def _ratio(groups: SamplingError, first: Combinations, second: Combinations) -> Floats:
    """Of their variances, were the groups independent."""
    variances = groups.allowed + np.finfo(float).eps
    return first.independent(variances) / second.independent(variances)


def _predictions(variances: Floats, combinations: Combinations) -> Floats:
    """The standard error under each shift, on a new first axis."""
    errors = np.abs(combinations.terms(np.sqrt(variances)))
    apart, added = combinations.sum(errors**2), combinations.sum(errors)
    least = np.maximum(2 * combinations.largest(errors) - added, 0) ** 2
    most = np.minimum(added**2, 2 * apart)  # only a trend can be above that, and then its answer must show it
    shifts = _SHIFTS[..., None]
    return np.asarray(np.sqrt(apart + shifts * np.where(shifts > 0, most - apart, apart - least)))


def _posterior(answer: Noisy, predicted: Floats, doubt: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance of each standard error. `predicted` has the shifts on its first axis."""
    scatter = (_SCATTER * predicted) ** 2 + doubt
    gap, spread = answer.value - predicted, scatter + answer.variance
    on_answer = scatter / spread
    given_shift = np.maximum(predicted + on_answer * gap, 0)

    chances = _chances(-(gap**2 / spread + np.log(spread)) / 2)
    mean = (chances * given_shift).sum(axis=0)
    return mean, (chances * (on_answer * answer.variance + (given_shift - mean) ** 2)).sum(axis=0)


def _chances(log_likelihood: Floats) -> Floats:
    """For each comparison, by Bayes's rule from all of them. Arrays are (shifts, repetitions, comparisons)."""
    likelihood = _normalised(log_likelihood)
    if_shared, if_own = (1 - _OWN_SHIFT) * likelihood, _OWN_SHIFT * likelihood / len(_SHIFTS)
    given_table = if_shared + if_own.sum(axis=0)
    of_table = _normalised(np.log(given_table).sum(axis=-1, keepdims=True))
    without_it = of_table / given_table
    return np.asarray(without_it * if_shared + without_it.sum(axis=0) * if_own)


def _normalised(logarithms: Floats) -> Floats:
    chances = np.exp(logarithms - logarithms.max(axis=0))
    return np.asarray(chances / chances.sum(axis=0))
