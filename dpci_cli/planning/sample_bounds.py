"""The bounds on a weight that a simulated design would declare, and its weights under them."""

from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.errors import InputError
from dpci_cli.planning.frame import Frame
from dpci_cli.privacy.shape import pool
from dpci_cli.reading.values import fold
from dpci_cli.settings import Settings
from dpci_cli.spelling import option
from dpci_cli.survey.domains import Domains

_ROUNDING = 1 + 1e-9


class SampleBounds(NamedTuple):
    largest: float
    of_cells: Floats | None
    weights: Floats  # of each kind, after any trimming


def bounds_for(frame: Frame, weight: Floats, settings: Settings) -> SampleBounds:
    """Those that were declared, or else the least that the design meets. `weight` is that of each kind."""
    domains = frame.domains
    if frame.bounds is None or frame.bound is None:
        heaviest = weight if frame.unit is None else _of_units(frame, weight * frame.in_table)
        of_cells = _least_by_group(frame, heaviest, settings.max_weight_by) if settings.max_weight_by else None
        largest = float(heaviest.max() if of_cells is None else of_cells.max())
        return SampleBounds(largest, of_cells, np.minimum(weight, largest))

    load = _of_units(frame, weight / frame.bound * frame.in_table)  # only rows that count need meet a bound
    if load.max() > _ROUNDING and not settings.trim_weights:
        worst = load.argmax()
        gives = "weights of" if frame.unit is None else "units whose weights sum to"
        raise InputError(
            f"This design gives {gives} up to {load[worst] * frame.bound[worst]:.6g}, above "
            f"{option('max_weight', format(frame.bound[worst], '.12g'))}. Raise it, drop it, or cap them with "
            f"{option('trim_weights', True)}."
        )
    of_cells = frame.bounds.of_cells(domains.rows, domains.block_starts, domains.shape.cells)
    return SampleBounds(frame.bounds.largest, of_cells, np.minimum(weight / np.maximum(load, 1), frame.bound))


def _of_units(frame: Frame, values: Floats) -> Floats:
    """For each kind, the sum of these values over its unit's rows."""
    if frame.unit is None:
        return values
    return np.bincount(frame.unit, values * frame.people).astype(np.float64)[frame.unit]


def _least_by_group(frame: Frame, heaviest: Floats, column: str) -> Floats:
    labels = [fold(dimension.label) for dimension in frame.question.by]
    if fold(column) not in labels:
        raise InputError(
            f"{option('max_weight_by', column)} names no {option('by')}, so `simulate` cannot work its bounds out. "
            f"List them, as in {option('max_weight', 'A=W,B=W')}."
        )
    counts = frame.in_table > 0
    of_cells = np.full(frame.shape.cells, heaviest[counts].min())
    np.maximum.at(of_cells, frame.cell[counts], heaviest[counts])
    return largest_in_group(of_cells, frame.domains, labels.index(fold(column)))


def largest_in_group(bounds: Floats, domains: Domains, dimension: int) -> Floats:
    """For each cell, the largest bound of those in its group of this --by."""
    names = {column: list(key.values())[dimension] for key, column in domains.cells or () if column is not None}
    _, group = np.unique([names[column] for column in sorted(names)], return_inverse=True)
    return pool(bounds, group, np.maximum)[group]
