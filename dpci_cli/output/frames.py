"""Releases as Python shows them: a row for each interval, and a column for each way of the table."""

from collections.abc import Sequence

from dpci_cli.output.notebook import View
from dpci_cli.output.releases import batch_report, release_report
from dpci_cli.output.text import Grid, percent
from dpci_cli.release.result import Release, Result
from dpci_cli.release.schema import NUMBERS
from dpci_cli.release.trimming_notes import trimming_columns

_TRIMMING = ("trim_weights", "max_weight")
_BEFORE, _AFTER = ("name", "level"), ("stratum", "category", *NUMBERS, "flags", *_TRIMMING)


def result_view(result: Result) -> View:
    if isinstance(result, Release):
        return _view(_records(result), release_report(result).blocks)
    blocks = release_report(Release(**vars(result), release_id="", released_at="")).blocks
    heading = f"{percent(result.confidence)} interval at rho {result.rho:.6g} (method {result.method}), in no ledger"
    return _view(_records(result), [heading, *blocks[1:-1]])  # less the question and the ID, which it lacks


def batch_view(releases: Sequence[Release]) -> View:
    records = [{"name": each.name} | record for each in releases for record in _records(each)]
    if any(each.trim_weights for each in releases):  # pandas would fill the others' cells with NaN, which is true
        records = [{"trim_weights": False} | record for record in records]
    return _view(records, batch_report(releases).blocks)


def _view(records: list[dict[str, object]], blocks: Sequence[str | Grid]) -> View:
    used = dict.fromkeys(name for record in records for name in record)
    ways = [name for name in used if name not in _BEFORE + _AFTER]
    return View(records, blocks, [name for name in (*_BEFORE, *ways, *_AFTER) if name in used])


def _records(result: Result) -> list[dict[str, object]]:
    ways = [_column(way, result.ways) for way in result.ways]
    records = []
    for level, part, category, interval in result.rows():
        record: dict[str, object] = {"level": level}
        record |= {"stratum": part.label} if part and level == "stratum" else zip(ways, result.cell(part), strict=True)
        record |= {} if category is None else {"category": category}
        record |= {name: getattr(interval, name) for name in NUMBERS}
        records.append(record | {"flags": " ".join(interval.flags)} | trimming_columns(result))
    return records


def _column(way: str, ways: list[str]) -> str:
    name = way
    while name in _BEFORE + _AFTER or (name != way and name in ways):
        name = f"by_{name}"
    return name
