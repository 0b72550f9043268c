"""Contrasts cover, and are not much wider than they need be. Every simulation is seeded."""

from fractions import Fraction

import numpy as np
import pytest

from benchmarks.contrast_coverage import Survey
from dpci_cli.designs import contrasts
from dpci_cli.inference.correlation import independent

ROWS, SHARES, REPETITIONS = (1500, 1500), (0.3, 0.3), 800
LEAST = 0.925  # three standard errors below 0.95


@pytest.mark.parametrize(
    ("kind", "question"),
    [
        ("clusters", "Standardised"),
        ("jackknife", "Means"),
        ("weights", "Totals"),
        ("joint", "Standardised means"),
        ("joint-priv", "Standardised"),
    ],
)
def test_contrasts_of_opposed_groups_cover(kind, question):
    coverage, _ = Survey(kind, question, ROWS, SHARES, -0.8, parts=12).coverage(Fraction(1, 2), REPETITIONS)
    assert coverage.min() > LEAST
    assert coverage.min() < 0.985


def test_opposed_groups_would_not_cover_if_taken_as_independent(monkeypatch):
    survey = Survey("clusters", "Shares", ROWS, SHARES, -1, effect=0.5)
    assert survey.coverage(Fraction(1), REPETITIONS)[0] > LEAST
    monkeypatch.setattr(contrasts, "measured", lambda _, __, each, z: independent(each.sampling, each.combinations))
    assert survey.coverage(Fraction(1), REPETITIONS)[0] < 0.9


def test_groups_that_move_together_have_a_difference_narrower_than_either():
    found, _ = Survey("clusters", "Shares", ROWS, SHARES, 1, effect=0.6).estimates(Fraction(1), 50)
    groups, difference = (np.mean(each.upper - each.lower, axis=0) for each in (found.first, found.comparisons[0]))
    assert difference[0] < 0.7 * groups[1:].min()


def test_the_skewness_of_groups_that_move_together_cancels():
    survey = Survey("clusters", "Shares", (15000, 15000), (0.1, 0.1), 1, effect=0.5)
    (difference,) = survey.estimates(Fraction(10**6), 50)[0].comparisons
    students_width = 2 * 2.045 * difference.se
    assert 1 < np.median((difference.upper - difference.lower) / students_width) < 1.5


def test_means_that_share_strong_strata_cover():
    """Groups that take credit for the strata are correlated, though their rows are not."""
    survey = Survey("joint", "Means", ROWS, (0.5, 0.5), 1, effect=10, parts=8)
    assert survey.coverage(Fraction(100), REPETITIONS)[0].min() > LEAST
