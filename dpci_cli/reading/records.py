"""Cuts delimited text into blocks of whole records, exactly, without scanning every byte.

A line break inside quotes ends no record, so a cut needs the quoting state. After an odd run of quotes
that follows an ordinary character, the state is "outside quotes" whatever it was before: inside, the run
closes the field, and outside, it is plain text. Scanning starts from such a point near the block's end.
"""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import cast

from dpci_cli import limits
from dpci_cli.errors import InputError
from dpci_cli.reading.streams import Stream
from dpci_cli.spelling import option

BLOCK_BYTES = 4 * 2**20
_END = rb"(?:\r\n|\r|\n)"


class Records:
    unended: bytes | None = None  # the last record, if no line break followed it

    def __init__(self, delimiter: str, quoting: bool = True) -> None:
        self._delimiter, self._quoting = delimiter.encode(), quoting
        self._breaks = self._delimiter + b"\r\n"
        # The pieces of the patterns. Each pattern is compiled when first used, since most files need only one.
        self._break = breaks = re.escape(self._delimiter) + rb"\r\n"
        self._value = rb'(?<![^%s])"(?:[^"]++|"")*+"' % breaks  # in quotes
        self._record = (self._fields_with(self._value) if quoting else rb"[^\r\n]*+") + _END
        self.one = re.compile(self._record)

    def _fields_with(self, quoted_value: bytes) -> bytes:
        """Plain text, such values, and quotes that stand inside a field."""
        return rb'(?:[^"\r\n]++|%s|(?<=[^%s])")*+' % (quoted_value, self._break)

    @cached_property
    def _all(self) -> re.Pattern[bytes]:
        return re.compile(rb"(?:%s)*+" % self._record)

    @cached_property
    def _quoted(self) -> re.Pattern[bytes]:
        return re.compile(self._value)

    @cached_property
    def _spanning(self) -> re.Pattern[bytes]:
        """Up to the next value with a line break. The groups are its record's start, itself, and its end."""
        line = self._fields_with(rb'(?<![^%s])"(?:[^"\r\n]++|"")*+"' % self._break)
        return re.compile(rb"(?:%s%s)*+()%s(%s)( *[%s])?" % (line, _END, line, self._value, self._break))

    @cached_property
    def _outside(self) -> re.Pattern[bytes]:
        """An odd run of quotes after an ordinary character."""
        return re.compile(rb'[^"%s]"(?:"")*+(?=[^"])' % self._break)

    @cached_property
    def _next_empty(self) -> re.Pattern[bytes]:
        empty = rb"[ \t%s]*+%s" % (re.escape(self._delimiter), _END)
        return re.compile(rb"(?:(?!%s)%s)*+(%s)" % (empty, self._record, empty))

    def last_end(self, data: bytes) -> int:
        """Where the last whole record ends, in data that starts with a record; 0 if none does."""
        if not self._quoting or b'"' not in data:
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
                    f"{stream.name} holds NUL bytes, so it is damaged or is not a text table. Export it again; "
                    f"if it is UTF-16, add {option('encoding', 'utf-16-le')}."
                )
            if more.endswith(b"\r") and stream.peek(1) == b"\n":  # cut in two, it would make an empty row
                more += stream.read(1)
            data = carried + more
            end = self.last_end(data)
            carried = data[end:]
            if len(carried) > limits.LINE_BYTES:
                raise too_long(stream.name)
            if (quote := data.rfind(b'"', 0, end)) > 0 and data[quote - 1] in self._breaks:
                data += stream.peek(limits.LINE_BYTES)  # past the block, to see if that quote could open a value
            if end:
                yield memoryview(data)[:end]
        if carried:
            self.unended = carried + b"\n"
            if self.last_end(self.unended) <= len(carried):
                raise InputError(
                    f"{stream.name} ends inside a quoted field: it is cut off, or a quote is not closed. "
                    f"{_plain_quotes()}"
                )
            yield memoryview(self.unended)

    def empty_rows(self, block: memoryview) -> Iterator[tuple[int, int]]:
        """Where each record of nothing but spaces and separators starts and ends."""
        start = 0
        while match := self._next_empty.match(block, start):
            yield match.span(1)
            start = match.end()

    def holding(self, block: bytes, pattern: re.Pattern[bytes]) -> Iterator[tuple[int, int]]:
        """Where each record in which a match begins starts and ends."""
        start = 0
        while found := pattern.search(block, start):
            start += self.last_end(block[start : found.start()])
            if not (record := self.one.match(block, start)):
                return
            yield record.span()
            start = record.end()

    def check_quotes(self, block: memoryview, name: str, width: int | None) -> None:
        """Refuse a quote that may swallow rows. With no `width`, lines inside quotes are taken to be text."""
        start = record = 0
        while match := self._spanning.match(block, start):
            if match[3] is None:
                raise InputError(
                    f"{name} has a stray quote at the start of a value, which would swallow the rows after it. "
                    f"Remove it, or export the file again with its text quoted. {_plain_quotes()}"
                )
            record = match.start(1) if match.start(1) > start else record
            if width and self._could_be_rows(block, record, *match.span(2), width):
                raise InputError(
                    f"{name} has a quoted value whose lines could be rows, so a stray quote may hide people. "
                    f"If values do hold line breaks, add {option('quotes', 'multiline')}. {_plain_quotes()}"
                )
            start = match.end(2)

    def _could_be_rows(self, block: memoryview, record: int, start: int, end: int, width: int) -> bool:
        """Whether the lines of a quoted value would make rows if its opening quote were plain text."""
        first, *middle, closing = bytes(block[start:end]).splitlines()
        rest = self.one.match(block, end)
        last = closing + (rest[0] if rest else b"")
        fits = [line.count(self._delimiter) + 1 == width for line in middle if line.strip(b" \t" + self._delimiter)]
        # The closing quote may instead open a value of the last row, and that value may run on.
        ahead = cast(bytes, block.obj)
        reopened = self._quoted.match(ahead, end - 1)
        runs_on = reopened is not None and ahead[reopened.end() : reopened.end() + 1] in self._breaks
        fits.append(runs_on or width in (last.splitlines()[0].count(self._delimiter) + 1, self._fields(last)))
        if fits == [True]:  # one such line is common in an address, so the line above must be a whole row too
            return self._fields(bytes(block[record:start])) + first.count(self._delimiter) >= width
        return 2 * sum(fits) > len(fits)

    def _fields(self, text: bytes) -> int:
        return self._quoted.sub(b"", text).count(self._delimiter) + 1


def too_long(name: str) -> InputError:
    return InputError(
        f"{name} has a row longer than the limit of {limits.LINE_BYTES // 2**20} MiB. "
        "Look for a quote that is not closed, or save the file as Parquet."
    )


def _plain_quotes() -> str:
    return (
        f"If the file never quotes its values, add {option('quotes', 'none')}; "
        f'if it writes a quote as \\", add {option("quotes", "backslash")}.'
    )
