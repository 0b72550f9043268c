"""Rows that may be headers, going by the rows around them: labels under the header, and the seams of joined files."""

from collections import Counter
from collections.abc import Sequence
from functools import cache

from dpci_cli.reading.cell_kinds import (
    Row,
    answers,
    bare,
    declines_to_answer,
    holds_choices,
    holds_figures,
    is_blank,
    is_figure,
    is_yes_or_no,
    squashed,
)
from dpci_cli.reading.header_rows import HXL, SURVEYMONKEY_WORDS, HeaderRows, is_hxl_tag, is_import_id, is_tag

MOST_HEADERS = 3  # rows under the first
SHORTEST_QUESTION = 10  # characters


def count_labels(header: HeaderRows, top: Sequence[Row]) -> int:
    """How many of the first rows seem to be labels or units, or are known to belong to the header."""
    count = 0
    for at, row in enumerate(top[:MOST_HEADERS]):
        below = top[at + 1 :]
        if not (header.kind(row) or heads_import_ids(header, row, below) or is_labels(header, row, below)):
            break
        count += 1
    return count


def heads_import_ids(header: HeaderRows, row: Row, below: Sequence[Row]) -> bool:
    """Qualtrics puts the questions' texts, in whatever language, just above its import IDs."""
    if not below or header.is_qualtrics_response(row):
        return False
    places = [place for place, cell in enumerate(below[0]) if is_import_id(bare(cell))]
    return len(places) > 1 or any(all(each[place] != row[place] for each in below[1:]) for place in places)


def is_labels(header: HeaderRows, row: Row, below: Sequence[Row]) -> bool:
    """Whether a row has more cells that people do not give than cells that they do."""
    if not below or header.is_qualtrics_response(row):
        return False
    if header.lacks_surveymonkey_ids(row) and not any(map(header.lacks_surveymonkey_ids, below)):
        return True
    people = _people(header, row, below)
    cells = {place: bare(cell) for place, cell in enumerate(row) if not is_blank(cell)}
    words = {place: cell for place, cell in cells.items() if not is_figure(cell)}

    @cache
    def column(place: int) -> list[str]:
        return [bare(each[place]) for each in people]

    if any(_is_platform_word(cell) and not any(map(_is_platform_word, column(place))) for place, cell in words.items()):
        return True
    # A column of one value, such as a wave's number, may have been added to every row, so it shows nothing.
    if any(cell in column(place) and len(set(column(place))) > 1 for place, cell in words.items()):
        return False
    telling, unusual = 0, 0
    for place, cell in words.items():
        if not cell or cell in column(place):
            continue
        is_own_name = len(row) > 1 and not header.names_are_answers and squashed(cell) == squashed(header.names[place])
        if is_own_name or _is_question(cell, column(place)):
            telling += 1
        elif (holds_figures(column(place)) or holds_choices(column(place))) and not _is_likely_answer(cell):
            unusual += 1
    figures = sum(any(each[place] != row[place] for each in people) for place in cells if place not in words)
    return telling + unusual >= figures if telling else unusual > max(figures, 1)


def _people(header: HeaderRows, row: Row, below: Sequence[Row]) -> list[Row]:
    """The rows that show what the columns hold."""
    repeats = {at for at, each in enumerate(below) if bare(each[0]) == header.names[0] and header.kind(each)}
    # In a join of exports the same labels follow each repeat of the header, and must not vouch for these.
    people = [each for at, each in enumerate(below) if at not in repeats and not (at - 1 in repeats and each == row)]
    has_more_labels = len(people) > 2 and not any(map(is_figure, people[0]))
    return people[1:] if has_more_labels else people


def _is_likely_answer(cell: str) -> bool:
    """Such as "Refused", "No" or "5 or more", which may stand in any column."""
    return declines_to_answer(cell) or is_yes_or_no(cell) or any(map(str.isdigit, cell))


def _is_platform_word(cell: str) -> bool:
    """Whether a cell is worded as only a survey platform or a tag is."""
    return is_hxl_tag(cell) or is_import_id(cell) or cell in SURVEYMONKEY_WORDS[:2]


def _is_question(cell: str, column: Sequence[str]) -> bool:
    """A unit above figures, or a sentence above figures or choices that are not sentences."""
    if cell[0] + cell[-1] in ("()", "[]"):
        return holds_figures(column) and not declines_to_answer(cell)
    is_statement = cell[-1] in ".:" and cell.count(" ") > 1 and not declines_to_answer(cell)
    if len(cell) < SHORTEST_QUESTION or not ("?" in cell or is_statement):
        return False
    return (holds_figures(column) or holds_choices(column)) and not any(each.endswith(cell[-1]) for each in column)


def may_be_person(header: HeaderRows, row: Row, people: Sequence[Row]) -> bool:
    """Whether a row of names or tags holds answers that people give, as when a ticked box holds its column's name."""
    cells = {place: bare(cell) for place, cell in enumerate(row) if cell.strip()}
    columns = {place: answers(map(bare, {each[place] for each in people})) for place in cells}
    if header.kind(row) == HXL:
        return all(any(map(is_tag, column)) for column in columns.values())
    unticked = [columns[place] for place, cell in cells.items() if cell not in columns[place]]
    # A box that nobody else ticked may still hold two codes, for "no" and for "not asked".
    return not any(unticked) or (len(unticked) < len(cells) and all(len(column) <= 2 for column in unticked))


def names_in(header: HeaderRows, row: Row) -> dict[int, str]:
    """The cells that are columns' names, if there are enough for a header that was changed or put in another order."""
    names = Counter(filter(None, header.names))
    cells = {
        place: cell
        for place, cell in enumerate(map(bare, row))
        if cell in names and (cell == header.names[place] or not is_figure(cell))
    }
    is_enough = 2 * len(cells) >= names.total() and (len(cells) > 1 or not any(map(is_figure, row)))
    return cells if is_enough and Counter(cells.values()) <= names else {}


def count_foreign_names(header: HeaderRows, row: Row, around: Sequence[Row]) -> int:
    """How many of a row's names stand in a column where people give answers, but never a column's name."""
    people = [each for each in around if not names_in(header, each)]
    count = 0
    for place, cell in names_in(header, row).items():
        given = answers(map(bare, {each[place] for each in people}))
        fewest = 2 if cell == header.names[place] else 1  # beside a ticked box's own name, one answer means "no"
        count += given.isdisjoint(header.names) and len(given) >= fewest
    return count


def copies_skipped(header: HeaderRows, row: Row) -> bool:
    """Whether most words of a row that --skip-below left out stand here again."""
    for skipped in header.skipped:
        places = [place for place, cell in enumerate(skipped) if not is_blank(cell) and not is_figure(cell)]
        if 2 * sum(bare(row[place]) == skipped[place] for place in places) > len(places):
            return True
    return False
