"""Parquet: one task a row group or a few small ones, with repeated text left in its dictionary."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.parquet

from dpci_cli.errors import InputError
from dpci_cli.reading.base import Reader, ReadOptions, Task, batch_rows, damaged, too_few_rows
from dpci_cli.reading.cell_kinds import Row
from dpci_cli.reading.column import Column, is_text
from dpci_cli.reading.row_checks import TOP_ROWS, check_typed_file
from dpci_cli.reading.values import Notation, clean, read_value

BATCH_ROWS = 2**20  # smaller batches spend more of their time handing the interpreter between threads
MOST_JOINED = 16  # row groups in one batch: each brings a dictionary, however few its rows
_FAULTS = (pa.ArrowException, OSError, ValueError)


class ParquetReader(Reader):
    def __init__(self, file: Path | IO[bytes], name: str, options: ReadOptions) -> None:
        self.name, self.notation = name, Notation(options.decimal)
        self._skip_below = options.skip_below
        self._file = file if isinstance(file, Path) else pa.PythonFile(file, "r")
        try:
            opened = self._open()
            self._metadata, self._names = opened.metadata, opened.schema_arrow.names
            fields = [field for field in opened.schema_arrow if not field.name.startswith("__index_level")]
            self._categories = {field.name for field in fields if pa.types.is_dictionary(field.type)}
            self._text_columns = sum(is_text(getattr(field.type, "value_type", field.type)) for field in fields)
        except _FAULTS:
            raise damaged(name, "a Parquet file") from None
        self.columns = [clean(column) for column in self._names]
        self.row_groups = range(self._metadata.num_row_groups)

    def _open(self, **options: object) -> pyarrow.parquet.ParquetFile:
        file = pa.OSFile(str(self._file)) if isinstance(self._file, Path) else self._file
        return pyarrow.parquet.ParquetFile(file, pre_buffer=False, page_checksum_verification=True, **options)

    def tasks(self, positions: Sequence[int], varied: frozenset[int]) -> Iterator[Task]:
        names = [self._names[position] for position in positions]
        leaves = {self._metadata.schema.column(index).path: index for index in range(self._metadata.num_columns)}
        repeated = [self._names[p] for p in positions if p not in varied and self._names[p] in leaves]
        runs = self._runs(_batch_rows(names))
        if (self._skip_below or 0) > self._metadata.num_rows:
            raise too_few_rows(self.name)
        sizes = (self._metadata.row_group(group).num_rows for group in range(self._metadata.num_row_groups))
        starts = [0, *accumulate(sizes)]
        if runs and starts[runs[0][0][0]] == 0:  # on Dask, only one part has the first rows
            check_typed_file(self, self._text_columns, self._skip_below, self._top)
        for handed_out, (groups, rows) in enumerate(runs):
            self.done = handed_out / len(runs)
            coded = [name for name in repeated if not self._is_delta(groups, leaves[name])]
            task: Task = partial(self._batches, groups, rows, names, coded)
            if self._skip_below:
                task = partial(_after, max(self._skip_below - starts[groups[0]], 0), task)
            yield task

    def _is_delta(self, groups: list[int], leaf: int) -> bool:
        """Arrow cannot read delta-encoded text into a dictionary."""
        chunks = (self._metadata.row_group(group).column(leaf) for group in groups)
        return any(encoding.endswith("BYTE_ARRAY") for chunk in chunks for encoding in chunk.encodings)

    def _top(self) -> list[Row]:
        try:
            batch = next(
                self._open(metadata=self._metadata, buffer_size=2**16).iter_batches(TOP_ROWS, use_threads=False)
            )
            batch.validate(full=True)
        except (*_FAULTS, StopIteration):  # found again, if they are in a needed column
            return []
        return list(zip(*map(_as_texts, batch.columns), strict=True))

    def _runs(self, most: int) -> list[tuple[list[int], int]]:
        """Neighbouring row groups that fit in one batch, or a large one alone, with their number of rows."""
        runs: list[tuple[list[int], int]] = []
        for group in self.row_groups or ():
            rows = self._metadata.row_group(group).num_rows
            if runs and runs[-1][1] + rows <= most and len(runs[-1][0]) < MOST_JOINED:
                runs[-1] = [*runs[-1][0], group], runs[-1][1] + rows
            elif rows:
                runs.append(([group], rows))
        return runs

    def _batches(self, groups: list[int], rows: int, names: list[str], repeated: list[str]) -> Iterator[pa.RecordBatch]:
        try:
            # A reader for each task: one shared between threads is not safe.
            file = self._open(metadata=self._metadata, read_dictionary=repeated, buffer_size=_batch_rows(names))
            for batch in (
                _joined(file.read_row_groups(groups, names, use_threads=False))
                if len(groups) > 1
                else file.iter_batches(_batch_rows(names), groups, names, use_threads=False)
            ):
                rows -= batch.num_rows
                yield batch.select(names)
                del batch
        except _FAULTS as error:
            if isinstance(error, pa.ArrowNotImplementedError) or "not yet implemented" in str(error).lower():
                if "DictAccumulator" in str(error) and self._categories.intersection(names):
                    raise InputError(
                        f"{self.name} has a categorical column that is delta-encoded, which pyarrow cannot read. Write "
                        "the file with its default settings, or with that column as plain text."
                    ) from None
                raise InputError(
                    f"{self.name} uses a Parquet feature that pyarrow {pa.__version__} does not read. "
                    "Upgrade pyarrow, or write the file with its default settings."
                ) from None
            raise damaged(self.name, "a Parquet file") from None
        if rows:
            raise damaged(self.name, "a Parquet file")


def _as_texts(array: pa.Array) -> list[str]:
    try:
        return [read_value(cell).text or "" for cell in Column(array).cells()]
    except _FAULTS:  # a column that nothing uses may hold anything
        return [""] * len(array)


def _after(rows: int, task: Task) -> Iterator[pa.RecordBatch]:
    for batch in task():
        yield batch.slice(min(rows, len(batch)))
        rows = max(0, rows - len(batch))


def _batch_rows(names: Sequence[str]) -> int:
    return batch_rows(BATCH_ROWS, len(names))


def _joined(table: pa.Table) -> list[pa.RecordBatch]:
    """One batch if the dictionaries can be merged. Otherwise the parts, whose faults are found later."""
    with suppress(pa.ArrowException):
        table.validate(full=True)  # merging trusts each index to lie inside its dictionary
        table = table.combine_chunks()
    return list(table.to_batches())
