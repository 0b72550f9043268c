"""Standard errors that borrow strength, from the size of their groups and from one another.

A small group's noisy standard error says little, but a model predicts it fairly well:

    S^2 = the variance of a simple random sample + roh * what complete clustering would add

roh, Kish's rate of homogeneity, is unknown, and a column may share the table's. As in Fay and Herriot's model for
small areas, each S is then a weighted mean of its prediction and its noisy answer. With little noise it is the
answer.

That mean is the best guess at S, but it is too low for every group that is more clustered than the rest. So the
interval follows the group's own answer, with a cushion, and the model only says how low and how high S can plausibly
be. All of this is post-processing. docs/methods.md says what happens when the model is wrong.
"""

from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.degrees_of_freedom import Extent
from dpci_cli.inference.weighted_totals import Declared, SamplingError, Totals
from dpci_cli.privacy.answers import Noisy

# The prediction.
_PADDING = 0.15  # standard deviations of its noise, added to a total so that no group is predicted to have no error
_SIZES_VARY = 10  # how much more clusters differ in size than in their shares; only a total feels it
_GATHERING = 0.2  # a group lies in a share of the clusters that is about its share of the people, to this power
_GATHERING_OF_TOTALS = 0.5  # more cautious, since a group that gathers in few clusters has a very uncertain size

# How far it is trusted.
# roh runs from slight clustering to strong. Its last value is for a sample that a few huge clusters rule.
_ROH = np.array([0.003, 0.007, 0.015, 0.034, 0.076, 0.17, 0.5])[:, None, None]
_SCATTER = 0.25  # the coefficient of variation of S about its prediction, given roh
_MOST_SHRINKAGE = 2.5  # S is never put further below its answer than so many standard deviations of the noise

# What an interval allows for. benchmarks/weighted_stress.py loses coverage if this or a model's cushion is lower.
_PLAUSIBLE = 0.9  # times z: how many of its standard deviations S may lie above its mean
_SKEW_OF_TOTALS = 1.4  # times z in both: a sample that misses the large clusters has a low total and a low S


class Model(NamedTuple):
    """What is assumed of the clustering of one kind of outcome."""

    odds: tuple[float, ...]  # of each value of roh
    usual_roh: float  # for the split, before any standard error has been heard
    own_roh: float  # the chance that a column has a roh of its own; with less, one unlike the rest is undercovered
    uneven_rows: float  # clusters act as if larger by so many rows, since neither their sizes nor the weights are equal
    cushion: float  # times z^2 and the noise's variance over S, like the first term of Student's t in 1 / df
    most_on_error: float  # the best share of what a cell has left for its standard error, if there is next to no noise

    @property
    def prior(self) -> Floats:
        return np.asarray(np.array(self.odds)[:, None, None] / sum(self.odds))


USUAL = Model((10, 10, 10, 10, 10, 10, 1), 0.05, 0.35, 20, 0.25, 0.9)
# An amount such as a test score may cluster far more than any yes or no does. A mean needs less of a cushion, since
# the spread that predicts it errs upward already. benchmarks/amount_coverage.py checks these.
OF_MEANS = Model((60, 15, 10, 12, 16, 20, 18), 0.2, 0.2, 5, 0.2, 0.72)
# A household's members often share their answer, so its variance is several times that of its rows taken singly.
OF_UNITS = USUAL._replace(odds=(4, 4, 6, 10, 12, 12, 6), usual_roh=0.1)


class Prediction(NamedTuple):
    """The two parts of the model, as (repetitions, estimates, columns)."""

    unclustered: Floats
    per_roh: Floats
    model: Model = USUAL

    @property
    def usual(self) -> Floats:
        return self.unclustered + self.model.usual_roh * self.per_roh


def predict(totals: Totals, rows: Noisy, declared: Declared, is_ratio: bool, extent: Extent | None) -> Prediction:
    """`rows` is the noisy number of rows in each column."""
    own, rest = (np.maximum(each.value, 0) + _PADDING * np.sqrt(each.variance) for each in (totals.own, totals.rest))
    size = own + rest
    share = own / size
    spread = share * (1 - share) if totals.spread is None else totals.spread
    squared_mean = 0 if is_ratio else (share - totals.centre) ** 2  # of the residuals, which a ratio centres

    unclustered = size * _mean_weight(size, rows, declared) * (spread + squared_mean)
    held = _clusters_held(size, declared, extent, _GATHERING if is_ratio else _GATHERING_OF_TOTALS)
    between_clusters = size**2 * (spread + _SIZES_VARY * squared_mean) / held
    model = OF_MEANS if is_ratio and totals.spread is not None else USUAL
    if declared.clusters_are_units:
        model = OF_UNITS
    return Prediction(unclustered, between_clusters + model.uneven_rows * unclustered, model)


def _mean_weight(size: Floats, rows: Noisy, declared: Declared) -> Floats:
    """A column's own, drawn toward the table's by adding as many rows of that weight as the noise could hide."""
    count, hidden = np.maximum(rows.value, 0), np.sqrt(rows.variance)
    overall = np.minimum(size[..., :1] / np.maximum(count[..., :1], 1), declared.bounds)
    return np.asarray(np.minimum((size + hidden * overall) / (count + hidden), declared.bounds))


def _clusters_held(size: Floats, declared: Declared, extent: Extent | None, gathering: float) -> Floats:
    """A guess from the column's size, as far as its extent allows."""
    per_cluster = size / declared.clusters
    guess = declared.clusters * np.minimum(per_cluster / per_cluster[..., :1], 1) ** gathering
    return np.asarray(guess if extent is None else extent.clusters_held(guess, declared))


def borrowed(errors: Noisy, prediction: Prediction, is_ratio: bool, z: float) -> SamplingError:
    """From the noisy standard errors. Each estimate, such as each category, has a roh of its own."""
    model = prediction.model
    mean, variance = np.empty_like(errors.value), np.empty_like(errors.value)
    for at in range(errors.value.shape[1]):
        predicted = np.sqrt(prediction.unclustered[:, at] + _ROH * prediction.per_roh[:, at])
        mean[:, at], variance[:, at] = _posterior(errors.value[:, at], errors.variance[:, at], predicted, model)
    answer, noise = errors.value, np.sqrt(errors.variance)
    beyond_model = np.maximum(answer - _MOST_SHRINKAGE * noise - mean, 0)
    seen = mean + beyond_model

    reach = z if is_ratio else _SKEW_OF_TOTALS * z
    cushioned = answer + model.cushion * reach**2 * errors.variance / np.hypot(np.maximum(answer, seen), noise)
    # The ceiling rises twice as fast as an answer that the model cannot explain, and so soon ceases to bind.
    ceiling = mean + _PLAUSIBLE * reach * np.sqrt(variance) + 2 * beyond_model
    allowed = np.clip(cushioned, seen, ceiling)
    # By Tweedie's formula, this ratio is the rate at which the mean follows the answer.
    heard = np.minimum(variance / errors.variance, 1)
    return SamplingError(seen**2, seen**2, allowed**2, heard)


def _posterior(answer: Floats, noise: Floats, predicted: Floats, model: Model) -> tuple[Floats, Floats]:
    """The mean and the variance of each S. `predicted` has the values of roh on its first axis."""
    scatter = (_SCATTER * predicted) ** 2
    on_answer = scatter / (scatter + noise)
    given_roh = np.maximum(predicted + on_answer * (answer - predicted), 0)

    chances = _chances_of_roh(-((answer - predicted) ** 2 / (scatter + noise) + np.log(scatter + noise)) / 2, model)
    mean = (chances * given_roh).sum(axis=0)
    return mean, (chances * (on_answer * noise + (given_roh - mean) ** 2)).sum(axis=0)


def _chances_of_roh(log_likelihood: Floats, model: Model) -> Floats:
    """For each column, by Bayes's rule from all the columns. Arrays are (values of roh, repetitions, columns)."""
    likelihood = _normalised(log_likelihood)
    if_shared, if_own = (1 - model.own_roh) * likelihood, model.own_roh * likelihood * model.prior
    given_table = if_shared + if_own.sum(axis=0)
    of_table = _normalised(np.log(model.prior) + np.log(given_table).sum(axis=-1, keepdims=True))
    without_column = of_table / given_table
    return np.asarray(without_column * if_shared + without_column.sum(axis=0) * if_own)


def _normalised(logarithms: Floats) -> Floats:
    chances = np.exp(logarithms - logarithms.max(axis=0))
    return np.asarray(chances / chances.sum(axis=0))
