"""How a result shows itself in Python: a short repr, HTML for notebooks, and a DataFrame."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from dpci_cli.output.style import PLAIN
from dpci_cli.output.text import Grid, Report, percent
from dpci_cli.release.recorded_statistic import recorded_statistic
from dpci_cli.release.schema import NUMBERS
from dpci_cli.safe_text import printable

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 200  # of one table in a notebook
# Jupyter's MathJax would otherwise typeset whatever stands between two dollar signs.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"


class View(NamedTuple):
    records: Sequence[Mapping[str, object]]
    blocks: Sequence[str | Grid]
    columns: Sequence[str] = ()  # where there may be no records to take them from

    @classmethod
    def of(cls, report: Report) -> "View":
        return cls(report.records, report.blocks, report.columns)


class Shown:
    """A dataclass that takes this on needs repr=False."""

    def _summary(self) -> str:
        raise NotImplementedError

    def _view(self) -> View:
        raise NotImplementedError

    def to_pandas(self) -> "pd.DataFrame":
        """The result as a table, unrounded. A figure that is absent is NaN."""
        import pandas as pd

        view = self._view()
        frame = pd.DataFrame(list(view.records), columns=view.columns or None)
        return frame.astype({name: float for name in NUMBERS if name in frame})

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {printable(self._summary())}>"

    def _repr_html_(self) -> str:
        blocks = (_tag("p", each) if isinstance(each, str) else _table(each) for each in self._view().blocks)
        return "\n".join([f'<div class="{_NO_MATHS}">', *blocks, "</div>"])


def figures(fields: Mapping[str, Any]) -> str:
    """The top estimate of a result with these fields, and its limits, rounded as in a table."""
    if fields["lower"] is None:
        return "no estimate"
    units = recorded_statistic(fields["statistic"]).units
    estimate, _, lower, upper = PLAIN.cells(fields, units, PLAIN.places([fields], units))
    if fields["estimate"] is None:
        estimate = "no estimate"
    return f"{estimate} ({percent(fields['confidence'])}: {lower} to {upper})"


def _tag(name: str, text: str, attributes: str = "") -> str:
    from html import escape

    return f"<{name}{attributes}>{escape(printable(text))}</{name}>"


def _table(grid: Grid) -> str:
    def row(name: str, cells: Sequence[str]) -> str:
        sides = ("left" if at in grid.text_columns else "right" for at in range(len(cells)))
        tags = (_tag(name, cell, f' style="text-align: {side}"') for cell, side in zip(cells, sides, strict=True))
        return f"<tr>{''.join(tags)}</tr>"

    body = "\n".join(row("td", cells) for cells in grid.rows[:MOST_ROWS])
    table = f"<table>\n<thead>{row('th', grid.headers)}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"
    if len(grid.rows) > MOST_ROWS:
        table += _tag("p", f"These are the first {MOST_ROWS} of {len(grid.rows):,} rows; to_pandas() gives all.")
    return table
