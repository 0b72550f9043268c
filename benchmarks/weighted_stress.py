"""Coverage of `weighted` in designs made to break its model of the standard errors, and its degrees of freedom.

    python -m benchmarks.weighted_stress

A row weighs 1, unless it is heavy. Clusters have Poisson sizes, and their own shares follow a beta distribution.
"""

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from dpci_cli.arrays import Floats, Ints
from dpci_cli.designs.clusters import Clusters
from dpci_cli.designs.replicates import Replicates
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.inference.intervals import Intervals, z_value
from dpci_cli.methods import weighted
from dpci_cli.methods.base import Options
from dpci_cli.ordinary.weighted import ordinary_weighted
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.grid import REPLICATE_GRID
from dpci_cli.privacy.shape import TableShape
from dpci_cli.privacy.sums import UnroundedSums, WeightSums
from dpci_cli.statistics.base import Statistic
from dpci_cli.statistics.proportion import Proportion
from dpci_cli.statistics.total import Total

RHOS = [Fraction(rho) for rho in ("0.005", "0.02", "0.1", "1", "5")]
Z = z_value(0.95)
SHARE = 0.3
NO_CLUSTERING = 1e-6
_SHARES = Proportion()


@dataclass(frozen=True)
class Stress:
    """`rows`, `share` and `correlation` are expected values that broadcast to (clusters, groups)."""

    rows: Floats
    correlation: Floats | float
    share: Floats | float = SHARE
    bound: float = 2  # in weights
    strata: int = 1
    jackknife: bool = False  # analysed through replicates that leave out one cluster each
    heavy: float = 0  # the share of the rows that weigh the bound

    @property
    def design(self) -> WeightedDesign:
        m, groups = self.rows.shape
        kind = Replicates(m, (m - 1) / m) if self.jackknife else Clusters(np.full(self.strata, m // self.strata))
        return WeightedDesign(self.bound, kind, kind.usual_df, TableShape(groups), subpopulation=True)

    def coverage(self, rho: Fraction, repetitions: int, statistic: Statistic = _SHARES) -> tuple[Floats, Floats]:
        """For each column: that of a release, and that of the non-private interval with clusters."""
        generator = np.random.default_rng(0)
        sums, unrounded = self.draw(repetitions, generator)
        return self.released(sums, Options(rho, statistic=statistic), generator), self.plain(unrounded, statistic)

    def released(self, sums: WeightSums, options: Options, generator: np.random.Generator) -> Floats:
        design = self.design
        answers = weighted.measure(sums, design, options, SeededNoise(generator))
        return self._covered(weighted.estimate(answers, design, options, Z).first, options.statistic)

    def plain(self, sums: UnroundedSums, statistic: Statistic) -> Floats:
        (found,) = ordinary_weighted(sums, replace(self, jackknife=False).design, statistic, Z)
        return self._covered(found.intervals, statistic)

    def draw(self, repetitions: int, generator: np.random.Generator) -> tuple[WeightSums, UnroundedSums]:
        size = (repetitions, *self.rows.shape)
        strength = 1 / self.correlation - 1
        own_share = generator.beta(self.share * strength, (1 - self.share) * strength, size)
        counts = generator.poisson(np.stack([own_share, 1 - own_share], axis=1) * self.rows)
        weights = counts.astype(np.float64)  # (repetitions, outcomes, clusters, groups)
        if self.heavy:
            weights += (self.bound - 1) * generator.binomial(counts, self.heavy)
        rows = counts.sum(axis=(1, 2))
        return self._on_grid(weights, rows), UnroundedSums(weights, rows, rows, rows.sum(axis=1, keepdims=True))

    def _on_grid(self, weights: Floats, rows: Ints) -> WeightSums:
        m = len(self.rows)
        parts = steps = np.rint(weights * GRID / self.bound).astype(np.int64)
        if self.jackknife:
            deviations = (weights.sum(axis=2, keepdims=True) - m * weights) / np.sqrt(m * (m - 1))
            parts = np.rint(deviations * REPLICATE_GRID / self.bound).astype(np.int64)
        return WeightSums(steps.sum(axis=2), np.pad(rows, ((0, 0), (0, 1))), parts=parts)

    @property
    def population(self) -> Floats:
        """The expected sums of the weights, as (outcomes, columns)."""
        people = self.rows * (1 + self.heavy * (self.bound - 1))
        return self.design.shape.pooled(np.stack([people * self.share, people * (1 - self.share)]).sum(axis=1))

    def _covered(self, intervals: Intervals, statistic: Statistic) -> Floats:
        (truth,) = statistic.values(self.population)
        return np.asarray(((intervals.lower <= truth) & (truth <= intervals.upper)).mean(axis=0))


def in_clusters(counts: list[int], rows: float, clusters: int = 60) -> Floats:
    """Groups that fill these numbers of clusters. Any other cluster is outside the table."""
    filled = np.eye(len(counts)).repeat(counts, axis=0) * rows
    return np.pad(filled, ((0, clusters - sum(counts)), (0, 0)))


def designs() -> Iterator[tuple[str, Stress]]:
    for rows, bound in itertools.product((10, 30), (1, 4)):
        mixed = np.full((40, 6), float(rows))
        for correlation in (0.1, 0.3):
            name = f"One group of six with a correlation of {correlation}, the rest 0.01"
            yield name, Stress(mixed, np.array([correlation, *[0.01] * 5]), bound=bound)
        name = "One group of twenty with 0.3, jackknife"
        yield name, Stress(np.full((40, 20), float(rows)), np.array([0.3, *[0.01] * 19]), bound=bound, jackknife=True)
        yield "Every group with a correlation of 0.3", Stress(mixed, 0.3, bound=bound)
        yield "No clustering", Stress(mixed, NO_CLUSTERING, bound=bound)
        by_stratum = np.tile([0.02, 0.98, 0.03, 0.5, 0.97], 4).repeat(2)[:, None]
        yield "Strata that remove most of the variance", Stress(mixed, 0.01, by_stratum, bound, strata=20)
        yield "Groups that are unions of 10 clusters", Stress(in_clusters([10] * 6, 3 * rows), 0.1, bound=bound)
    for rows, (heavy, bound) in itertools.product((10, 30), ((0.02, 30), (0.2, 10))):
        yield "A few rows with much of the weight", Stress(np.full((40, 3), 2.0 * rows), 0.01, bound=bound, heavy=heavy)
    for (rows, correlation), jackknife in itertools.product(((20, 0.05), (50, 0.1), (150, 0.05)), (False, True)):
        kind = ", jackknife" if jackknife else ""
        table = Stress(in_clusters([2, 3, 4, 51], rows), correlation, jackknife=jackknife)
        yield f"Groups in 2, 3 and 4 of 60 clusters{kind}", table
        for count in (2, 3, 4):
            yield f"The same, each alone{kind}", replace(table, rows=in_clusters([count], rows))
    for correlation, rows, counts in itertools.product((0.1, 0.2), (40, 160, 400), ([2, 3, 4, 51], [2])):
        for jackknife in (False, True):
            name = f"Such groups, of up to 400 rows a cluster, with a correlation of {correlation}"
            yield name, Stress(in_clusters(counts, rows), correlation, bound=3, jackknife=jackknife)


def lowest(stress: Stress, repetitions: int, generator: np.random.Generator) -> Iterator[dict[str, Any]]:
    """Over the table's rows, for shares and totals at each rho, from one set of samples."""
    sums, unrounded = stress.draw(repetitions, generator)
    for statistic in (_SHARES, Total()):
        plain = stress.plain(unrounded, statistic)
        for rho in RHOS:
            private = stress.released(sums, Options(rho, statistic=statistic), generator)
            yield {"statistic": statistic.name, "rho": rho, "private": private.min(), "plain": plain.min()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=2000)
    given, generator = parser.parse_args(), np.random.default_rng(0)
    rows = [row | {"name": name} for name, each in designs() for row in lowest(each, given.repetitions, generator)]
    for statistic, found in pd.DataFrame(rows).groupby("statistic"):
        print(f"\nThe lowest coverage of a {statistic}, in any row of any table\n")
        print(f"| Design | Non-private | rho = {' | '.join(f'{float(rho):g}' for rho in RHOS)} |")
        print(f"{'|---' * (len(RHOS) + 2)}|")
        for family, own in found.groupby("name", sort=False):
            figures = [own.plain.min(), *own.groupby("rho").private.min()]
            print(f"| {family} | {' | '.join(f'{each:.3f}' for each in figures)} |")


if __name__ == "__main__":
    main()
