"""The values in the columns that a question uses. Confidential: only `inspect` shows them."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from dpci_cli import limits
from dpci_cli.conditions.evaluate import Batch, Evaluator
from dpci_cli.reading.column import Column
from dpci_cli.reading.values import Value, has_number_labels

_NINES = re.compile(r"9{1,}[6-9]?(\.9+)?|8{3,}|7{3,}")
_NEGATIVE = re.compile(r"-([1-9]|([6-9])\2+[1-9]?(\.9+)?)")
EXTREMES = 4  # missing codes come in short runs, such as 997, 998 and 999


@dataclass(frozen=True)
class ProfileJob:
    needs: dict[str, str]
    na_values: tuple[str, ...]

    @property
    def varied(self) -> set[str]:
        return set()

    def empty_row_may_be_person(self, in_file: object) -> bool:
        return False

    def check_columns(self, file: str, columns: object) -> None:
        """Any will do."""

    def start(self) -> "Profile":
        return Profile(self)


class Profile:
    def __init__(self, job: ProfileJob) -> None:
        self.evaluator = Evaluator(job.na_values)
        self.values: dict[str, Counter[Value]] = {name: Counter() for name in job.needs}
        self.extremes: dict[str, list[float]] = {name: [] for name in job.needs}

    def add(self, batch: Batch, rows: int) -> None:
        for name, counter in self.values.items():
            column = batch[name]
            numbers = self.evaluator.numbers(
                name, Column(column.array, column.notation) if has_number_labels(column.labels) else column
            )
            self._keep_extremes(name, np.unique(numbers[np.isfinite(numbers)]).tolist())
            if len(counter) > limits.DISTINCT_VALUES:
                continue
            counts = np.bincount(column.encoded[0], minlength=len(column.distinct))
            for at in np.flatnonzero(counts)[: limits.DISTINCT_VALUES + 1].tolist():
                counter[column.value(column.distinct[at])] += int(counts[at])

    def update(self, other: "Profile") -> None:
        for name, counter in self.values.items():
            counter.update(other.values[name])
            self._keep_extremes(name, other.extremes[name])

    def _keep_extremes(self, name: str, numbers: list[float]) -> None:
        ordered = sorted({*self.extremes[name], *numbers[: EXTREMES + 1], *numbers[-EXTREMES - 1 :]})
        self.extremes[name] = sorted({*ordered[: EXTREMES + 1], *ordered[-EXTREMES - 1 :]})

    def likely_missing_codes(self, name: str) -> list[str]:
        """Values that look like codes and stand apart from the rest, at either end."""
        texts = {number: f"{number:.15g}" for number in self.extremes[name]}
        coded = {number for number, text in texts.items() if _NINES.fullmatch(text) or _NEGATIVE.fullmatch(text)}
        others = sorted(texts.keys() - coded) or [0.0]
        low = [number for number in coded if number < 0 and (others[0] >= 0 or number < min(2 * others[0], -90))]
        high = [number for number in coded if number > others[-1] and (number > 1.5 * others[-1] + 3 or number > 9000)]
        return [texts[number] for number in sorted(low + high)]

    def listing(self, name: str, most: int = 12) -> list[tuple[str, int]]:
        """Each value with its count; for a column of many values, only those that are not numbers."""
        counter = self.values[name]
        merged: Counter[str] = Counter()
        commonest: dict[object, str] = {}
        for value, count in sorted(counter.items(), key=lambda item: (-item[1], item[0].canonical)):
            if len(counter) <= most or value.number is None:
                shown = (value.canonical or "(empty)") + (f" ({value.label})" if value.label else "")
                merged[commonest.setdefault(value.loose or value.canonical, shown)] += count
        return merged.most_common(most)
