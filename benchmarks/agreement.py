"""Coverage and width of the margins that a batch's tables share, in repeated samples.

    python -m benchmarks.agreement [pop_api.csv.gz pop_chem97.csv.gz pop_vietnam.parquet]

A batch has four tables with equal budgets: two ways crossed, each way alone, and the top row alone. One way runs
through the clusters and the other divides them, so groups are correlated in both directions. A release shows a
shared margin with the limits of one of its tables; here the limits of every table are judged.
"""

import argparse
import itertools
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.weighted_coverage import RHOS, Population, Replicated, load, samples, synthetic
from dpci_cli.arrays import Floats, Ints
from dpci_cli.inference.intervals import Intervals, z_value
from dpci_cli.inference.merging import Margin, with_merged_totals, with_pooled_errors
from dpci_cli.methods import METHODS
from dpci_cli.methods.base import Method, Options
from dpci_cli.ordinary.weighted import ordinary_weighted
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.planning.weighted_samples import WeightedScenario
from dpci_cli.privacy.design import Design, StratifiedDesign
from dpci_cli.privacy.shape import TableShape, pool
from dpci_cli.privacy.sums import Counts, Sums, WeightSums
from dpci_cli.statistics import find_statistic
from dpci_cli.statistics.base import Statistic

Z = z_value(0.95)
TARGET, SLACK = 0.94, 0.01  # or so far below the coverage without privacy
STRATUM_SAMPLES = (60, 120, 240, 480)


class Batch(NamedTuple):
    """Repeated samples, as the sums of each table. The first table is the crossed one."""

    method: Method
    statistic: Statistic
    shape: TableShape
    tables: list[tuple[Design, Sums]]
    truth: Floats
    plain_coverage: Floats  # in each column of the first table


def coarser(shape: TableShape) -> list[tuple[Ints, Ints]]:
    """For each of the other tables: the cell of it that each crossed cell falls in, and its columns in the first."""
    top, _, *ways = shape.by_level(np.arange(shape.columns))
    alone = [(level, np.concatenate([top, columns])) for level, columns in zip(shape.margins, ways, strict=True)]
    return [*alone, (shape.levels[0], top)]


def margins_of(shape: TableShape) -> list[Margin]:
    margins = {column: {0: column} for column in range(shape.columns)}
    for table, (_, columns) in enumerate(coarser(shape), 1):
        for own, column in enumerate(columns.tolist()):
            margins[column][table] = own
    return [margin for margin in margins.values() if len(margin) > 1]


def weighted_batch(
    scenario: WeightedScenario, statistic: Statistic, repetitions: int, generator: np.random.Generator
) -> Batch:
    sums, unrounded = scenario.draw(repetitions, generator)
    shape, truth = scenario.design.shape, scenario.frame.truth(statistic)[0]
    tables: list[tuple[Design, Sums]] = [(scenario.design, sums)]
    for level, _ in coarser(shape):
        cells, rows = int(level.max()) + 1, sums.rows.astype(np.int64)
        pooled = WeightSums(
            pool(sums.weights, level),
            np.column_stack([pool(rows[:, :-1], level), rows[:, -1]]),
            None if sums.squares is None else pool(sums.squares, level),
            None if sums.parts is None else pool(sums.parts, level),
        )
        tables.append((replace(scenario.design, shape=TableShape(cells), subpopulation=cells > 1), pooled))
    plain = ordinary_weighted(unrounded, scenario.plain, statistic, Z)[0].intervals
    return Batch(METHODS["weighted"], statistic, shape, tables, truth, covered(plain, truth))


def stratified_batch(
    population: Population, outcome: str, statistic: Statistic, repetitions: int, generator: np.random.Generator
) -> Batch:
    """Four strata of one size, sampled at rates that differ eightfold. It is held to the target without any slack."""
    rows, sample = population.rows, np.array(STRATUM_SAMPLES)
    first, second = (rows.eval(way).to_numpy(int) for way in population.ways)
    entry = 4 * (1 - rows.eval(outcome).to_numpy(int)) + 2 * first + second
    people = np.stack([np.bincount(part, minlength=8) for part in np.array_split(entry, len(sample))])
    drawn = [
        generator.multivariate_hypergeometric(each, n, repetitions) for each, n in zip(people, sample, strict=True)
    ]
    outcomes = np.stack(drawn, axis=-1).reshape(repetitions, 2, 4, len(sample))
    shape = TableShape(4, (np.arange(4) // 2, np.arange(4) % 2))
    design = StratifiedDesign(people.sum(axis=1).astype(float), sample, subpopulation=True, margins=shape.margins)
    sizes = np.broadcast_to(sample, (repetitions, len(sample)))
    tables: list[tuple[Design, Sums]] = [(design, Counts(sizes, outcomes))]
    for level, _ in coarser(shape):
        pooled = pool(outcomes.swapaxes(-1, -2), level).swapaxes(-1, -2)
        tables.append((replace(design, subpopulation=bool(level.any()), margins=()), Counts(sizes, pooled)))
    truth = statistic.values(shape.pooled(people.sum(axis=0).reshape(2, 4).astype(float)))[0]
    return Batch(METHODS["joint"], statistic, shape, tables, truth, np.ones(shape.columns))


def covered(intervals: Intervals, truth: Floats) -> Floats:
    return np.asarray(((intervals.lower <= truth) & (truth <= intervals.upper)).mean(axis=0))


def measured(batch: Batch, rho: Fraction, generator: np.random.Generator) -> pd.DataFrame:
    """A row for each column of each table, with its coverage and mean width, merged and alone."""
    method, options = batch.method, Options(rho / len(batch.tables), statistic=batch.statistic)
    alone = [method.measure(sums, design, options, SeededNoise(generator)) for design, sums in batch.tables]
    noisy = {}
    for at, (design, _) in enumerate(batch.tables):
        if table := method.noisy_table(alone[at], design, options):
            noisy[at] = table
    margins = margins_of(batch.shape)
    merged = with_pooled_errors(with_merged_totals(alone, noisy, margins), margins)

    places, parts = [np.arange(batch.shape.columns), *(columns for _, columns in coarser(batch.shape))], []
    for at, ((design, _), columns) in enumerate(zip(batch.tables, places, strict=True)):
        before, after = (method.estimate(answers[at], design, options, Z).first for answers in (alone, merged))
        figures = {
            "table": at,
            "column": columns,
            "shared": np.isin(columns, [margin[0] for margin in margins]),
            "coverage": covered(after, batch.truth[columns]),
            "coverage_alone": covered(before, batch.truth[columns]),
            "plain": batch.plain_coverage[columns],
            "width": (after.upper - after.lower).mean(axis=0),
            "width_alone": (before.upper - before.lower).mean(axis=0),
        }
        parts.append(pd.DataFrame(figures))
    rows = pd.concat(parts, ignore_index=True)
    rows["ratio"] = rows.width / rows.groupby("column").width_alone.transform("min")
    rows["margin"] = rows.coverage - np.minimum(TARGET, rows.plain - SLACK)
    # As release/agreement.py chooses among equal budgets: the table with the fewest cells in the column.
    rows["shown"] = rows.table == rows.groupby("column").table.transform("max")
    return rows.assign(rho=float(rho))


def batches(population: Population, repetitions: int) -> Iterator[tuple[str, str, Batch, np.random.Generator]]:
    cluster = next(iter(population.clusters))
    for outcome, name in itertools.product(population.outcomes[1:], ("proportion", "total")):
        statistic, label = find_statistic(name, False), f"{population.name}, {outcome}, {name}"
        generator = np.random.default_rng(zlib.crc32(label.encode()))
        yield "`joint`", label, stratified_batch(population, outcome, statistic, repetitions, generator), generator
        for unit, weights in ((cluster, "equal"), (cluster, "heavy"), (None, "heavy")):
            for size, scenario in samples(population, unit, weights, outcome, by=population.ways):
                designs = {"Clusters" if unit else "Weights alone": scenario}
                if unit and size == 40 and weights == "equal":
                    designs["Jackknife"] = Replicated.made_from(scenario, "jk1")
                for family, design in designs.items():
                    batch = weighted_batch(design, statistic, repetitions, generator)
                    yield family, f"{label}, {size}, {weights}", batch, generator


def run(populations: Sequence[Population], repetitions: int) -> pd.DataFrame:
    return pd.concat(
        measured(batch, rho, generator).assign(family=family, case=label)
        for population in populations
        for family, label, batch, generator in batches(population, repetitions)
        for rho in RHOS
    )


def summarise(rows: pd.DataFrame) -> None:
    print("| Design | Estimates | Median coverage | Lowest | The same, unmerged | Below target | Width at each rho |")
    print("|---|---|---|---|---|---|---|")
    for family, own in rows.groupby("family", sort=False):
        worst = own.iloc[own.coverage.argmin()]
        ratios = own[own.shared & own.shown].groupby("rho").ratio.median()
        coverages = [f"{each:.3f}" for each in (own.coverage.median(), worst.coverage, worst.coverage_alone)]
        cells = [family, f"{len(own):,}", *coverages, (own.margin < 0).sum(), ", ".join(f"{x:.2f}" for x in ratios)]
        print("|", " | ".join(map(str, cells)), "|")
    shown = rows[rows.shared & rows.shown]
    print(
        f"\nWidth is that of a shared margin over the narrowest that any table gave it. Most: {shown.ratio.max():.3f}"
    )
    names = ["family", "case", "rho", "table", "column", "coverage", "coverage_alone", "plain", "margin"]
    print("\nThe closest:\n" + rows.nsmallest(10, "margin")[names].round(4).to_string(index=False))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("populations", nargs="*")
    parser.add_argument("--repetitions", type=int, default=2000)
    parser.add_argument("--output", help="a CSV file for every estimate's figures")
    given = parser.parse_args()
    rows = run([load(path) for path in given.populations] or [synthetic()], given.repetitions)
    if given.output:
        rows.to_csv(given.output, index=False)
    summarise(rows)


if __name__ == "__main__":
    main()
