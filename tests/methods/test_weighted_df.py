"""A group that lies in few clusters gets few degrees of freedom, and so keeps its coverage."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.weighted_stress import Stress, in_clusters
from dpci_cli.designs.clusters import Clusters
from dpci_cli.designs.weighted import Blocks, WeightedDesign
from dpci_cli.inference import degrees_of_freedom, split, weighted_limits
from dpci_cli.inference.intervals import z_value
from dpci_cli.inference.weighted_totals import SamplingError, Totals
from dpci_cli.methods import weighted
from dpci_cli.methods.base import Options
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.shape import TableShape
from dpci_cli.privacy.sums import WeightSums

REPETITIONS, PAIRS, REGIONS, ROWS = 600, np.full(24, 2), 8, 150
STRATA = WeightedDesign(1.0, Clusters(PAIRS), 24, TableShape(REGIONS))


def coverage(design, rho):
    """Of each region's share. A region has three strata of two clusters, whose own shares vary around 0.3."""
    generator = np.random.default_rng(0)
    yes = generator.binomial(ROWS, generator.beta(9, 21, (REPETITIONS, 48)))
    home = np.eye(REGIONS, dtype=np.int64).repeat(48 // REGIONS, axis=0)
    parts = np.stack([yes, ROWS - yes], axis=1)[..., None] * home * GRID
    rows = np.pad(parts.sum(axis=(1, 2)) // GRID, ((0, 0), (0, 1)))
    options = Options(Fraction(rho))
    answers = weighted.measure(
        WeightSums(parts.sum(axis=2), rows, None, parts), design, options, SeededNoise(generator)
    )
    found = weighted.estimate(answers, design, options, z_value(0.95)).first
    return ((found.lower <= 0.3) & (found.upper >= 0.3))[:, 1:].mean()


@pytest.mark.parametrize("rho", [0.5, 5])
def test_groups_of_whole_strata_use_their_own_public_degrees_of_freedom(rho):
    assert coverage(replace(STRATA, blocks=Blocks.of(PAIRS, np.arange(0, 24, 3))), rho) >= 0.94
    assert coverage(STRATA, rho) < 0.92, "the whole design's degrees of freedom must fail"


@pytest.mark.parametrize("rho", [0.5, 5])
def test_other_groups_have_theirs_estimated(rho):
    assert coverage(replace(STRATA, subpopulation=True), rho) >= 0.935


def test_a_release_warns_of_a_group_with_few_clusters(dpci, sample):
    design = "--weight-column", "weight", "--max-weight", "900", "--stratum", "stratum", "--cluster", "psu"
    release = dpci("interval", "health.csv", *design, "--outcome", "diabetes", "--rho", "1", "--by", "stratum").json
    assert "A group has only 1 degree" in release["warnings"][0]


@pytest.mark.parametrize("jackknife", [False, True])
@pytest.mark.parametrize("rho", ["0.1", "1"])
@pytest.mark.parametrize("counts", [[2, 3, 4, 51], [2]])
def test_groups_in_two_to_four_of_sixty_clusters_are_covered(counts, rho, jackknife, monkeypatch):
    stress = Stress(in_clusters(counts, 100), correlation=0.1, jackknife=jackknife)
    assert stress.coverage(Fraction(rho), 600)[0].min() >= 0.92
    monkeypatch.setattr(degrees_of_freedom, "_FEWEST_CLUSTERS", 10)
    assert stress.coverage(Fraction(rho), 200)[0].min() < 0.9, "too many degrees of freedom must fail"


@pytest.mark.parametrize("jackknife", [False, True])
def test_a_lower_limit_near_zero_is_not_drawn_in_by_a_little_noise(jackknife, monkeypatch):
    """With one degree of freedom the beta limits reach 0 and 1, and so hold far less than their variance."""
    stress = Stress(in_clusters([2], 20), correlation=0.05, jackknife=jackknife)
    assert stress.coverage(Fraction(5), 1000)[0].min() >= 0.94

    def by_difference(squared_margin, assumed, wanted, z):
        return np.maximum(squared_margin + z**2 * (wanted - assumed), 0)

    monkeypatch.setattr(weighted_limits, "_at_variance", by_difference)
    assert stress.coverage(Fraction(5), 1000)[0].min() < 0.92


@pytest.mark.parametrize("jackknife", [False, True])
def test_a_large_group_in_two_clusters_is_found_out_when_its_error_cannot_be_heard(jackknife, monkeypatch):
    stress, rho = Stress(in_clusters([2, 58], 400), correlation=0.1, bound=3, jackknife=jackknife), Fraction("0.005")
    assert stress.coverage(rho, 500)[0][1] >= 0.92
    monkeypatch.setattr(split, "_MOST_ON_CONFINEMENT", 0)
    assert stress.coverage(rho, 500)[0][1] < 0.9, "a share that follows the standard error's must fail"


def test_a_total_of_few_clusters_is_widened_even_if_its_error_is_only_predicted():
    totals = Totals.of(Noisy(np.full((1, 2, 1), 1e4), np.zeros((1, 2, 1))), [slice(0, 1)], np.zeros((1, 1, 1)))
    variance, hidden = np.ones((1, 1, 1)), np.ones(1)
    declared = WeightedDesign(1.0, Clusters(np.array([11])), 10).declared
    found = weighted_limits.total_limits(totals, SamplingError(*[variance] * 3, 0.0), hidden, declared, z_value(0.95))
    assert found.upper - found.lower == pytest.approx(2 * 2.571, rel=1e-3), "Student's t on half of 10 df"


def test_a_group_is_credited_only_with_the_clusters_that_show_through_the_noise():
    filled = Noisy(np.array([[[1e6, 27.0, 24.0, *[-5.0] * 6]]]), np.array([[[9.0, 9.0, 1e12, *[9.0] * 6]]]))
    extent = degrees_of_freedom.from_clusters_filled(filled, STRATA.declared)
    overall, seen, hidden, empty, *_ = extent.degrees_of_freedom(STRATA.declared)[0, 0]
    assert (overall, seen, hidden, empty) == (24, pytest.approx(24 * 23 / 47), 1, 1)
