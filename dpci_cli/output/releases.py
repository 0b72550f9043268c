"""How releases are shown."""

from collections.abc import Sequence
from typing import Any

from dpci_cli.ledger.unit import columns_of_unit
from dpci_cli.output.bulletin import batch_book, single_book
from dpci_cli.output.estimates import ITEMS, LEVELS, OVERALL, STRATUM, EstimateRow, contrast_columns, place_of
from dpci_cli.output.notes import closing_notes, legend, method_words, privacy_note, reasons
from dpci_cli.output.style import Style
from dpci_cli.output.styled import StyledRelease
from dpci_cli.output.text import Deferred, Grid, Report
from dpci_cli.release.clamping_notes import clamping_columns
from dpci_cli.release.question_words import in_one_condition
from dpci_cli.release.result import Release
from dpci_cli.release.schema import SCHEMA
from dpci_cli.release.trimming_notes import trimming_columns
from dpci_cli.statistics.units import Units
from dpci_cli.survey.domains import EVERYONE, LISTED

# The fields of a release that every line of its CSV starts with.
_SHARED = ("release_id", "name", "method", "neighbours", "rho", "epsilon", "delta", "confidence", "outcome")


def release_report(styled: StyledRelease) -> Report:
    records, blocks = Deferred(lambda: _records(styled)), Deferred(lambda: _blocks(styled))
    return Report(_document(styled.release, styled.style), records, blocks, book=lambda: single_book(styled))


def batch_report(tables: Sequence[StyledRelease], title: str | None = None) -> Report:
    document = {"schema": SCHEMA, "releases": [_document(styled.release, styled.style) for styled in tables]}
    records = Deferred(lambda: [record for styled in tables for record in _records(styled)])
    blocks = Deferred(lambda: _batch_blocks(tables, title))
    return Report(document, records, blocks, book=lambda: batch_book(tables, title))


def _blocks(styled: StyledRelease) -> list[str | Grid]:
    release = styled.release
    return [
        f"{_title(styled)} ({method_words(release)})",
        *_grids(styled),
        *legend([styled]),
        privacy_note(release),
        f"Release {release.release_id}, {release.released_at}",
    ]


def _batch_blocks(tables: Sequence[StyledRelease], title: str | None) -> list[str | Grid]:
    """A table for each release, and the notes once."""
    blocks: list[str | Grid] = [title] if title else []
    for styled in tables:
        release = styled.release
        blocks.append(f"{release.name}: {_title(styled)} ({method_words(release)}, rho {release.rho:.4g})")
        blocks += _grids(styled)
    return [*blocks, *legend(tables), *closing_notes([styled.release for styled in tables])]


def _title(styled: StyledRelease) -> str:
    """A long table names its ways in its headings, and a wide one has no room to."""
    question = styled.question(with_ways=styled.is_wide)
    return f"{styled.style.title}. {question}" if styled.style.title else question


def _grids(styled: StyledRelease) -> list[Grid]:
    """Each is named after the release, if that has a name."""
    name = styled.release.name
    return [grid._replace(sheet=" ".join(filter(None, [name, grid.sheet])) or "Estimates") for grid in styled.grids()]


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


def _records(styled: StyledRelease) -> list[dict[str, object]]:
    release, table, style = styled.release, styled.coded, styled.style
    shared = {name: getattr(release, name) for name in _SHARED}
    covers = LISTED if release.partial else EVERYONE
    ways, records = table.ways, []
    for row, labelled in zip(table.rows, styled.table.rows, strict=True):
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
        record.update(contrast_columns(row, table, release.standardise))
        record.update(clamping_columns(release))
        record.update(trimming_columns(release))
        if release.unit:  # the column `unit` was taken, for that of the figures
            record["protected_unit"] = "/".join(columns_of_unit(release.unit))
        if release.merged_rho:
            record["merged_rho"] = release.merged_rho
        if style.labels:
            record.update(_label_columns(styled, labelled))
        records.append(record)
    return records


def _label_columns(styled: StyledRelease, row: EstimateRow) -> dict[str, str]:
    """Programs rely on the codes, so labels get columns of their own."""
    return {
        "label_outcome": styled.outcome,
        "label_by": "/".join(row.key),
        "label_group": row.part_name,
        "label_category": row.item or "",
    }
