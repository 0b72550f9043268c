"""A pandas DataFrame or an Arrow table, given to the Python functions."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from dpci_cli.errors import InputError
from dpci_cli.reading.base import BATCH_ROWS, Reader, ReadOptions, Task, batch_rows, too_few_rows
from dpci_cli.reading.cell_kinds import Row
from dpci_cli.reading.column import Array, take, to_numpy
from dpci_cli.reading.header_rows import HeaderRows
from dpci_cli.reading.label_rows import MOST_HEADERS
from dpci_cli.reading.row_checks import BOTTOM_ROWS, TOP_ROWS, RowChecks
from dpci_cli.reading.values import Notation, cell_text, clean

END_CELLS = 2**15  # at each end of a table, which are searched for totals
_PADDING = '[ \t"\ufeff]*'
SAMPLED_CELLS = 50_000
FEWEST_SAMPLED_ROWS = 20


class MemoryReader(Reader):
    def __init__(self, table: Any, name: str, options: ReadOptions) -> None:
        self.name, self.notation = name, Notation(options.decimal)
        if _is_pandas(table):
            levels = [level for level in table.index.names if level and level not in table.columns]
            self._table = table.reset_index(levels) if levels else table
            names = self._table.columns
        else:
            self._table = _as_arrow(table, options.decimal)
            names = self._table.column_names
        self.columns = [clean(str(column)) for column in names]
        self._skip_below = options.skip_below
        if (options.skip_below or 0) > len(self._table):
            raise too_few_rows(name)
        self._rows = np.arange(options.skip_below or 0, len(self._table))

    def tasks(self, positions: Sequence[int], varied: frozenset[int]) -> Iterator[Task]:
        table = pa.table([self._column(position) for position in positions], [str(p) for p in positions])
        below = self._texts(np.arange(min(self._skip_below or 0, MOST_HEADERS)))
        checks, rows = RowChecks(self, HeaderRows(_as_in_file(self.columns), below), self._skip_below), self._rows
        if self._skip_below != 0:
            rows = self._people(checks, dict(zip(positions, table.columns, strict=True)))
        if len(rows) < len(table):
            table = pa.concat_tables([table.slice(run[0], len(run)) for run in _runs(rows)] or [table.slice(0, 0)])
        start = 0
        for batch in table.to_batches(batch_rows(BATCH_ROWS, len(positions))):
            if self.holds_people and self._skip_below != 0:
                for position, cells in zip(positions, batch.columns, strict=True):
                    checks.check_column(position, cells, partial(self._fetch, rows[start:]))
            start += len(batch)
            yield partial(list, [batch])

    def sample_text(self) -> str:
        """The table's shape and evenly spaced rows of it, by which to know it again."""
        rows = len(self._table)
        sampled = min(rows, max(SAMPLED_CELLS // max(len(self.columns), 1), FEWEST_SAMPLED_ROWS))
        return repr((self.columns, rows, self._texts(np.linspace(0, rows - 1, sampled).astype(np.int64))))

    def _people(self, checks: RowChecks, read: dict[int, pa.ChunkedArray]) -> Array:
        """The rows to count. A frame that was read from a survey platform's file still has its extra headers."""
        suspects = self._suspects(checks.header, read)
        pairs = zip(suspects.tolist(), self._texts(suspects), strict=True)
        left_out = {at: row for at, row in pairs if checks.header.kind(row)}
        people = np.setdiff1d(self._rows, list(left_out), assume_unique=True) if left_out else self._rows
        checks.check_left_out(list(left_out.values()), lambda: self._texts(people[:TOP_ROWS]))
        if self.holds_people:
            self._check_ends(checks, set(left_out))
        return people

    def _check_ends(self, checks: RowChecks, left_out: set[int]) -> None:
        most = max(BOTTOM_ROWS, END_CELLS // len(self.columns))
        ends = np.union1d(self._rows[:most], self._rows[-most:])
        filled = {at: row for at, row in zip(ends.tolist(), self._texts(ends), strict=True) if "".join(row).strip()}
        if rows := list(filled.values()):
            top = list(filled)[:MOST_HEADERS]
            has_missed = any(checks.header.kind(filled[at]) for at in top if at not in left_out)
            checks.check_top(rows[:TOP_ROWS], leaves_out_known=not has_missed)
            text = "\n".join(map("\t".join, rows))
            checks.check_ends(rows[0], rows[-BOTTOM_ROWS:], text, lambda: rows, len(ends) == len(self._rows))

    def _fetch(self, rows: Array, start: int, stop: int) -> list[Row]:
        return self._texts(rows[start:stop])

    def _suspects(self, header: HeaderRows, read: dict[int, pa.ChunkedArray]) -> Array:
        """A few rows, among which are all of the header's, unless only unread columns show their import IDs."""
        rows = self._rows
        for position in dict.fromkeys([*read, *range(len(self.columns))]):
            if len(rows):
                whole = position in read and len(rows) == len(self._table)
                own = "|".join(re.sub(r"[^a-z0-9]", ".", names[position]) for names in header.headers)
                pattern = rf"^{_PADDING}(?:[#{{]|(?:{own}){_PADDING}$|$)"
                rows = rows[_matching(read[position] if whole else self._column(position, rows), pattern)]
        marks = [(at, r"\{.*importid.*") for at, column in read.items() if _holds_text(column)]
        if header.qualtrics_at is not None:
            marks.append((header.qualtrics_at, rf"{header.qualtrics_label}|\{{.*"))
        marks += [(at, "") for at in header.surveymonkey_ids[:1]]
        for position, mark in marks:
            column = read[position] if position in read else self._column(position)
            found = np.flatnonzero(_matching(column, rf"^{_PADDING}(?:{mark}){_PADDING}$", nulls=not mark))
            rows = np.union1d(rows, found[found >= (self._skip_below or 0)])
        return rows

    def _texts(self, rows: Array) -> list[Row]:
        def text(cell: object) -> str:
            return cell if isinstance(cell, str) else "" if cell is None else str(cell)

        columns = []
        for position in range(len(self.columns) if len(rows) else 0):
            try:
                columns.append(list(map(text, self._column(position, rows).to_pylist())))
            except (pa.ArrowException, ValueError, OverflowError):  # a column that nothing uses may hold anything
                columns.append(["?"] * len(rows))
        return list(zip(*columns, strict=True))

    def _column(self, position: int, rows: Array | None = None) -> pa.Array | pa.ChunkedArray:
        if isinstance(self._table, pa.Table):
            column = self._table.column(position)
            if pa.types.is_dictionary(column.type) and column.type.value_type == pa.string_view():
                return _decoded(column, rows)
            if rows is not None and column.type in (pa.string_view(), pa.binary_view()):  # which Arrow cannot take from
                column = column.cast(pa.large_string() if column.type == pa.string_view() else pa.large_binary())
            return column if rows is None else take(column, rows)
        series = self._table.iloc[slice(None) if rows is None else rows, position]
        kind = getattr(series.dtype, "categories", series).dtype
        if kind.kind in "biufM" or kind.name in ("str", "string"):
            return pa.array(series, from_pandas=True)
        # Cell by cell: a type inferred from the column would let one row change how the others read.
        cells = zip(series, series.isna(), strict=True)
        return pa.array(
            [None if absent else cell_text(cell, self.notation.decimal) for cell, absent in cells], pa.string()
        )


def _decoded(column: pa.ChunkedArray, rows: Array | None) -> pa.ChunkedArray:
    """A Categorical or Enum of Polars as plain text. Arrow can compute next to nothing on its own type."""
    chunks, start = [], 0
    for chunk in column.chunks:
        indices = chunk.indices
        if rows is not None:  # they are in order
            indices = take(indices, rows[(rows >= start) & (rows < start + len(chunk))] - start)
        chunks.append(chunk.dictionary.cast(pa.large_string()).take(indices))
        start += len(chunk)
    return pa.chunked_array(chunks, pa.large_string())


def rereadable(table: Any) -> Any:
    """A stream of Arrow batches can be read just once, and the fingerprint comes after the pass."""
    return table if _is_pandas(table) or _is_polars(table) else _as_arrow(table, None)


def column_names(table: Any) -> list[str]:
    """Without reading a row. It is empty for anything that is no table."""
    if _is_pandas(table) or _is_polars(table):
        return [clean(str(name)) for name in table.columns]
    is_arrow = hasattr(type(table), "__arrow_c_stream__") and isinstance(getattr(table, "schema", None), pa.Schema)
    return list(map(clean, table.schema.names)) if is_arrow else []


def _is_pandas(table: object) -> bool:
    return "pandas" in sys.modules and isinstance(table, sys.modules["pandas"].DataFrame)


def _is_polars(table: object) -> bool:
    return "polars" in sys.modules and isinstance(table, sys.modules["polars"].DataFrame)


def _with_objects_as_text(frame: Any, decimal: str | None) -> Any:
    """Polars would hand Arrow the addresses of an Object column's cells, in place of their values."""
    polars = sys.modules["polars"]
    texts = [
        polars.Series(name, [cell_text(cell, decimal) for cell in frame[name].to_list()], polars.String)
        for name, kind in frame.schema.items()
        if kind == polars.Object
    ]
    return frame.with_columns(texts) if texts else frame


def _as_arrow(table: Any, decimal: str | None) -> pa.Table:
    if _is_polars(table):
        table = _with_objects_as_text(table, decimal)
    # By its class, since a lazy frame takes any attribute for a column, or starts to compute.
    if hasattr(type(table), "__arrow_c_stream__") and hasattr(table, "schema"):
        with suppress(pa.ArrowException, TypeError, ValueError):
            return pa.table(table)
    kind, library = type(table).__name__, type(table).__module__.partition(".")[0]
    if "Frame" not in kind:
        raise InputError(f"Give a path, a pandas DataFrame or an Arrow table, not a {kind}.")
    how = "Call its compute() first" if library.startswith("dask") else "Convert it first"
    raise InputError(
        f"Give a path, a pandas DataFrame or an Arrow table, not a {kind} of {library}. {how}, "
        "or save it as Parquet and give the path."
    )


def _as_in_file(names: list[str]) -> list[str]:
    """Undo what pandas does to names that are empty or repeated."""
    stems = [re.sub(r"^Unnamed: \d+$|\.\d+$", "", name) for name in names]
    return [stem if not stem or stem in names else name for name, stem in zip(names, stems, strict=True)]


def _holds_text(array: pa.Array | pa.ChunkedArray) -> bool:
    kind = array.type.value_type if pa.types.is_dictionary(array.type) else array.type
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _matching(array: pa.Array | pa.ChunkedArray, pattern: str, nulls: bool = True) -> Array:
    """Which cells are text that matches, or are null."""
    import pyarrow.compute as pc

    def flags(found: pa.Array | pa.ChunkedArray) -> Array:
        return to_numpy(found.combine_chunks() if isinstance(found, pa.ChunkedArray) else found).astype(bool)

    absent = flags(pc.is_null(array, nan_is_null=pa.types.is_floating(array.type)))
    if not _holds_text(array):
        return absent & nulls
    texts = array if array.type == pa.string() else array.cast(pa.large_string())
    return np.where(absent, nulls, flags(pc.match_substring_regex(texts, pattern, ignore_case=True)))


def _runs(rows: Array) -> list[Array]:
    return np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else []
