"""Coverage of `weighted` in seeded samples from a clustered population. The benchmark has the whole grid."""

from fractions import Fraction

import pytest

from benchmarks.weighted_coverage import Case, Replicated, categories_over_separate, samples, synthetic
from dpci_cli.planning.seeded_noise import SeededNoise

POPULATION = synthetic()
RARE, _, COMMON = POPULATION.outcomes
RHOS = [Fraction("0.005"), Fraction("0.5")]
TABLE = {"by": POPULATION.ways, "categories": [0, 1, 2, 3, 4]}


def case(cluster, size, weights, outcome, total=False, replicates=None, **question):
    scenario = dict(samples(POPULATION, cluster, weights, outcome, **question))[size]
    return Case("", "", Replicated.made_from(scenario, replicates) if replicates else scenario, total)


CASES = {
    "few clusters": lambda: case("village", 15, "equal", COMMON),
    "rare and heavy": lambda: case("village", 40, "heavy", RARE),
    "groups": lambda: case("village", 40, "subsampled", COMMON, by=POPULATION.ways[0]),
    "jackknife": lambda: case("village", 40, "light", COMMON, replicates="jk1"),
    "weights alone": lambda: case(None, 1000, "heavy", COMMON),
    "table": lambda: case("village", 15, "equal", COMMON, **TABLE),
    "totals": lambda: case(None, 1000, "heavy", COMMON, total=True, **TABLE),
}


def holds(name):
    """Every estimate meets its target, give or take three Monte Carlo errors."""
    rows = CASES[name]().run(1000, RHOS)
    return bool((rows.margin > -3 * (0.06 * 0.94 / 1000) ** 0.5).all())


@pytest.mark.parametrize("name", CASES)
def test_coverage_meets_its_target(name):
    assert holds(name)


@pytest.mark.parametrize("name", ["groups", "jackknife", "weights alone", "totals"])
def test_noise_at_twice_its_stated_scale_is_caught(name, monkeypatch):
    honest = SeededNoise.add

    def doubled(self, values, squared_sensitivity, rho):
        noisy, variance = honest(self, values, squared_sensitivity, rho / 4)
        return noisy, variance / 4

    monkeypatch.setattr(SeededNoise, "add", doubled)
    assert not holds(name)


@pytest.mark.parametrize(("cluster", "rho"), [("village", "0.00007"), (None, "0.0007")])
def test_categories_cost_far_less_than_a_release_for_each(cluster, rho):
    """The saving is in the noise of the totals, so rho is small enough for that to be most of the width."""
    over_separate, over_plain = categories_over_separate(POPULATION, cluster, Fraction(rho), 100)
    assert over_plain > 2
    assert 5**-0.5 < over_separate <= 0.75


def test_categories_that_borrow_are_narrower_than_if_each_error_were_heard_alone():
    """Heard alone, with 60% of rho, they are 2.5 times as wide as the non-private intervals."""
    over_separate, over_plain = categories_over_separate(POPULATION, "village", Fraction("0.0007"), 100)
    assert over_plain < 2.3
    assert over_separate < 0.9


def test_one_heavy_positive_is_not_taken_for_a_light_one():
    """Four positives are expected, and a sample with just one must still reach the truth."""
    (row,) = case(None, 200, "heavy", "score <= 0.08").run(4000, [Fraction(5)]).itertuples()
    assert row.coverage >= row.plain - 0.01


def test_the_total_of_a_group_in_few_clusters_allows_for_its_own_degrees_of_freedom():
    rows = case("village", 15, "equal", COMMON, total=True, by="b < 0.25").run(4000, [Fraction(5)])
    assert rows.margin.min() >= 0
