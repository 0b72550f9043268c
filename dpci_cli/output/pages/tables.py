"""A table of intervals, released or forecast, with a plot beside its rows."""

from collections.abc import Sequence
from dataclasses import dataclass

from dpci_cli.output.estimates import OVERALL, EstimateTable, table_of
from dpci_cli.output.pages.charts import Axis
from dpci_cli.output.style import Style, abbreviated, places_for_widths
from dpci_cli.output.text import fixed, percent
from dpci_cli.planning.table_plan import TablePlan
from dpci_cli.release.recorded_statistic import recorded_statistic
from dpci_cli.release.result import Release
from dpci_cli.statistics.units import Units

_PERCENT = Style(percent=True)


@dataclass(frozen=True)
class Row:
    label: str
    figures: Sequence[str]
    flags: Sequence[str]
    span: tuple[float, float] | None  # None for a group that is lost
    dot: float | None = None
    inner: tuple[float, float] | None = None
    overall: bool = False


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Row]
    axis: Axis | None  # None if it has no plot


def released(release: Release, plot: bool) -> list[Table]:
    """Its estimates, and then any differences and trends, which need an axis of their own."""
    whole = table_of(release)
    places = _PERCENT.places((row.fields for row in whole.rows), whole.units)
    return [
        _released(table, places, plot) for table in (whole.without_comparisons(), whole.comparisons()) if table.rows
    ]


def _released(table: EstimateTable, places: int, plot: bool) -> Table:
    units, rows = table.units, []
    for label, row in zip(table.row_labels(), table.rows, strict=True):
        estimate = row.fields["estimate"]
        span = None if estimate is None else (row.fields["lower"], row.fields["upper"])
        figures = _PERCENT.cells(row.fields, units, places)
        rows.append(Row(label, figures, row.flags, span, estimate, overall=row.level == OVERALL))
    if table.quantity:
        quantity = f"{table.quantity} (points)" if units.is_share else table.quantity
    elif units.is_share:
        quantity = "Estimate (%)"
    elif units.is_count:
        quantity = units.name.capitalize()
    else:
        quantity = units.heading
    level = percent(table.confidence)
    headers = [quantity, "Standard error", f"{level} lower", f"{level} upper"]
    return Table(headers, rows, _axis(rows, units, "%") if plot else None)


def forecast(plan: TablePlan) -> Table:
    units = recorded_statistic(plan.statistic).units
    if units.is_share:
        scale, places = 100, 2
        headers = ["Assumed (%)", "Width (points)"]
    else:
        scale, places = 1, places_for_widths((row.nonprivate_width for row in plan.rows), units)
        headers = [f"Assumed {units.name if units.is_count else units.noun}", "Width"]

    def spell(value: float | None) -> str:
        return fixed(None if value is None else scale * value, places)

    rows = [
        Row(
            row.label,
            [spell(row.estimate), spell(row.width), spell(row.nonprivate_width), f"{row.flagged:.0%}"],
            row.flags,
            None if "lost" in row.flags else (0, row.width),
            inner=(0, min(row.nonprivate_width, row.width)),
            overall=row.level == OVERALL,
        )
        for row in plan.rows
    ]
    return Table([*headers, "Without noise", "Chance of a flag"], rows, _axis(rows, units, ""))


def _axis(rows: Sequence[Row], units: Units, percent_sign: str) -> Axis | None:
    def spell(value: float) -> str:
        return f"{100 * value:.6g}{percent_sign}" if units.is_share else abbreviated(value, million="m")

    ends = [end for row in rows for end in row.span or ()]
    if not ends:
        return None
    return Axis.rounded("", min(ends), max(ends), spell, steps=3)
