"""Coverage and width of every method at 95%, over many random designs. Seeded; prints Markdown tables."""

import argparse
import json
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.random_designs import random_designs
from dpci_cli.methods import STRATIFIED
from dpci_cli.planning.simulate import BASELINE, Setup, simulate
from dpci_cli.planning.stratified_samples import Scenario
from dpci_cli.planning.targets import Layout

FLOOR = 0.935
OURS = [STRATIFIED["joint"], STRATIFIED["joint-priv"]]
Row = dict[str, Any]


def sweep(designs: dict[str, Any], repetitions: int, seed: int = 0, per_stratum: bool = False) -> list[Row]:
    """The rows of `simulate` for the overall share, the two groups and their difference, and perhaps the strata."""
    rows = []
    for name, entry in designs.items():
        population = np.array(entry["population"], np.float64)
        whole = Scenario.of(name, population, entry["sample"], entry["population_positive"] / population)
        # A seed for each design, so that their simulation errors are independent.
        setup = Setup((), [Fraction(str(entry["rho"]))], repetitions, seed=zlib.crc32(f"{seed} {name}".encode()))
        rows += simulate(whole, setup).rows
        if "group_yes" in entry:
            people = np.array([entry["group_yes"], entry["group_no"]], np.float64)
            groups = [(str(at), at + 1) for at in range(people.shape[1])]
            cut = replace(whole, people=people, layout=Layout(groups), subpopulation=True)
            rows += [row for row in simulate(cut, setup).rows if row["level"] != "overall"]
        if per_stratum:
            found = simulate(whole, replace(setup, methods=OURS, per_stratum=True)).rows
            rows += [row for row in found if row["level"] == "stratum"]
    return [row for row in rows if row["coverage"] is not None]


def coverage_table(rows: Sequence[Row]) -> str:
    lines = []
    for level in ("overall", "group", "difference", "stratum"):
        for method in (*STRATIFIED, BASELINE):
            if own := [row for row in rows if (row["level"], row["method"]) == (level, method)]:
                coverage = np.array([row["coverage"] for row in own])
                ratios = [row["oracle_ratio"] for row in own if row["oracle_ratio"]]
                short = f"{(coverage < FLOOR).sum()} of {len(own)}"
                lines.append([level, method, f"{coverage.min():.3f}", short, *_quantiles(ratios, 0.5, 0.9)])
    head = ["Estimate", "Method", "Least coverage", f"Under {FLOOR}", "Width over oracle: median", "90th percentile"]
    return _markdown(head, lines)


def rivals_table(rows: Sequence[Row]) -> str:
    """Our overall width over that of each of the paper's methods, on the designs where that method covers."""
    overall = {(row["design"], row["method"]): row for row in rows if row["level"] == "overall"}
    lines = []
    for ours in OURS:
        for rival in (each for each in STRATIFIED.values() if each.paper_name and each.neighbours == ours.neighbours):
            ratios = [
                overall[design, ours.name]["mean_width"] / row["mean_width"]
                for (design, method), row in overall.items()
                if method == rival.name and row["coverage"] >= FLOOR and row["mean_width"]
            ]
            wider = f"{sum(ratio > 1 for ratio in ratios)} of {len(ratios)}"
            lines.append([ours.name, rival.name, wider, *_quantiles(ratios, 0.5, 0.9, 1)])
    return _markdown(["Ours", "The paper's", "Ours is wider", "Width ratio: median", "90th percentile", "Worst"], lines)


def _quantiles(values: Sequence[float], *shares: float) -> list[str]:
    return [f"{np.quantile(values, share):.2f}" if values else "" for share in shares]


def _markdown(head: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (head, ["---"] * len(head), *lines))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="?", type=Path, help="a JSON file of designs; by default they are generated")
    parser.add_argument("--count", type=int, default=300, help="how many designs to generate")
    parser.add_argument("--repetitions", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--per-stratum", action="store_true", help="also each stratum's own interval")
    parser.add_argument("--save", type=Path, help="write every design's results to this JSON file")
    given = parser.parse_args(arguments)
    designs = json.loads(given.designs.read_text()) if given.designs else random_designs(given.count, given.seed)
    rows = sweep(designs, given.repetitions, given.seed, given.per_stratum)
    if given.save:
        given.save.write_text(json.dumps(rows))
    print(coverage_table(rows), rivals_table(rows), sep="\n\n")


if __name__ == "__main__":
    main()
