"""Standard errors that borrow, the split that follows the noise, and the fit of a table to its own margins."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.weighted_stress import NO_CLUSTERING, Stress, Z
from benchmarks.weighted_tables import ratios
from dpci_cli.designs.design_effect import DesignEffect
from dpci_cli.designs.weighted import TABLE_AGAIN, WeightedDesign
from dpci_cli.designs.weights_alone import WeightsAlone
from dpci_cli.inference import borrowing
from dpci_cli.inference.borrowing import Prediction, borrowed
from dpci_cli.inference.fitting import fitted
from dpci_cli.methods import weighted
from dpci_cli.methods.base import Options
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.shape import TableShape
from dpci_cli.privacy.sums import WeightSums
from dpci_cli.statistics.total import Total
from tests.helpers import SHARED, needs_shared

MIXED = np.full((40, 6), 30.0)
ODD_ONE_OUT = Stress(MIXED, np.array([0.3, *[0.01] * 5]), bound=4)


def two_ways(first, second):
    return TableShape(first * second, tuple(np.indices((first, second)).reshape(2, -1)))


def errors_from(answers, noise):
    """Of columns that are each predicted to have a standard error of 1, or up to 7.1 with clustering."""
    answers = np.array(answers, float)[None, None]
    ones = np.ones_like(answers)
    return np.sqrt(
        borrowed(Noisy(answers, noise**2 * ones), Prediction(ones, 100 * ones, borrowing.USUAL), True, Z).seen[0, 0]
    )


def released(stress, options, repetitions=300, **changes):
    generator, design = np.random.default_rng(0), replace(stress.design, **changes)
    sums, _ = stress.draw(repetitions, generator)
    answers = weighted.measure(sums, design, options, SeededNoise(generator))
    return answers, weighted.estimate(answers, design, options, Z).first


def test_with_little_noise_a_standard_error_is_its_answer_however_wrong_the_model():
    assert errors_from([0, 0.01, 1, 3, 1000], 1e-5) == pytest.approx([0, 0.01, 1, 3, 1000], abs=1e-4)


def test_with_much_noise_it_is_the_prediction():
    low, high = errors_from([-100, 100], 100)
    assert 1 < low < high < 1.1 * low < 4.2


def test_it_is_never_put_far_below_its_answer():
    assert errors_from([1000, 1, 1], 100)[0] == 750


def test_it_leans_toward_the_other_columns():
    among_low, among_high = (errors_from([2.5, *[others] * 50], 2)[0] for others in (1, 5))
    assert among_high > 1.3 * among_low


def test_the_prior_allows_for_a_few_huge_clusters(monkeypatch):
    """A standard error of 7 is beyond every roh but the last, and its noise is too large to overrule the model."""
    with_tail = errors_from([7] * 5, 1.5)[0]
    monkeypatch.setattr(borrowing, "USUAL", borrowing.USUAL._replace(odds=(1, 1, 1, 1, 1, 1, 1e-9)))
    assert with_tail > 1.1 * errors_from([7] * 5, 1.5)[0]


def test_a_group_far_more_clustered_than_the_rest_stays_near_its_coverage(monkeypatch):
    assert ODD_ONE_OUT.coverage(Fraction("0.02"), 1500)[0].min() >= 0.93
    monkeypatch.setattr(borrowing, "USUAL", borrowing.USUAL._replace(own_roh=1e-6))
    assert ODD_ONE_OUT.coverage(Fraction("0.02"), 500)[0].min() < 0.9, "one roh for the whole table must fail"


def test_the_interval_follows_the_answer_between_the_models_floor_and_ceiling():
    def allowed(answer, noise):
        ones = np.ones((1, 1, 1))
        found = borrowed(Noisy(answer * ones, noise**2 * ones), Prediction(ones, 100 * ones), True, Z)
        assert found.allowed >= found.seen
        return found.allowed.item() ** 0.5

    assert 1 < allowed(-3, 2) < 2
    assert 3 < allowed(3, 0.5) < 3.1
    assert allowed(100, 100) < 5
    assert 100 < allowed(100, 10) < 101, "an answer that the model cannot explain is believed"


@pytest.mark.parametrize("correlation", [NO_CLUSTERING, 0.3])
@pytest.mark.parametrize("rho", ["0.02", "1"])
def test_tables_with_no_clustering_or_very_much_are_covered(correlation, rho):
    assert Stress(MIXED, correlation, bound=4).coverage(Fraction(rho), 500)[0].mean() >= 0.94


def test_each_cell_spends_on_its_totals_unless_its_standard_error_can_be_heard():
    rho = Fraction("0.1")
    answers, _ = released(Stress(np.tile([2.0, 400.0], (40, 1)), 0.05, bound=4), Options(rho))
    precision = 1 / answers["table"].variance + 1 / answers[TABLE_AGAIN].variance
    small, large = (precision[:, 0] * 4**2 / float(2 * rho)).mean(axis=0)  # as shares of rho
    assert small > 0.6
    assert large < 0.35


def test_a_cell_with_a_low_bound_gets_as_much_less_noise():
    stress, options = Stress(np.full((40, 2), 30.0), 0.01, bound=50), Options(Fraction("0.01"))
    _, alike = released(stress, options)
    _, own = released(stress, options, cell_bounds=np.array([50.0, 1.0]))
    assert np.isnan(alike.estimate[:, 2]).mean() > 0.9
    assert (own.upper - own.lower)[:, 2].mean() < 0.12
    assert ((own.lower <= 0.3) & (own.upper >= 0.3))[:, 2].mean() >= 0.94


def test_the_fit_is_generalised_least_squares():
    generator, shape = np.random.default_rng(0), two_ways(3, 4)
    columns = np.array([*range(13), 13, 15, 16, 17, 18, 19])  # one row of a margin is not asked
    answer, again = (
        Noisy(generator.normal(size=(5, 2, count)), generator.uniform(0.1, 9, (5, 1, count)))
        for count in (len(columns), shape.cells)
    )
    found = fitted(shape, columns, answer, again)
    sums = shape.pooled(np.eye(shape.cells)).T
    asked = np.vstack([sums[columns], np.eye(shape.cells)])
    for at in range(5):
        weighted_asked = asked.T / np.hstack([answer.variance[at, 0], again.variance[at, 0]])
        covariance = np.linalg.inv(weighted_asked @ asked)
        values = sums @ covariance @ weighted_asked @ np.hstack([answer.value[at], again.value[at]]).T
        assert found.value[at] == pytest.approx(values.T)
        assert found.variance[at, 1] == pytest.approx(np.diag(sums @ covariance @ sums.T))


@pytest.mark.parametrize("kind", [WeightsAlone(), DesignEffect(1.0)])
def test_the_overall_figure_and_margins_are_much_better_than_sums_of_their_cells(kind):
    design, options = WeightedDesign(1.0, kind, shape=two_ways(50, 2)), Options(Fraction("0.01"), statistic=Total())
    weights = np.full((300, 2, 100), 200 * GRID)
    sums = WeightSums(weights, np.full((300, 101), 400), squares=weights)
    answers = weighted.measure(sums, design, options, SeededNoise(np.random.default_rng(0)))
    totals = weighted.estimate(answers, design, options, Z).first.estimate
    assert totals == pytest.approx(design.shape.pooled(totals[:, 1:101]))
    noise = totals.std(axis=0) / options.count_variance**0.5
    assert noise[0] < 2.6, "a sum of the cells would have 10"
    assert noise[-1] < 3.6, "and here 7"
    assert noise[1:101].mean() < 1.25


def test_a_table_of_very_many_margins_asks_only_for_those_with_few_rows():
    design = WeightedDesign(1.0, WeightsAlone(), shape=two_ways(1000, 10))
    overall, cells, long, short = design.shape.by_level(design.own_totals)
    assert (overall.all(), cells.any(), long.any(), short.all()) == (True, False, False, True)


@needs_shared
def test_a_real_table_is_near_the_yardstick():
    tables = json.loads((SHARED / "cases" / "tables.json").read_text())
    (table,) = (each for each in tables if each["name"] == "nhanes-obese-health")
    cells = [row for row in ratios(table, SHARED / "data", 100) if row["level"] == "cells"]
    assert np.median([row["median"] for row in cells]) < 1.35
