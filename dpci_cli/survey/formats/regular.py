"""A short cut for blocks of machine-written CSV, in which every row is punctuated like the first.

Such a block is a matrix of punctuation positions, and the wanted fields lie between two of its columns, so
the other fields are never looked at. Any block that does not fit exactly goes to Arrow's full parser.
"""

import re
from collections.abc import Sequence
from typing import cast

import numpy as np
import pyarrow as pa

from dpci_cli.survey.column import Array, binary_array, take

_LINE_FEED, _RETURN, _QUOTE = b'\n\r"'


def split_regular(block: memoryview, delimiter: str, width: int, positions: Sequence[int]) -> pa.RecordBatch | None:
    """The wanted columns as text, or None unless each of `width` fields is plain or wholly quoted in all rows."""
    characters = np.frombuffer(block, np.uint8)
    is_mark = characters == _LINE_FEED
    rows = np.count_nonzero(is_mark)
    for mark in (ord(delimiter), _QUOTE, _RETURN):
        if mark in cast(bytes, block.obj):  # far quicker than the comparison that it can save
            is_mark |= characters == mark
    places: Array = np.flatnonzero(is_mark)
    if width < 2 or not rows or len(places) % rows or characters[-1] != _LINE_FEED:
        return None
    places = places.reshape(rows, -1)
    marks = characters.take(places, mode="clip").tobytes()
    pattern = marks[: places.shape[1]]
    one_row = rb'(("")?%s){%d}("")?\r?\n' % (re.escape(delimiter.encode()), width - 1)
    if marks != pattern * rows or not re.fullmatch(one_row, pattern):
        return None

    def after(index: int) -> Array:
        """Where each row goes on after one of its marks; -1 stands for the end of the row before."""
        return places[:, index] + 1 if index >= 0 else np.concatenate([[0], places[:-1, -1] + 1])

    ends, touching = [], [len(pattern) - 1] * pattern.endswith(b"\r\n")
    for field in re.finditer(rb'("")?(?:\r\n|[^"])', pattern):
        ends.append(field.start() + bool(field[1]))
        touching += [field.start(), field.start() + 2] if field[1] else []
    # Nothing may stand between a quote and its separator, or between the two halves of a line break.
    if any((places[:, index] != after(index - 1)).any() for index in touching):
        return None
    columns = [_cells(characters, after(ends[at] - 1), places[:, ends[at]]) for at in positions]
    return pa.RecordBatch.from_arrays(columns, list(map(str, positions)))


def _cells(characters: Array, starts: Array, ends: Array) -> pa.Array:
    if (ends - starts == 1).all():
        return binary_array(np.arange(len(starts) + 1, dtype=np.int32), characters.take(starts))
    offsets = np.empty(2 * len(starts), np.int32)
    offsets[0::2], offsets[1::2] = starts, ends
    return take(binary_array(offsets, characters), np.arange(0, len(offsets), 2))  # the cells, without the gaps between
