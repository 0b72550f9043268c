"""Trimming is stated in every format, as a setting. `inspect` shows what it costs."""

import io
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import dpci_cli
from tests.helpers import write

DESIGN = "d.csv", "--weight-column", "w", "--max-weight", "11"
BY = "--by", "g", "--groups", "a,b"
TRIMMED = "interval", *DESIGN, *BY, "--trim-weights", "--rho", "1", "--release-id", "x"
NOTE = "Any weight above 11 was trimmed"


@pytest.fixture(autouse=True)
def data():
    """Group a has the two heavy rows, and both have the outcome."""
    write("d.csv", "w,g,y\n" + "5,a,1\n5,a,0\n5,b,1\n5,b,0\n" * 50 + "61,a,1\n" * 2)


def test_every_format_states_it(dpci):
    assert dpci(*TRIMMED, "--output", "x.json", "--plot", "x.svg").status == 0
    assert dpci(*TRIMMED).json["trim_weights"] is True
    rows = pd.read_csv(io.StringIO(dpci(*TRIMMED, "--format", "csv").out))
    assert (rows["trim_weights"].all(), set(rows["max_weight"])) == (True, {11})
    dpci(*TRIMMED, "--output", "x.xlsx")
    dpci("report", "d.csv", "--output", "x.html")
    texts = [dpci(*TRIMMED, "--format", format).out for format in ("table", "markdown")]
    texts += [dpci("compare", "x.json", "--format", format).out for format in ("table", "json", "csv")]
    texts += [Path(name).read_text() for name in ("x.svg", "x.html")]
    texts.append(" ".join(cell for (cell,) in openpyxl.load_workbook("x.xlsx")["Notes"].values))
    assert [NOTE in " ".join(text.split()) for text in texts] == [True] * len(texts)
    assert "weights trimmed at 11" in dpci("budget", "show", "d.csv").json["releases"][0]["question"]


def test_python_states_it():
    release = dpci_cli.interval("d.csv", weight_column="w", max_weight=11, trim_weights=True, rho=1)
    assert release.trim_weights
    assert "weights trimmed at 11" in repr(release)
    assert NOTE in release._repr_html_()
    assert release.to_pandas()["trim_weights"].all()


def test_it_is_the_setting_that_is_stated_and_not_whether_a_row_was_trimmed(dpci):
    call = "interval", *DESIGN, "--statistic", "total", "--rho", "1"
    heavy = dpci(*call, "--trim-weights").json
    write("d.csv", "w,y\n" + "5,1\n5,0\n" * 50)
    light = dpci(*call, "--trim-weights").json
    assert (heavy["trim_weights"], heavy["warnings"]) == (light["trim_weights"], light["warnings"])
    assert "too low" in light["warnings"][0]
    for format in ("json", "csv", "table"):
        assert "trim" not in dpci(*call, "--format", format).out


@pytest.mark.parametrize(("statistic", "biases"), [("total", [-100, -100, 0]), ("proportion", None)])
def test_inspect_gives_the_bias_of_each_group_at_the_bound_in_use(dpci, statistic, biases):
    call = "inspect", *DESIGN, *BY, "--trim-weights", "--statistic", statistic
    (row,) = [row for row in dpci(*call).json["trimming"] if row["max_weight"] == 11]
    biases = biases or [522 / 1022 - 622 / 1122, 272 / 522 - 372 / 622, 0]
    assert [each["bias"] for each in (row, *row["groups"])] == pytest.approx(biases)
    assert row["trimmed"] == 2
    release = dpci("interval", *DESIGN, "--trim-weights", "--statistic", statistic, "--rho", "1").json
    assert row["width"]["1"] == pytest.approx(release["upper"] - release["lower"], rel=0.5)
    assert "max weight 11" in dpci(*call, "--format", "table").out


def test_inspect_gives_the_bias_of_each_category(dpci):
    call = "inspect", *DESIGN, "--trim-weights", "--outcome", "g", "--categories", "a,b", "--statistic", "total"
    (row,) = [row for row in dpci(*call).json["trimming"] if row["max_weight"] == 11]
    assert row["categories"] == [{"category": "a", "bias": -100}, {"category": "b", "bias": 0}]
    assert "-100" in dpci(*call, "--format", "table").out
