"""How `weighted` shares its budget among the columns of a table, from public values and noisy answers alone.

Nothing here bears on privacy, only on width: a round costs its fixed budget whatever the shares within it.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.degrees_of_freedom import clusters_if_confined
from dpci_cli.inference.weighted_totals import Declared
from dpci_cli.privacy.shape import TableShape

# Totals of their own, for the overall figure and the margins.
_ON_OVERALL_TOTALS = 0.15  # of rho, in a table of very many cells
_ON_MARGIN_TOTALS = 0.1  # the same, for all the margins together
_FEW_CELLS = 4  # the sum of so few noisy cells is about as good as a small question of its own
_MOST_OWN_TOTALS = 256  # columns; the fit solves a system of this size
_CELLS_FIRST = 2.5  # where every column is asked separately: times what a margin of so many rows would get

# Standard errors.
_LEAST_ON_ERROR = 0.02  # of what a cell has left; the best share with much noise
_OVERALL_WHEN_FAINT, _OVERALL_WHEN_CLEAR = 0.6, 0.13  # times what a cell would take; a clear error needs less
_ON_MARGIN_ERRORS = 0.25  # the same, for all the margins together

# Extents. A cell's size is in standard deviations of a noise that had all of the last round.
_ON_EXTENT = 0.08  # of what a column spends on its standard error
_MOST_ON_CONFINEMENT = 0.1  # of the round, for a cell that must learn whether it lies in very few clusters
_ENOUGH_TO_TELL = 6  # the size that its share should bring the cell to
_TOO_SMALL, _LARGE_ENOUGH = 2.5, 7.5  # sizes at which the noise outweighs even a confined cell's error, and does not
_CROWDED = 5  # times the bound: with less in each of its clusters, being confined would do a cell little harm

# Signals, for each cell that a column pools. `error_shares` defines them.
_HALFWAY = 2.8  # at which a share is halfway from the least to the most
_HALFWAY_ALONE = 1  # the same for a lone figure, which has no others to borrow from
_CLEAR = 8  # at which the overall figure's error is halfway from faint to clear


class Split(NamedTuple):
    """A release's budget, and what round 1 spends of it on the table."""

    rho: Fraction
    on_table: Fraction
    is_fixed: bool  # by --split, so that the table gets no more later

    @property
    def rest(self) -> Fraction:
        return self.rho - self.on_table


def own_total_shares(shape: TableShape, bounds: Floats) -> Floats:
    """The share of rho for the totals of each column that pools cells, and 0 for one that is only their sum.

    The noise in a sum grows with its number of cells, of which one with a low bound counts for little.
    """
    cells_pooled = shape.pooled(bounds[shape.cell_columns] ** 2) / bounds**2
    most = _by_level(shape, _ON_OVERALL_TOTALS, _ON_MARGIN_TOTALS)
    shares = most * np.maximum(1 - _FEW_CELLS / cells_pooled, 0)
    asked = 0
    for level in sorted(shape.by_level(shares), key=len):
        asked += int(np.count_nonzero(level))
        if asked > _MOST_OWN_TOTALS:
            level[:] = 0
    return shares


def on_own_totals(shape: TableShape, own_totals: Floats) -> float:
    """The most that those totals take from any cell."""
    return float(shape.of_each_cell(own_totals).max())


def table_shares(shape: TableShape, own_totals: Floats, split: Split) -> Floats:
    """Each column's share of a question about the table. The cells keep a third, however small the split."""
    on_pooled = on_own_totals(shape, own_totals)
    in_all = max(float(split.on_table / split.rho), 1.5 * on_pooled)
    return _with_cells(shape, own_totals / in_all)


def separate_shares(shape: TableShape) -> Floats:
    """Each column's share of a question whose answer for a margin cannot be had from its cells.

    The more rows a level has, the smaller they are beside the noise, and the more it gets.
    """
    rows = np.array([level.max() + 1 for level in shape.levels])
    needs = np.sqrt(rows)
    needs[1:2] *= _CELLS_FIRST
    return np.repeat(needs / needs.sum(), rows)


def error_shares(shape: TableShape, signal: Floats, most: float, split: Split) -> tuple[Floats, Floats]:
    """Each column's share of the last round for its standard error, and each cell's for its totals again.

    `signal` is a column's expected sampling variance over the variance of a noise that had all of rho. Where it is
    small, the standard error can be neither heard nor of much account, and the budget does more for the totals.
    Where it is large, the standard error takes the `most` of what a cell has left.
    """
    each = signal / shape.pooled(np.ones(shape.cells))
    halfway = _HALFWAY if shape.cells > 1 else _HALFWAY_ALONE
    wanted = _between(_LEAST_ON_ERROR, most, (each / halfway) ** 2)
    pooled = wanted * _by_level(shape, 1, _ON_MARGIN_ERRORS)
    pooled[:, 0] *= _between(_OVERALL_WHEN_FAINT, _OVERALL_WHEN_CLEAR, each[:, 0] / _CLEAR)
    in_all = _with_cells(shape, pooled)
    on_errors = in_all.copy()
    if not split.is_fixed:
        on_errors[:, shape.cell_columns] *= wanted[:, shape.cell_columns]
    return on_errors, in_all - on_errors


def extent_shares(
    on_errors: Floats, on_table: Floats, size: Floats, declared: Declared, rho: Fraction
) -> tuple[Floats, Floats, Floats]:
    """The shares of the last round, whose budget is `rho`, for extents, standard errors and totals.

    A cell that spends little on its standard error would never learn that it is confined to a few clusters, and its
    interval would be far too narrow. So it takes something for its extent from its totals.
    """
    in_bounds = np.maximum(size / declared.bounds, 1)
    in_noise = in_bounds * np.sqrt(2 * float(rho))
    matters = np.interp(in_noise, [_TOO_SMALL, _LARGE_ENOUGH], [0, 1])
    matters *= np.minimum(in_bounds / clusters_if_confined(declared) / _CROWDED, 1)
    wanted = matters * np.minimum((_ENOUGH_TO_TELL / np.maximum(in_noise, 1)) ** 2, _MOST_ON_CONFINEMENT)

    from_errors = _ON_EXTENT * on_errors
    from_table = np.clip(wanted - from_errors, 0, on_table / 2)
    return from_errors + from_table, on_errors - from_errors, on_table - from_table


def _between(start: float, end: float, progress: Floats) -> Floats:
    """`start` at a progress of 0, halfway at 1, and `end` in the limit."""
    return np.asarray(end + (start - end) / (1 + progress))


def _by_level(shape: TableShape, overall: float, all_margins: float) -> Floats:
    """A figure for each column. The margins divide theirs equally, and a cell has 0."""
    figures = np.full(shape.columns, all_margins / max(len(shape.margins), 1))
    figures[0] = overall
    figures[shape.cell_columns] = 0
    return figures


def _with_cells(shape: TableShape, pooled: Floats) -> Floats:
    """These shares of the columns that pool cells, and for each cell all that they leave it."""
    shares = pooled.copy()
    shares[..., shape.cell_columns] = 1 - shape.of_each_cell(pooled)
    return shares
