"""Bytes as saved, made plain: unpacked, and turned into UTF-8."""

import codecs
import io
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import IO, Any

import pyarrow as pa

from dpci_cli import limits
from dpci_cli.errors import InputError
from dpci_cli.reading.base import damaged
from dpci_cli.reading.encodings import from_code_page, is_code_page
from dpci_cli.spelling import option

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


class Stream:
    """A byte stream that can be looked into, even on a pipe."""

    closed = False

    def __init__(self, read: Callable[[int], bytes], name: str, kind: str = "a readable file") -> None:
        self._read, self._ahead, self.name, self._kind = read, b"", name, kind

    def peek(self, size: int) -> bytes:
        while len(self._ahead) < size:
            try:
                more = self._read(size - len(self._ahead))
            except InputError:
                raise
            except Exception:  # each decompressor has errors of its own
                raise damaged(self.name, self._kind) from None
            if not more:
                break
            self._ahead += more
        return self._ahead[:size]

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        self._ahead = self._ahead[size:]
        return data

    def close(self) -> None:
        """The file underneath belongs to whoever opened it."""


def decompressed(stream: Stream) -> Stream | None:
    """The content of a gzip, zstd, bzip2 or xz stream; None for any other."""
    head = stream.peek(10)
    file: Any = stream
    if head.startswith(b"\x1f\x8b"):
        import gzip

        return Stream(gzip.GzipFile(fileobj=file, mode="rb").read, stream.name, "gzip")
    if head.startswith(b"\x28\xb5\x2f\xfd"):
        return Stream(pa.CompressedInputStream(pa.PythonFile(file, "r"), "zstd").read, stream.name, "zstd")
    if head.startswith(b"BZh") and head[4:] in (b"1AY&SY", b"\x17rE8P\x90"):  # a block, or the end of an empty stream
        import bz2

        return Stream(bz2.BZ2File(file).read, stream.name, "bzip2")
    if head.startswith(b"\xfd7zXZ"):
        import lzma

        return Stream(lzma.LZMAFile(file).read, stream.name, "xz")
    return None


def spool(stream: Stream, stack: ExitStack, in_memory: bool) -> IO[bytes]:
    """A seekable copy, for formats that need one. It has no name, so it is gone when the process ends."""
    file: IO[bytes] = io.BytesIO() if in_memory else stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while chunk := stream.read(2**20):
        file.write(chunk)
    file.seek(0)
    return file


def as_utf8(stream: Stream, declared: str | None, literal: bool = False) -> Stream:
    """A byte-order mark settles the encoding; otherwise --encoding does, and the default is UTF-8."""
    head = stream.peek(4)
    if head.startswith(codecs.BOM_UTF8):
        stream.read(3)
        return stream
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if head.startswith(mark)), declared)
    if encoding is None and len(head) == 4 and head.count(0) == 2 and head[0::2].count(0) != 1:
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    if encoding is None or codecs.lookup(encoding).name == "utf-8":
        return stream
    if not literal and is_code_page(encoding):
        return _by_lines(stream, partial(from_code_page, code_page=encoding))
    decoder = codecs.getincrementaldecoder(encoding)()

    def read(size: int) -> bytes:
        while True:
            raw = stream.read(size)
            try:
                text = decoder.decode(raw, final=not raw).encode()
            except UnicodeError:
                raise InputError(
                    f"{stream.name} is cut off or is not {encoding} text. Name its encoding with {option('encoding')}."
                ) from None
            if text or not raw:
                return text

    return Stream(read, stream.name)


def without_backslashes(stream: Stream) -> Stream:
    """Quotes that Spark or R escaped with a backslash, doubled as in standard CSV."""
    return _by_lines(stream, lambda text: b"\\".join(part.replace(b'\\"', b'""') for part in text.split(b"\\\\")))


def _by_lines(stream: Stream, change: Callable[[bytes], bytes]) -> Stream:
    """`change` is given whole lines, so where a read ends makes no difference."""
    carried = b""

    def read(size: int) -> bytes:
        nonlocal carried
        while True:
            more = stream.read(max(size, 2**12))
            data = carried + more
            end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
            end = end if more and len(data) - end <= limits.LINE_BYTES else len(data)  # a longer line is refused later
            carried = data[end:]
            if end or not more:
                return change(data[:end])

    return Stream(read, stream.name)
