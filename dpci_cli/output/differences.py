"""How a difference is shown."""

from dataclasses import asdict
from typing import Any

from dpci_cli.output.estimates import DIFFERENCE, GROUP, EstimateRow, EstimateTable
from dpci_cli.output.notes import reasons
from dpci_cli.output.style import PLAIN, Style
from dpci_cli.output.text import Grid, Report
from dpci_cli.release.comparison import Difference
from dpci_cli.release.recorded_statistic import recorded_statistic
from dpci_cli.release.schema import NUMBERS, SCHEMA
from dpci_cli.statistics.units import Units

_ASSUMED = {
    "released": "This is the release's own difference, from --versus, which allows for what the groups share.",
    "design": "These groups share no person and no noise, so their errors are combined as independent. "
    "To have a release list such differences, add --versus GROUP.",
    "independent": "The two samples are taken as independent, as --independent says.",
    "any": "The two errors are added, which holds under any correlation.",
}


def difference_table(difference: Difference) -> EstimateTable:
    """The two estimates, and then their difference, which has the flags of both."""
    compared = difference.first, difference.second
    rows = [EstimateRow(GROUP, {"": side["label"]}, None, side) for side in compared]
    flags = list(dict.fromkeys(flag for row in rows for flag in row.flags))
    rows.append(EstimateRow(DIFFERENCE, {"": "difference"}, None, {**vars(difference), "flags": flags}))
    return EstimateTable(recorded_statistic(difference.statistic), difference.confidence, rows)


def difference_report(difference: Difference, style: Style = PLAIN) -> Report:
    table = difference_table(difference)
    units = table.units
    first, second, result = (_styled(row, units, style) for row in table.rows)
    document = {"schema": SCHEMA, **style.mark(units), **asdict(difference), **result}
    document["first"] = {**difference.first, **first}
    document["second"] = {**difference.second, **second}
    record = {
        "first": difference.first["label"],
        "second": difference.second["label"],
        **{name: document[name] for name in (*NUMBERS, "confidence", "correlation", "statistic")},
        "unit": style.unit(units),
        "suppressed": result.get("suppressed", ""),
        "warnings": " ".join(difference.warnings),
    }
    places = style.places((row.fields for row in table.rows), units)
    grid = Grid(
        ["", *style.headings(units, table.confidence)],
        [[row.part_name, *style.cells(row.fields, units, places)] for row in table.rows],
        sheet="Difference",
    )
    return Report(document, [record], [grid, *_notes(difference, table, style)])


def _styled(row: EstimateRow, units: Units, style: Style) -> dict[str, Any]:
    styled: dict[str, Any] = style.numbers(row.fields, units)
    if style.hides(row.fields):
        styled["suppressed"] = reasons(row.flags)
    return styled


def _notes(difference: Difference, table: EstimateTable, style: Style) -> list[str]:
    method = f"{_ASSUMED[difference.correlation]} No budget was spent."
    if table.units.is_count:
        notes = [f"Figures are numbers of {table.units.name}. {method}"]
    elif style.in_percent(table.units):
        notes = [f"The difference is in percentage points. {method}"]
    else:
        notes = [method]
    if table.flags:
        verdict = "is suppressed, since it rests" if style.suppress else "rests"
        notes.append(f"The difference {verdict} on an estimate too uncertain to publish ({reasons(table.flags)}).")
    return [*notes, *difference.warnings]
