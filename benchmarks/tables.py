"""Coverage and width of tables under `joint` and `joint-priv`, at 95%. Seeded; prints Markdown tables.

Stratified samples are drawn again and again from one population: a synthetic one, or a CSV file with a row for
each person. The first half of the strata make one region and the rest another.
"""

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.inference.intervals import Intervals, z_value
from dpci_cli.methods import STRATIFIED
from dpci_cli.methods.base import Options
from dpci_cli.ordinary.stratified import ordinary_stratified
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.sums import Counts
from dpci_cli.statistics import find_statistic

METHODS = ("joint", "joint-priv")
RHOS = ("0.005", "0.05", "0.5", "5")
FLOOR, Z = 0.935, z_value(0.95)
MOST_STRATA, MOST_VALUES = 12, 8


@dataclass(frozen=True)
class Question:
    categories: bool  # or else whether a person is in one of the last two categories
    regions: bool
    groups: bool
    total: bool

    def counts(self, people: Ints) -> Counts:
        """From (repetitions, categories, groups, strata)."""
        table = people if self.groups else people.sum(axis=2, keepdims=True)
        if not self.categories:
            table = np.stack([table[:, -2:].sum(axis=1), table[:, :-2].sum(axis=1)], axis=1)
        return Counts(people.sum(axis=(1, 2)), table)

    def design(self, population: Ints, sample: Ints | None) -> StratifiedDesign:
        _, groups, strata = population.shape
        starts = np.array([0, strata // 2] if self.regions else [0])
        margins = np.divmod(np.arange(2 * groups), 2) if self.regions and self.groups else ()
        return StratifiedDesign(population.sum(axis=(0, 1)).astype(np.float64), sample, starts, self.groups, margins)

    def options(self, rho: str | Fraction) -> Options:
        return Options(
            Fraction(rho), statistic=find_statistic("total" if self.total else "proportion", self.categories)
        )

    def levels(self, columns: int) -> list[str]:
        cells = (columns - 3) * 2 // 3 if self.regions and self.groups else columns - 1
        return ["overall", *["cell"] * cells, *["margin"] * (columns - 1 - cells)]


QUESTIONS = [
    Question(*kind, total)
    for kind in ((True, False, False), (True, True, False), (True, True, True), (False, True, True))
    for total in (False, True)
]


def synthetic() -> Ints:
    """People by category, group and stratum. The rarest categories and the smallest group favour large strata."""
    size = np.array([2, 3, 5, 8, 20, 60]) * 1000
    tilt = (size / size.mean()) ** np.array([0, -0.2, 0.1, 0.3, 0.6])[:, None, None]
    chance = np.array([50, 30, 15, 4, 1])[:, None, None] * tilt * np.array([[70], [25], [5]]) * tilt[[0, 1, 3], 0]
    chance[1, 1] *= 2
    return np.asarray(np.rint(chance / chance.sum(axis=(0, 1)) * size), np.int64)


def from_file(path: Path, stratum: str, outcome: str, group: str) -> Ints:
    """A column with many values is cut at quantiles, so that some categories and groups are rare."""
    import pandas as pd

    frame = pd.read_csv(path, usecols=[stratum, outcome, group]).dropna()

    def codes(name: str, cuts: list[float]) -> Ints:
        column = frame[name]
        if column.nunique() > MOST_VALUES:
            return np.asarray(np.searchsorted(column.quantile(cuts), column))
        return np.unique(column, return_inverse=True)[1]

    names, strata = np.unique(frame[stratum], return_inverse=True)
    strata = strata * min(len(names), MOST_STRATA) // len(names)
    places = codes(outcome, [0.5, 0.8, 0.95, 0.99]), codes(group, [0.7, 0.95]), strata
    people = np.zeros([each.max() + 1 for each in places], np.int64)
    np.add.at(people, places, 1)
    return people


def allocate(population: Ints, rows: int, power: float) -> Ints:
    """In proportion to that power of the strata's sizes: 1 is proportional, and 0 is equal."""
    size = population.sum(axis=(0, 1))
    return np.asarray(np.clip(np.rint(rows * size**power / (size**power).sum()), 2, size), np.int64)


def draw(population: Ints, sample: Ints, repetitions: int, generator: np.random.Generator) -> Ints:
    strata = [
        generator.multivariate_hypergeometric(population[..., h].ravel(), rows, repetitions)
        for h, rows in enumerate(sample)
    ]
    return np.stack(strata, axis=-1).reshape(repetitions, *population.shape)


def released(
    name: str, question: Question, population: Ints, counts: Counts, rho: str | Fraction, generator: np.random.Generator
) -> list[Intervals]:
    method, options = STRATIFIED[name], question.options(rho)
    design = question.design(population, counts.sample[0] if method.public_sizes else None)
    found = method.estimate(method.measure(counts, design, options, SeededNoise(generator)), design, options, Z)
    return list(found.each)


def ordinary(question: Question, population: Ints, counts: Counts) -> list[Intervals]:
    return ordinary_stratified(
        counts, question.design(population, counts.sample[0]), question.options("1").statistic, Z
    )


def coverage(found: list[Intervals], question: Question, population: Ints) -> Floats:
    """For each category and column; NaN for the share of a group that is empty in the population."""
    truth = np.array([each.estimate for each in ordinary(question, population, question.counts(population[None]))])
    lower, upper = np.array([each.lower for each in found]), np.array([each.upper for each in found])
    covered = (lower <= truth * (1 + 1e-12)) & (truth * (1 - 1e-12) <= upper)
    return np.where(np.isnan(truth[:, 0]), np.nan, covered.mean(axis=1))


def width_ratio(name: str, population: Ints, people: Ints, rho: str, generator: np.random.Generator) -> float:
    """The mean width of the categories in one release, over that in a release for each with an equal part of rho."""
    sample, table = people.sum(axis=(1, 2)), people.sum(axis=2)
    together, alone = Question(True, False, False, False), Question(False, False, False, False)
    at_once = released(name, together, population, together.counts(people), rho, generator)
    part = Fraction(rho) / len(population)
    apart = [
        released(name, alone, population, Counts.of(sample, own), part, generator)[0] for own in table.swapaxes(0, 1)
    ]
    first, second = (np.mean([each.upper - each.lower for each in found]) for found in (at_once, apart))
    return float(first / second)


def sweep(
    population: Ints, repetitions: int, generator: np.random.Generator
) -> Iterator[tuple[str, str, float, float]]:
    """The method, the kind of estimate, its coverage, and that of the non-private interval."""
    for rows, power in itertools.product((300, 1500), (1.0, 0.0)):
        people = draw(population, allocate(population, rows, power), repetitions, generator)
        for question in QUESTIONS:
            counts = question.counts(people)
            plain = coverage(ordinary(question, population, counts), question, population)
            levels = np.broadcast_to(question.levels(plain.shape[1]), plain.shape)
            for name, rho in itertools.product(METHODS, RHOS):
                own = coverage(released(name, question, population, counts, rho, generator), question, population)
                for level, ours, theirs in zip(levels.flat, own.flat, plain.flat, strict=True):
                    if not np.isnan(ours):
                        yield name, f"{level} {'total' if question.total else 'share'}", ours, theirs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    for column in ("stratum", "outcome", "group"):
        parser.add_argument(f"--{column}", default=column, help="a column of the file")
    parser.add_argument("--repetitions", type=int, default=20_000)
    given = parser.parse_args()
    population = from_file(given.file, given.stratum, given.outcome, given.group) if given.file else synthetic()
    generator = np.random.default_rng(0)

    rows = list(sweep(population, given.repetitions, generator))
    print(f"| Method | Estimate | Least coverage | Median | Under {FLOOR} | And a point under non-private |")
    print("|---" * 6 + "|")
    for key in sorted({row[:2] for row in rows}):
        ours, theirs = np.array([row[2:] for row in rows if row[:2] == key]).T
        short = ours < FLOOR
        figures = f"{ours.min():.3f} | {np.median(ours):.3f} | {short.sum()} of {len(ours)}"
        print(f"| {' | '.join(key)} | {figures} | {(short & (ours < theirs - 0.01)).sum()} |")

    people = draw(population, allocate(population, 1500, 0.5), given.repetitions, generator)
    rhos = ("0.0005", *RHOS)
    print(f"\nWidth of {len(population)} categories at once, over that of separate releases, with 1,500 rows\n")
    print(f"| Method | {' | '.join(f'rho = {rho}' for rho in rhos)} |\n" + "|---" * (len(rhos) + 1) + "|")
    for name in METHODS:
        print(f"| {name} | {' | '.join(f'{width_ratio(name, population, people, r, generator):.2f}' for r in rhos)} |")


if __name__ == "__main__":
    main()
