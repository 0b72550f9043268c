"""What every reader provides."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa

from dpci_cli.errors import InputError, suggestion
from dpci_cli.reading.values import Notation, clean, fold
from dpci_cli.spelling import option

BATCH_ROWS = 262_144
BATCH_CELLS = 2**22  # bounds the memory when many columns are read, such as replicate weights
MANY_COLUMNS = 16
MOST_LABEL_ROWS = 3  # under the header of a public table
EMPTY_ROWS = "Rows with no value in any column were skipped."
CONDITION_SYNTAX = re.compile(r"(?i)[=<>`&|]|%in%|\bis\.na\(|\sin\s*c?\(|\s(?:is|and|or|contains)\s|^\s*(?:!|not\s)")

Task = Callable[[], Iterable[pa.RecordBatch]]  # safe to run on any thread


@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    skip: int = 0
    skip_below: int | None = None  # rows under the header that are not people
    value_labels: str | None = None  # "codes" or "labels", to read just one of them
    quotes: str | None = None  # "multiline", "backslash" or "none", where a quote could be read in two ways
    empty_rows: str | None = None  # "skip" or "keep", where an empty row could be a person
    public: bool = False  # a table of strata, whose rows may be read in the light of each other
    literal: bool = False  # nothing is filled in or left out, and --encoding holds even for UTF-8 text
    in_memory: bool = False  # a file that must be copied before it can be read never goes to disk
    # The header is the first line that holds all of these names, or any of them.
    header_has_all: tuple[str, ...] = ()
    header_has_any: tuple[str, ...] = ()

    def is_header(self, cells: Iterable[str]) -> bool:
        names = {name_key(clean(cell)) for cell in cells}
        wanted_all, wanted_any = self._wanted
        return bool(wanted_all or wanted_any) and wanted_all <= names and bool(not wanted_any or wanted_any & names)

    @cached_property
    def _wanted(self) -> tuple[set[str], set[str]]:
        return set(map(name_key, self.header_has_all)), set(map(name_key, self.header_has_any))


class Reader(ABC):
    """An opened table. It can be read once."""

    name: str
    columns: list[str]
    notation = Notation()
    labels: Mapping[int, Mapping[Any, str]] = {}  # by column position
    done = 0.0  # the share of the table handed out so far
    row_groups: range | None = None  # for formats whose parts can be read on their own
    merged: frozenset[int] = frozenset()  # the columns in which one cell spans several rows
    may_be_mended = False  # whether ReadOptions.literal could give other cells
    holds_people = False  # unlike a public table
    empty_row_may_be_person = False  # true where nothing else would show that a person was left out

    @cached_property
    def notes(self) -> list[str]:
        """For the operator. Tasks add to these as they run."""
        return []

    @cached_property
    def slips(self) -> list[str]:
        """Likely slips, which --strict refuses, such as a row that was counted but may not be a person."""
        return []

    def categories(self, position: int) -> list[tuple[str, str]]:
        """A column's (code, label) pairs as the file declares them, in code order, less the missing codes."""
        return []

    @abstractmethod
    def tasks(self, positions: Sequence[int], varied: frozenset[int]) -> Iterator[Task]:
        """Pieces of work whose batches hold these columns, in order. `varied` ones have many values."""


def batch_rows(most: int, columns: int) -> int:
    # Many columns each bring buffers of their own, so they get half the room.
    cells = BATCH_CELLS // 2 if columns > MANY_COLUMNS else BATCH_CELLS
    return max(1, min(most, cells // columns))


def name_key(name: str) -> str:
    """Equal for names that differ only in case, or by a line break in place of a space."""
    return fold(" ".join(filter(None, map(str.strip, name.splitlines()))) if "\n" in name or "\r" in name else name)


def find_column(name: str, columns: Sequence[str], where: str) -> int | None:
    """A column's position: by its exact name, else in any case."""
    for same in (str, fold, name_key):
        found = [position for position, column in enumerate(columns) if same(column) == same(name)]
        if len(found) > 1:
            raise InputError(f"{where} has {len(found)} columns named '{name}'. Rename all but one.")
        if found:
            return found[0]
    return None


def no_such_column(name: str, columns: Sequence[str], where: str, flag: str) -> str:
    if flag in condition_options():
        piece = re.compile(rf"(?<!\w){re.escape(fold(name))}(?!\w)")
        for column in columns:
            if CONDITION_SYNTAX.search(column) and piece.search(fold(column)):
                return (
                    f"{where} has no column '{name}', but has one whose name reads as a condition. "
                    f"In {flag}, write that name as `{column}`, with the backticks, and the rest as it was."
                )
    # The names are not listed: in a file with no header they are a respondent's values.
    return (
        f"{where} has no column '{name}'.{suggestion(name, columns)} Check {flag} (or {option('skip')}, if lines "
        "stand above the header); `dpci inspect` lists the columns."
    )


def damaged(name: str, kind: str) -> InputError:
    # A library's own message may quote the data, so it is never passed on.
    return InputError(f"{name} is cut off, damaged or not {kind}. Export or copy it again.")


def too_few_rows(name: str) -> InputError:
    return InputError(f"{name} has fewer rows than {option('skip_below')} leaves out. Lower it.")


def condition_options() -> tuple[str, ...]:
    return (option("outcome"), option("where"), option("by"), option("standardise"))
