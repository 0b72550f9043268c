"""One column of one batch, as NumPy arrays.

Arrow's own bridges to NumPy (`to_numpy`, `array`, `scalar`) import pandas, which would double the time
of a small release, so buffers are read directly.
"""

import importlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from dpci_cli.errors import InputError
from dpci_cli.reading.stata_dates import DateLabels
from dpci_cli.reading.values import Notation, Value, read_value

Array = NDArray[Any]
Labelling = tuple[tuple[Any, str], ...]  # a column's codes, each with its label
SMALL_RANGE = 256  # integers from 0 to below this serve as their own dictionary indices
FEW_PAIRS = 2**16 - 1
T = TypeVar("T")


def to_numpy(array: pa.Array) -> Array:
    """The values of a numeric or boolean array. Those under nulls are arbitrary."""
    if pa.types.is_boolean(array.type):
        return _bits(array.buffers()[1], array)
    kind = "f" if pa.types.is_floating(array.type) else "i" if pa.types.is_signed_integer(array.type) else "u"
    width = array.type.bit_width // 8
    return np.frombuffer(array.buffers()[1] or b"", f"{kind}{width}", len(array), array.offset * width)


def filled(array: pa.Array, filler: float) -> Array:
    values = to_numpy(array)
    if not array.null_count:
        return values
    wide = values if values.dtype.kind == "f" else values.astype(np.float64 if np.isnan(filler) else np.int64)
    return np.where(_bits(array.buffers()[0], array), wide, filler)


def text_array(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode() for text in texts]
    offsets = np.zeros(len(encoded) + 1, np.int32)
    np.cumsum(np.fromiter(map(len, encoded), np.int32, len(encoded)), out=offsets[1:])
    return binary_array(offsets, b"".join(encoded))


def binary_array(offsets: Array, characters: Array | bytes) -> pa.Array:
    return pa.Array.from_buffers(pa.binary(), len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(characters)])


def binary_parts(array: pa.Array) -> tuple[Array, Array]:
    """The offsets and characters of a binary array."""
    _, offsets, characters = array.buffers()
    return np.frombuffer(offsets, np.int32, len(array) + 1, 4 * array.offset), np.frombuffer(
        characters or b"", np.uint8
    )


@cache
def _compute() -> ModuleType:
    """Arrow's functions, without the tenth of a second that pyarrow.compute takes to wrap and document them all."""
    try:
        return importlib.import_module("pyarrow._compute")
    except ImportError:
        return importlib.import_module("pyarrow.compute")


def cast(array: pa.Array, kind: pa.DataType) -> pa.Array:
    return array if array.type == kind else _compute().call_function("cast", [array], _compute().CastOptions.safe(kind))


def take(array: pa.Array, positions: Array) -> pa.Array:
    buffer = pa.py_buffer(positions.astype(np.int64, copy=False))
    return _compute().call_function("take", [array, pa.Array.from_buffers(pa.int64(), len(positions), [None, buffer])])


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.binary(), pa.string(), pa.large_binary(), pa.large_string())


def is_numeric(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def single_bytes(array: pa.Array) -> Array | None:
    """The cells of a text column, if each is one byte long."""
    if array.type != pa.binary() or array.null_count or not len(array):
        return None
    offsets, characters = binary_parts(array)
    if offsets[-1] - offsets[0] != len(array) or (offsets[1:] == offsets[:-1]).any():
        return None
    return characters[offsets[0] : offsets[-1]]


def _highest(integers: Array) -> float:
    """The largest value, or infinity if any is negative: one pass where min and max would take two."""
    highest = int(integers.view(f"u{integers.itemsize}").max())
    return highest if highest <= np.iinfo(integers.dtype).max else np.inf


def _bits(buffer: pa.Buffer, array: pa.Array) -> Array:
    end = array.offset + len(array)
    return np.unpackbits(np.frombuffer(buffer, np.uint8), count=end, bitorder="little")[array.offset :]


@dataclass
class Column:
    array: pa.Array
    notation: Notation = field(default_factory=Notation)
    labels: Mapping[Any, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Not cached_property, whose lock in Python 3.11 would make all threads take turns.
        self._encoded: tuple[Array, Sequence[object] | pa.Array] | None = None
        self._distinct: list[object] | None = None
        self._converted: dict[Hashable, Any] = {}
        kind = self.array.type
        held = kind.value_type if pa.types.is_dictionary(kind) else kind
        if pa.types.is_nested(held) or isinstance(held, pa.BaseExtensionType):
            raise InputError("A needed column holds lists, records or periods. Save it as plain numbers or text.")
        if kind in (pa.string_view(), pa.binary_view()):
            self.array = self.array.cast(pa.binary())
        elif pa.types.is_float16(kind):
            self.array = self.array.cast(pa.float32())
        elif pa.types.is_decimal(kind):  # Arrow writes it with a point, whatever --decimal says of text
            self.array, self.notation = cast(self.array, pa.string()), Notation(".")
        elif pa.types.is_temporal(kind):
            self.array = cast(self.array, pa.string())

    @classmethod
    def constant(cls, text: str, rows: int) -> "Column":
        zeros = pa.Array.from_buffers(pa.int8(), rows, [None, pa.py_buffer(np.zeros(rows, np.int8))])
        return cls(pa.DictionaryArray.from_arrays(zeros, text_array([text])))

    def with_array(self, array: pa.Array) -> "Column":
        return Column(array, self.notation, self.labels)

    def once(self, purpose: Hashable, convert: Callable[["Column"], T]) -> T:
        """The column as `convert` gives it. All the tables of a call get the same result, so none may change it."""
        if purpose not in self._converted:
            self._converted[purpose] = convert(self)
        converted: T = self._converted[purpose]
        return converted

    @property
    def labelling(self) -> Labelling:
        return tuple(self.labels.items())

    @property
    def meaning(self) -> Hashable:
        """Equal for columns, of any files, in which equal cells have equal values."""
        dates = self.labels.display if isinstance(self.labels, DateLabels) else None
        return self.notation, self.labelling, dates, self.array.type

    @property
    def encoded(self) -> tuple[Array, Sequence[object] | pa.Array]:
        """Each row's index among the distinct values, and those values. A null's index is one past them."""
        self._encoded = self._encoded or self._encode()
        return self._encoded

    def _encode(self) -> tuple[Array, Sequence[object] | pa.Array]:
        array = self.array
        if array.null_count == len(array):
            return np.zeros(len(array), np.uint8), []
        if pa.types.is_boolean(array.type):
            return filled(array, 2), [False, True]
        if pa.types.is_integer(array.type) and not array.null_count:
            values = to_numpy(array)
            if (high := _highest(values)) < SMALL_RANGE:
                # NumPy will not index with uint64, and turns its sum with an int64 into a float.
                return values.view(np.int64) if values.dtype == np.uint64 else values, range(int(high) + 1)
        if (characters := single_bytes(array)) is not None:
            low, high = int(characters.min()), int(characters.max())
            if high - low <= 1:
                return characters - low, [bytes([code]) for code in range(low, high + 1)]
        if not pa.types.is_dictionary(array.type):
            array = _compute().call_function("dictionary_encode", [array])
        indices = filled(array.indices, len(array.dictionary))
        if _highest(indices) > len(array.dictionary):
            raise InputError("The data is damaged: a column points outside its own values. Get a fresh copy.")
        return indices, array.dictionary

    def each_value_once(self) -> tuple[Array | None, "Column"]:
        """As `encoded`, with the values as a column. Floats seldom repeat, so they come row by row."""
        if pa.types.is_floating(self.array.type):
            return None, self
        indices, values = self.encoded
        if isinstance(values, pa.Array):
            return indices, self.with_array(values)
        some_row = np.full(len(values) + 1, -1)
        some_row[indices] = np.arange(len(indices))
        present = np.flatnonzero(some_row[:-1] >= 0)
        places = np.full(len(some_row), len(present), np.int16)
        places[present] = np.arange(len(present))
        return places.take(indices), self.with_array(take(self.array, some_row[present]))

    @property
    def distinct(self) -> list[object]:
        """The distinct values as Python objects, with None last."""
        if self._distinct is None:
            values = self.encoded[1]
            self._distinct = [*(self.with_array(values).cells() if isinstance(values, pa.Array) else values), None]
        return self._distinct

    def cells(self) -> list[object]:
        array = self.array
        if pa.types.is_float32(array.type):  # by its shortest spelling, as a CSV file would hold it
            return [float(str(number)) for number in filled(array, np.nan)]
        if array.type in (pa.string(), pa.large_string()):  # so that bad bytes reach our own message
            array = array.view(pa.binary() if array.type == pa.string() else pa.large_binary())
        if array.type == pa.binary() and len(array) and not array.null_count:  # several times as fast as Arrow's way
            offsets, characters = binary_parts(array)
            raw = characters[offsets[0] : offsets[-1]].tobytes()
            return [raw[start:end] for start, end in pairwise((offsets - offsets[0]).tolist())]
        return list(array.to_pylist())

    def value(self, raw: object) -> Value:
        label = self.labels.get(raw.decode(errors="replace") if isinstance(raw, bytes) else raw)
        return read_value(raw, self.notation, label)


class Coded(NamedTuple):
    """A code for each row, held as `codes[indices]` so that rows can be counted before they are decoded."""

    indices: Array
    codes: Array | None = None  # None when the indices are the codes

    def rows(self) -> Array:
        return self.indices if self.codes is None else self.codes.take(self.indices)

    def recode(self, table: Array) -> "Coded":
        return Coded(self.indices, table if self.codes is None else table[self.codes])

    def count_into(self, totals: Array) -> None:
        indices, codes = self.indices, self.codes
        if codes is None:
            np.add.at(totals, indices, 1)
            return
        counts = np.zeros(len(codes), np.int64)
        if indices.dtype == np.uint8 and len(codes) < 256:  # count two rows at a time, as one 16-bit number
            even = len(indices) & ~1
            pairs = np.bincount(indices[:even].view(np.uint16), minlength=256 * len(codes)).reshape(-1, 256)
            counts, indices = pairs.sum(axis=1) + pairs.sum(axis=0)[: len(codes)], indices[even:]
        np.add.at(totals, codes, counts + np.bincount(indices, minlength=len(codes)))

    def paired(self, other: "Coded", width: int) -> "Coded":
        """The codes `mine * width + other's`, still undecoded if few pairs are possible."""
        if self.codes is None or other.codes is None or len(self.codes) * len(other.codes) > FEW_PAIRS:
            return Coded(self.rows().astype(np.int64) * width + other.rows())
        narrow = np.uint8 if len(self.codes) * len(other.codes) < 256 else np.uint16
        indices: Array = self.indices.astype(narrow)
        indices *= len(other.codes)
        indices += other.indices.astype(narrow, copy=False)
        return Coded(indices, (self.codes.astype(np.int64)[:, None] * width + other.codes).ravel())
