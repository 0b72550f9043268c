"""How a difference is shown."""

from dataclasses import asdict

from dpci_cli.output.releases import reasons
from dpci_cli.output.style import PLAIN, Style
from dpci_cli.output.text import Grid, Report, percent
from dpci_cli.release.comparison import Difference
from dpci_cli.release.schema import NUMBERS, SCHEMA

_ASSUMED = {
    "design": "These groups share no person and no noise, so their errors are combined as independent.",
    "independent": "The two samples are taken as independent, as --independent says.",
    "any": "The two errors are added, which holds under any correlation.",
}
_UNITS = {"people": "Figures are numbers of people.", "percent": "The difference is in percentage points."}


def difference_report(difference: Difference, style: Style = PLAIN) -> Report:
    total, level = difference.statistic == "total", percent(difference.confidence)
    flags = list(dict.fromkeys([*difference.first["flags"], *difference.second["flags"]]))
    rows = [difference.first, difference.second, asdict(difference) | {"label": "difference", "flags": flags}]
    first, second, result = (
        style.numbers(row, total) | ({"suppressed": reasons(row["flags"])} if style.hides(row) else {}) for row in rows
    )
    document = {"schema": SCHEMA, **style.mark(total), **asdict(difference), **result}
    document |= {"first": difference.first | first, "second": difference.second | second}
    record = {
        "first": difference.first["label"],
        "second": difference.second["label"],
        **{name: document[name] for name in (*NUMBERS, "confidence", "correlation", "statistic")},
        "unit": style.unit(total),
        "suppressed": result.get("suppressed", ""),
        "warnings": " ".join(difference.warnings),
    }
    places = style.places((row["se"] for row in rows), total)
    estimate = "estimate" + " (%)" * (style.unit(total) == "percent")
    grid = Grid(
        ["", estimate, "se", f"{level} lower", f"{level} upper"],
        [[row["label"], *style.cells(row, total, places)] for row in rows],
        sheet="Difference",
    )
    verdict = "is suppressed, since it rests" if style.suppress else "rests"
    assumed = _ASSUMED[difference.correlation]
    notes = [
        " ".join(filter(None, [_UNITS.get(style.unit(total)), assumed, "No budget was spent."])),
        *[f"The difference {verdict} on an estimate too uncertain to publish ({reasons(flags)})."] * bool(flags),
        *difference.warnings,
    ]
    return Report(document, [record], [grid, *notes])
