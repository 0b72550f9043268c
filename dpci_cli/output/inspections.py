"""How an inspection is shown. It is confidential in every format, and says so."""

import shlex
from collections.abc import Sequence
from typing import Any

from dpci_cli.output.advice import advice_blocks
from dpci_cli.output.estimates import GROUP, MARGIN, OVERALL, STRATUM, EstimateRow, EstimateTable, contrast_columns
from dpci_cli.output.style import PLAIN, decimal_places
from dpci_cli.output.text import Grid, Report, Unwrapped, fixed
from dpci_cli.release.clamping_notes import BOUND_COLUMNS
from dpci_cli.release.question_words import range_in_words
from dpci_cli.release.schema import NUMBERS, SCHEMA
from dpci_cli.survey.domains import EVERYONE, LISTED

MOST_STRATA = 60
_SIZES = ("population", "sample", "positive", "negative")
_ALWAYS = (*NUMBERS, "rows")  # other fields are left out where they do not apply
_NOT_IN_JSON = ("notes", "read")


def inspection_report(found: dict[str, Any]) -> Report:
    """`found` has the fields of an Inspection."""
    table = EstimateTable.of(found, LISTED if found["covers"] == LISTED else OVERALL)
    covers, has_widths = found["covers"] or EVERYONE, found["rho"] is not None
    records = [
        _record(row, table, covers, has_widths) | contrast_columns(row, table, found["standardise"])
        for row in table.rows
    ]
    if found["bounds"]:
        records = [record | dict(zip(BOUND_COLUMNS, found["bounds"], strict=True)) for record in records]
    return Report(_document(found), records, _blocks(found, table))


def _document(found: dict[str, Any]) -> dict[str, Any]:
    document: dict[str, Any] = {"schema": SCHEMA, "confidential": True}
    for name, value in found.items():
        if name not in _NOT_IN_JSON and (value is not None or name in _ALWAYS):
            document[name] = value
    document["values"] = {name: dict(listing) for name, listing in found["values"].items()}
    return document


def _record(row: EstimateRow, table: EstimateTable, covers: str, has_widths: bool) -> dict[str, object]:
    record = {"confidential": True, "level": row.level, "by": "/".join(row.key), "group": row.part_name}
    for name in (*NUMBERS, *_SIZES):
        record[name] = row.fields.get(name)
    record["covers"] = covers if row.level == OVERALL else ""
    for name in ("category", "design_effect", "df"):
        record[name] = row.fields.get(name)
    if table.item_field:
        record[table.item_field] = row.fields.get(table.item_field)
    if has_widths:
        record["expected_width"] = row.fields.get("expected_width")
        record["likely_flags"] = " ".join(row.fields.get("likely_flags") or ())
    return record


def _blocks(found: dict[str, Any], table: EstimateTable) -> list[str | Grid]:
    blocks: list[str | Grid] = ["CONFIDENTIAL: computed with no noise. Do not publish or mail this."]
    estimates, comparisons = table.only(OVERALL, GROUP, MARGIN), table.comparisons()
    places = decimal_places((row.fields for row in estimates.rows), table.units)
    if estimates.rows[0].fields["estimate"] is not None:
        blocks.append(_estimates_grid(estimates, places))
        if comparisons.rows:
            blocks.append(_estimates_grid(comparisons, places))
        if found["standardise"]:
            blocks.append(f"The estimates are standardised for {found['standardise']}.")
        if found["bounds"]:
            blocks.append(f"The amounts are clamped to {range_in_words(found['bounds'])}.")
    if found["rho"] is not None:
        blocks += _expected(found, table, places)
    if found["clamping"]:
        blocks += _clamping(found["clamping"], places)
    if found["trimming"]:
        blocks += _trimming(found["trimming"], places, bool(found["unit"]))
        blocks += _biases(found["trimming"], places)
    if found["bounds_by"]:
        blocks += _bounds_by(found["bounds_by"])
    strata = table.only(STRATUM).rows
    if strata:
        blocks.append(_strata_grid(strata[:MOST_STRATA], places))
    if len(strata) > MOST_STRATA:
        blocks.append(f"These are the first {MOST_STRATA} of {len(strata):,} strata; --format csv lists all.")
    for name, listing in found["values"].items():
        blocks.append(f"Values in '{name}': " + "; ".join(f"{value} ({count:,} rows)" for value, count in listing))
    verdict = f"{len(found['problems'])} problem(s)" if found["problems"] else "no problems"
    clusters = f" in {found['clusters']:,} clusters" if found["clusters"] else ""
    blocks.append(f"Read {found['rows']:,} rows{clusters} and found {verdict}.")
    return blocks


def _estimates_grid(table: EstimateTable, places: int) -> Grid:
    """Limits round to the nearest here, so that they can be checked against other software."""
    headers = table.key_headings() or [""]
    lines = table.key_cells(len(headers))
    if table.item_field:
        headers.append(table.item_field)
    text_columns = frozenset(range(len(headers)))
    headers += PLAIN.headings(table.units, table.confidence)
    weighted = table.rows[0].fields.get("df") is not None
    if weighted:
        headers += ["deff", "df"]

    for line, row in zip(lines, table.rows, strict=True):
        if row.item is not None:
            line.append(row.item)
        line += [fixed(row.fields[name], places) for name in NUMBERS]
        if weighted:
            line += [fixed(row.fields.get("design_effect"), 2), fixed(row.fields.get("df"), 0)]
    return Grid(headers, lines, text_columns)


def _expected(found: dict[str, Any], table: EstimateTable, places: int) -> list[str | Grid]:
    rows = [row for row in table.rows if row.fields.get("expected_width") is not None]
    lines = []
    for label, row in zip(table._replace(rows=rows).row_labels(), rows, strict=True):
        lower, upper, expected = (row.fields.get(name) for name in ("lower", "upper", "expected_width"))
        plain = None if lower is None or upper is None else upper - lower
        lines.append([label, fixed(plain, places), fixed(expected, places), ", ".join(row.fields["likely_flags"])])
    return [
        f"A release at rho = {found['rho']:.4g} would have these widths, on average:",
        Grid(["", "no noise", "expected width", "likely flags"], lines, frozenset({0, 3})),
        *advice_blocks(found["advice"], len(rows), places),
    ]


def _strata_grid(strata: Sequence[EstimateRow], places: int) -> Grid:
    sizes = [name for name in (*_SIZES, "clusters") if name in strata[0].fields]
    figures = [name for name in NUMBERS if name in strata[0].fields]
    lines = [
        [
            row.part_name or "all",
            *(fixed(row.fields[name], 0) for name in sizes),
            *(fixed(row.fields[name], places) for name in figures),
        ]
        for row in strata
    ]
    return Grid(["/".join(strata[0].key), *sizes, *figures], lines)


def _clamping(rows: list[dict[str, Any]], places: int) -> list[str | Grid]:
    cells = [
        [
            "{:.12g},{:.12g}".format(*row["bounds"]),
            f"{row['share_clamped']:.2%}",
            _signed(row["bias"], places),
            _signed(row["bias_in_se"], 2),
            *(fixed(width, places) for width in row["width"].values()),
        ]
        for row in rows
    ]
    return [
        "Narrower --bounds mean less noise, but clamping biases the estimate; keep that under half a standard error. "
        "The last columns give the rough width of a private interval, without groups, at each rho.",
        Grid(
            ["bounds", "clamped", "bias", "bias in se", *(f"rho {rho}" for rho in rows[0]["width"])], cells, frozenset()
        ),
    ]


def _trimming(rows: list[dict[str, Any]], places: int, of_units: bool) -> list[str | Grid]:
    text = "A lower --max-weight, with --trim-weights, means less noise, but may bias a share and lowers a total."
    if of_units:
        text = f"--max-weight bounds the sum of each unit's weights. {text}"
    headers = ["max weight", "units capped" if of_units else "rows capped"]
    cells = [[_bound(row), f"{row['trimmed']:,}"] for row in rows]
    if rows[0]["bias"] is not None:
        if rows[0]["width"]:
            text += " The last columns give the expected width of a private interval, without groups, at each rho."
        headers += ["bias", *(f"rho {rho}" for rho in rows[0]["width"])]
        for line, row in zip(cells, rows, strict=True):
            line += [_signed(row["bias"], places), *(fixed(width, places) for width in row["width"].values())]
    elif "categories" not in rows[0]:
        text += " To see a percentile's bias, inspect it with that bound and --trim-weights, and then without them."
    return [text, Grid(headers, cells, frozenset())]


def _biases(rows: list[dict[str, Any]], places: int) -> list[str | Grid]:
    """A line for each group or category, and a column for each bound that caps some row."""
    capping = [row for row in rows if row["trimmed"]]
    if not capping or not capping[0].keys() & {"groups", "categories"}:
        return []
    if all(bias is None for _, bias in _each_bias(capping[0])):  # as for a quantile
        return []
    columns = [_each_bias(row) for row in capping]
    cells = [
        [label, *(_signed(column[at][1], places) for column in columns)] for at, (label, _) in enumerate(columns[0])
    ]
    headers = ["", *(f"max weight {_bound(row)}" for row in capping)]
    return ["The bias of each estimate under those bounds:", Grid(headers, cells, frozenset({0}))]


def _bound(row: dict[str, Any]) -> str:
    return "as declared" if row.get("as_declared") else f"{row['max_weight']:.12g}"


def _bounds_by(rows: list[dict[str, Any]]) -> list[str | Grid]:
    lines = [
        [row["column"], f"{len(row['max_weight']):,}", f"{row['median_bound']:.12g}", f"{row['noise_saved']:.0%}"]
        for row in rows
    ]
    first = rows[0]
    listed = ",".join(_quoted_item(f"{value}={bound:.12g}") for value, bound in first["max_weight"].items())
    return [
        "A bound for each value of a column (--max-weight-by) lowers the noise in tables by that column, with no bias. "
        "In the median group:",
        Grid(["column", "values", "bound", "noise saved"], lines),
        "These round bounds come from the data, and a release treats them as public. Prefer published ones.",
        Unwrapped(shlex.join(["--max-weight-by", first["column"], "--max-weight", listed])),
    ]


def _quoted_item(item: str) -> str:
    """As a list on the command line needs it."""
    return '"' + item.replace('"', '""') + '"' if "," in item or '"' in item else item


def _each_bias(row: dict[str, Any]) -> list[tuple[str, float | None]]:
    biases = []
    for part in (row, *row.get("groups", ()), *row.get("margins", ())):
        label = "/".join(part.get("key", {}).values()) or OVERALL
        if "categories" in part:
            biases += [(f"{label}, {each['category']}", each["bias"]) for each in part["categories"]]
        else:
            biases.append((label, part["bias"]))
    return biases


def _signed(bias: float | None, places: int) -> str:
    return "-" if bias is None else f"{bias:+,.{places}f}"
