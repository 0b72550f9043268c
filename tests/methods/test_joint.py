"""Coverage and width of `joint` and `joint-priv`. All simulations are seeded."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dpci_cli
from benchmarks.paper_designs import twenty_strata
from dpci_cli.inference.noisy_weights import NoisyWeights
from dpci_cli.methods import STRATIFIED
from dpci_cli.methods.base import Options
from dpci_cli.planning import simulate
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.planning.stratified_samples import Scenario
from dpci_cli.planning.targets import Layout
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.sums import Counts
from tests.helpers import SHARED, needs_shared, simulated

JOINT = ("joint", "joint-priv")
DESIGNS = json.loads((SHARED / "designs.json").read_text()) if SHARED.is_dir() else {}


def shared_design(name):
    entry = DESIGNS[name]
    return Scenario.of(
        name, entry["population"], entry["sample"], np.divide(entry["population_positive"], entry["population"])
    )


@pytest.mark.parametrize("name", DESIGNS)
def test_the_fourteen_designs(name):
    scenario, rho, is_paper = shared_design(name), DESIGNS[name]["rho"], DESIGNS[name]["kind"] == "paper"
    joint, private, paper = (rows[0] for rows in list(simulated(scenario, rho, *JOINT, "strnz-priv").values())[1:])
    assert min(joint["coverage"], private["coverage"]) >= 0.885
    assert joint["oracle_ratio"] <= (1.04 if is_paper else 1.25)
    assert simulated(scenario, rho, "joint", confidence=0.95)["joint"][0]["coverage"] >= 0.938
    if is_paper:
        assert private["mean_width"] / paper["mean_width"] <= (0.6 if len(scenario.population) > 1 else 0.85)


@pytest.mark.parametrize("seed", range(12))
def test_coverage_on_random_designs_whose_outcome_follows_the_weights(seed):
    generator = np.random.default_rng(seed)
    strata = generator.choice([2, 5, 20, 50])
    sample = np.ceil(1 + 10 ** generator.uniform(1, 2.5) * generator.lognormal(0, 0.7, strata))
    weight = 1.5 + 20 * generator.lognormal(0, 1, strata)
    odds = np.exp(generator.uniform(-4, 1)) * (weight / 20) ** generator.uniform(-2, 2)
    scenario = Scenario.of("random", np.rint(sample * weight), sample, odds / (1 + odds))
    rows = simulated(scenario, 10 ** generator.uniform(-3, 0.5), *JOINT)
    assert min(rows[name][0]["coverage"] for name in JOINT) >= 0.885


def test_the_coverage_check_rejects_noise_of_the_wrong_scale(monkeypatch):
    class Louder(SeededNoise):
        def add(self, values, squared_sensitivity, rho):
            noisy, variance = super().add(values, squared_sensitivity, rho)
            return values + 1.3 * (noisy - values), variance

    scenario = twenty_strata(0.4, 0.6)
    assert min(rows[0]["coverage"] for rows in simulated(scenario, "1/152", *JOINT).values()) >= 0.885
    monkeypatch.setattr(simulate, "SeededNoise", Louder)
    rows = simulated(scenario, "1/152", *JOINT)
    assert max(rows[name][0]["coverage"] for name in JOINT) < 0.885


@pytest.mark.parametrize("rho", ["0.02", "100"])
@pytest.mark.parametrize(
    ("strata", "small", "rows"), [(10, 1, 0), (10, 1, 5), (10, 3, 0), (40, 20, 1), (60, 30, 8), (40, 40, 3)]
)
@pytest.mark.parametrize(("in_small", "elsewhere"), [(1, 0.05), (0, 0.6)])
def test_private_sizes_cover_with_empty_and_tiny_strata_of_the_worst_kind(
    rho, strata, small, rows, in_small, elsewhere
):
    is_small = np.arange(strata) < small
    scenario = Scenario.of(
        "tiny", [5000] * strata, np.where(is_small, rows, 300), np.where(is_small, in_small, elsewhere)
    )
    assert simulated(scenario, rho, "joint-priv", repetitions=5000)["joint-priv"][0]["coverage"] >= 0.885


@pytest.mark.parametrize("rows", [0, 1, 4, 10, 40])
@pytest.mark.parametrize("sd", [0.3, 5])
def test_noisy_weights_and_the_unseen_account_for_everyone_on_average(rows, sd):
    sizes = stats.norm(rows, sd).ppf((np.arange(200_000) + 0.5) / 200_000)
    noisy = NoisyWeights.of(Noisy(sizes, np.full_like(sizes, sd**2)), np.ones_like(sizes))
    assert (rows * noisy.weight + noisy.unseen).mean() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("scenario", [twenty_strata(0.4, 0.6), pytest.param("twenty_strata_half", marks=needs_shared)])
def test_strata_come_nearly_free(scenario):
    scenario = shared_design(scenario) if isinstance(scenario, str) else scenario
    rows = simulated(scenario, "1/152", "strnz", *JOINT, per_stratum=True)
    widths = {name: np.array([row["mean_width"] for row in each]) for name, each in rows.items()}
    assert min(row["coverage"] for name in JOINT for row in rows[name]) >= 0.885
    assert widths["joint"][0] <= 0.65 * widths["strnz"][0]
    assert widths["joint"][1:].mean() <= 1.15 * widths["strnz"][1:].mean()


def test_stratum_estimates_add_up_to_the_total():
    population = np.array([10**5, 3 * 10**5, 10**4])
    found = dpci_cli.private_interval(
        population=population, sample=[900] * 3, positive=[300, 400, 500], rho=0.1, per_stratum=True
    )
    assert np.average([each.estimate for each in found.strata], weights=population) == pytest.approx(found.estimate)


def test_with_no_noise_a_lone_stratum_gets_wilsons_interval():
    found = dpci_cli.private_interval(population=[10**12], sample=[60], positive=[30], rho=1e12)
    wilson = stats.binomtest(30, 60).proportion_ci(method="wilson")
    assert (found.lower, found.upper) == pytest.approx(wilson, abs=1e-5)


def population_in_groups(heavy_share):
    """Groups of 1%, 20% with no positives, 50%, and none at all; the rest are in no group."""
    base = twenty_strata(0.2, 0.6)
    population = base.population * np.where(np.arange(20) < 4, 30, 4)
    small = np.where(np.arange(20) < 4, heavy_share, 0.01)
    sizes = np.floor(np.array([small, [0.2] * 20, [0.5] * 20, [0] * 20]) * population)
    yes = np.rint(sizes * np.array([base.proportion, [0] * 20, base.proportion[::-1], [0] * 20]))
    groups = [(name, at + 1) for at, name in enumerate(["small", "negative", "half", "empty"])]
    return replace(
        base,
        population=population,
        sample=base.sample * 2,
        people=np.stack([yes, sizes - yes]),
        layout=Layout(groups),
        subpopulation=True,
    )


@pytest.mark.parametrize("rho", ["0.01", "1", "100"])
@pytest.mark.parametrize("heavy_share", [0.01, 0.002])
def test_every_group_and_difference_covers(rho, heavy_share):
    rows = simulated(population_in_groups(heavy_share), rho, *JOINT)
    for name in JOINT:
        assert min(row["coverage"] for row in rows[name] if row["truth"] is not None) >= 0.885
        assert {row["level"] for row in rows[name]} == {"overall", "group", "difference"}
        assert next(row for row in rows[name] if row["group"] == "empty")["lost"] >= 0.999


@pytest.mark.parametrize("name", STRATIFIED)
def test_groups_of_whole_strata_cover_with_every_method(name):
    scenario = replace(
        twenty_strata(0.2, 0.6), block_starts=np.array([0, 1, 8]), layout=Layout([("a", 1), ("b", 2), ("c", 3)])
    )
    assert min(row["coverage"] for row in simulated(scenario, "0.05", name)[name]) >= 0.885


@pytest.mark.parametrize("name", STRATIFIED)
def test_real_noise_agrees_with_simulation(name):
    """Two-sample tests at 1e-11 each, on one fixed sample, so that noise is all that varies."""
    population, sample, positive, rho = (
        np.array([900, 2000, 400]),
        np.array([200, 150, 100]),
        np.array([60, 75, 30]),
        Fraction(1, 50),
    )
    real = [
        dpci_cli.private_interval(population=population, sample=sample, positive=positive, method=name, rho=rho)
        for _ in range(1200)
    ]
    method = STRATIFIED[name]
    design = StratifiedDesign(population.astype(float), sample if method.public_sizes else None)

    def agree(rho):
        counts, noise = Counts.of(sample, np.tile(positive, (20_000, 1))), SeededNoise(np.random.default_rng(0))
        totals = method.estimate(
            method.measure(counts, design, Options(rho), noise), design, Options(rho), stats.norm.ppf(0.975)
        ).first
        fields = ("estimate", "se", "lower", "upper")
        return all(
            stats.ks_2samp([getattr(each, field) for each in real], getattr(totals, field)[:, 0]).pvalue > 1e-11
            for field in fields
        )

    assert agree(rho)
    assert not agree(rho / 3)


@st.composite
def strata(draw):
    population = draw(st.one_of(st.integers(1, 5), st.integers(1, 10**15)))
    sample = draw(st.integers(1, min(population, 10**9)))
    return population, sample, draw(st.sampled_from([0, sample]) | st.integers(0, sample))


@pytest.mark.parametrize("name", STRATIFIED)
@given(
    st.lists(strata(), min_size=1, max_size=4),
    st.integers(-12, 12),
    st.sampled_from([0.01, 0.9, 0.999999]),
    st.booleans(),
)
def test_intervals_are_ordered_and_finite_at_any_extreme(name, table, exponent, confidence, per_stratum):
    population, sample, positive = np.array(table).T
    method, options = STRATIFIED[name], Options(Fraction(10) ** exponent, per_stratum=per_stratum)
    for subpopulation in {False, not method.paper_name}:
        design = StratifiedDesign(
            population.astype(float), sample if method.public_sizes else None, subpopulation=subpopulation
        )
        answers = method.measure(
            Counts.of(sample, np.tile(positive, (20, 1))), design, options, SeededNoise(np.random.default_rng(0))
        )
        estimates = method.estimate(answers, design, options, stats.norm.ppf(0.5 + confidence / 2))
        for each in filter(None, (estimates.first, estimates.strata)):
            middle = np.where(np.isnan(each.estimate), 0.5, each.estimate)
            assert ((each.lower >= 0) & (each.lower <= middle) & (middle <= each.upper) & (each.upper <= 1)).all()
            assert (np.isfinite(each.se) == np.isfinite(each.estimate)).all()
        assert subpopulation or np.isfinite(estimates.first.estimate).all()
