"""Finds the name to show for a column, a condition or a group. A label never changes what is stored or asked."""

import contextlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from dpci_cli.conditions.syntax import parse, spell
from dpci_cli.errors import InputError
from dpci_cli.output.estimates import EstimateRow, EstimateTable
from dpci_cli.reading.values import Matcher, fold, read_value
from dpci_cli.settings.labels import Label

# Codes that mean something else in each column, as numbers do.
_COMMON_CODES = ("true", "false", "yes", "no", "y", "n")


class Labels:
    """A later label replaces an earlier one for the same thing."""

    def __init__(self, labels: Sequence[Label] = ()) -> None:
        self._columns: dict[str, str] = {}
        self._groups: dict[str, list[Label]] = {}
        self._loose = [label for label in labels if label.column is None]
        for label in labels:
            if label.column is None or _as_column(label.key) == _as_column(label.column):
                self._columns[_as_column(label.key)] = label.text
            else:
                self._groups.setdefault(_as_column(label.column), []).append(label)

    def __bool__(self) -> bool:
        return bool(self._columns or self._groups)

    def of_column(self, column: str) -> str:
        """Of a condition too, and of the rows that dpci names, such as `overall`."""
        return self._columns.get(_as_column(column), column) if self._columns else column

    def of_groups(self, column: str, groups: Sequence[str]) -> dict[str, str]:
        """The name of each group. A label finds its group as a cell of the data would, so 1 finds 01."""
        names, matcher = {group: group for group in groups}, Matcher(groups)
        words = [label for label in self._loose if not _is_code(label.key)]
        for label in (*words, *self._groups.get(_as_column(column), ())):
            if (at := matcher.find(read_value(label.key))) is not None:
                names[groups[at]] = label.text
        return _distinct(names)

    def apply(self, table: EstimateTable, outcome: str | None) -> EstimateTable:
        """The table under these labels. Things that differ keep names that differ."""
        if not self:
            return table
        groups = _groups_by_column(table.rows)
        column_names = _distinct({column: self.of_column(column) for column in groups})
        group_names = {column: self.of_groups(column, listed) for column, listed in groups.items()}
        item_names = self.of_groups(outcome or "", table.items)
        rows = [
            row._replace(
                key={column_names[column]: group_names[column][group] for column, group in row.key.items()},
                item=None if row.item is None else item_names[row.item],
            )
            for row in table.rows
        ]
        versus = {column_names[way]: group_names[way][group] for way, group in (table.versus or {}).items()}
        top, margin = self.of_column(table.top_label), self.of_column(table.margin_label)
        return table._replace(rows=rows, top_label=top, margin_label=margin, versus=versus or None)

    def misplaced(self, table: EstimateTable, outcome: str | None) -> Iterator[str]:
        """A note for each label of a code, such as 1, that does not say which column's code it is."""
        codes = [label.key for label in self._loose if _is_code(label.key)]
        if not codes:
            return
        groups = _groups_by_column(table.rows)
        if outcome:
            groups.setdefault(outcome, []).extend(table.items)
        for column, listed in groups.items():
            unnamed = Matcher([group for group, name in self.of_groups(column, listed).items() if name == group])
            for code in codes:
                if unnamed.find(read_value(code)) is not None:
                    yield (
                        f"The label for '{code}' was not used, since that code could belong to any column. "
                        f'To name a group of {column}, put its label under [labels."{column}"].'
                    )


def _as_column(name: str) -> str:
    """`Age>=65` is the condition `age >= 65`."""
    with contextlib.suppress(InputError):  # such as the name (all)
        name = spell(parse(name, "labels"))
    return fold(name.strip("`"))


def _is_code(key: str) -> bool:
    return len(key) == 1 or read_value(key).number is not None or fold(key) in _COMMON_CODES


def _groups_by_column(rows: Iterable[EstimateRow]) -> dict[str, list[str]]:
    groups: dict[str, dict[str, None]] = {}
    for row in rows:
        for column, group in row.key.items():
            groups.setdefault(column, {})[group] = None
    return {column: list(listed) for column, listed in groups.items()}


def _distinct(names: dict[str, str]) -> dict[str, str]:
    """Where several would show under one name, each is followed by its code."""
    while len(set(names.values())) < len(names):
        uses = Counter(names.values())
        names = {code: name if uses[name] == 1 else f"{name} ({code})" for code, name in names.items()}
    return names
