"""`init` drafts a bound for each value of a column, and `inspect` finds the column."""

import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dpci_cli
from dpci_cli.reading import memory

WEIGHTED = ("--weight-column", "w", "--method", "weighted")


@pytest.fixture
def rows():
    """Weights of 9 in the north, 38 in the south, and 950 in a place whose name needs quotes."""
    frame = pd.DataFrame({"region": np.repeat(["north", "south", 'far, "east"'], 80), "y": np.arange(240) % 3 == 0})
    frame["w"] = np.repeat([9, 38, 950], 80)
    frame["coast"] = np.repeat([1, 1, 0], 80)
    frame["sex"] = np.tile(["f", "m"], 120)
    frame["home"] = np.arange(240) // 2
    frame.to_csv("d.csv", index=False)
    return frame


def drafted(dpci, *flags):
    ran = dpci("init", "d.csv", *WEIGHTED, "--max-weight-by", "region", *flags)
    assert ran.status == 0, ran.err
    return tomllib.loads(Path("dpci.toml").read_text())["max-weight"], " ".join(ran.out.split())


def test_init_writes_round_bounds_that_a_release_accepts(dpci, rows):
    bounds, said = drafted(dpci)
    assert bounds == {'far, "east"': 1000, "north": 9, "south": 40}
    assert "as public knowledge" in said
    assert "hints" not in said
    assert dpci("interval", "d.csv", "--rho", 1, "--strict").json["max_weights"] == bounds


def test_a_rare_value_is_not_listed_and_the_largest_bound_holds_it(dpci, rows):
    rows.loc[0, ["region", "w"]] = "secret island", 1400
    rows.loc[1, ["region", "w"]] = "North", 11
    rows.to_csv("d.csv", index=False)
    bounds, said = drafted(dpci)
    assert bounds == {'far, "east"': 1500, "North": 12, "south": 40}
    assert "For 2 of the values" in said
    assert "secret" not in said
    assert dpci("interval", "d.csv", "--rho", 1).status == 0


def test_a_column_of_ids_gets_no_draft(dpci, rows):
    assert dpci("init", "d.csv", *WEIGHTED, "--max-weight-by", "home").refused("a few large groups")
    assert not Path("dpci.toml").exists()


def test_bounds_for_units_hold_a_unit_that_spans_values(dpci, rows):
    rows.loc[80, "home"] = 0  # two people in the north, and one in the south
    rows.to_csv("d.csv", index=False)
    assert drafted(dpci, "--unit", "home")[0] == {'far, "east"': 2000, "north": 60, "south": 80}
    assert dpci("interval", "d.csv", "--rho", 1, "--by", "region", "--groups", "north,south").status == 0


def test_inspect_ranks_the_columns_and_gives_flags_that_work(dpci, rows):
    found = dpci("inspect", "d.csv", *WEIGHTED).json["bounds_by"]
    assert [(each["column"], each["median_bound"]) for each in found] == [("region", 40), ("coast", 520)]
    assert found[0]["noise_saved"] == pytest.approx(0.96)
    assert dpci("inspect", "d.csv", *WEIGHTED, "--max-weight-by", "sex").json["bounds_by"][0]["noise_saved"] == 0

    shown = dpci("inspect", "d.csv", *WEIGHTED, "--format", "table").out.splitlines()
    flags = shlex.split(next(line for line in shown if line.startswith("--max-weight-by")))
    assert dpci("interval", "d.csv", *WEIGHTED, *flags, "--rho", 1).json["max_weights"] == found[0]["max_weight"]


@pytest.mark.parametrize("unit", [None, "home"])
def test_batches_do_not_change_the_draft(rows, monkeypatch, unit):
    asked = {"weight_column": "w", "method": "weighted", "unit": unit}
    whole = dpci_cli.inspect(rows, **asked).bounds_by
    monkeypatch.setattr(memory, "BATCH_ROWS", 17)
    assert dpci_cli.inspect(rows.sample(frac=1, random_state=0), **asked).bounds_by == whole


def test_a_column_that_cannot_be_read_does_not_stop_an_inspection(dpci, rows):
    rows.assign(visits=[[1, 2]] * len(rows)).to_parquet("d.parquet")
    found = dpci("inspect", "d.parquet", *WEIGHTED, "--by", "coast", "--groups", "0,1").json
    assert [each["column"] for each in found["bounds_by"]] == ["coast"]


def test_inspect_shows_the_bias_of_trimming_by_class(dpci, rows):
    bounds = ("--max-weight-by", "coast", "--max-weight", "1=30,0=1000", "--trim-weights", "--statistic", "total")
    first = dpci("inspect", "d.csv", *WEIGHTED, *bounds).json["trimming"][0]
    assert (first["as_declared"], first["trimmed"], first["bias"]) == (True, 80, -8 * rows.y[80:160].sum())


def test_a_group_named_by_label_against_bounds_by_code_draws_a_warning(dpci, rows):
    rows[["y", "w", "coast"]].to_stata("d.dta", write_index=False, value_labels={"coast": {0: "inland", 1: "shore"}})
    asked = ("interval", "d.dta", *WEIGHTED, "--rho", 1, "--max-weight-by", "coast", "--by", "coast", "--groups")
    assert "by code or by label" in dpci(*asked, "inland,shore", "--max-weight", "0=1000,1=40").err
    assert "by code or by label" not in dpci(*asked, "inland,shore", "--max-weight", "inland=1000,shore=40").err
