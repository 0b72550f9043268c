"""The sums of a sample whose outcome is an amount."""

from dataclasses import replace

import numpy as np

from dpci_cli.counting.binned_sums import binned_counts, binned_weights
from dpci_cli.counting.fraction_tally import FractionTally
from dpci_cli.counting.places import Places
from dpci_cli.counting.quantile_tally import QuantileTally
from dpci_cli.counting.sparse import SparseSums
from dpci_cli.counting.weighted_sums import TalliedWeights
from dpci_cli.privacy.sums import AmountCounts, Counts, Sums
from dpci_cli.reading.column import Array


def stratified_sums(places: Places, counts: Counts) -> Sums:
    amounts = places.tally.amounts
    if isinstance(amounts, QuantileTally):
        return binned_counts(amounts, places)
    assert isinstance(amounts, FractionTally)
    unrounded = None
    if amounts.unrounded:
        fractions, squares = _by_group_and_stratum(amounts.unweighted_moments, places)
        unrounded = fractions, squares
    fractions, interior, coarse, coarse_squares = _by_group_and_stratum(amounts.unweighted, places)
    return AmountCounts(counts.sample, counts.outcomes, fractions, interior, coarse, coarse_squares, unrounded)


def _by_group_and_stratum(sums: SparseSums, places: Places) -> Array:
    """Each of its figures, as (1, groups, strata)."""
    cells, _, values = sums.entries()
    stratum, outcome, cell = places.place(cells)
    group, kept = cell // len(places.domains.block_starts), outcome >= 0
    table = np.zeros((places.tally.job.groups, len(places.domains.rows), values.shape[1]), values.dtype)
    np.add.at(table, (group[kept], stratum[kept]), values[kept])
    return np.moveaxis(table, -1, 0)[:, None]


def weighted_sums(weighted: TalliedWeights) -> Sums:
    amounts = weighted.tally.amounts
    if isinstance(amounts, QuantileTally):
        return binned_weights(amounts, weighted)
    assert isinstance(amounts, FractionTally)
    if amounts.unrounded:
        return replace(weighted.totals(), moments=second_moments(amounts, weighted))
    return replace(weighted.sums(), interior=second_moments(amounts, weighted).sum(axis=2))


def second_moments(amounts: FractionTally, weighted: TalliedWeights) -> Array:
    """As (1, 2, strata or 1, cells). Only a variance from the weights alone needs them stratum by stratum."""
    cells, _, values = amounts.moments.entries()
    strata = (weighted.place(cells)[0], len(weighted.domains.rows)) if weighted.kind.needs_squares else (0, 1)
    return np.asarray(np.moveaxis(weighted.table(cells, values, *strata).sum(axis=1), -1, 1))
