"""Round bounds on a weight for each value of a column, read off the data, and the columns that gain most from them."""

import contextlib
import os
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dpci_cli.confidential.class_weights import ClassJob, ClassWeights, Heaviest
from dpci_cli.counting.jobs import run_jobs
from dpci_cli.counting.scan import Dataset
from dpci_cli.counting.tally import TallyJob, columns_in
from dpci_cli.counting.weights import ROUND_BOUNDS
from dpci_cli.errors import InputError
from dpci_cli.reading.values import fold, read_value
from dpci_cli.settings import Settings
from dpci_cli.spelling import option

_LEAST_ROWS = 30  # a rarer value is not listed, since a release would show that somebody has it
_MOST_COLUMNS = 60
_MOST_BYTES = 200 * 2**20  # in larger data, only the columns that the call names are compared
_LEAST_SAVING = 0.2
_MOST_SHOWN = 5


class DraftedBounds(NamedTuple):
    column: str
    bounds: dict[str, float]
    rare: int  # how many values were left out
    resting_on_one_row: int  # how many bounds would be lower without their heaviest row

    @property
    def median(self) -> float:
        return statistics.median(self.bounds.values())

    @property
    def saving(self) -> float:
        """The share of the noise that the median group is spared."""
        return 1 - self.median / max(self.bounds.values())


def drafted_for_init(column: str, settings: Settings, data: Dataset) -> tuple[dict[str, float], str]:
    """The bounds for --max-weight-by, and what the user must know of them."""
    drafts = _drafts((column,), (), settings, data)
    if not drafts:
        raise InputError(
            f"'{column}' has too many values, or none with {_LEAST_ROWS} rows, for a bound to be drafted for each. "
            f"Give {option('max_weight_by')} a column of a few large groups, or list bands, as in "
            f"{option('max_weight', '0-17=W,18+=W')}."
        )
    (drafted,) = drafts
    reminder = (
        f"Releases treat the values of '{column}' and their bounds as public knowledge, but init took them from the "
        "data and rounded them up. Use the survey's published bounds if it has them."
    )
    if drafted.resting_on_one_row:
        reminder += (
            f" For {drafted.resting_on_one_row} of the values, the bound would be lower without the heaviest "
            f"{'unit' if settings.unit else 'row'}, and so hints at who that is."
        )
    if drafted.rare:
        reminder += f" Values with fewer than {_LEAST_ROWS} rows are not listed, and take the largest bound."
    return drafted.bounds, reminder


def compared_columns(settings: Settings, job: TallyJob, data: Dataset) -> list[dict[str, Any]] | None:
    """For `inspect`: the column of --max-weight-by, and then the others that would save the most noise.

    They get a pass of their own, so that a fault in a column which no release reads cannot stop an inspection.
    """
    can_be_read_again = all(file.table is not None or os.path.isfile(file.path) for file in data.files)
    if not (settings.weight_column and can_be_read_again):
        return None
    named = tuple(name for name in [settings.max_weight_by] if name and data.has(name))
    asked = [*columns_in(*job.by, job.where), *job.keys.names]
    unfit = {fold(name) for name in [*job.needs, *named] if name not in asked} | set(map(fold, named))
    size = sum(os.path.getsize(file.path) for file in data.files if file.table is None)
    unused = [name for name in data.columns if name and fold(name) not in unfit] if size <= _MOST_BYTES else []

    for names in ([*asked, *unused[:_MOST_COLUMNS]], asked):
        others = tuple({fold(name): name for name in names if fold(name) not in unfit}.values())
        with contextlib.suppress(InputError):
            return _ranked(_drafts(named, others, settings, data), named)
    return None


def _ranked(drafts: Sequence[DraftedBounds], named: Sequence[str]) -> list[dict[str, Any]] | None:
    shown = [each for each in drafts if each.column in named or each.saving >= _LEAST_SAVING]
    shown.sort(key=lambda each: (each.column not in named, -each.saving))
    return [
        {"column": each.column, "median_bound": each.median, "noise_saved": each.saving, "max_weight": each.bounds}
        for each in shown[:_MOST_SHOWN]
    ] or None


def _drafts(named: tuple[str, ...], others: tuple[str, ...], settings: Settings, data: Dataset) -> list[DraftedBounds]:
    """None for a column with too many values, or with none that is common enough to list."""
    if not (named or others):
        return []
    job = ClassJob(settings.weight_column, settings.weight_scale or 1, settings.unit, named, others)
    with Dataset(data.files, data.options) as again:
        (found,) = run_jobs([job], again, settings.scheduler, None)
    assert isinstance(found, ClassWeights)
    return [draft for column, values in found.by_column().items() if (draft := _drafted(column, values))]


def _drafted(column: str, values: Sequence[Heaviest]) -> DraftedBounds | None:
    common = {each.text: each for each in values if each.text and each.size >= _LEAST_ROWS}
    if not common:
        return None
    bounds = {text: _rounded_up(common[text].weights[0]) for text in sorted(common, key=_in_order)}
    # A value that is not listed takes the largest bound, which must therefore hold every row.
    heaviest = max(values, key=lambda each: each.weights[0])
    bounds[max(bounds, key=bounds.__getitem__)] = _rounded_up(heaviest.weights[0])
    resting = sum(_rounded_up(common[text].weights[1]) < bound for text, bound in bounds.items())
    rare = sum(each.text is not None for each in values) - len(common)
    return DraftedBounds(column, bounds, rare, resting)


def _rounded_up(weight: float) -> float:
    return float(ROUND_BOUNDS[min(int(np.searchsorted(ROUND_BOUNDS, weight)), len(ROUND_BOUNDS) - 1)])


def _in_order(text: str) -> tuple[object, ...]:
    number = read_value(text).number
    return (1, fold(text)) if number is None else (0, number)
