"""Coverage of means, sums and quantiles in repeated samples, beside R's non-private interval.

    python -m benchmarks.amount_coverage [pop_vietnam.parquet pop_api.csv.gz]

With no file it samples a synthetic population. Each population has a skewed amount, a heaped one and one that is
mostly zero. Each release is overall and in two groups, and the truth is that of the clamped amounts. Clusters are drawn
with replacement, so that no finite-population correction flatters the intervals.
"""

import argparse
import itertools
import zlib
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.amount_samples import SHAPE, Samples, Z, clustered, stratified, unclustered
from dpci_cli.arrays import Floats
from dpci_cli.inference.intervals import Intervals
from dpci_cli.methods import METHODS
from dpci_cli.methods.base import Options
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.statistics import find_statistic
from dpci_cli.statistics.amount import Bounds, OfAmount

RHOS = [Fraction(rho) for rho in ("0.01", "0.1", "1", "5")]
STATISTICS = {"mean": "Means", "sum": "Sums"} | dict.fromkeys(["median", "p90", "p10,p25,p75,p99"], "Quantiles")
_AT_ONCE = 250  # samples
_ROUNDING = 1e-9  # a relative error that is no miss

Sampler = Callable[[pd.DataFrame, OfAmount, int, np.random.Generator], Samples]

WHOLE_STRATA, PRIVATE_SIZES = "whole strata", "joint-priv"
SAMPLERS: dict[str, list[Sampler]] = {
    "Clusters": [partial(clustered, *size, False) for size in ((15, 60), (40, 40), (200, 10))],
    "Jackknife": [partial(clustered, 20, 30, True)],
    "Weights alone": [partial(unclustered, size) for size in (300, 2000)],
    **{
        f"`{method}`, {groups}": [partial(stratified, method, each, groups != WHOLE_STRATA) for each in (60, 500)]
        for method in ("joint", PRIVATE_SIZES)
        for groups in (WHOLE_STRATA, "across strata")
    },
}


class Population(NamedTuple):
    """`rows` has a cluster, a stratum and a group, each numbered from 0, and the amounts."""

    name: str
    rows: pd.DataFrame
    bounds: dict[str, Bounds]  # of each amount


def synthetic() -> Population:
    generator = np.random.default_rng(0)
    cluster = np.repeat(np.arange(1000), np.ceil(generator.lognormal(2.5, 0.6, 1000)).astype(int))
    income = np.exp(10 + generator.normal(0, 0.4, 1000)[cluster] + generator.normal(0, 0.7, len(cluster)))
    rows = pd.DataFrame(
        {"cluster": cluster, "stratum": np.digitize(income * generator.random(len(income)), [5e3, 3e4])}
    )
    rows = rows.assign(group=generator.integers(2, size=len(rows)), skewed=income, heaped=income.round(-4))
    rows["mostly zero"] = np.maximum(income - 4e4, 0)
    return Population("synthetic", rows, dict.fromkeys(["skewed", "heaped", "mostly zero"], Bounds(0, 3e5)))


def load(path: str) -> Population:
    rows = pd.read_parquet(path) if path.endswith(".parquet") else pd.read_csv(path)
    if "commune" in rows:
        name, keys = "villagers", (rows.commune, rows.commune // 70, rows.age >= 30)
        amounts = {"skewed": rows.expenditure, "heaped": rows.age.round(-1), "mostly zero": rows.illness_days}
    elif "api00" in rows:
        name, keys = "schools", (rows.district, rows.stype, rows.meals >= 50)
        amounts = {"skewed": rows.enroll.fillna(0), "heaped": rows.api00 // 25 * 25}
        amounts["mostly zero"] = (rows.api00 - 750).clip(lower=0)
    else:
        raise SystemExit(f"{path} is neither R's apipop nor VietNamI. Add its amounts to `load`.")
    codes = {key: pd.factorize(values)[0] for key, values in zip(("cluster", "stratum", "group"), keys, strict=True)}
    bounds = {kind: Bounds(0, float(f"{values.quantile(0.998):.2g}")) for kind, values in amounts.items()}
    return Population(name, pd.DataFrame(codes | amounts), bounds)


def truths(rows: pd.DataFrame, statistic: OfAmount) -> Floats:
    """As (estimates, columns)."""
    columns = [rows.amount, *(rows.amount[rows.group == group] for group in range(SHAPE.cells))]
    if statistic.quantiles:
        return np.array([np.quantile(own, statistic.quantiles, method="inverted_cdf") for own in columns]).T
    return np.array([[own.mean() if statistic.is_ratio else own.sum() for own in columns]])


def coverage(
    rows: pd.DataFrame, statistic: OfAmount, sampler: Sampler, rhos: list[Fraction], repetitions: int, seed: int
) -> pd.DataFrame:
    """Of the clamped `amount` of these rows: a row for each rho, estimate and column."""
    generator, truth = np.random.default_rng(seed), truths(rows, statistic)

    def covered(each: Sequence[Intervals]) -> Floats:
        slack = _ROUNDING * np.abs(truth[:, None])
        lower, upper = (np.array([getattr(one, limit) for one in each]) for limit in ("lower", "upper"))
        return np.asarray(1 - ((lower > truth[:, None] + slack) | (upper < truth[:, None] - slack)).mean(axis=1))

    plain, private = [], {rho: list[Floats]() for rho in rhos}
    for _ in range(max(repetitions // _AT_ONCE, 1)):
        name, design, sums, ordinary = sampler(rows, statistic, min(repetitions, _AT_ONCE), generator)
        plain.append(covered(ordinary))
        for rho in rhos:
            options, method = Options(rho, statistic=statistic), METHODS[name]
            answers = method.measure(sums, design, options, SeededNoise(generator))
            private[rho].append(covered(method.estimate(answers, design, options, Z).each))
    names = [rhos, statistic.name.split(","), range(SHAPE.columns)]
    index = pd.MultiIndex.from_product(names, names=["rho", "statistic", "column"])
    figures = {
        "coverage": np.ravel([np.mean(private[rho], axis=0) for rho in rhos]),
        "plain": np.tile(np.mean(plain, axis=0).ravel(), len(rhos)),
    }
    found = pd.DataFrame(figures, index).reset_index()
    return found.assign(margin=found.coverage - np.minimum(0.94, found.plain - 0.01))


def cases(population: Population, repetitions: int, only: str) -> Iterator[pd.DataFrame]:
    """One that misses its target is run afresh, and longer, before it is judged."""
    for (kind, bounds), name, family in itertools.product(population.bounds.items(), STATISTICS, SAMPLERS):
        statistic = find_statistic(name, bounds=bounds)
        assert isinstance(statistic, OfAmount)
        if only not in f"{STATISTICS[name]}: {family}" or (statistic.quantiles and PRIVATE_SIZES in family):
            continue
        rows = population.rows.assign(amount=population.rows[kind].clip(*bounds))
        if WHOLE_STRATA in family:
            rows["group"] = rows.stratum.clip(upper=1)
        for size, sampler in enumerate(SAMPLERS[family]):
            label = f"{population.name}, {kind}, size {size + 1}"
            run, seed = partial(coverage, rows, statistic, sampler), zlib.crc32(f"{label} {family} {name}".encode())
            found = run(RHOS, repetitions, seed)
            if doubtful := sorted(set(found.rho[found.margin < 0])):
                found = pd.concat([found[~found.rho.isin(doubtful)], run(doubtful, 8 * repetitions, seed + 1)])
            yield found.assign(kind=STATISTICS[name], family=family, case=label)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("populations", nargs="*")
    parser.add_argument("--repetitions", type=int, default=500)
    parser.add_argument("--only", default="", help="run the lines whose names hold this, such as Means")
    given = parser.parse_args()
    populations = [load(path) for path in given.populations] or [synthetic()]
    rows = pd.concat([found for each in populations for found in cases(each, given.repetitions, given.only)])
    print("| Samples | Estimates | Median | Non-private median | Lowest | Its non-private | Below target |")
    print("|---" + "|--:" * 6 + "|")
    for (kind, family), own in rows.groupby(["kind", "family"]):
        worst = own.iloc[own.coverage.argmin()]
        figures = [f"{each:.3f}" for each in (own.coverage.median(), own.plain.median(), worst.coverage, worst.plain)]
        print(f"| {kind}: {family} | {len(own):,} | {' | '.join(figures)} | {(own.margin < -_ROUNDING).sum()} |")
    print("\nThe closest:\n" + rows.nsmallest(25, "margin").round(3).to_string(index=False))


if __name__ == "__main__":
    main()
