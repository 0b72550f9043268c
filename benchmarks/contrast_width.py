"""The width of differences on real tables, over a yardstick that gets the variance for free.

    python -m benchmarks.contrast_width tables.json FOLDER

The tables are those of benchmarks.weighted_tables. Each group is set against the first one of the first column.
The yardstick has R's width for the contrast, and the noise of both groups from a table that was given all of rho.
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
from benchmarks.weighted_tables import RHOS, question_of
from benchmarks.weighted_width import Z, count
from dpci_cli.arrays import Floats
from dpci_cli.counting.count import Counted
from dpci_cli.methods import weighted
from dpci_cli.methods.base import Options
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.planning.trials import repeated
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.sums import WeightSums


def widths(counted: Counted, rho: Fraction) -> tuple[Floats, Floats]:
    """The mean width of each column and of each difference, over many releases from one file."""
    noise, options, method = SeededNoise(np.random.default_rng(1)), Options(rho), weighted.METHOD
    found = [
        method.estimate(method.measure(sums, counted.design, options, noise), counted.design, options, Z)
        for sums in repeated(counted.sums, counted.domains.shape.columns)
    ]
    columns = np.vstack([each.first.upper - each.first.lower for each in found])
    differences = [one.upper - one.lower for each in found for one in each.comparisons]
    return columns.mean(axis=0), np.vstack(differences or [np.empty(0)]).mean(axis=0)


def ratios(table: dict[str, Any], folder: Path) -> Iterator[dict[str, Any]]:
    path = folder / table["file"]
    rows = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    plain, column = question_of(table, rows), table["by"][0]
    question: dict[str, Any] = plain | {"versus": f"{column}={plain['groups'][column][0]}"}
    counted, without = count(rows, question), count(rows, plain)
    sums, shape, comparisons = counted.sums, counted.domains.shape, counted.domains.contrasts.comparisons
    assert isinstance(sums, WeightSums)
    assert comparisons is not None
    yes, no = shape.pooled(sums.weights)[0] / GRID  # in units of the bound
    differences = pd.DataFrame(dpci_cli.inspect(rows, **question).differences)
    for rho in RHOS:
        with np.errstate(invalid="ignore"):  # a group may have no rows
            noise = comparisons.independent((yes**2 + no**2) / (yes + no) ** 4 / float(2 * rho))
        yardstick = np.minimum(np.hypot(differences.upper - differences.lower, 2 * Z * np.sqrt(noise)), 2)
        (columns, found), (before, _) = widths(counted, rho), widths(without, rho)
        yield {
            "table": table["name"],
            "rho": rho,
            "differences": np.nanmedian(found / yardstick),
            "added": np.nanmedian(np.abs(comparisons.terms(before)).reshape(-1, 2).sum(axis=1) / yardstick),
            "cells": np.median((columns / before)[shape.cell_columns]),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path)
    parser.add_argument("folder", type=Path)
    given = parser.parse_args()
    rows = pd.DataFrame([row for table in json.loads(given.tables.read_text()) for row in ratios(table, given.folder)])
    print(f"The median row of each table, at rho = {', '.join(f'{float(rho):g}' for rho in RHOS)}\n")
    print(f"| Table | Differences | By adding two margins | Cells, over those without --versus |\n{'|---' * 4}|")
    medians = rows.drop(columns="table").groupby("rho").median()
    for name, own in [*rows.groupby("table", sort=False), ("**Median**", medians)]:
        cells = [", ".join(f"{each:.2f}" for each in own[figure]) for figure in ("differences", "added", "cells")]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
