"""Building blocks of output. Users' text stays text in all of them."""

import csv
import io
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, TypeVar

from dpci_cli.safe_text import printable, runs_as_formula

CREATOR = "dpci"  # of every workbook
FLAG_MARK = "*"  # on a flagged estimate, where there is no column of flags
PlainTable = tuple[str, Sequence[Sequence[object]]]  # a name, and rows of which the first holds the headings

_Item = TypeVar("_Item")


class Figure(str):
    """A number as a table shows it, with the value that a workbook stores."""

    value: float | None

    def __new__(cls, text: str, value: float | None = None) -> "Figure":
        figure = super().__new__(cls, text)
        figure.value = value
        return figure


class IntervalCell(str):
    """An estimate and its limits in one cell. A workbook gives each of them a column."""

    parts: tuple[str, str, str]
    mark: str

    def __new__(cls, estimate: str, lower: str, upper: str, mark: str = "") -> "IntervalCell":
        cell = super().__new__(cls, f"{estimate}{mark} ({lower} to {upper})")
        cell.parts, cell.mark = (estimate, lower, upper), mark
        return cell


class Unwrapped(str):
    """A paragraph that stays on one line, since it holds a command to copy."""


class Grid(NamedTuple):
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: frozenset[int] = frozenset({0})  # the others hold numbers and align right
    sheet: str | None = None  # its name in a workbook, which otherwise holds the records
    across: str | None = None  # what runs across the columns of a wide table
    top_rows: frozenset[int] = frozenset()  # those for everyone, which stand out in print


class Sheet(NamedTuple):
    """A finished table."""

    name: str
    title: str
    subtitle: str
    grids: Sequence[Grid]
    notes: Sequence[str]


class Book(NamedTuple):
    sheets: Sequence[Sheet]
    contents: Sheet | None  # it has a row for each of the sheets
    with_plain_sheets: bool  # whether the bare tables go in too, hidden


class Deferred(Sequence[_Item]):
    """A list that is made when first read, so that a large table is laid out only in the format that is asked for."""

    def __init__(self, make: Callable[[], list[_Item]]) -> None:
        self._items = cache(make)

    def __len__(self) -> int:
        return len(self._items())

    def __getitem__(self, at: int | slice) -> Any:
        return self._items()[at]


@dataclass(frozen=True)
class Report:
    """One result in every format."""

    document: Mapping[str, Any]
    records: Sequence[Mapping[str, object]]
    blocks: Sequence[str | Grid] = field(default_factory=list)
    columns: Sequence[str] = ()  # of the CSV, where there may be no records to take them from
    book: Callable[[], Book] | None = None  # makes the finished sheets of its workbook, if it has any

    def render(self, format: str) -> bytes:
        """In a format of text. output/workbook.py makes the workbook."""
        if format == "json":
            text = json.dumps(self.document, indent=2, allow_nan=False, default=dict) + "\n"
        elif format == "csv":
            text = _csv(self.records, self.columns)
        else:
            text = "\n\n".join(_block(each, format == "markdown") for each in self.blocks) + "\n"
        return text.encode(errors="backslashreplace")

    def plain_tables(self) -> list[PlainTable]:
        """For a workbook: the grids that name a sheet, or else the records."""
        tables: list[PlainTable] = [
            (each.sheet, [each.headers, *each.rows]) for each in self.blocks if isinstance(each, Grid) and each.sheet
        ]
        return tables or [("Results", _rows(self.records, self.columns))]


def percent(level: float) -> str:
    return f"{level * 100:.10g}%"


def fixed(value: float | None, places: int) -> str:
    return "-" if value is None else f"{value:,.{places}f}"


def _block(block: str | Grid, as_markdown: bool) -> str:
    from dpci_cli.output import layout, markdown

    if isinstance(block, str):
        text = printable(block)
        if as_markdown:
            return markdown.paragraph(text)
        return text if isinstance(block, Unwrapped) else "\n".join(layout.wrap(text, layout.WIDTH, False))
    headers, *rows = ([printable(cell) for cell in row] for row in (block.headers, *block.rows))
    if as_markdown:
        return markdown.table(headers, rows, block.text_columns)
    return layout.lay_out(headers, rows, block.text_columns)


def _rows(records: Sequence[Mapping[str, object]], columns: Sequence[str]) -> list[Sequence[object]]:
    """Headings, then values. A field that only some records have is empty in the others."""
    names = columns or list(dict.fromkeys(name for record in records for name in record))
    return [names, *([record.get(name) for name in names] for record in records)]


def _csv(records: Sequence[Mapping[str, object]], columns: Sequence[str]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(_inert, row) for row in _rows(records, columns))
    return out.getvalue()


def _inert(cell: object) -> object:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    if isinstance(cell, bool):
        return "true" if cell else "false"
    if not isinstance(cell, str):
        return cell
    return f"'{printable(cell)}" if runs_as_formula(cell) else printable(cell)
