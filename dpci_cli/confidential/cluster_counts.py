"""Which numbers of clusters `init` may write. A release shows them, in its degrees of freedom and in the ledger."""

from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Ints
from dpci_cli.counting.found_clusters import LEAST_ROUNDING, FoundClusters
from dpci_cli.counting.weight_checks import LEAST_SHARE_FOUND, LEAST_SHARE_OF_ROUNDED
from dpci_cli.survey.weighting import TO_SETTLE_COUNTS

_STEPS = np.array([LEAST_ROUNDING * digit * 10**power for power in range(7) for digit in (1, 2, 5)])
_STEPS_IN_A_COUNT = 10  # at the least, for a count of 100 or more
_MANY_CLUSTERS = 100  # with so many, a few more degrees of freedom change nothing


class Declared(NamedTuple):
    counts: Ints
    releasable: bool  # if not, the user must give public numbers first
    reminder: str


def counts_to_declare(found: Ints, clusters: FoundClusters, stratified: bool) -> Declared:
    """`found` is each stratum's number of clusters in the data.

    Households come and go with their people, so their numbers are rounded up. Other numbers are kept if no one row
    could change them. Failing that they are rounded too, unless they are so small that it would harm the variance.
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
    cause = "Some cluster holds one respondent, so an exact count of the clusters would tell whether they took part."
    if found.sum() >= max(_MANY_CLUSTERS, LEAST_SHARE_OF_ROUNDED * rounded.sum()):
        reminder = (
            f"{cause} So init writes only rounded-up numbers, which raises standard errors a little. Releases treat "
            "them as public knowledge, so use published figures if there are any."
        )
        return Declared(rounded, True, reminder)
    fix = TO_SETTLE_COUNTS if stratified else "Add the number that was selected or published: `clusters = N`."
    reminder = f"{cause} {fix}"
    return Declared(found, False, reminder)


def rounded_up(counts: Ints) -> Ints:
    """To a multiple of 10, or of 20, 50, 100 and so on where that is at most a tenth of the count."""
    coarsest = np.searchsorted(_STEPS * _STEPS_IN_A_COUNT, counts, side="right") - 1
    step = _STEPS[np.maximum(coarsest, 0)]
    return np.asarray((counts + step - 1) // step * step)
