"""Workbooks, through calamine. A sheet is rewritten as CSV, so it gets the same care as saved text."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO, Any

from dpci_cli import limits
from dpci_cli.errors import InputError, import_extra, suggestion
from dpci_cli.reading.base import ReadOptions, Task, damaged
from dpci_cli.reading.streams import Stream
from dpci_cli.reading.text import TextReader
from dpci_cli.reading.values import cell_text, read_value
from dpci_cli.spelling import option

Span = tuple[tuple[int, int], tuple[int, int]]  # the first and last (row, column) of a merged cell


class SheetReader(TextReader):
    def __init__(self, name: str, rows: list[list[Any]], spans: list[Span], options: ReadOptions) -> None:
        if options.public and not options.literal:
            _fill(rows, spans)
        text = io.StringIO()
        for row in rows:
            cells = [cell_text(cell, options.decimal) or "" for cell in row]
            # A lone empty cell is written in quotes, which make it a person.
            csv.writer(text).writerow([] if cells == [""] and options.empty_rows == "skip" else cells)
        as_text = replace(options, encoding=None, delimiter=",", quotes="multiline")
        super().__init__(Stream(io.BytesIO(text.getvalue().encode()).read, name), as_text)
        first = self.header.number + 1 + (options.skip_below or 0)
        self.may_be_mended = bool(spans)
        self.merged = frozenset(
            left for (top, left), (bottom, _) in spans if first <= top < bottom and _cell(rows, top, left) != ""
        )

    def tasks(self, positions: Sequence[int], varied: frozenset[int]) -> Iterator[Task]:
        # To fill them in would let one person's row decide how others are read.
        if self.holds_people and (merged := self.merged.intersection(positions)):
            raise InputError(
                f"'{self.columns[min(merged)]}' in {self.name} has cells that are merged across rows. "
                "Unmerge them, and give each row its own value."
            )
        return super().tasks(positions, varied)


def open_workbook(file: IO[bytes], name: str, options: ReadOptions) -> TextReader:
    calamine = import_extra("python_calamine", "excel", f"Reading {name}")
    sheets: dict[str, tuple[list[list[Any]], list[Span]]] = {}
    try:
        book = calamine.CalamineWorkbook.from_filelike(file)
        names = [sheet for sheet in book.sheet_names if options.sheet in (None, sheet)]
        for title in names:
            sheet = book.get_sheet_by_name(title)
            if rows := sheet.to_python(skip_empty_area=False):
                sheets[title] = rows, sheet.merged_cell_ranges or []
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        if isinstance(error, calamine.PasswordError):
            raise InputError(f"{name} is protected by a password. Save a copy without one.") from None
        raise damaged(name, "a workbook") from None
    if options.sheet and not names:
        raise InputError(f"{name} has no sheet '{options.sheet}'.{suggestion(options.sheet, book.sheet_names)}")
    fitting = [title for title, (rows, _) in sheets.items() if _has_header(rows, options)] or list(sheets)
    if options.public:  # a sheet of notes may have the title Population
        fitting = [title for title in fitting if _has_numbers(sheets[title][0])] or fitting
    if len(fitting) > 1:
        raise InputError(f"{name} has several sheets ({', '.join(fitting)}). Choose one with {option('sheet')}.")
    return SheetReader(name, *(sheets[fitting[0]] if fitting else ([], [])), options)


def _has_header(rows: list[list[Any]], options: ReadOptions) -> bool:
    top = rows[options.skip : options.skip + limits.TITLE_LINES + 1]
    return any(options.is_header(cell_text(cell, None) or "" for cell in row) for row in top)


def _has_numbers(rows: list[list[Any]]) -> bool:
    return any(read_value(cell).number is not None for row in rows for cell in row)


def _cell(rows: list[list[Any]], row: int, column: int) -> Any:
    return rows[row][column] if row < len(rows) and column < len(rows[row]) else ""


def _fill(rows: list[list[Any]], spans: list[Span]) -> None:
    """Give a merged cell's value to each row that it spans, and a name also to each column, unless it is a title."""
    for (top, left), (bottom, right) in spans:
        if (value := _cell(rows, top, left)) != "":
            across = isinstance(value, str) and any(isinstance(cell, int | float) for cell in rows[top])
            for row in rows[top : bottom + 1]:
                for column in range(left, min(right + 1 if across else left + 1, len(row))):
                    row[column] = value
