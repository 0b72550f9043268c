"""What a bound on the weights of each group saves, on two real surveys.

    python -m benchmarks.group_bounds casen.parquet nhanes.csv.gz

The bounds are the round ones that `dpci init --max-weight-by` drafts, and the clusters are those in the file.
"""

import argparse
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dpci_cli
from benchmarks.weighted_width import clusters_in, count
from dpci_cli.methods import weighted
from dpci_cli.methods.base import Options
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.statistics.proportion import Proportion

CASEN = {"weight_column": "weight", "stratum": "stratum", "cluster": "psu", "outcome": "poor"}
NHANES = {"weight_column": "WTMEC2YR", "stratum": "SDMVSTRA", "cluster": "SDMVPSU", "outcome": "diabetes"}


def released(rows: pd.DataFrame, question: dict[str, Any], rho: Fraction, repetitions: int) -> tuple[float, float]:
    """The median cell's mean width over R's, and the share of cells that are flagged."""
    counted, groups = count(rows, question), dpci_cli.inspect(rows, **question).groups or []
    options, noise = Options(rho), SeededNoise(np.random.default_rng(1))
    columns = [group.column or 0 for group in counted.domains.groups or ()]
    widths, flagged = [], []
    for _ in range(repetitions):
        answers = weighted.METHOD.measure(counted.sums, counted.design, options, noise)
        found = weighted.METHOD.estimates_at(0.95, answers, counted.design, options).first
        widths.append((found.upper - found.lower)[0, columns])
        flagged.append(np.any(list(Proportion().flags(found).values()), axis=0)[0, columns])
    ordinary = np.array([group["upper"] - group["lower"] for group in groups])
    return float(np.median(np.mean(widths, axis=0) / ordinary)), float(np.mean(flagged))


def compare(name: str, rows: pd.DataFrame, design: dict[str, Any], by: list[str], rho: str, repetitions: int) -> None:
    groups = {column: sorted(rows[column].unique()) for column in by}
    question: dict[str, Any] = design | clusters_in(rows, design) | {"by": by, "groups": groups, "missing": "exclude"}
    drafts = dpci_cli.inspect(rows, **question, max_weight_by=by[0]).bounds_by
    assert drafts is not None
    own = {"max_weight_by": by[0], "max_weight": drafts[0]["max_weight"]}
    one = {"max_weight": max(drafts[0]["max_weight"].values())}
    figures = [released(rows, question | bounds, Fraction(rho), repetitions) for bounds in (one, own)]
    print(f"| {name} | {rho} | " + " | ".join(f"{width:.2f}, {flagged:.0%}" for width, flagged in figures) + " |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("casen", type=Path)
    parser.add_argument("nhanes", type=Path)
    parser.add_argument("--repetitions", type=int, default=200)
    given = parser.parse_args()
    print("The median cell's width over R's, and the share of cells flagged\n")
    print("| Table | rho | One bound | A bound for each group |\n|---|---|---|---|")
    compare("Poverty by region", pd.read_parquet(given.casen), CASEN, ["region"], "0.1", given.repetitions)
    compare("Diabetes by race and sex", pd.read_csv(given.nhanes), NHANES, ["race", "sex"], "0.5", given.repetitions)


if __name__ == "__main__":
    main()
