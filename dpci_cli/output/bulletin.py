"""The sheets of a workbook that an editor would print: the contents, and a finished table for each release."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from dpci_cli.output.estimates import OVERALL
from dpci_cli.output.notes import base_note, closing_notes, legend, method_words, privacy_note, units_line
from dpci_cli.output.styled import StyledRelease
from dpci_cli.output.text import Book, Grid, Sheet
from dpci_cli.release.result import ALL
from dpci_cli.survey.domains import LISTED

# How the rows that dpci names read in print, unless a label names them.
_IN_PRINT = {OVERALL: "All", LISTED: "All listed groups", ALL: "All"}
_FOR_PROGRAMS = "Hidden sheets hold the same figures for programs to read, with the headings in their first row."


def single_book(styled: StyledRelease) -> Book:
    plain = _keeps_plain_sheets([styled])
    return Book([_sheet(styled, "Table" if plain else "Estimates", styled.heading)], None, plain)


def batch_book(tables: Sequence[StyledRelease], title: str | None) -> Book:
    plain = _keeps_plain_sheets(tables)
    sheets, lines = [], []
    for number, (styled, heading) in enumerate(zip(tables, distinct_headings(tables), strict=True), 1):
        name, release = f"Table {number}", styled.release
        sheets.append(_sheet(styled, name if plain else release.name or name, f"{name}. {heading}"))
        lines.append([name, heading, release.name or ""])
    notes = closing_notes([styled.release for styled in tables])
    if plain:
        notes.append(_FOR_PROGRAMS)
    listing = Grid(["Table", "Title", "Release"], lines, frozenset({0, 1, 2}))
    contents = Sheet("Contents", title or "Contents", "", [listing], notes)
    return Book(sheets, contents, plain)


def distinct_headings(tables: Sequence[StyledRelease]) -> list[str]:
    """Tables that would have one heading are told apart by their names."""
    uses = Counter(styled.heading for styled in tables)
    return [
        styled.heading if uses[styled.heading] == 1 else f"{styled.heading} ({styled.release.name})"
        for styled in tables
    ]


def _keeps_plain_sheets(tables: Sequence[StyledRelease]) -> bool:
    """Programs find figures by the headings in the first row of a sheet. A layout or labels change those anyway."""
    return not any(styled.style.layout or styled.style.labels for styled in tables)


def _sheet(styled: StyledRelease, name: str, title: str) -> Sheet:
    styled, release = _in_print(styled), styled.release
    notes = [
        *legend([styled]),
        base_note(styled),
        privacy_note(release),
        f"Source: release {release.release_id} of {release.released_at.partition('T')[0]} ({method_words(release)}).",
    ]
    grids = [_with_capitals(grid) for grid in styled.grids()]
    return Sheet(name, title, units_line(styled), grids, [note for note in notes if note])


def _with_capitals(grid: Grid) -> Grid:
    """A column that is named by a plain word, such as age, gets the capital that a printed heading has."""

    def printed(name: str) -> str:
        return name.capitalize() if name.isalpha() and name.islower() else name

    headers = [printed(header) if at in grid.text_columns else header for at, header in enumerate(grid.headers)]
    return grid._replace(headers=headers, across=grid.across and printed(grid.across))


def _in_print(styled: StyledRelease) -> StyledRelease:
    table = styled.table
    taken = {name.casefold() for row in table.rows for name in row.key.values()}
    top, margin = (_printed_name(name, taken) for name in (table.top_label, table.margin_label))
    return styled._replace(
        table=table._replace(top_label=top, margin_label=margin), style=replace(styled.style, in_print=True)
    )


def _printed_name(name: str, taken: set[str]) -> str:
    printed = _IN_PRINT.get(name, name)
    return name if printed.casefold() in taken else printed
