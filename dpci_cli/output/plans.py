"""How plans are shown."""

from typing import Any

from dpci_cli.output.fields import grid_of
from dpci_cli.output.text import Grid, Report, percent
from dpci_cli.planning.forecast import RISK
from dpci_cli.privacy.budget import weakness
from dpci_cli.release.schema import SCHEMA

_SUMMARY = {
    "name": ("release", ""),
    "now": ("rho", ".3g"),
    "margin": ("margin", "g"),
    "meets": ("met", ">"),
    "risky": ("rows at risk", ">"),
    "least_rho": ("least rho", "g"),
    "weight": ("weight", "g"),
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
    if "releases" not in plan:
        return [*_assumed(plan), *plan["notes"], *filter(None, [plan.get("reason") if "rows" in plan else None])]
    return [f"{each['name']}: {text}" for each in plan["releases"] for text in remarks(each)] + _advice(plan)


def _assumed(plan: dict[str, Any]) -> list[str]:
    return [f"Assumed: {' '.join(plan['assumptions'])}"] if plan.get("assumptions") else []


def _records(plan: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {name: row[name] for name in ("level", "label", "category", "estimate", "width", "nonprivate_width")}
        | {"flags": " ".join(row["flags"]), "flagged": row["flagged"], "lost": row["lost"]}
        | {name: plan[name] for name in ("rho", "least_rho")}
        for row in plan["rows"]
    ]


def _blocks(plan: dict[str, Any]) -> list[str | Grid]:
    title = f"{plan['name']}: {plan['question']}." if "name" in plan else f"{plan['question']}."
    if not plan["rows"]:
        return [f"{title} No forecast. {plan['reason']}"]
    spec = ",.0f" if plan["statistic"] == "total" else ".4f"
    rows = [
        [
            row["label"],
            "-" if row["estimate"] is None else format(row["estimate"], spec),
            *(format(value, spec) for value in (row["width"] / 2, row["width"], row["nonprivate_width"])),
            f"{row['flagged']:.0%}",
            ", ".join(row["flags"]),
        ]
        for row in plan["rows"]
    ]
    headers = ["", "assumed", "margin", "width", "no noise", "flag risk", "likely flags"]
    shown = len(headers) - (not any(row[-1] for row in rows))
    budget = f"at rho = {plan['rho']:.4g}" if plan["rho"] else "without noise"
    method = plan["method"] + f" ({plan['variance']})" * bool(plan["variance"])
    return [
        f"{title} Expected {percent(plan['confidence'])} intervals {budget}, "
        f"from {plan['sample']:,} rows under {method}.",
        Grid(headers[:shown], [row[:shown] for row in rows], frozenset({0, 6})),
        *remarks(plan),
    ]


def _of_batch(plan: dict[str, Any]) -> Report:
    releases, weights = plan["releases"], plan["weights"] or {}
    summary = [
        each
        | {
            "now": each["rho"] if plan["rho"] else None,
            "meets": {None: None, True: "yes", False: "no"}[each["met"] if plan["rho"] else None],
            "risky": f"{sum(row['flagged'] > RISK for row in each['rows'])} of {len(each['rows'])}"
            if each["rows"]
            else None,
            "weight": weights.get(each["name"]),
        }
        for each in releases
    ]
    blocks = [block for each in releases for block in _blocks(each)]
    records = [{"name": each["name"]} | record for each in releases for record in _records(each)]
    return Report({"schema": SCHEMA, **plan}, records, [*blocks, grid_of(summary, _SUMMARY), *_advice(plan)])


def _advice(plan: dict[str, Any]) -> list[str]:
    margins = [bool(each["margin"]) for each in plan["releases"]]
    if not plan["least_rho"]:
        unmet = "No rho and weights can be given until every release has a forecast, and a margin that it can meet."
        return [unmet if any(margins) else "To find the least rho and the weights, give each [[release]] a `margin`."]
    rest = "keeps its rho" if plan["rho"] else "gets the least rho that avoids flags"
    words = weakness(plan["least_rho"])
    return [
        f"For the least budget, set rho = {plan['least_rho']:.12g} at the top of the file, and give each release the "
        f"weight shown.{f' One that states no margin {rest}.' * (not all(margins))}"
        f"{f' That total gives {words}.' if words else ''}"
    ]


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
            {"stratum": key} | {each["name"]: each["sample"][at] for each in allocations}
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
