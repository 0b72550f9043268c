"""How close `inspect --rho` and `plan --like` come to the mean width of real releases.

    python -m benchmarks.forecast_accuracy [tables.json FOLDER]

The file lists the tables, as for benchmarks.weighted_tables. Without one, they are tables of the sample data.
`plan` is given nothing but one earlier release, made at the same rho or at the other.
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
from benchmarks.weighted_tables import question_of
from benchmarks.weighted_width import count, released_widths
from dpci_cli.counting.count import Counted
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.privacy.sums import WeightSums
from dpci_cli.release.mechanism import Mechanism
from dpci_cli.release.result import Release
from dpci_cli.settings import convert, layered

RHOS = ("0.1", "1")
_SAMPLE_DATA = Path(__file__).parents[1] / "sample_data"
_HEALTH = {"file": "health.csv", "design": {"weight_column": "weight", "stratum": "stratum", "cluster": "psu"}}
_OF_SAMPLE_DATA = [
    {"name": "diabetes-by-sex", "outcome": "diabetes", "by": ["sex"], **_HEALTH},
    {"name": "diabetes-by-health-and-sex", "outcome": "diabetes", "by": ["health", "sex"], **_HEALTH},
    {"name": "obesity-by-health", "outcome": "bmi >= 30", "by": ["health"], **_HEALTH},
]


def seeded_release(counted: Counted, flags: dict[str, Any], noise: SeededNoise) -> Release:
    mechanism = Mechanism.of(layered(convert(flags)))
    answers = mechanism.method.measure(counted.sums, counted.design, mechanism.options, noise)
    result = mechanism.estimate(answers, counted.design, counted.domains)
    return Release(**vars(result), release_id="earlier", released_at="", missing=flags["missing"])


def ratios(table: dict[str, Any], folder: Path, releases: int, earlier: int) -> Iterator[dict[str, Any]]:
    """Each forecast of each cell, and of the overall figure, over the mean width of so many `releases`."""
    path = folder / table["file"]
    rows = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    question = question_of(table, rows)
    counted = count(rows, question)
    assert isinstance(counted.sums, WeightSums)
    assert isinstance(counted.design, WeightedDesign)
    columns = [0, *(group.column for group in counted.domains.groups or ())]
    released = {
        rho: released_widths(counted.sums, counted.design, Fraction(rho), releases).mean(axis=0)[columns]
        for rho in RHOS
    }

    def compared(forecast: str, within: float, rho: str, widths: list[float]) -> Iterator[dict[str, Any]]:
        for at, ratio in enumerate(np.array(widths[: len(columns)]) / released[rho]):
            about = {"table": table["name"], "forecast": forecast, "rho": rho, "level": "cell" if at else "overall"}
            yield about | {"ratio": ratio, "is_close": abs(ratio - 1) <= within}

    for rho in RHOS:
        seen = vars(dpci_cli.inspect(rows, **question, rho=rho))
        widths = [row["expected_width"] for row in [seen, *seen["groups"]]]
        yield from compared("`expected_width`, within 15%", 0.15, rho, widths)
    noise = SeededNoise(np.random.default_rng(2))
    for earlier_rho in RHOS * earlier:
        release = seeded_release(counted, question | {"rho": earlier_rho}, noise)
        for rho in RHOS:
            widths = [row["width"] for row in dpci_cli.plan(like=release, rho=rho)["rows"]]
            yield from compared(f"`--like` a release at {earlier_rho}, within 25%", 0.25, rho, widths)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path, nargs="?")
    parser.add_argument("folder", type=Path, nargs="?", default=_SAMPLE_DATA)
    parser.add_argument("--releases", type=int, default=1000, help="to find each mean width")
    parser.add_argument("--earlier", type=int, default=10, help="releases to plan from, at each rho")
    parser.add_argument("--by-table", action="store_true")
    given = parser.parse_args()
    tables = json.loads(given.tables.read_text()) if given.tables else _OF_SAMPLE_DATA
    rows = pd.DataFrame([row for each in tables for row in ratios(each, given.folder, given.releases, given.earlier)])
    print("The share of forecasts that are close, and in brackets their median ratio to the mean released width\n")
    keys = ["level", "forecast", *(["table"] if given.by_table else [])]
    print(f"| {' | '.join(keys)} | {' | '.join(f'rho {rho}' for rho in RHOS)} |\n{'|---' * (len(keys) + len(RHOS))}|")
    for key, own in rows.groupby(keys):
        figures = [f"{each.is_close.mean():.0%} ({each.ratio.median():.2f})" for _, each in own.groupby("rho")]
        print(f"| {' | '.join([*key, *figures])} |")


if __name__ == "__main__":
    main()
