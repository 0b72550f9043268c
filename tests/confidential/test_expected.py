"""`inspect --rho`, against real releases whose noise is seeded."""

import numpy as np
import pandas as pd
import pytest

import dpci_cli
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.privacy import noise
from tests.helpers import write

BY = {"by": "g", "groups": ["light", "heavy"]}
WEIGHTED = {"weight_column": "w", "max_weight": 100, "cluster": "psu", "clusters": 20}
FLAGS = "--weight-column w --cluster psu --by g --groups light,heavy".split()  # noqa: SIM905


@pytest.fixture
def rows():
    generator, at = np.random.default_rng(0), np.arange(1200)
    heavy = at % 3 == 0
    columns = {"g": np.where(heavy, "heavy", "light"), "w": np.where(heavy, 100, 8), "psu": at // 60}
    frame = pd.DataFrame({"y": generator.random(1200) < 0.3, "kind": at % 4 // 2, "stratum": at % 2, **columns})
    frame.to_csv("d.csv", index=False)
    write("s.csv", "stratum,population\n0,9000\n1,30000\n")
    return frame


def figures(result, field):
    parts = [result, *result["groups"]]
    return [field(each) for part in parts for each in part.get("categories") or [part]]


@pytest.mark.parametrize(
    "question",
    [WEIGHTED, {"strata": "s.csv"}, {**WEIGHTED, "outcome": "kind", "categories": [0, 1], "statistic": "total"}],
)
def test_expected_widths_are_the_mean_of_released_ones(rows, monkeypatch, question):
    seeded = SeededNoise(np.random.default_rng(5))
    monkeypatch.setattr(noise, "ExactNoise", lambda _: seeded)
    ledgers = [f"{at}.json" for at in range(50 if "statistic" in question else 10)]  # a total's width varies by 30%
    releases = [dpci_cli.interval(rows, **question, **BY, rho=0.2, ledger=each).to_dict() for each in ledgers]
    released = np.mean([figures(each, lambda row: row["upper"] - row["lower"]) for each in releases], axis=0)

    def expected(rho):
        return figures(vars(dpci_cli.inspect(rows, **question, **BY, rho=rho)), lambda row: row["expected_width"])

    assert expected(0.2) == pytest.approx(released, rel=0.15)
    assert expected(0.02) != pytest.approx(released, rel=0.15)


def test_the_best_remedy_gains_what_it_promises(dpci, rows):
    ran = dpci("inspect", "d.csv", *FLAGS, "--max-weight", "100", "--rho", "0.02")
    light, advice = ran.json["groups"][0], ran.json["advice"]
    assert "wide" in light["likely_flags"]
    assert "leaks a little" in ran.err
    assert (advice["rows"], advice["width"]) == (1, light["expected_width"])
    assert "--max-weight-by g" in advice["remedies"][0]["change"]
    alone = dpci_cli.inspect(rows[rows.g == "light"], **WEIGHTED | {"max_weight": 8}, rho=0.02)
    assert advice["remedies"][0]["width"] == pytest.approx(alone.expected_width, rel=0.2)


def test_every_format_has_the_widths_and_none_without_a_rho_or_a_bound(dpci, rows):
    call = "inspect", "d.csv", *FLAGS
    assert "expected" in dpci(*call, "--max-weight", "100", "--rho", "1", "--format", "table").out
    assert "expected_width" in dpci(*call, "--max-weight", "100", "--epsilon", "1", "--format", "csv").out
    assert "expected_width" not in dpci(*call, "--max-weight", "100").out
    unbounded = dpci(*call, "--rho", "1")
    assert "expected_width" not in unbounded.json
    assert "give --max-weight" in unbounded.err


def test_a_rho_that_protects_little_is_put_in_words(dpci, rows):
    assert "rightly up to 9" in dpci("inspect", "d.csv", "--strata", "s.csv", "--rho", "2").err
    assert "rightly" not in dpci("inspect", "d.csv", "--strata", "s.csv", "--rho", "1").err
