from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from dpci_cli.errors import InputError
from dpci_cli.methods import STRATIFIED
from dpci_cli.methods.base import Options
from dpci_cli.privacy.budget import epsilon_at, parse_rho, resolve_rho
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.noise import ExactNoise, gaussian_within, root_up
from dpci_cli.privacy.sums import Counts


def has_variance(draws, variance):
    """A two-sided chi-square test with a false-alarm rate of 1e-11."""
    low, high = stats.chi2.interval(1 - 1e-11, draws.size)
    return low < (draws**2 / variance).sum() < high


@pytest.mark.parametrize("rho", [Fraction(1, 1000), Fraction(1, 2), Fraction(10**9)])
def test_real_noise_has_the_stated_variance_and_no_other(rho):
    noisy, stated = ExactNoise(rho).add(np.full((1, 4000), 7), np.array([2**56]), rho)
    assert stated[0] == pytest.approx(2**56 / (2 * float(rho)), rel=1e-12)
    assert has_variance(noisy - 7, stated)
    assert not has_variance(noisy - 7, stated * 1.3**2)
    assert not has_variance(noisy - 7, stated / 1.3**2)


@pytest.mark.parametrize(
    ("name", "answer", "truth", "variance"),
    [
        ("strnz", "positive", 5, 1 / (2 * 0.01)),
        ("strnz-priv", "positive", 5, 1 / (2 * 0.003)),
        ("strnz-priv", "sample", 20, 1 / (2 * 0.007)),
        ("popnz", "total", 250, 50**2 / (2 * 0.003)),
        ("popnz", "variance", 2450 * 5 * 15 / 19, 2450**2 / (2 * 0.007)),
        ("joint", "total", 250, 50**2 / (2 * 0.003)),
        ("joint-priv", "size", 20, 1 / (2 * 0.007)),
    ],
)
def test_each_method_adds_the_noise_of_its_formula(name, answer, truth, variance):
    strata, rho = 3000, Fraction(1, 100)  # each stratum is a group, so one call gives many draws
    sample = np.full(strata, 20)
    public = sample if STRATIFIED[name].public_sizes else None
    design = StratifiedDesign(np.full(strata, 1000.0), public, np.arange(strata))
    counts = Counts.of(sample, np.full(strata, 5))
    noisy = STRATIFIED[name].measure(counts, design, Options(rho, split=0.3), ExactNoise(rho))[answer]
    assert noisy.variance == pytest.approx(variance, rel=1e-6)
    assert has_variance(noisy.value - truth, variance)
    assert not has_variance(noisy.value - truth, variance * 1.3**2)


@given(st.fractions(Fraction(1, 10**12), 10**12, max_denominator=10**12), st.integers(1, 2**58))
def test_the_privacy_map_never_exceeds_the_budget(rho, squared):
    sensitivity = root_up(squared)
    measurement, scale = gaussian_within(sensitivity, rho)
    assert Fraction(measurement.map(sensitivity)) <= rho
    assert rho * Fraction(999_999, 1_000_000) < squared / (2 * Fraction(scale) ** 2) <= rho


def test_a_method_cannot_overspend():
    noise = ExactNoise(Fraction(1))
    noise.add(np.zeros((1, 1), int), np.array([1]), Fraction(2, 3))
    with pytest.raises(RuntimeError, match="budget"):
        noise.add(np.zeros((1, 1), int), np.array([1]), Fraction(1, 2))


@pytest.mark.parametrize(("rho", "epsilon"), [("0.001", 0.18290), ("0.5", 5.22153)])
def test_epsilon_and_rho_convert_both_ways(rho, epsilon):
    assert epsilon_at(Fraction(rho), 1e-6) == pytest.approx(epsilon, abs=1e-5)
    back = resolve_rho(None, epsilon, "1e-6")
    assert float(back) == pytest.approx(float(rho), rel=1e-4)
    assert epsilon_at(back, 1e-6) <= epsilon


def test_budgets_are_read_as_written():
    assert [parse_rho(each) for each in ("0.1", 0.1, "1e-1", " 1/10 ", Fraction(1, 10))] == [Fraction(1, 10)] * 5


@pytest.mark.parametrize("text", ["0", "-1", "nan", "inf", "1/0", "", "1e999999999", "0,1", "1e-13", True])
def test_other_budgets_are_refused(text):
    with pytest.raises(InputError, match="--rho"):
        parse_rho(text)
