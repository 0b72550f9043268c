"""An Excel workbook: a sheet for each table, and one of notes. openpyxl is an extra, so import this lazily."""

import io
import re
from collections.abc import Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

Table = tuple[str, Sequence[Sequence[object]]]  # a name, and rows of which the first holds the headings
_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # Excel reads _x0041_ as A
_NOT_IN_NAMES = re.compile(r"[\[\]:*?/\\']")
_ROWS = 1_048_576  # in a sheet


def workbook(tables: Sequence[Table], notes: Sequence[str], creator: str) -> bytes:
    """A cell is text, a number or None. Text with a `value` is a number, and shows how to format it."""
    book = Workbook()
    book.remove(book.active)
    book.properties.creator = creator
    taken = {"notes", "history"}  # Excel keeps the second for itself
    for name, (headers, *rows) in tables:
        for start in range(0, len(rows) or 1, _ROWS - 1):
            _fill(book.create_sheet(_sheet_name(name, taken)), [headers, *rows[start : start + _ROWS - 1]])
    sheet = book.create_sheet("Notes")
    sheet.column_dimensions["A"].width = 110
    for at, note in enumerate(notes, 1):
        _put(sheet.cell(at, 1), note).alignment = Alignment(wrap_text=True, vertical="top")
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def _fill(sheet: Any, rows: Sequence[Sequence[object]]) -> None:
    for across, column in enumerate(zip(*rows, strict=True), 1):
        heading, *cells = (_put(sheet.cell(down, across), value) for down, value in enumerate(column, 1))
        heading.font, heading.border = Font(name="Calibri", size=11, bold=True), Border(bottom=Side(style="thin"))
        if any(isinstance(cell.value, int | float) for cell in cells):
            heading.alignment = Alignment(horizontal="right")
        # A number that is wider than its column would show as ####.
        sheet.column_dimensions[get_column_letter(across)].width = min(max(len(str(each)) for each in column) + 3, 60)
    sheet.freeze_panes = "A2"


def _put(cell: Any, value: object) -> Any:
    if isinstance(value, str) and hasattr(value, "value"):
        cell.value = value.value
        cell.number_format = "#,##0" + ("." + "0" * len(value.partition(".")[2])).rstrip(".")
    elif isinstance(value, str) and value:
        cell.value = _ESCAPE.sub("_x005F_", _NOT_XML.sub("\ufffd", value))
        cell.data_type = "s"  # or =A1 would be a formula, and #N/A an error
        cell.quotePrefix = True  # and it stays text when someone edits it
    elif not isinstance(value, str):
        cell.value = value
    return cell


def _sheet_name(wanted: str, taken: set[str]) -> str:
    stem = _NOT_IN_NAMES.sub(" ", _NOT_XML.sub(" ", wanted)).strip() or "Table"
    stem = stem.encode("utf-16-le")[:62].decode("utf-16-le", "ignore")  # 31 characters, as Excel counts them
    name, count = stem, 1
    while name.casefold() in taken:
        count += 1
        name = f"{stem[:-6] if len(stem) > 12 else stem} {count}"
    taken.add(name.casefold())
    return name
