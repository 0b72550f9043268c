"""Coverage and width by repetition, with the method code of real releases and seeded noise."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from dpci_cli.arrays import Floats, finite
from dpci_cli.counting.scan import Progress
from dpci_cli.errors import InputError
from dpci_cli.inference.intervals import Intervals, z_value
from dpci_cli.methods.base import Feature, Method, Options
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.planning.targets import Targets
from dpci_cli.privacy.design import Design, StratifiedDesign
from dpci_cli.privacy.sums import Sums
from dpci_cli.spelling import option
from dpci_cli.statistics.base import Statistic
from dpci_cli.statistics.proportion import Proportion

BASELINE = "non-private"
CHUNK_CELLS = 50_000  # repetitions are taken in chunks that fit the processor's cache
_BINS_COST = 100  # each row of a table of quantiles has a histogram, which is worked through in larger pieces


@dataclass(frozen=True)
class Setup:
    methods: Sequence[Method] = ()  # none means all that fit the scenario
    rhos: Sequence[Fraction] = ()  # none means the scenario's own
    repetitions: int = 10_000
    confidence: float = 0.95
    seed: int = 0
    split: float | None = None
    per_stratum: bool = False
    clip_strata: bool = False
    exact: bool = False
    statistic: Statistic = Proportion()

    def options(self, method: Method, rho: Fraction) -> Options:
        """A method that is simulated beside others goes without the settings that it has no use for."""
        return Options(
            rho,
            self.split if Feature.SPLIT in method.features else None,
            self.per_stratum and Feature.PER_STRATUM in method.features,
            self.clip_strata and Feature.CLIP_STRATA in method.features,
            self.statistic,
            self.exact,
        )


@dataclass
class Run:
    """Running sums for one method at one rho, with a column for each target."""

    method: Method | None
    rho: Fraction | None
    sums: Floats = field(default_factory=lambda: np.zeros(1))
    estimates: list[Floats] = field(default_factory=list)  # the overall ones, for the Q-Q plot

    @property
    def name(self) -> str:
        return self.method.name if self.method else BASELINE

    def add(self, intervals: Intervals, truth: Floats, widest: float) -> None:
        """An interval with no limits counts as `widest`."""
        truth = truth[: intervals.estimate.shape[1]]  # a method without --per-stratum has fewer targets
        lost = np.isnan(intervals.estimate)
        width = np.where(np.isnan(intervals.lower), widest, intervals.upper - intervals.lower)
        slack = 1e-12 * np.maximum(np.abs(truth), 1)  # a census is exact
        missed = (intervals.lower > truth + slack) | (intervals.upper < truth - slack)
        error = np.where(lost, 0, intervals.estimate - truth)
        self.sums = self.sums + np.array([part.sum(axis=0) for part in (~missed, lost, error, width, width**2)])
        self.estimates.append(intervals.estimate[:, 0].copy())


class Theory(NamedTuple):
    """One overall proportion of a stratified sample, for which there are formulas."""

    design: StratifiedDesign
    proportion: Floats  # in each stratum

    def oracle_width(self, rho: Fraction, z: float) -> float:
        """The width for someone who knows the true variance for free and spends all of rho on the estimate."""
        leverage = self.design.weight.max() / self.design.population.sum()
        return 2 * z * float(np.sqrt(self.design.sampling_variance(self.proportion) + leverage**2 / (2 * float(rho))))


@dataclass(frozen=True)
class Experiment:
    """One population and its way of sampling, ready to run."""

    methods: Sequence[tuple[Method, Design]]
    targets: Targets
    draw: Callable[[int, np.random.Generator], tuple[Sums, Intervals]]  # a method's input, and non-private intervals
    work: int  # numbers held for one repetition
    theory: Theory | None = None


class Sampling(ABC):
    """A population and a way to sample it. planning/simulation_call.py chooses the kind."""

    name: str
    confidential: bool
    rho: Fraction | None = None  # the budget to simulate, unless others are asked for

    @abstractmethod
    def experiment(self, setup: Setup) -> Experiment: ...

    @property
    @abstractmethod
    def summary(self) -> str:
        """The design in a few words."""

    @property
    def facts(self) -> dict[str, float | None]:
        """Further fields for the JSON of a simulation."""
        return {}


@dataclass(frozen=True)
class Simulation:
    scenario: Sampling
    setup: Setup
    runs: list[Run]
    rows: list[dict[str, Any]]
    theory: Theory | None


def simulate_all(scenarios: Sequence[Sampling], setup: Setup, progress: Progress | None) -> list[Simulation]:
    simulations: list[Simulation] = []

    def overall(done: float) -> None:
        if progress:
            progress((len(simulations) + done) / len(scenarios))

    for scenario in scenarios:
        simulations.append(simulate(scenario, setup, overall))
    return simulations


def simulate(scenario: Sampling, setup: Setup, progress: Progress | None = None) -> Simulation:
    rhos = setup.rhos or ([scenario.rho] if scenario.rho else [])
    if not rhos:
        raise InputError(
            "State the budgets to simulate: "
            f"{option('rho', 0.01)}, or a grid such as {option('rho', '0.001,0.01,0.1')}."
        )
    z = z_value(setup.confidence)
    trial = scenario.experiment(setup)
    designs, targets = {method.name: design for method, design in trial.methods}, trial.targets
    runs = [Run(None, None), *(Run(method, rho) for rho in rhos for method, _ in trial.methods)]

    # Each run has a stream of its own, so that asking for more methods does not change the others' results.
    sampler = np.random.default_rng([setup.seed, 0])
    noises = [
        SeededNoise(np.random.default_rng([setup.seed, zlib.crc32(f"{run.name} {run.rho}".encode())])) for run in runs
    ]
    nobody = setup.statistic.of_nobody()
    widest = (nobody.upper - nobody.lower).item()
    work = trial.work + (_BINS_COST * len(targets.names) if setup.statistic.quantiles else 0)
    chunk = max(CHUNK_CELLS // work, 1)
    for done in range(0, setup.repetitions, chunk):
        counts, plain = trial.draw(min(chunk, setup.repetitions - done), sampler)
        runs[0].add(plain, targets.truth, widest)
        for run, noise in zip(runs, noises, strict=True):
            if run.method and run.rho:
                design, options = designs[run.name], setup.options(run.method, run.rho)
                answers = run.method.measure(counts, design, options, noise)
                found = run.method.estimates_at(setup.confidence, answers, design, options)
                run.add(targets.as_released(found, z), targets.truth, widest)
        if progress:
            progress(done / setup.repetitions)
    rows = [row for run in runs for row in _rows(run, runs[0], scenario.name, setup, trial)]
    return Simulation(scenario, setup, runs, rows, trial.theory)


def _rows(run: Run, baseline: Run, design: str, setup: Setup, trial: Experiment) -> list[dict[str, Any]]:
    count, targets = setup.repetitions, trial.targets
    coverage, lost, error, width, square = run.sums / count
    oracle = trial.theory.oracle_width(run.rho, z_value(setup.confidence)) if run.rho and trial.theory else None
    plain_width = baseline.sums[3] / count
    return [
        {
            "design": design,
            "method": run.name,
            "rho": float(run.rho) if run.rho else None,
            "level": level,
            "group": name,
            **({} if category is None else {"category": category}),
            "truth": finite(targets.truth[at]),
            "coverage": finite(coverage[at]) if np.isfinite(targets.truth[at]) else None,
            "coverage_se": finite(np.sqrt(coverage[at] * (1 - coverage[at]) / count)),
            "bias": finite(error[at] / (1 - lost[at])) if lost[at] < 1 else None,
            "mean_width": finite(width[at]),
            "width_sd": finite(np.sqrt(max(square[at] - width[at] ** 2, 0))),
            "width_ratio": finite(width[at] / plain_width[at]) if plain_width[at] else None,
            "oracle_ratio": finite(width[at] / oracle) if oracle and level == "overall" else None,
            "lost": finite(lost[at]),
        }
        for at, (level, name, category) in enumerate(targets.names[: len(width)])
    ]
