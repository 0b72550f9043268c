"""The table of estimates behind a release, an inspection or a difference. Every format reads it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from dpci_cli.release.recorded_statistic import recorded_statistic
from dpci_cli.release.result import ALL, Release, Result
from dpci_cli.statistics.base import Statistic
from dpci_cli.statistics.units import Units, quantile_name

Fields = Mapping[str, Any]

OVERALL, GROUP, MARGIN, STRATUM = "overall", "group", "margin", "stratum"
DIFFERENCE, TREND = "difference", "trend"
# The fields of a result that hold further parts of its table, in the order shown, and the level of their rows.
LEVELS = {
    "groups": GROUP,
    "margins": MARGIN,
    "strata": STRATUM,
    "differences": DIFFERENCE,
    "trend": TREND,
    "trends": TREND,
}
# The fields that split a part into several estimates, and the field that names each of those.
ITEMS = {"categories": "category", "quantiles": "quantile"}


class EstimateRow(NamedTuple):
    level: str
    key: Mapping[str, str]  # its group in each way, or its stratum; empty in the top row
    item: str | None  # its category or quantile, where a part has several estimates
    fields: Fields  # estimate, se, lower and upper, and whatever else its command knows of it

    @property
    def flags(self) -> Sequence[str]:
        return tuple(self.fields.get("flags", ()))

    @property
    def part_name(self) -> str:
        """The values of its key, as --groups of `compare` takes them."""
        return "/".join(self.key.values())


class EstimateTable(NamedTuple):
    statistic: Statistic
    confidence: float
    rows: Sequence[EstimateRow]
    top_label: str = OVERALL  # the name of the row for everyone
    item_field: str | None = None  # one of the values of ITEMS, if its rows have items
    margin_label: str = ALL  # in place of the group of a way that a margin sums over
    versus: Mapping[str, str] | None = None  # the reference group of its differences, under the name of its way
    quantity: str | None = None  # what its figures are, if not the statistic itself

    @classmethod
    def of(cls, result: Fields, top_label: str = OVERALL) -> "EstimateTable":
        """From the fields of a release or an inspection, which nest their figures alike."""
        rows = list(_rows_of_part(OVERALL, result))
        for name, level in LEVELS.items():
            for part in _listed(result.get(name)):
                rows += _rows_of_part(level, part)
        item_field = next((field for name, field in ITEMS.items() if result.get(name)), None)
        statistic = recorded_statistic(result["statistic"])
        return cls(statistic, result["confidence"], rows, top_label, item_field, versus=result.get("versus"))

    @property
    def units(self) -> Units:
        return self.statistic.units

    @property
    def ways(self) -> list[str]:
        """The name of each --by."""
        return next((list(row.key) for row in self.rows if row.level == GROUP), [])

    @property
    def items(self) -> list[str]:
        """The categories, or whatever else splits each part into several estimates."""
        return list(dict.fromkeys(row.item for row in self.rows if row.item is not None))

    @property
    def has_parts(self) -> bool:
        return any(row.level != OVERALL for row in self.rows)

    @property
    def flags(self) -> set[str]:
        """Those that any row has."""
        return {flag for row in self.rows for flag in row.flags}

    def only(self, *levels: str) -> "EstimateTable":
        return self._replace(rows=[row for row in self.rows if row.level in levels])

    def without_comparisons(self) -> "EstimateTable":
        return self.only(OVERALL, GROUP, MARGIN, STRATUM)

    def comparisons(self) -> "EstimateTable":
        """Its differences and trends, as the groups of a table of their own. It may have no rows."""
        ways = self.ways
        rows = [row._replace(level=GROUP, key=self._named(row, ways)) for row in self.only(DIFFERENCE, TREND).rows]
        return self._replace(rows=rows, versus=None, quantity="Difference")

    def _named(self, row: EstimateRow, ways: Sequence[str]) -> Mapping[str, str]:
        """A row's key, in which a comparison says what it compares."""
        if row.level == TREND:
            return {way: row.key.get(way, self.margin_label) for way in ways[:-1]} | {ways[-1]: TREND}
        if row.level == DIFFERENCE and self.versus:
            return {**row.key, **{way: f"{row.key[way]} minus {group}" for way, group in self.versus.items()}}
        return row.key

    def key_headings(self) -> list[str]:
        """A heading for each way, and one for the strata if there are any."""
        stratum = next((row for row in self.rows if row.level == STRATUM), None)
        return self.ways if stratum is None else [*self.ways, "/".join(stratum.key)]

    def key_cells(self, columns: int) -> list[list[str]]:
        """What names each row, under `key_headings`, cut or padded to this many columns."""
        ways, named = self.ways, []
        for row in self.rows:
            if row.level == OVERALL:
                cells = [self.top_label]
            elif row.level == STRATUM:
                cells = ["" for _ in ways] + [row.part_name or "all"]
            else:
                cells = [self._named(row, ways).get(way, self.margin_label) for way in ways]
            named.append((cells + [""] * columns)[:columns])
        return named

    def row_labels(self) -> list[str]:
        """What names each row where there are no headings, as in a plot."""
        ways, has_parts, labels = self.ways, self.has_parts, []
        for row in self.rows:
            if row.level == OVERALL:
                part = self.top_label
            else:
                part = ", ".join(f"{way}: {name}" for way, name in self._named(row, ways).items()) or "all"
            if row.item is None:
                labels.append(part)
            elif has_parts:
                labels.append(f"{part}, {row.item}")
            else:
                labels.append(row.item)
        return labels


def table_of(result: Result) -> EstimateTable:
    return EstimateTable.of(vars(result), result.label if isinstance(result, Release) else OVERALL)


def place_of(row: EstimateRow, ways: Sequence[str], margin_label: str = ALL) -> list[str]:
    """Its group along each way."""
    return [row.key.get(way, margin_label) for way in ways]


def contrast_columns(row: EstimateRow, table: EstimateTable, standardise: str | None) -> dict[str, str]:
    """What a row of a CSV or a data frame needs beside its level and its groups, to say what it is."""
    columns = {}
    if table.versus:
        columns["versus"] = "/".join(table.versus.values()) if row.level == DIFFERENCE else ""
    if standardise:
        columns["standardise"] = standardise
    return columns


def _rows_of_part(level: str, part: Fields) -> Iterator[EstimateRow]:
    key = part.get("key", {})
    for name, field in ITEMS.items():
        if part.get(name):
            for item in _listed(part[name]):
                label = quantile_name(item[field]) if field == "quantile" else str(item[field])
                yield EstimateRow(level, key, label, item)
            return
    yield EstimateRow(level, key, None, part)


def _listed(parts: Any) -> list[Fields]:
    """The fields of each. A release keeps its parts as objects, and an inspection as mappings."""
    if parts is None:
        return []
    if not isinstance(parts, list | tuple):
        parts = [parts]
    return [part if isinstance(part, Mapping) else vars(part) for part in parts]
