"""Fits a unit of several rows into its Contribution. No unit's result depends on another unit.

A row's load is its weight as a fraction of its bound, and a unit's loads may sum to at most 1. Loads are whole
numbers held in floats, whose sums below 2^53 are exact in any order. Every rounding lowers what a row adds.
"""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.privacy.contribution import GRID, MOST_ROWS_COUNTED

FULL_LOAD = 2.0**32
EXACT_BELOW = 2.0**53  # a unit whose loads sum to more cannot be trimmed exactly, and is refused
_JUST_UNDER = 1 - 2.0**-40  # takes in the error of a few operations on floats
_LENGTH_STEPS, _MOST_LENGTH = 2.0**20, 2.0**6  # so the lengths of all the rows that can be held sum exactly
_ROW_STEPS = 2.0**16


def loads(weights: Floats, bounds: Floats | float) -> Floats:
    fractions = weights / bounds
    fractions *= FULL_LOAD
    return np.ceil(fractions, out=fractions)


def fitted_weights(weights: Floats, unit_loads: Floats | float, bounds: Floats | float, max_weight: float) -> Floats:
    """Each row's weight, scaled with the rest of its unit if that is above the bound, and rounded down to the grid.

    `unit_loads` is the sum of the loads of each row's unit. `on_grid` will give the same whole steps back.
    """
    bound_steps = np.rint(bounds / max_weight * GRID)
    scale = _JUST_UNDER * FULL_LOAD / np.maximum(unit_loads, FULL_LOAD)
    steps = np.floor(weights * (scale * bound_steps / bounds))
    steps *= max_weight / GRID
    return np.asarray(steps)


def extra_lengths(lengths: Floats, own_loads: Floats, bounds: Floats | float) -> Floats:
    """How much longer rows' replicate deviations are than their weights, as whole numbers of at least 1."""
    extra = np.fmin(lengths / bounds, _MOST_LENGTH) - own_loads / FULL_LOAD
    return np.asarray(np.maximum(np.ceil(extra * _LENGTH_STEPS), 1))


def length_shares(own_loads: Floats, unit_loads: Floats, own_extra: Floats, unit_extra: Floats) -> Floats:
    """The part of its limit that each row's deviations may take. A unit's parts sum to less than 1.

    One round asks about both weights and deviations, so one fraction must bound both for each row. It is the row's
    load after trimming, and its part of whatever load the unit has to spare.
    """
    after_trimming = own_loads / np.maximum(unit_loads, FULL_LOAD)
    spare = np.maximum(FULL_LOAD - unit_loads, 0) / FULL_LOAD
    return np.asarray(_JUST_UNDER * (after_trimming + spare * own_extra / np.maximum(unit_extra, 1)))


def rows_counted(unit_rows: Floats) -> Floats:
    """What each row adds to a count of rows, if its unit has so many."""
    return np.asarray(np.floor(MOST_ROWS_COUNTED * _ROW_STEPS / np.maximum(unit_rows, MOST_ROWS_COUNTED)) / _ROW_STEPS)
