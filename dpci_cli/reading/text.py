"""CSV and its relatives. Every cell is read as text, in blocks that parse independently."""

import codecs
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.csv

from dpci_cli import limits
from dpci_cli.errors import InputError
from dpci_cli.reading.base import EMPTY_ROWS, Reader, ReadOptions, Task, too_few_rows
from dpci_cli.reading.cell_kinds import Row
from dpci_cli.reading.header import LOOK_AHEAD_BYTES, find_header, has_row_names
from dpci_cli.reading.header_rows import HeaderRows
from dpci_cli.reading.label_rows import MOST_HEADERS
from dpci_cli.reading.lines import split_rows
from dpci_cli.reading.records import Records, too_long
from dpci_cli.reading.regular import split_regular
from dpci_cli.reading.row_checks import RowChecks
from dpci_cli.reading.streams import Stream, as_utf8, without_backslashes
from dpci_cli.reading.text_rows import Possible, TextRows, possible_rows
from dpci_cli.reading.values import Notation, clean
from dpci_cli.spelling import option

SHORT_CUT_BYTES = 2**18  # below this, loading the kernels that it needs takes longer than it saves
MOST_MISFITS = 3  # blocks in a row that do not fit the short cut, after which it is not tried again


class TextReader(Reader):
    def __init__(self, stream: Stream, options: ReadOptions, progress: Callable[[], float] = float) -> None:
        self.name, self._progress = stream.name, progress
        self.may_be_mended = options.encoding is not None
        self._stream = as_utf8(stream, options.encoding, options.literal)
        if options.quotes == "backslash":
            self._stream = without_backslashes(self._stream)
        self.header = header = find_header(self._stream, options)
        top = self._stream.read(header.end)
        if top[: header.start].strip() and not options.skip:
            self.notes.append(f"{self.name}: skipped {len(top[: header.start].splitlines())} line(s) above the header.")
        self.notation = Notation(options.decimal, header.delimiter == ",")
        self._misfits = 0  # how many blocks in a row were not regular
        self._quotes, self._empty_rows = options.quotes, options.empty_rows
        self._delimiter, self._records = header.delimiter, Records(header.delimiter, options.quotes != "none")
        below = self._skip(options.skip_below or 0)
        ahead = self._stream.peek(LOOK_AHEAD_BYTES) + b"\n"
        row_names = []
        if has_row_names(self.name, header, top[header.start :], ahead, options):
            row_names = [""]
            self.notes.append(f"{self.name}: the first field of each row is taken for a row name, as R writes it.")
        self.columns = [clean(cell) for cell in row_names + header.cells]
        self._checks = RowChecks(self, HeaderRows(row_names + header.raw, below), options.skip_below)
        self._rows = TextRows(self._checks, self._records, self._split)
        self._all_are_people = options.skip_below == 0

    def _split(self, text: bytes) -> list[list[str]]:
        return split_rows(text, self._delimiter, self._quotes != "none")

    def _skip(self, rows: int) -> list[list[str]]:
        """Gives the first few of them."""
        first: list[list[str]] = []
        for _ in range(rows):
            if not (record := self._records.one.match(self._stream.peek(limits.LINE_BYTES) + b"\n")):
                raise too_long(self.name)
            if not self._stream.read(record.end()):
                raise too_few_rows(self.name)
            if HeaderRows(self.header.raw).is_qualtrics_response(row := self._split(record[0])[0]):
                raise InputError(
                    f"{option('skip_below')} would leave out a response in {self.name}. Drop the flag, or lower it."
                )
            if len(first) < MOST_HEADERS:
                first.append(row)
        return first

    def loose_rows(self) -> list[list[str]]:
        """Every row of a public table, empty or of any length, in place of `tasks`."""
        rows = []
        for block in self._records.blocks(self._stream):
            self._check_quotes(block, 0)
            rows += self._split(bytes(block))
        return rows

    def tasks(self, positions: Sequence[int], varied: frozenset[int]) -> Iterator[Task]:
        repeated = pa.dictionary(pa.int32(), pa.binary())
        types = {str(position): pa.binary() if position in varied else repeated for position in positions}
        convert = pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types))
        offset = 0
        for block in self._records.blocks(self._stream):
            self.done = self._progress()
            self._rows.keep_ends(block)
            yield partial(self._batches, block, offset, convert)
            offset += len(block)
        if self.holds_people and not self._all_are_people:
            self._rows.check_ends()
        if self._records.unended and self._records.unended.strip():
            self.notes.append(f"{self.name} does not end with a line break. Check that it is not cut off.")

    def _batches(self, block: memoryview, offset: int, convert: pyarrow.csv.ConvertOptions) -> list[pa.RecordBatch]:
        batches: list[pa.RecordBatch] | int | None = None
        if len(block) >= SHORT_CUT_BYTES and self._misfits < MOST_MISFITS:
            regular = split_regular(block, self._delimiter, len(self.columns), list(map(int, convert.include_columns)))
            self._misfits = self._misfits + 1 if regular is None else 0
            batches = None if regular is None else [regular]
        batches = batches or self._parse(block, convert)
        is_last = block.obj is self._records.unended
        possible = Possible() if isinstance(batches, int) else possible_rows(block, batches, self._checks.header.names)
        people = block if self._all_are_people else self._rows.without_header_rows(block, possible)
        tidied = self._without_empty_rows(people) if possible.empty else people
        if len(tidied) < len(block):
            batches = self._parse(tidied, convert)
        if isinstance(batches, int):
            self._check_quotes(people, 0)  # a stray quote is the better diagnosis
            place = f"{offset / 1e6:,.1f} MB or a little more into it" if offset else f"row {batches} below the header"
            raise self._ragged("the last" if is_last else place, b'\\"' in bytes(block))
        self._check_quotes(people, sum(batch.num_rows for batch in batches))
        if self.holds_people and not self._all_are_people:
            self._check_columns(tidied, batches)
        return batches

    def _check_columns(self, block: memoryview | bytes, batches: list[pa.RecordBatch]) -> None:
        @cache
        def whole_rows() -> pa.Table:
            types = {str(position): pa.binary() for position in range(len(self.columns))}
            return pa.Table.from_batches(self._parse(block, pyarrow.csv.ConvertOptions(column_types=types)))

        def fetch(offset: int, start: int, stop: int) -> list[Row]:
            columns = whole_rows()[offset + start : offset + stop].to_pydict().values()
            return [[cell.decode(errors="surrogateescape") for cell in row] for row in zip(*columns, strict=True)]

        offset = 0
        for batch in batches:
            for position, cells in zip(batch.schema.names, batch.columns, strict=True):
                self._checks.check_column(int(position), cells, partial(fetch, offset))
            offset += len(batch)

    def _ragged(self, place: str, has_backslash: bool) -> InputError:
        fault = f"{self.name} has a row ({place}) that does not have the header's {len(self.columns)} fields. "
        if has_backslash and self._quotes is None:
            return InputError(
                f"{fault}It has quotes after a backslash, as Spark and R write them: "
                f"add {option('quotes', 'backslash')}."
            )
        return InputError(
            f"{fault}The file may be cut off, have notes below the table or row names with no header, or have a "
            "separator in a value that is not quoted. Mend that row"
            + (f", or name the separator with {option('delimiter')}." if self.holds_people else ".")
        )

    def _check_quotes(self, block: memoryview, rows: int) -> None:
        """Only a block with more lines than rows can have a line break inside quotes."""
        if self._quotes != "none" and b'"' in cast(bytes, block.obj) and _count_lines(block) > rows:
            may_hide_rows = self.holds_people and self._quotes is None
            self._records.check_quotes(block, self.name, len(self.columns) if may_hide_rows else None)

    def _without_empty_rows(self, block: memoryview) -> bytes:
        parts, kept_from, skipped = [], 0, False
        for start, end in self._records.empty_rows(block):
            # A person who gave no answer at all would still have the separators.
            if bytes(block[start:end]).count(self._delimiter.encode()) >= len(self.columns) - 1:
                if self._empty_rows == "keep":
                    continue
                if self._empty_rows is None and self.empty_row_may_be_person:
                    raise InputError(
                        f"{self.name} has empty rows, and with no stratum column they may be people who gave no "
                        f"answer. Add {option('empty_rows', 'keep')} if they are, or {option('empty_rows', 'skip')} "
                        "if they are not."
                    )
                skipped = True
            parts.append(block[kept_from:start])
            kept_from = end
        if skipped and self._empty_rows is None:
            self.notes.append(EMPTY_ROWS)
        return b"".join([*parts, block[kept_from:]])

    def _parse(self, block: memoryview | bytes, convert: pyarrow.csv.ConvertOptions) -> list[pa.RecordBatch] | int:
        """The block's rows, or the number of the first that does not parse."""
        if not len(block):
            return []
        if block[:3] == codecs.BOM_UTF8:  # Arrow drops one, which would make a block's first row read like no other
            block = codecs.BOM_UTF8 + block
        names = [str(position) for position in range(len(self.columns))]
        read = pyarrow.csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names)
        parse = pyarrow.csv.ParseOptions(
            delimiter=self._delimiter, quote_char=self._quotes != "none" and '"', ignore_empty_lines=len(names) > 1
        )
        try:
            table = pyarrow.csv.read_csv(pa.BufferReader(pa.py_buffer(block)), read, parse, convert)
        except pa.ArrowInvalid as error:  # its message quotes the row, so only the number is taken
            return int(match[1]) if (match := re.search(r"Row #(\d+)", str(error))) else 1
        return list(table.to_batches())


def _count_lines(block: memoryview) -> int:
    characters = np.frombuffer(block, np.uint8)
    ends = characters == ord("\n")
    if b"\r" in cast(bytes, block.obj):
        lone_returns = characters == ord("\r")
        np.greater(lone_returns[:-1], ends[1:], out=lone_returns[:-1])
        ends |= lone_returns
    return int(np.count_nonzero(ends))
