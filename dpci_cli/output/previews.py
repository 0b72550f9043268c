"""How a dry run is shown."""

from dataclasses import asdict

from dpci_cli.output.text import Grid, Report
from dpci_cli.release.preview import Preview
from dpci_cli.release.schema import SCHEMA


def preview_report(preview: Preview) -> Report:
    document = {"schema": SCHEMA, "dry_run": True, **asdict(preview)}
    rows = [[each.release_id or "(new)", f"{each.cost:.6g}", each.question] for each in preview.releases]
    record = {name: value for name, value in document.items() if name != "releases"}
    record["questions"] = "\n".join(f"{release}: {question}" for release, _, question in rows)
    grid = Grid(["release", "cost", "question"], rows, frozenset({0, 2}))
    return Report(document, [record], [grid, _verdict(preview)])


def _verdict(preview: Preview) -> str:
    cost = "is stored, and would cost nothing"
    if preview.cost:
        cost = f"would cost rho {preview.cost:.6g} under {preview.neighbours}"
    left = "has no cap"
    if preview.cap is not None:
        left = f"would have {preview.remaining_after:.6g} left of {preview.cap:.6g}"
    whose = "The ledger" if preview.wave is None else f"In the fullest window with wave {preview.wave}, the ledger"
    return f"Dry run: nothing was spent. This {cost}. {whose} has spent {preview.spent:.6g} and {left}."
