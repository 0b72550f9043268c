"""Coverage and width by repetition, with the method code of real releases and seeded noise."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from dpci_cli.arrays import Floats, Ints, finite
from dpci_cli.counting.scan import Progress
from dpci_cli.errors import InputError
from dpci_cli.inference.intervals import Intervals, z_value
from dpci_cli.methods import METHODS, STRATIFIED, abilities
from dpci_cli.methods.base import Feature, Method, Options
from dpci_cli.ordinary.stratified import ordinary_strata, ordinary_stratified
from dpci_cli.ordinary.weighted import ordinary_weighted
from dpci_cli.planning.population import Census
from dpci_cli.planning.scenario import Scenario
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.planning.targets import Layout, Targets
from dpci_cli.planning.weighted_samples import WeightedScenario
from dpci_cli.privacy.design import Design, StratifiedDesign
from dpci_cli.privacy.sums import Counts, Sums
from dpci_cli.statistics.base import Statistic
from dpci_cli.statistics.proportion import Proportion

AnyScenario = Scenario | WeightedScenario
BASELINE = "non-private"
CHUNK_CELLS = 50_000  # repetitions are taken in chunks that fit the processor's cache
_HYPERGEOMETRIC_BELOW = 10**9  # NumPy's limit; beyond it, sampling with replacement is as good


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

    def add(self, intervals: Intervals, truth: Floats) -> None:
        truth = truth[: intervals.estimate.shape[1]]  # a method without --per-stratum has fewer targets
        lost = np.isnan(intervals.estimate)
        width = np.where(np.isnan(intervals.lower), 1, intervals.upper - intervals.lower)
        slack = 1e-12 * np.maximum(np.abs(truth), 1)  # a census is exact
        missed = (intervals.lower > truth + slack) | (intervals.upper < truth - slack)
        error = np.where(lost, 0, intervals.estimate - truth)
        self.sums = self.sums + np.array([part.sum(axis=0) for part in (~missed, lost, error, width, width**2)])
        self.estimates.append(intervals.estimate[:, 0].copy())


@dataclass(frozen=True)
class Simulation:
    scenario: AnyScenario
    setup: Setup
    runs: list[Run]
    rows: list[dict[str, Any]]


@dataclass(frozen=True)
class _Experiment:
    """What differs between the kinds of sample. `draw` gives a method's input, and the non-private intervals."""

    scenario: AnyScenario
    methods: Sequence[tuple[Method, Design]]
    targets: Targets
    draw: Callable[[int, np.random.Generator], tuple[Sums, Intervals]]
    work: int  # numbers held for one repetition


def simulate_all(scenarios: Sequence[AnyScenario], setup: Setup, progress: Progress | None) -> list[Simulation]:
    simulations: list[Simulation] = []

    def overall(done: float) -> None:
        if progress:
            progress((len(simulations) + done) / len(scenarios))

    for scenario in scenarios:
        simulations.append(simulate(scenario, setup, overall))
    return simulations


def simulate(scenario: AnyScenario, setup: Setup, progress: Progress | None = None) -> Simulation:
    rhos = setup.rhos or ([scenario.rho] if isinstance(scenario, Scenario) and scenario.rho else [])
    if not rhos:
        raise InputError("State the budgets to simulate: --rho 0.01, or a grid such as --rho 0.001,0.01,0.1.")
    z = z_value(setup.confidence)
    trial = _stratified(scenario, setup, z) if isinstance(scenario, Scenario) else _weighted(scenario, setup, z)
    designs, targets = {method.name: design for method, design in trial.methods}, trial.targets
    runs = [Run(None, None), *(Run(method, rho) for rho in rhos for method, _ in trial.methods)]

    # Each run has a stream of its own, so that asking for more methods does not change the others' results.
    sampler = np.random.default_rng([setup.seed, 0])
    noises = [
        SeededNoise(np.random.default_rng([setup.seed, zlib.crc32(f"{run.name} {run.rho}".encode())])) for run in runs
    ]
    chunk = max(CHUNK_CELLS // trial.work, 1)
    for done in range(0, setup.repetitions, chunk):
        counts, plain = trial.draw(min(chunk, setup.repetitions - done), sampler)
        runs[0].add(plain, targets.truth)
        for run, noise in zip(runs, noises, strict=True):
            if run.method and run.rho:
                design, options = designs[run.name], setup.options(run.method, run.rho)
                answers = run.method.measure(counts, design, options, noise)
                found = run.method.estimates_at(setup.confidence, answers, design, options)
                run.add(targets.intervals(found.each, z, found.strata), targets.truth)
        if progress:
            progress(done / setup.repetitions)
    rows = [row for run in runs for row in _rows(run, runs[0], trial.scenario, setup, targets)]
    return Simulation(trial.scenario, setup, runs, rows)


def _stratified(scenario: Scenario, setup: Setup, z: float) -> _Experiment:
    whole = replace(scenario, yes=np.rint(scenario.yes), no=np.rint(scenario.yes + scenario.no) - np.rint(scenario.yes))
    public, outcomes = whole.design(), _outcomes(whole)
    able = _methods(setup, public)
    private, seen = replace(public, public_sample=None), replace(public, public_sample=public.sample.clip(min=1))
    layout = whole.layout if isinstance(whole, Census) else Layout(whole.groups)
    people = public.over_cells(public.block_sum(outcomes).reshape(len(outcomes), -1))
    targets = Targets(layout, people, setup.statistic, independent=True)
    if setup.per_stratum:
        targets.add_strata(whole.strata, setup.statistic.value(whole.yes.sum(axis=0), whole.population))

    def samples(repetitions: int, generator: np.random.Generator) -> tuple[Sums, Intervals]:
        counts = draw(whole, repetitions, generator)
        strata = ordinary_strata(counts, seen, setup.statistic, z) if setup.per_stratum else None
        return counts, targets.intervals(ordinary_stratified(counts, seen, setup.statistic, z), z, strata)

    methods = [(method, public if method.public_sizes else private) for method in able]
    return _Experiment(whole, methods, targets, samples, outcomes.size // 2)


def _weighted(scenario: WeightedScenario, setup: Setup, z: float) -> _Experiment:
    frame = scenario.frame
    targets = Targets(frame.layout, frame.table, setup.statistic, scenario.design.variance.groups_independent)

    def samples(repetitions: int, generator: np.random.Generator) -> tuple[Sums, Intervals]:
        sums, totals = scenario.draw(repetitions, generator)
        plain = [each.intervals for each in ordinary_weighted(totals, scenario.plain, setup.statistic, z)]
        if not setup.statistic.is_ratio:  # the total of a group with no rows is 0, with no room for error
            plain = [replace(each, lower=np.nan_to_num(each.lower), upper=np.nan_to_num(each.upper)) for each in plain]
        return sums, targets.intervals(plain, z)

    # Each chunk has a fixed cost for exact arithmetic, which larger chunks spread.
    return _Experiment(scenario, [(METHODS["weighted"], scenario.design)], targets, samples, scenario.work // 8 + 1)


def _outcomes(scenario: Scenario) -> Floats:
    return scenario.outcomes if isinstance(scenario, Census) else np.stack([scenario.yes, scenario.no])


def draw(scenario: Scenario, repetitions: int, generator: np.random.Generator) -> Counts:
    """Simple random samples without replacement from each stratum, taken cell by cell."""
    sample = np.broadcast_to(scenario.design().sample, (repetitions, len(scenario.population)))
    people, wanted = np.rint(scenario.population).astype(np.int64), sample
    drawn: list[Ints] = []
    outcomes = _outcomes(scenario)
    for cell in np.concatenate(list(outcomes)).astype(np.int64):
        if (cell == people).all():
            drawn.append(wanted)
        elif people.max() < _HYPERGEOMETRIC_BELOW:
            drawn.append(generator.hypergeometric(cell, people - cell, wanted))
        else:
            drawn.append(generator.binomial(wanted, cell / np.maximum(people, 1)))
        people, wanted = people - cell, wanted - drawn[-1]
    return Counts(sample, np.stack(drawn, axis=1).reshape(repetitions, *outcomes.shape))


def oracle_width(design: StratifiedDesign, proportion: Floats, rho: Fraction, z: float) -> float:
    """The width for someone who knows the true variance for free and spends all of rho on the estimate."""
    leverage = design.weight.max() / design.population.sum()
    return 2 * z * float(np.sqrt(design.sampling_variance(proportion) + leverage**2 / (2 * float(rho))))


def has_theory(scenario: Scenario, setup: Setup) -> bool:
    """Whether this is the one overall proportion for which the oracle and the forecasts are worked out."""
    table = scenario.groups or scenario.subpopulation or setup.statistic != Proportion()
    return not table and bool(scenario.design().sample.all())


def _methods(setup: Setup, design: StratifiedDesign) -> list[Method]:
    """Those asked for, or else all that can answer."""
    needs = abilities.TableNeeds(design.subpopulation, bool(design.margins), bool((design.sample == 0).any()))
    options = {method.name: setup.options(method, Fraction(1)) for method in STRATIFIED.values()}
    if setup.per_stratum:  # a method that has none is still simulated, but not where no method could give them
        abilities.check(STRATIFIED["joint"], options["joint"], needs._replace(empty_strata=False))
    able = [method for method in STRATIFIED.values() if abilities.can_answer(method, options[method.name], needs)]
    for method in setup.methods or able or [STRATIFIED["joint"]]:
        abilities.check(method, options[method.name], needs)
    return list(setup.methods) or able


def _rows(run: Run, baseline: Run, scenario: AnyScenario, setup: Setup, targets: Targets) -> list[dict[str, Any]]:
    count = setup.repetitions
    coverage, lost, error, width, square = run.sums / count
    oracle = None
    if run.rho and isinstance(scenario, Scenario) and has_theory(scenario, setup):
        oracle = oracle_width(scenario.design(), scenario.proportion, run.rho, z_value(setup.confidence))
    plain_width = baseline.sums[3] / count
    return [
        {
            "design": scenario.name,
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
