"""What goes into one cell of a workbook, or the name of one sheet. Users' text stays text."""

import re
from typing import Any

from dpci_cli.output.text import Figure
from dpci_cli.safe_text import printable

_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")  # Excel reads _x0041_ as A
_NOT_IN_NAMES = re.compile(r"[\[\]:*?/\\']")
_NAME_BYTES = 62  # 31 characters, as Excel counts them
_SHORT_NAME, _ROOM_FOR_NUMBER = 12, 6  # characters


def put(cell: Any, value: object) -> Any:
    """A `Figure` is stored as its number, in the format of its text."""
    if isinstance(value, Figure):
        cell.value = value.value
        decimals = len(value.partition(".")[2])
        cell.number_format = f"#,##0.{'0' * decimals}" if decimals else "#,##0"
    elif value is None or isinstance(value, int | float):
        cell.value = value
    elif text := printable(str(value)):
        cell.value = _ESCAPE.sub("_x005F_", _NOT_XML.sub("\ufffd", text))
        cell.data_type = "s"  # or =A1 would be a formula, and #N/A an error
        cell.quotePrefix = True  # and it stays text when someone edits it
    return cell


class SheetNames:
    """Gives each sheet a name that Excel allows, and that no other has."""

    def __init__(self, *reserved: str) -> None:
        self._taken = {"history", *(name.casefold() for name in reserved)}  # Excel keeps History for itself

    def take(self, wanted: str) -> str:
        stem = _NOT_IN_NAMES.sub(" ", _NOT_XML.sub(" ", printable(wanted))).strip() or "Table"
        stem = stem.encode("utf-16-le")[:_NAME_BYTES].decode("utf-16-le", "ignore")
        shorter = stem[:-_ROOM_FOR_NUMBER] if len(stem) > _SHORT_NAME else stem
        name, count = stem, 1
        while name.casefold() in self._taken:
            count += 1
            name = f"{shorter} {count}"
        self._taken.add(name.casefold())
        return name
