"""The width of `weighted` on real tables, over a yardstick that gets the variance for free.

    python -m benchmarks.weighted_tables tables.json FOLDER

The file lists the tables, each with a `name`, a `file` in the folder, the flags of its `design`, an `outcome` and
the columns to go `by`. The groups are all the values of those columns, and missing outcomes are excluded.
"""

import argparse
import json
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dpci_cli
from benchmarks.weighted_width import Z, clusters_in, count, released_widths
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.sums import WeightSums

RHOS = [Fraction(rho) for rho in ("0.01", "0.1", "1")]
LEVELS = ["cells", "overall", "margins"]


def question_of(table: dict[str, Any], rows: pd.DataFrame) -> dict[str, Any]:
    design: dict[str, Any] = {"max_weight": rows[table["design"]["weight_column"]].max()} | table["design"]
    values = {column: sorted(rows[column].dropna().convert_dtypes().unique()) for column in table["by"]}
    groups = {column: [str(value) for value in own] for column, own in values.items()}
    asked = {"outcome": table["outcome"], "by": table["by"], "groups": groups, "missing": "exclude"}
    return design | clusters_in(rows, design) | asked


def ratios(table: dict[str, Any], folder: Path, repetitions: int) -> Iterator[dict[str, Any]]:
    """For each row of the table and each rho, the median and the mean of its widths over the yardstick."""
    path = folder / table["file"]
    rows = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    question = question_of(table, rows)
    counted, ordinary = count(rows, question), vars(dpci_cli.inspect(rows, **question))
    sums, design = counted.sums, counted.design
    assert isinstance(sums, WeightSums)
    assert isinstance(design, WeightedDesign)
    sizes = design.shape.pooled(sums.weights.sum(axis=1))[0] / GRID  # in units of the bound

    shown = [("overall", 0, ordinary)]
    for level, name in (("cells", "groups"), ("margins", "margins")):
        groups = zip(getattr(counted.domains, name) or (), ordinary.get(name) or (), strict=True)
        shown += [(level, group.column, answer) for group, answer in groups if answer["estimate"] is not None]
    for rho in RHOS:
        widths = released_widths(sums, design, rho, repetitions)
        for level, column, answer in shown:
            sigma = np.hypot(answer["estimate"], 1 - answer["estimate"]) / (sizes[column] * np.sqrt(float(2 * rho)))
            ratio = widths[:, column] / min(np.hypot(answer["upper"] - answer["lower"], 2 * Z * sigma), 1)
            yield {"table": table["name"], "level": level, "rho": rho, "median": np.median(ratio), "mean": ratio.mean()}


def show(rows: pd.DataFrame) -> None:
    def line(name: str, figures: pd.Series) -> None:
        levels = figures.index.get_level_values("level")
        cells = [", ".join(f"{each:.2f}" for each in figures[levels == level].dropna()) or "-" for level in LEVELS]
        print(f"| {name} | {' | '.join(cells)} |")

    print(f"The median row of each table, at rho = {', '.join(f'{float(rho):g}' for rho in RHOS)}\n")
    print(f"| Table | Cells | Overall | Margins |\n{'|---' * 4}|")
    tables = rows.groupby(["table", "level", "rho"]).median()
    for name in rows.table.unique():
        line(name, tables.loc[name, "median"])
    over_tables = tables.groupby(["level", "rho"]).median()
    line("**Median**", over_tables["median"])
    line("The same, from mean widths", over_tables["mean"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repetitions", type=int, default=1000)
    given = parser.parse_args()
    tables = json.loads(given.tables.read_text())
    show(pd.DataFrame([row for table in tables for row in ratios(table, given.folder, given.repetitions)]))


if __name__ == "__main__":
    main()
