"""Plans for tables, weighted designs and batches, against real releases and repeated samples."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.plan_accuracy import ratios
from dpci_cli.planning.batch_plan import forecast_batch
from dpci_cli.planning.planner import plan_for
from dpci_cli.release.result import Release
from tests.helpers import write

TABLE = "--strata", "s.csv"
SEX = "--by", "sex", "--groups", "f,m"
WEIGHTED = "--sample", "3000", "--design-effect", "2", "--weight-ratio", "3"
BATCH = """data = "absent.csv"
strata = "s.csv"
rho = 0.02
[[release]]
name = "regions"
by = "region"
p = 0.3
margin = 0.07
[[release]]
name = "sexes"
weight = 3
by = "sex"
groups = ["f", "<script>"]
shares = [0.8, 0.2]
margin = "8%"
"""


@pytest.fixture(autouse=True)
def table(scratch):
    write("s.csv", "stratum,region,N,n\na,north,6000,600\nb,north,3000,150\nc,south,8000,400\n")


def widths(plan):
    return [row["width"] for row in plan["rows"]]


@pytest.fixture
def survey():
    """d.csv: a sample of that table, with p = 0.3, 70% f, and three equal categories."""
    at = np.arange(1150)
    columns = {"y": at % 10 < 3, "sex": np.where(at // 10 % 10 < 7, "f", "m"), "kind": at % 3, "w": 1 + at % 7 / 3}
    pd.DataFrame({"stratum": np.repeat(list("abc"), [600, 150, 400]), **columns}).to_csv("d.csv", index=False)


@pytest.mark.parametrize("method", ["joint", "joint-priv"])
def test_widths_match_simulation_on_a_population(dpci, method):
    generator = np.random.default_rng(1)
    sex = generator.choice(["f", "m"], 17_000, p=[0.8, 0.2])
    y = generator.random(17_000) < np.where(sex == "f", 0.4, 0.1)
    pd.DataFrame({"stratum": np.repeat(list("abc"), [6000, 3000, 8000]), "sex": sex, "y": y}).to_csv("pop.csv")
    asked = *TABLE, *SEX, "--method", method
    rows = dpci("simulate", "pop.csv", *asked, "--rho", "0.02", "--reps", "1000", "--seed", "1").json["results"]
    found = [row["mean_width"] for row in rows if row["method"] == method and row["level"] != "difference"]
    planned = [
        widths(dpci("plan", *asked, "--p", "0.4,0.1", "--shares", "0.8,0.2", "--rho", rho).json) for rho in (0.02, 0.04)
    ]
    assert planned[0] == pytest.approx(found, rel=0.05)
    assert planned[1] != pytest.approx(found, rel=0.05)


def test_widths_match_simulation_on_a_clustered_population(tmp_path):
    generator = np.random.default_rng(2)
    psu = np.repeat(np.arange(600), 30)
    y = generator.random(len(psu)) < generator.beta(3, 7, 600)[psu]
    population = pd.DataFrame({"psu": psu, "y": y, "g": generator.choice(["a", "b"], len(psu), p=[0.75, 0.25])})
    found = ratios(population, tmp_path, {"cluster": "psu", "clusters": 50}, "weighted", None, ["0.02", "1"], 400)
    assert [ratio for *_, ratio in found] == pytest.approx([1] * 8, rel=0.08)


@pytest.mark.parametrize(
    ("asked", "assumed"),
    [
        (["--per-stratum"], ["--p", "0.3"]),
        (["--by", "region", "--exact"], ["--p", "0.3"]),
        (["--by", "region", "--groups", "south,west,north"], ["--p", "0.3"]),
        (["--by", "region", *SEX], ["--p", "0.3", "--shares", "0.7,0.3"]),
        (["--where", "sex == f", "--statistic", "total"], ["--p", "0.3", "--where-share", "0.7"]),
        ([*SEX, "--outcome", "kind", "--categories", "0,1,2", "--method", "joint-priv"], ["--shares", "sex=70%,30%"]),
        (["--by", "region", "--outcome", "kind", "--categories", "0,1", "--missing", "no"], ["--missing-share", "1/3"]),
    ],
    ids=lambda flags: " ".join(flags),
)
def test_the_rows_are_those_of_the_release(dpci, survey, asked, assumed):
    real = Release.from_dict(dpci("interval", "d.csv", *TABLE, *asked, "--rho", "1000").json, "").rows()
    plan = dpci("plan", *TABLE, *asked, *assumed, "--rho", "1000").json
    assert [(row["level"], row["key"], row["category"], tuple(row["flags"])) for row in plan["rows"]] == [
        (row.level, row.part.key if row.part else {}, row.category, row.interval.flags) for row in real
    ]
    assert widths(plan) == pytest.approx([row.interval.upper - row.interval.lower for row in real], rel=0.08)
    estimates = [row.interval.estimate or 0 for row in real]
    assert [row["estimate"] or 0 for row in plan["rows"]] == pytest.approx(estimates, rel=0.08)


@pytest.mark.parametrize("design", [TABLE, (*WEIGHTED, "--clusters", "40")])
def test_the_least_rho_just_meets_the_margin(dpci, design):
    least = dpci("plan", *design, *SEX, "--margin", "0.06").json["least_rho"]
    at, below = (max(widths(dpci("plan", *design, *SEX, "--rho", rho).json)) for rho in (least, 0.9 * least))
    assert at <= 0.12 < below


def test_a_margin_that_sampling_error_rules_out(dpci):
    plan = dpci("plan", *TABLE, "--per-stratum", "--margin", "0.06").json
    assert (plan["feasible"], plan["least_rho"]) == (False, None)
    assert "for: b. No rho" in plan["notes"][0]


def test_unpublishable_rows_are_said_aloud(dpci):
    assert "strata may be flagged" in dpci("plan", *TABLE, "--p", "0.3", "--width", "0.2").json["notes"][-1]
    assert not dpci("plan", *TABLE, "--p", "0.3", "--rho", "1").json["notes"]
    asked = "plan", *TABLE, *SEX, "--shares", "0.9,0.1"
    plan = dpci(*asked, "--rho", "0.0005").json
    assert "lost" in plan["rows"][2]["flags"]
    assert f"rho = {plan['publishable_rho']:g} to clear" in plan["notes"][0]
    assert not dpci(*asked, "--rho", plan["publishable_rho"]).json["notes"]


@pytest.mark.parametrize(
    ("kind", "variance", "quantile"),
    [
        ([], "design-effect", 1.96),
        (["--clusters", "11"], "clusters", 2.228 * 0.975),
        (["--replicate-type", "sdr"], "replicates", 1.99),
    ],
)
def test_a_weighted_design_has_its_design_effect(dpci, kind, variance, quantile):
    plan = dpci("plan", *WEIGHTED, *kind, "--p", "0.3", "--rho", "1e6").json
    assert plan["variance"] == variance
    assert widths(plan) == pytest.approx([2 * quantile * (2 * 0.21 / 3000) ** 0.5], rel=0.04)


def test_a_weighted_plan_matches_its_release(dpci, survey):
    design = "--max-weight", "3", "--statistic", "total", *SEX
    real = dpci("interval", "d.csv", "--weight-column", "w", *design, "--rho", "1000").json
    assumed = "--sample", 1150, "--population", 2300, "--deff", 10 / 9, "--p", 0.3, "--shares", "0.7,0.3"
    plan = dpci("plan", *design, *assumed, "--rho", "1000").json
    assert "1.5 times the mean" in " ".join(plan["assumptions"])
    assert widths(plan) == pytest.approx([row["upper"] - row["lower"] for row in [real, *real["groups"]]], rel=0.05)


@pytest.mark.parametrize(
    ("data", "design"),
    [("data.csv", []), ("health.csv", ["--weight-column", "weight", "--stratum", "stratum", "--cluster", "psu"])],
)
def test_from_init_to_a_release_with_no_dead_end(dpci, sample, data, design):
    table = Path(data).with_suffix(".strata.csv")
    populations = pd.read_csv(table)
    table.unlink()
    outcome = ["--outcome", "diabetes", "--missing", "exclude"] if design else []
    assert dpci("init", data, *design, *outcome).status == 0
    if not design:
        populations[["stratum", "population"]].to_csv(table, index=False)
    Path(data).rename("away")
    plan = dpci("plan", data, "--p", "0.1", "--margin", "0.03").json
    assert plan["sample"] == float(f"{len(pd.read_csv('away')):.2g}") != len(pd.read_csv("away"))
    assert dpci("plan", "--p", "0.1", "--margin", "0.03").json["rows"] == plan["rows"]
    assert dpci("plan", "--p", "0.1", "--rho", "0.01", "--sample", "4000").json["sample"] == 4000
    Path("away").rename(data)
    assert dpci("budget", "init", data, "--rho", "1").status == 0
    assert dpci(*shlex.split(plan["next"])[1:]).json["rho"] == plan["least_rho"]


def test_without_a_sample_size_the_command_to_type_is_given(dpci):
    write("d.strata.csv", "stratum,N\na,6000\nb,3000\n")
    assert dpci("plan", "d.csv", "--margin", "0.03").refused("dpci plan d.csv --margin 0.03 --sample N")


@pytest.mark.parametrize(("rows", "noted"), [(37, 40), (432, 400), (1149, 1100)])
def test_init_notes_the_weights_for_a_plan_and_no_exact_count(dpci, survey, rows, noted):
    pd.read_csv("d.csv")[:rows].drop(columns="stratum").to_csv("e.csv", index=False)
    assert dpci("init", "e.csv", "--weight-column", "w", "--method", "weighted").status == 0
    written = Path("dpci.toml").read_text()
    assert f"plan = {{ sample = {noted}, mean-weight = 2, weight-effect = 1.1 }}" in written
    write("dpci.toml", f"{written}rho = 1\n")  # a key at the end is not taken for part of `plan`
    said = " ".join(dpci("plan", "e.csv").json["assumptions"])
    assert "1.5 times the mean weight" in said
    assert "overall estimate is 1.1" in said


def test_a_release_that_would_be_refused_is_not_proposed(dpci):
    write("d.strata.csv", "stratum,N,derived_populations\na,6000,yes\nb,3000,yes\n")
    plan = dpci("plan", "d.csv", "--sample", "900", "--rho", "1", "--private-sizes").json
    assert (plan["next"], "joint-priv would refuse" in plan["notes"][-1]) == (None, True)


def test_a_plan_ignores_the_output_of_releases_and_a_named_table_ignores_the_folder(dpci):
    write("dpci.toml", 'strata = "s.csv"\nby = "region"\noutput = "real.csv"\n')
    assert len(dpci("plan", "--rho", "1").json["rows"]) == 3
    assert "methods" in dpci("plan", *TABLE, "--rho", "1").json
    assert not Path("real.csv").exists()
    assert dpci("plan", "--rho", "1", "--output", "s.csv").refused("write over")


def test_a_batchs_weights_meet_its_margins(dpci):
    write("b.toml", BATCH)
    plan = dpci("plan", "b.toml").json
    assert [(each["share"], each["rho"]) for each in plan["releases"]] == [(0.25, 0.005), (0.75, 0.015)]
    weights = plan["weights"]
    text = BATCH.replace("weight = 3", f"weight = {weights['sexes']}")
    write("b.toml", text.replace("p = 0.3", f"p = 0.3\nweight = {weights['regions']}"))
    for scale, met in ((1, True), (0.9, False)):
        again = dpci("plan", "b.toml", "--rho", f"{plan['least_rho'] * scale:.9g}").json
        assert [each["met"] for each in again["releases"]] == [met, met]
    assert max(map(len, dpci("plan", "b.toml", "--format", "table").out.splitlines())) <= 80
    assert [path.name for path in sorted(Path().iterdir())] == ["b.toml", "s.csv"]


def test_a_guess_at_the_top_of_a_batch_goes_to_the_releases_that_it_suits(dpci):
    amounts = [f'[[release]]\nname = "{top}"\nstatistic = "mean"\nbounds = [0, {top}]\n' for top in (100, 10)]
    write("b.toml", f'strata = "s.csv"\nrho = 1\np = 0.12\nmean = 30\n[[release]]\nname = "y"\n{"".join(amounts)}')
    assumed = [each["rows"][0]["estimate"] for each in dpci("plan", "b.toml").json["releases"]]
    assert assumed == pytest.approx([0.12, 30, 5])


def test_publish_ignores_the_planning_keys(dpci, survey):
    text = BATCH.replace("absent", "d").replace("<script>", "m")
    write("b.toml", f"sample = 500\nweight-ratio = 2\n{text}")
    first = dpci("publish", "b.toml").json
    write("b.toml", text.replace("p = 0.3", "p = 0.9").replace("shares = [0.8, 0.2]", ""))
    assert dpci("publish", "b.toml").json == first
    assert dpci("budget", "show", "d.csv").json["spent"] == 0.02


def test_a_batch_finds_the_table_of_the_periods_data(dpci):
    write("b.toml", BATCH.replace('data = "absent.csv"\nstrata = "s.csv"', ""))
    Path("s.csv").rename("may.strata.csv")
    assert dpci("plan", "b.toml", "--data", "may.csv").json["releases"][0]["sample"] == 1150


def test_a_batch_without_sample_sizes_gives_the_reason(dpci):
    write("b.toml", BATCH)
    write("s.csv", "stratum,region,N\na,north,6000\nc,south,8000\n")
    assert [(each.rows, "sample = N" in each.reason) for each in forecast_batch(Path("b.toml"))] == [((), True)] * 2
    assert dpci("plan", "b.toml").refused("sample = N")
    sexes = forecast_batch(Path("b.toml"), {"sample": 1000})[1]
    assert [row.label for row in sexes.rows] == ["listed groups", "f", "<script>"]
    assert "p is 0.5" in sexes.assumptions[0]


def test_python_takes_numbers_and_lists(dpci):
    plan = plan_for(strata=pd.read_csv("s.csv"), by="sex", groups=["f", "m"], shares={"sex": [0.8, 0.2]}, rho=0.1)
    assert widths(plan.document) == widths(dpci("plan", *TABLE, *SEX, "--shares", "0.8,0.2", "--rho", "0.1").json)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([*SEX, "--shares", "0.8,0.8"], "sum to at most 1"),
        ([*SEX, "--shares", "1"], "in the order f, m"),
        ([*SEX, "--shares", "sx=0.5,0.5"], "'sx'"),
        ([*SEX, "--p", "0.1,0.2,0.3"], "each of the 2 groups"),
        (["--by", "region", "--shares", "0.5,0.5"], "Drop it"),
        (["--where-share", "0.5"], "Drop it"),
        (["--margin", "3"], "write 3%"),
        (["--margin", "0"], "above 0"),
        (["--categories", "a,b", "--p", "0.1,0.2"], "sum to 1"),
        (["--categories", "labels"], "List the --categories"),
        (["--by", "region", "--total-sample", "100"], "--sample N"),
        ([*SEX, "--method", "strnz"], "joint"),
        (["--weight-ratio", "0.5"], "largest weight"),
        ([*WEIGHTED, "--statistic", "total"], "--population N"),
    ],
)
def test_bad_assumptions_are_refused(dpci, flags, words):
    assert dpci("plan", *TABLE, "--rho", "1", *flags).refused(words)


def test_a_margin_that_exact_limits_meet_is_found(dpci):
    write("s.csv", "stratum,population,sample\na,1054,103\nb,220,21\nc,1382,135\nd,422,41\n")
    call = "plan", "--strata", "s.csv", "--exact", "--p", "0.5"
    (row,) = dpci(*call, "--rho", "0.1").json["rows"]
    assert row["width"] < row["nonprivate_width"], "these limits are narrower with some noise than with none"
    assert dpci(*call, "--margin", row["width"] / 2 * 1.02).json["least_rho"] <= 0.1
