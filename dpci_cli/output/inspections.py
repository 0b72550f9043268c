"""How an inspection is shown. It is confidential in every format, and says so."""

from typing import Any

from dpci_cli.output.text import Grid, Report, decimals, fixed, percent
from dpci_cli.release.result import ALL
from dpci_cli.release.schema import SCHEMA
from dpci_cli.survey.domains import EVERYONE, LISTED

_NUMBERS = ("estimate", "se", "lower", "upper")
_SIZES = ("population", "sample", "positive", "negative")
_ALWAYS = (*_NUMBERS, "rows")  # other fields are left out where they do not apply
MOST_STRATA = 60


def inspection_report(found: dict[str, Any]) -> Report:
    document = {"schema": SCHEMA, "confidential": True} | {
        name: value
        for name, value in found.items()
        if name not in ("notes", "read") and (value is not None or name in _ALWAYS)
    }
    document["values"] = {name: dict(listing) for name, listing in found["values"].items()}
    parts = [("overall", found), *((level, row) for level in ("group", "margin") for row in found[f"{level}s"] or [])]
    estimates = [
        (level, {"key": part.get("key", {})} | row) for level, part in parts for row in part.get("categories") or [part]
    ]
    records = [
        {"confidential": True, "level": level, "by": "/".join(row["key"]), "group": _label(row, "")}
        | {name: row.get(name) for name in (*_NUMBERS, *_SIZES)}
        | {"covers": (found["covers"] or EVERYONE) if level == "overall" else ""}
        | {name: row.get(name) for name in ("category", "design_effect", "df")}
        for level, row in [*estimates, *(("stratum", stratum) for stratum in found["strata"])]
    ]

    blocks: list[str | Grid] = ["CONFIDENTIAL: computed with no noise. Do not publish or mail this."]
    places = 0 if found["statistic"] == "total" else decimals(row["se"] for _, row in estimates)
    if estimates[0][1]["estimate"] is not None:
        blocks.append(_estimates(found, [row for _, row in estimates], places))
    if strata := found["strata"][:MOST_STRATA]:
        sizes, extra = ([name for name in names if name in strata[0]] for names in ((*_SIZES, "clusters"), _NUMBERS))
        rows = [
            [
                _label(row, "all"),
                *(f"{row[name]:,.0f}" for name in sizes),
                *(fixed(row[name], places) for name in extra),
            ]
            for row in strata
        ]
        blocks.append(Grid(["/".join(strata[0]["key"]), *sizes, *extra], rows))
    if len(found["strata"]) > MOST_STRATA:
        blocks.append(f"These are the first {MOST_STRATA} of {len(found['strata']):,} strata; --format csv lists all.")
    if found["trimming"]:
        blocks += _trimming(found["trimming"], places)
        blocks += _biases(found["trimming"], places)
    for name, listing in found["values"].items():
        blocks.append(f"Values in '{name}': " + "; ".join(f"{value} ({count:,} rows)" for value, count in listing))
    verdict = f"{len(found['problems'])} problem(s)" if found["problems"] else "no problems"
    clusters = f" in {found['clusters']:,} clusters" if found["clusters"] else ""
    return Report(document, records, [*blocks, f"Read {found['rows']:,} rows{clusters} and found {verdict}."])


def _estimates(found: dict[str, Any], rows: list[dict[str, Any]], places: int) -> Grid:
    top, level = LISTED if found["covers"] == LISTED else "overall", percent(found["confidence"])
    shown = dict(zip(_NUMBERS, ("estimate", "se", f"{level} lower", f"{level} upper"), strict=True))
    if rows[0].get("df") is not None:
        shown |= {"design_effect": "deff", "df": "df"}
    digits = {"design_effect": 2, "df": 0}
    ways = list(found["groups"][0]["key"]) if found["groups"] else []
    headers = ways or [""]
    if "category" in rows[0]:
        headers = [*headers, "category"]
    cells = [
        ([row["key"].get(way, ALL) for way in ways] if row["key"] else [top, *[""] * (len(ways) - 1)])
        + ([row["category"]] if "category" in row else [])
        + [fixed(row[name], digits.get(name, places)) for name in shown]
        for row in rows
    ]
    return Grid([*headers, *shown.values()], cells, frozenset(range(len(headers))))


def _trimming(rows: list[dict[str, Any]], places: int) -> list[str | Grid]:
    text = "A lower --max-weight, with --trim-weights, means less noise, but may bias a share and lowers a total."
    headers = ["max weight", "rows capped"]
    cells = [[f"{row['max_weight']:.12g}", f"{row['trimmed']:,}"] for row in rows]
    if "categories" not in rows[0]:
        text += " The last columns give the expected width of a private interval, without groups, at each rho."
        headers += ["bias", *(f"rho {rho}" for rho in rows[0]["width"])]
        for line, row in zip(cells, rows, strict=True):
            line += [_signed(row["bias"], places), *(fixed(width, places) for width in row["width"].values())]
    return [text, Grid(headers, cells, frozenset())]


def _biases(rows: list[dict[str, Any]], places: int) -> list[str | Grid]:
    """A line for each group or category, and a column for each bound that caps some row."""
    capping = [row for row in rows if row["trimmed"]]
    if not capping or not capping[0].keys() & {"groups", "categories"}:
        return []
    columns = [_each_bias(row) for row in capping]
    cells = [
        [label, *(_signed(column[at][1], places) for column in columns)] for at, (label, _) in enumerate(columns[0])
    ]
    headers = ["", *(f"max weight {row['max_weight']:.12g}" for row in capping)]
    return ["The bias of each estimate under those bounds:", Grid(headers, cells, frozenset({0}))]


def _each_bias(row: dict[str, Any]) -> list[tuple[str, float | None]]:
    biases = []
    for part in (row, *row.get("groups", ()), *row.get("margins", ())):
        label = _label(part, "overall")
        if "categories" in part:
            biases += [(f"{label}, {each['category']}", each["bias"]) for each in part["categories"]]
        else:
            biases.append((label, part["bias"]))
    return biases


def _signed(bias: float | None, places: int) -> str:
    return "-" if bias is None else f"{bias:+,.{places}f}"


def _label(row: dict[str, Any], otherwise: str) -> str:
    return "/".join(row.get("key", {}).values()) or otherwise
