"""Cuts delimited text into blocks of whole records, exactly, without scanning every byte.

A line break inside quotes ends no record, so a cut needs the quoting state. After an odd run of quotes
that follows an ordinary character, the state is "outside quotes" whatever it was before: inside, the run
closes the field, and outside, it is plain text. Scanning starts from such a point near the block's end.
"""

import re
from collections.abc import Iterator

from dpci_cli import limits
from dpci_cli.errors import InputError
from dpci_cli.survey.formats.streams import Stream

BLOCK_BYTES = 4 * 2**20


class Records:
    unended: bytes | None = None  # the last record, if no line break followed it

    def __init__(self, delimiter: str) -> None:
        breaks = re.escape(delimiter.encode()) + rb"\r\n"
        quoted = rb'(?<![^%s])"(?:[^"]++|"")*+"' % breaks
        record = rb'(?:[^"\r\n]++|%s|(?<=[^%s])")*+(?:\r\n|\r|\n)' % (quoted, breaks)
        self.one = re.compile(record)
        self._all = re.compile(rb"(?:%s)*+" % record)
        on_one_line = rb'(?<![^%s])"(?:[^"\r\n]++|"")*+"' % breaks
        self._spanning = re.compile(
            rb'(?:[^"]++|%s|(?<=[^%s])")*+(%s)( *[%s])?' % (on_one_line, breaks, quoted, breaks)
        )
        self._outside = re.compile(rb'[^"%s]"(?:"")*+(?=[^"])' % breaks)
        self._blank = re.compile(rb"(%s)|(?<![^\r\n])[ \t%s]++(?=[\r\n])" % (quoted, re.escape(delimiter.encode())))

    def last_end(self, data: bytes) -> int:
        """Where the last whole record ends, in data that starts with a record; 0 if none does."""
        if b'"' not in data:
            end = data.rfind(b"\n") + 1
            return max(end, data.rfind(b"\r", end) + 1)
        window = 1024
        while window < len(data):
            if outside := self._outside.search(data, len(data) - window):
                end = self._end_from(data, outside.end())
                if end > outside.end():
                    return end
            window *= 16
        return self._end_from(data, 0)

    def _end_from(self, data: bytes, start: int) -> int:
        match = self._all.match(data, start)
        return match.end() if match else start

    def blocks(self, stream: Stream) -> Iterator[memoryview]:
        """Blocks of whole records. A last record with no line break gets one, and a block of its own."""
        carried = b""
        while more := stream.read(BLOCK_BYTES):
            if b"\0" in more:
                raise InputError(
                    f"{stream.name} holds NUL bytes, so it is damaged or is not a text table. "
                    "Export it again; if it is UTF-16, add --encoding utf-16-le."
                )
            data = carried + more
            end = self.last_end(data)
            carried = data[end:]
            if len(carried) > limits.LINE_BYTES:
                raise too_long(stream.name)
            if end:
                yield memoryview(data)[:end]
        if carried.strip():
            self.unended = carried + b"\n"
            if self.last_end(self.unended) <= len(carried):
                raise InputError(f"{stream.name} ends inside a quoted field: it is cut off, or a quote is not closed.")
            yield memoryview(self.unended)

    def without_blank_rows(self, block: memoryview) -> bytes:
        return self._blank.sub(rb"\1", bytes(block))

    def spanning_fields(self, block: memoryview, name: str) -> Iterator[bytes]:
        """The quoted fields that hold line breaks. One that ends in mid-field began with a stray quote."""
        start = 0
        while match := self._spanning.match(block, start):
            if match[2] is None:
                raise InputError(
                    f"{name} has a stray quote at the start of a value, which would swallow the rows after it. "
                    "Remove it, or export the file again with its text quoted."
                )
            start = match.end(1)
            yield bytes(match[1])


def too_long(name: str) -> InputError:
    return InputError(
        f"{name} has a row longer than the limit of {limits.LINE_BYTES // 2**20} MiB. "
        "Look for a quote that is not closed, or save the file as Parquet."
    )
