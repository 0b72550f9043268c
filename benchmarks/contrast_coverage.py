"""Coverage of differences, trends and standardised rates, in repeated samples.

    python -m benchmarks.contrast_coverage

A table has groups in three bands of age. A cluster, or a stratum, raises or lowers each group's share on the probit
scale, and those effects are correlated between groups. An amount takes one of two values, as the outcome says.
"""

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from dpci_cli.arrays import Floats, Ints
from dpci_cli.designs.clusters import Clusters
from dpci_cli.designs.replicates import Replicates
from dpci_cli.designs.units_alone import UnitsAlone
from dpci_cli.designs.weighted import Variance, WeightedDesign
from dpci_cli.designs.weights_alone import WeightsAlone
from dpci_cli.inference.intervals import Estimates, Intervals, z_value
from dpci_cli.methods import find_method
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.design import Design, StratifiedDesign
from dpci_cli.privacy.grid import COARSE_GRID, INTERIOR_FACTOR, REPLICATE_GRID
from dpci_cli.privacy.sums import AmountCounts, Counts, Sums, WeightSums
from dpci_cli.settings import Settings, convert, layered
from dpci_cli.survey.domains import Domains, domains_of
from dpci_cli.survey.method import options_of, statistic_of
from dpci_cli.survey.question import Question
from dpci_cli.survey.table import StrataTable

RHOS = [Fraction(rho) for rho in ("0.01", "0.1", "1", "5")]
Z = z_value(0.95)
KINDS = ("clusters", "jackknife", "units", "weights", "joint", "joint-priv")
STANDARD = {"standardise": "age", "standard": {"young": 3, "middle": 4, "old": 3}}
QUESTIONS: dict[str, dict[str, Any]] = {
    "Shares": {"versus": "0"},
    "Trends": {"trend": True},
    "Standardised": {"versus": "0", **STANDARD},
    "Totals": {"versus": "0", "statistic": "total"},
    "Means": {"versus": "0", "trend": True, "statistic": "mean", "bounds": (0, 1)},
    "Standardised means": {"versus": "0", "statistic": "mean", "bounds": (0, 1), **STANDARD},
}
AGES = np.array([0.5, 0.3, 0.2])  # of each group's people
RISKS = np.array([0.5, 1.2, 1.95])  # of each band, over its group's
AMOUNTS = np.array([0.625, 0.125])  # of a yes, and of a no
BOUND, UNIT_BOUND = 2.0, 32.0  # every row weighs 1
STRATUM_WEIGHTS = 200, 600  # the least and the most


@dataclass(frozen=True)
class Survey:
    kind: str
    question: str
    rows: tuple[float, ...]  # expected in each group, in all
    shares: tuple[float, ...]
    correlation: float  # of each other group's effects with the first group's
    effect: float = 0.3  # their standard deviation
    parts: int = 30  # clusters, or strata

    @cached_property
    def settings(self) -> Settings:
        groups = {"group": [str(at) for at in range(len(self.rows))]}
        return layered(convert({"by": "group", "groups": groups} | QUESTIONS[self.question]))

    @cached_property
    def domains(self) -> Domains:
        table = StrataTable("the survey", {}, np.ones(1))
        return domains_of(Question.on_table(self.settings, False, table, None), table, ())

    @property
    def is_stratified(self) -> bool:
        return self.kind.startswith("joint")

    def estimates(self, rho: Fraction, repetitions: int) -> tuple[Estimates, Floats]:
        """Those of many releases, and the true value of each column before it is standardised."""
        generator = np.random.default_rng(0)
        design, sums, people = (self._stratified if self.is_stratified else self._weighted)(repetitions, generator)
        method, options = find_method(self.kind if self.is_stratified else "weighted"), options_of(self.settings, rho)
        answers = method.measure(sums, design, options, SeededNoise(generator))
        truth = statistic_of(self.settings).values(self.domains.shape.pooled(self._outcomes(people)))[0]
        return method.estimate(answers, design, options, Z), truth

    def coverage(self, rho: Fraction, repetitions: int) -> tuple[Floats, Floats]:
        """That of each comparison and standardised rate, and its true value."""
        found, truth = self.estimates(rho, repetitions)
        standard, comparisons, _ = self.domains.contrasts
        assert comparisons is not None
        if standard is not None:
            truth = standard.averages.of(truth)
        covered, values = _covered(found.comparisons[0], comparisons.of(truth)), comparisons.of(truth)
        if standard is None:
            return covered, values
        return np.append(covered, _covered(found.first, truth)[standard.shown]), np.append(
            values, truth[standard.shown]
        )

    def _cells(self) -> tuple[Floats, Floats]:
        """The expected rows and the share in each cell of the table, as (groups, bands)."""
        rows, shares = np.array(self.rows)[:, None], np.array(self.shares)[:, None]
        return (rows * AGES, shares * RISKS) if self.settings.standardise else (rows, shares)

    def _chances(self, repetitions: int, parts: int, generator: np.random.Generator) -> Floats:
        """(repetitions, parts, cells). Their mean is the cell's share."""
        _, shares = self._cells()
        effects = generator.standard_normal((repetitions, parts, len(shares), 1))
        effects[:, :, 1:] *= np.sqrt(1 - self.correlation**2)
        effects[:, :, 1:] += self.correlation * effects[:, :, :1]
        chances = ndtr(ndtri(shares) * np.hypot(1, self.effect) + self.effect * effects)
        return np.asarray(chances.reshape(repetitions, parts, -1))

    def _outcomes(self, counts: Any) -> Any:
        """From yeses and noes, on the first axis, to what they add to the table's two outcomes."""
        if self.settings.bounds is None:
            return counts
        return np.tensordot(np.array([AMOUNTS, 1 - AMOUNTS]), counts, axes=1)

    def _weighted(self, repetitions: int, generator: np.random.Generator) -> tuple[Design, Sums, Floats]:
        expected, shares = (each.ravel() for each in self._cells())
        m, bound = self.parts, UNIT_BOUND if self.kind == "units" else BOUND
        steps = round(GRID / bound)
        rows = generator.poisson(expected / m, (repetitions, m, len(expected)))
        chances = self._chances(repetitions, m, generator)
        if self.kind == "weights":  # a sample of a fixed size, with no clusters
            rows = generator.multinomial(round(expected.sum()), expected / expected.sum(), (repetitions, 1))
            chances = shares
        yes = generator.binomial(rows, chances)
        counts = np.stack([yes, rows - yes])
        parts = np.rint(self._outcomes(counts) * steps).astype(np.int64).swapaxes(0, 1)
        weights, interior = parts.sum(axis=2), None
        if self.settings.bounds:
            products = np.tensordot(INTERIOR_FACTOR * AMOUNTS * (1 - AMOUNTS), counts.sum(axis=2), axes=1)
            interior = np.stack([products * steps, products * steps / bound], axis=1).astype(np.int64)
        in_cells = np.pad(rows.sum(axis=1), ((0, 0), (0, 1)))
        units = np.full((repetitions, 1), m)
        sums = WeightSums(weights, in_cells, (weights / bound).astype(np.int64), parts, interior, units)
        kind = self._variance()
        if self.kind == "jackknife":
            deviations = (weights[:, :, None] - m * parts) / np.sqrt(m * (m - 1))
            sums = replace(sums, parts=np.rint(deviations * REPLICATE_GRID / GRID).astype(np.int64))
        design = WeightedDesign(bound, kind, kind.usual_df, self.domains.shape, True, contrasts=self.domains.contrasts)
        return design, sums, expected * np.stack([shares, 1 - shares])

    def _variance(self) -> Variance:
        m = self.parts
        kinds = {"jackknife": Replicates(m, (m - 1) / m), "units": UnitsAlone(), "weights": WeightsAlone()}
        return kinds.get(self.kind, Clusters(np.array([m])))

    def _stratified(self, repetitions: int, generator: np.random.Generator) -> tuple[Design, Sums, Floats]:
        """The strata are drawn once, and are so large that sampling them is like sampling with replacement."""
        expected, chances = self._cells()[0].ravel(), self._chances(1, self.parts, generator)[0]
        sample = np.full(self.parts, round(expected.sum() / self.parts))
        population = sample * np.linspace(*STRATUM_WEIGHTS, self.parts)
        entries = np.hstack([chances, 1 - chances]) * np.tile(expected / expected.sum(), 2)
        drawn = generator.multinomial(sample, entries, (repetitions, self.parts))
        counts = drawn.swapaxes(1, 2).reshape(repetitions, 2, -1, self.parts)
        samples = np.broadcast_to(sample, (repetitions, self.parts))
        sums = _amount_counts(samples, counts) if self.settings.bounds else Counts(samples, counts)
        design = StratifiedDesign(
            population,
            sample if self.kind == "joint" else None,
            subpopulation=True,
            margins=self.domains.shape.margins,
            contrasts=self.domains.contrasts,
        )
        return design, sums, (population @ entries).reshape(2, -1)


def _amount_counts(sample: Ints, counts: Ints) -> AmountCounts:
    def summed(of_each_outcome: Floats) -> Ints:
        return np.asarray(np.tensordot(of_each_outcome.astype(np.int64), counts, axes=(0, 1)))

    rows = counts.sum(axis=1)
    return AmountCounts(
        sample,
        np.stack([rows, np.zeros_like(rows)], axis=1),
        summed(AMOUNTS * GRID),
        summed(INTERIOR_FACTOR * AMOUNTS * (1 - AMOUNTS) * GRID),
        summed(AMOUNTS * COARSE_GRID),
        summed((AMOUNTS * COARSE_GRID) ** 2),
    )


def _covered(intervals: Intervals, truth: Floats) -> Floats:
    return np.asarray(((intervals.lower <= truth) & (truth <= intervals.upper)).mean(axis=0))


def surveys(kind: str, question: str) -> Iterator[Survey]:
    tables = [
        ((1500, 1500), (0.3, 0.3)),
        ((3000, 600, 600, 300), (0.3, 0.3, 0.45, 0.1)),
        ((1500, 1500, 1500), (0.03, 0.03, 0.01)),
    ]
    if kind == "units":  # they are many, and so slow to draw
        del tables[1:]
    for (rows, shares), correlation in itertools.product(tables, (0,) if kind == "weights" else (-0.8, 0, 0.8)):
        survey = Survey(kind, question, rows, shares, correlation)
        if survey.is_stratified:
            yield replace(survey, effect=1, parts=8)
        elif kind == "units":
            yield replace(survey, effect=1, parts=300)
        else:
            yield survey


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=2000)
    parser.add_argument("--kinds", nargs="+", default=KINDS, choices=KINDS)
    given = parser.parse_args()
    rows = [
        {"kind": kind, "question": question, "coverage": coverage, "is_null": abs(value) < 1e-9}
        for kind, question, rho in itertools.product(given.kinds, QUESTIONS, RHOS)
        for survey in surveys(kind, question)
        for coverage, value in zip(*survey.coverage(rho, given.repetitions), strict=True)
    ]
    print("The lowest coverage of any contrast, and in brackets the mean\n")
    print(f"| Design | {' | '.join(QUESTIONS)} | Most that exclude a true 0 |\n{'|---' * (len(QUESTIONS) + 2)}|")
    for kind, own in pd.DataFrame(rows).groupby("kind", sort=False):
        cells = [f"{each.min():.3f} ({each.mean():.3f})" for _, each in own.groupby("question", sort=False).coverage]
        excluded = 1 - own.coverage[own.is_null].min()
        print(f"| {kind} | {' | '.join(cells)} | {'-' if np.isnan(excluded) else f'{excluded:.1%}'} |")


if __name__ == "__main__":
    main()
