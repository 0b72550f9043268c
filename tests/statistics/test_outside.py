"""A statistic that the package has never heard of is released by groups, with no change to the package."""

import numpy as np
import pandas as pd
import pytest

import dpci_cli
from dpci_cli import statistics
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.privacy import noise
from dpci_cli.statistics.categories import EachCategory
from dpci_cli.statistics.proportion import Proportion


class Cumulative(EachCategory, Proportion):
    """For ordered categories: the share in each one or an earlier one."""

    name = "cumulative"

    def counted(self, outcomes):
        return [slice(0, last + 1) for last in range(outcomes)]


CLUSTERS = 24
DESIGNS = {
    "clusters": {"cluster": "psu", "clusters": CLUSTERS},
    "replicates": {"replicates": "r", "replicate_type": "jk1"},
}


@pytest.fixture
def rows(monkeypatch):
    monkeypatch.setattr(statistics, "STATISTICS", [*statistics.STATISTICS, Cumulative()])
    generator = np.random.default_rng(0)
    monkeypatch.setattr(noise, "ExactNoise", lambda rho: SeededNoise(generator))
    psu = generator.integers(CLUSTERS, size=6000)
    frame = pd.DataFrame({"psu": psu, "w": generator.uniform(20, 60, len(psu))})
    frame["grade"] = 1 + generator.binomial(3, generator.uniform(0.3, 0.7, CLUSTERS)[psu])
    frame["sex"] = generator.choice(["f", "m"], len(psu))
    for dropped in range(CLUSTERS):
        frame[f"r{dropped + 1}"] = np.where(psu == dropped, 0, frame.w * CLUSTERS / (CLUSTERS - 1))
    return frame


@pytest.mark.parametrize("design", DESIGNS)
def test_it_agrees_with_the_same_shares_asked_one_by_one(rows, design):
    flags = DESIGNS[design] | {"weight_column": "w", "max_weight": 60, "by": "sex", "groups": "f,m"}
    question = {"statistic": "cumulative", "outcome": "grade", "categories": [1, 2, 3, 4]}
    release = dpci_cli.interval(rows, **flags, **question, rho=10**6, ledger="l.json")
    assert release.statistic == "cumulative"
    for grade in (1, 2, 3):
        ordinary = dpci_cli.inspect(rows, **flags, outcome=f"grade <= {grade}")
        for group, expected in zip(release.groups, ordinary.groups, strict=True):
            found = group.categories[grade - 1]
            assert found.estimate == pytest.approx(expected["estimate"], abs=1e-4)
            assert found.se == pytest.approx(expected["se"], rel=0.02)
            assert (found.lower, found.upper) == pytest.approx((expected["lower"], expected["upper"]), abs=0.01)


def test_a_method_that_was_not_proved_for_it_refuses(rows):
    with pytest.raises(dpci_cli.InputError, match="joint has no"):
        dpci_cli.interval(
            rows, population=10**6, statistic="cumulative", outcome="grade", categories=[1, 2, 3, 4], rho=1, ledger="l"
        )
