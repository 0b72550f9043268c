"""Lays one finished table out on a sheet, ready to print. openpyxl is an extra, so import this lazily."""

import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink
from openpyxl.worksheet.pagebreak import Break
from rich.cells import cell_len

from dpci_cli.output.cells import put
from dpci_cli.output.layout import wrap
from dpci_cli.output.text import FLAG_MARK, Figure, Grid, IntervalCell, Sheet
from dpci_cli.safe_text import printable

_TITLE = Font("Calibri", 13, b=True)
_BODY = Font("Calibri", 11)
_BOLD = Font("Calibri", 11, b=True)
_NOTE = Font("Calibri", 9, color="404040")
_LINK = Font("Calibri", 11, color="0563C1", u="single")
_RULE, _FAINT_RULE = Side("thin"), Side("thin", color="BFBFBF")
_PARAGRAPH = Alignment("left", "top", wrap_text=True)

# Widths are in digits of the body's font, as Excel measures them.
_PADDING, _WIDEST_COLUMN = 2.5, 56
_NARROWEST_TABLE = 70  # or the title and notes would run to many short lines
_UPRIGHT_PAGE, _SIDEWAYS_PAGE = 92, 124  # what A4 and Letter hold at about full size
_SMALLEST_SCALE = 0.7  # a table that would print smaller than this goes on further pages
_LINE_SPACING = 1.36  # a line's height over the size of its font
_LETTERS_TO_A_DIGIT = 1.08  # ordinary text has about 1.15, and a line too many does less harm than one too few
_SHORT_HEADING = 12  # characters, which are not wrapped
_HIGHEST_ROW = 409  # points, in Excel
_PARTS_OF_INTERVAL = ("Estimate", "Lower", "Upper")


class _Heading(NamedTuple):
    text: str
    columns: int = 1  # that it spans


class _Table(NamedTuple):
    """A grid as a sheet holds it, with one number in a cell."""

    tiers: list[list[_Heading]]  # the last has a heading for each column
    rows: list[list[str]]
    text_columns: frozenset[int]
    top_rows: frozenset[int]
    marked: set[tuple[int, int]]  # the row and column of each flagged estimate


def fill_sheet(page: Any, sheet: Sheet) -> int:
    """Writes the title, the tables and the notes. Returns the row at which the body of the first table starts."""
    tables = [_table(grid) for grid in sheet.grids]
    widths = _widths(tables)
    for across, width in enumerate(widths, 1):
        page.column_dimensions[get_column_letter(across)].width = width

    _paragraph(page, 1, sheet.title, _TITLE, widths)
    down = 3
    if sheet.subtitle:
        _paragraph(page, 2, sheet.subtitle, _BODY, widths)
        down += 1
    first_row = down + len(tables[0].tiers)
    for table in tables:
        _headings(page, down, table, widths)
        down += len(table.tiers)
        _body(page, down, table, widths)
        down += len(table.rows) + 1
    for at, note in enumerate(sheet.notes, down):
        _paragraph(page, at, note, _NOTE, widths)

    if len(tables) == 1:  # or the headings of the first would stand over the second
        page.freeze_panes = f"A{first_row}"
        page.print_title_rows = f"1:{first_row - 1}"
    _set_up_printing(page, tables[0], widths)
    return first_row


def link(cell: Any, sheet_name: str) -> None:
    cell.hyperlink = Hyperlink(cell.coordinate, location=f"'{sheet_name}'!A1")
    cell.font = _LINK


def _table(grid: Grid) -> _Table:
    if grid.across is None:
        headings = [_Heading(header) for header in grid.headers]
        return _Table([headings], [list(row) for row in grid.rows], grid.text_columns, grid.top_rows, set())

    keys, parts = len(grid.text_columns), len(_PARTS_OF_INTERVAL)
    blank, groups = [_Heading("")] * keys, grid.headers[keys:]
    tiers = [
        [*blank, _Heading(grid.across, parts * len(groups))],
        [*blank, *(_Heading(group, parts) for group in groups)],
        [_Heading(text) for text in (*grid.headers[:keys], *_PARTS_OF_INTERVAL * len(groups))],
    ]
    rows, marked = [], set()
    for down, row in enumerate(grid.rows):
        cells = list(row[:keys])
        for cell in row[keys:]:
            if not isinstance(cell, IntervalCell):
                cells += [cell, "", ""]
                continue
            if cell.mark:
                marked.add((down, len(cells)))
            cells += cell.parts
        rows.append(cells)
    return _Table(tiers, rows, grid.text_columns, grid.top_rows, marked)


def _widths(tables: Sequence[_Table]) -> list[float]:
    widths = [max(each) for each in zip_longest(*map(_least_widths, tables), fillvalue=0.0)]
    spare = max(0, _NARROWEST_TABLE - sum(widths))
    return [width + spare / len(widths) for width in widths]


def _least_widths(table: _Table) -> list[float]:
    """A number that is wider than its column would show as ####. Text wraps, and so do the headings of numbers."""
    widths = []
    for across, heading in enumerate(table.tiers[-1]):
        stays_whole = across in table.text_columns or len(heading.text) <= _SHORT_HEADING
        headings = [heading.text] if stays_whole else heading.text.split()
        texts = [*headings, *(printable(row[across]) for row in table.rows)]
        widths.append(min(max(map(cell_len, texts), default=0) + _PADDING, _WIDEST_COLUMN))
    return widths


def _headings(page: Any, top: int, table: _Table, widths: Sequence[float]) -> None:
    for down, tier in enumerate(table.tiers, top):
        is_last = tier is table.tiers[-1]
        start, lines = 0, 1
        for text, columns in tier:
            cell = put(page.cell(down, start + 1), text)
            cell.font = _BOLD
            if is_last:
                cell.alignment = _alignment(table, start, "bottom")
            else:
                cell.alignment = Alignment("center", "bottom", wrap_text=True)
            cell.border = Border(top=_RULE if down == top else None, bottom=_rule_under(text, is_last))
            if columns > 1:
                page.merge_cells(start_row=down, end_row=down, start_column=start + 1, end_column=start + columns)
            lines = max(lines, _lines(text, sum(widths[start : start + columns]), _BOLD))
            start += columns
        _set_height(page, down, lines, _BOLD)


def _alignment(table: _Table, across: int, vertical: str) -> Any:
    if across not in table.text_columns:
        return Alignment("right", vertical, wrap_text=True)
    follows_a_number = across > 0 and across - 1 not in table.text_columns
    return Alignment("left", vertical, wrap_text=True, indent=1 if follows_a_number else 0)


def _rule_under(heading: str, is_last: bool) -> Any:
    if is_last:
        return _RULE
    return _FAINT_RULE if heading else None


def _body(page: Any, top: int, table: _Table, widths: Sequence[float]) -> None:
    alignments = [_alignment(table, across, "center") for across in range(len(table.tiers[-1]))]
    with_marks = {across for _, across in table.marked}
    block_starts = _block_starts(table)
    for at, row in enumerate(table.rows):
        is_last = at == len(table.rows) - 1
        border = Border(top=_FAINT_RULE if at in block_starts else None, bottom=_RULE if is_last else None)
        for across, value in enumerate(row):
            is_absent = isinstance(value, Figure) and value.value is None
            cell = put(page.cell(top + at, across + 1), str(value) if is_absent else value)
            cell.alignment = alignments[across]
            if at in table.top_rows:
                cell.font = _BOLD
            if is_last or at in block_starts:
                cell.border = border
            if (at, across) in table.marked:
                _mark(cell)
            elif across in with_marks and cell.data_type == "n":
                cell.number_format += f"_{FLAG_MARK}"  # a space as wide as the mark, so that the digits line up
        lines = max(_lines(row[across], widths[across], _BODY) for across in table.text_columns)
        _set_height(page, top + at, lines, _BODY)


def _block_starts(table: _Table) -> set[int]:
    """Where the first of several columns of names changes, if it names blocks of rows."""
    changes = {at for at in range(1, len(table.rows)) if table.rows[at][0] != table.rows[at - 1][0]}
    has_blocks = {0, 1} <= table.text_columns and len(changes) < len(table.rows) - 1
    return changes if has_blocks else set()


def _mark(cell: Any) -> None:
    """In the format of a number, so that it stays a number."""
    if cell.data_type == "n":
        cell.number_format += f'"{FLAG_MARK}"'
    else:
        cell.value += FLAG_MARK


def _paragraph(page: Any, down: int, text: str, font: Any, widths: Sequence[float]) -> None:
    """Across the table, or as much of it as the first page holds. Excel does not fit a merged row to its text."""
    columns = len(widths)
    if not _fits_a_page(widths):
        columns = max(at for at in range(1, len(widths)) if at == 1 or sum(widths[:at]) <= _SIDEWAYS_PAGE)
    cell = put(page.cell(down, 1), text)
    cell.font, cell.alignment = font, _PARAGRAPH
    if columns > 1:
        page.merge_cells(start_row=down, end_row=down, start_column=1, end_column=columns)
    _set_height(page, down, _lines(text, sum(widths[:columns]), font), font)


def _lines(text: str, width: float, font: Any) -> int:
    return len(wrap(printable(text), math.floor(width * _LETTERS_TO_A_DIGIT * _BODY.sz / font.sz)))


def _set_height(page: Any, down: int, lines: int, font: Any) -> None:
    page.row_dimensions[down].height = min(lines * font.sz * _LINE_SPACING, _HIGHEST_ROW)


def _fits_a_page(widths: Sequence[float]) -> bool:
    return sum(widths) * _SMALLEST_SCALE <= _SIDEWAYS_PAGE


def _set_up_printing(page: Any, table: _Table, widths: Sequence[float]) -> None:
    page.sheet_view.showGridLines = False
    page.oddFooter.right.text = "Page &P of &N"
    page.page_setup.orientation = "landscape" if sum(widths) > _UPRIGHT_PAGE else "portrait"
    if _fits_a_page(widths):
        page.sheet_properties.pageSetUpPr.fitToPage = True
        page.page_setup.fitToWidth, page.page_setup.fitToHeight = 1, 0  # as many pages down as it takes
    else:
        _break_across_pages(page, table, widths)


def _break_across_pages(page: Any, table: _Table, widths: Sequence[float]) -> None:
    """Each page repeats the names of the rows, and an estimate stays with its limits."""
    keys = next(across for across in range(len(widths) + 1) if across not in table.text_columns)
    together = len(_PARTS_OF_INTERVAL) if len(table.tiers) > 1 else 1
    page.print_title_cols = f"A:{get_column_letter(keys)}"
    page.page_setup.scale = round(100 * _SMALLEST_SCALE)
    room, first = _SIDEWAYS_PAGE / _SMALLEST_SCALE - sum(widths[:keys]), keys
    for start in range(keys + together, len(widths), together):
        if sum(widths[first : start + together]) > room:
            page.col_breaks.append(Break(id=start))
            first = start
