"""A group that lies in few clusters gets few degrees of freedom, and so keeps its coverage."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from dpci_cli.designs.clusters import Clusters
from dpci_cli.designs.weighted import Blocks, WeightedDesign
from dpci_cli.inference.intervals import z_value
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
    options = Options(Fraction(rho))
    answers = weighted.measure(
        WeightSums(parts.sum(axis=2), None, None, parts), design, options, SeededNoise(generator)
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


def test_a_group_whose_clusters_the_noise_hides_gets_a_cautious_guess():
    design, size = replace(STRATA, subpopulation=True), np.array([[400.0, 100, *[300 / 7] * 7]])
    hidden = [Noisy(np.zeros((1, 9)), np.full((1, 9), 1e12))]
    overall, quarter, *_ = design.variance.df_from_extent(hidden, design, size, Fraction(1, 10**6))[0]
    assert (overall, quarter) == (24, pytest.approx(24 * 23 / 47)), "a quarter of the people are in 24 of 48 clusters"
