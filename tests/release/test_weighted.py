"""`weighted` as a user meets it: the design's guards on every road, the ledger, and comparisons."""

import io
import json
import re
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dpci_cli
from tests.helpers import write

HEALTH = "health.csv", "--weight-column", "weight", "--stratum", "stratum", "--cluster", "psu", "--outcome", "diabetes"
RELEASE = "interval", *HEALTH, "--max-weight", "900", "--rho", "0.5"
PLAIN = "--weight-column", "w", "--max-weight", "10"
CLUSTERED = *PLAIN, "--cluster", "c", "--clusters", "2"
REPLICATED = *PLAIN, "--replicates", "r", "--replicate-type", "brr"


def letters(message):
    """The same whether it names flags or keywords."""
    return re.sub(r"[\W_]", "", message)


def test_init_leads_to_a_release(dpci, sample):
    Path("health.strata.csv").rename("published.csv")
    started = dpci("init", *HEALTH)
    assert "public knowledge" in " ".join(started.out.split())
    config = tomllib.loads(Path("dpci.toml").read_text())
    assert (config["method"], config["max-weight"]) == ("weighted", 900)
    pd.testing.assert_frame_equal(pd.read_csv("health.strata.csv"), pd.read_csv("published.csv").drop(columns="region"))
    release, truth = dpci("interval", "health.csv", "--rho", "1").json, dpci("inspect", "health.csv").json
    assert (release["variance"], release["df"], release["neighbours"]) == ("clusters", 32, "add-remove")
    assert abs(release["estimate"] - truth["estimate"]) < 0.003  # 12 standard deviations of the noise
    # Another weight, or another table, leaves the rest of the design in place.
    assert dpci("interval", "health.csv", "--rho", "1", "--strata", "published.csv", "--by", "region").json["groups"]
    assert dpci("interval", "health.csv", "--rho", "1", "--design-effect", "2").json["variance"] == "design-effect"


def test_init_counts_unstratified_clusters(dpci):
    write("d.csv", "w,c,y\n" + "3,a,1\n11.5,b,0\n2,c,1\n" * 2)
    dpci("init", "d.csv", "--weight-column", "w", "--cluster", "c")
    config = tomllib.loads(Path("dpci.toml").read_text())
    assert (config["clusters"], config["max-weight"], Path("d.strata.csv").exists()) == (3, 12, False)


def test_whole_strata_groups_agree_with_the_same_groups_read_off_the_rows(sample):
    frame = pd.read_csv("health.csv").merge(pd.read_csv("health.strata.csv")).rename(columns={"region": "area"})
    flags = {"weight_column": "weight", "stratum": "stratum", "cluster": "psu", "outcome": "diabetes"}
    by_table = dpci_cli.inspect("health.csv", **flags, by=["sex", "region"], groups="female,male")
    groups = {"sex": ["female", "male"], "area": ["Northeast", "Midwest", "South", "West"]}
    by_rows = dpci_cli.inspect(frame, **flags, by=["sex", "area"], groups=groups)
    for ours, theirs in zip(by_table.groups + by_table.margins, by_rows.groups + by_rows.margins, strict=True):
        assert list(ours["key"].values()) == list(theirs["key"].values())
        assert [ours[name] for name in ("estimate", "se", "df")] == pytest.approx(
            [theirs[name] for name in ("estimate", "se", "df")]
        )
        chosen = frame[np.all([frame[name] == value for name, value in theirs["key"].items()], axis=0)]
        assert ours["estimate"] == pytest.approx(np.average(chosen["diabetes"], weights=chosen["weight"]))


def test_inspect_shows_the_bias_of_trimming(dpci):
    write("d.csv", "w,y\n" + "1,0\n" * 98 + "1,1\n97,1\n")
    found = dpci("inspect", "d.csv", "--method", "weighted", "--weight-column", "w", "--rho", "0.1").json
    whole, capped = found["trimming"]
    assert (whole["max_weight"], whole["bias"], capped["max_weight"], capped["trimmed"]) == (100, 0, 1, 1)
    assert capped["bias"] == pytest.approx(0.02 - 0.5)
    assert capped["width"]["0.1"] < whole["width"]["0.1"] / 3
    trimmed = dpci("inspect", "d.csv", "--weight-column", "w", "--max-weight", "1", "--trim-weights").json
    assert trimmed["estimate"] == pytest.approx(0.02)


BAD = [
    ("w,y\n2,1\n-1,0\n", PLAIN, "negative"),
    ("w,y\n2,1\n,0\n", PLAIN, "missing"),
    ("w,y\n2,1\nSECRET,0\n", PLAIN, "not numbers"),
    ("w,y\n2,1\n10.01,0\n", PLAIN, "--trim-weights"),
    ("w,y\n2,1\n", ("--weight-column", "w", "--method", "weighted"), "--max-weight"),
    ("w,y\n2,1\n", (*PLAIN, "--method", "joint"), "would ignore --max-weight"),
    ("w,y\n2,1\n3,0\n", ("--weight-column", "w"), "--method weighted"),
    ("w,c,y\n2,a,1\n2,b,0\n1,SECRET,1\n", CLUSTERED, "more clusters than declared"),
    ("w,c,y\n2,a,1\n2,,0\n", CLUSTERED, "no cluster"),
    ("w,c,y\n2,a,1\n2,b,0\n", (*PLAIN, "--cluster", "c"), "public number of clusters"),
    ("w,c,y\n2,a,1\n", (*PLAIN, "--cluster", "c", "--clusters", "1"), "degrees of freedom"),
    ("w,c,y\n2,a,1\n", (*CLUSTERED, "--design-effect", "2"), "Keep one"),
    ("w,c,y\n2,a,1\n", (*PLAIN, "--cluster", "c", "--clusters", "20000000"), "limit"),
    ("w,y,r1,r2,r4\n2,1,4,0,4\n", REPLICATED, "r3 is missing"),
    ("w,y,r1,r2,r3\n2,1,4,0,4\n", REPLICATED, "r4 is probably missing"),
    ("w,y,r1,r2,r3,r4\n8,1,2,0,2,0\n9,0,0,2,0,2\n", REPLICATED, "multipliers"),
    ("w,y,r1,r2,r3,r4\n0.9,1,2,0,2,0\n1.1,0,0,2,0,2\n", REPLICATED, "multipliers"),
    ("w,y,r1,r2,r3,r4\n2,1,1e305,-1e305,2,2\n", REPLICATED, "not numbers"),
    ("w,y,r1,r2\n2,1,0,3\n2,0,3,0\n2,1,3,3\n", (*PLAIN, "--replicates", "r", "--replicate-type", "jk1"), "is missing"),
    ("w,y,r1,r2,r3,r4\n2,1,4,0,,0\n", REPLICATED, "lack a replicate weight"),
    ("w,y,r1,r2,r3,r4\n2,1,4,0,4,0\n", (*PLAIN, "--replicates", "r"), "--replicate-type"),
    ("w,y,r1,r2,r3,r4\n2,1,4,0,4,0\n", (*PLAIN, "--replicates", "r", "--replicate-type", "jkn"), "--replicate-scale"),
]


@pytest.mark.parametrize(("data", "flags", "words"), BAD)
def test_a_design_that_does_not_fit_is_refused_on_every_road(dpci, monkeypatch, data, flags, words):
    write("d.csv", data), write("parts/d.csv", data)
    keywords = {flag[2:].replace("-", "_"): value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keywords.items())
    write("c.toml", lines), write("b.toml", f'data = "d.csv"\n{lines}[[release]]\nname = "a"\n')
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data.encode())))
    calls = [("interval", source, *flags) for source in ("d.csv", "parts", "-")]
    for call in (*calls, ("interval", "d.csv", "--config", "c.toml"), ("publish", "b.toml")):
        ran = dpci(*call, "--rho", "1", "--ledger", "l.json")
        assert ran.refused(words), ran.err
        assert "SECRET" not in ran.err
    with pytest.raises(dpci_cli.InputError) as refusal:
        dpci_cli.interval(pd.read_csv("d.csv"), **keywords, rho=1, ledger="l.json")
    assert letters(words) in letters(str(refusal.value).replace("=True", ""))
    assert not Path("l.json").exists()


@pytest.mark.parametrize(
    ("data", "flags"),
    [
        ("w,y\n", PLAIN),
        ("w,y\n0,1\n0,0\n", PLAIN),
        ("w,c,y\n", CLUSTERED),
        ("w,y,r0,r1,r2,r3,r4\n2,1,2,5,-1,4,0\n", REPLICATED),
        ("w,y\n2,1\n,0\n", (*PLAIN, "--where", "w is not missing")),
        ("w,y\n2,1\n", (*PLAIN, "--design-effect", "1.5")),
    ],
)
@pytest.mark.parametrize("statistic", ["proportion", "total"])
@pytest.mark.parametrize("rho", ["1e-11", "1e11"])
def test_odd_but_sound_data_is_released(dpci, data, flags, statistic, rho):
    write("d.csv", data)
    release = dpci("interval", "d.csv", *flags, "--rho", rho, "--statistic", statistic).json
    assert 0 <= release["lower"] <= release["upper"]


def test_a_retry_must_name_the_same_design(dpci, sample):
    first = dpci(*RELEASE, "--release-id", "x").json
    assert dpci(*RELEASE, "--release-id", "x").json == first
    assert dpci(*RELEASE, "--release-id", "x", "--max-weight", "1000").refused("max_weight")


def test_on_a_substitution_ledger_it_costs_four_times_and_binds_no_strata(dpci, sample):
    dpci("budget", "init", "--ledger", "l.json", "--rho", "3", "--neighbours", "substitute-within-stratum")
    assert dpci(*RELEASE, "--ledger", "l.json").status == 0
    assert dpci("interval", "data.csv", "--rho", "0.5", "--ledger", "l.json").status == 0
    assert dpci("budget", "show", "l.json").json["spent"] == 2.5
    assert dpci(*RELEASE, "--ledger", "l.json").status == 3


def test_groups_that_share_clusters_are_not_taken_as_independent(dpci, sample):
    groups = "--by", "sex", "--groups", "female,male"
    dpci(*RELEASE, *groups, "--output", "a.json")
    assert dpci("compare", "a.json").json["correlation"] == "any"
    assert dpci("compare", "a.json", "--independent").refused("clusters")
    alone = "health.csv", "--weight-column", "weight", "--max-weight", "900", "--outcome", "diabetes"
    dpci("interval", *alone, "--rho", "0.5", *groups, "--output", "b.json")
    assert dpci("compare", "b.json").json["correlation"] == "design"


def test_the_guarantee_says_what_calibration_leaves_open(dpci, sample):
    assert "calibrated" in dpci(*RELEASE, "--format", "table").out


def test_declared_clusters_are_never_ignored(dpci, sample):
    assert dpci(*(word for word in RELEASE if word not in ("--cluster", "psu"))).refused("--cluster")


@pytest.mark.parametrize(
    ("data", "flags", "words"),
    [
        ("w,y,r1,r2,r3,r4\n2,1,3.4,0.6,3.4,0.6\n", REPLICATED, "--replicate-type"),
        ("w,c,y\n2,1,1\n2,2,0\n", (*PLAIN, "--cluster", "c", "--clusters", "56"), "--stratum"),
    ],
)
def test_signs_of_a_wrong_design_are_likely_slips(dpci, data, flags, words):
    write("d.csv", data)
    assert dpci("interval", "d.csv", *flags, "--rho", "1", "--strict").refused(words)


def test_every_file_of_a_folder_needs_the_same_replicates(dpci):
    write("d/a.csv", "w,y,r1,r2,r3,r4\n2,1,4,0,4,0\n"), write("d/b.csv", "w,y,r1,r2,r3,r4,r5\n2,1,4,0,4,0,2\n")
    assert dpci("interval", "d", *REPLICATED, "--rho", "1").refused("more replicate weights")


def test_replicates_on_the_command_line_replace_a_folders_strata_and_clusters(dpci, sample):
    dpci("init", *HEALTH)
    write("d.csv", "w,y,r1,r2,r3,r4\n2,1,4,0,4,0\n")
    assert dpci("interval", "d.csv", *REPLICATED, "--outcome", "y", "--rho", "1").json["variance"] == "replicates"


def lonely_survey():
    """Strata a and b have ten clusters each, and c has one. A cluster has 100 rows."""
    psu = np.repeat(np.arange(21), 100)
    stratum = np.array(list("a" * 10 + "b" * 10 + "c"))[psu]
    pd.DataFrame({"s": stratum, "c": psu, "w": 10, "y": np.arange(2100) % 100 < 20 + psu}).to_csv("d.csv", index=False)


def test_a_group_that_is_one_declared_cluster_has_no_limits(dpci):
    lonely_survey()
    write("d.strata.csv", "s,clusters\na,10\nb,10\nc,1\n")
    design = "d.csv", *PLAIN, "--stratum", "s", "--cluster", "c", "--by", "s"
    release = dpci("interval", *design, "--rho", "100").json
    for first, _, lone in (release["groups"], dpci("inspect", *design).json["groups"]):
        assert (lone["lower"], lone["upper"], lone["estimate"]) == (0, 1, pytest.approx(0.4, abs=0.01))
        assert first["upper"] - first["lower"] < 0.1
    assert "wide" in release["groups"][2]["flags"]
    assert "single cluster" in release["warnings"][0]


def test_a_group_that_is_secretly_one_cluster_is_a_slip(dpci):
    lonely_survey()
    call = "interval", "d.csv", *PLAIN, "--cluster", "c", "--clusters", "21", "--rho", "0.1", "--strict"
    assert dpci(*call, "--by", "s", "--groups", "a,b,c").refused("single cluster")
    assert dpci(*call, "--where", "s == c").refused("single cluster")
    assert dpci(*call, "--where", "s == a").status == 0


def test_a_total_of_scaled_weights_is_a_slip(dpci):
    write("d.csv", "w,y\n" + "0.5,1\n1.5,0\n" * 50)
    call = "interval", "d.csv", *PLAIN, "--rho", "0.1", "--strict"
    assert dpci(*call, "--statistic", "total").refused("may have been scaled")
    assert dpci(*call).status == 0


@pytest.mark.parametrize(
    ("question", "variance"),
    [
        (["--outcome", "y"], 1000**2 * 0.9 * 0.1 / 99),
        (["--outcome", "y", "--where", "w > 0"], 1000**2 * 0.9 * 0.1 / 99),
        (["--outcome", "w > 0", "--where", "g == a"], 1000**2 * 0.5 * 0.5 / 99),
    ],
)
def test_a_design_effect_multiplies_a_totals_variance_in_the_whole_sample(dpci, question, variance):
    write("d.csv", "w,g,y\n" + "".join(f"10,{'ab'[row % 2]},{int(row >= 10)}\n" for row in range(100)))
    call = "d.csv", *PLAIN, "--design-effect", "2", "--statistic", "total", *question
    assert dpci("inspect", *call).json["se"] == pytest.approx((2 * variance) ** 0.5)
    assert dpci("interval", *call, "--rho", "1e9").json["se"] == pytest.approx((2 * variance) ** 0.5, rel=1e-3)


def test_a_design_effect_counts_no_rows_of_weight_zero(dpci):
    write("d.csv", "w,y\n" + "10,1\n10,0\n" * 50 + "0,1\n" * 300)
    call, se = ("d.csv", *PLAIN, "--design-effect", "2"), (2 * 0.25 / 99) ** 0.5
    assert dpci("inspect", *call).json["se"] == pytest.approx(se)
    assert dpci("interval", *call, "--rho", "1e9").json["se"] == pytest.approx(se, rel=1e-3)


def test_a_second_stage_of_clusters_is_refused(dpci):
    lonely_survey()
    assert dpci("init", "d.csv", "--weight-column", "w", "--cluster", "s", "--cluster", "c").refused("first stage")


def test_plan_takes_the_design_flags_of_a_release(dpci):
    flags = *CLUSTERED[:-1], "30", "--trim-weights", "--rho", "0.1"
    lonely_survey()
    assert dpci("plan", "d.csv", *flags, "--sample", "2100").json["method"] == "weighted"
