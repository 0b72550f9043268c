"""Standard errors that borrow strength, from the size of their groups and from one another.

A small group's noisy standard error says little, but a model predicts it fairly well:

    S^2 = the variance with weights alone + roh * what complete clustering would add

roh, Kish's rate of homogeneity, is unknown, and a column may share the table's. As in Fay and Herriot's model for
small areas, each S is then a weighted mean of its prediction and its noisy answer. With little noise it is the
answer. All of this is post-processing. docs/methods.md says what happens when the model is wrong.
"""

from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.degrees_of_freedom import Extent
from dpci_cli.inference.weighted_totals import Declared, SamplingError, Totals
from dpci_cli.privacy.answers import Noisy

# The prediction.
_PADDING = 0.15  # standard deviations of its noise, added to a total so that no group is predicted to have no error
_KISH_POWER = 0.2  # unequal weights multiply a variance by about the bound over their mean, to this power
_UNEVEN_ROWS = 20  # clusters act as if larger by so many rows, since most people are in those above the mean size
_SIZES_VARY = 10  # how much more clusters differ in size than in their shares; only a total feels it

# How far it is trusted.
_ROH = np.geomspace(3e-4, 0.3, 12)[:, None, None]  # equally likely beforehand: from no clustering to very strong
_USUAL_ROH = 0.05  # for the split, before any standard error has been heard
_OWN_ROH = 0.7  # the chance that a column has a roh of its own; with less, one unlike the rest is undercovered
_SCATTER = 0.2  # the coefficient of variation of S about its prediction, given roh
_MOST_SHRINKAGE = 2  # S is never put further below its answer than so many standard deviations of the noise

# An uncertain S needs z^2 times its variance added, as Student's t would add. Skewed clusters need more.
_CUSHION_ALONE = 1.5  # times that, for a lone figure: no other column checks the model
_CUSHION_OF_TOTALS = 2  # and for totals, which are skewed by the clusters' sizes too


class Prediction(NamedTuple):
    """The two parts of the model, as (repetitions, estimates, columns)."""

    unclustered: Floats
    per_roh: Floats

    @property
    def usual(self) -> Floats:
        return self.unclustered + _USUAL_ROH * self.per_roh


def predict(totals: Totals, rows: Noisy, declared: Declared, is_ratio: bool, extent: Extent | None) -> Prediction:
    """`rows` is the noisy number of rows in each column."""
    own, rest = (np.maximum(each.value, 0) + _PADDING * np.sqrt(each.variance) for each in (totals.own, totals.rest))
    size = own + rest
    share = own / size
    spread = share * (1 - share) if totals.spread is None else totals.spread
    squared_mean = 0 if is_ratio else (share - totals.centre) ** 2  # of the residuals, which a ratio centres

    mean_weight = _mean_weight(size, rows, declared)
    unequal_weights = (declared.bounds / mean_weight) ** _KISH_POWER
    unclustered = size * mean_weight * unequal_weights * (spread + squared_mean)
    between_clusters = size**2 * (spread + _SIZES_VARY * squared_mean) / _clusters_held(size, declared, extent)
    return Prediction(unclustered, between_clusters + _UNEVEN_ROWS * unclustered)


def _mean_weight(size: Floats, rows: Noisy, declared: Declared) -> Floats:
    """A column's own, drawn toward the table's by adding as many rows of that weight as the noise could hide."""
    count, hidden = np.maximum(rows.value, 0), np.sqrt(rows.variance)
    overall = np.minimum(size[..., :1] / np.maximum(count[..., :1], 1), declared.bounds)
    return np.asarray(np.minimum((size + hidden * overall) / (count + hidden), declared.bounds))


def _clusters_held(size: Floats, declared: Declared, extent: Extent | None) -> Floats:
    """A group with a quarter of the people is taken to lie in half of the clusters, unless its extent says not."""
    per_cluster = size / declared.clusters
    guess = declared.clusters * np.sqrt(np.minimum(per_cluster / per_cluster[..., :1], 1))
    return np.asarray(guess if extent is None else np.clip(guess, extent.fewest, extent.most))


def borrowed(errors: Noisy, prediction: Prediction, is_ratio: bool, z: float) -> SamplingError:
    """From the noisy standard errors. Each estimate, such as each category, has a roh of its own."""
    mean, variance = np.empty_like(errors.value), np.empty_like(errors.value)
    for at in range(errors.value.shape[1]):
        predicted = np.sqrt(prediction.unclustered[:, at] + _ROH * prediction.per_roh[:, at])
        mean[:, at], variance[:, at] = _posterior(errors.value[:, at], errors.variance[:, at], predicted)
    squared = np.maximum(mean, errors.value - _MOST_SHRINKAGE * np.sqrt(errors.variance)) ** 2

    cushion = z**2 * variance
    if not is_ratio:
        cushion *= _CUSHION_OF_TOTALS
    elif errors.value.shape[-1] == 1:
        cushion *= _CUSHION_ALONE
    # By Tweedie's formula, this ratio is the rate at which the mean follows the answer.
    heard = np.minimum(variance / errors.variance, 1)
    return SamplingError(squared, squared, squared + cushion, heard)


def _posterior(answer: Floats, noise: Floats, predicted: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance of each S. `predicted` has the values of roh on its first axis."""
    scatter = (_SCATTER * predicted) ** 2
    on_answer = scatter / (scatter + noise)
    given_roh = np.maximum(predicted + on_answer * (answer - predicted), 0)

    chances = _chances_of_roh(-((answer - predicted) ** 2 / (scatter + noise) + np.log(scatter + noise)) / 2)
    mean = (chances * given_roh).sum(axis=0)
    return mean, (chances * (on_answer * noise + (given_roh - mean) ** 2)).sum(axis=0)


def _chances_of_roh(log_likelihood: Floats) -> Floats:
    """For each column, by Bayes's rule from all the columns. Arrays are (values of roh, repetitions, columns)."""
    likelihood = _normalised(log_likelihood)
    if_shared, if_own = (1 - _OWN_ROH) * likelihood, _OWN_ROH * likelihood / len(_ROH)
    given_table = if_shared + if_own.sum(axis=0)
    of_table = _normalised(np.log(given_table).sum(axis=-1, keepdims=True))
    without_column = of_table / given_table
    return np.asarray(without_column * if_shared + without_column.sum(axis=0) * if_own)


def _normalised(logarithms: Floats) -> Floats:
    chances = np.exp(logarithms - logarithms.max(axis=0))
    return np.asarray(chances / chances.sum(axis=0))
