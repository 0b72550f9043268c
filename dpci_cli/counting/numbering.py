"""Replaces 64-bit keys by small numbers that can index an array. Two keys get one number only if they are equal."""

from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Ints
from dpci_cli.counting.sparse import is_new
from dpci_cli.reading.column import Array


class Numbers(NamedTuple):
    of_rows: Array
    size: int  # every number is below this, though not every such number need be used


def numbered(keys: Ints) -> Numbers:
    """The keys are overwritten."""
    lowest = int(keys.min())
    span = int(keys.max()) - lowest + 1
    if span <= len(keys):
        keys -= lowest
        return Numbers(keys.astype(np.int32), span)

    row_bits = len(keys).bit_length()
    if span.bit_length() + row_bits < 64:
        # NumPy sorts several times as fast as it finds an order, so each key carries its row in its lowest bits.
        keys -= lowest
        keys <<= row_bits
        keys |= np.arange(len(keys), dtype=np.int32)
        keys.sort()
        order = keys & (2**row_bits - 1)
        keys >>= row_bits
    else:
        order = np.argsort(keys)
        keys.sort()
    ranks = np.cumsum(is_new(keys), dtype=np.int32)
    ranks -= 1
    numbers = np.empty_like(ranks)
    numbers[order] = ranks
    return Numbers(numbers, int(ranks[-1]) + 1)
