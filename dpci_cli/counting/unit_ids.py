"""Reads the ids of --unit, and numbers the units. Ids are compared whole, and never by a hash.

An id means the same in every file and format: a whole number is itself however it is written, and any other id is
its text without the spaces around it. Ids stay in memory, and no message quotes one.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from dpci_cli import limits
from dpci_cli.conditions.evaluate import Batch
from dpci_cli.counting.cluster_labels import is_whole_id
from dpci_cli.counting.numbering import Numbers, numbered
from dpci_cli.errors import InputError
from dpci_cli.reading.column import Array, Column, binary_parts, cast, filled, is_text, take, text_array, to_numpy
from dpci_cli.spelling import option

_MISSING = -(2**63)
_MOST_DIGITS = 18  # so many always fit in 64 bits
# Cells whose reading is not in doubt, so that Arrow can take them: as a number, and as text that is no number.
_SURELY_WHOLE = r"^[0-9]{1,18}$"
_SURELY_TEXT = r"^([!-~]*[0-9][A-DF-Za-df-z_/-][!-~]*|[A-Za-z][!-~]*[0-9][!-~]*|[1-9][0-9]{19,})$"


class Ids(NamedTuple):
    """One column of one batch."""

    whole: Array  # each id that is a whole number, _MISSING for a blank, and anything for a text
    text_rows: Array = np.zeros(0, np.int64)
    texts: pa.Array | None = None  # of those rows
    may_be_rounded: bool = False  # whether some are floats too large to hold every digit
    from_floats: bool = False  # then an id such as 12.10 has lost its last zero


class NumberedUnits(NamedTuple):
    of_rows: Array  # each row's unit, in the order of the batches. Not every number need be used
    no_id: int  # the number of the rows whose id is missing, which is above all others


class UnitIds:
    """Confidential. The ids of all the rows, batch by batch."""

    def __init__(self, columns: tuple[str, ...]) -> None:
        self.columns = columns
        self.rows = 0
        self.may_be_rounded = False
        self._batches: list[list[Ids]] = []

    def add(self, batch: Batch, rows: int) -> None:
        ids = [batch[name].once("ids", read_ids) for name in self.columns]
        self._batches.append(ids)
        self.may_be_rounded |= any(each.may_be_rounded for each in ids)
        self._count(rows)

    def update(self, other: "UnitIds") -> None:
        self._batches += other._batches
        other._batches = []
        self.may_be_rounded |= other.may_be_rounded
        self._count(other.rows)

    def _count(self, rows: int) -> None:
        self.rows += rows
        if self.rows > limits.UNIT_ROWS:
            raise InputError(
                f"{option('unit')} holds every row in memory, and the data has more than the limit of "
                f"{limits.UNIT_ROWS:,}. Release it in parts that share no unit."
            )

    def take_numbers(self) -> NumberedUnits:
        """The ids are dropped, to make room."""
        if not self._batches:
            return NumberedUnits(np.zeros(0, np.int32), 0)
        columns = [list(column) for column in zip(*self._batches, strict=True)]
        self._batches = []
        key, missing = _number_column(columns.pop())
        while columns:
            part, part_is_missing = _number_column(columns.pop())
            key = numbered(key.of_rows.astype(np.int64) * part.size + part.of_rows)
            missing |= part_is_missing
        key.of_rows[missing] = key.size
        return NumberedUnits(key.of_rows, key.size)


def _number_column(batches: list[Ids]) -> tuple[Numbers, Array]:
    """The rows' numbers in one column of the key, and which rows lack it."""
    if len({ids.from_floats for ids in batches if ids.texts is not None}) > 1:
        raise InputError(
            f"Some ids of {option('unit')} are not whole numbers, and one file stores them as numbers and another as "
            "text. A unit could then be split, as 12.1 and 12.10. Store the ids as text in every file."
        )
    starts = np.cumsum([0, *(len(ids.whole) for ids in batches)])
    text_rows = np.concatenate([ids.text_rows + start for ids, start in zip(batches, starts, strict=False)])
    texts = [ids.texts for ids in batches if ids.texts is not None]
    whole = np.concatenate([ids.whole for ids in batches], dtype=np.int64)
    batches.clear()

    whole[text_rows] = _MISSING
    missing = whole == _MISSING
    if missing.any():
        whole[missing] = whole[missing.argmin()]  # any that is in use, to keep their range narrow
    numbers = numbered(whole)
    if not texts:
        return numbers, missing
    encoded = pa.chunked_array(texts).dictionary_encode().chunks
    numbers.of_rows[text_rows] = numbers.size + np.concatenate([to_numpy(chunk.indices) for chunk in encoded])
    missing[text_rows] = False
    return Numbers(numbers.of_rows, numbers.size + len(encoded[-1].dictionary)), missing


def read_ids(column: Column) -> Ids:
    if pa.types.is_dictionary(column.array.type):
        column = column.with_array(column.array.dictionary_decode())
    array = column.array
    if pa.types.is_integer(array.type) and array.type != pa.uint64():
        return Ids(filled(array, _MISSING))
    if is_text(array.type):
        return _read_texts(column.with_array(cast(array, pa.binary())))
    if pa.types.is_floating(array.type):
        return _read_floats(column)
    return _read_one_by_one(column)


def _read_floats(column: Column) -> Ids:
    values = filled(column.array, np.nan)
    blank = np.isnan(values)
    known = np.where(blank, 0, values)
    largest = np.abs(known).max(initial=0)
    may_be_rounded = bool(largest > 2 ** (np.finfo(values.dtype).nmant + 1))
    if may_be_rounded or (known != np.floor(known)).any():
        return _read_one_by_one(column)._replace(may_be_rounded=may_be_rounded, from_floats=True)
    return Ids(np.where(blank, _MISSING, known.astype(np.int64)))


def _read_texts(column: Column) -> Ids:
    array = column.array
    if _are_all_digits(array):
        return Ids(to_numpy(cast(array, pa.int64())))
    import pyarrow.compute as pc

    is_whole, is_plain = (
        filled(pc.match_substring_regex(array, pattern), 0).astype(bool) for pattern in (_SURELY_WHOLE, _SURELY_TEXT)
    )
    whole_rows, plain_rows, other_rows = map(np.flatnonzero, (is_whole, is_plain, ~(is_whole | is_plain)))
    others = _read_one_by_one(column.with_array(take(array, other_rows)))
    whole = np.zeros(len(array), np.int64)
    whole[whole_rows] = to_numpy(cast(take(array, whole_rows), pa.int64()))
    whole[other_rows] = others.whole
    texts = [cast(take(array, plain_rows), pa.large_binary()), *([] if others.texts is None else [others.texts])]
    text_rows = np.concatenate([plain_rows, other_rows[others.text_rows]])
    return Ids(whole, text_rows, pa.concat_arrays(texts) if len(text_rows) else None)


def _are_all_digits(array: pa.Array) -> bool:
    if array.null_count:
        return False
    offsets, characters = binary_parts(array)
    lengths, used = np.diff(offsets), characters[offsets[0] : offsets[-1]]
    if lengths.min() < 1 or lengths.max() > _MOST_DIGITS:
        return False
    return bool(used.min() >= ord("0") and used.max() <= ord("9"))


def _read_one_by_one(column: Column) -> Ids:
    """The rule itself, for each distinct cell. The other ways of reading are short cuts to what it gives."""
    whole, texts = [], []
    for value in map(column.value, column.distinct):
        number, text = value.number, ""
        if value.is_blank:
            whole.append(_MISSING)
        elif number is not None and is_whole_id(value) and abs(number) < 2**63:
            whole.append(int(number))
        else:
            whole.append(0)
            text = value.canonical if is_whole_id(value) else value.text or ""
        texts.append(text)
    indices = column.encoded[0]
    text_rows = np.flatnonzero(np.array([bool(text) for text in texts])[indices])
    own_texts = cast(take(text_array(texts), indices[text_rows]), pa.large_binary()) if len(text_rows) else None
    return Ids(np.array(whole, np.int64)[indices], text_rows, own_texts)
