"""A group's own degrees of freedom, which are fewer than the design's if it lies in few of the clusters.

For groups of whole strata that is public. For others it is secret, so `weighted` asks a small question about
their extent. A cautious guess stands unless that answer, give or take twice its noise, rules it out.
"""

from collections.abc import Sequence

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.weighted_totals import Declared
from dpci_cli.privacy.answers import Noisy

_FEWEST = 2


def from_capped_sizes(answers: Sequence[Noisy], size: Floats, caps: Floats, declared: Declared) -> Floats:
    """With the cap c, clusters of exponential sizes and mean s keep the share 1 - exp(-c / s) of their weight."""
    size = np.maximum(size, declared.max_weight)
    with np.errstate(divide="ignore"):
        fewest, most = (-np.log1p(-kept.clip(max=1)) * size / caps for kept in _over_size(answers, size))
    return _of_clusters_held(np.clip(_guess(size, declared), fewest, most), declared)


def from_errors_of_sizes(answers: Sequence[Noisy], size: Floats, declared: Declared) -> Floats:
    """Among m clusters, a group that fills k of them equally has a squared relative error of 1 / k - 1 / m."""
    size = np.maximum(size, declared.max_weight)
    low, high = _over_size(answers, size)
    fewest, most = (1 / (error**2 + 1 / declared.clusters) for error in (high, low))
    equal = _guess(size, declared) / 2  # clusters of exponential sizes count as half as many equal ones
    return _of_clusters_held(np.clip(equal, fewest, most), declared)


def _over_size(answers: Sequence[Noisy], size: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each answer could be, as a share of its column's size."""
    value = np.concatenate([each.value.reshape(len(size), -1) for each in answers], axis=-1)
    noise = np.sqrt(np.concatenate([each.variance.reshape(len(size), -1) for each in answers], axis=-1))
    return np.maximum(value - 2 * noise, 0) / size, np.maximum(value + 2 * noise, 0) / size


def _guess(size: Floats, declared: Declared) -> Floats:
    """A group with a quarter of the people lies in half of the clusters, and so on by square roots."""
    clusters = declared.clusters
    share_of_a_cluster = size / clusters / (size[..., :1] / clusters[0])
    return np.asarray(clusters * np.sqrt(np.minimum(share_of_a_cluster, 1)))


def _of_clusters_held(held: Floats, declared: Declared) -> Floats:
    df = np.maximum(declared.df, 1)
    share = np.clip((held - 1) / np.maximum(declared.clusters - 1, 1), 0, 1)
    return np.asarray(np.maximum(df * share, np.minimum(df, _FEWEST)))


def of_totals(events: Floats, size: Floats, declared: Declared) -> Floats | float:
    """A group may lie in few of the clusters, and the variance of its total then rests on those alone.

    It takes up about its share of them or more, and no fewer than the independent rows that its total amounts to.
    """
    df = declared.design_df
    if np.isinf(df):
        return df
    people = np.maximum(size, declared.max_weight)
    clusters = np.maximum((df + 1) * people / people[..., :1], events)
    return np.asarray(np.clip(clusters - 1, min(df, _FEWEST), df))
