"""The strata table: the public list of strata and their sizes."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.errors import InputError
from dpci_cli.reading.base import find_column
from dpci_cli.reading.column import Column, text_array
from dpci_cli.reading.values import Notation, fold
from dpci_cli.spelling import option


@dataclass(frozen=True)
class StrataTable:
    name: str
    columns: dict[str, list[str]]  # all but the sizes, as text
    population: Floats
    sample: Ints | None = None
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    notation: Notation = field(default_factory=Notation)
    derived: bool = False  # the populations were worked out from the number of rows
    notes: tuple[str, ...] = ()  # for the operator, on how the file was read
    illegible: frozenset[str] = frozenset()  # the columns that are neither UTF-8 nor Western text
    repeated: frozenset[str] = frozenset()  # the names that several columns have
    literal_digest: str | None = None  # of the file with nothing mended, by which ledgers know it

    def __len__(self) -> int:
        return len(self.population)

    def find(self, name: str) -> str | None:
        names = list(self.columns)
        position = find_column(name, names, self.name)
        return None if position is None else names[position]

    def column(self, name: str) -> Column:
        own = self.find(name) or name
        self.check_legible(own)
        return Column(text_array(self.columns[own]), self.notation, self.labels.get(own, {}))

    def check_legible(self, name: str) -> None:
        if name in self.repeated:
            raise InputError(f"{self.name} has two columns of the same name, '{name}'. Rename one.")
        if name in self.illegible:
            raise InputError(
                f"'{name}' in {self.name} is neither UTF-8 nor Western text. "
                f"Name its encoding, such as {option('strata_encoding', 'cp1250')}, or save it as CSV UTF-8."
            )

    def key(self, row: int, names: Sequence[str]) -> dict[str, str]:
        return {name: self.columns[name][row] for name in names}

    def describe(self, rows: Sequence[int], names: Sequence[str]) -> str:
        """A few strata by name, for a message."""
        shown = ["/".join(self.key(row, names).values()) or "the sample" for row in rows[:5]]
        return ", ".join(shown) + (f" and {len(rows) - 5:,} more" if len(rows) > 5 else "")

    def digest(self) -> str:
        """Identifies the table's content, whatever its format and order. Ledgers store it."""
        if self.literal_digest:
            return self.literal_digest
        names = sorted(self.columns, key=fold)
        sizes = [self.population] + ([] if self.sample is None else [self.sample])
        cells = [self.columns[name] for name in names]
        cells += [list(map(str, np.rint(size).astype(np.int64).tolist())) for size in sizes]
        rows = sorted(map("\x1f".join, zip(*cells, strict=True)))
        return hashlib.sha256("\x1e".join(["\x1f".join(map(fold, names)), *rows]).encode()).hexdigest()


def rows_equal_to_the_rest(table: StrataTable) -> list[int]:
    return (
        [int(row) for row in np.flatnonzero(2 * table.population == table.population.sum())] if len(table) > 2 else []
    )
