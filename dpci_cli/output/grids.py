"""A table of estimates as rows of text."""

from dpci_cli.output.estimates import EstimateTable
from dpci_cli.output.style import Style
from dpci_cli.output.text import Grid


def shown_places(table: EstimateTable, style: Style) -> int:
    """The decimal places that the rows need, leaving out any that are suppressed."""
    return style.places((row.fields for row in table.rows if not style.hides(row.fields)), table.units)


def long_grid(table: EstimateTable, style: Style, item_heading: str, sheet: str) -> Grid:
    """A row for each estimate."""
    headers = table.key_headings()
    if not headers and not table.item_field:
        headers = [""]
    lines = table.key_cells(len(headers))
    if table.item_field:
        headers.append(item_heading)
    text_columns = set(range(len(headers)))
    headers += style.headings(table.units, table.confidence)
    flagged = bool(table.flags)
    if flagged:
        text_columns.add(len(headers))
        headers.append("suppressed" if style.suppress else "flags")

    places = shown_places(table, style)
    for line, row in zip(lines, table.rows, strict=True):
        if row.item is not None:
            line.append(row.item)
        line += style.cells(row.fields, table.units, places)
        if flagged:
            line.append(", ".join(row.flags))
    return Grid(headers, lines, frozenset(text_columns), sheet)
