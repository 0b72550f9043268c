"""How releases are shown."""

from collections.abc import Sequence
from typing import Any

from dpci_cli.output.estimates import ITEMS, LEVELS, OVERALL, STRATUM, EstimateTable, place_of, table_of
from dpci_cli.output.grids import long_grid
from dpci_cli.output.guarantee import WEIGHTS_TAKEN_AS_GIVEN, guarantee
from dpci_cli.output.notes import legend, method_words, reasons, title
from dpci_cli.output.style import PLAIN, Style
from dpci_cli.output.text import Grid, Report
from dpci_cli.privacy.budget import weakness
from dpci_cli.release.question_words import in_one_condition
from dpci_cli.release.result import Release
from dpci_cli.release.schema import SCHEMA
from dpci_cli.release.trimming_notes import trimming_columns
from dpci_cli.statistics.units import Units
from dpci_cli.survey.domains import EVERYONE, LISTED

# The fields of a release that every line of its CSV starts with.
_SHARED = ("release_id", "name", "method", "neighbours", "rho", "epsilon", "delta", "confidence", "outcome")


def release_report(release: Release, style: Style = PLAIN) -> Report:
    table = table_of(release)
    blocks: list[str | Grid] = [
        f"{title(release, style)} ({method_words(release)})",
        _grid(release, table, style),
        *legend([release], table.flags, style),
        guarantee(release.neighbours, release.rho, release.epsilon, release.delta, release.variance is not None),
        f"Release {release.release_id}, {release.released_at}",
    ]
    return Report(_document(release, style), _records(release, table, style), blocks)


def batch_report(releases: Sequence[Release], style: Style = PLAIN) -> Report:
    """A table for each release, and the notes once."""
    blocks: list[str | Grid] = []
    records: list[dict[str, object]] = []
    flags: set[str] = set()
    for release in releases:
        table = table_of(release)
        blocks.append(f"{release.name}: {title(release, style)} ({method_words(release)}, rho {release.rho:.4g})")
        blocks.append(_grid(release, table, style))
        records += _records(release, table, style)
        flags |= table.flags
    blocks += legend(releases, flags, style)
    blocks += _closing_notes(releases)
    document = {"schema": SCHEMA, "releases": [_document(release, style) for release in releases]}
    return Report(document, records, blocks)


def _closing_notes(releases: Sequence[Release]) -> list[str]:
    rho = sum(release.rho for release in releases)
    spent = f"Each release is zero-concentrated differentially private at its rho, and they sum to {rho:.6g}"
    if words := weakness(round(rho, 9)):
        spent += f", which gives {words}"
    notes = [f"{spent}. The ledger holds the total for all releases from these people."]
    if any(release.variance for release in releases):
        notes.append(WEIGHTS_TAKEN_AS_GIVEN)
    batch_id = releases[0].release_id.removesuffix(f"/{releases[0].name}")
    notes.append(f"Batch {batch_id}, {max(release.released_at for release in releases)}")
    return notes


def _grid(release: Release, table: EstimateTable, style: Style) -> Grid:
    return long_grid(table, style, release.outcome or "category", release.name or "Estimates")


def _document(release: Release, style: Style) -> dict[str, Any]:
    mark = style.mark(release.units)
    if not mark:
        return release.to_dict()
    return {"schema": SCHEMA, **mark, **_styled(release.to_dict(), release.units, style)}


def _styled(part: dict[str, Any], units: Units, style: Style) -> dict[str, Any]:
    """A part of a document, and the parts within it, with their figures in this style."""
    styled: dict[str, Any] = {**part, **style.numbers(part, units)}
    for name in (*ITEMS, *LEVELS):
        if isinstance(part.get(name), list):
            styled[name] = [_styled(each, units, style) for each in part[name]]
        elif name in part:
            styled[name] = _styled(part[name], units, style)
    if style.hides(part):
        styled["suppressed"] = reasons(part["flags"])
    return styled


def _records(release: Release, table: EstimateTable, style: Style) -> list[dict[str, object]]:
    shared = {name: getattr(release, name) for name in _SHARED}
    covers = LISTED if release.partial else EVERYONE
    ways, records = table.ways, []
    for row in table.rows:
        is_top = row.level == OVERALL
        record: dict[str, object] = {
            **shared,
            "where": in_one_condition(release.where),
            "level": row.level,
            "by": "/".join(row.key),
            "group": "" if is_top else row.part_name or "all",
            **style.numbers(row.fields, table.units),
            "flags": " ".join(row.flags),
            "covers": covers if is_top else "",
            "category": "",
            "statistic": release.statistic,
            "exact": release.exact,
            "unit": style.unit(table.units),
            "suppressed": reasons(row.flags) if style.suppress else "",
        }
        if table.item_field:
            record[table.item_field] = row.fields.get(table.item_field)
        if len(ways) > 1 and row.level != STRATUM:
            for way, group in zip(ways, place_of(row, ways), strict=True):
                record[f"by_{way}"] = group
        record.update(trimming_columns(release))
        records.append(record)
    return records
