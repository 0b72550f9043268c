"""Finds the rows of delimited text that are not people, without a second look at the blocks that have none."""

import codecs
from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple, cast

import numpy as np
import pyarrow as pa

from dpci_cli.reading.cell_kinds import Row
from dpci_cli.reading.column import Array, binary_parts, to_numpy
from dpci_cli.reading.header_rows import IMPORT_WORD
from dpci_cli.reading.records import Records
from dpci_cli.reading.row_checks import BOTTOM_ROWS, TOP_ROWS, RowChecks

HEAD_BYTES = 2**19  # of a longer file, only so much of the start is searched for totals, with the end
TAIL_BYTES = 2**16
_SPACE, _QUOTE = ord(" "), ord('"')
_LOWER_CASE = 0x20  # the bit that tells ASCII's cases apart


class Possible(NamedTuple):
    """The kinds of row that a block may hold."""

    empty: bool = True
    repeats: bool = True  # of the header
    tags: bool = True


def possible_rows(block: memoryview, batches: Sequence[pa.RecordBatch], names: Sequence[str]) -> Possible:
    """By the first and last bytes of the cells that were read. `names` are the header's, bare."""
    whole = cast(bytes, block.obj)
    has_tags = b"#" in whole or b"{" in whole
    found = [_possible_in(batch, names, has_tags) for batch in batches]
    return Possible(*(any(each[kind] for each in found) for kind in range(len(Possible._fields))))


def _possible_in(batch: pa.RecordBatch, names: Sequence[str], has_tags: bool) -> Possible:
    # For each kind that is still possible, the rows that fit it in all the columns so far.
    fitting: dict[str, Array | bool] = {"empty": True, "repeats": True}
    if has_tags:
        fitting["tags"] = True
    for position, array in zip(batch.schema.names, batch.columns, strict=True):
        if not fitting:
            break
        texts = array if array.type == pa.binary() else array.dictionary
        for kind, cells in _fitting_cells(texts, names[int(position)], "tags" in fitting).items():
            if kind in fitting and cells.any():
                fitting[kind] = fitting[kind] & (cells if texts is array else cells.take(to_numpy(array.indices)))
            else:
                fitting.pop(kind, None)
    return Possible(*(bool(np.any(fitting.get(kind, False))) for kind in Possible._fields))


def _fitting_cells(texts: pa.Array, name: str, with_tags: bool) -> dict[str, Array]:
    offsets, characters = binary_parts(texts)
    characters = characters if len(characters) else np.zeros(1, np.uint8)
    last = characters.take(offsets[1:] - 1, mode="clip")
    empty = (offsets[1:] == offsets[:-1]) | (last <= _SPACE)
    padded = empty | (last == _QUOTE) | (last == codecs.BOM_UTF8[-1])
    spelled = name.encode(errors="surrogateescape") or b" "
    repeats = padded | (last | _LOWER_CASE == spelled[-1] | _LOWER_CASE)
    if repeats.any():
        repeats &= np.diff(offsets) >= len(spelled.strip())
    if not with_tags:
        return {"empty": empty, "repeats": repeats}
    first = characters.take(offsets[:-1], mode="clip")
    tags = padded | (first <= ord("#")) | (first == ord("{")) | (first == codecs.BOM_UTF8[0])
    return {"empty": empty, "repeats": repeats, "tags": tags}


class TextRows:
    """Takes the header's rows out of blocks, and keeps both ends of the text for the checks."""

    def __init__(self, checks: RowChecks, records: Records, split: Callable[[bytes], list[list[str]]]) -> None:
        self._checks, self._records, self._split = checks, records, split
        self._head = b""
        self._later: list[memoryview] = []  # the last blocks after the head
        self._size = 0

    def keep_ends(self, block: memoryview) -> None:
        room = HEAD_BYTES - self._size
        self._size += len(block)
        if room > 0:
            end = self._records.last_end(bytes(block[:room])) or len(block)
            self._head += block[:end]
            block = block[end:]
        self._later.append(block)
        while sum(map(len, self._later[1:])) >= TAIL_BYTES:
            del self._later[0]

    def without_header_rows(self, block: memoryview, possible: Possible) -> memoryview:
        header, whole = self._checks.header, cast(bytes, block.obj)
        has_imports = b"{" in whole and IMPORT_WORD.encode() in whole
        patterns = header.patterns(possible.repeats, possible.tags, has_imports)
        if not patterns or len(header.names) == 1:
            return block
        lowered = bytes(block).lower()
        parts: list[memoryview] = []
        left_out, kept_from = [], 0
        for start, end in sorted({span for pattern in patterns for span in self._records.holding(lowered, pattern)}):
            row = self._split(bytes(block[start:end]).removeprefix(codecs.BOM_UTF8))[0]
            if header.kind(row):
                left_out.append(row)
                parts.append(block[kept_from:start])
                kept_from = end
        if not left_out:
            return block

        def sample() -> list[Row]:
            return self._top(self._head) + self._top(b"".join([*parts, block[kept_from:]]))

        self._checks.check_left_out(left_out, sample)
        for part in parts[:2]:  # joined files are alike, and the first part may be empty
            for above in self._bottom(bytes(part))[-1:]:
                self._checks.check_above_header(above, sample)
        rest = memoryview(whole)[kept_from:]  # with what follows the block, which the check of quotes looks at
        return memoryview(b"".join([*parts, rest]))[: sum(map(len, parts)) + len(block) - kept_from]

    def check_ends(self) -> None:
        """Once the last block has been seen."""
        text = self._head + self._last(b"".join(self._later), TAIL_BYTES)
        self._later = []
        top, bottom = self._top(text), self._bottom(text)
        if top and bottom:
            self._checks.check_top(top)
            cells = text.decode(errors="replace")
            self._checks.check_ends(top[0], bottom, cells, lambda: self._rows(text), len(text) == self._size)

    def _top(self, text: bytes) -> list[Row]:
        records = islice(self._records.one.finditer(text), TOP_ROWS)
        rows = self._rows(b"".join(record[0] for record in records))
        return rows if 2 * len(rows) > TOP_ROWS else self._rows(text)[:TOP_ROWS]  # where many rows are empty

    def _bottom(self, text: bytes) -> list[Row]:
        for size in (2**11, TAIL_BYTES, len(text)):  # the first is enough unless the rows are long or empty
            if len(rows := self._rows(self._last(text, size))) >= BOTTOM_ROWS:
                break
        return rows[-BOTTOM_ROWS:]

    def _last(self, text: bytes, size: int) -> bytes:
        """The whole records that cover so many of the last bytes."""
        return text[self._records.last_end(text[:-size]) :]

    def _rows(self, text: bytes) -> list[Row]:
        """Those that are not empty."""
        rows = self._split(text.replace(codecs.BOM_UTF8, b""))
        return [row for row in rows if len(row) == len(self._checks.header.names) and "".join(row).strip()]
