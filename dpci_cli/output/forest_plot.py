"""The forest plot of a release. matplotlib is an extra, so import this lazily."""

from collections.abc import Sequence
from pathlib import Path
from textwrap import fill, shorten
from typing import Any

from matplotlib.ticker import MaxNLocator

from dpci_cli.output.plots import COLOURS, figure
from dpci_cli.output.releases import quantity, reasons, row_label, title
from dpci_cli.output.style import PLAIN, Style
from dpci_cli.output.text import percent
from dpci_cli.release.result import Release, Row
from dpci_cli.release.trimming_notes import trimming_note
from dpci_cli.safe_text import printable

MOST_ROWS = 200
MOST_PANELS = 6  # side by side, one for each category
_LABEL = 70
_MARKS = {"overall": ("D", COLOURS[1]), "group": ("o", COLOURS[0]), "margin": ("s", COLOURS[2])}
_MARKS["stratum"] = _MARKS["group"]

Lines = list[tuple[str, Row]]


def forest_plot(releases: Sequence[Release], path: Path, style: Style = PLAIN) -> None:
    """Shares and totals have different scales, so a batch with both gets a band for each."""
    bands = {
        total: _panels(chosen)
        for total in (False, True)
        if (chosen := [release for release in releases if (release.statistic == "total") == total])
    }
    firsts = [next(iter(panels.values())) for panels in bands.values()]
    heights = [0.8 + 0.22 * min(len(lines), MOST_ROWS) for lines in firsts]
    longest = min(max(len(label) for lines in firsts for label, _ in lines), _LABEL)
    width = max(7, 0.07 * longest + max(4.5, 2 * max(map(len, bands.values()))))
    letters = int(width * 11)
    heading, note = fill(_heading(releases, style), letters), fill(_note(releases, style), int(letters * 1.4))
    with figure(path, width, sum(heights) + 0.2 * (heading.count("\n") + note.count("\n") + 3)) as drawing:
        grid = drawing.add_gridspec(len(bands), 1, height_ratios=heights)
        levels = " or ".join(dict.fromkeys(percent(release.confidence) for release in releases))
        for at, (total, panels) in enumerate(bands.items()):
            band = drawing.add_subfigure(grid[at])
            row = band.subplots(1, len(panels), sharex=not total, sharey=True, squeeze=False)[0]
            for axes, (name, lines) in zip(row, panels.items(), strict=True):
                _draw(axes, lines, total, style, MaxNLocator(6 if len(panels) == 1 else 4, steps=[1, 2, 5, 10]))
                axes.set_title(fill(_cut(name), 24), fontsize=9)
            what = f"{quantity(total, style)}, with its {levels} private interval"
            band.supxlabel(what, fontsize=9) if len(panels) > 1 else row[0].set_xlabel(what)
        drawing.suptitle(heading)
        if note:
            drawing.supxlabel(note, fontsize=7.5, color="0.3")


def _panels(releases: Sequence[Release]) -> dict[str, Lines]:
    first = releases[0]
    if len(releases) == 1 and first.parts() and 0 < len(first.categories or ()) <= MOST_PANELS:
        panels: dict[str, Lines] = {}
        for row in first.rows():
            panels.setdefault(row.category or "", []).append((_label(first, row._replace(category=None)), row))
        return panels
    return {"": [(_label(release, row), row) for release in releases for row in release.rows()]}


def _label(release: Release, row: Row) -> str:
    return (f"{release.name}  |  " if release.name else "") + row_label(release, row)


def _cut(text: str) -> str:
    """The middle goes, since it is the end of a label that tells it from the next."""
    text = printable(text)
    return text if len(text) <= _LABEL else f"{text[: _LABEL // 3]}…{text[-2 * _LABEL // 3 :]}"


def _draw(axes: Any, lines: Lines, total: bool, style: Style, ticks: MaxNLocator) -> None:
    scale = 100 if style.unit(total) == "percent" else 1
    shown = [(at, row) for at, (_, row) in enumerate(lines) if not style.hides(vars(row.interval))]
    for level, (marker, colour) in _MARKS.items():
        places = [at for at, row in shown if row.level == level]
        chosen = [lines[at][1].interval for at in places]
        colours = ["0.75" if each.estimate is None else colour for each in chosen]
        axes.hlines(places, [each.lower * scale for each in chosen], [each.upper * scale for each in chosen], colours)
        axes.scatter(
            [float("nan") if each.estimate is None else each.estimate * scale for each in chosen],
            places,
            s=22,
            marker=marker,
            edgecolors=colour,
            facecolors=["white" if each.flags else colour for each in chosen],
            zorder=3,
        )
    tops = [row.interval.estimate for _, row in lines if row.part is None]
    if len(tops) == 1 and tops[0] is not None and not total and not style.hides(vars(lines[0][1].interval)):
        axes.axvline(tops[0] * scale, color=COLOURS[1], linewidth=0.6, linestyle=":")
    for at, (_, row) in enumerate(lines if len(lines) <= MOST_ROWS else []):
        if (hidden := style.hides(vars(row.interval))) or row.interval.estimate is None:
            words = {"va": "center", "color": "0.4", "fontsize": 7.5, "transform": axes.get_yaxis_transform()}
            axes.text(0.03, at, "suppressed" if hidden else "lost", **words, bbox={"color": "white", "pad": 1})
    step = -(-len(lines) // MOST_ROWS)
    axes.set_yticks(range(0, len(lines), step), [_cut(label) for label, _ in lines[::step]])
    axes.set_ylim(len(lines) - 0.4, -0.6)
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(_people if total else "{x:.10g}" + "%" * (scale == 100))
    axes.grid(axis="x", color="0.92")
    axes.set_axisbelow(True)


def _people(count: float, _: object) -> str:
    size, unit = next((each for each in ((1e9, "bn"), (1e6, "M"), (1e3, "k")) if count >= each[0]), (1, ""))
    return f"{count / size:,.10g}{unit}"


def _heading(releases: Sequence[Release], style: Style) -> str:
    first = releases[0]
    if len(releases) > 1:
        return "Released estimates"
    by = f", by {' and '.join(first.ways)}" if first.ways else ""
    return f"{shorten(printable(title(first, style) + by), 240)} ({first.method}, rho = {first.rho:.4g})"


def _note(releases: Sequence[Release], style: Style) -> str:
    notes = ["Squares are margins."] if any(release.margins for release in releases) else []
    trimmed: dict[str, list[str]] = {}
    for release in releases:
        if release.trim_weights:
            trimmed.setdefault(trimming_note(release), []).append(printable(release.name or ""))
    notes += [f"{', '.join(names)}: {note}" if len(releases) > 1 else note for note, names in trimmed.items()]
    if why := reasons(flag for release in releases for row in release.rows() for flag in row.interval.flags):
        notes.append(
            f"{'Suppressed estimates' if style.suppress else 'Hollow marks'} are too uncertain to publish ({why})."
        )
    return " ".join(notes)
