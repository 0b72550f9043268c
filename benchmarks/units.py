"""What it costs to protect a household: widths on real surveys, and coverage in repeated samples of households.

    python -m benchmarks.units width FOLDER
    python -m benchmarks.units coverage pop_vietnam.parquet

FOLDER holds reference.json, with the answers of R's survey package, and its files are named from the folder above.
Every sample is counted as a release would count it, unit by unit.
"""

import argparse
import itertools
import json
import math
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dpci_cli
from benchmarks.weighted_width import Z, clusters_in, count
from dpci_cli.counting.count import Counted
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.ordinary.weighted import ordinary_weighted
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.privacy.sums import UnroundedSums
from dpci_cli.release.mechanism import Mechanism
from dpci_cli.release.result import Result
from dpci_cli.settings import convert, layered
from dpci_cli.survey.method import statistic_of

WIDTH_RHOS = ("0.01", "0.1", "1")
COVERAGE_RHOS = ("0.01", "0.1", "1", "5")
TARGET, SLACK = 0.94, 0.01  # or so far below the coverage without privacy
Flags = dict[str, Any]


def release(counted: Counted, flags: Flags, rho: str, noise: SeededNoise) -> Result:
    mechanism = Mechanism.of(layered(convert(flags)), Fraction(rho))
    answers = mechanism.method.measure(counted.sums, counted.design, mechanism.options, noise)
    return mechanism.estimate(answers, counted.design, counted.domains)


def question_of(case: dict[str, Any], rows: pd.DataFrame) -> Flags:
    design = {name: value for name, value in case["design"].items() if value is not None}
    design["weight_column"] = design.pop("weight")
    asked = {name: case[name] for name in ("outcome", "statistic", "bounds", "by")} | {"missing": "exclude"}
    if case["by"]:
        asked["groups"] = [answer["group"] for answer in case["results"]]
    return design | clusters_in(rows, design) | asked


def yardsticks(case: dict[str, Any], rows: pd.DataFrame, bound: float, rho: str) -> Iterator[float]:
    """For each of R's answers, the width for someone who is given its variance and spends all of rho on the table."""
    low, high = case["bounds"] or (0, 1)
    answered = rows[rows[case["outcome"].split()[0]].notna()]
    for answer in case["results"]:
        own = answered[answered[case["by"]].astype(str) == answer["group"]] if case["by"] else answered
        sigma = (high - low) * bound / math.sqrt(2 * float(rho))
        if case["statistic"] != "sum":
            place = (answer["estimate"] - low) / (high - low)
            sigma *= math.hypot(place, 1 - place) / own[case["design"]["weight"]].sum()
        width = math.hypot(answer["upper"] - answer["lower"], 2 * Z * sigma)
        yield width if case["statistic"] == "sum" else min(width, high - low)


def over_yardstick(case: dict[str, Any], rows: pd.DataFrame, flags: Flags, repetitions: int) -> Iterator[float]:
    """At each rho, the median group's mean width over its yardstick."""
    counted, noise = count(rows, flags), SeededNoise(np.random.default_rng(1))
    for rho in WIDTH_RHOS:
        results = [release(counted, flags, rho, noise) for _ in range(repetitions)]
        widths = [[each.upper - each.lower for each in result.groups or [result]] for result in results]
        yield float(np.median(np.mean(widths, axis=0) / list(yardsticks(case, rows, flags["max_weight"], rho))))


def show_widths(folder: Path, repetitions: int) -> None:
    print(f"The width over the yardstick, at rho = {', '.join(WIDTH_RHOS)}\n")
    print("| Question | Error against R | Units | Over rows under the same bound | Over rows under their own |")
    print("|---" * 5 + "|")
    for case in json.loads((folder / "reference.json").read_text()):
        if not case["unit"] or case["statistic"] not in ("proportion", "mean", "sum"):
            continue
        path = folder.parent / case["file"]
        rows = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
        question = question_of(case, rows)
        of_rows = question | {"max_weight": rows[case["design"]["weight"]].max()}
        as_noisy = question | {"max_weight": case["max_unit_weight"]}
        of_units = as_noisy | {"unit": case["unit"]}

        seen = dpci_cli.inspect(rows, **of_units)
        pairs = zip(seen.groups or [vars(seen)], case["results"], strict=True)
        error = max(abs(ours[name] / theirs[name] - 1) for ours, theirs in pairs for name in ("estimate", "se"))
        units, same, own = (
            np.fromiter(over_yardstick(case, rows, flags, repetitions), float)
            for flags in (of_units, as_noisy, of_rows)
        )
        cells = [", ".join(f"{ratio:.2f}" for ratio in each) for each in (units, units / same, units / own)]
        print(f"| {case['name']} | {error:.0e} | {' | '.join(cells)} |", flush=True)


def with_ids(people: pd.DataFrame, column: str, drawn: np.ndarray) -> pd.DataFrame:
    """The people of each draw, under its own number. What is drawn twice then counts as two."""
    return pd.DataFrame({column: drawn, "draw": np.arange(len(drawn))}).merge(people, on=column)


def sample(people: pd.DataFrame, design: str, generator: np.random.Generator) -> tuple[pd.DataFrame, Flags]:
    """Draws are with replacement. Households of the first 60 communes have three times the others' chance."""
    largest = people.groupby("household").size().max()
    if design == "40 communes":
        communes = people.commune.unique()
        rows = with_ids(people, "commune", generator.choice(communes, 40)).assign(weight=len(communes) / 40)
        flags = {"unit": ["draw", "household"], "cluster": "draw", "clusters": 40}
        return rows, flags | {"weight_column": "weight", "max_weight": largest * len(communes) / 40}
    homes, size = people.drop_duplicates("household"), int(design.split()[0])
    chances = pd.Series(np.where(homes.commune <= 60, 3.0, 1.0), homes.household)
    chances /= chances.sum()
    rows = with_ids(people, "household", generator.choice(chances.index, size, p=chances))
    rows["weight"] = 1 / (size * rows.household.map(chances))
    return rows, {"unit": "draw", "weight_column": "weight", "max_weight": largest / (size * chances.min())}


def questions(people: pd.DataFrame) -> Iterator[tuple[Flags, list[float]]]:
    """Each with the truth: overall, and then for the young and the old. Members share their expenditure."""
    bands = {"by": "age", "groups": "0-29,30+"}
    groups = [people, people[people.age < 30], people[people.age >= 30]]
    for share, statistic in ((0.05, "proportion"), (0.4, "proportion"), (0.4, "total")):
        line = round(people.expenditure.quantile(share), 3)
        truth = [(each.expenditure < line).agg("sum" if statistic == "total" else "mean") for each in groups]
        yield bands | {"outcome": f"expenditure < {line}", "statistic": statistic}, truth
    mean = {"outcome": "expenditure", "statistic": "mean", "bounds": (0, 50)}
    yield bands | mean, [each.expenditure.clip(0, 50).mean() for each in groups]


def ordinary_limits(rows: pd.DataFrame, flags: Flags) -> list[tuple[float, float]]:
    """As `inspect` gives them, overall and for each group."""
    counted, statistic = count(rows, flags, unrounded=True), statistic_of(layered(convert(flags)))
    assert isinstance(counted.sums, UnroundedSums)
    assert isinstance(counted.design, WeightedDesign)
    found = ordinary_weighted(counted.sums, counted.design, statistic, Z)[0].intervals
    return list(zip(found.lower[0], found.upper[0], strict=True))


def trials(people: pd.DataFrame, design: str, question: Flags, truth: list[float], repetitions: int) -> pd.DataFrame:
    """The coverage of each estimate, without privacy and at each rho."""
    generator, covered = np.random.default_rng(0), []
    for _ in range(repetitions):
        rows, flags = sample(people, design, generator)
        counted, limits = count(rows, flags | question), {"plain": ordinary_limits(rows, flags | question)}
        for rho in COVERAGE_RHOS:
            result = release(counted, flags | question, rho, SeededNoise(generator))
            limits[rho] = [(each.lower, each.upper) for each in (result, *(result.groups or []))]
        for at, true in enumerate(truth):
            covered.append({"row": at} | {name: own[at][0] <= true <= own[at][1] for name, own in limits.items()})
    return pd.DataFrame(covered).groupby("row").mean()


def show_coverage(path: Path, repetitions: int) -> None:
    people = pd.read_parquet(path)[["household", "commune", "age", "expenditure"]]
    print("| Samples | Question | Median coverage | Lowest (its non-private) | Below target |\n|---|---|---|---|---|")
    designs = ("300 households", "1500 households", "40 communes")
    for design, (question, truth) in itertools.product(designs, questions(people)):
        found = trials(people, design, question, truth, repetitions).melt("plain", value_name="coverage")
        worst = found.iloc[found.coverage.argmin()]
        misses = (found.coverage < np.minimum(TARGET, found.plain - SLACK)).sum()
        figures = f"{found.coverage.median():.3f} | {worst.coverage:.3f} ({worst.plain:.3f}) | {misses} of {len(found)}"
        print(f"| {design} | {question['statistic']} of {question['outcome']} | {figures} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["width", "coverage"])
    parser.add_argument("path", type=Path)
    parser.add_argument("--repetitions", type=int)
    given = parser.parse_args()
    if given.measure == "width":
        show_widths(given.path, given.repetitions or 100)
    else:
        show_coverage(given.path, given.repetitions or 1000)


if __name__ == "__main__":
    main()
