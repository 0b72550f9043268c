"""Releases as Python shows them: a row for each interval, and a column for each way of the table."""

from collections.abc import Sequence

from dpci_cli.output.estimates import ITEMS, STRATUM, contrast_columns, place_of, table_of
from dpci_cli.output.notebook import View
from dpci_cli.output.releases import batch_report, release_report
from dpci_cli.output.styled import StyledRelease
from dpci_cli.output.text import Grid, percent
from dpci_cli.release.clamping_notes import BOUND_COLUMNS, clamping_columns
from dpci_cli.release.result import Release, Result
from dpci_cli.release.schema import NUMBERS
from dpci_cli.release.trimming_notes import trimming_columns

# The columns on either side of those of the ways.
_BEFORE = ("name", "level")
_SETTINGS = (*BOUND_COLUMNS, "trim_weights", "max_weight")
_AFTER = ("stratum", *ITEMS.values(), *NUMBERS, "flags", "versus", "standardise", *_SETTINGS)


def result_view(result: Result) -> View:
    if isinstance(result, Release):
        return _view(_records(result), release_report(StyledRelease.of(result)).blocks)
    # A bare result has no question and no ID, which a release gives first and last.
    unnamed = Release(**vars(result), release_id="", released_at="")
    _, *blocks, _ = release_report(StyledRelease.of(unnamed)).blocks
    heading = f"{percent(result.confidence)} interval at rho {result.rho:.6g} (method {result.method}), in no ledger"
    return _view(_records(result), [heading, *blocks])


def batch_view(releases: Sequence[Release]) -> View:
    records = [{"name": release.name, **record} for release in releases for record in _records(release)]
    if any(release.trim_weights for release in releases):
        for record in records:
            record.setdefault("trim_weights", False)  # or pandas would fill in NaN, which counts as true
    return _view(records, batch_report([StyledRelease.of(release) for release in releases]).blocks)


def _view(records: list[dict[str, object]], blocks: Sequence[str | Grid]) -> View:
    used = dict.fromkeys(name for record in records for name in record)
    ways = [name for name in used if name not in _BEFORE + _AFTER]
    return View(records, blocks, [name for name in (*_BEFORE, *ways, *_AFTER) if name in used])


def _records(result: Result) -> list[dict[str, object]]:
    table = table_of(result)
    ways = table.ways
    columns = [_free_column(way, ways) for way in ways]
    records = []
    for row in table.rows:
        record: dict[str, object] = {"level": row.level}
        if row.level == STRATUM:
            record["stratum"] = row.part_name or "all"
        else:
            record.update(zip(columns, place_of(row, ways), strict=True))
        if table.item_field and row.item is not None:
            record[table.item_field] = row.fields[table.item_field]
        for name in NUMBERS:
            record[name] = row.fields[name]
        record["flags"] = " ".join(row.flags)
        record.update(contrast_columns(row, table, result.standardise))
        record.update(clamping_columns(result))
        record.update(trimming_columns(result))
        records.append(record)
    return records


def _free_column(way: str, ways: list[str]) -> str:
    """A name for this way's column that hides no other column."""
    name = way
    while name in _BEFORE + _AFTER or (name != way and name in ways):
        name = f"by_{name}"
    return name
