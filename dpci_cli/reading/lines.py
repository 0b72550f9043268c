"""The lines at the top of delimited text, split into cells."""

import csv
import io
from typing import NamedTuple

from dpci_cli.reading.encodings import decoded


class Line(NamedTuple):
    delimiter: str
    raw: list[str]  # bytes that are not UTF-8 are escaped
    number: int
    start: int
    end: int
    # Of a public table's header:
    is_joined: bool = False  # whether some names come from a line above
    above: tuple[str, ...] = ()  # the cells of the titles
    below: tuple["Line", ...] = ()  # the first rows

    @property
    def cells(self) -> list[str]:
        return [cell if cell.isascii() else decoded(cell.encode(errors="surrogateescape")) for cell in self.raw]


def split_rows(text: bytes, delimiter: str, quoting: bool) -> list[list[str]]:
    lines = io.StringIO(text.decode(errors="surrogateescape"), newline="")
    try:
        return list(csv.reader(lines, delimiter=delimiter, quoting=csv.QUOTE_MINIMAL if quoting else csv.QUOTE_NONE))
    except csv.Error:  # a field too long to be a name, a label or a note
        return [[]]
