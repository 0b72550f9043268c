"""Coverage of `weighted` in repeated samples, beside the non-private Korn-Graubard interval.

    python -m benchmarks.weighted_coverage [pop_api.csv.gz pop_chem97.csv.gz pop_vietnam.parquet]

With no file it samples a synthetic population. Clusters are drawn with replacement, so that no finite-population
correction flatters the intervals. A design that misses its target is run afresh, and longer, before it is judged.
"""

import argparse
import itertools
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

from dpci_cli.arrays import Floats
from dpci_cli.designs.replicates import Replicates
from dpci_cli.planning.simulate import BASELINE, Setup, simulate
from dpci_cli.planning.weighted_population import read_frame
from dpci_cli.planning.weighted_samples import WeightedScenario
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.sums import UnroundedSums, WeightSums
from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import Settings, convert, layered
from dpci_cli.statistics import find_statistic

RHOS = [Fraction(rho) for rho in ("0.005", "0.05", "0.5", "5")]
TIED = ("heavy", "light")  # positives weigh four times as much as the others, or a quarter


@dataclass(frozen=True)
class Population:
    """The rows, with a column `category`, and what to ask of them."""

    name: str
    rows: pd.DataFrame
    clusters: dict[str, Sequence[int]]
    outcomes: Sequence[str]  # the last is a common one
    ways: Sequence[str]


def synthetic() -> Population:
    generator = np.random.default_rng(0)
    village = np.repeat(np.arange(1000), np.ceil(generator.lognormal(2.5, 0.6, 1000)).astype(int))
    score = pd.Series(generator.normal(0, 0.5, 1000)[village] + generator.normal(size=len(village))).rank(pct=True)
    rows = pd.DataFrame({"village": village, "score": score, "category": np.digitize(score, [0.01, 0.1, 0.3, 0.6])})
    rows = rows.assign(a=generator.random(len(rows)), b=generator.random(1000)[village])
    outcomes = ["score <= 0.01", "score <= 0.1", "score <= 0.5"]
    return Population("synthetic", rows, {"village": (15, 40, 200)}, outcomes, ["a < 0.3", "b < 0.5"])


def load(path: str) -> Population:
    rows = pd.read_parquet(path) if path.endswith(".parquet") else pd.read_csv(path)
    if "api00" in rows:
        rows["category"] = np.digitize(rows.api00, [550, 700, 850, 915])
        outcomes = ["api00 >= 915", "api00 >= 850", "met_target == 0", "meals >= 50"]
        return Population("schools", rows, {"district": (15, 40, 200)}, outcomes, ["stype == 'H'", "county < 30"])
    if "gcse" in rows:
        rows["category"] = np.digitize(rows.gcse, [5, 6, 7, 7.95])
        outcomes, clusters = ["gcse >= 7.95", "score == 10", "score >= 8"], {"school": (15, 40, 200), "lea": (15, 40)}
        return Population("students", rows, dict(clusters), outcomes, ["sex == 'F'", "score >= 6"])
    if "commune" in rows:
        rows["category"] = np.digitize(rows.illness_days, [1, 4, 10, 30])
        outcomes, ways = ["illness_days >= 30", "insured == 1", "illnesses > 0"], ["age >= 50", "commune <= 60"]
        return Population("villagers", rows, {"commune": (15, 40), "household": (200,)}, outcomes, ways)
    raise SystemExit(f"{path} is none of R's apipop, Chem97 and VietNamI. Add its questions to `load`.")


@dataclass(frozen=True, repr=False)
class Replicated(WeightedScenario):
    """A cluster sample that is analysed through replicate weights."""

    kind: str = "jk1"

    @classmethod
    def made_from(cls, scenario: WeightedScenario, kind: str) -> "Replicated":
        m = int(scenario.drawn.sum())
        count = {"jk1": m, "fay": 1 << (m // 2).bit_length(), "bootstrap": 100}[kind]
        scale = {"jk1": (m - 1) / m, "fay": 4 / count, "bootstrap": 1 / (count - 1)}[kind]
        variance, df = Replicates(count, scale, kind == "bootstrap"), m // 2 if kind == "fay" else m - 1
        design, plain = (
            replace(each, variance=variance, df=df, blocks=None) for each in (scenario.design, scenario.plain)
        )
        return cls(**vars(replace(scenario, design=design, plain=plain, with_replacement=True)), kind=kind)

    def draw(self, repetitions: int, generator: np.random.Generator) -> tuple[WeightSums, UnroundedSums]:
        sums, totals = super().draw(repetitions, generator)
        kind, moves = self.design.variance, self._moves(generator)
        assert isinstance(kind, Replicates)
        assert sums.parts is not None
        # Exact where no row is shortened, or all weigh the bound; the bootstrap is run on equal weights.
        steps = moves * self.design.max_weight
        kind.put_on_grid(steps, self.design.max_weight)
        parts = np.rint(steps @ (sums.parts / GRID)).astype(np.int64)
        return replace(sums, parts=parts), replace(totals, deviations=moves @ totals.weights)

    def _moves(self, generator: np.random.Generator) -> Floats:
        """(replicates, clusters): the factor on a cluster's weights, less 1."""
        m = int(self.drawn.sum())
        if self.kind == "jk1":
            return np.asarray((1 - m * np.eye(m)) / (m - 1))
        if self.kind == "fay":
            return np.asarray(np.kron(hadamard(1 << (m // 2).bit_length())[:, 1 : m // 2 + 1], [0.5, -0.5]))
        return np.asarray(generator.multinomial(m - 1, np.full(m, 1 / m), 100) * m / (m - 1) - 1)


@dataclass(frozen=True)
class Case:
    family: str
    label: str
    scenario: WeightedScenario
    total: bool = False

    def run(self, repetitions: int, rhos: Sequence[Fraction] = RHOS) -> pd.DataFrame:
        """A row for each private estimate, with the coverage of the non-private one and its own target."""
        seed, categories = zlib.crc32(f"{self.label} {repetitions}".encode()), self.scenario.frame.layout.categories
        statistic = find_statistic("total" if self.total else "proportion", bool(categories))
        setup = Setup((), rhos, repetitions, seed=seed, statistic=statistic)
        rows = pd.DataFrame(simulate(self.scenario, setup).rows)
        plain, rows = rows[rows.method == BASELINE], rows[rows.method != BASELINE]
        rows = rows.assign(family=self.family, case=self.label, plain=np.tile(plain.coverage, len(rhos)))
        floor = 0.935 if categories or self.total else 0.94
        rows["margin"] = rows.coverage - np.minimum(floor, rows.plain - 0.01)
        return rows[(rows.level != "difference") & rows.coverage.notna()]


def samples(
    population: Population, cluster: str | None, weights: str, outcome: str, **question: Any
) -> Iterator[tuple[int, WeightedScenario]]:
    """A scenario for each number of clusters, or of rows. `weights` is equal, subsampled, heavy or light."""
    positive = population.rows.eval(outcome)
    rows = population.rows.assign(size={"heavy": 1 + 3 * positive, "light": 4 - 3 * positive}.get(weights, 1))
    flags = {"weight_column": "size", "cluster": cluster, "outcome": outcome} | question
    flags["outcome"] = "category" if "categories" in question else outcome
    frame, _ = read_frame(layered(convert(flags)), Inputs.of(rows))
    for size in population.clusters[cluster] if cluster else (200, 1000):
        third = int(len(rows) * size / frame.clusters.sum() / 3) if weights == "subsampled" else None
        scenario = WeightedScenario.of(
            frame, np.array([size]) if cluster else None, third if cluster else size, Settings()
        )
        yield size, replace(scenario, with_replacement=True)


def cases(population: Population) -> Iterator[Case]:
    units, first = [*population.clusters, None], next(iter(population.clusters))
    for cluster, weights, outcome, ways in itertools.product(
        units, ("equal", "subsampled", *TIED), population.outcomes, (0, 1)
    ):
        if cluster is None and weights == "subsampled":
            continue
        for size, scenario in samples(population, cluster, weights, outcome, by=population.ways[:ways]):
            label = f"{population.name}, {size} of {cluster or 'rows'}, {weights}, {outcome}, {ways} ways"
            family = "Clusters, weights tied to the outcome" if weights in TIED else "Clusters, equal chances"
            yield Case(family if cluster else "Weights alone", label, scenario)
            if cluster in (first, None) and not ways and weights != "subsampled":
                yield Case("Totals", f"{label}, total", scenario, total=True)
            if cluster == first and size <= 40 and weights in ("equal", "heavy") and ways:
                for kind in ("jk1", "fay", "bootstrap")[: 3 if weights == "equal" else 2]:
                    if kind != "fay" or size % 2 == 0:
                        yield Case("Replicates", f"{label}, {kind}", Replicated.made_from(scenario, kind))
    categories = sorted(population.rows.category.unique().tolist())
    for cluster, weights in itertools.product((first, None), ("equal", "heavy")):
        question = {"by": population.ways, "categories": categories}
        for size, scenario in samples(population, cluster, weights, population.outcomes[-1], **question):
            label = f"{population.name}, {size} of {cluster or 'rows'}, {weights}, table"
            yield Case("Two-way tables of categories", label, scenario)
            yield Case("The same, as totals", f"{label}, total", scenario, total=True)
            if cluster and size == 40 and weights == "equal":
                jackknife, family = Replicated.made_from(scenario, "jk1"), "Both, from a jackknife of 40 clusters"
                yield Case(family, f"{label}, jk1", jackknife)
                yield Case(family, f"{label}, jk1, total", jackknife, total=True)


def judged(case: Case, repetitions: int) -> pd.DataFrame:
    rows = case.run(repetitions)
    if doubtful := [rho for rho in RHOS if (rows.margin[rows.rho == float(rho)] < 0).any()]:
        rows = pd.concat([rows[~rows.rho.isin([float(rho) for rho in doubtful])], case.run(5 * repetitions, doubtful)])
    return rows


def categories_over_separate(
    population: Population, cluster: str | None, rho: Fraction, repetitions: int
) -> tuple[float, float]:
    """The mean width of the categories in one release, over that of a release for each and over the non-private."""
    values = sorted(population.rows.category.unique().tolist())

    def run(outcome: str, rho: Fraction, **question: Any) -> pd.DataFrame:
        *_, (_, largest) = samples(population, cluster, "equal", outcome, **question)
        return Case("", outcome, largest).run(repetitions, [rho])

    separate = pd.concat([run(f"category == {value}", rho / len(values)) for value in values])
    together = run("category == 0", rho, categories=values)
    width = together.mean_width
    return width.mean() / separate.mean_width.mean(), width.mean() / (width / together.width_ratio).mean()


def summarise(rows: pd.DataFrame) -> None:
    print(
        "| Samples | Estimates | Median | Non-private median | Lowest | Its non-private | Below target | Least margin |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for family, own in rows.groupby("family", sort=False):
        worst = own.iloc[own.coverage.argmin()]
        figures = [f"{each:.3f}" for each in (own.coverage.median(), own.plain.median(), worst.coverage, worst.plain)]
        cells = [family, f"{len(own):,}", *figures, (own.margin < -1e-9).sum(), f"{own.margin.min():+.3f}"]
        print("|", " | ".join(map(str, cells)), "|")
    shown = ["case", "group", "category", "rho", "truth", "coverage", "plain", "margin"]
    print("\nThe closest:\n" + rows.nsmallest(15, "margin").filter(shown).round(4).to_string(index=False))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("populations", nargs="*")
    parser.add_argument("--repetitions", type=int, default=1000)
    parser.add_argument("--output", help="a CSV file for every estimate's figures")
    given = parser.parse_args()
    populations = [load(path) for path in given.populations] or [synthetic()]
    rows = pd.concat([judged(case, given.repetitions) for each in populations for case in cases(each)])
    if given.output:
        rows.to_csv(given.output, index=False)
    summarise(rows)
    print("\nFive categories in one release: width over five releases that share rho, and over the non-private")
    for each in populations:
        for cluster, rho in itertools.product((next(iter(each.clusters)), None), ("0.0003", "0.001", "0.005")):
            gain, noisy = categories_over_separate(each, cluster, Fraction(rho), given.repetitions // 2)
            print(f"{each.name}, {cluster or 'rows'}, rho = {rho}: {gain:.2f}, {noisy:.1f}")


if __name__ == "__main__":
    main()
