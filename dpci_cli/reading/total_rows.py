"""Totals among the data, and notes under it. Both are told by how they differ from the other rows."""

import math
import re
from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property
from itertools import accumulate

from dpci_cli.reading.cell_kinds import Row, answers, declines_to_answer, holds_figures, is_blank, is_figure
from dpci_cli.reading.values import read_value

END_ROWS = 3  # a total may have a mean and a share under it
FEWEST_TERMS = 3  # of a sum that is suspect under a label
MANY_TERMS = 5  # of any other sum: of a few small numbers, one is often the sum of the others by chance
FEWEST_IDS = 8  # fewer answers may all differ by chance
SENTENCE_WORDS = 3
LONGEST_LABEL = 60
ROUNDING = 1e-3  # how far a total may be from the sum of figures that were rounded after it was made

# Patterns are compiled when first used, since most files need none of them.
_TOTALS = (
    "total|totale|totals|totalt|totales|totaux|totaal|gesamt|gesamtsumme|gesamtergebnis|insgesamt|итого|всего"
    "|合计|合計|总计|總計|総計|합계"
)
_SUMS = "sum|summe|summa|suma|soma|somme|all|overall|ensemble|zusammen|razem|ogółem|celkem|toplam|yhteensä|jumlah"
_MEANS = "mean|average|avg|median|count|mittelwert|moyenne|promedio"
_TOTAL = rf"(?i)\W*(?:grand |sub[- ]?|sous-)?(?:{_TOTALS})(?:\W*|\W+(?:all|of|for|g[eé]n[eé]ral|geral|n|\d+)\b.*)"
_NOTE = (
    r"(?i)\W*(?:(?:data )?sources?|(?:foot)?notes?|quelle|fuente|fonte|notas?|anmerkung(?:en)?)\b\s*\d*\s*(?::|$)"
    r"|(?:\*+|©|\(\w\)|\[\w+\]|\d\))\s*\w|(?:exported|generated|downloaded|last updated|copyright)\b"
)
_TOTAL_STEMS = ("tota", "gesamt", "итого", "всего", "计", "計", "합계")
_TOTAL_WORDS = frozenset(f"{_TOTALS}|{_SUMS}".split("|"))
_MEAN_WORDS = frozenset(_MEANS.split("|"))


class Evidence(IntEnum):
    NONE = 0
    SUSPECT = 1  # a respondent could have given this row
    CERTAIN = 2


def mentions_total(text: str) -> bool:
    """A cheap look, which is true wherever `is_total` is true of some cell of the text."""
    lowered = text.lower()
    return any(stem in lowered for stem in _TOTAL_STEMS)


def is_total(cell: str) -> bool:
    """Whether a name means the whole and nothing else, as "Grand total:" does."""
    return mentions_total(cell) and bool(re.fullmatch(_TOTAL, cell))


def has_total_word(text: str) -> bool:
    """Such as "All districts" or "North total", but also "All other"."""
    return any(word.removeprefix("sub") in _TOTAL_WORDS for word in _words(text))


def is_note(cell: str) -> bool:
    return bool(re.match(_NOTE, cell))


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text.lower())


def _is_label(cell: str) -> bool:
    if len(cell) >= LONGEST_LABEL or is_figure(cell):
        return False
    return has_total_word(cell) or " ".join(_words(cell)) in _MEAN_WORDS


def _number(cell: str) -> float:
    """0 for a cell that is no number."""
    try:
        number = float(cell)
    except ValueError:
        number = float(read_value(cell.strip(" $€£%")).number or 0)
    return number if math.isfinite(number) else 0


def may_have_total(text: str, first: Row, last: Sequence[Row]) -> bool:
    """A cheap look at the text of the rows, at the first of them and at the last few dozen."""
    above, end = last[:-END_ROWS], last[-END_ROWS:]
    if mentions_total(text) or any(_is_label(cell) for row in [first, *end] for cell in row):
        return True
    for place in range(len(first)):
        if any(is_figure(row[place]) for row in end):
            so_far = sum(_number(row[place]) for row in above)
            if any(_number(row[place]) > max(so_far, 1) for row in end):
                return True
    return is_figure(first[0]) and not is_figure(last[-1][0])


class _Column:
    """One column, less the rows that are labelled as totals are."""

    def __init__(self, rows: Sequence[Row], place: int, labelled: set[int]) -> None:
        self._all = [row[place] for row in rows]
        self._labelled = labelled
        self.cells = [cell for at, cell in enumerate(self._all) if at not in labelled]

    @cached_property
    def numbers(self) -> list[float]:
        """Of every row."""
        numbers = {cell: _number(cell) for cell in set(self._all)}
        return [numbers[cell] for cell in self._all]

    @cached_property
    def _plain(self) -> list[float]:
        return [0 if at in self._labelled else number for at, number in enumerate(self.numbers)]

    @cached_property
    def _largest(self) -> float:
        return max(self._plain)

    @cached_property
    def _running(self) -> tuple[list[float], list[int]]:
        """The sum of the numbers above each row, and how many of them are not 0."""
        return [0, *accumulate(self._plain)], [0, *accumulate(int(number != 0) for number in self._plain)]

    @cached_property
    def is_whole(self) -> bool:
        return any(self._plain) and not any(number % 1 for number in self._plain)

    @cached_property
    def has_ids(self) -> bool:
        """Whether every row has a number of its own."""
        return len(answers(self.cells)) == len(self.cells) >= FEWEST_IDS and holds_figures(self.cells)

    def sums_for(self, at: int, spans: Sequence[range], fewest_terms: int) -> list[float]:
        """The sums over these spans of rows, if the labelled row `at` is large enough to be one of them."""
        if self.numbers[at] <= self._largest:
            return []
        sums, terms = self._running
        sums_found = [
            sums[span.stop] - sums[span.start] for span in spans if terms[span.stop] - terms[span.start] >= fewest_terms
        ]
        if terms[-1] >= fewest_terms:  # the other labelled rows may be people who gave such a word as an answer
            sums_found.append(self._whole_sum - self.numbers[at])
        return sums_found

    @cached_property
    def _whole_sum(self) -> float:
        return sum(self.numbers)


def find_total(rows: Sequence[Row], has_all_rows: bool) -> Evidence:
    """Without `has_all_rows`, the middle of the file is lacking, so a total exceeds the sum of the rows in hand."""
    labels = set(filter(_is_label, {cell for row in rows for cell in row}))
    labelled = [at for at, row in enumerate(rows) if not labels.isdisjoint(row)]
    last_rows = range(max(len(rows) - END_ROWS, 0), len(rows))
    marked = set(labelled)
    columns = [_Column(rows, place, marked) for place in range(len(rows[0]))]

    found = Evidence.NONE
    for previous, at in zip([-1, *labelled], labelled, strict=False):
        is_at_end = at == 0 or at in last_rows
        spans = [range(len(rows)), range(previous + 1, at)]  # a total, or a subtotal of the rows just above it
        found = max(found, _labelled_total(rows[at], at, labels, columns, spans, is_at_end and not has_all_rows))
        if is_at_end and _is_labelled_summary(rows[at], labels, columns):
            found = max(found, Evidence.SUSPECT)
    if any(_is_unlabelled_total(rows[at], rows[:at], has_all_rows) for at in last_rows if at not in marked):
        found = max(found, Evidence.SUSPECT)
    return found


def _labelled_total(
    row: Row, at: int, labels: set[str], columns: Sequence[_Column], spans: Sequence[range], may_exceed: bool
) -> Evidence:
    """The label may be an answer, and one exact sum may be chance. Two are not, nor one with Total for an ID."""
    exact, is_near = set[float](), False
    for cell, column in zip(row, columns, strict=True):
        if is_figure(cell):
            total, sums = column.numbers[at], column.sums_for(at, spans, FEWEST_TERMS)
            if any(math.isclose(total, each) for each in column.sums_for(at, spans, MANY_TERMS)):
                exact.add(total)  # two columns with the same numbers are one piece of evidence
            is_near |= any(_is_rounded(total, each, ROUNDING) for each in sums)
            is_near |= may_exceed and bool(sums) and total > max(sums)
    replaces_id = any(cell in labels and is_total(cell) and columns[place].has_ids for place, cell in enumerate(row))
    if len(exact) > 1 or (exact and replaces_id):
        return Evidence.CERTAIN
    return Evidence.SUSPECT if is_near or (replaces_id and _has_only_figures(row, labels)) else Evidence.NONE


def _is_labelled_summary(row: Row, labels: set[str], columns: Sequence[_Column]) -> bool:
    """A label, and nothing but figures that people do not give, such as a mean of whole numbers."""
    if not _has_only_figures(row, labels):
        return False
    return any(column.is_whole and _number(cell) % 1 for cell, column in zip(row, columns, strict=True))


def _has_only_figures(row: Row, labels: set[str]) -> bool:
    return all(cell in labels or is_figure(cell) or is_blank(cell.strip(" -")) for cell in row)


def _is_unlabelled_total(row: Row, above: Sequence[Row], has_all_rows: bool) -> bool:
    figures = [place for place, cell in enumerate(row) if is_figure(cell)]
    totals = []
    for place in figures:
        total, terms = _number(row[place]), [number for each in above if (number := _number(each[place]))]
        if len(terms) < MANY_TERMS or total <= max(terms):
            continue
        if _is_rounded(total, sum(terms), 0) or (not has_all_rows and total > sum(terms)):
            totals.append(total)
    if not totals:
        return False
    lacks_key = is_blank(row[0]) and not any(map(is_blank, {each[0] for each in above}))
    return lacks_key or len(totals) == len(figures) or (has_all_rows and len(set(totals)) > 1)


def _is_rounded(total: float, exact: float, tolerance: float) -> bool:
    return math.isclose(total, exact, rel_tol=max(tolerance, 1e-9)) or (math.isfinite(exact) and total == round(exact))


def has_first_cell_only(row: Row) -> bool:
    return len(row) > 1 and bool(row[0].strip()) and not "".join(row[1:]).strip()


def ends_in_note(rows: Sequence[Row]) -> bool:
    """Somebody who broke off has only a first cell too, but it is like the answers above it."""
    full = len(rows)
    while full and has_first_cell_only(rows[full - 1]):
        full -= 1
    above = answers(row[0].strip() for row in rows[:full])
    cells = {row[0].strip() for row in rows[full:]} - above
    if any(map(is_note, cells)):
        return bool(above) and not any(map(is_note, above))
    sentences = [cell for cell in cells if len(cell.split()) >= SENTENCE_WORDS or "=" in cell]
    return holds_figures(above) and not all(map(declines_to_answer, sentences))


def ends_without_id(rows: Sequence[Row]) -> bool:
    """Whether the last row has a word, such as "Std dev", where all others have a number of their own."""
    *above, last = rows
    if is_figure(last[0]) or is_blank(last[0]) or declines_to_answer(last[0]):
        return False
    return _has_only_figures(last[1:], set()) and _Column(above, 0, set()).has_ids
