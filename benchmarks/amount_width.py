"""The width of means, sums and quantiles on real surveys, over a yardstick that gets the variance for free.

    python -m benchmarks.amount_width reference.json FOLDER

The file lists questions with R's answers, and the folder holds their surveys. The yardstick is R's width, widened by
the noise of a table that is given all of rho. For a quantile it widens the limits of the share below in that way, and
reads them off the true distribution.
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
from benchmarks.weighted_width import Z, count, design_flags
from dpci_cli.arrays import Floats
from dpci_cli.methods import METHODS
from dpci_cli.methods.base import Options
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.planning.trials import repeated
from dpci_cli.statistics import find_statistic

RHOS = [Fraction(rho) for rho in ("0.01", "0.1", "1")]
UPPER_BOUNDS = {"income": 2_000_000, "cholesterol": 12, "rent": 3000, "expenditure": 50_000}  # for quantiles
KINDS = ("mean", "sum", "quantile")
Fields = dict[str, Any]


def released_widths(rows: pd.DataFrame, flags: Fields) -> dict[Fraction, Floats]:
    """At each rho, each column's mean width over many releases."""
    counted, statistic = count(rows, flags), find_statistic(flags["statistic"], bounds=flags["bounds"])
    draws = repeated(counted.sums, counted.domains.shape.columns)
    method, noise, widths = METHODS["weighted"], SeededNoise(np.random.default_rng(0)), {}
    for rho in RHOS:
        options = Options(rho, statistic=statistic)
        answers = [method.measure(sums, counted.design, options, noise) for sums in draws]
        found = [method.estimate(each, counted.design, options, Z).first for each in answers]
        widths[rho] = np.concatenate([each.upper - each.lower for each in found]).mean(axis=0)
    return widths


def yardsticks(case: Fields, result: Fields, own: pd.DataFrame, flags: Fields, share_width: float) -> list[float]:
    """At each rho, for one of the case's results, whose rows are `own`."""
    (lower, upper), weights = flags["bounds"], own[flags["weight_column"]]
    noises = [Z * flags["max_weight"] / np.sqrt(float(2 * rho)) for rho in RHOS]
    if quantile := case["quantile"]:
        margins = np.hypot(share_width / 2, np.array(noises) * np.hypot(quantile, 1 - quantile) / weights.sum())
        shares, amounts = np.clip([quantile - margins, quantile + margins], 0, 1), own[case["outcome"]]
        limits = np.quantile(amounts.clip(lower, upper), shares, method="inverted_cdf", weights=weights)
        return list(limits[1] - limits[0])
    per_noise = upper
    if case["statistic"] == "mean":
        per_noise = np.hypot(result["estimate"] - lower, upper - result["estimate"]) / weights.sum()
    return [np.hypot(result["upper"] - result["lower"], 2 * noise * per_noise) for noise in noises]


def ratios(case: Fields, folder: Path) -> Iterator[Fields]:
    """For each of the case's results and each rho, the width over the yardstick."""
    path, outcome, quantile = folder / case["file"], case["outcome"], case["quantile"]
    rows = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    design = design_flags(case["design"], rows) | {"missing": "exclude", "where": case["where"]}
    if case["by"]:
        design |= {"by": case["by"], "groups": [result["group"] for result in case["results"]]}
    flags = design | {"outcome": outcome, "statistic": case["statistic"], "bounds": case["bounds"]}
    if quantile:
        flags |= {"statistic": f"p{round(100 * quantile)}", "bounds": (0, UPPER_BOUNDS[outcome])}
    widths = released_widths(rows, flags)

    known = (rows.query(case["where"]) if case["where"] else rows).dropna(subset=outcome)
    for at, result in enumerate(case["results"]):
        own, share_width = known[known[case["by"]].astype(str) == result["group"]] if case["by"] else known, 0.0
        if quantile:
            below: Fields = design | {"outcome": f"{outcome} <= {result['estimate']}"}
            share = vars(dpci_cli.inspect(rows, **below))
            share = share["groups"][at] if case["by"] else share
            share_width = share["upper"] - share["lower"]
        for rho, yardstick in zip(RHOS, yardsticks(case, result, own, flags, share_width), strict=True):
            ratio = widths[rho][at + 1 if case["by"] else 0] / yardstick
            yield {"kind": case["statistic"], "case": case["name"], "rho": rho, "ratio": ratio}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=KINDS)
    given = parser.parse_args()
    kinds = [given.only] if given.only else KINDS
    cases = [case for case in json.loads(given.reference.read_text()) if case["statistic"] in kinds]
    rows = pd.DataFrame([row for case in cases for row in ratios(case, given.folder)])
    print(f"| Question | {' | '.join(f'rho = {float(rho):g}' for rho in RHOS)} |\n|---{'|--:' * len(RHOS)}|")
    for kind, own in rows.groupby("kind", sort=False):
        table = own.pivot_table("ratio", "case", "rho", aggfunc="median", sort=False)
        table.loc[f"**Median {kind}**"] = table.median()
        for name, figures in table.iterrows():
            print(f"| {name} | {' | '.join(f'{each:.2f}' for each in figures)} |")


if __name__ == "__main__":
    main()
