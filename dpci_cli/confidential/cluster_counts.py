"""Which numbers of clusters `init` may write. A release shows them, in its degrees of freedom and in the ledger."""

from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Ints
from dpci_cli.counting.found_clusters import LEAST_ROUNDING, FoundClusters
from dpci_cli.counting.weight_checks import LEAST_SHARE_FOUND
from dpci_cli.survey.weighting import COUNTED_MARK

_STEPS = np.array([LEAST_ROUNDING * digit * 10**power for power in range(7) for digit in (1, 2, 5)])
_STEPS_IN_A_COUNT = 10  # at the least, for a count of 100 or more


class Declared(NamedTuple):
    counts: Ints
    releasable: bool  # if not, the user must give public numbers first
    reminder: str


def counts_to_declare(found: Ints, clusters: FoundClusters, stratified: bool) -> Declared:
    """`found` is each stratum's number of clusters in the data.

    Households come and go with their people, so their numbers are rounded up. Other numbers, and those too small to
    round without harm to the variance, are kept only if no one row could change them.
    """
    rounded = rounded_up(found)
    if clusters.are_households and found.sum() >= LEAST_SHARE_FOUND * rounded.sum():
        reminder = (
            "The clusters are as small as households, whose exact number would tell whether a person who lives alone "
            "took part. So init writes only rounded-up numbers: a declared cluster with no rows does little harm. "
            "Releases treat them as public knowledge, so use published figures if there are any."
        )
        return Declared(rounded, True, reminder)
    if not clusters.hinge_on_one_row:
        reminder = (
            "Releases treat the numbers of clusters as public knowledge. Every cluster has several rows, so no one "
            "person changes them. Check them against the survey's documentation."
        )
        return Declared(found, True, reminder)
    fix = f"put them in the table, and remove its column {COUNTED_MARK}" if stratified else "add `clusters = N`"
    reminder = (
        "Some cluster has one row, so a count of the clusters would tell whether that person took part. A release "
        f"needs the numbers that were selected or published: {fix}."
    )
    return Declared(found, False, reminder)


def rounded_up(counts: Ints) -> Ints:
    """To a multiple of 10, or of 20, 50, 100 and so on where that is at most a tenth of the count."""
    coarsest = np.searchsorted(_STEPS * _STEPS_IN_A_COUNT, counts, side="right") - 1
    step = _STEPS[np.maximum(coarsest, 0)]
    return np.asarray((counts + step - 1) // step * step)
