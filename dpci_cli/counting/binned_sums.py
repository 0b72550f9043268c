"""Lays a tally for quantiles out by the cells of the table, and by cluster or stratum."""

from typing import NamedTuple

import numpy as np

from dpci_cli import limits
from dpci_cli.arrays import Floats, Ints
from dpci_cli.counting.places import Places
from dpci_cli.counting.quantile_tally import QuantileTally
from dpci_cli.counting.sparse import is_new
from dpci_cli.counting.weighted_sums import TalliedWeights
from dpci_cli.errors import InputError
from dpci_cli.privacy.binned import BinnedCounts, BinnedWeights, CountsByAmount, WeightsByAmount
from dpci_cli.reading.column import Array
from dpci_cli.spelling import option


class _Entries(NamedTuple):
    """Those that count in the table, each with a leading axis of one repetition."""

    cell: Ints
    bin: Ints
    part: Ints
    parts: int
    sums: Array
    amounts: Floats | None  # of the bins, if each distinct amount is one


class _Runs(NamedTuple):
    """Neighbouring entries mostly share their cell and label, which need to be placed just once."""

    cells: Ints
    labels: Ints
    lengths: Ints

    @classmethod
    def of(cls, tally: QuantileTally) -> "_Runs":
        cells, labels, _, _ = tally.by_amount.entries()
        starts = np.flatnonzero(is_new(cells) | is_new(labels))
        return cls(cells[starts], labels[starts], np.diff(starts, append=len(cells)))


def binned_counts(tally: QuantileTally, places: Places) -> BinnedCounts | CountsByAmount:
    runs = _Runs.of(tally)
    stratum = places.place(runs.cells)[0]
    cell, bin_, part, parts, sums, amounts = _in_table(tally, places, runs, stratum, len(places.domains.rows))
    rows, cells = sums[..., 0].astype(np.int64), places.domains.shape.cells
    if amounts is None:
        return BinnedCounts(cell, bin_, part, parts, rows, cells)
    return CountsByAmount(cell, bin_, part, parts, amounts, rows, cells)


def binned_weights(tally: QuantileTally, weighted: TalliedWeights) -> BinnedWeights | WeightsByAmount:
    runs = _Runs.of(tally)
    if weighted.cluster_places:
        part, parts = weighted.cluster_of(runs.cells, runs.labels), weighted.cluster_places
    elif tally.unrounded:
        part, parts = weighted.place(runs.cells)[0], len(weighted.domains.rows)
    else:
        part, parts = np.zeros_like(runs.cells), 1
    cell, bin_, part, parts, sums, amounts = _in_table(tally, weighted, runs, part, parts)
    weights = sums[..., 0]
    squares = sums[..., 1] if weighted.kind.needs_squares else None
    deviations = sums[..., 1:] if weighted.weighting.replicates else None
    if amounts is None:
        rows, clustered = weighted.rows_and_the_rest(), bool(weighted.cluster_places)
        return BinnedWeights(cell, bin_, part, parts, weights, rows, squares, deviations, clustered)
    counts = weighted.rows(), weighted.weighted_rows(), weighted.sample()[None]
    return WeightsByAmount(cell, bin_, part, parts, amounts, weights, squares, deviations, *counts)


def _in_table(tally: QuantileTally, places: Places, runs: _Runs, part: Ints, parts: int) -> _Entries:
    """`part` is that of each run."""
    _check_limits(tally, places.domains.shape.columns, max(parts, tally.by_amount.width))
    entries = tally.by_amount.entries()
    _, outcome, cell = places.place(runs.cells)
    kept = (outcome >= 0) & (part >= 0)
    rows = slice(None) if kept.all() else kept.repeat(runs.lengths)
    cell, part = (each[kept].repeat(runs.lengths[kept]) for each in (cell, part))
    amounts, bins = None, entries.amounts[rows]
    if tally.unrounded:
        amounts, bins = np.unique(bins, return_inverse=True)
    return _Entries(cell[None], bins[None], part[None], parts, entries.sums[None, rows], amounts)


def _check_limits(tally: QuantileTally, columns: int, parts: int) -> None:
    if columns > limits.QUANTILE_GROUPS:
        raise InputError(
            f"A table of quantiles has more than the limit of {limits.QUANTILE_GROUPS:,} groups and margins. "
            f"List fewer {option('groups')}."
        )
    if parts * columns * (len(tally.statistic.quantiles) + 1) > limits.SUMS:
        raise InputError(
            "Clusters, replicates or strata, times groups and margins, times one more than the quantiles, exceeds the "
            f"limit of {limits.SUMS:,}. List fewer {option('groups')} or quantiles."
        )
