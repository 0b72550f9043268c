"""Reads the strata table, from a file as it was published or from a table in memory."""

import os
import re
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dpci_cli import limits
from dpci_cli.arrays import Floats
from dpci_cli.errors import InputError, suggestion
from dpci_cli.reading.base import EMPTY_ROWS, MOST_LABEL_ROWS, Reader, ReadOptions, find_column, name_key
from dpci_cli.reading.column import Column
from dpci_cli.reading.detect import STANDARD_INPUT, open_file
from dpci_cli.reading.encodings import decoded, looks_western
from dpci_cli.reading.text import TextReader
from dpci_cli.reading.total_rows import is_total
from dpci_cli.reading.values import clean, fold, read_value
from dpci_cli.settings import Settings
from dpci_cli.spelling import option, renamed
from dpci_cli.survey import headings, published
from dpci_cli.survey.scales import refuse_scale
from dpci_cli.survey.sizes import read_sizes
from dpci_cli.survey.sizes import whole as whole
from dpci_cli.survey.table import StrataTable as StrataTable
from dpci_cli.survey.table import rows_equal_to_the_rest as rows_equal_to_the_rest

POPULATION_NAMES = ("N", "population", "popsize", "fpc", "_total_")
SAMPLE_NAMES = ("n", "sample", "sampsize")
CLUSTERS = "clusters"  # the number of clusters sampled in each stratum
MAX_WEIGHT = "max_weight"  # the bound on a weight in each stratum
DERIVED_MARK = "derived_populations"  # a column, since a comment would not outlive pandas, R or a spreadsheet
_TIDY = re.compile(rb"[!-~]*")  # ASCII with no spaces needs no cleaning

Cells = dict[int, list[Any]]  # by column position


def is_named(column: str, names: Sequence[str]) -> bool:
    """`N` and `n` are matched exactly, and other names in any case."""
    return column == names[0] or fold(column) in names[1:]


def read_strata(file: Any, settings: Settings, with_sample: bool, with_population: bool = True) -> StrataTable:
    """Private-size methods never look at the `sample` column, and `weighted` needs no population either."""
    named = settings.strata_population
    populations = (named, named.split(headings.LEVEL)[0]) if named else POPULATION_NAMES
    own = ReadOptions(
        settings.strata_encoding,
        decimal=settings.decimal,
        sheet=settings.strata_sheet,
        skip=settings.strata_skip,
        value_labels=settings.value_labels,
        public=True,
        header_has_any=populations if with_population else (CLUSTERS, MAX_WEIGHT, *settings.stratum, *populations),
    )
    source = _Source(file, named, with_sample, with_population)
    # The data's --encoding and --quotes are tried only on a table that does not read without them.
    lent = replace(own, encoding=own.encoding or settings.encoding)
    errors = []
    for options in dict.fromkeys([own, lent, replace(lent, quotes=settings.quotes)]):
        try:
            with renamed(encoding="strata_encoding", sheet="strata_sheet", skip="strata_skip"):
                table, reader, guessed = source.read(options)
        except InputError as error:
            errors.append(str(error))
            continue
        if guessed and options.encoding != lent.encoding:
            with suppress(InputError):
                table, reader, _ = source.read(lent)
        if with_population and not named and (reader.may_be_mended or lent.encoding != options.encoding):
            with suppress(InputError):
                literal = source.read(replace(lent, literal=True))[0]
                table = replace(table, literal_digest=literal.digest())
        return _without_undivided(table, settings.stratum)
    raise InputError(errors[0])


def _without_undivided(table: StrataTable, keys: Sequence[str]) -> StrataTable:
    """With age = TOTAL on every row, `age` in the data is neither a key nor a fact about whole strata."""
    idle = [name for name in published.undivided(table.columns) if fold(name) not in map(fold, keys)]
    columns = {name: texts for name, texts in table.columns.items() if name not in idle}
    return replace(table, columns=columns, literal_digest=table.digest()) if idle else table


class _Source:
    """A table that can be read several times, even from a pipe."""

    def __init__(self, file: Any, population: str | None, with_sample: bool, with_population: bool) -> None:
        self._file, self._population, self._content = file, population, None
        self._with_sample, self._with_population = with_sample, with_population
        if isinstance(file, Path) and not os.path.isfile(file):
            with suppress(OSError):  # reported when it is opened
                is_piped = file == STANDARD_INPUT and sys.stdin and not sys.stdin.isatty()
                self._content = sys.stdin.buffer.read() if is_piped else file.read_bytes()

    def _open(self, options: ReadOptions, stack: ExitStack) -> Reader:
        if isinstance(self._file, Path):
            return open_file(self._file, options, stack, self._content)
        from dpci_cli.reading.memory import MemoryReader

        return MemoryReader(self._file, "The strata table", options)

    def read(self, options: ReadOptions) -> tuple[StrataTable, Reader, bool]:
        """The table, its reader, and whether some of its text is not UTF-8."""
        with ExitStack() as stack:
            reader = self._open(options, stack)
            population_at = self._population_column(reader, options, stack)
            sample_at = _size_column(reader, SAMPLE_NAMES) if self._with_sample and self._with_population else None
            sample_at = None if sample_at == population_at else sample_at
            others = [
                position
                for position, name in enumerate(reader.columns)
                if name and position != population_at and not is_named(name, SAMPLE_NAMES) and not _is_mark(name)
            ]
            size_at = population_at if self._with_population else find_column(CLUSTERS, reader.columns, reader.name)
            size_at = population_at if size_at is None else size_at
            positions = list(dict.fromkeys(at for at in (size_at, sample_at, *others) if at is not None)) or [0]
            cells, remarks = self._cells(reader, positions, size_at, options, stack)

        texts = {position: _texts(cells[position]) for position in others}
        if self._with_population and population_at is not None:
            titles = reader.header.above if isinstance(reader, TextReader) else ()
            said = [published.label_over(reader.columns, population_at), *titles, *remarks]
            refuse_scale(reader.name, said, {reader.columns[at]: texts[at] for at in others})
        _drop_totals(reader, cells, texts, size_at, options.literal)
        reader.may_be_mended |= isinstance(reader, TextReader) and reader.header.is_joined
        names = [reader.columns[position] for position in others]
        problems: list[str] = []
        population = np.ones(len(cells[positions[0]]))  # not a size, where none is wanted
        if self._with_population and population_at is not None:
            population = read_sizes(reader, population_at, cells[population_at], problems, rates=True)
        sample = None if sample_at is None else read_sizes(reader, sample_at, cells[sample_at], problems)
        guessed = [position for position in others if not _is_utf8(cells[position])]
        notes = [note for note in reader.notes if note != EMPTY_ROWS and "line break" not in note]
        if guessed:
            notes.append(
                f"{reader.name} is not UTF-8, and is read as Western text. "
                f"If it is not, add {option('strata_encoding')}."
            )
        table = StrataTable(
            reader.name,
            {reader.columns[position]: texts[position] for position in others},
            population,
            labels={
                reader.columns[position]: {read_value(code).text or "": label for code, label in labels.items()}
                for position, labels in reader.labels.items()
            },
            notation=reader.notation,
            derived=self._with_population and any(map(_is_mark, reader.columns)),
            notes=tuple(dict.fromkeys(notes)),
            illegible=frozenset(reader.columns[at] for at in guessed if not looks_western("\n".join(texts[at]))),
            repeated=frozenset(name for name in names if names.count(name) > 1),
        )
        if not problems:
            table = _with_sizes(table, sample, problems)
        if problems:
            raise InputError("\n".join(problems))
        has_guessed_name = isinstance(reader, TextReader) and reader.header.raw != reader.header.cells
        return table, reader, bool(guessed) or has_guessed_name

    def _population_column(self, reader: Reader, options: ReadOptions, stack: ExitStack) -> int | None:
        named, columns = self._population, reader.columns
        heads = (at for at, name in enumerate(columns) if self._with_population and _is_population(name, named))
        if (head := next(heads, None)) is not None and len(headings.span(columns, head)) > 1:
            headings.refuse_part(reader.name, columns, self._top(reader, options, stack), head)
        found = find_column(named, columns, reader.name) if named else _size_column(reader, POPULATION_NAMES)
        if found is None and named:
            found = headings.find_below(named, columns, self._top(reader, options, stack))
        if found is None and named:
            raise InputError(
                f"{reader.name} has no column '{named}'.{suggestion(named, columns)} Check "
                f"{option('strata_population')}, or add {option('skip', 'LINES')} if the header is further down."
            )
        if found is None and self._with_population:
            raise InputError(
                f"{reader.name} has no population column (population, N, popsize, fpc or _TOTAL_). "
                f"Name it with {option('strata_population', 'COLUMN')}, or add {option('skip', 'LINES')} if the "
                "header is further down."
            )
        if found is not None and self._with_population and isinstance(reader, TextReader):
            headings.refuse_title(reader.name, columns[found], self._top(reader, options, stack), found)
        return found

    def _top(self, reader: Reader, options: ReadOptions, stack: ExitStack) -> list[list[str]]:
        """The first rows, which may be lower levels of the header."""
        width = len(reader.columns)
        if isinstance(reader, TextReader):
            padding = [""] * width
            return [[*map(clean, line.cells), *padding][:width] for line in reader.header.below]
        cells = _read_cells(self._open(options, stack), list(range(width)))
        return list(map(list, zip(*(_texts(each[: MOST_LABEL_ROWS + 1]) for each in cells.values()), strict=True)))

    def _cells(
        self, reader: Reader, positions: list[int], size_at: int | None, options: ReadOptions, stack: ExitStack
    ) -> tuple[Cells, list[str]]:
        """The cells of the table itself, and remarks on its sizes. Most have nothing else, and are read at once."""
        cells, fault = {}, None
        try:
            cells = _read_cells(reader, positions)
        except InputError as error:
            if options.literal or not isinstance(reader, TextReader):
                raise
            fault = error
        if options.literal or (size_at in cells and _is_plain(reader, cells, size_at)):
            return cells, []
        again = self._open(options, stack) if isinstance(reader, TextReader) else None
        if isinstance(again, TextReader):
            saved = again.loose_rows()
            rows = [[decoded(_bytes(cell)) for cell in row] for row in saved]
            kept, notes, remarks = published.body(reader.columns, rows, size_at)
            if not kept or len(kept) > limits.STRATA or any(len(rows[at]) != len(reader.columns) for at in kept):
                raise fault or _no_strata(reader)
            cells = {position: [_bytes(saved[at][position]) for at in kept] for position in positions}
        else:
            order = sorted(positions)
            table = list(zip(*(_texts(cells[position]) for position in order), strict=True))
            names = [reader.columns[position] for position in order]
            kept, notes, remarks = published.body(names, table, None if size_at is None else order.index(size_at))
            cells = {position: [column[at] for at in kept or range(len(column))] for position, column in cells.items()}
        reader.notes += [f"{reader.name}: skipped {note}." for note in notes]
        reader.may_be_mended |= bool(notes)
        return cells, remarks


def _is_population(column: str, named: str | None) -> bool:
    return name_key(column) == name_key(named) if named else is_named(column, POPULATION_NAMES)


def _is_plain(reader: Reader, cells: Cells, size_at: int) -> bool:
    """Whether all rows are strata. A year in a label or a note looks like a size, but stands at an end."""
    order = sorted(cells)
    names, ends = [reader.columns[at] for at in order], [_texts([cells[at][end] for at in order]) for end in (0, -1)]
    at = order.index(size_at)
    dated = [row for row in ends if published.YEAR.fullmatch(row[at])]
    return _are_numbers(cells[size_at]) and all(published.is_sized(names, row, at) for row in dated)


def _drop_totals(reader: Reader, cells: Cells, texts: dict[int, list[str]], size_at: int | None, literal: bool) -> None:
    def sizes() -> Floats | None:
        return None if size_at is None else read_sizes(reader, size_at, cells[size_at], [])

    rows, wrong = published.totals([column for at, column in texts.items() if at != size_at], sizes)
    if wrong is not None:
        raise InputError(
            f"{reader.name} has a row '{wrong}', which is a total and not a stratum, but is not the sum of the strata. "
            "Check that none is missing; then remove that row, or rename it."
        )
    # Ledgers know a table with its rows such as _T, but none was ever stored with a row called Total.
    if not any(is_total(column[row]) and "total" in column[row].lower() for column in texts.values() for row in rows):
        reader.may_be_mended |= bool(rows)
        rows = [] if literal else rows
    if rows:
        reader.notes.append(f"{reader.name}: skipped {len(rows)} row(s) of totals.")
    for name in {column[row] for column in texts.values() for row in rows if published.may_be_stratum(column[row])}:
        reader.notes.append(f"If '{name}' in {reader.name} is a stratum and no total, add 1 to its population.")
    for column in [*cells.values(), *texts.values()]:
        for row in reversed(rows):
            del column[row]


def _is_mark(column: str) -> bool:
    """Also as other programs respell it: in capitals, with a dot or a space, or with a suffix after a merge."""
    return re.sub(r"[\W_]", "", fold(column)).startswith(DERIVED_MARK.replace("_", ""))


def _size_column(reader: Reader, names: Sequence[str]) -> int | None:
    found = [position for position, column in enumerate(reader.columns) if is_named(column, names)]
    if len(found) > 1:
        both = " and ".join(f"'{reader.columns[position]}'" for position in found)
        raise InputError(
            f"{reader.name} has more than one {names[1]} column: {both}. Keep one; "
            "N is the population and n the sample size."
        )
    return found[0] if found else None


def _read_cells(reader: Reader, positions: list[int]) -> Cells:
    cells: Cells = {position: [] for position in positions}
    for task in reader.tasks(positions, frozenset(positions)):
        for batch in task():
            for position, array in zip(positions, batch.columns, strict=True):
                cells[position] += Column(array).cells()
            if len(cells[positions[0]]) > limits.STRATA:
                raise InputError(f"{reader.name} lists more than the limit of {limits.STRATA:,} strata. Merge some.")
    if not cells[positions[0]]:
        raise _no_strata(reader)
    return cells


def _no_strata(reader: Reader) -> InputError:
    return InputError(f"{reader.name} lists no strata. Add one row for each.")


def _bytes(cell: str) -> bytes:
    return cell.encode(errors="surrogateescape")


def _are_numbers(cells: list[Any]) -> bool:
    return set(map(type, cells)) == {bytes} and all(map(bytes.isdigit, cells))


def _is_utf8(cells: list[Any]) -> bool:
    raw = b"\n".join(cells if set(map(type, cells)) == {bytes} else (each for each in cells if type(each) is bytes))
    return raw.isascii() or decoded(raw).encode() == raw


def _texts(cells: list[Any]) -> list[str]:
    if set(map(type, cells)) == {bytes} and _TIDY.fullmatch(b"".join(cells)):
        return list(map(bytes.decode, cells))
    return [clean(decoded(cell)) if isinstance(cell, bytes) else read_value(cell).text or "" for cell in cells]


def _with_sizes(table: StrataTable, sample: Floats | None, problems: list[str]) -> StrataTable:
    population, names = table.population, list(table.columns)[:2]
    if (population % 1 != 0).any():
        if sample is None:
            problems.append(
                f"{table.name} gives sampling rates, which need a `sample` column and public sample sizes. "
                "Give each stratum's population as a count."
            )
            return table
        population = np.array([whole(size) for size in sample / population])
    faults = [(population < 1, "a population below 1"), (population > limits.POPULATION, "a population above 1e15")]
    if sample is not None:
        faults += [(sample < 0, "a negative sample"), (sample > population, "a sample larger than the population")]
    for rows, fault in faults:
        if rows.any():
            strata = table.describe(np.flatnonzero(rows).tolist(), names)
            problems.append(f"{table.name} has {fault} for {strata}. Correct the sizes, or remove the row.")
    if problems:
        return table
    return replace(table, population=population, sample=None if sample is None else sample.astype(np.int64))
