"""Gives each cluster's label a 64-bit number, from that label alone. Labels are never published."""

import hashlib
import re

import numpy as np
import pyarrow as pa

from dpci_cli.reading.column import Coded, Column, to_numpy
from dpci_cli.reading.values import Value

NO_LABEL = -(2**63)
_SERIAL = re.compile(rb"[0-9A-Za-z_-]*[0-9][A-DF-Za-df-z_][0-9A-Za-z_-]*|[A-Za-z]+[_-]?[0-9][0-9A-Za-z_-]*")
_UNSIGNED_EXPONENT = re.compile(r"[eE][0-9]")


def is_whole_id(value: Value) -> bool:
    """Software writes 100000 as 1e+05. With no sign the e is a letter, so 00e1 and 00e2 are not both 0."""
    is_whole = value.number is not None and value.number == value.number.to_integral_value()
    return is_whole and not _UNSIGNED_EXPONENT.search(value.text or "")


def cluster_labels(column: Column) -> Coded:
    """A whole number is itself however it is written. Any other label is hashed, and its case counts."""
    indices, values = column.encoded
    if isinstance(values, pa.Array) and pa.types.is_signed_integer(values.type) and not values.null_count:
        return Coded(indices, np.append(to_numpy(values).astype(np.int64), NO_LABEL))
    return Coded(indices, np.fromiter((_number(raw, column) for raw in column.distinct), np.int64))


def _number(raw: object, column: Column) -> int:
    # Three short cuts for a million households. Each gives what the last lines would.
    if isinstance(raw, float) and raw.is_integer() and abs(raw) < 2**53:
        return int(raw)
    if isinstance(raw, bytes) and raw.isdigit() and len(raw) < 19:
        return int(raw)
    if isinstance(raw, bytes) and _SERIAL.fullmatch(raw):
        return _hashed(raw)
    value = column.value(raw)
    if value.is_blank:
        return NO_LABEL
    if value.number is not None and abs(value.number) < 2**63 and is_whole_id(value):
        return int(value.number)
    return _hashed((value.text or "").encode())


def _hashed(text: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), signed=True) | 1
