"""Stata, SAS and SPSS files, through ReadStat. Declared missing codes arrive as nulls."""

import codecs
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import IO, Any

import numpy as np
import pyarrow as pa

from dpci_cli.errors import InputError, import_extra
from dpci_cli.reading.base import BATCH_ROWS, Reader, ReadOptions, Task, batch_rows, damaged, too_few_rows
from dpci_cli.reading.cell_kinds import Row
from dpci_cli.reading.encodings import WESTERN, decoded, from_code_page, is_code_page
from dpci_cli.reading.row_checks import TOP_ROWS, check_typed_file
from dpci_cli.reading.stata_dates import PLAIN_FORMATS, DateLabels, date_text, is_date
from dpci_cli.reading.values import Notation, cell_text, clean, read_value
from dpci_cli.spelling import option

_CARD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD!{7}")
_KINDS = {"dta": "a Stata file", "sav": "an SPSS file", "sas7bdat": "a SAS file", "xport": "a SAS transport file"}


def statistical_kind(head: bytes) -> str | None:
    if head.startswith(b"<stata_dta>") or (len(head) > 3 and 104 <= head[0] <= 115 and head[1:3] in (b"\1\1", b"\2\1")):
        return "dta"
    if head.startswith((b"$FL2", b"$FL3")):
        return "sav"
    if head.startswith(b"HEADER RECORD*******LIB"):
        return "xport"
    return "sas7bdat" if head[12:20] == b"\xc2\xea\x81\x60\xb3\x14\x11\xcf" else None


def _clash(labels: Mapping[Any, str]) -> bool:
    meanings = {read_value(code).loose: read_value(label).loose for code, label in labels.items()}
    return any(label != code and label in meanings for code, label in meanings.items())


def _as_typed(cell: object) -> object:
    return float(str(np.float32(cell))) if isinstance(cell, float) else cell


def _check_transport(file: IO[bytes], name: str) -> None:
    """ReadStat would read on through a second data set, as if it were rows of the first."""
    if file.seek(0, os.SEEK_END) % _CARD:  # it has no row count, but has whole cards
        raise damaged(name, _KINDS["xport"])
    file.seek(0)
    members = 0
    while cards := file.read(_CARD * 2**14):
        members += sum(found.start() % _CARD == 0 for found in _MEMBER.finditer(cards))
    if members > 1:
        raise InputError(
            f"{name} holds {members} data sets, not one. Export the survey's data set to a file of its own."
        )


class StatisticalReader(Reader):
    def __init__(self, file: IO[bytes], name: str, kind: str, options: ReadOptions) -> None:
        self.name, self.notation = name, Notation(options.decimal)
        self._file, self._kind, self._encoding = file, kind, options.encoding
        self._reader = getattr(import_extra("pyreadstat", "stats", f"Reading {name}"), f"read_{kind}")
        self._reading, self._skip_below = options.value_labels, options.skip_below or 0
        self._declared_below = options.skip_below
        if kind == "xport":
            _check_transport(file, name)
        file.seek(0)
        is_old_stata = kind == "dta" and not re.match(rb"<stata_dta><header><release>(?!117)", file.read(40))
        # Old Stata files do not say what their text is, and other programs put UTF-8 in them.
        self.may_be_mended = is_code_page(options.encoding) if options.encoding else is_old_stata
        self._as_bytes = self.may_be_mended and not options.literal
        self._code_page = (options.encoding or WESTERN) if self._as_bytes else None
        self._declared: str | None = None
        self._describe()
        self._declared = None if self._as_bytes else self._metadata.file_encoding
        self.columns = [clean(self._text(str(column))) for column in self._names]
        self._labels = {
            position: {self._text(code): self._text(label) for code, label in labels.items()}
            for position, column in enumerate(self._names)
            if (labels := self._metadata.variable_value_labels.get(column))
        }
        displays = [self._metadata.original_variable_types.get(column) or "" for column in self._names]
        self._dates = {at: each for at, each in enumerate(displays) if kind == "dta" and is_date(each)}
        dates = {at: DateLabels(each) for at, each in self._dates.items() if each not in PLAIN_FORMATS}
        self.labels = dates | ({} if self._reading else self._labels)

    def _describe(self) -> None:
        _, self._metadata = self._read(metadataonly=True)
        self._names = self._metadata.column_names

    def categories(self, position: int) -> list[tuple[str, str]]:
        labels = self._answer_labels(position)
        return [
            (read_value(code).text or "", clean(labels[code]))
            for code in sorted(labels)
            if not read_value(code).is_blank
        ]

    def _answer_labels(self, position: int) -> dict[Any, str]:
        """A column's labels, less those of its missing codes."""
        labels, name = self._labels.get(position, {}), self._names[position]
        missing = self._missing_ranges.get(name, []) if labels and self._kind == "sav" else []
        # In a column of numbers, a code that is a letter is one of the missing values .a to .z.
        is_text = self._metadata.readstat_variable_types[name] == "string"
        return {
            code: label
            for code, label in labels.items()
            if isinstance(code, str) == is_text
            and not any(self._text(span["lo"]) <= code <= self._text(span["hi"]) for span in missing)
        }

    @cached_property
    def _missing_ranges(self) -> dict[str, list[dict[str, Any]]]:
        return dict(self._read(metadataonly=True, user_missing=True)[1].missing_ranges)

    def _read(self, positions: Sequence[int] | None = None, **options: object) -> tuple[dict[str, Any], Any]:
        """Where a stray byte stops ReadStat, bytes are fetched as Latin-1 and decoded cell by cell."""
        self._file.seek(0)
        try:
            with warnings.catch_warnings(action="ignore"):
                columns, metadata = self._reader(
                    self._file,
                    output_format="dict",
                    encoding="ISO-8859-1" if self._as_bytes else self._encoding,
                    usecols=positions and [self._names[position] for position in positions],
                    disable_datetime_conversion=self._kind == "dta",  # it fails on dates that are stored as floats
                    **options,
                )
        except Exception as error:
            if not (isinstance(error, UnicodeError) or "encoding" in str(error) or "character set" in str(error)):
                raise damaged(self.name, _KINDS[self._kind]) from None
            if self._as_bytes:
                raise InputError(
                    f"{self.name} needs its encoding named with {option('encoding')}, or is damaged."
                ) from None
            self._as_bytes = True
            self._describe()
            return self._read(positions, **options)
        return columns, metadata

    def _bytes(self, cell: str) -> bytes:
        """A fetched cell as UTF-8, or as it was saved if it cannot be decoded."""
        if not self._as_bytes or cell.isascii():
            return cell.encode()
        raw = cell.encode("latin-1")
        if self._code_page:
            is_utf8 = not self._encoding and decoded(raw).encode() == raw
            return raw if is_utf8 else from_code_page(raw, self._code_page)
        with suppress(UnicodeError, LookupError):
            if named := self._encoding or self._declared:  # like ReadStat, drop a last character that was cut in two
                return codecs.getincrementaldecoder(named)().decode(raw).encode()
        return raw

    def _text(self, cell: Any) -> Any:
        return decoded(self._bytes(cell)) if isinstance(cell, str) else cell

    def _array(self, cells: Any, position: int) -> pa.Array:
        kind = self._metadata.readstat_variable_types[self._names[position]]
        is_narrow = kind == "float"  # ReadStat widens Stata's floats, and a widened 0.3 is above 0.3
        if kind != "string" and (display := self._dates.get(position, "")) in PLAIN_FORMATS:
            texts = {cell: date_text(cell, display) for cell in set(cells)}
            return pa.array([texts.get(cell) for cell in cells], pa.string())
        if self._reading == "labels" and (labels := self._labels.get(position)):
            named = (
                labels.get(self._text(cell)) or (_as_typed(cell) if is_narrow else self._text(cell)) for cell in cells
            )
            return pa.array([cell_text(cell, self.notation.decimal) for cell in named], pa.string())
        if kind == "string" and self._as_bytes:
            saved = {cell: self._bytes(cell) for cell in set(cells) if isinstance(cell, str)}
            return pa.array([saved.get(cell) for cell in cells], pa.binary())
        # The variable's format, not its values, decides whether ReadStat gives numbers, text or dates.
        array = pa.array(cells)
        is_narrow &= position not in self._dates
        return array.cast(pa.float32()) if is_narrow and pa.types.is_floating(array.type) else array

    def _top(self) -> list[Row]:
        try:
            columns = self._read(row_limit=TOP_ROWS)[0].values()
        except InputError:  # a column that nothing uses may hold anything
            return []
        return list(zip(*([read_value(self._text(cell)).text or "" for cell in each] for each in columns), strict=True))

    def tasks(self, positions: Sequence[int], varied: frozenset[int]) -> Iterator[Task]:
        names, declared = [self._names[position] for position in positions], self._metadata.number_rows
        for position in positions:
            if _clash(self.labels.get(position, {})):
                raise InputError(
                    f"In {self.name}, some labels of '{self.columns[position]}' are the codes of other values. "
                    f"Say which to read: {option('value_labels', 'codes')} or {option('value_labels', 'labels')}."
                )
        # A missing code arrives as a null, so it does not matter if another file has a different one.
        self.labels = {**self.labels} | {at: self._answer_labels(at) for at in positions if self.labels.get(at)}
        offset, most = 0, batch_rows(BATCH_ROWS, len(positions))
        kinds = [self._metadata.readstat_variable_types[name] for name in self._names]
        check_typed_file(self, kinds.count("string"), self._declared_below, self._top)
        while declared is None or offset < declared:
            columns, _ = self._read(positions, row_offset=offset, row_limit=most)
            try:
                batch = pa.record_batch([self._array(columns[self._names[at]], at) for at in positions], names)
            except (KeyError, TypeError, ValueError, pa.ArrowException):
                raise damaged(self.name, _KINDS[self._kind]) from None
            people = batch.slice(min(max(self._skip_below - offset, 0), batch.num_rows))
            offset += batch.num_rows
            self.done = offset / declared if declared else 0
            yield partial(list, [people])
            if batch.num_rows < most:
                break
        if declared is not None and offset != declared:
            raise damaged(self.name, _KINDS[self._kind])
        if offset < self._skip_below:
            raise too_few_rows(self.name)
