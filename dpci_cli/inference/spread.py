"""How widely an amount varies among a group's people, from the third entry of its table.

For fractions t with mean p, the variance is p (1 - p) less the mean of t (1 - t). It is often a small part of
p (1 - p), so the variance of a yes/no outcome would be a poor guide to a mean's.
"""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.shares import shares
from dpci_cli.inference.weighted_totals import Totals
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.grid import INTERIOR_FACTOR

_PADDING = 0.8  # standard deviations of its error, added to a spread so that it errs upward
_GROUPS_DIFFER = 0.7  # the coefficient of variation of a group's part of p (1 - p), about the whole table's
_MOST_SHRINKAGE = 2  # a variance is never put further below its answer than so many standard deviations of the noise
_TINY = 1e-100


def with_spread(totals: Totals, interior: Noisy) -> Totals:
    """A group whose own spread is hidden by the noise takes the whole table's, in proportion to its p (1 - p)."""
    size_noise = np.sqrt(totals.size.variance)
    size = np.maximum(totals.size.value, np.maximum(size_noise, _TINY))
    mean, mean_product = shares(totals.table.value)[:, :1], interior.value / INTERIOR_FACTOR / size

    # The slopes of the spread in each noisy entry, times the size.
    on_yes = (1 - 2 * mean) * (1 - mean) + mean_product
    on_no = mean_product - (1 - 2 * mean) * mean
    noise = totals.own.variance * on_yes**2 + totals.rest.variance * on_no**2 + interior.variance / INTERIOR_FACTOR**2
    heard = Noisy(mean * (1 - mean) - mean_product, noise / size**2)

    most = np.minimum(mean * (1 - mean) + _PADDING * size_noise / size, 0.25) + _TINY
    overall = _erring_upward(heard, most)[..., :1] / most[..., :1] * most
    drawn_in = towards(overall, (_GROUPS_DIFFER * overall) ** 2 + heard.variance[..., :1], heard)
    spread = np.concatenate([overall[..., :1], _erring_upward(drawn_in, most)[..., 1:]], axis=-1)
    return totals._replace(spread=spread)


def _erring_upward(spread: Noisy, most: Floats) -> Floats:
    return np.minimum(np.maximum(spread.value, 0) + _PADDING * np.sqrt(spread.variance) + _TINY, most)


def towards(guess: Floats, doubt: Floats, heard: Noisy) -> Noisy:
    """The weighted mean of a noisy answer and of a guess whose own variance is `doubt`."""
    trust = doubt / np.maximum(doubt + heard.variance, np.finfo(float).tiny)
    least = heard.value - _MOST_SHRINKAGE * np.sqrt(heard.variance)
    return Noisy(np.maximum(guess + trust * (heard.value - guess), least), trust * heard.variance)


def mean_square(totals: Totals) -> Floats:
    """The mean of (t - centre)^2 over a group's people."""
    assert totals.spread is not None
    return totals.spread + (shares(totals.table.value)[:, :1] - totals.centre) ** 2
