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
from dpci_cli.reading import doubts, lookalikes, strays
from dpci_cli.reading.base import BATCH_ROWS, Reader, ReadOptions, Task, batch_rows, too_few_rows
from dpci_cli.reading.column import Array, is_text, take, text_array, to_numpy
from dpci_cli.reading.furniture import Furniture, skipped
from dpci_cli.reading.samples import Row
from dpci_cli.reading.values import Notation, cell_text, clean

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
            self._table = _as_arrow(table)
            names = self._table.column_names
        self.columns = [clean(str(column)) for column in names]
        self._skip_below = options.skip_below
        if (options.skip_below or 0) > len(self._table):
            raise too_few_rows(name)
        self._rows = np.arange(options.skip_below or 0, len(self._table))

    def tasks(self, positions: Sequence[int], varied: frozenset[int]) -> Iterator[Task]:
        table = pa.table([self._column(position) for position in positions], [str(p) for p in positions])
        below = self._texts(np.arange(min(self._skip_below or 0, lookalikes.MOST_HEADERS)))
        layout, rows = Furniture(_as_in_file(self.columns), below), self._rows
        if self._skip_below != 0:
            rows = self._people(layout, dict(zip(positions, table.columns, strict=True)))
        if len(rows) < len(table):
            table = pa.concat_tables([table.slice(run[0], len(run)) for run in _runs(rows)] or [table.slice(0, 0)])
        search, start = strays.HeaderSearch(self.name, layout), 0
        for batch in table.to_batches(batch_rows(BATCH_ROWS, len(positions))):
            if self.holds_people and self._skip_below != 0:
                for position, cells in zip(positions, batch.columns, strict=True):
                    search.refuse(position, cells, lambda low, high: self._texts(rows[low:high]), start)
            start += len(batch)
            yield partial(list, [batch])

    def sample_text(self) -> str:
        """The table's shape and evenly spaced rows of it, by which to know it again."""
        rows = len(self._table)
        sampled = min(rows, max(SAMPLED_CELLS // max(len(self.columns), 1), FEWEST_SAMPLED_ROWS))
        return repr((self.columns, rows, self._texts(np.linspace(0, rows - 1, sampled).astype(np.int64))))

    def _people(self, layout: Furniture, read: dict[int, pa.ChunkedArray]) -> Array:
        """The rows to count. A frame that was read from a survey platform's file still has its extra headers."""
        suspects = self._suspects(layout, read)
        gone = {at: row for at, row in zip(suspects.tolist(), self._texts(suspects), strict=True) if layout.kind(row)}
        kinds = dict.fromkeys(map(layout.kind, gone.values()))
        self.notes += [skipped(self.name, kind) for kind in kinds if kind]
        rows = np.setdiff1d(self._rows, list(gone), assume_unique=True) if gone else self._rows
        if self.holds_people:
            self._refuse_doubtful(layout, gone, rows)
        return rows

    def _refuse_doubtful(self, layout: Furniture, gone: dict[int, Row], people: Array) -> None:
        most = min(doubts.EDGE_ROWS, max(20, 20_000 // len(self.columns)))
        ends = np.union1d(self._rows[:most], self._rows[-most:])
        filled = {at: row for at, row in zip(ends.tolist(), self._texts(ends), strict=True) if "".join(row).strip()}
        rows = list(filled.values())
        doubts.refuse_leaving_out(self.name, layout, list(gone.values()), lambda: rows)
        if len(self.columns) == 1 and (self.columns[0],) in rows:
            doubts.refuse_repeated_name(self.name, self.columns[0], [row[0] for row in rows])
        missed = next(filter(None, (layout.kind(row) for at, row in filled.items() if at not in gone)), None)
        if self._skip_below is None:
            doubts.refuse_labels(self.name, layout, rows, known=bool(missed))
        if missed:
            raise doubts.not_a_person(self.name, missed)
        if rows:
            text = "\n".join(map("\t".join, rows))
            doubts.refuse_doubtful(self.name, layout, rows[0], rows[-20:], text, lambda: rows)
        if len(ends) < len(self._rows) and len(self._table) <= strays.SEARCHED_ROWS:
            self._refuse_strays(layout, people)

    def _refuse_strays(self, layout: Furniture, people: Array) -> None:
        def fetch(start: int, stop: int) -> list[Row]:
            return self._texts(people[start:stop])

        for position in range(len(self.columns)):
            if isinstance(self._table, pa.Table):
                column = self._table.column(position)
                if not is_text(column.type) and column.type != pa.string_view():
                    continue
                cells = column.cast(pa.large_binary()).combine_chunks()
            elif (series := self._table.iloc[:, position]).dtype.kind == "O":
                texts = [cell if isinstance(cell, str) else "" for cell in series.tolist()]
                cells = text_array(
                    [each if each.isascii() else each.encode(errors="replace").decode() for each in texts]
                )
            else:
                continue
            cells = take(cells, people) if len(people) < len(cells) else cells
            strays.HeaderSearch(self.name, layout).refuse(position, cells, fetch)
            strays.refuse_totals(self.name, cells, fetch, 0)
            return

    def _suspects(self, layout: Furniture, read: dict[int, pa.ChunkedArray]) -> Array:
        """A few rows, among which are all that are furniture, unless only unread columns show their import IDs."""
        rows = self._rows
        for position in dict.fromkeys([*read, *range(len(self.columns))]):
            if len(rows):
                whole = position in read and len(rows) == len(self._table)
                own = "|".join(re.sub(r"[^a-z0-9]", ".", header[position]) for header in layout.headers)
                pattern = rf"^{_PADDING}(?:[#{{]|(?:{own}){_PADDING}$|$)"
                rows = rows[_matching(read[position] if whole else self._column(position, rows), pattern)]
        marks = [(at, r"\{.*importid.*") for at, column in read.items() if _holds_text(column)]
        if layout.has_platform and layout.label_at is not None:
            marks.append((layout.label_at, rf"{layout.label}|\{{.*"))
        marks += [(at, "") for at in layout.ids[:1] if layout.has_platform]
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


def _is_pandas(table: object) -> bool:
    return "pandas" in sys.modules and isinstance(table, sys.modules["pandas"].DataFrame)


def _as_arrow(table: Any) -> pa.Table:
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
