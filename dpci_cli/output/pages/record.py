"""The page for a ledger: what was released, and what it cost."""

from datetime import UTC, datetime
from fractions import Fraction
from typing import Any

from dpci_cli.ledger.accounts import Ledger
from dpci_cli.ledger.waves import Waves
from dpci_cli.output.notes import clamping_notes, contrast_notes, design_note, merging_note
from dpci_cli.output.pages import tables
from dpci_cli.output.pages.charts import Axis, Chart, Line, Point, staircase
from dpci_cli.output.pages.guarantee import Guarantee
from dpci_cli.output.styled import StyledRelease
from dpci_cli.release.question_words import MOST_NAMED, entry_in_words
from dpci_cli.release.result import Release

MOST_PLOTTED = 2000  # rows. A browser is slow to lay out many more plots
MOST_DOTS, MOST_WAVES = 60, 1000
_DAY = 86_400
_SIZE = 720, 220


def record_of(ledger: Ledger, delta: float) -> dict[str, Any]:
    """The values of record.html."""
    releases, rows = [], 0
    for release_id, entry in reversed(ledger.releases.items()):
        release = Release.from_dict(entry["result"], f"The stored release '{release_id}'")
        shown = tables.released(release, plot=rows < MOST_PLOTTED)
        styled = StyledRelease.of(release)
        releases.append(
            {
                "id": release_id,
                "time": entry["time"],
                "question": entry_in_words(entry, MOST_NAMED),
                "wave": entry["question"].get("wave"),
                "cost": Fraction(entry["cost"]),
                "result": release,
                "design": f"{design_note(release)} {merging_note(release)}".strip(),
                "tables": shown,
                "notes": [*clamping_notes(styled), *contrast_notes(styled)],
                "plotted": rows < MOST_PLOTTED,
            }
        )
        rows += sum(len(table.rows) for table in shown)
    charts = [_over_time(ledger)] if releases else []
    if ledger.waves and ledger.waves.used:
        charts.insert(0, _by_wave(ledger.waves, ledger.cap))
    return {
        "ledger": ledger,
        "guarantee": Guarantee.of("Released so far", ledger.borne, ledger.cap, delta, ledger.neighbours),
        "neighbours": ledger.neighbours,
        "unit": ledger.unit,
        "weighted": any("variance" in entry["result"] for entry in ledger.releases.values()),
        "releases": releases[::-1],
        "caps": [entry | {"cap": Fraction(entry["cap"])} for entry in ledger.file.entries if entry["kind"] == "cap"],
        "spending": charts,
    }


def _over_time(ledger: Ledger) -> Chart:
    """Against the date or, if it all happened within a few days, against the count of releases."""
    entries = ledger.file.entries
    days = [datetime.fromisoformat(entry["time"]).timestamp() / _DAY for entry in entries]
    dated = days == sorted(days) and days[-1] - days[0] >= 3
    spent: list[Point] = [(days[0] if dated else 0, 0)]
    caps: list[Point] = []
    for day, entry in zip(days, entries, strict=True):
        if entry["kind"] == "cap":
            caps.append((day if dated else len(spent) - 1, float(Fraction(entry["cap"]))))
        else:
            spent.append((day if dated else len(spent), spent[-1][1] + float(Fraction(entry["cost"]))))
    if dated:
        marks = [days[0] + (days[-1] - days[0]) * step / 3 for step in range(4)]
        ticks = [(day, f"{datetime.fromtimestamp(day * _DAY, UTC):%Y-%m-%d}") for day in marks]
        x = Axis("Date (UTC)", days[0], days[-1], ticks)
    else:
        x = Axis.rounded("Releases made", 0, len(spent), least_step=1, steps=10)
    lines = [Line("Spent, in all", "main", staircase(spent, x.high))]
    if caps and not ledger.waves:  # with waves, the cap is not on this sum
        lines.append(Line("Cap", "cap", staircase(caps, x.high)))
    return _chart("Spending over time, on all waves together" if ledger.waves else "Spending over time", x, lines)


def _by_wave(waves: Waves, cap: Fraction | None) -> Chart:
    # A line must dip at a wave with no release. A mistyped wave can leave too long a gap to fill.
    used = waves.used
    if used[-1] - used[0] < MOST_WAVES:
        used = list(range(used[0], used[-1] + 1))
    x = Axis.rounded("Wave", used[0], used[-1], "{:.0f}".format, least_step=1, steps=12)
    dots = len(used) <= MOST_DOTS
    fullest = [(wave, float(waves.window(wave - waves.length + 1).spent)) for wave in used]
    lines = [Line(f"The window of {waves.length} that ends with the wave", "main", fullest, dots)]
    if waves.length > 1:
        lines.append(Line("The wave alone", "part", [(wave, float(waves.spent.get(wave, 0))) for wave in used], dots))
    if cap:
        lines.append(Line("Cap, as it now stands", "cap", [(x.low, float(cap)), (x.high, float(cap))]))
    return _chart("Spending by wave", x, lines)


def _chart(title: str, x: Axis, lines: list[Line]) -> Chart:
    y = Axis.rounded("rho", 0, max(value for line in lines for _, value in line.points))
    return Chart(title, x, y, lines, *_SIZE)
