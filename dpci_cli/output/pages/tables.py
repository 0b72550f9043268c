"""A table of intervals, released or forecast, with a plot beside its rows."""

from collections.abc import Sequence
from dataclasses import dataclass

from dpci_cli.output.pages.charts import Axis
from dpci_cli.output.releases import row_label
from dpci_cli.output.style import Style
from dpci_cli.output.text import percent
from dpci_cli.planning.table_plan import TablePlan
from dpci_cli.release.result import Release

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


def released(release: Release, plot: bool) -> Table:
    total, found = release.statistic == "total", release.rows()
    places = _PERCENT.places((row.interval.se for row in found), total)
    rows = []
    for row in found:
        each = row.interval
        span = None if each.estimate is None else (each.lower, each.upper)
        figures = _PERCENT.cells(vars(each), total, places)
        rows.append(Row(row_label(release, row), figures, each.flags, span, each.estimate, overall=row.part is None))
    level = percent(release.confidence)
    headers = ["People" if total else "Estimate (%)", "Standard error", f"{level} lower", f"{level} upper"]
    return Table(headers, rows, _axis(rows, total) if plot else None)


def forecast(plan: TablePlan) -> Table:
    total = plan.statistic == "total"

    def spell(value: float | None) -> str:
        return "-" if value is None else f"{value:,.0f}" if total else f"{100 * value:.2f}"

    rows = [
        Row(
            row.label,
            [*map(spell, (row.estimate, row.width, row.nonprivate_width)), f"{row.flagged:.0%}"],
            row.flags,
            None if "lost" in row.flags else (0, row.width),
            inner=(0, min(row.nonprivate_width, row.width)),
            overall=row.level == "overall",
        )
        for row in plan.rows
    ]
    assumed, width = ("Assumed people", "Width") if total else ("Assumed (%)", "Width (points)")
    return Table([assumed, width, "Without noise", "Chance of a flag"], rows, _axis(rows, total, ""))


def _axis(rows: Sequence[Row], total: bool, unit: str = "%") -> Axis | None:
    ends = [end for row in rows for end in row.span or ()]
    if not ends:
        return None
    return Axis.rounded("", min(ends), max(ends), _people if total else lambda at: f"{100 * at:.6g}{unit}", steps=3)


def _people(count: float) -> str:
    size, mark = next((each for each in ((1e9, "bn"), (1e6, "m"), (1e3, "k")) if count >= each[0]), (1, ""))
    return f"{count / size:.6g}{mark}"
