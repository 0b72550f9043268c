"""Markdown, with the tables of GitHub and Pandoc. Users' text never becomes markup, HTML or a link."""

import re
from collections.abc import Sequence, Set

_MARKUP = re.compile(r"[\\`*\[\]|~^${}@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", re.IGNORECASE)
_OPENS_BLOCK = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[#>+=:-]))")


def paragraph(text: str) -> str:
    return _OPENS_BLOCK.sub(r"\1\\", _escaped(text.strip()))


def table(headers: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Set[int]) -> str:
    cells = [[_escaped(cell) for cell in row] for row in (headers, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * (width - 1) + ("-" if at in text_columns else ":") for at, width in enumerate(widths)])
    pads = [str.ljust if at in text_columns else str.rjust for at in range(len(widths))]
    return "\n".join(f"| {' | '.join(pads[at](cell, widths[at]) for at, cell in enumerate(row))} |" for row in cells)


def _escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text).replace("&", "&amp;").replace("<", "&lt;")
