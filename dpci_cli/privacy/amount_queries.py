"""The queries of a stratified sample about an amount, whose rows each hold a fraction t from 0 to 1.

As in stratum_queries.py, each multiplies sums by public integer coefficients k, and records how far one person of
each stratum can move it. docs/proofs.md has the arguments in full.
"""

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.grid import COARSE_GRID
from dpci_cli.privacy.query import Term
from dpci_cli.privacy.shape import pool
from dpci_cli.privacy.stratum_queries import coefficients_of, lined_up
from dpci_cli.privacy.sums import AmountCounts

_ROUNDING_STEPS = 2  # rounding down adds under 1 to the move of each of a cell's three entries


def amount_table(counts: AmountCounts, weight: Floats, design: StratifiedDesign) -> Term:
    """Each cell's weighted sums of t, of 1 - t and of their product. A row's three have a length of at most 1."""
    moved = design.contribution.entries_moved
    coefficient, step = coefficients_of(weight, 1 / moved, design)
    sums = np.stack([counts.fractions, counts.rows * GRID - counts.fractions, counts.interior], axis=1)
    whole, remainder = np.divmod(sums, GRID)  # so that no product overflows
    times = lined_up(coefficient, sums)
    totals = np.add.reduceat(whole * times + remainder * times // GRID, design.block_starts, axis=-1)
    return Term(totals, moved * (coefficient + _ROUNDING_STEPS) ** 2, lined_up(step, sums))


def amount_variances(
    counts: AmountCounts,
    pooling: Ints,
    centres: Floats,
    within: Floats,
    between: Floats,
    share: float,
    design: StratifiedDesign,
) -> Term:
    """The sampling variance in each block, for each set of groups that `pooling` puts together.

    A row's residual is t less its public centre, and 0 outside the set: so all lie in an interval of length 1. In a
    stratum of n rows, let Q be the sum of their squares and V be n times their sample variance, or Q if n is 1. The
    query is `between` times Q, plus `within - between` times V. `centres` is (repetitions, sets, strata).

    A substitution moves Q and V by at most 1 each, in at most two sets. An added row does the same in its own set.
    It also changes n, which moves the V of all other sets by at most 1 together.
    """
    rows, total, squares = (
        pool(sums.swapaxes(1, 2), pooling).swapaxes(1, 2)
        for sums in (counts.rows, counts.coarse, counts.coarse_squares)
    )
    sets = rows.shape[1]
    changed = min(sets, 2)
    both = between + np.abs(within - between)
    coefficient, step = coefficients_of(both, share / changed, design)
    on_squares = np.rint(coefficient * between / np.where(both > 0, both, 1)).astype(np.int64)
    on_variance = (coefficient - on_squares) * np.where(within < between, -1, 1)

    held = rows > 0

    def exact(values: Ints) -> Ints:
        """Python's integers, which cannot overflow, for the places that hold any row."""
        return np.broadcast_to(values, rows.shape)[held].astype(object)

    centre = exact(np.rint(np.clip(centres, 0, 1) * COARSE_GRID).astype(np.int64))
    sample = exact(counts.sample[:, None])
    residuals = exact(total) - exact(rows) * centre
    squared = exact(squares) - (exact(total) + residuals) * centre
    divisor = np.maximum(sample - 1, 1)
    scatter = np.where(sample > 1, sample * squared - residuals**2, squared)  # V times the divisor
    values = np.zeros_like(rows)
    values[held] = (
        exact(lined_up(on_squares, rows)) * squared * divisor + exact(lined_up(on_variance, rows)) * scatter
    ) // (divisor * COARSE_GRID**2)

    own = (coefficient + 1) ** 2
    others = (np.abs(on_variance) + sets) ** 2 if design.contribution.changes_sizes else own
    move = own + others if sets > 1 else own
    return Term(np.add.reduceat(values, design.block_starts, axis=-1), move, lined_up(step, rows))
