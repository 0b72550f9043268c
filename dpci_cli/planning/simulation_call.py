"""One call of `simulate`, from checked options to results. The command and Python share it."""

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

from dpci_cli.counting.scan import Progress
from dpci_cli.errors import InputError
from dpci_cli.methods import find_method
from dpci_cli.planning.allocation import proportional
from dpci_cli.planning.population import from_population
from dpci_cli.planning.scenario import assumed
from dpci_cli.planning.simulate import Sampling, Setup, Simulation, simulate_all
from dpci_cli.planning.weighted_population import from_weighted_population
from dpci_cli.privacy.budget import parse_rho
from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import WEIGHTING, Settings
from dpci_cli.spelling import option
from dpci_cli.statistics.amount import OfAmount
from dpci_cli.survey.method import statistic_of

MOST_REPETITIONS = 10**7
_OF_ROWS = (
    "outcome",
    "missing",
    "na_value",
    "where",
    "by",
    "groups",
    "categories",
    "bounds",
    "versus",
    "trend",
    "standardise",
    "standard",
)
_OF_WEIGHTS = ("weight_column", "unit", *WEIGHTING)
_NEEDS = {"clusters": "cluster", "trim_weights": "max_weight"}


def run_simulations(
    settings: Settings,
    inputs: Inputs | None = None,
    *,
    rhos: Sequence[object] = (),
    methods: Sequence[str] = (),
    p: str | None = None,
    design: str | None = None,
    names: Sequence[str] = (),
    sample: int | None = None,
    total_sample: int | None = None,
    repetitions: int = 10_000,
    seed: int | None = None,
    stage: Callable[[str], AbstractContextManager[Progress | None]] = lambda _: nullcontext(),
) -> list[Simulation]:
    """One simulation for each design. `inputs` is a population, and what comes of one is not private."""
    if not 1 <= repetitions <= MOST_REPETITIONS or (seed is not None and seed < 0):
        raise InputError(
            f"{option('repetitions')} must be from 1 to {MOST_REPETITIONS:,}, and {option('seed')} at least 0."
        )
    setup = Setup(
        [find_method(name) for name in methods],
        [parse_rho(rho) for rho in rhos],
        repetitions,
        settings.confidence,
        int.from_bytes(os.urandom(4)) if seed is None else seed,
        settings.split,
        settings.per_stratum,
        settings.clip_strata,
        settings.exact,
        statistic_of(settings),
    )
    if isinstance(setup.statistic, OfAmount) and (inputs is None or settings.bounds is None):
        raise InputError(
            f"{option('statistic', settings.statistic)} is simulated on a population file, with "
            f"{option('bounds', 'L,U')}. To go by a guess at the amounts, use `dpci plan` with {option('mean')} and "
            f"{option('sd')}."
        )
    scenarios: Sequence[Sampling]
    weighted = _given(settings, _OF_WEIGHTS) or [
        option("method", "weighted") for method in setup.methods if method.weighted
    ]
    if inputs is None and (stray := _given(settings, _OF_ROWS) + weighted):
        raise InputError(f"{stray[0]} needs a population file to apply to. Give one, or drop it.")
    if inputs is not None and (design or p or sample):
        raise InputError(
            f"A population file takes no {option('design')}, {option('p')} or {option('sample')}. "
            f"Give sizes by {option('strata')} or {option('total_sample')}."
        )
    if inputs is not None and settings.population is not None:
        raise InputError(f"A population file gives its own size. Drop {option('population')}.")
    if inputs is not None and weighted:
        _check_weighted(settings, setup, weighted[0])
        with stage("Counting") as progress:
            scenarios = [from_weighted_population(settings, inputs, total_sample, progress)]
    else:
        if inputs is None:
            stratified = assumed(settings, design, names, p, sample)
        else:
            with stage("Counting") as progress:
                stratified = [from_population(settings, inputs, progress)]
        scenarios = [
            each if total_sample is None else replace(each, sample=proportional(each.population, total_sample))
            for each in stratified
        ]
    if settings.plot and len(scenarios) > 1:
        raise InputError(f"{option('plot')} draws one design. Choose it with {option('name')}.")
    with stage("Simulating") as progress:
        return simulate_all(scenarios, setup, progress)


def _given(settings: Settings, names: Sequence[str]) -> list[str]:
    return [option(name) for name in names if getattr(settings, name) != getattr(Settings, name)]


def _check_weighted(settings: Settings, setup: Setup, reason: str) -> None:
    if others := [method.name for method in setup.methods if not method.weighted]:
        raise InputError(
            f"{others[0]} is for stratified simple random samples, and {reason} asks for another kind. "
            "Simulate them in separate calls."
        )
    if stray := _given(settings, ("per_stratum", "clip_strata", "exact", "counts")):
        raise InputError(f"The method weighted has no {stray[0]}. Drop it.")
    if stray := _given(settings, ("replicates", "replicate_type", "fay", "replicate_scale")):
        raise InputError(
            f"A population has no replicate weights. Drop {stray[0]}, and draw clusters with {option('cluster')}."
        )
    for name, needed in _NEEDS.items():
        if getattr(settings, name) and not getattr(settings, needed):
            raise InputError(f"{option(name)} needs {option(needed)}. Add it.")
