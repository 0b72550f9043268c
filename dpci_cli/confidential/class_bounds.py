"""Round bounds on a weight for each value of a column, read off the data, and the columns that gain most from them."""

import contextlib
import os
import statistics
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dpci_cli import limits
from dpci_cli.conditions.evaluate import Batch, Evaluator
from dpci_cli.counting.jobs import run_jobs
from dpci_cli.counting.scan import Dataset
from dpci_cli.counting.tally import TallyJob, columns_in
from dpci_cli.counting.weights import LARGEST, ROUND_BOUNDS
from dpci_cli.errors import InputError
from dpci_cli.reading.column import Array, Column
from dpci_cli.reading.values import fold, read_value
from dpci_cli.settings import Settings
from dpci_cli.survey.weighting import Weighting, scaled

LEAST_ROWS = 30  # a rarer value is not listed, since a release would show that somebody has it
_MOST_VALUES = 60  # of a column that nobody named; with more, its bounds are low by chance
_MOST_COLUMNS = 60
_MOST_BYTES = 200 * 2**20  # in larger data, only the columns that the call names are compared
_LEAST_SAVING = 0.2
_MOST_SHOWN = 5


class Heaviest(NamedTuple):
    """Of the rows that have one value."""

    text: str | None  # the value as a list would spell it, or None for a blank
    rows: int
    weights: tuple[float, ...]  # the two largest, the larger first

    def joined(self, other: "Heaviest") -> "Heaviest":
        two_largest = sorted(self.weights + other.weights, reverse=True)[:2]
        text = self.text and other.text and min(self.text, other.text)
        return Heaviest(text, self.rows + other.rows, tuple(two_largest))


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


@dataclass(frozen=True)
class ClassJob:
    weight_column: str
    weight_scale: float
    named: tuple[str, ...]  # these may have as many values as a table has groups
    others: tuple[str, ...] = ()

    @property
    def needs(self) -> dict[str, str]:
        return dict.fromkeys((*self.named, *self.others), "--max-weight-by") | {self.weight_column: "--weight-column"}

    @property
    def varied(self) -> set[str]:
        return {self.weight_column}

    def empty_row_may_be_person(self, in_file: Container[str]) -> bool:
        return False

    def check_columns(self, file: str, columns: Sequence[str]) -> None:
        """Any will do."""

    def start(self) -> "ClassWeights":
        return ClassWeights(self)


class ClassWeights:
    """Confidential. For each column with few enough values, the heaviest rows of each value."""

    def __init__(self, job: ClassJob) -> None:
        self.job = job
        self.columns: dict[str, dict[object, Heaviest]] = {name: {} for name in (*job.named, *job.others)}

    def add(self, batch: Batch, rows: int) -> None:
        name = self.job.weight_column
        weights = scaled(Evaluator().numbers(name, batch[name]).astype(np.float64), self.job.weight_scale)
        self.add_weights(batch, np.where((weights > 0) & (weights < LARGEST), weights, 0))

    def add_weights(self, batch: Batch, weights: Array) -> None:
        for name in list(self.columns):
            column = batch[name]
            if len(column.encoded[1]) > limits.GROUPS:
                del self.columns[name]
                continue
            self._add_column(name, column, weights)

    def _add_column(self, name: str, column: Column, weights: Array) -> None:
        indices = column.encoded[0].astype(np.intp)
        counts = np.bincount(indices[weights > 0], minlength=len(column.encoded[1]) + 1)
        if np.count_nonzero(counts) > self._most_values(name):
            del self.columns[name]
            return
        first, second = _two_largest(indices, weights, len(counts))
        found = []
        for at in np.flatnonzero(counts).tolist():
            value = column.value(column.distinct[at])
            text = None if value.is_blank else value.canonical
            found.append(Heaviest(text, int(counts[at]), (first[at], second[at])))
        self._join(name, found)

    def _most_values(self, name: str) -> int:
        return limits.GROUPS if name in self.job.named else _MOST_VALUES

    def _join(self, name: str, found: Iterable[Heaviest]) -> None:
        values = self.columns[name]
        for each in found:
            alike = each.text and read_value(each.text).loose
            values[alike] = values[alike].joined(each) if alike in values else each
        if len(values) > self._most_values(name):
            del self.columns[name]

    def update(self, other: "ClassWeights") -> None:
        self.columns = {name: values for name, values in self.columns.items() if name in other.columns}
        for name in list(self.columns):
            self._join(name, other.columns[name].values())

    def drafted(self, name: str) -> DraftedBounds | None:
        """None for a column with too many values, or with none that is common enough to list."""
        values = list(self.columns.get(name, {}).values())
        common = {each.text: each for each in values if each.text and each.rows >= LEAST_ROWS}
        if not common:
            return None
        bounds = {text: _rounded_up(common[text].weights[0]) for text in sorted(common, key=_in_order)}
        resting = sum(_rounded_up(common[text].weights[1]) < bound for text, bound in bounds.items())
        # A value that is not listed takes the largest bound, which must therefore hold every row.
        bounds[max(bounds, key=bounds.__getitem__)] = _rounded_up(max(each.weights[0] for each in values))
        rare = sum(each.text is not None for each in values) - len(common)
        return DraftedBounds(name, bounds, rare, resting)


def _two_largest(indices: Array, weights: Array, values: int) -> tuple[list[float], list[float]]:
    first, second = np.zeros(values), np.zeros(values)
    np.maximum.at(first, indices, weights)
    is_first = weights == first[indices]
    np.maximum.at(second, indices, np.where(is_first, 0, weights))
    is_tied = np.bincount(indices[is_first], minlength=values) > 1
    return first.tolist(), np.where(is_tied, first, second).tolist()


def _rounded_up(weight: float) -> float:
    return float(ROUND_BOUNDS[min(int(np.searchsorted(ROUND_BOUNDS, weight)), len(ROUND_BOUNDS) - 1)])


def _in_order(text: str) -> tuple[object, ...]:
    number = read_value(text).number
    return (1, fold(text)) if number is None else (0, number)


def compared_columns(settings: Settings, job: TallyJob, data: Dataset) -> list[dict[str, Any]] | None:
    """For `inspect`: the column of --max-weight-by, and then the others that would save the most noise.

    They get a pass of their own, so that a fault in a column which no release reads cannot stop an inspection.
    """
    weighting = job.weighting
    if weighting is None or settings.unit or not all(file.table is not None or os.path.isfile(file.path) for file in data.files):
        return None
    chosen = tuple(filter(data.has, filter(None, [settings.max_weight_by])))
    unfit = {*map(fold, [*chosen, weighting.column, *weighting.replicates, *columns_in(job.outcome)])}
    unfit.add(fold(weighting.cluster or ""))
    asked = [*columns_in(*job.by, job.where), *job.keys.names]
    size = sum(os.path.getsize(file.path) for file in data.files if file.table is None)
    rest = [name for name in data.columns if name and fold(name) not in unfit][:_MOST_COLUMNS]

    for names in ([*asked, *rest], asked) if size <= _MOST_BYTES else (asked,):
        others = tuple({fold(name): name for name in names if fold(name) not in unfit}.values())
        if chosen or others:
            with contextlib.suppress(InputError):
                return _ranked(
                    _scanned(ClassJob(weighting.column, weighting.weight_scale, chosen, others), settings, data)
                )
    return None


def drafted_for_init(settings: Settings, weighting: Weighting, data: Dataset) -> tuple[dict[str, float], str]:
    """The bounds for --max-weight-by, and what the user must know of them."""
    assert settings.max_weight_by is not None
    column = settings.max_weight_by
    drafted = _scanned(ClassJob(weighting.column, weighting.weight_scale, (column,)), settings, data).drafted(column)
    if drafted is None:
        raise InputError(
            f"'{column}' has too many values, or none with {LEAST_ROWS} rows, for a bound to be drafted for each. "
            "Give --max-weight-by a column of a few large groups, or list bands, as in --max-weight 0-17=W,18+=W."
        )
    reminder = (
        f"Releases treat the values of '{column}' and their bounds as public knowledge, but init took them from the "
        "data and rounded them up. Use the survey's published bounds if it has them."
    )
    if drafted.resting_on_one_row:
        reminder += (
            f" The data would give a lower bound for {drafted.resting_on_one_row} of the values without its heaviest "
            "row, and such a bound hints at that person."
        )
    if drafted.rare:
        reminder += f" Values with fewer than {LEAST_ROWS} rows are not listed, and take the largest bound."
    return drafted.bounds, reminder


def _scanned(job: ClassJob, settings: Settings, data: Dataset) -> ClassWeights:
    with Dataset(data.files, data.options) as again:
        (found,) = run_jobs([job], again, settings.scheduler, None)
    assert isinstance(found, ClassWeights)
    return found


def _ranked(found: ClassWeights) -> list[dict[str, Any]] | None:
    named, others = (list(filter(None, map(found.drafted, names))) for names in (found.job.named, found.job.others))
    gaining = sorted((each for each in others if each.saving >= _LEAST_SAVING), key=lambda each: -each.saving)
    rows = [
        {"column": each.column, "median_bound": each.median, "noise_saved": each.saving, "max_weight": each.bounds}
        for each in [*named, *gaining][:_MOST_SHOWN]
    ]
    return rows or None
