"""How close `plan`'s widths for groups come to `simulate`'s, on two real populations.

    python -m benchmarks.plan_accuracy pop_api.csv.gz pop_chem97.csv.gz

`plan` is told each group's share and proportion and, for clusters, the weight ratio and a design effect: first the
overall one, and then each group's.
"""

import itertools
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.special import stdtrit

from dpci_cli.planning.planner import plan_for
from dpci_cli.planning.simulation_call import run_simulations
from dpci_cli.planning.weighted_samples import WeightedScenario
from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import convert, layered

RHOS = ("0.005", "0.05", "0.5", "5")


def ratios(
    population: Any,
    folder: str | Path,
    design: dict[str, Any],
    method: str,
    rows: int | None = None,
    rhos: Sequence[str] = RHOS,
    repetitions: int = 2000,
) -> Iterator[tuple[str, str, str, float]]:
    """Planned over simulated width, for each rho and each group `g` that is lost in under 5% of samples."""
    population.to_csv(file := Path(folder) / "population.csv", index=False)
    groups = population.groupby("g").y
    question: dict[str, Any] = {"by": "g"} | (
        {} if "g" in design.get("strata", ()) else {"groups": list(groups.groups)}
    )
    if "strata" in design:
        design["strata"].to_csv(table := Path(folder) / "strata.csv", index=False)
        design = {"strata": table}
    settings = layered(convert(design | question))
    (run,) = run_simulations(
        settings, Inputs.of(file), rhos=rhos, methods=[method], total_sample=rows, repetitions=repetitions, seed=1
    )
    assumed = {"p": groups.mean().tolist()}
    assumed |= {"shares": (groups.size() / len(population)).tolist()} if "groups" in question else {}
    variants: dict[str, dict[str, Any]] = {method: {}}
    if isinstance(run.scenario, WeightedScenario):
        facts: Any = run.scenario.facts
        sample, t = facts["expected_rows"], stdtrit(facts["clusters"] - 1, 0.975)
        deffs = [  # from the non-private intervals, which come first
            (row["mean_width"] / 2 / t) ** 2 * sample * share / (row["truth"] * (1 - row["truth"]))
            for row, share in zip(run.rows, [1, *assumed["shares"]], strict=False)
        ]
        variants = {"one deff": {"deff": deffs[0]}, "each group's deff": {"deff": deffs[1:]}}
        assumed |= {"sample": round(sample), "weight_ratio": max(facts["max_weight"] / facts["mean_weight"], 1)}
        design = {"clusters": facts["clusters"]}
    for rho, (variant, more) in itertools.product(rhos, variants.items()):
        planned = plan_for(**design, **question, **assumed, **more, method=method, rho=rho).document["rows"][1:]
        found = [row for row in run.rows if row["rho"] == float(rho) and row["level"] == "group"]
        for plan, row in zip(planned, found, strict=True):
            if row["lost"] < 0.05:
                yield variant, rho, row["group"], plan["width"] / row["mean_width"]


def cases(api: Any, chem: Any) -> Iterator[tuple[str, Any, dict[str, Any], str, int | None]]:
    sizes = api.groupby("stype").size().rename("N").reset_index()
    meals = pd.cut(api.meals, [-1, 25, 50, 75, 100], labels=False)
    size = pd.qcut(api.enroll.fillna(0), 2, labels=False)
    for y in (api.met_target == 1, api.api00 > 800):
        for sample in ([100, 50, 50], [700, 120, 180]):
            for name, g in (
                ("type", api.stype),
                ("size", size),
                ("meals", meals),
            ):
                table = sizes.assign(n=sample, **({"g": sizes.stype} if name == "type" else {}))
                frame = pd.DataFrame({"stype": api.stype, "y": y, "g": g})
                for method in ("joint", "joint-priv"):
                    yield f"apipop by {name}", frame, {"strata": table}, method, None
    for y in (chem.score >= 8, chem.score == 0):
        for name, g in (("sex", chem.sex), ("age", pd.qcut(chem.age_months, 3, labels=False))):
            for unit, clusters, rows in (("school", 60, None), ("school", 200, None), ("lea", 30, 1500)):
                frame = pd.DataFrame({"psu": chem[unit], "y": y, "g": g})
                yield (
                    f"chem97 by {name}, {clusters} {unit}s",
                    frame,
                    {"cluster": "psu", "clusters": clusters},
                    "weighted",
                    rows,
                )


def main(api: str, chem: str) -> None:
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for name, frame, design, method, rows in cases(pd.read_csv(api), pd.read_csv(chem)):
            found += [(name, *each) for each in ratios(frame, folder, design, method, rows)]
    table = pd.DataFrame(found, columns=["case", "method", "rho", "group", "ratio"])
    print(table.groupby(["case", "method"]).ratio.agg(["size", "min", "median", "max"]).round(3))
    print("Off by more than 15%:", table[(table.ratio - 1).abs() > 0.15].round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
