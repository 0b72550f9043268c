"""Lays a table out in 80 columns, whatever the terminal. Words wrap; a number is never split or cut."""

import math
import re
from collections.abc import Sequence, Set
from dataclasses import dataclass

from rich.cells import cell_len

WIDTH = 80
_GAP = 2
_LONGEST_WORD = 24  # a longer one may be broken to keep a table in one piece
_PIECES = re.compile(r"\d+(?:[.,]\d+)*|.")


@dataclass(frozen=True)
class _Column:
    header: str
    cells: Sequence[str]
    text: bool

    def natural(self) -> int:
        return max(map(cell_len, [self.header, *self.cells]))

    def least(self, longest_word: int) -> int:
        """The width at which only words longer than this are broken."""
        wrapping = {self.header, *self.cells} if self.text else {self.header}
        words = {word for cell in wrapping for word in cell.split()}
        whole = [piece for word in words for piece in _PIECES.findall(word)] + ([] if self.text else [*self.cells])
        return max([1, *(min(cell_len(word), longest_word) for word in words), *map(cell_len, whole)])


def lay_out(headers: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Set[int]) -> str:
    """If wrapping is not enough, a last column of remarks goes under its rows, and then the table is cut in parts."""
    columns = [_Column(header, [row[at] for row in rows], at in text_columns) for at, header in enumerate(headers)]
    if _fits(columns):
        return _draw(columns)
    remarks = columns.pop() if columns[-1].text and len(columns) > 1 else None
    labels = max(1, next((at for at, column in enumerate(columns) if not column.text), 1))
    front, rest = columns[:labels], columns[labels:]
    parts = [front]
    for count in range(1, len(rest) + 1):  # parts of one size, so that two limits stay side by side
        size = math.ceil(len(rest) / count)
        parts = [front + rest[at : at + size] for at in range(0, len(rest), size)]
        if all(map(_fits, parts)):
            break
    return "\n\n".join(_draw(part, remarks if part is parts[-1] else None) for part in parts)


def wrap(text: str, width: int, break_words: bool = True) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    lines = [""]
    for word in text.split():
        pieces = _PIECES.findall(word) if break_words and cell_len(word) > width else [word]
        for at, piece in enumerate(pieces):
            space = " " if lines[-1] and at == 0 else ""
            longer = lines[-1] + space + piece
            if lines[-1] and cell_len(longer) > width:
                lines.append(piece)
            else:
                lines[-1] = longer
    return lines


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _fits(columns: Sequence[_Column]) -> bool:
    return _span([column.least(_LONGEST_WORD) for column in columns]) <= WIDTH


def _widths(columns: Sequence[_Column]) -> list[int]:
    """Narrow the headings of numbers first, then the widest text at its spaces, and only then within its words."""
    widths = [min(column.natural(), WIDTH) for column in columns]
    if _span(widths) > WIDTH:
        widths = [w if each.text else each.least(_LONGEST_WORD) for w, each in zip(widths, columns, strict=True)]
    for longest_word in (WIDTH, _LONGEST_WORD, 1):
        least = [column.least(longest_word) for column in columns] if _span(widths) > WIDTH else widths
        while _span(widths) > WIDTH and (loose := [at for at, width in enumerate(widths) if width > least[at]]):
            widths[max(loose, key=widths.__getitem__)] -= 1
    return widths


def _draw(columns: Sequence[_Column], remarks: _Column | None = None) -> str:
    widths = _widths(columns)

    def lines(cells: Sequence[str], heading: bool = False) -> list[str]:
        stacks = [wrap(cell, width) for cell, width in zip(cells, widths, strict=True)]
        height = max(map(len, stacks))
        padded = []
        for stack, column, width in zip(stacks, columns, widths, strict=True):
            blank = [""] * (height - len(stack))
            padded.append([_pad(line, width, column.text) for line in (blank + stack if heading else stack + blank)])
        return [(" " * _GAP).join(line).rstrip() for line in zip(*padded, strict=True)]

    out = [*lines([column.header for column in columns], heading=True), "─" * _span(widths)]
    for at, row in enumerate(zip(*(column.cells for column in columns), strict=True)):
        out += lines(row)
        if remarks and remarks.cells[at]:
            out += [f"  {line}" for line in wrap(f"{remarks.header}: {remarks.cells[at]}", WIDTH - 2)]
    return "\n".join(out)


def _pad(text: str, width: int, left: bool) -> str:
    space = " " * (width - cell_len(text))
    return text + space if left else space + text
