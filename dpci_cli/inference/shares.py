"""From a noisy table of outcomes to shares that add up to 1."""

from dataclasses import replace

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.intervals import Intervals


def shares(table: Floats) -> Floats:
    """Each outcome's share, for totals shaped (repetitions, outcomes, columns).

    Noise can make a total negative. The nearest table with the same sum and no negative total takes one amount
    off every total and stops at zero; unlike clipping, it does not inflate the sum when many outcomes are rare.
    """
    size = table.sum(axis=1, keepdims=True)
    largest = -np.sort(-table, axis=1)
    ranks = np.arange(1, table.shape[1] + 1)[:, None]
    kept = np.maximum(table - ((largest.cumsum(axis=1) - size) / ranks).max(axis=1, keepdims=True), 0)
    total = kept.sum(axis=1, keepdims=True)
    return np.asarray(
        np.divide(kept, total, out=np.full_like(kept, 1 / table.shape[1]), where=(size > 0) & (total > 0))
    )


def adding_up(found: Intervals, table: Floats) -> Intervals:
    """Intervals of every category, with estimates that add up to 1. Both have the outcomes on their first axis."""
    share = shares(table.swapaxes(0, 1)).swapaxes(0, 1)
    estimate = np.where(np.isnan(found.estimate), np.nan, share)
    return replace(found, estimate=estimate, lower=np.minimum(found.lower, share), upper=np.maximum(found.upper, share))
