"""Coverage of `joint` and `joint-priv` when the positives lie in heavily weighted strata. All seeded, at 95%."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks import sweep
from benchmarks.random_designs import KINDS, random_designs
from dpci_cli.inference import rates, ratios
from dpci_cli.inference.difference import difference
from dpci_cli.inference.intervals import z_value
from dpci_cli.methods import STRATIFIED
from dpci_cli.methods.base import Options
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.planning.stratified_samples import Scenario
from dpci_cli.planning.targets import Layout
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.sums import Counts
from tests.helpers import SHARED, needs_shared, simulated

JOINT = ("joint", "joint-priv")
Z, FLOOR = z_value(0.95), 0.935
UNDERCOVERED = json.loads((SHARED / "cases" / "undercovered.json").read_text()) if SHARED.is_dir() else {}


def scenario_of(population, sample, positive):
    return Scenario.of("heavy", population, sample, np.divide(positive, population))


def in_groups(scenario, yes, no):
    groups = [(str(at), at + 1) for at in range(len(yes))]
    return replace(scenario, people=np.array([yes, no], float), layout=Layout(groups), subpopulation=True)


def least_coverage(scenario, rho, *methods, **options):
    rows = simulated(scenario, str(rho), *methods, confidence=0.95, repetitions=20_000, **options)
    return min(row["coverage"] for name in methods for row in rows[name])


def estimates(name, scenario, counts, rho, generator):
    method, options, design = STRATIFIED[name], Options(Fraction(rho)), scenario.design()
    design = design if method.public_sizes else replace(design, public_sample=None)
    return method.estimate(method.measure(counts, design, options, SeededNoise(generator)), design, options, Z).first


def coverage_of_a_difference(name, scenario, rho):
    generator = np.random.default_rng(0)
    first, second = (estimates(name, scenario, scenario.draw(20_000, generator), rho, generator) for _ in range(2))
    found = difference(first, second, independent=True, z=Z)
    return ((found.lower <= 0) & (found.upper >= 0)).mean()


HEAVY = {
    "often none in the sample": (8, [9000, 50_000], [50, 2500], [330, 10]),
    "a few in the sample": (2, [60_000, 300_000], [40, 4000], [5000, 300]),
    "variance lost in noise": (0.2, [6000, 40_000], [120, 4000], [220, 8]),
    "a thin stratum, mostly yes": (5, [2000, 90_000], [5, 9000], [1500, 50]),
}


@pytest.mark.parametrize("name", JOINT)
@pytest.mark.parametrize("case", HEAVY)
def test_the_total_covers(case, name):
    rho, *strata = HEAVY[case]
    assert least_coverage(scenario_of(*strata), rho, name) >= FLOOR


@pytest.mark.parametrize("name", JOINT)
def test_a_group_of_whole_strata_covers(name):
    scenario = scenario_of([9000, 50_000, 20_000], [50, 2500, 900], [330, 10, 6000])
    scenario = replace(scenario, block_starts=np.array([0, 2]), layout=Layout([("heavy", 1), ("plain", 2)]))
    assert least_coverage(scenario, 8, name) >= FLOOR


@pytest.mark.parametrize(("name", "rho"), [("joint", 0.15), ("joint-priv", 0.2)])
def test_a_group_across_strata_covers(name, rho):
    whole = scenario_of([3000, 12_000], [400, 5000], [70, 2])
    assert least_coverage(in_groups(whole, [[68, 2], [2, 0]], [[2800, 11_500], [130, 498]]), rho, name) >= 0.94


@pytest.mark.parametrize("name", JOINT)
def test_the_difference_of_two_samples_covers(name):
    rho, *strata = HEAVY["a few in the sample"]
    assert coverage_of_a_difference(name, scenario_of(*strata), rho) >= FLOOR


@pytest.mark.parametrize("rows", [1, 2, 3])
def test_a_stratum_of_a_few_rows_covers_at_every_proportion(rows):
    positive = np.arange(rows + 1)
    counts = Counts.of(np.array([rows]), positive[:, None])
    found = estimates("joint", scenario_of([10**6], [rows], [0]), counts, 10**9, np.random.default_rng(0))
    truth = np.linspace(0, 1, 1001)
    covered = (found.lower <= truth) & (truth <= found.upper)
    assert (covered * stats.binom.pmf(positive[:, None], rows, truth)).sum(axis=0).min() >= FLOOR


def test_a_heavy_stratum_with_no_positives_gets_the_rule_of_three():
    """The other stratum is taken whole, so all the doubt is about this one."""
    scenario, sample = scenario_of([10**6, 1000], [500, 1000], [0, 0]), np.array([500, 1000])
    found = estimates("joint", scenario, Counts.of(sample, np.array([0, 400])), 10**9, np.random.default_rng(0))
    assert (found.upper - found.estimate).item() == pytest.approx(3 / 500, rel=0.02)
    assert (found.estimate - found.lower).item() < 0.1 / 500


@pytest.mark.parametrize("proportion", [0.01, 0.2, 0.5, 0.9])
def test_no_sharing_out_of_the_positives_beats_the_largest_rate(proportion):
    population, rate = np.array([0.1, 0.3, 0.6]), np.array([9.0, 4, 3])
    best = optimize.minimize(
        lambda p: -(population * rate) @ (p * (1 - p)) / (proportion * (1 - proportion)),
        np.full(3, proportion),
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda p: population @ p - proportion},
    )
    most = rates.of_strata(rate, StratifiedDesign(population, None), np.array([proportion])).most.item()
    assert -best.fun - 1e-6 <= most <= -best.fun * 1.25


def test_the_two_sides_of_a_table_may_have_unequal_noise():
    one, two = np.ones(1), np.full(1, 2.0)
    table = ratios.Table(yes=one, no=one, yes_variance=one, no_variance=two)
    assert (table.noise().at(0.0), table.noise().at(1.0), table.size.variance) == (1, 2, 3)
    assert table.squares_about(0.5).variance == 3 / 16


@pytest.mark.parametrize("name", JOINT)
def test_the_forecast_allows_for_heavy_strata_as_the_interval_does(name):
    scenario = scenario_of([50_000, 50_000], [100, 5000], [0, 15_000])
    forecast = STRATIFIED[name].forecast(scenario.design(), scenario.proportion, Options(Fraction(5)))
    width = simulated(scenario, 5, name, confidence=0.95, repetitions=2000)[name][0]["mean_width"]
    assert 2 * Z * (forecast.sampling_variance + forecast.extrinsic_variance) ** 0.5 == pytest.approx(width, rel=0.1)


@needs_shared
@pytest.mark.parametrize("case", UNDERCOVERED)
def test_the_designs_known_to_be_hard(case):
    entry = UNDERCOVERED[case]
    scenario = scenario_of(entry["population"], entry["sample"], entry["population_positive"])
    if entry["target"].startswith("difference"):
        assert coverage_of_a_difference(entry["method"], scenario, entry["rho"]) >= FLOOR
        return
    if "group_yes" in entry:
        scenario = in_groups(scenario, entry["group_yes"], entry["group_no"])
    per_stratum = entry["target"].startswith("stratum")
    assert least_coverage(scenario, entry["rho"], entry["method"], per_stratum=per_stratum) >= FLOOR


def test_random_designs_are_seeded_sound_and_of_every_kind():
    designs = random_designs(60, seed=0)
    assert designs == random_designs(60, seed=0) != random_designs(60, seed=1)
    assert {name.split("_")[0] for name in designs} == set(KINDS)
    for entry in designs.values():
        assert all(1 <= rows <= people for rows, people in zip(entry["sample"], entry["population"], strict=True))
        assert np.sum(entry["group_yes"] + entry["group_no"], axis=0).tolist() == entry["population"]


def test_the_sweep_tells_a_method_that_covers_from_one_that_does_not(tmp_path, capsys):
    rho, population, sample, positive = HEAVY["often none in the sample"]
    entry = {"rho": rho, "population": population, "sample": sample, "population_positive": positive}
    (tmp_path / "designs.json").write_text(json.dumps({"heavy": entry}))
    sweep.main([str(tmp_path / "designs.json"), "--repetitions", "2000"])
    lines = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if line.startswith("| overall")]
    short = {line[1]: line[3] for line in lines}
    assert (short["joint"], short["popnz"]) == ("0 of 1", "1 of 1")
