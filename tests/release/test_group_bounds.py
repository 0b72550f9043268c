"""A bound on a weight for each class of a column, or for each stratum."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dpci_cli
from dpci_cli.counting.count import settle
from dpci_cli.counting.jobs import open_data, tally_job
from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import convert, layered
from dpci_cli.survey.question import Question
from tests.helpers import write

BOUNDS = {"a": 10, "b": 40, "c": 1000}
LISTED = ("--max-weight-by", "race", "--max-weight", "a=10,b=40,c=1000")
RELEASE = ("interval", "d.csv", "--weight-column", "w", "--rho", 1)
BY_RACE = ("--by", "race", "--groups", "a,b,c")


@pytest.fixture
def rows():
    generator = np.random.default_rng(0)
    frame = pd.DataFrame({"race": np.repeat(list(BOUNDS), 200), "y": generator.integers(2, size=600)})
    frame["w"] = frame.race.map(BOUNDS) * generator.uniform(0.5, 1, 600)
    frame["sex"] = generator.choice(["f", "m"], 600)
    frame["age"] = frame.race.map({"a": 7, "b": 30, "c": 70})
    frame["young"] = (frame.race == "a").astype(int)
    frame["area"] = frame.race.map({"a": 1, "b": 2, "c": 3})
    frame.to_csv("d.csv", index=False)
    return frame


def column_bounds(rows, **flags):
    """The bound that sets the noise of the overall figure, of each group and of each margin."""
    settings = layered(convert({"weight_column": "w", "max_weight_by": "race", "max_weight": BOUNDS} | flags))
    question = Question.prepare(settings, Inputs.of(rows), False)
    with open_data(Inputs.of(rows), question) as data:
        counted = settle(question, data.scan([tally_job(question, data)])[0], data)
    assert counted.problems == []
    groups = [*(counted.domains.groups or ()), *(counted.domains.margins or ())]
    return counted.design.bounds[[0, *(group.column for group in groups)]].round(3).tolist()


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({}, [1000]),
        ({"by": "race", "groups": "b,A"}, [40, 40, 10]),
        ({"by": "RACE", "groups": "a,unlisted"}, [1000, 10, 1000]),
        ({"by": "sex", "groups": "f,m"}, [1000, 1000, 1000]),
        ({"by": "sex", "groups": "f,m", "where": "race in (a, b)"}, [40, 40, 40]),
        ({"by": ["sex", "race"], "groups": [["f", "m"], ["a", "b"]]}, [40, 10, 40, 10, 40, 40, 40, 10, 40]),
        ({"by": "race == a"}, [1000, 1000, 10]),
        ({"by": "race != b"}, [1000, 40, 1000]),
        ({"where": "race != c"}, [1000]),  # it may be a value that is not listed
        ({"where": "race == a or sex == f"}, [1000]),
        ({"where": "(race == a and sex == f) or race == b"}, [40]),
        ({"where": ["race in (a, b)", "not race == b"]}, [10]),
        ({"max_weight_by": "young", "max_weight": "1=10,0=1000", "where": "young"}, [10]),
        ({"max_weight_by": "age", "max_weight": "0-17=10,18+=1000", "by": "age", "groups": "0-4,5-17"}, [10, 10, 10]),
        ({"max_weight_by": "age", "max_weight": "0-17=10,18+=1000", "by": "age", "groups": "0-19"}, [1000, 1000]),
        ({"max_weight_by": "age", "max_weight": "0-17=10,18+=1000", "where": "age == 7"}, [10]),
    ],
)
def test_each_cell_has_the_bound_of_the_classes_that_it_can_hold(rows, flags, expected):
    assert column_bounds(rows, **flags) == expected


def test_the_strata_table_bounds_each_stratum(rows):
    table = pd.DataFrame({"area": [1, 2, 3], "zone": ["n", "n", "s"], "max_weight": [10, 40, 1000]})
    alone = {"max_weight_by": None, "max_weight": None, "method": "weighted", "strata": table}
    assert column_bounds(rows, **alone, by="area") == [1000, 10, 40, 1000]
    assert column_bounds(rows, **alone, by="zone") == [1000, 40, 1000]
    assert column_bounds(rows, **alone, where="zone == n") == [40]
    assert column_bounds(rows, **alone | {"max_weight": 20, "trim_weights": True}, by="area") == [20, 10, 20, 20]
    with_gap = table.assign(max_weight=[None, 40, 1000])
    assert column_bounds(rows, **alone | {"strata": with_gap}, by="area") == [1000, 1000, 40, 1000]
    by_zone = {"strata": table[["area", "zone"]], "max_weight_by": "zone", "max_weight": "n=40,s=1000"}
    assert column_bounds(rows, **by_zone, by="area") == [1000, 40, 40, 1000]


def test_a_table_beside_the_data_is_found_and_recorded(dpci, rows):
    write("d.strata.csv", "area,max_weight\n1,10\n2,40\n3,1000\n")
    release = dpci(*RELEASE, "--method", "weighted", "--stratum", "area", "--where", "area < 3").json
    assert (release["max_weight"], release["stratum_max_weights"]) == (1000, {"1": 10, "2": 40})
    write("d.strata.csv", "area,max_weight\n1,9\n2,40\n3,1000\n")
    assert dpci(*RELEASE, "--method", "weighted", "--stratum", "area").refused("bound of their stratum")
    write("d.strata.csv", "area,max_weight\n1,ten\n2,40\n3,1000\n")
    assert dpci(*RELEASE, "--method", "weighted", "--stratum", "area").refused("'max_weight'", "positive number")


def test_a_light_group_is_far_narrower_under_its_own_bound(dpci, rows):
    def width(*bounds):
        group = dpci(*RELEASE, *BY_RACE, *bounds).json["groups"][0]
        return group["upper"] - group["lower"]

    assert width(*LISTED) < 0.2 < 0.5 < width("--max-weight", 1000)


def test_flags_files_and_python_ask_one_question(dpci, rows):
    first = dpci(*RELEASE, *BY_RACE, *LISTED, "--release-id", "r").json
    assert (first["max_weight"], first["max_weight_by"], first["max_weights"]) == (1000, "race", BOUNDS)
    (entry,) = json.loads(Path("d.ledger.json").read_text())["entries"]
    assert (entry["question"]["max_weight_by"], entry["question"]["max_weight"]) == ("race", BOUNDS)

    asked = {"weight_column": "w", "rho": 1, "by": "race", "groups": "a,b,c", "release_id": "r"}
    again = dpci_cli.interval("d.csv", **asked, max_weight_by="race", max_weight=dict(reversed(BOUNDS.items())))
    assert (again.to_dict(), again.max_weights) == (first, BOUNDS)
    write("dpci.toml", 'max-weight-by = "race"\n[max-weight]\na = 10\nb = 40\nc = 1000\n')
    assert dpci(*RELEASE, *BY_RACE, "--release-id", "r").json == first
    assert dpci(*RELEASE, *BY_RACE, "--release-id", "r", "--max-weight", "a=11,b=40,c=1000").refused("max_weight")
    assert "differs by race" in " ".join(dpci(*RELEASE, "--format", "table").out.split())
    assert "max_weight_by" not in dpci(*RELEASE, "--max-weight", 1000).json
    assert dpci(*RELEASE, "--max-weight-by", "sex").refused("a public bound for each value of 'sex'")


def test_a_row_above_its_own_bound_is_refused_or_trimmed_to_it(dpci, rows):
    lower = ("--max-weight-by", "race", "--max-weight", "a=10,b=25,c=1000")
    assert dpci(*RELEASE, *lower).refused("'race' ('b')", "--trim-weights")
    assert not Path("d.ledger.json").exists()
    expected = (rows.w.clip(upper=rows.race.map(BOUNDS | {"b": 25})) * rows.y).sum()
    trimmed = ("d.csv", "--weight-column", "w", *lower, "--trim-weights", "--statistic", "total")
    assert dpci("inspect", *trimmed).json["estimate"] == pytest.approx(expected)
    assert dpci("interval", *trimmed, "--rho", "1e9").json["estimate"] == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(
    "leaving_out",
    [
        ("--where", "race != c"),
        ("--by", "race", "--groups", "a,b"),
        ("--outcome", "area == 1", "--na-value", "area=3", "--missing", "exclude"),
        ("--stratum", "area", "--strata", "areas.csv", "--where", "area < 3"),
    ],
)
def test_only_rows_that_count_need_meet_the_bound(dpci, rows, leaving_out):
    write("areas.csv", "area\n1\n2\n3\n")
    assert dpci(*RELEASE, "--max-weight", 40).refused("above --max-weight 40")
    assert dpci(*RELEASE, "--max-weight", 40, *leaving_out).json["max_weight"] == 40
    assert dpci("inspect", *RELEASE[1:], "--max-weight", 40, *leaving_out).json["problems"] == []


def test_a_float32_weight_that_is_written_as_its_bound_meets_it():
    frame = pd.DataFrame({"race": ["a", "b"], "y": [0, 1], "w": np.array([0.1, 24.7], np.float32)})
    assert column_bounds(frame, max_weight="a=0.1,b=24.7", by="race", groups="a,b") == [24.7, 0.1, 24.7]


def test_an_unlisted_value_takes_the_largest_and_a_mistyped_one_is_a_slip(dpci, rows):
    assert dpci(*RELEASE, *BY_RACE, *LISTED[:3], "a=10,c=1000", "--strict").status == 0
    assert dpci(*RELEASE, *LISTED[:3], "a=10,b=40,c=1000,d=5", "--strict").status == 0
    assert dpci(*RELEASE, *LISTED[:3], "a=10,bb=40,c=1000", "--strict").refused("'bb'", "largest bound")
    assert dpci(*RELEASE, *LISTED[:3], "a=10,b=40").refused("an unlisted value")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--max-weight", "a=10,b=40"), "Name it with --max-weight-by"),
        (("--max-weight-by", "race", "--max-weight", 1000), "a bound for each value"),
        (("--max-weight-by", "rase", "--max-weight", "a=1000"), "'race'"),
        ((*LISTED[:3], "a=1,000,b=40"), "no commas in the numbers"),
        ((*LISTED[:3], "a=10,b=0"), "for 'b' must be a positive number"),
        ((*LISTED[:3], "a=10,a=20"), "each value once"),
        ((*LISTED[:3], "1=10,01=20"), "twice"),
        ((*LISTED, "--method", "joint"), "--method weighted"),
    ],
)
def test_a_faulty_list_is_refused_and_spends_nothing(dpci, rows, flags, words):
    assert dpci(*RELEASE, *flags).refused(words)
    assert not Path("d.ledger.json").exists()
