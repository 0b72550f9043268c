"""How plans are shown."""

from collections.abc import Sequence
from typing import Any

from dpci_cli.output.advice import advice_blocks
from dpci_cli.output.fields import grid_of
from dpci_cli.output.style import places_for_widths
from dpci_cli.output.text import Grid, Report, fixed, percent
from dpci_cli.planning.forecast import RISK
from dpci_cli.privacy.budget import weakness
from dpci_cli.release.recorded_statistic import recorded_statistic
from dpci_cli.release.schema import SCHEMA
from dpci_cli.statistics.units import Units

_SHARE_PLACES = 4
# field: (heading, number format)
_SUMMARY = {
    "name": ("release", ""),
    "now": ("rho", ".3g"),
    "margin": ("margin", "g"),
    "meets": ("met", ">"),
    "risky": ("rows at risk", ">"),
    "least_rho": ("least rho", "g"),
    "share": ("share", "g"),
}
_PLANNED = {
    "method": ("method", ""),
    "least_rho": ("least rho", ".3g"),
    "width": ("width", "#.4g"),
    "width_ratio": ("x plain", ".2f"),
    "width_ratio_bound": ("at least", ".2f"),
    "extrinsic_variance": ("added variance", ".2e"),
    "bias": ("bias", ".2g"),
    "size_variation": ("size CV", ".2f"),
}


def plan_report(plan: dict[str, Any]) -> Report:
    if "releases" in plan:
        return _of_batch(plan)
    if "methods" in plan:
        return _of_methods(plan)
    return Report({"schema": SCHEMA, **plan}, _records(plan), _blocks(plan))


def remarks(plan: dict[str, Any]) -> list[str]:
    """What a table says around its rows, and a CSV has no place for."""
    if "releases" in plan:
        own = [f"{each['name']}: {text}" for each in plan["releases"] for text in remarks(each)]
        return [*own, _advice(plan)]
    found = []
    if plan.get("assumptions"):
        found.append(f"Assumed: {' '.join(plan['assumptions'])}")
    found += plan["notes"]
    if "rows" in plan and plan.get("reason"):
        found.append(plan["reason"])
    return found


def _records(plan: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {
            **{name: row[name] for name in ("level", "label", "category", "estimate", "width", "nonprivate_width")},
            "flags": " ".join(row["flags"]),
            "flagged": row["flagged"],
            "lost": row["lost"],
            "rho": plan["rho"],
            "least_rho": plan["least_rho"],
        }
        for row in plan["rows"]
    ]


def _blocks(plan: dict[str, Any]) -> list[str | Grid]:
    title = f"{plan['name']}: {plan['question']}." if "name" in plan else f"{plan['question']}."
    if not plan["rows"]:
        return [f"{title} No forecast. {plan['reason']}"]
    budget = f"at rho = {plan['rho']:.4g}" if plan["rho"] else "without noise"
    method = f"{plan['method']} ({plan['variance']})" if plan["variance"] else plan["method"]
    sample = f"from {plan['sample']:,} rows " if plan["sample"] else ""
    places = _places(plan["rows"], recorded_statistic(plan["statistic"]).units)
    return [
        f"{title} Expected {percent(plan['confidence'])} intervals {budget}, {sample}under {method}.",
        _forecast_grid(plan["rows"], places),
        *remarks(plan),
        *advice_blocks(plan["advice"], len(plan["rows"]), places),
    ]


def _places(rows: Sequence[dict[str, Any]], units: Units) -> int:
    return _SHARE_PLACES if units.is_share else places_for_widths((row["nonprivate_width"] for row in rows), units)


def _forecast_grid(rows: Sequence[dict[str, Any]], places: int) -> Grid:
    headers = ["", "assumed", "margin", "width", "no noise", "flag risk"]
    text_columns = frozenset({0, len(headers)})
    flagged = any(row["flags"] for row in rows)
    if flagged:
        headers.append("likely flags")
    lines = []
    for row in rows:
        figures = row["estimate"], row["width"] / 2, row["width"], row["nonprivate_width"]
        line = [row["label"], *(fixed(figure, places) for figure in figures), f"{row['flagged']:.0%}"]
        if flagged:
            line.append(", ".join(row["flags"]))
        lines.append(line)
    return Grid(headers, lines, text_columns)


def _of_batch(plan: dict[str, Any]) -> Report:
    releases = plan["releases"]
    blocks = [block for each in releases for block in _blocks(each)]
    blocks.append(grid_of([_summary(each, plan) for each in releases], _SUMMARY))
    blocks.append(_advice(plan))
    records = [{"name": each["name"], **record} for each in releases for record in _records(each)]
    return Report({"schema": SCHEMA, **plan}, records, blocks)


def _summary(release: dict[str, Any], batch: dict[str, Any]) -> dict[str, Any]:
    """One release's line in the table that sums up a batch."""
    line = {**release, "now": None, "meets": None, "risky": None}
    line["share"] = (batch["weights"] or {}).get(release["name"])
    if batch["rho"]:
        line["now"] = release["rho"]
        if release["met"] is not None:
            line["meets"] = "yes" if release["met"] else "no"
    if release["rows"]:
        at_risk = [row for row in release["rows"] if row["flagged"] > RISK]
        line["risky"] = f"{len(at_risk)} of {len(release['rows'])}"
    return line


def _advice(plan: dict[str, Any]) -> str:
    margins = [each["margin"] for each in plan["releases"]]
    if not plan["least_rho"] and any(margins):
        return "No rho and shares can be given until every release has a forecast, and a margin that it can meet."
    if not plan["least_rho"]:
        return "To find the least rho and the shares, give each [[release]] a `margin`."
    advice = (
        f"For the least budget, set rho = {plan['least_rho']:.12g} at the top of the file, and give each release the "
        "share shown."
    )
    if not all(margins):
        fate = "keeps its rho" if plan["rho"] else "gets the least rho that avoids flags"
        advice += f" One that states no margin {fate}."
    if words := weakness(plan["least_rho"]):
        advice += f" That total gives {words}."
    return advice


def _of_methods(plan: dict[str, Any]) -> Report:
    budget = f" at rho = {plan['rho']:.4g}" if plan["rho"] else ""
    target = f" The target width is {plan['target_width']:.4g}." if plan["target_width"] else ""
    blocks: list[str | Grid] = [
        f"{plan['design']}: {plan['strata']:,} strata, {plan['sample']:,} rows, p = {plan['proportion']:.4g}. "
        f"Expected {percent(plan['confidence'])} intervals{budget}; the non-private (plain) width is "
        f"{plan['nonprivate_width']:.4g}.{target}"
    ]
    if any(row["width"] for row in plan["methods"]):
        blocks += [grid_of(plan["methods"], _PLANNED), f"Use {plan['recommended']}: {plan['reason']}."]
    records = plan["methods"]
    if allocations := plan.get("allocations"):
        records = [
            {"stratum": key, **{each["name"]: each["sample"][at] for each in allocations}}
            for at, key in enumerate(plan["keys"])
        ]
        rows = [[str(cell) for cell in record.values()] for record in records]
        for label, name in ((f"{plan['allocated_for']} width", "width"), ("plain width", "nonprivate_width")):
            rows.append([label, *(f"{each[name]:#.4g}" for each in allocations)])
        blocks += [
            "Sample sizes under each allocation. The figures above are for the private one.",
            Grid(list(records[0]), rows),
        ]
    return Report({"schema": SCHEMA, **plan}, records, [*blocks, *remarks(plan)])
