"""Coverage of `weighted` in designs made to break its model of the standard errors, and its degrees of freedom.

    python -m benchmarks.weighted_stress

Every row has the same weight. Clusters have Poisson sizes, and their own shares follow a beta distribution.
"""

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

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

RHOS = [Fraction(rho) for rho in ("0.005", "0.02", "0.1", "1", "5")]
Z = z_value(0.95)
SHARE = 0.3
NO_CLUSTERING = 1e-6


@dataclass(frozen=True)
class Stress:
    """`rows`, `share` and `correlation` are expected values that broadcast to (clusters, groups)."""

    rows: Floats
    correlation: Floats | float
    share: Floats | float = SHARE
    bound: float = 2  # in weights
    strata: int = 1
    jackknife: bool = False  # analysed through replicates that leave out one cluster each

    @property
    def design(self) -> WeightedDesign:
        m, groups = self.rows.shape
        kind = Replicates(m, (m - 1) / m) if self.jackknife else Clusters(np.full(self.strata, m // self.strata))
        return WeightedDesign(self.bound, kind, kind.usual_df, TableShape(groups), subpopulation=True)

    def coverage(self, rho: Fraction, repetitions: int, split: float | None = None) -> tuple[Floats, Floats]:
        """For each column: that of a release, and that of the non-private interval with clusters."""
        generator, options = np.random.default_rng(0), Options(rho, split)
        counts, design = self.draw(repetitions, generator), self.design
        answers = weighted.measure(self.on_grid(counts), design, options, SeededNoise(generator))
        rows = counts.sum(axis=(1, 2))
        sums = UnroundedSums(counts.astype(np.float64), rows, rows, rows.sum(axis=1, keepdims=True))
        (plain,) = ordinary_weighted(sums, replace(self, jackknife=False).design, options.statistic, Z)
        return self._covered(weighted.estimate(answers, design, options, Z).first), self._covered(plain.intervals)

    def draw(self, repetitions: int, generator: np.random.Generator) -> Ints:
        """(repetitions, outcomes, clusters, groups)."""
        rows = generator.poisson(self.rows, (repetitions, *self.rows.shape))
        strength = 1 / self.correlation - 1
        yes = generator.binomial(rows, generator.beta(self.share * strength, (1 - self.share) * strength, rows.shape))
        return np.stack([yes, rows - yes], axis=1)

    def on_grid(self, counts: Ints) -> WeightSums:
        steps, m = round(GRID / self.bound), len(self.rows)
        parts = counts * steps
        if self.jackknife:
            deviations = (counts.sum(axis=2, keepdims=True) - m * counts) / np.sqrt(m * (m - 1))
            parts = np.rint(deviations * REPLICATE_GRID / self.bound).astype(np.int64)
        rows = np.pad(counts.sum(axis=(1, 2)), ((0, 0), (0, 1)))
        return WeightSums(counts.sum(axis=2) * steps, rows, parts=parts)

    def _covered(self, intervals: Intervals) -> Floats:
        pooled = self.design.shape.pooled
        truth = pooled((self.rows * self.share).sum(axis=0)) / pooled(self.rows.sum(axis=0))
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
        yield "Every group with a correlation of 0.3", Stress(mixed, 0.3, bound=bound)
        yield "No clustering", Stress(mixed, NO_CLUSTERING, bound=bound)
        by_stratum = np.tile([0.02, 0.98, 0.03, 0.5, 0.97], 4).repeat(2)[:, None]
        yield "Strata that remove most of the variance", Stress(mixed, 0.01, by_stratum, bound, strata=20)
        yield "Groups that are unions of 10 clusters", Stress(in_clusters([10] * 6, 3 * rows), 0.1, bound=bound)
    for (rows, correlation), jackknife in itertools.product(((20, 0.05), (50, 0.1), (150, 0.05)), (False, True)):
        kind = ", jackknife" if jackknife else ""
        table = Stress(in_clusters([2, 3, 4, 51], rows), correlation, jackknife=jackknife)
        yield f"Groups in 2, 3 and 4 of 60 clusters{kind}", table
        for count in (2, 3, 4):
            yield f"The same, each alone{kind}", replace(table, rows=in_clusters([count], rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=2000)
    parser.add_argument("--split", type=float)
    given = parser.parse_args()
    rows = []
    for (name, stress), rho in itertools.product(designs(), RHOS):
        private, plain = stress.coverage(rho, given.repetitions, given.split)
        rows.append({"name": name, "rho": rho, "private": private.min(), "plain": plain.min()})
    print("The lowest coverage of any row of any table\n")
    print(f"| Design | Non-private | rho = {' | '.join(f'{float(rho):g}' for rho in RHOS)} |")
    print(f"{'|---' * (len(RHOS) + 2)}|")
    for family, own in pd.DataFrame(rows).groupby("name", sort=False):
        figures = [own.plain.min(), *own.groupby("rho").private.min()]
        print(f"| {family} | {' | '.join(f'{each:.3f}' for each in figures)} |")


if __name__ == "__main__":
    main()
