"""R's write.table starts each row with a name, for which the header has no column."""

import re
from collections.abc import Sequence
from itertools import pairwise

from dpci_cli.errors import InputError
from dpci_cli.reading.base import ReadOptions
from dpci_cli.reading.encodings import decoded
from dpci_cli.spelling import option

_QUOTED_SPACE = '" "'

ROWS = 100  # that are looked at
_FEWEST = 8  # fewer values may differ from each other, or count up, by chance
_ID_NAME = r"(?i).*(?:id|no|nr|num|number|key|code|name)|case|row|index|serial|obs|respondent|person"


def separator(head: bytes, name: str, options: ReadOptions) -> str | None:
    """The separator of R's output, where its header does not show one of the usual ones."""
    if re.match(rb'"[^"\r\n]*"(?: "[^"\r\n]*")+[\r\n]', head):
        return " "
    alone = None if options.public or options.skip else re.match(rb'(?:"([^"\r\n]+)"|([\w.]+))\r?\n', head)
    if not alone or not options.is_header([decoded(alone[1] or alone[2])]):  # a title
        return None
    rows = head[alone.end() : 2**12].splitlines()[: -1 if len(head) > 2**12 else None][:ROWS]
    if alone[1]:
        # A file with such a row and any other is refused, so no row changes how the others are read.
        found = [match[1].decode() if (match := re.match(rb'"[^"]+"([ \t;|])\S', row)) else None for row in rows]
        if len(set(found)) == 1:
            return found[0]
        if not any(found):
            return None
    elif len(rows) < _FEWEST or not all(re.match(rb"%d[ \t;|]\S" % at, row) for at, row in enumerate(rows, 1)):
        return None
    raise InputError(
        f"{name} has one name in its header, but rows that start with a name, as R writes them. "
        f"Give the separator, such as {option('delimiter', _QUOTED_SPACE)} or {option('delimiter', 'tab')}. "
        f"If each line is one value, add {option('delimiter', ',')}"
    )


def are_row_names(header: Sequence[str], rows: Sequence[Sequence[str]], delimiter: str) -> bool:
    """Whether the first of a row's fields is the one too many, in a file with no quotes to show it."""
    names, second = [row[0] for row in rows], [row[1] for row in rows]
    is_id = re.fullmatch(_ID_NAME, header[0].strip())
    if len(rows) > 1 and _count_up(names) and (not is_id or (len(rows) >= _FEWEST and _count_up(second))):
        return True
    # A comma may stand in a value of every row, as in 12,5. R fills every field, and never repeats a name.
    if delimiter == "," or len(rows) < _FEWEST or not all(row[0] and row[-1] for row in rows):
        return False
    is_measure = any(re.fullmatch(r"-\d+|-?\d*[.,]\d+|\d{4}-\d\d-\d\d.*", name) for name in names)
    return len(set(names)) == len(names) and not is_measure and (not is_id or _are_ids(second))


def _count_up(cells: Sequence[str]) -> bool:
    return all(map(str.isdecimal, cells)) and all(int(a[:18]) < int(b[:18]) for a, b in pairwise(cells))


def _are_ids(cells: Sequence[str]) -> bool:
    """All different, and of one shape, unlike incomes or comments."""
    return len(set(cells)) == len(cells) and (_count_up(cells) or len(set(map(len, cells))) == 1)


def unnamed_column(name: str) -> InputError:
    return InputError(
        f"{name} has rows with more fields than its header, by one. If each starts with a row name, as R writes it, "
        "put a name and a separator at the start of the header, or write the file with row.names = FALSE. "
        "Otherwise name the last column, or quote the values that hold a separator."
    )
