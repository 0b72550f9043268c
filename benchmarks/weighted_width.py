"""The width of `weighted` on real surveys, over a yardstick that gets the variance for free.

    python -m benchmarks.weighted_width FOLDER

The folder holds the surveys, and reference.json with their designs and the answers of R's survey package.
The yardstick is sqrt(R's beta width^2 + (2 z sigma)^2), where sigma is the noise of a table given all of rho.
"""

import argparse
import json
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dpci_cli.arrays import Floats
from dpci_cli.counting.count import Counted, settle
from dpci_cli.counting.jobs import open_data, tally_job
from dpci_cli.designs.design_effect import DesignEffect
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.inference.intervals import z_value
from dpci_cli.methods import weighted
from dpci_cli.methods.base import Options
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.sums import WeightSums
from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import convert, layered
from dpci_cli.survey.question import Question

RHOS = [Fraction(rho) for rho in ("0.005", "0.05", "0.5")]
Z = z_value(0.95)
BUCKETS = {"10 or more": 10, "3 to 10": 3, "1 to 3": 1, "under 1": 0}
_AT_ONCE = 100  # releases
_TYPES = {"successive-difference": "sdr"}


def design_flags(design: dict[str, Any], rows: pd.DataFrame) -> dict[str, Any]:
    """The bound is the largest weight."""
    flags: dict[str, Any] = {key: design[key] for key in ("stratum", "cluster", "replicates", "fay") if key in design}
    flags |= {"weight_column": design["weight"], "max_weight": rows[design["weight"]].max()}
    if "replicates" in design:
        flags["replicate_type"] = _TYPES.get(design["replicate_type"], design["replicate_type"].lower())
        if flags["replicate_type"] == "jkn":
            flags |= {"replicate_scale": design["rscales"], "df": design["replicate_count"] // 2}
    return flags | clusters_in(rows, design)


def clusters_in(rows: pd.DataFrame, design: dict[str, Any]) -> dict[str, Any]:
    """The flag that declares as many clusters as the file has."""
    if "cluster" not in design:
        return {}
    if "stratum" not in design:
        return {"clusters": rows[design["cluster"]].nunique()}
    return {"strata": rows.groupby(design["stratum"])[design["cluster"]].nunique().reset_index(name="clusters")}


def count(rows: pd.DataFrame, flags: dict[str, Any], unrounded: bool = False) -> Counted:
    inputs = Inputs.of(rows)
    question = Question.prepare(layered(convert(flags)), inputs, public_sizes=False)
    with open_data(inputs, question) as data:
        counted = settle(question, data.scan([tally_job(question, data, unrounded)])[0], data)
    assert not counted.problems, counted.problems
    return counted


def released_widths(sums: WeightSums, design: WeightedDesign, rho: Fraction, repetitions: int) -> Floats:
    """(repetitions, columns): the widths of many releases from one file."""
    options, noise, widths = Options(rho), SeededNoise(np.random.default_rng(1)), []
    for done in range(0, repetitions, _AT_ONCE):
        many: dict[str, Any] = {
            name: np.broadcast_to(part, (min(_AT_ONCE, repetitions - done), *part.shape[1:]))
            for name, part in vars(sums).items()
            if part is not None
        }
        answers = weighted.measure(WeightSums(**many), design, options, noise)
        found = weighted.estimate(answers, design, options, Z).first
        widths.append(found.upper - found.lower)
    return np.vstack(widths)


def ratios(counted: Counted, column: int, entry: dict[str, Any], repetitions: int) -> Iterator[dict[str, Any]]:
    """Under the survey's own design, and with R's design effect declared in its place."""
    sums, own, p = counted.sums, counted.design, entry["estimate"]
    assert isinstance(sums, WeightSums)
    assert isinstance(own, WeightedDesign)
    size = own.shape.pooled(sums.weights.sum(axis=1))[0, column] / GRID  # in units of the bound
    for design in (own, replace(own, variance=DesignEffect(entry["deff_replace"]))):
        for rho in RHOS:
            sigma = math.hypot(p, 1 - p) / (size * math.sqrt(2 * rho))
            yardstick = math.hypot(entry["upper"] - entry["lower"], 2 * Z * sigma)
            signal = entry.get("se_no_fpc", entry["se"]) / sigma
            yield {
                "variance": design.variance.name,
                "bucket": next(name for name, least in BUCKETS.items() if signal >= least),
                "ratio": released_widths(sums, design, rho, repetitions)[:, column].mean() / yardstick,
            }


def survey(folder: Path, reference: dict[str, Any], repetitions: int) -> Iterator[dict[str, Any]]:
    rows = pd.read_csv(folder / reference["file"])
    design, calls = design_flags(reference["design"], rows), dict[tuple[str, str, str], list[dict[str, Any]]]()
    for entry in reference["estimates"]:
        if entry["kind"] == "proportion":
            calls.setdefault((entry["outcome"], entry["where"], entry["by"]), []).append(entry)
    for (outcome, where, by), entries in calls.items():
        groups = [str(entry["group"]) for entry in entries] if by else None
        counted = count(
            rows, design | {"outcome": outcome, "where": where, "by": by, "groups": groups, "missing": "exclude"}
        )
        columns = [group.column or 0 for group in counted.domains.groups or ()] or [0]
        for column, entry in zip(columns, entries, strict=True):
            yield from ratios(counted, column, entry, repetitions)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repetitions", type=int, default=300)
    given = parser.parse_args()
    references = json.loads((given.folder / "reference.json").read_text()).values()
    rows = pd.DataFrame([row for each in references for row in survey(given.folder, each, given.repetitions)])
    print("Median, worst (number of cases), by R's standard error over sigma\n")
    print(f"| Variance from | {' | '.join(BUCKETS)} | All |\n{'|---' * (len(BUCKETS) + 2)}|")
    for name, own in rows.groupby("variance"):
        parts = [*(own.ratio[own.bucket == bucket] for bucket in BUCKETS), own.ratio]
        cells = [f"{part.median():.2f}, {part.max():.2f} ({len(part)})" if len(part) else "-" for part in parts]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
