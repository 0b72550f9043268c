"""A digest of some bytes that needs only a sample of them, and is the same for a file and for a pipe.

A pipe's length is unknown until it ends, so the sample's places cannot depend on the length: it is the whole start,
then windows that thin out with distance, then the end. The length is digested too.
"""

import hashlib
import os
from collections.abc import Callable, Iterator
from typing import IO

WHOLE_START = 2**18
WINDOW = 2**11
WINDOWS_PER_DOUBLING = 32  # a gigabyte gives a sample of a megabyte
END = 2**15
DIGITS = 20


def digest_of_file(file: IO[bytes]) -> str:
    length, sample = file.seek(0, os.SEEK_END), hashlib.sha256()
    for start, stop in _windows():
        if start >= length:
            break
        file.seek(start)
        sample.update(file.read(stop - start))
    file.seek(max(length - END, 0))
    end = file.read(END)
    file.seek(0)
    return _digest(sample.digest(), end, length)


def digest_of_text(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:DIGITS]


class DigestingReader:
    """Hands on what `read` gives, and adds its digest to `digests` when it ends."""

    def __init__(self, read: Callable[[int], bytes], digests: set[str]) -> None:
        self._read, self._digests = read, digests
        self._sample, self._windows = hashlib.sha256(), _windows()
        self._start, self._stop = next(self._windows)
        self._length, self._end = 0, b""

    def read(self, size: int) -> bytes:
        data = self._read(size)
        if data:
            self._add(data)
        elif size:
            self._digests.add(_digest(self._sample.digest(), self._end, self._length))
        return data

    def _add(self, data: bytes) -> None:
        offset = self._length
        self._length += len(data)
        self._end = (self._end + data[-END:])[-END:]
        while self._start < self._length:
            self._sample.update(data[max(self._start - offset, 0) : self._stop - offset])
            if self._stop > self._length:
                break  # the window goes on in the next read
            self._start, self._stop = next(self._windows)


def _windows() -> Iterator[tuple[int, int]]:
    yield 0, WHOLE_START
    reach = WHOLE_START
    while True:
        for start in range(reach, 2 * reach, reach // WINDOWS_PER_DOUBLING):
            yield start, start + WINDOW
        reach *= 2


def _digest(sample: bytes, end: bytes, length: int) -> str:
    return hashlib.sha256(sample + length.to_bytes(8, "big") + end).hexdigest()[:DIGITS]
