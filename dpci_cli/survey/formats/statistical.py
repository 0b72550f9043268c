"""Stata, SAS and SPSS files, through ReadStat. Declared missing codes arrive as nulls."""

import os
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import IO, Any

import pyarrow as pa

from dpci_cli.errors import InputError, import_extra
from dpci_cli.survey.formats.base import BATCH_ROWS, ReadOptions, Source, Task, damaged
from dpci_cli.survey.values import Notation, clean

_KINDS = {"dta": "a Stata file", "sav": "an SPSS file", "sas7bdat": "a SAS file", "xport": "a SAS transport file"}


def statistical_kind(head: bytes) -> str | None:
    if head.startswith(b"<stata_dta>") or (len(head) > 3 and 104 <= head[0] <= 115 and head[1:3] in (b"\1\1", b"\2\1")):
        return "dta"
    if head.startswith((b"$FL2", b"$FL3")):
        return "sav"
    if head.startswith(b"HEADER RECORD*******LIB"):
        return "xport"
    return "sas7bdat" if head[12:20] == b"\xc2\xea\x81\x60\xb3\x14\x11\xcf" else None


class StatisticalSource(Source):
    def __init__(self, file: IO[bytes], name: str, kind: str, options: ReadOptions) -> None:
        self.name, self.notation = name, Notation(options.decimal)
        self._file, self._kind, self._encoding = file, kind, options.encoding
        self._reader = getattr(import_extra("pyreadstat", "stats", f"Reading {name}"), f"read_{kind}")
        if kind == "xport" and file.seek(0, os.SEEK_END) % 80:  # it has no row count, but has whole cards
            raise damaged(name, _KINDS[kind])
        _, self._metadata = self._read(metadataonly=True)
        self._names = self._metadata.column_names
        self.columns = [clean(str(column)) for column in self._names]
        labels = self._metadata.variable_value_labels
        self.labels = {position: labels[column] for position, column in enumerate(self._names) if column in labels}

    def _read(self, **options: object) -> tuple[dict[str, Any], Any]:
        self._file.seek(0)
        try:
            with warnings.catch_warnings(action="ignore"):
                columns, metadata = self._reader(self._file, output_format="dict", encoding=self._encoding, **options)
        except Exception as error:
            if isinstance(error, UnicodeError) or "encoding" in str(error):
                raise InputError(f"{self.name} is damaged, or needs its encoding named with --encoding.") from None
            raise damaged(self.name, _KINDS[self._kind]) from None
        return columns, metadata

    def tasks(self, positions: Sequence[int], varied: frozenset[int]) -> Iterator[Task]:
        names, declared = [self._names[position] for position in positions], self._metadata.number_rows
        offset = 0
        while declared is None or offset < declared:
            columns, _ = self._read(usecols=names, row_offset=offset, row_limit=BATCH_ROWS)
            try:
                batch = pa.record_batch([pa.array(columns[name]) for name in names], names)
            except (KeyError, TypeError, ValueError, pa.ArrowException):
                raise damaged(self.name, _KINDS[self._kind]) from None
            offset += batch.num_rows
            self.done = offset / declared if declared else 0
            yield partial(list, [batch])
            if batch.num_rows < BATCH_ROWS:
                break
        if declared is not None and offset != declared:
            raise damaged(self.name, _KINDS[self._kind])
