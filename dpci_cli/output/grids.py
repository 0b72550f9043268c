"""A table of estimates as rows of text."""

from dpci_cli.output.estimates import GROUP, MARGIN, OVERALL, STRATUM, EstimateTable
from dpci_cli.output.style import Style
from dpci_cli.output.text import Grid
from dpci_cli.output.wide import runs_across, wide_grid


def shown_places(table: EstimateTable, style: Style) -> int:
    """The decimal places that the rows need, leaving out any that are suppressed."""
    return style.places((row.fields for row in table.rows if not style.hides(row.fields)), table.units)


def is_wide(table: EstimateTable, style: Style) -> bool:
    return style.layout == "wide" and runs_across(table)


def grids_of(table: EstimateTable, style: Style, item_heading: str) -> list[Grid]:
    """The table in the layout of this style, and then any differences and trends."""
    places, comparisons = shown_places(table, style), table.comparisons()
    grids = _laid_out(table.without_comparisons(), style, item_heading, places)
    if comparisons.rows:
        grids += [grid._replace(sheet="Differences") for grid in _laid_out(comparisons, style, item_heading, places)]
    return grids


def _laid_out(table: EstimateTable, style: Style, item_heading: str, places: int) -> list[Grid]:
    if not is_wide(table, style):
        return [long_grid(table, style, item_heading, places)]
    if table.item_field:
        return [wide_grid(table, style, item_heading, places)]
    grids = [wide_grid(table.only(OVERALL, GROUP, MARGIN), style, item_heading, places)]
    strata = table.only(STRATUM)
    if strata.rows:  # they have no place among the groups
        grids.append(long_grid(strata, style, item_heading, places))
    return grids


def long_grid(table: EstimateTable, style: Style, item_heading: str, places: int) -> Grid:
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
        headers.append(style.flags_heading)

    for line, row in zip(lines, table.rows, strict=True):
        if row.item is not None:
            line.append(row.item)
        line += style.cells(row.fields, table.units, places)
        if flagged:
            line.append(", ".join(row.flags))
    top_rows = [at for at, row in enumerate(table.rows) if row.level == OVERALL] if table.has_parts else []
    return Grid(headers, lines, frozenset(text_columns), top_rows=frozenset(top_rows))
