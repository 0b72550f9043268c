"""Replicates of each kind, scaled weights, rows that weigh nothing, and flags that are given twice."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import hadamard

import dpci_cli
from tests.helpers import write

WEIGHTS = "--weight-column", "w", "--max-weight", "100"
EXACT = "--rho", "1e9"


def clustered(strata, each, rows=6):
    random = np.random.default_rng(3)
    cluster = np.repeat(np.arange(strata * each), rows)
    chance = random.uniform(0.1, 0.7, strata * each)[cluster]
    frame = pd.DataFrame({"s": cluster // each, "c": cluster % each, "w": random.integers(20, 80, len(cluster))})
    return frame.assign(y=(random.random(len(cluster)) < chance).astype(int))


def with_replicates(frame, factors):
    """`factors` has a line for each row, and a column for each replicate."""
    replicates = pd.DataFrame(factors * frame[["w"]].to_numpy()).rename(columns=lambda at: f"r{at + 1}")
    frame.join(replicates).to_csv("d.csv", index=False)
    return "d.csv", *WEIGHTS, "--replicates", "r"


def paired_jackknife(frame):
    in_stratum = frame[["s"]].to_numpy() == np.arange(frame["s"].max() + 1)
    return np.where(in_stratum, 2 * frame[["c"]].to_numpy(), 1)


def balanced(frame, fay):
    return 1 + (1 - fay) * hadamard(16)[frame["s"] + 1] * (2 * frame[["c"]].to_numpy() - 1)


def bootstrap(frame, each, drawn):
    draws = np.random.default_rng(0).multinomial(drawn, [1 / each] * each, (frame["s"].max() + 1, 60))
    return draws[frame["s"], :, frame["c"]] * each / drawn


def test_the_paired_jackknife_has_scale_one(dpci):
    frame = clustered(12, 2)
    call = *with_replicates(frame, paired_jackknife(frame)), "--replicate-type", "jk2", "--statistic", "total"
    totals = (frame["w"] * frame["y"]).groupby([frame["s"], frame["c"]]).sum().unstack()
    se = np.sqrt(((totals[0] - totals[1]) ** 2).sum())
    for found in (dpci("inspect", *call, "--strict").json, dpci("interval", *call, *EXACT).json):
        assert (found["se"], found["df"]) == (pytest.approx(se, rel=1e-4), 11)  # R's rank less one
    assert dpci("inspect", *call, "--replicate-type", "jkn").refused("use jk2")


@pytest.mark.parametrize(
    ("each", "factors", "right", "wrong", "words"),
    [
        (2, lambda frame: balanced(frame, 0.5), "fay --fay 0.5", "brr", "--fay 0.5"),
        (2, lambda frame: balanced(frame, 0.1), "fay --fay 0.1", "brr", "--fay 0.1"),
        (2, lambda frame: balanced(frame, 0), "brr", "fay --fay 0.5", "4 times"),
        (2, paired_jackknife, "jk2", "jkn --replicate-scale 0.5", "jk2"),
        (2, paired_jackknife, "jk2", "jk1", "jk2"),
        (4, lambda frame: bootstrap(frame, 4, 4), f"bootstrap --replicate-scale {4 / 3 / 59}", "bootstrap", "m - 1"),
        (7, lambda frame: bootstrap(frame, 7, 7), f"bootstrap --replicate-scale {7 / 6 / 59}", "bootstrap", "m - 1"),
        (4, lambda frame: bootstrap(frame, 4, 3), "bootstrap", "sdr", "times as much"),
    ],
)
def test_replicates_of_another_type_are_noticed(dpci, each, factors, right, wrong, words):
    frame = clustered(12, each)
    design = *with_replicates(frame, factors(frame)), "--strict", "--rho", "0.1", "--replicate-type"
    for command in ("inspect", "interval"):
        ran = dpci(command, *design, *wrong.split())
        assert (ran.status, words in ran.err) == (2, True), ran.err
        assert dpci(command, *design, *right.split()).status == 0


def test_a_weight_scale_gives_the_answers_of_the_true_weights(dpci):
    frame = clustered(12, 2)
    frame["w"] += 0.35
    question = "--replicate-type", "brr", "--statistic", "total", "--max-weight", frame["w"].max()
    truth = dpci("inspect", *with_replicates(frame, balanced(frame, 0)), *question).json
    frame["w"] = (frame["w"] * 100).round().astype(int)
    call = *with_replicates(frame, balanced(frame, 0)), *question, "--weight-scale", "0.01"
    for found in (dpci("inspect", *call).json, dpci("interval", *call, *EXACT).json):
        assert (found["estimate"], found["se"]) == pytest.approx((truth["estimate"], truth["se"]), rel=1e-4)


def test_init_keeps_the_weight_scale_and_bounds_the_scaled_weights(dpci):
    write("d.csv", "w,y\n" + "1150,1\n250,0\n" * 10)
    dpci("init", "d.csv", "--method", "weighted", "--weight-column", "w", "--weight-scale", "0.01")
    release = dpci("interval", "d.csv", "--statistic", "total", *EXACT).json
    assert (release["estimate"], release["max_weight"]) == (pytest.approx(115, rel=1e-4), 12)


def test_a_retry_must_name_the_same_weight_scale(dpci):
    write("d.csv", "w,y\n50,1\n20,0\n")
    call = "interval", "d.csv", *WEIGHTS, "--rho", "0.1", "--release-id", "x"
    assert dpci(*call, "--weight-scale", "0.1").status == 0
    assert dpci(*call).refused("weight_scale")


def test_a_weight_scale_serves_a_stratified_sample_too(dpci):
    write("d.csv", "s,w,y\n" + "a,1250,1\na,1250,0\nb,300,0\nb,300,1\n")
    call = "inspect", "d.csv", "--stratum", "s", "--weight-scale", "0.01"
    assert [row["population"] for row in dpci(*call, "--weight-column", "w").json["strata"]] == [25, 6]
    assert dpci(*call, "--population-column", "w").refused("needs --weight-column")


@pytest.mark.parametrize(
    ("mean", "rows", "is_slip"),
    [
        (1e6, 200, True),
        (0.93e6, 200, True),
        (1e4, 200, True),
        (3e7, 500, True),
        (100, 200, False),
        (1003, 200, False),
        (260_000, 200, False),
    ],
)
def test_a_total_of_weights_with_implied_decimals_is_a_slip(mean, rows, is_slip):
    weights = np.random.default_rng(0).uniform(0.3, 2, rows)
    frame = pd.DataFrame({"w": np.rint(weights / weights.mean() * mean), "y": np.arange(rows) % 2})
    design = {"weight_column": "w", "method": "weighted"}
    assert (
        any("weight_scale" in each for each in dpci_cli.inspect(frame, **design, statistic="total").warnings) == is_slip
    )
    assert dpci_cli.inspect(frame, **design).warnings == []


@pytest.mark.parametrize("question", [(), ("--where", "s < 6")])
def test_rows_of_weight_zero_leave_a_total_under_a_design_effect_alone(dpci, question):
    frame = clustered(12, 2)
    frame.to_csv("plain.csv", index=False)
    pd.concat([frame, frame.assign(w=0)]).to_csv("padded.csv", index=False)
    call = *WEIGHTS, "--design-effect", "2", "--statistic", "total", *question
    se = dpci("inspect", "plain.csv", *call).json["se"]
    assert dpci("inspect", "padded.csv", *call).json["se"] == pytest.approx(se)
    assert dpci("interval", "padded.csv", *call, *EXACT).json["se"] == pytest.approx(se, rel=1e-3)


@pytest.mark.parametrize(
    ("outsiders", "question"),
    [
        (",,0,1\n0,,0,1\n,1,0,0\n", ()),
        ("99,99,0,1\n0,99,0,1\n", ()),
        ("0,1,,\n,,,1\n", ("--where", "w > 0")),
        ("0,1,-9,\n3,0,not sampled,\n", ("--where", "y is not missing")),
    ],
)
def test_rows_outside_the_sample_need_no_design(dpci, outsiders, question):
    rows = clustered(12, 2).to_csv(index=False)
    write("plain.csv", rows), write("d.csv", rows + outsiders)
    write("t.csv", "s,clusters\n" + "".join(f"{stratum},2\n" for stratum in range(12)))
    design = *WEIGHTS, "--stratum", "s", "--cluster", "c", "--strata", "t.csv"
    truth = dpci("inspect", "plain.csv", *design).json
    inspected = dpci("inspect", "d.csv", *design, *question).json
    assert inspected["rows"] == truth["rows"] + outsiders.count("\n")
    for found in (inspected, dpci("interval", "d.csv", *design, *question, *EXACT).json):
        assert [found[name] for name in ("estimate", "se", "df")] == pytest.approx(
            [truth[name] for name in ("estimate", "se", "df")], rel=1e-3
        )


def test_a_row_that_counts_still_needs_its_design(dpci):
    rows = clustered(12, 2).to_csv(index=False)
    design = "inspect", "d.csv", *WEIGHTS, "--stratum", "s", "--cluster", "c", "--where", "y >= 0"
    for row, words in ((",1,5,1\n", "no stratum"), ("1,,5,1\n", "no cluster"), (",,,1\n", "is missing")):
        write("d.csv", rows + row)
        ran = dpci(*design)
        assert (ran.status, words in ran.err) == (2, True), ran.err


def test_rows_outside_a_subsample_need_no_replicates(dpci):
    frame = clustered(12, 2)
    call = *with_replicates(frame, paired_jackknife(frame)), "--replicate-type", "jk2", "--where", "w > 0", "--strict"
    se = dpci("inspect", *call).json["se"]
    write("d.csv", Path("d.csv").read_text() + ("0,0,0,1" + "," * 12 + "\n" + "0,0,,1" + ",70" * 12 + "\n") * 200)
    assert dpci("inspect", *call).json["se"] == pytest.approx(se)


def test_init_takes_a_subsample(dpci):
    write("d.csv", clustered(12, 2).to_csv(index=False) + "0,1,,\n,,,\n77,,0,\n")
    started = dpci("init", "d.csv", "--weight-column", "w", "--stratum", "s", "--cluster", "c")
    assert "is not missing" in " ".join(started.out.split())
    assert dpci("interval", "d.csv", "--where", "w > 0", "--rho", "0.1", "--strict").json["df"] == 12


@pytest.mark.parametrize(
    "twice",
    [
        ("--weight-column", "c", "--weight-column", "w"),
        ("--weight-column=w", "--confidence=0.9", "--confidence", "0.8"),
        ("--weight-column", "w", "--rho", "0.2"),
    ],
)
@pytest.mark.parametrize("command", ["inspect", "interval"])
def test_a_flag_with_two_values_is_a_slip(dpci, command, twice):
    clustered(12, 2).to_csv("d.csv", index=False)
    call = command, "d.csv", "--max-weight", "100", "--rho", "0.1", *twice
    strict = dpci(*call, "--strict")
    assert (strict.status, f"{twice[-2]} takes one value" in strict.err) == (2, True)
    assert not Path("d.ledger.json").exists()
    ran = dpci(*call)
    assert (ran.status, ran.err.count("takes one value")) == (0, 1)
    assert json.loads(ran.out)["estimate"] is not None


def test_any_command_warns_of_two_values_but_not_of_the_same_one_or_of_a_list(dpci, tiny):
    assert "--rho takes one value" in dpci("budget", "init", "d.csv", "--rho", "1", "--rho", "2").err
    repeated = "--rho", "1", "--rho", "1", "--where", "sex == f", "--where", "income > 5"
    assert dpci("interval", "d.csv", *repeated, "--strict").status == 0
