"""Finds the heaviest rows, or units, of each value of some columns. Confidential: for `inspect` and `init`."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpci_cli import limits
from dpci_cli.conditions.evaluate import Batch, Evaluator
from dpci_cli.counting.unit_ids import UnitIds
from dpci_cli.counting.weighted_rows import LARGEST
from dpci_cli.reading.column import Array, Column
from dpci_cli.reading.values import read_value
from dpci_cli.spelling import option
from dpci_cli.survey.weighting import scaled

_MOST_VALUES = 60  # of a column that nobody named; with more, its bounds are low by chance


class Heaviest(NamedTuple):
    """Of the rows or units that have one value."""

    text: str | None  # the value as a list would spell it, or None for a blank
    size: int
    weights: tuple[float, ...]  # the two largest, the larger first

    def joined(self, other: "Heaviest") -> "Heaviest":
        two_largest = sorted(self.weights + other.weights, reverse=True)[:2]
        text = self.text and other.text and min(self.text, other.text)
        return Heaviest(text, self.size + other.size, tuple(two_largest))


class _Values(NamedTuple):
    """One column of one batch."""

    places: Array  # each row's, among the texts
    texts: list[str | None]


@dataclass(frozen=True)
class ClassJob:
    weight_column: str | None
    weight_scale: float
    unit: tuple[str, ...]
    named: tuple[str, ...]  # these may have as many values as a table has groups
    others: tuple[str, ...] = ()

    @property
    def needs(self) -> dict[str, str]:
        asked = {
            option("max_weight_by"): self.named + self.others,
            option("unit"): self.unit,
            option("weight_column"): self._weights,
        }
        return {name: flag for flag, names in asked.items() for name in names}

    @property
    def varied(self) -> set[str]:
        return {*self._weights, *self.unit}

    @property
    def _weights(self) -> tuple[str, ...]:
        return (self.weight_column,) if self.weight_column else ()

    def most_values(self, name: str) -> int:
        return limits.GROUPS if name in self.named else _MOST_VALUES

    def empty_row_may_be_person(self, in_file: Container[str]) -> bool:
        return False

    def check_columns(self, file: str, columns: Sequence[str]) -> None:
        """Any will do."""

    def start(self) -> "ClassWeights":
        return ClassWeights(self)


class ClassWeights:
    """A column is dropped as soon as it shows too many values."""

    def __init__(self, job: ClassJob) -> None:
        self.job = job
        self._columns: dict[str, dict[object, Heaviest]] = {name: {} for name in (*job.named, *job.others)}
        self._ids = UnitIds(job.unit) if job.unit else None
        self._held: list[tuple[Array, dict[str, _Values]]] = []  # until the units' weights are known

    def add(self, batch: Batch, rows: int) -> None:
        weights = np.ones(rows)
        if name := self.job.weight_column:
            weights = scaled(Evaluator().numbers(name, batch[name]).astype(np.float64), self.job.weight_scale)
            weights = np.where((weights > 0) & (weights < LARGEST), weights, 0)
        columns = {}
        for name in list(self._columns):
            if values := _values_of(batch[name], self.job.most_values(name)):
                columns[name] = values
            else:
                del self._columns[name]
        if self._ids:
            self._ids.add(batch, rows)
            self._held.append((weights, columns))
        else:
            for name, values in columns.items():
                self._join(name, _heaviest(values, weights))

    def update(self, other: "ClassWeights") -> None:
        self._columns = {name: values for name, values in self._columns.items() if name in other._columns}
        for name in list(self._columns):
            self._join(name, other._columns[name].values())
        if self._ids and other._ids:
            self._ids.update(other._ids)
            self._held += other._held

    def by_column(self) -> dict[str, list[Heaviest]]:
        """Once the pass is over."""
        if self._ids and self._held:
            self._add_units(self._ids.take_numbers()[0].astype(np.int64))
        return {name: list(values.values()) for name, values in self._columns.items()}

    def _add_units(self, units: Array) -> None:
        """A unit counts with its whole weight under each value that it has, so such bounds hold it if it spans them."""
        held, self._held = self._held, []
        of_unit = np.bincount(units, np.concatenate([weights for weights, _ in held]))
        ends = np.cumsum([len(weights) for weights, _ in held])
        for (weights, columns), own in zip(held, np.split(units, ends[:-1]), strict=True):
            for name in columns.keys() & self._columns.keys():
                places, texts = columns[name]
                pairs = np.unique((own * len(texts) + places)[weights > 0])
                unit, place = np.divmod(pairs, len(texts))
                self._join(name, _heaviest(_Values(place, texts), of_unit[unit]))

    def _join(self, name: str, found: Iterable[Heaviest]) -> None:
        values = self._columns[name]
        for each in found:
            alike = each.text and read_value(each.text).loose
            values[alike] = values[alike].joined(each) if alike in values else each
        if len(values) > self.job.most_values(name):
            del self._columns[name]


def _values_of(column: Column, most: int) -> _Values | None:
    indices, distinct = column.encoded
    if len(distinct) > limits.GROUPS:
        return None
    is_present = np.bincount(indices, minlength=len(distinct) + 1) > 0
    if is_present.sum() > most:
        return None
    values = [column.value(column.distinct[at]) for at in np.flatnonzero(is_present).tolist()]
    places = (np.cumsum(is_present) - 1).astype(np.int16).take(indices)
    return _Values(places, [None if value.is_blank else value.canonical for value in values])


def _heaviest(values: _Values, weights: Array) -> list[Heaviest]:
    places, count = values.places, len(values.texts)
    first, second = np.zeros(count), np.zeros(count)
    np.maximum.at(first, places, weights)
    is_first = weights == first[places]
    np.maximum.at(second, places, np.where(is_first, 0, weights))
    second = np.where(np.bincount(places[is_first], minlength=count) > 1, first, second)
    sizes = np.bincount(places[weights > 0], minlength=count).tolist()
    pairs = zip(first.tolist(), second.tolist(), strict=True)
    return [Heaviest(text, size, pair) for text, size, pair in zip(values.texts, sizes, pairs, strict=True) if size]
