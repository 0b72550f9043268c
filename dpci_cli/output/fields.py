"""A grid from records, for `plan` and `simulate`."""

from collections.abc import Mapping, Sequence
from typing import Any

from dpci_cli.output.text import Grid


def grid_of(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, tuple[str, str]]) -> Grid:
    """A grid of those columns that have something to say."""
    shown = {name: style for name, style in columns.items() if any(row[name] for row in rows)}
    cells = [
        ["-" if row[name] is None else format(row[name], spec) for name, (_, spec) in shown.items()] for row in rows
    ]
    text = frozenset(at for at, (_, spec) in enumerate(shown.values()) if not spec)
    return Grid([heading for heading, _ in shown.values()], cells, text)
