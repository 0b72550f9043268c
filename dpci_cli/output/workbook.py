"""An Excel workbook, of bare tables or of finished ones. openpyxl is an extra, so import this lazily."""

import io
from collections.abc import Iterator, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from dpci_cli.output.cells import SheetNames, put
from dpci_cli.output.printed_sheet import fill_sheet, link
from dpci_cli.output.text import CREATOR, Book, PlainTable, Report, Sheet

_ROWS = 1_048_576  # in a sheet
_PRINTED_ROWS = 1_000_000  # of a table on one sheet, which leaves room for its title and notes
_NOTES = "Notes"
_PADDING, _WIDEST_COLUMN, _NOTES_WIDTH = 3, 60, 110  # in characters


def workbook(report: Report) -> bytes:
    """The bare tables come first, where programs look for them. A reader who opens it sees the finished ones."""
    finished = report.book() if report.book else None
    book = Workbook()
    book.remove(book.active)
    book.properties.creator = CREATOR
    has_plain_sheets = finished is None or finished.with_plain_sheets
    names = SheetNames(_NOTES) if has_plain_sheets else SheetNames()
    if has_plain_sheets:
        _add_plain(book, names, report.plain_tables(), [each for each in report.blocks if isinstance(each, str)])
    if finished:
        plain = list(book.worksheets)
        _add_finished(book, names, finished)
        for page in plain:
            page.sheet_state = "hidden"
            page.sheet_view.tabSelected = False
        book.active = book.views[0].firstSheet = len(plain)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def _add_plain(book: Any, names: SheetNames, tables: Sequence[PlainTable], notes: Sequence[str]) -> None:
    for name, (headers, *rows) in tables:
        for start in range(0, len(rows) or 1, _ROWS - 1):
            _fill_plain(book.create_sheet(names.take(name)), [headers, *rows[start : start + _ROWS - 1]])
    page = book.create_sheet(_NOTES)
    page.column_dimensions["A"].width = _NOTES_WIDTH
    for at, note in enumerate(notes, 1):
        put(page.cell(at, 1), note).alignment = Alignment(wrap_text=True, vertical="top")


def _fill_plain(page: Any, rows: Sequence[Sequence[object]]) -> None:
    for across, column in enumerate(zip(*rows, strict=True), 1):
        heading, *cells = (put(page.cell(down, across), value) for down, value in enumerate(column, 1))
        heading.font = Font(name="Calibri", size=11, bold=True)
        heading.border = Border(bottom=Side(style="thin"))
        if any(isinstance(cell.value, int | float) for cell in cells):
            heading.alignment = Alignment(horizontal="right")
        # A number that is wider than its column would show as ####.
        longest = max(len(str(each)) for each in column)
        page.column_dimensions[get_column_letter(across)].width = min(longest + _PADDING, _WIDEST_COLUMN)
    page.freeze_panes = "A2"


def _add_finished(book: Any, names: SheetNames, finished: Book) -> None:
    contents = finished.contents
    front = book.create_sheet(names.take(contents.name)) if contents else None
    targets = []
    for sheet in finished.sheets:
        pages = []
        for part in _within_row_limit(sheet):
            pages.append(book.create_sheet(names.take(sheet.name)))
            fill_sheet(pages[-1], part)
        targets.append(pages[0].title)
    if contents and front:
        first_row = fill_sheet(front, contents)
        for down, target in enumerate(targets, first_row):
            link(front.cell(down, 1), target)


def _within_row_limit(sheet: Sheet) -> Iterator[Sheet]:
    if sum(len(grid.rows) for grid in sheet.grids) <= _PRINTED_ROWS:
        yield sheet
        return
    for grid in sheet.grids:
        for start in range(0, len(grid.rows), _PRINTED_ROWS):
            part = grid._replace(rows=grid.rows[start : start + _PRINTED_ROWS], top_rows=frozenset())
            yield sheet._replace(grids=[part])
