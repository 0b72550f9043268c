"""`plan --like`, against the widths that `inspect` expects of the same table."""

import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

import dpci_cli
from tests.helpers import write

CLUSTERED = (
    "health.csv",
    "--weight-column",
    "weight",
    "--stratum",
    "stratum",
    "--cluster",
    "psu",
    "--max-weight",
    "1000",
)
DIABETES = "--outcome", "diabetes", "--missing", "exclude"
SEX = "--by", "sex", "--groups", "female,male"
AGES = "--by", "age", "--groups", "0-29,30-69,70+"


def widths(plan):
    return [row["width"] for row in plan["rows"]]


def expected(dpci, *asked):
    seen = dpci("inspect", *asked).json
    parts = [seen, *seen.get("groups", ()), *seen.get("differences", ())]
    return [each["expected_width"] for part in parts for each in part.get("categories") or [part]]


@pytest.fixture
def earlier(dpci, sample):
    """At so large a rho the release is all but free of noise, so these tests do not vary."""

    def release(*asked):
        assert dpci("interval", *asked, "--rho", "1e6", "--output", "earlier.json").status == 0
        return json.loads(Path("earlier.json").read_text())

    return release


@pytest.mark.parametrize(
    "asked",
    [
        (*CLUSTERED, *DIABETES, *AGES, "--versus", "30-69"),
        (*CLUSTERED, *SEX, "--outcome", "bmi", "--missing", "exclude", "--statistic", "mean", "--bounds", "10,70"),
        ("data.csv", "--by", "age >= 60"),
    ],
    ids=["differences", "mean", "stratified"],
)
def test_it_forecasts_another_rho(dpci, earlier, asked):
    earlier(*asked)
    table = [asked[0]] if asked[0] == "data.csv" else []
    planned = widths(dpci("plan", *table, "--like", "earlier.json", "--rho", "0.01").json)
    assert planned == pytest.approx(expected(dpci, *asked, "--rho", "0.01"), rel=0.2)
    assert planned != pytest.approx(expected(dpci, *asked, "--rho", "0.04"), rel=0.2)


def test_a_release_records_its_groups_sizes(earlier):

    rows = pd.read_csv("health.csv").dropna(subset="diabetes")
    assert earlier(*CLUSTERED, *DIABETES, *SEX)["sizes"] == pytest.approx(rows.groupby("sex").weight.sum(), rel=1e-3)


def test_flags_change_the_plan_and_the_next_command_asks_its_question(dpci, earlier):
    Path("health.strata.csv").unlink()
    assert dpci("init", *CLUSTERED).status == 0
    earlier("health.csv", *DIABETES, *AGES, "--trend")
    Path("health.csv").rename("away")
    call = "plan", "health.csv", "--like", "earlier.json", "--rho", "0.01"
    plan, lower = dpci(*call).json, dpci(*call, "--max-weight", "500", "--groups", "0-29,70+").json
    assert [row["label"] for row in lower["rows"]] == ["listed groups", "0-29", "70+", "trend"]
    assert lower["rows"][2]["width"] < 0.8 * plan["rows"][3]["width"]
    Path("away").rename("health.csv")
    released = dpci(*shlex.split(plan["next"])[1:]).json
    assert ([group["key"]["age"] for group in released["groups"]], "trend" in released) == (
        ["0-29", "30-69", "70+"],
        True,
    )


def test_a_release_with_no_sizes_still_serves_and_says_so(dpci, earlier):
    release = earlier(*CLUSTERED, *DIABETES, *SEX)
    del release["sizes"]
    write("earlier.json", json.dumps(release))
    plan = dpci("plan", "--like", "earlier.json").json
    assert widths(plan)[1:] == pytest.approx([each["upper"] - each["lower"] for each in release["groups"]], rel=0.15)
    assert "records no sizes" in plan["notes"][-1]


def test_a_release_in_rounded_percent_serves_too(dpci, sample):
    call = "interval", "data.csv", "--by", "region", "--rho", "1e6", "--release-id", "r", "--output"
    styles = {"full.json": [], "percent.json": ["--percent", "--digits", "1"], "coarse.json": ["--digits", "1"]}
    for name, style in styles.items():
        assert dpci(*call, name, *style).status == 0
    full, percent, coarse = (dpci("plan", "data.csv", "--like", name, "--rho", "0.01") for name in styles)
    assert widths(percent.json) == pytest.approx(widths(full.json), rel=0.02)
    assert coarse.refused("not the full release")


def test_python_and_batches(dpci, sample):
    write("b.toml", 'data = "data.csv"\nrho = 1e6\n[[release]]\nname = "regions"\nby = "region"\np = 0.5\n')
    batch = dpci_cli.publish("b.toml", output="b.json")
    plans = [
        dpci_cli.plan("data.csv", like=batch["regions"], rho=0.01),
        dpci_cli.plan("data.csv", like=batch, name="regions", rho=0.01),
        dpci("plan", "b.toml", "--like", "b.json", "--rho", "0.01").json["releases"][0],
    ]
    assert widths(plans[0]) == widths(plans[1]) == widths(plans[2])
    assert plans[2]["rows"][0]["estimate"] == pytest.approx(batch["regions"].estimate, abs=1e-3)


def test_what_does_not_fit_is_refused(dpci, earlier):
    release = earlier(*CLUSTERED, *DIABETES, *SEX)
    write("cut.json", json.dumps(release | {"sizes": [1]}))
    like = "plan", "--like", "earlier.json"
    assert dpci(*like, "--p", "0.1").refused("takes --p from the earlier release")
    assert dpci(*like, *AGES).refused("has no group 0-29")
    assert dpci(*like, "--statistic", "total").refused("another --statistic")
    assert dpci(*like, "--total-sample", "100").refused("does not combine")
    assert dpci(*like, "--output", "earlier.json").refused("write over")
    assert dpci("plan", "--like", "cut.json").refused("not a release")
    assert dpci("plan", "--like", "absent.json").refused("Cannot read")
