"""Parquet: one task a row group, with repeated text left in its dictionary."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.parquet

from dpci_cli.survey.formats.base import ReadOptions, Source, Task, damaged
from dpci_cli.survey.values import Notation, clean

BATCH_ROWS = 2**20  # smaller batches spend more of their time handing the interpreter between threads
_FAULTS = (pa.ArrowException, OSError, ValueError)


class ParquetSource(Source):
    def __init__(self, file: Path | IO[bytes], name: str, options: ReadOptions) -> None:
        self.name, self.notation = name, Notation(options.decimal)
        self._file = file if isinstance(file, Path) else pa.PythonFile(file, "r")
        try:
            opened = self._open()
            self._metadata, self._names = opened.metadata, opened.schema_arrow.names
        except _FAULTS:
            raise damaged(name, "a Parquet file") from None
        self.columns = [clean(column) for column in self._names]
        self.row_groups = range(self._metadata.num_row_groups)

    def _open(self, **options: object) -> pyarrow.parquet.ParquetFile:
        file = pa.OSFile(str(self._file)) if isinstance(self._file, Path) else self._file
        return pyarrow.parquet.ParquetFile(file, pre_buffer=False, page_checksum_verification=True, **options)

    def tasks(self, positions: Sequence[int], varied: frozenset[int]) -> Iterator[Task]:
        names = [self._names[position] for position in positions]
        leaves = {self._metadata.schema.column(index).path for index in range(self._metadata.num_columns)}
        repeated = [self._names[p] for p in positions if p not in varied and self._names[p] in leaves]
        groups = self.row_groups or ()
        for handed_out, group in enumerate(groups):
            self.done = handed_out / len(groups)
            yield partial(self._batches, group, names, repeated)

    def _batches(self, group: int, names: list[str], repeated: list[str]) -> Iterator[pa.RecordBatch]:
        try:
            # A reader for each task: one shared between threads is not safe.
            file = self._open(metadata=self._metadata, read_dictionary=repeated, buffer_size=2**20)
            unread = self._metadata.row_group(group).num_rows
            for batch in file.iter_batches(BATCH_ROWS, [group], names, use_threads=False) if unread else ():
                unread -= batch.num_rows
                yield batch.select(names)
                del batch
        except _FAULTS:
            raise damaged(self.name, "a Parquet file") from None
        if unread:
            raise damaged(self.name, "a Parquet file")
