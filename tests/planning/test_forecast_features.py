"""Amounts, units, bounds by group and contrasts, in `plan`, `simulate` and `inspect --rho`."""

import numpy as np
import pandas as pd
import pytest

import dpci_cli
from dpci_cli.planning.stratified_amounts import without_replacement
from tests.helpers import write

GROUPS = "--by", "g", "--groups", "a,b"
INCOME = "--outcome", "income", "--bounds", "0,400"


@pytest.fixture(autouse=True)
def people(scratch):
    """pop.csv: 2,000 households of three in 40 villages. Incomes are lognormal, and alike within a household."""
    generator, household = np.random.default_rng(3), np.repeat(np.arange(2000), 3)
    rows = pd.DataFrame({"household": household, "village": household // 50, "w": 1, "age": np.tile([5, 30, 70], 2000)})
    rows["g"] = np.where(household % 4, "a", "b")
    rows["income"] = generator.lognormal(4, 0.5, 2000)[household].round(2)
    rows["y"] = generator.random(6000) < rows.age / 100
    rows["size"] = np.where(rows.g == "a", 8, 1)
    rows.to_csv("pop.csv", index=False)
    return rows


def simulated(dpci, *flags, rho="0.1", reps=100):
    ran = dpci("simulate", "pop.csv", *flags, "--rho", rho, "--reps", reps, "--seed", "1")
    assert ran.status == 0, ran.err
    return pd.DataFrame(ran.json["results"]).query("method != 'non-private'")


@pytest.mark.parametrize(("statistic", "in_pandas"), [("mean", "mean"), ("sum", "sum"), ("median", "median")])
@pytest.mark.parametrize("method", ["joint", "weighted"])
def test_a_plan_of_an_amount_matches_its_simulation(dpci, people, statistic, in_pandas, method):
    asked = *INCOME, "--statistic", statistic, "--method", method
    found = simulated(dpci, *asked, "--total-sample", 600, reps=60).iloc[0]
    assert found.truth == pytest.approx(people.income.clip(0, 400).agg(in_pandas), rel=1e-3)
    assert found.coverage >= 0.9
    design = ["--weight-ratio", 1] if method == "weighted" else []
    guesses = "--mean", round(people.income.mean()), "--sd", round(people.income.std()), "--population", 6000
    (row,) = dpci("plan", *asked, *design, *guesses, "--sample", 600, "--rho", "0.1").json["rows"]
    assert row["estimate"] == pytest.approx(found.truth, rel=0.03)
    assert row["width"] == pytest.approx(found.mean_width, rel=0.15)
    assert row["nonprivate_width"] != pytest.approx(found.mean_width, rel=0.15)


@pytest.mark.parametrize(
    "asked",
    [
        (*INCOME, "--statistic", "mean", "--unit", "household", "--versus", "a"),
        ("--standardise", "age", "--standard", "0-17=5,18-64=3,65+=1", "--trend"),
    ],
    ids=["units", "standardised"],
)
def test_drawing_every_cluster_gives_the_widths_that_inspect_expects(dpci, asked):
    """The two come by their sums in different code."""
    design = "--weight-column", "w", "--cluster", "village", "--clusters", 40, "--max-weight", 3, *GROUPS
    seen = dpci("inspect", "pop.csv", *design, *asked, "--rho", "0.1").json
    parts = [seen, *seen["groups"], seen.get("trend") or seen["differences"][0]]
    found = simulated(dpci, *design, *asked, reps=200)
    assert list(found.truth) == pytest.approx([part["estimate"] for part in parts])
    assert list(found.mean_width) == pytest.approx([part["expected_width"] for part in parts], rel=0.1)


def test_an_amount_is_simulated_with_the_sizes_of_a_strata_table(people):
    strata = pd.DataFrame({"g": ["a", "b"], "population": [4500, 1500], "sample": [50, 1500]})
    asked = {"outcome": "income", "bounds": (0, 400), "statistic": "mean", "by": "g", "rho": 1, "repetitions": 50}
    _, sampled, census = dpci_cli.simulate(people, strata=strata, **asked, seed=1)["results"][:3]
    assert sampled["mean_width"] == pytest.approx(2 * 1.96 * people.income.std() / 50**0.5, rel=0.1)
    assert census["mean_width"] == pytest.approx(0, abs=1e-9)


def test_units_are_drawn_whole(dpci):
    asked = *INCOME, "--statistic", "mean", "--total-sample", 600, "--method", "weighted"
    rows, units = (simulated(dpci, *asked, *unit, rho="1e4").iloc[0] for unit in ([], ["--unit", "household"]))
    assert units.mean_width == pytest.approx(rows.mean_width * 3**0.5, rel=0.05)
    assert units.coverage >= 0.9
    call = "simulate", "pop.csv", *asked, "--rho", "1", "--unit"
    assert dpci(*call, "household", "--max-weight", 20).refused("units whose weights sum to up to 30")
    assert dpci(*call, "age", "--cluster", "village", "--clusters", 5).refused("two clusters")


def test_a_bound_for_each_group_narrows_the_light_one(dpci):
    asked = "--weight-column", "size", "--total-sample", 600, *GROUPS
    bounds = [], ["--max-weight-by", "g"], ["--max-weight-by", "g", "--max-weight", "a=27.6,b=3.5"]
    one, worked_out, listed = (simulated(dpci, *asked, *each, rho="0.01").mean_width.iloc[2] for each in bounds)
    assert worked_out == pytest.approx(listed, rel=0.02)
    assert worked_out < one / 2
    assert dpci("simulate", "pop.csv", *asked, "--rho", 1, "--max-weight-by", "g", "--max-weight", "a=30,b=3").refused(
        "above --max-weight 3."
    )


def test_each_of_several_quantiles_has_its_expected_width(dpci):
    write("few.csv", pd.read_csv("pop.csv")[:600].to_csv())
    asked = *INCOME, "--statistic", "median,p90", "--weight-column", "w", "--max-weight", 1, "--rho", "1e4"
    seen = dpci("inspect", "few.csv", *asked).json
    widths = [each["expected_width"] for each in seen["quantiles"]]
    assert widths == pytest.approx([each["upper"] - each["lower"] for each in seen["quantiles"]], rel=0.15)
    assert seen["expected_width"] == widths[0]


def test_the_margin_of_a_mean_is_in_its_units_or_in_percent(dpci):
    asked = "plan", "--population", 1e6, "--sample", 20_000, *INCOME, "--statistic", "mean", "--mean", 50, "--sd", 20
    absolute, relative = (dpci(*asked, "--margin", margin).json for margin in ("0.5", "1%"))
    assert absolute["least_rho"] == relative["least_rho"]
    assert 0.9 < absolute["rows"][0]["width"] <= 1


def test_a_planned_difference_is_as_wide_as_two_independent_groups_make_it(dpci):
    asked = "plan", "--population", 1e6, "--sample", 2000, *GROUPS, "--p", "0.2,0.5", "--versus", "a", "--rho", 1
    _, first, second, difference = dpci(*asked).json["rows"]
    assert (difference["label"], difference["estimate"]) == ("b minus a", pytest.approx(0.3))
    assert difference["width"] == pytest.approx(np.hypot(first["width"], second["width"]), rel=0.05)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--mean", "50"], "--statistic mean"),
        (["--statistic", "mean"], "--bounds"),
        ([*INCOME, "--statistic", "mean", "--p", "0.1"], "--mean and --sd"),
        ([*INCOME, "--statistic", "mean", "--mean", "500"], "between the --bounds"),
        ([*INCOME, "--statistic", "mean", "--mean", "10", "--sd", "100"], "so large an --sd"),
    ],
)
def test_bad_guesses_at_an_amount_are_refused(dpci, flags, words):
    assert dpci("plan", "--population", 6000, "--sample", 600, "--rho", 1, *flags).refused(words)


@pytest.mark.parametrize("size", [10, 40])
def test_rows_are_drawn_evenly_and_without_replacement(size):
    drawn = np.sort(without_replacement(size, 8, 5000, np.random.default_rng(0)), axis=1)
    assert (np.diff(drawn, axis=1) > 0).all()
    assert np.bincount(drawn.ravel()) == pytest.approx(np.full(size, 40_000 / size), rel=0.12)
