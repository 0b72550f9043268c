"""Puts each row in its stratum: one from the table, or one found in the data when there is no table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dpci_cli import limits
from dpci_cli.conditions.evaluate import Batch, Evaluator
from dpci_cli.errors import InputError
from dpci_cli.reading.column import Array, Coded
from dpci_cli.reading.values import Matcher
from dpci_cli.spelling import option
from dpci_cli.survey.table import StrataTable


class ListedKeys:
    """Row h of the table gets code h + 1; code 0 is for rows in no listed stratum."""

    def __init__(self, table: StrataTable, names: Sequence[str]) -> None:
        self.names, self.size = tuple(names), len(table)
        self.has_sample_sizes = table.sample is not None
        self.matchers: list[Matcher] = []
        self._levels: list[Array] = []  # the sorted combinations of the first two, three, ... columns
        combined = np.zeros(len(table), np.int64)
        for name in names:
            table.check_legible(name)
            texts = table.columns[name]
            if "" in texts:
                raise InputError(
                    f"'{name}' in {table.name} is empty in row {texts.index('') + 1} below the header. "
                    "Fill it in, or remove the row if it is a total."
                )
            matcher = Matcher(list(dict.fromkeys(texts)), table.labels.get(name))
            unique = len(matcher.texts) == len(texts)
            places = np.arange(len(texts)) if unique else np.array([matcher.exact[text] for text in texts])
            if self.matchers:
                level, combined = np.unique(combined * (len(matcher.texts) + 2) + places, return_inverse=True)
                self._levels.append(level)
            else:
                combined = places
            self.matchers.append(matcher)
        if repeated := np.flatnonzero(np.bincount(combined)[combined] > 1).tolist():
            raise InputError(_repeated(table, names, repeated))
        self._codes = np.zeros(len(table) + 2, np.int64)
        self._codes[combined] = np.arange(1, len(table) + 1)

    def codes(self, batch: Batch, evaluator: Evaluator, rows: int) -> Coded:
        if not self.names:
            return Coded(np.zeros(rows, np.uint8), np.ones(1, np.int64))
        parts = [evaluator.positions(m, name, batch[name]) for m, name in zip(self.matchers, self.names, strict=True)]
        combined = parts[0]
        for level, matcher, part in zip(self._levels, self.matchers[1:], parts[1:], strict=True):
            both = combined.paired(part, len(matcher.texts) + 2)
            wanted = both.indices if both.codes is None else both.codes
            place = np.searchsorted(level, wanted).clip(max=len(level) - 1)
            place = np.where(level[place] == wanted, place, len(level))
            combined = Coded(place) if both.codes is None else Coded(both.indices, place)
        return combined.recode(self._codes)


def _repeated(table: StrataTable, names: Sequence[str], rows: list[int]) -> str:
    absent = [name for name in table.columns if name not in names]
    if not names:
        return (
            f"{table.name} lists {len(table):,} strata, but the data has none of its key columns "
            f"({', '.join(absent) or 'it has none'}). Give the stratum column the same name in both files; "
            f"if the table's header was misread, add {option('strata_skip', 'LINES')}, and if the data's was, "
            f"{option('skip')}, {option('delimiter')} or {option('encoding')}."
        )
    first_of_each = {tuple(table.key(row, names).values()): row for row in reversed(rows)}
    hint = (
        f" If {' or '.join(absent)} is part of the key, the data and {option('stratum')} need it too." if absent else ""
    )
    strata = table.describe(sorted(first_of_each.values()), names)
    return f"{table.name} has a repeated key under {', '.join(names)}: {strata}. Keep one row a stratum.{hint}"


@dataclass
class FoundKeys:
    """Strata as the data shows them, with the range of a size or weight column in each. Codes start at 1."""

    names: tuple[str, ...]
    size_column: str | None
    codes_by_key: dict[tuple[str, ...], int] = field(default_factory=dict)
    sizes: dict[tuple[str, ...], tuple[float, float]] = field(default_factory=dict)
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    size_varies: bool = False
    size_unreadable: bool = False

    @property
    def size(self) -> int:
        return len(self.codes_by_key)

    def codes(self, batch: Batch, evaluator: Evaluator, rows: int) -> Coded:
        for name in self.names:
            evaluator.findings.labellings[name].add(batch[name].labelling)
        sized = self.size_column is not None and not self.size_varies
        combined, width = np.zeros(rows, np.int64), 1
        for name in (*self.names, *([self.size_column] if self.size_column and sized else [])):
            indices, values = batch[name].encoded
            combined, width = combined * (len(values) + 1) + indices, width * (len(values) + 1)
            if width > rows:
                distinct, combined = np.unique(combined, return_inverse=True)
                width = len(distinct)
        example = np.full(width, -1)
        example[combined] = np.arange(rows)
        present = np.flatnonzero(example >= 0)
        sizes = (
            evaluator.without_codes().numbers(self.size_column, batch[self.size_column])
            if self.size_column and sized
            else None
        )
        codes = np.zeros(width, np.int64)
        for place, row in zip(present.tolist(), example[present].tolist(), strict=True):
            key = self._key(batch, row, evaluator)
            if key is not None:
                size = None if sizes is None else float(str(sizes[row]))
                codes[place] = self.register(key, None if size is None else (size, size))
            if sized and self.size_varies:  # refusal is certain, so do not visit every weight
                return self.codes(batch, evaluator, rows)
        return Coded(combined, codes)

    def _key(self, batch: Batch, row: int, evaluator: Evaluator) -> tuple[str, ...] | None:
        key = []
        for name in self.names:
            column = batch[name]
            value = column.value(column.distinct[column.encoded[0][row]])
            if value.undecodable:
                evaluator.findings.undecodable.add(name)
            if value.is_blank:
                return None
            # 01 is 1, but 1.10 may not be 1.1, so that spelling is kept for found_table to judge.
            key.append(value.text or "" if "." in value.canonical else value.canonical)
            if value.label:
                self.labels.setdefault(name, {})[key[-1]] = value.label
        return tuple(key)

    def register(self, key: tuple[str, ...], sizes: tuple[float, float] | None) -> int:
        if sizes is not None and not (math.isfinite(sizes[1]) and 0 < sizes[0] <= limits.POPULATION):
            self.size_unreadable = True
        elif sizes is not None:
            low, high = self.sizes.get(key, sizes)
            low, high = self.sizes[key] = min(low, sizes[0]), max(high, sizes[1])
            self.size_varies |= high > low * (1 + 2e-6)
        if key not in self.codes_by_key and self.size == limits.STRATA:
            raise InputError(
                f"The data has more than the limit of {limits.STRATA:,} strata. Check {option('stratum')}."
            )
        return self.codes_by_key.setdefault(key, self.size + 1)

    def update(self, other: "FoundKeys") -> Array:
        """Take in another's strata, and return the codes that its codes have here."""
        self.size_varies |= other.size_varies
        self.size_unreadable |= other.size_unreadable
        for name, labels in other.labels.items():
            self.labels.setdefault(name, {}).update(labels)
        return np.array([0] + [self.register(key, other.sizes.get(key)) for key in other.codes_by_key])
