"""--layout wide: the categories, or else the groups of the last --by, run across the columns."""

from typing import NamedTuple

from dpci_cli.output.estimates import OVERALL, EstimateRow, EstimateTable, place_of
from dpci_cli.output.style import Style
from dpci_cli.output.text import FLAG_MARK, Grid, IntervalCell


class _Placed(NamedTuple):
    line: tuple[object, ...]  # which tells its line from others, even if two read alike
    names: list[str]  # of its line
    column: tuple[bool, str]  # whether it sums the other columns, and its heading
    row: EstimateRow


def runs_across(table: EstimateTable) -> bool:
    """Whether the table has anything to put across the columns."""
    return bool(table.item_field or table.ways)


def wide_grid(table: EstimateTable, style: Style, item_heading: str, places: int) -> Grid:
    """A cell holds an estimate and its limits. One that the table lacks is empty."""
    if table.item_field:
        headers, across = table.key_headings() or [""], item_heading
        placed = _by_item(table, len(headers))
    else:
        headers, across = table.ways[:-1] or [""], table.ways[-1]
        placed = _by_last_way(table, table.quantity or style.quantity(table.units))

    columns = sorted(dict.fromkeys(each.column for each in placed), key=lambda column: column[0])
    lines: dict[tuple[object, ...], list[_Placed]] = {}
    for each in placed:
        lines.setdefault(each.line, []).append(each)
    rows, top_rows = [], set()
    for at, members in enumerate(lines.values()):
        cells = {each.column: _cell(each.row, table, style, places) for each in members}
        rows.append([*members[0].names, *(cells.get(column, "") for column in columns)])
        if len(lines) > 1 and any(each.row.level == OVERALL for each in members):
            top_rows.add(at)
    headings = [*headers, *(heading for _, heading in columns)]
    return Grid(headings, rows, frozenset(range(len(headers))), across=across, top_rows=frozenset(top_rows))


def _by_item(table: EstimateTable, key_columns: int) -> list[_Placed]:
    return [
        _Placed((row.level, *row.key.items()), names, (False, row.item or ""), row)
        for names, row in zip(table.key_cells(key_columns), table.rows, strict=True)
    ]


def _by_last_way(table: EstimateTable, quantity: str) -> list[_Placed]:
    """As in a printed cross-table, the margins come last, and the figure for everyone is in the corner."""
    ways, placed = table.ways, []
    for row in sorted(table.rows, key=lambda row: row.level == OVERALL):
        *names, heading = place_of(row, ways, table.margin_label)
        if row.level == OVERALL and not names:
            heading = table.top_label
        line = tuple(row.key.get(way) for way in ways[:-1])
        placed.append(_Placed(line, names or [quantity], (ways[-1] not in row.key, heading), row))
    return placed


def _cell(row: EstimateRow, table: EstimateTable, style: Style, places: int) -> str:
    if style.hides(row.fields):
        return "suppressed"
    estimate, _, lower, upper = style.cells(row.fields, table.units, places)
    return IntervalCell(estimate, lower, upper, FLAG_MARK if row.flags else "")
