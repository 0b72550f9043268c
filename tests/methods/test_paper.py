"""The paper's three algorithms: its figures, its formulas, and its traps."""

from fractions import Fraction

import numpy as np
import pytest

import dpci_cli
from benchmarks.paper_designs import twenty_strata
from dpci_cli.methods import STRATIFIED
from dpci_cli.methods.base import Options
from dpci_cli.methods.strnz_priv import reciprocal_moments
from dpci_cli.planning.stratified_samples import Scenario
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.design import StratifiedDesign
from tests.helpers import simulated

PAPER = ("strnz", "popnz", "strnz-priv")
ONE = Scenario.of("one", [1750], [152], 0.5)


def test_one_stratum_widths_and_coverage():
    rows, at_half_the_budget = simulated(ONE, "1/152", *PAPER), simulated(ONE, "1/304", *PAPER)
    for name, width in zip(PAPER, (0.228, 0.295, 0.327), strict=True):
        assert rows[name][0]["mean_width"] == pytest.approx(width, rel=0.02)
        assert rows[name][0]["coverage"] == pytest.approx(0.9, abs=0.012)
        assert at_half_the_budget[name][0]["mean_width"] != pytest.approx(width, rel=0.02)


@pytest.mark.parametrize(
    ("low", "high", "widths"), [(0.4, 0.6, (0.073, 0.043, 0.111)), (0.05, 0.15, (0.067, 0.033, 0.096))]
)
def test_twenty_strata_widths(low, high, widths):
    rows = simulated(twenty_strata(low, high), "1/152", *PAPER, clip_strata=True)
    assert [rows[name][0]["mean_width"] for name in PAPER] == pytest.approx(widths, rel=0.1)


def test_clipping_strata_biases_the_total():
    many = Scenario.of("many", [200] * 300, [12] * 300, 0.03)
    coverage = [
        simulated(many, "0.05", "strnz", clip_strata=clip, repetitions=4000)["strnz"][0]["coverage"]
        for clip in (False, True)
    ]
    assert coverage[0] > 0.885
    assert coverage[1] < 0.01


def estimate(name, population, sizes, **answers):
    design = StratifiedDesign(np.array(population, float), None if sizes is None else np.array(sizes))
    noisy = {
        key: Noisy(np.array([value], float), np.full((1, len(value)), variance))
        for key, (value, variance) in answers.items()
    }
    totals = STRATIFIED[name].estimate(noisy, design, Options(Fraction(1)), 2.0).first
    return totals.estimate.item(), totals.se.item() ** 2


def test_algorithm_1_by_hand():
    first = 0.9 * (0.3 * 0.7 + 0.02) / 9 + 0.02
    second = 0.8 * (-0.05 * 1.05 + 0.005) / 19 + 0.005
    assert estimate("strnz", [100, 100], [10, 20], positive=([3, -1], 2)) == pytest.approx(
        (0.125, (first + second) / 4)
    )


def test_algorithm_3_by_hand_with_sizes_below_2_and_above_the_population():
    first = 98 / 99 * 0.25 / 2 + (3 + 0.25 * 5) / 4
    second = 0 + (3 + 0.01 * 5) / 120**2
    found = estimate("strnz-priv", [100, 100], None, positive=([1, 12], 3), sample=([-4, 120], 5))
    assert found == pytest.approx((0.3, (first + second) / 4))


def test_a_negative_noisy_variance_leaves_the_noise_part_whole():
    assert estimate("popnz", [100], [10], total=([30], 25), variance=([-1e6], 1)) == pytest.approx((0.3, 0.0025))


@pytest.mark.parametrize("name", ["strnz", "popnz"])
def test_a_stratum_of_one_row_gets_the_worst_case_variance(name):
    found = dpci_cli.private_interval(population=[100], sample=[1], positive=[1], method=name, rho=1e12)
    assert found.se == pytest.approx(np.sqrt(0.99 / 4), rel=1e-4)


@pytest.mark.parametrize("name", STRATIFIED)
def test_a_census_still_gets_noise(name):
    found = [
        dpci_cli.private_interval(population=[9000], sample=[9000], positive=[4000], method=name, rho=0.5)
        for _ in range(3)
    ]
    assert len({each.estimate for each in found}) > 1
    assert all(0.5 / 9000 < each.se < 100 / 9000 for each in found)


def test_the_reciprocal_expansion_matches_integration():
    from scipy import stats

    kept = {"lb": 1, "ub": 199, "conditional": True}
    exact = [stats.norm(100, 8).expect(lambda x, power=power: x**-power, **kept) for power in (1, 2)]
    assert np.ravel(reciprocal_moments(np.array([100.0]), 64)) == pytest.approx(exact, rel=5e-5)
    assert np.ravel(reciprocal_moments(np.array([100.0]), 64, order=0)) != pytest.approx(exact, rel=5e-5)


@pytest.mark.parametrize(
    ("name", "positive", "rho", "warning"),
    [("strnz", 2, 1e6, "Wald"), ("strnz-priv", 2, 1e6, "Wald"), ("strnz-priv", 250, 1e-6, "coefficient of variation")],
)
def test_a_method_warns_outside_its_comfort(name, positive, rho, warning):
    design = {"population": [10**5], "sample": [500], "method": name}
    assert any(warning in each for each in dpci_cli.private_interval(**design, positive=[positive], rho=rho).warnings)
    assert not dpci_cli.private_interval(**design, positive=[250], rho=1e6).warnings
