"""The forest plot of a release. matplotlib is an extra, so import this lazily."""

import math
from collections.abc import Sequence
from pathlib import Path
from textwrap import fill, shorten
from typing import Any, NamedTuple

from matplotlib.ticker import MaxNLocator

from dpci_cli.output.bulletin import distinct_headings
from dpci_cli.output.estimates import GROUP, MARGIN, OVERALL, STRATUM, EstimateRow, EstimateTable
from dpci_cli.output.notes import caveats, reasons
from dpci_cli.output.plots import COLOURS, figure
from dpci_cli.output.style import Style, abbreviated
from dpci_cli.output.styled import StyledRelease
from dpci_cli.output.text import percent
from dpci_cli.safe_text import printable
from dpci_cli.statistics.base import Statistic

MOST_ROWS = 200
MOST_PANELS = 6  # side by side, one for each category
_LONGEST_LABEL, _LONGEST_HEADING = 70, 240
_MOST_HEIGHT = 480  # inches, which keeps a PNG within the size that matplotlib can draw
# The levels that are drawn, each with its marker and colour.
_MARKS = {OVERALL: ("D", COLOURS[1]), GROUP: ("o", COLOURS[0]), MARGIN: ("s", COLOURS[2]), STRATUM: ("o", COLOURS[0])}
# Sizes, in inches.
_AXIS_HEIGHT, _ROW_HEIGHT, _TEXT_HEIGHT = 0.8, 0.22, 0.2
_LEAST_WIDTH, _LEAST_AXES_WIDTH, _PANEL_WIDTH, _LETTER_WIDTH = 7, 4.5, 2, 0.07
_TITLE_LETTERS, _HEADING_LETTERS, _NOTE_LETTERS = 9, 11, 15.4  # to the inch

Lines = list[tuple[str, EstimateRow]]  # each with its label


class _Band(NamedTuple):
    """The panels of one table, side by side, with the same rows."""

    heading: str
    table: EstimateTable
    style: Style
    panels: dict[str, Lines]  # by title

    @property
    def labels(self) -> list[str]:
        return [label for label, _ in next(iter(self.panels.values()))]

    @property
    def height(self) -> float:
        return _AXIS_HEIGHT + _ROW_HEIGHT * min(len(self.labels), MOST_ROWS)

    @property
    def width(self) -> float:
        longest = min(max(map(len, self.labels)), _LONGEST_LABEL)
        return _LETTER_WIDTH * longest + max(_LEAST_AXES_WIDTH, _PANEL_WIDTH * len(self.panels))


def forest_plot(tables: Sequence[StyledRelease], path: Path, title: str | None = None) -> None:
    """Each table of a batch is drawn under a heading of its own."""
    bands = []
    for styled, heading in zip(tables, distinct_headings(tables), strict=True):
        bands.append(_Band(_heading(styled, heading), styled.table, styled.style, _panels(styled.table)))
        if (comparisons := styled.table.comparisons()).rows:
            bands.append(_Band("", comparisons, styled.style, _panels(comparisons)))
    width = max(_LEAST_WIDTH, *(band.width for band in bands))
    headings = [fill(band.heading, int(width * _HEADING_LETTERS)) for band in bands]
    heights = [band.height + _text_height(heading) for band, heading in zip(bands, headings, strict=True)]
    title = fill(printable(title or ""), int(width * _TITLE_LETTERS))
    note = fill(_note(tables), int(width * _NOTE_LETTERS))
    height = sum(heights) + _text_height(title) + _text_height(note)
    with figure(path, width, min(height, _MOST_HEIGHT)) as drawing:
        grid = drawing.add_gridspec(len(bands), 1, height_ratios=heights)
        for at, (band, heading) in enumerate(zip(bands, headings, strict=True)):
            part = drawing.add_subfigure(grid[at])
            part.suptitle(heading, fontsize=10.5)
            _draw_band(part, band)
        if title:
            drawing.suptitle(title, fontsize=12, fontweight="bold")
        if note:
            drawing.supxlabel(note, fontsize=7.5, color="0.3")


def _text_height(text: str) -> float:
    return _TEXT_HEIGHT * len(text.splitlines())


def _panels(table: EstimateTable) -> dict[str, Lines]:
    if table.has_parts and 0 < len(table.items) <= MOST_PANELS:
        return {item: _lines(table, item) for item in table.items}
    return {"": _lines(table)}


def _lines(table: EstimateTable, item: str | None = None) -> Lines:
    """All of its rows, or those of one category."""
    table = table.only(*_MARKS)
    if item is not None:
        table = table._replace(rows=[row._replace(item=None) for row in table.rows if row.item == item])
    return list(zip(table.row_labels(), table.rows, strict=True))


def _cut(text: str) -> str:
    """The middle goes, since it is the end of a label that tells it from the next."""
    text = printable(text)
    if len(text) <= _LONGEST_LABEL:
        return text
    return f"{text[: _LONGEST_LABEL // 3]}…{text[-2 * _LONGEST_LABEL // 3 :]}"


def _draw_band(drawing: Any, band: _Band) -> None:
    units, panels, style = band.table.units, band.panels, band.style
    across = drawing.subplots(1, len(panels), sharex=not units.is_count, sharey=True, squeeze=False)[0]
    for axes, (name, lines) in zip(across, panels.items(), strict=True):
        _draw_panel(axes, lines, band.table.statistic, style)
        axes.xaxis.set_major_locator(MaxNLocator(6 if len(panels) == 1 else 4, steps=[1, 2, 5, 10]))
        axes.set_title(fill(_cut(name), 24), fontsize=9)
        if band.table.quantity:  # differences, which are judged against zero
            axes.axvline(0, color="0.3", linewidth=0.8)
    caption = (
        f"{band.table.quantity or style.quantity(units)}, with its {percent(band.table.confidence)} private interval"
    )
    if len(panels) > 1:
        drawing.supxlabel(caption, fontsize=9)
    else:
        across[0].set_xlabel(caption)


def _draw_panel(axes: Any, lines: Lines, statistic: Statistic, style: Style) -> None:
    units, rows = statistic.units, [row for _, row in lines]
    scale = 100 if style.in_percent(units) else 1
    shown = {at: row for at, row in enumerate(rows) if not style.hides(row.fields)}
    for level, (marker, colour) in _MARKS.items():
        _draw_intervals(axes, {at: row for at, row in shown.items() if row.level == level}, scale, marker, colour)

    tops = [row.fields for row in rows if row.level == OVERALL]
    # The top row of a total is the sum of the groups, and no yardstick for them.
    if len(tops) == 1 and statistic.is_ratio and tops[0]["estimate"] is not None and not style.hides(tops[0]):
        axes.axvline(tops[0]["estimate"] * scale, color=COLOURS[1], linewidth=0.6, linestyle=":")
    if len(rows) <= MOST_ROWS:
        for at, row in enumerate(rows):
            if at not in shown:
                _write_in_row(axes, at, "suppressed")
            elif row.fields["estimate"] is None:
                _write_in_row(axes, at, "lost")

    step = math.ceil(len(lines) / MOST_ROWS)
    axes.set_yticks(range(0, len(lines), step), [_cut(label) for label, _ in lines[::step]])
    axes.set_ylim(len(lines) - 0.4, -0.6)
    if units.is_share:
        axes.xaxis.set_major_formatter("{x:.10g}%" if style.percent else "{x:.10g}")
    else:
        axes.xaxis.set_major_formatter(lambda value, _: abbreviated(value))
    axes.grid(axis="x", color="0.92")
    axes.set_axisbelow(True)


def _draw_intervals(axes: Any, rows: dict[int, EstimateRow], scale: int, marker: str, colour: str) -> None:
    """`rows` are by their place from the top."""
    figures = [row.fields for row in rows.values()]
    axes.hlines(
        list(rows),
        [each["lower"] * scale for each in figures],
        [each["upper"] * scale for each in figures],
        ["0.75" if each["estimate"] is None else colour for each in figures],
    )
    axes.scatter(
        [math.nan if each["estimate"] is None else each["estimate"] * scale for each in figures],
        list(rows),
        s=22,
        marker=marker,
        edgecolors=colour,
        facecolors=["white" if each["flags"] else colour for each in figures],
        zorder=3,
    )


def _write_in_row(axes: Any, at: int, word: str) -> None:
    box = {"color": "white", "pad": 1}
    axes.text(0.03, at, word, va="center", color="0.4", fontsize=7.5, transform=axes.get_yaxis_transform(), bbox=box)


def _heading(styled: StyledRelease, heading: str) -> str:
    release = styled.release
    return f"{shorten(printable(heading), _LONGEST_HEADING)} ({release.method}, rho = {release.rho:.4g})"


def _note(tables: Sequence[StyledRelease]) -> str:
    releases, notes = [styled.release for styled in tables], []
    if any(release.margins for release in releases):
        notes.append("Squares are margins.")
    names_by_note: dict[str, list[str]] = {}
    for styled in tables:
        for note in caveats(styled):
            names_by_note.setdefault(note, []).append(printable(styled.release.name or ""))
    for note, names in names_by_note.items():
        notes.append(f"{', '.join(names)}: {note}" if len(names) < len(tables) else note)
    if why := reasons(flag for styled in tables for flag in styled.table.flags):
        subject = "Suppressed estimates" if tables[0].style.suppress else "Hollow marks"
        notes.append(f"{subject} are too uncertain to publish ({why}).")
    return " ".join(notes)
