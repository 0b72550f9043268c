"""What is said of rows that may not be people. No check here drops a row, so none changes how a row is read.

A row is refused only on evidence that no respondent could give. On less, it is counted and reported as a likely slip.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import pyarrow as pa

from dpci_cli.errors import InputError
from dpci_cli.reading import label_rows, total_rows
from dpci_cli.reading.base import Reader
from dpci_cli.reading.cell_kinds import Row, is_figure
from dpci_cli.reading.column import Array, filled, is_text
from dpci_cli.reading.header_rows import HXL, QUALTRICS, REPEATED, HeaderRows
from dpci_cli.reading.total_rows import Evidence
from dpci_cli.spelling import option

TOP_ROWS = 100  # that show what the columns hold
BOTTOM_ROWS = 30
ROWS_AROUND = 150  # on each side of a row that may be a header
COMMON = 8  # a word that a column has held so often is an answer
_LOWER_CASE = 0x20  # the bit that tells ASCII's cases apart

Fetch = Callable[[int, int], Sequence[Row]]  # whole rows, from one position up to another


class RowChecks:
    def __init__(self, reader: Reader, header: HeaderRows, skip_below: int | None) -> None:
        self.header = header
        self._name, self._notes, self._slips = reader.name, reader.notes, reader.slips
        self._skip_below = skip_below
        self._names = {name for name in header.names if name and not is_figure(name)}
        self._seen = Counter[tuple[int, bytes]]()

    def _warn(self, what: str, fix: str) -> None:
        slip = f"{self._name} has {what}. It was counted as a person. {fix} {_if_all_people()}"
        if slip not in self._slips:
            self._slips.append(slip)

    def _refusal(self, what: str, fix: str) -> InputError:
        return InputError(f"{self._name} has {what}. {fix} {_if_all_people()}")

    def check_top(self, top: Sequence[Row], leaves_out_known: bool = True) -> None:
        """Look for labels in the first rows. Most readers leave out the rows of a known kind by themselves."""
        if self._skip_below is not None:
            return
        count = label_rows.count_labels(self.header, top)
        kinds = [self.header.kind(row) for row in top[:count]]
        if not count or (leaves_out_known and all(kinds)):
            return
        what = "a row under its header that looks like labels or units"
        fix = (
            f"Add {option('skip_below', count)} to leave out {'that row' if count == 1 else f'the first {count} rows'}."
        )
        # Nobody's answers stand above Qualtrics' import IDs.
        if QUALTRICS in kinds[1:] and kinds[0] is None:
            raise self._refusal(what, fix)
        if any(kinds) and not leaves_out_known:
            people = top[count:]
            if not any(label_rows.may_be_person(self.header, row, people) for row in top[:count]):
                raise self._refusal(what, fix)
        self._warn(what, fix)

    def check_ends(
        self, first: Row, bottom: Sequence[Row], text: str, fetch: Callable[[], Sequence[Row]], has_all_rows: bool
    ) -> None:
        """Look for totals and notes. `fetch` gives the rows at both ends, which is slow, and `text` has their cells."""
        people = cache(lambda: [row for row in fetch() if not self.header.kind(row)])
        if total_rows.may_have_total(text, first, bottom) and people():
            evidence = total_rows.find_total(people(), has_all_rows)
            if evidence is Evidence.CERTAIN:
                raise self._refusal("a row that is labelled as a total, and adds up other rows exactly", "Remove it.")
            if evidence is Evidence.SUSPECT:
                self._warn("a row that looks like a total", "If it is one, remove it.")
            elif total_rows.ends_without_id(people()):
                self._warn("a last row that looks like a total or a note", "If it is one, remove it.")
                return
        if total_rows.has_first_cell_only(bottom[-1]) and total_rows.ends_in_note(people()):
            self._warn("a last row that looks like a note", "If it is one, remove it.")

    def check_left_out(self, left_out: Sequence[Row], fetch: Callable[[], Sequence[Row]]) -> None:
        """Note the rows of known kinds that a reader leaves out, unless they hold what `fetch` shows people to hold.

        Such a row cannot be counted instead: other rows would then decide how it is read.
        """
        for kind, row in {self.header.kind(row): row for row in left_out}.items():
            if kind in (REPEATED, HXL):
                people = [each for each in fetch() if not self.header.kind(each)]
                if label_rows.may_be_person(self.header, row, people):
                    raise InputError(
                        f"{self._name} has a row that may be {kind} or a person, since other rows hold such answers "
                        f"too. {_if_all_people()} If not, remove that row, or give dpci the files that were joined."
                    )
            if (note := f"{self._name}: skipped {kind}.") not in self._notes:
                self._notes.append(note)

    def check_above_header(self, row: Row, fetch: Callable[[], Sequence[Row]]) -> None:
        """`row` stands just above a header that is left out."""
        if total_rows.has_first_cell_only(row) and " " in row[0].strip() and not self.header.kind(row):
            others = [each for each in fetch() if not total_rows.has_first_cell_only(each)]
            if all(each[0] != row[0] for each in others):
                self._warn("a row that looks like a title or a note between joined files", "If it is one, remove it.")

    def check_column(self, position: int, cells: pa.Array, fetch: Fetch) -> None:
        """Look for the seams of joined files, in a column that is read anyway."""
        skipped = {row[position] for row in self.header.skipped if row[position] and not is_figure(row[position])}
        words = {word.encode(errors="surrogateescape") for word in self._names | skipped}
        for word, rows in _find(cells, {word for word in words if self._seen[position, word] < COMMON}).items():
            self._seen[position, word] += len(rows)
            for at in rows[: label_rows.MOST_HEADERS].tolist():
                self._check_seam(at, fetch)

    def _check_seam(self, at: int, fetch: Fetch) -> None:
        header, (row,) = self.header, fetch(at, at + 1)
        around = cache(lambda: fetch(max(at - ROWS_AROUND, 0), at + ROWS_AROUND))
        if kind := header.kind(row):  # a DataFrame's search for these can miss one
            raise self._refusal(kind, "Remove it.")
        names = label_rows.names_in(header, row)
        if names and (foreign := label_rows.count_foreign_names(header, row, around())):
            fix = "If files were joined, give dpci the files themselves."
            is_reordered = len(names) == len(row) and list(names.values()) != header.names
            if is_reordered and foreign > 1 and not header.names_are_answers:
                raise self._refusal("a row that repeats its header in another order", fix)
            self._warn("a row that looks like a repeat of its header, perhaps with changes", fix)
        elif label_rows.copies_skipped(header, row):
            others = [each for each in around() if not label_rows.copies_skipped(header, each)]
            if label_rows.is_labels(header, row, others):
                self._warn(
                    "a row that looks like the labels under its header, again further down",
                    f"If files were joined, give dpci the files themselves, since {option('skip_below')} holds for "
                    "each file.",
                )


def check_typed_file(reader: Reader, text_columns: int, skip_below: int | None, top: Callable[[], list[Row]]) -> None:
    """Parquet, Stata, SPSS and SAS files hold no totals or notes.

    One that was converted from a platform's export may have a second header, which then makes its columns text.
    """
    if reader.holds_people and skip_below is None and 2 * text_columns >= len(reader.columns):
        RowChecks(reader, HeaderRows(reader.columns), None).check_top(top(), leaves_out_known=False)


def _find(cells: pa.Array, words: set[bytes]) -> dict[bytes, Array]:
    """The rows that hold each of these lowered words, in any case."""
    is_coded = pa.types.is_dictionary(cells.type)
    texts = cells.dictionary if is_coded else cells
    if not words or not len(texts) or not is_text(texts.type):
        return {}

    _, offsets, characters = texts.buffers()
    width = np.dtype(np.int32 if texts.type in (pa.binary(), pa.string()) else np.int64)
    ends = np.frombuffer(offsets, width, len(texts) + 1, width.itemsize * texts.offset)
    letters = np.frombuffer(characters or b"", np.uint8)
    if letters[ends[0] : ends[-1]].max(initial=0) < ord("A"):  # numbers or codes
        return {}

    lengths = np.diff(ends)
    shortest, longest = lengths.min(), lengths.max()
    found = {}
    for word in words:
        if not shortest <= len(word) <= longest:
            continue
        entries = np.flatnonzero(lengths == len(word))
        for at, letter in enumerate(word):
            if len(entries):
                entries = entries[letters[ends[entries] + at] | _LOWER_CASE == letter | _LOWER_CASE]
        if len(entries):
            found[word] = np.flatnonzero(np.isin(filled(cells.indices, -1), entries)) if is_coded else entries
    return found


def _if_all_people() -> str:
    return f"If every row is a person, add {option('skip_below', 0)}."
