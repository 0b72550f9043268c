"""Reruns the experiments of Lin et al. (2024), and rewrites the tables and plots of docs/results.md."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from benchmarks import paper_designs as designs
from dpci_cli.methods import STRATIFIED
from dpci_cli.output.plots import figure
from dpci_cli.output.simulation_plot import draw_sweep, simulation_plot, standardised
from dpci_cli.planning.simulate import BASELINE, Setup, simulate
from dpci_cli.planning.stratified_samples import Scenario

DOCS = Path(__file__).parents[1] / "docs"
SETUP = Setup(rhos=[Fraction(1, 152)], confidence=0.9, seed=1, clip_strata=True)
PAPER_METHODS = (BASELINE, "strnz", "popnz", "strnz-priv")

# The paper's coverage, width, width SD and width ratio, for each of PAPER_METHODS.
PAPER_TABLE = [
    [
        (0.893, 0.127, 5.47e-4, 1),
        (0.901, 0.228, 9.85e-4, 1.786),
        (0.894, 0.295, 8.89e-3, 2.318),
        (0.901, 0.327, 3.15e-2, 2.567),
    ],
    [
        (0.902, 0.035, 1.08e-4, 1),
        (0.895, 0.073, 1.58e-4, 2.074),
        (0.902, 0.043, 5.87e-4, 1.239),
        (0.902, 0.111, 5.22e-3, 3.168),
    ],
    [
        (0.902, 0.021, 6.17e-4, 1),
        (0.919, 0.067, 5.21e-4, 3.189),
        (0.904, 0.033, 8.71e-4, 1.571),
        (0.899, 0.096, 3.94e-3, 4.563),
    ],
]


def markdown(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [headers, ["---"] * len(headers), *rows])


def results_table() -> str:
    scenarios = designs.one_stratum(), designs.twenty_strata(0.4, 0.6), designs.twenty_strata(0.05, 0.15)
    formats = {"coverage": ".3f", "mean_width": ".3f", "width_sd": ".1e", "width_ratio": ".2f"}
    rows = []
    for scenario, published in zip(scenarios, PAPER_TABLE, strict=True):
        paper = dict(zip(PAPER_METHODS, published, strict=True))
        for row in simulate(scenario, SETUP).rows:
            theirs = paper.get(row["method"])
            cells = [
                format(row[name], spec) + (f" ({theirs[at]:{spec}})" if theirs else "")
                for at, (name, spec) in enumerate(formats.items())
            ]
            rows.append([scenario.name if row["method"] == BASELINE else "", row["method"], *cells])
    return markdown(["Design", "Method", "Coverage", "Width", "Width SD", "Width ratio"], rows)


def normality_table() -> str:
    simulation = simulate(designs.twenty_strata(0.4, 0.6), replace(SETUP, clip_strata=False))
    rows = []
    for run in simulation.runs:
        values = standardised(run, simulation)
        rows.append([run.name, f"{values.mean():+.3f}", f"{values.std():.3f}", f"{stats.probplot(values)[1][2]:.4f}"])
    return markdown(["Method", "Mean", "SD", "Q-Q correlation"], rows)


def grid(first: float, last: float) -> list[Fraction]:
    """Budgets a quarter of a decade apart, between two powers of ten."""
    return [Fraction(f"{10**power:.2g}") for power in np.arange(first, last + 0.1, 0.25)]


def sweep_table(rows: list[dict[str, Any]], width: float, paper: Sequence[float] = ()) -> str:
    """Each method's range of coverage, and the least rho on the grid from which it stays under a width."""
    lines = []
    for at, name in enumerate(STRATIFIED):
        own = [row for row in rows if row["method"] == name]
        too_wide = max((row["rho"] for row in own if row["mean_width"] >= width), default=0)
        least = min((row["rho"] for row in own if row["rho"] > too_wide), default=None)
        coverage = [row["coverage"] for row in own]
        found = ("off the grid" if least is None else f"{least:g}") + (f" ({paper[at]:g})" if at < len(paper) else "")
        lines.append([name, f"{min(coverage):.3f} to {max(coverage):.3f}", found])
    return markdown(["Method", "Coverage over the grid", f"Least rho for a width under {width}"], lines)


def application(scenario: Scenario, level: str, rhos: list[Fraction], image: str) -> list[dict[str, Any]]:
    rows = [row for row in simulate(scenario, replace(SETUP, rhos=rhos)).rows if row["level"] == level]
    with figure(DOCS / "images" / image, 10, 3.8) as drawing:
        draw_sweep(drawing, rows, SETUP.confidence)
        drawing.suptitle(f"{scenario.name} (synthetic): true value {rows[0]['truth']:.2%}, 90% intervals")
    return rows


def main() -> None:
    (DOCS / "images").mkdir(exist_ok=True)
    sweep = simulate(designs.twenty_strata(0.4, 0.6), replace(SETUP, rhos=grid(-3.5, -0.5)))
    simulation_plot(sweep, DOCS / "images" / "sweep.png")
    unemployment = application(designs.unemployment(), "overall", grid(-6, -3), "unemployment.png")
    income = application(designs.income_gap(), "difference", grid(-4.5, -1), "income_gap.png")
    tables = {
        "results": results_table(),
        "sweep": sweep_table(sweep.rows, 0.1, (0.003, 0.001, 0.01)),
        "normality": normality_table(),
        "unemployment": sweep_table(unemployment, 0.01),
        "income": sweep_table(income, 0.05, (0.0018, 0.0001, 0.0056)),
    }
    page = (DOCS / "results.md").read_text()
    for name, table in tables.items():
        page = re.sub(rf"(<!-- {name} -->\n).*?(<!-- end -->)", rf"\g<1>{table}\n\g<2>", page, count=1, flags=re.DOTALL)
        print(f"{name}\n{table}\n")
    (DOCS / "results.md").write_text(page)


if __name__ == "__main__":
    main()
