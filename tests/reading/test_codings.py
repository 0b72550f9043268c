"""Values that other programs write in ways of their own, and files that code one column differently."""

import json
from datetime import datetime
from pathlib import Path

import pandas as pd
import polars as pl
import pyreadstat
import pytest

import dpci_cli
from dpci_cli.reading.stata_dates import date_text
from tests.helpers import write

ASK = ("--population", 9000, "--format", "json")
WEIGHTED = ("--method", "weighted", "--weight-column", "wt", "--format", "json")
ORDER = ["good", "fair", "poor"]


def labelled(name, labels, answers=None):
    """Six in ten have the label good, three fair and one poor, whatever their codes."""
    answers = answers or ["good"] * 6 + ["fair"] * 3 + ["poor"]
    frame = pd.DataFrame({"health": [labels.index(each) + 1 for each in answers], "y": [0, 1] * 5, "wt": 5.0})
    pyreadstat.write_dta(frame, name, variable_value_labels={"health": dict(enumerate(labels, 1))})


@pytest.fixture
def recoded():
    labelled("a.dta", ORDER)
    labelled("b.dta", ORDER[::-1])
    write("codes.csv", "health,population\n1,100\n2,100\n3,100\n")


def test_each_row_is_in_the_category_of_its_own_label(dpci, recoded):
    found = dpci("inspect", "a.dta", "b.dta", *ASK, "--outcome", "health", "--categories", "labels").json
    shares = {each["category"]: each["estimate"] for each in found["categories"]}
    assert shares == pytest.approx({"good": 0.6, "fair": 0.3, "poor": 0.1})


@pytest.mark.parametrize(
    "question",
    [
        (*ASK, "--outcome", "health == 1"),
        (*ASK, "--where", "health <= 2 and wt > 0"),
        (*ASK, "--outcome", "health > y"),
        (*ASK, "--by", "health", "--groups", "1,2,3"),
        (*ASK, "--outcome", "health", "--categories", "1,2,3"),
        (*ASK, "--outcome", "health == fair", "--na-value", "3", "--missing", "exclude"),
        ("--strata", "codes.csv"),
        ("--stratum", "health", "--weight-column", "wt"),
    ],
)
def test_codes_that_differ_between_files_are_refused(dpci, recoded, question):
    assert dpci("interval", "a.dta", "b.dta", *question, "--rho", 1, "--ledger", "l.json").refused("different codes")
    assert not Path("l.json").exists()


@pytest.mark.parametrize(
    ("question", "share"),
    [
        (("--outcome", "health == good"), 0.6),
        (("--outcome", "health in (1, 3)"), 0.7),
        (("--outcome", "health == 1", "--value-labels", "codes"), 0.35),
        (("--by", "health", "--groups", "good,fair,poor"), 0.5),
    ],
)
def test_a_question_that_means_the_same_in_each_file_passes(dpci, recoded, question, share):
    ran = dpci("inspect", "a.dta", "b.dta", *ASK, *question)
    assert ran.json["estimate"] == pytest.approx(share)
    assert "label" not in ran.err


def test_labels_in_other_words_draw_a_warning_unless_they_would_name_a_category(dpci):
    labelled("a.dta", ORDER)
    labelled("b.dta", ["gut", "mittel", "schlecht"], ["gut"] * 6 + ["mittel"] * 4)
    labelled("c.dta", ["1. Good", "2. Fair", "3. Poor", "4. Unsure"], ["1. Good"] * 10)
    by_code = dpci("inspect", "a.dta", "b.dta", *ASK, "--outcome", "health == 1")
    assert by_code.json["estimate"] == pytest.approx(0.6)
    assert "different labels" in by_code.err
    assert "each wording" in dpci("inspect", "a.dta", "b.dta", *ASK, "--outcome", "health == good").err
    categories = (*ASK, "--outcome", "health", "--categories", "labels")
    assert dpci("inspect", "a.dta", "b.dta", *categories).refused("different labels")
    assert dpci("inspect", "a.dta", "c.dta", *categories).status == 0


def test_a_label_cannot_be_asked_of_a_file_of_bare_codes(dpci):
    labelled("a.dta", ORDER)
    write("codes.csv", "health\n1\n2\n")
    write("words.csv", "health\ngood\nfair\n")
    assert dpci("inspect", "a.dta", "codes.csv", *ASK, "--outcome", "health == good").refused("no value labels")
    for other, condition in (("codes.csv", "health == 1"), ("words.csv", "health == good")):
        assert dpci("inspect", "a.dta", other, *ASK, "--outcome", condition).json["estimate"] == pytest.approx(7 / 12)


def test_files_may_have_different_missing_codes(dpci):
    for name, code in (("a.sav", 9), ("b.sav", -1)):
        labels = {"q": {1: "low", 2: "high", code: "refused"}}
        pyreadstat.write_sav(
            pd.DataFrame({"q": [1, 2, code]}), name, variable_value_labels=labels, missing_ranges={"q": [code]}
        )
    assert dpci("inspect", "a.sav", "b.sav", *ASK, "--outcome", "q > 1", "--missing", "exclude").json["estimate"] == 0.5


def test_files_may_count_dates_in_different_units(dpci):
    for name, display in (("months.dta", "%tm"), ("quarters.dta", "%tq")):
        pyreadstat.write_dta(pd.DataFrame({"at": [240.0]}), name, variable_format={"at": display})
    assert dpci("inspect", "months.dta", "quarters.dta", *ASK, "--outcome", "at > 2000-01-01").json["estimate"] == 0.5


@pytest.mark.parametrize(
    ("shown", "leaps"),
    [
        ("1972-06-30 23:59:59", 0),
        ("1972-07-01 00:00:00", 1),
        ("2000-01-01 12:00:00", 22),
        ("2016-12-31 23:59:59", 26),
        ("2016-12-31 23:59:59", 27),  # the leap second itself
        ("2017-01-01 00:00:00", 27),
    ],
)
def test_statas_clock_with_leap_seconds(shown, leaps):
    seconds = (datetime.fromisoformat(shown) - datetime(1960, 1, 1)).total_seconds()
    assert date_text(1000 * seconds, "%tc") == f"{shown}.000000"
    for display in ("%tC", "%-tCDDmonCCYY_HH:MM:SS"):
        assert date_text(1000 * (seconds + leaps), display) == f"{shown}.000000"


@pytest.mark.parametrize("kind", [pl.Categorical, pl.Enum(["unused", "s", "n", "m", "f"])])
def test_categoricals_of_polars_read_as_their_text(kind):
    part = pl.DataFrame({"stratum": ["n", "s"] * 3, "sex": ["f", "f", "m", "m", None, "f"], "y": [1, 0, 0, 1, 1, 1]})
    strata = pl.DataFrame({"stratum": ["n", "s"], "population": [100, 300]})

    def shares(data, strata):
        return [each["estimate"] for each in dpci_cli.inspect(data, strata=strata, by="sex", groups=["f", "m"]).groups]

    coded = pl.concat([part.cast({"stratum": kind, "sex": kind})] * 2, rechunk=False)
    coded.write_parquet("d.parquet")
    for data in (coded, "d.parquet"):
        assert shares(data, strata.cast({"stratum": kind})) == pytest.approx([4 / 7, 3 / 4])


@pytest.mark.parametrize("copies", [1, 300])
@pytest.mark.parametrize("name", ["d.csv", "rounded.csv", "comma.csv", "d.parquet", "d.dta", "memory"])
def test_the_zero_that_pandas_makes_of_a_transport_file_is_zero(name, copies):
    zero = 16.0**-65
    frame = pd.DataFrame({"days": [zero, zero, 1, 1, 1] * copies, "wt": [2, 2, 4, 4, zero] * copies})
    frame.to_csv("d.csv", index=False)
    frame.to_csv("rounded.csv", index=False, float_format="%.2e")
    frame.to_csv("comma.csv", index=False, sep=";", decimal=",")
    frame.to_parquet("d.parquet")
    frame.to_stata("d.dta", write_index=False)
    data = frame if name == "memory" else name
    for outcome in ("days > 0", "days != 0", "days"):
        found = dpci_cli.inspect(data, method="weighted", weight_column="wt", outcome=outcome)
        assert found.estimate == pytest.approx(2 / 3)
    assert dpci_cli.inspect(data, population=9000, outcome="wt > 0").estimate == pytest.approx(0.8)


def test_a_header_without_rows_fails_inspection_but_changes_no_release(dpci):
    write("empty.csv", "wt,y\n")
    write("one.csv", "wt,y\n1,1\n")
    assert dpci("inspect", "empty.csv", *WEIGHTED).refused("no rows")
    release = (*WEIGHTED, "--max-weight", 100, "--rho", 0.1)
    empty, one = (dpci("interval", name, *release) for name in ("empty.csv", "one.csv"))
    assert "no rows" in empty.err
    assert empty.json.keys() == one.json.keys()
    assert "no rows" not in json.dumps(empty.json)
    assert dpci("interval", "empty.csv", *release, "--strict").refused("no rows")


def test_clusters_that_are_coded_differently_are_refused(dpci, recoded):
    assert dpci("inspect", "a.dta", "b.dta", *WEIGHTED, "--cluster", "health").refused("different codes")
