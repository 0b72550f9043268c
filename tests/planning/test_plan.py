import itertools
import json
from fractions import Fraction

import numpy as np
import pytest

from benchmarks import paper_designs
from dpci_cli.methods import STRATIFIED
from dpci_cli.methods.base import Options
from dpci_cli.planning.plan import Goal, make_plan
from dpci_cli.planning.scenario import assumed
from dpci_cli.planning.stratified_samples import Scenario
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.settings import Settings
from tests.helpers import SHARED, simulated, write

ONE = "--population", "1750", "--sample", "152", "--p", "0.5"
CASES = [
    (paper_designs.one_stratum(), "1/152"),
    (paper_designs.twenty_strata(0.05, 0.15), "0.03"),
    (paper_designs.unemployment(), "1e-4"),
]
if SHARED.is_dir():
    names = [
        name for name, entry in json.loads((SHARED / "designs.json").read_text()).items() if entry["kind"] == "paper"
    ]
    CASES += [(each, each.rho) for each in assumed(Settings(), str(SHARED / "designs.json"), names, None, None)]


@pytest.mark.parametrize(("scenario", "rho"), CASES, ids=[f"{each.name}" for each, _ in CASES])
def test_planned_widths_match_simulation(scenario, rho):
    rows = simulated(scenario, rho, repetitions=3000)
    for row in make_plan(scenario, Goal(Fraction(rho), confidence=0.9))["methods"]:
        if (row["size_variation"] or 0) < 0.1:
            assert row["width"] == pytest.approx(rows[row["method"]][0]["mean_width"], rel=0.05)


def test_the_papers_lower_bounds_and_bias(dpci):
    rows = dpci("plan", *ONE, "--rho", "1/152").json["methods"]
    assert [round(row["width_ratio_bound"], 2) for row in rows[:3]] == [1.73, 2.24, 2.41]
    assert [row["extrinsic_variance"] * 152 for row in rows[:3]] == pytest.approx([0.5, 1, 1.25])
    assert rows[2]["bias"] == pytest.approx(0.5 * (1 / 152 + 3 / 152**2))


@pytest.mark.parametrize(
    ("flag", "field", "target"), [("--width", "width", 0.2), ("--width-ratio", "width_ratio", 1.1)]
)
def test_the_least_rho_just_reaches_the_target(dpci, flag, field, target):
    for row in dpci("plan", *ONE, flag, target).json["methods"]:
        at, below = (
            dpci("plan", *ONE, "--method", row["method"], "--rho", rho).json["methods"][0][field]
            for rho in (row["least_rho"], row["least_rho"] * 0.98)
        )
        assert at <= target < below


def test_a_width_that_sampling_error_rules_out(dpci):
    plan = dpci("plan", *ONE, "--width", "0.1").json
    assert (plan["feasible"], {row["least_rho"] for row in plan["methods"]}) == (False, {None})
    assert "Sampling error alone" in dpci("plan", *ONE, "--width", "0.1", "--format", "table").out


def test_the_recommendation_follows_what_is_secret(dpci):
    assert [dpci("plan", *ONE, "--rho", "1", *flags).json["recommended"] for flags in ([], ["--private-sizes"])] == [
        "joint",
        "joint-priv",
    ]


@pytest.mark.parametrize("name", ["strnz", "popnz", "joint", "strnz-priv"])
@pytest.mark.parametrize("rho", [Fraction(1, 50), Fraction(1, 2)])
def test_the_allocation_is_as_good_as_a_search_of_all(name, rho):
    population, proportion = np.array([3000.0, 1000, 400]), np.array([0.01, 0.5, 0.2])

    def variance(sample):
        forecast = STRATIFIED[name].forecast(StratifiedDesign(population, np.array(sample)), proportion, Options(rho))
        return forecast.sampling_variance + forecast.extrinsic_variance

    best = min(variance([a, b, 90 - a - b]) for a, b in itertools.product(range(2, 87), repeat=2) if a + b <= 88)
    plan = make_plan(
        Scenario.of("three", population, None, proportion), Goal(rho, total_sample=90, methods=[STRATIFIED[name]])
    )
    private, proportional, neyman = (each["sample"] for each in plan["allocations"])
    assert (sum(private), proportional, neyman) == (90, [61, 21, 8], [28, 47, 15])
    assert variance(private) <= 1.01 * best


def test_a_plan_from_a_table_with_proportions_and_no_sample(dpci):
    write("s.csv", "area,N,proportion\nbig,9000,0.02\nsmall,10,0.5\nmiddle,1000,0.5\n")
    assert dpci("plan", "--strata", "s.csv", "--rho", "1").refused("--total-sample")
    assert dpci("plan", "--strata", "s.csv", "--rho", "1", "--total-sample", "5").refused("from 6")
    table = dpci("plan", "--strata", "s.csv", "--rho", "1", "--total-sample", "9000", "--format", "csv").out
    assert table.splitlines()[:1] == ["stratum,private,proportional,neyman"]
    assert table.splitlines()[2].endswith(",9,10")
