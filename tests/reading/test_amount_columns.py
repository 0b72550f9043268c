"""Amounts as people store them, and the codes that hide among them."""

from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import dpci_cli
from tests.helpers import write

MEAN = ["--population", 10_000, "--outcome", "x", "--statistic", "mean"]
RELEASE = [*MEAN, "--rho", 1, "--bounds", "0,100000"]
INCOMES = np.round(np.random.default_rng(0).lognormal(8, 0.7, 300))


def save(cells, separator=","):
    write("d.csv", f"id{separator}x\n" + "".join(f"{at}{separator}{cell}\n" for at, cell in enumerate(cells)))


@pytest.mark.parametrize("copies", [1, 400])  # a long column is parsed in another way
@pytest.mark.parametrize(
    ("cells", "separator", "flags"),
    [
        (["1234.5", "-20", "0.25"], ",", []),
        (["1234,5", "-20", "0,25"], ";", []),
        (['"1,234.5"', "-20", ".25"], ",", []),
        (["1.234,5", "-20", "0,25"], ";", []),
        (["1 234,5", "\u221220", "0,25"], ";", ["--decimal", ","]),
        (["1.2345e3", " -20 ", "+0.25"], ",", []),
        (["1234.5", "-20", "0.25", "NA", "", "refused"], ",", ["--missing", "exclude", "--na-value", "refused"]),
    ],
)
def test_numbers_in_text(dpci, cells, separator, flags, copies):
    save(cells * copies, separator)
    assert dpci("inspect", "d.csv", *MEAN, *flags).json["estimate"] == pytest.approx(1214.75 / 3)


def test_parquet_decimals_and_a_missing_amount_taken_as_zero(dpci):
    pq.write_table(
        pa.table({"x": pa.array([Decimal("12.50"), Decimal("-0.50"), None], pa.decimal128(9, 2))}), "d.parquet"
    )
    assert dpci("inspect", "d.parquet", *MEAN, "--missing", "no").json["estimate"] == pytest.approx(4)
    assert dpci("interval", "d.parquet", *RELEASE).refused("missing in some rows of 'x'", "count them as zero")


def test_a_polars_column_of_objects_is_read_by_its_values():
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame([polars.Series("x", [Decimal("1.5"), 2, "5.5"], polars.Object)])
    assert dpci_cli.inspect(frame, population=100, outcome="x", statistic="mean").estimate == pytest.approx(3)


def test_labelled_codes(dpci):
    def labelled(labels):
        frame = pd.DataFrame({"x": [10.0, 30.0, 80.0, 998.0]})
        pyreadstat.write_sav(frame, "d.sav", variable_value_labels={"x": labels})
        return dpci("inspect", "d.sav", *MEAN, "--missing", "exclude")

    found = labelled({80: "80 or more", 998: "Refused"}).json
    assert (found["estimate"], found["warnings"]) == (pytest.approx(40), [])
    assert "--na-value x=998" in labelled({998: "Verweigert"}).json["warnings"][0]
    assert "not the amounts themselves" in labelled({10: "under 500", 30: "500 to 999", 80: "1000 or more"}).err


@pytest.mark.parametrize(
    ("cells", "flags", "words"),
    [
        (["12", "a lot"], [], "needs numbers, but 'x' holds other values"),
        (["12", "inf"], [], "needs numbers"),
        (["12", "1e40"], [], "needs numbers"),
        (["1.234", '"1,5"'], [], "--decimal"),
        (["12"], ["--bounds", "100,0"], "lower bound first"),
        (["12"], ["--bounds", "0,2,000"], "no commas within a number"),
        (["12"], ["--bounds", "0,nan"], "must be a number"),
        (["12"], ["--bounds", "0,1e300"], "between -1e15 and 1e15"),
        (["12"], ["--statistic", "p100"], "p1 to p99"),
        (["12"], ["--statistic", "mean,median"], "lists more than quantiles"),
        (["12"], ["--statistic", "total"], "--bounds is for an amount"),
        (["12"], ["--categories", "1,2"], "has no categories"),
        (["12"], ["--method", "popnz"], "Use --method joint or joint-priv"),
        (["12"], ["--method", "joint-priv", "--statistic", "p90"], "Use --method joint."),
        (["12"], ["--exact"], "Drop --exact"),
        (["12"], ["--counts"], "no amounts"),
    ],
)
def test_a_refusal_names_its_cause_and_spends_nothing(dpci, cells, flags, words):
    save(cells)
    assert dpci("interval", "d.csv", *RELEASE, *flags).refused(words)
    assert not Path("d.ledger.json").exists()


def test_a_release_needs_bounds_and_a_column(dpci):
    save(INCOMES)
    assert dpci("interval", "d.csv", *MEAN, "--rho", 1).refused("needs --bounds")
    assert dpci("interval", "d.csv", *RELEASE[:2], *RELEASE[4:], "--outcome", "x > 5").refused("not of a condition")
    assert dpci("interval", "d.csv", *MEAN[:4], "--rho", 1).refused("--statistic mean")


@pytest.mark.parametrize(("code", "rows"), [(9999999, 1), (99998, 4), (-9, 5), (-99999, 2)])
def test_a_heap_at_a_code_is_a_likely_slip(dpci, code, rows):
    save([*INCOMES, *[code] * rows])
    assert dpci("interval", "d.csv", *RELEASE, "--strict").refused(f"--na-value x={code}")
    declared = ["--na-value", f"x={code}", "--missing", "exclude", "--strict"]
    assert dpci("interval", "d.csv", *RELEASE, *declared).status == 0


@pytest.mark.parametrize(
    "amounts",
    [INCOMES, INCOMES.round(-3), np.arange(300) % 101, np.arange(300) % 41 - 20, np.maximum(INCOMES - 5000, 0)],
)
def test_ordinary_amounts_draw_no_warning(dpci, amounts):
    save(amounts)
    assert dpci("inspect", "d.csv", *MEAN).json["warnings"] == []
