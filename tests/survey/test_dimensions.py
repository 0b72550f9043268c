"""Pairing several --by with --groups, and the list of --categories. Every expected figure is counted by hand."""

import pandas as pd
import pytest

import dpci_cli
from tests.helpers import write

# sex, race, job, weight
ROWS = ["f,a,work,1", "f,a,idle,3", "f,b,work,2", "f,b,work,2", "m,a,school,4", "m,a,work,1", "m,b,,5", "m,b,idle,2"]
CELLS = {"f/a": 1 / 4, "f/b": 1, "m/a": 1 / 5, "m/b": 0}
DESIGN = ("d.csv", "--weight-column", "w", "--max-weight", 5)
TABLE = ("--outcome", "job == work", "--missing", "no", "--by", "sex", "--by", "race")
KEYWORDS = {"weight_column": "w", "max_weight": 5, "outcome": "job == work", "missing": "no", "by": ["sex", "race"]}


@pytest.fixture(autouse=True)
def data():
    write("d.csv", "\n".join(["sex,race,job,w", *ROWS * 10, ""]))


def cells(groups):
    return {"/".join(each["key"].values()): each["estimate"] for each in groups}


def shares(found):
    return {each["category"]: each["estimate"] for each in found["categories"]}


@pytest.mark.parametrize(
    "lists",
    [["f,m", "a,b"], ["race=a,b", "sex=f,m"], ["race=a,b", "f,m"], ["SEX=f", "race=a,b", "sex=m"]],
    ids=" ".join,
)
def test_flags_pair_by_order_or_by_name(dpci, lists):
    groups = [word for each in lists for word in ("--groups", each)]
    assert cells(dpci("inspect", *DESIGN, *TABLE, *groups).json["groups"]) == pytest.approx(CELLS)


@pytest.mark.parametrize(
    ("toml", "python"),
    [
        ('[["f", "m"], ["a", "b"]]', [["f", "m"], ["a", "b"]]),
        ('{race = ["a", "b"], sex = "f,m"}', {"race": ["a", "b"], "sex": "f,m"}),
        ('["race=a,b", "sex=f,m"]', ["race=a,b", "sex=f,m"]),
    ],
)
def test_toml_and_python_pair_as_flags_do(dpci, toml, python):
    release = dpci_cli.interval("d.csv", **KEYWORDS, groups=python, rho=1e9)
    assert cells(release.to_dict()["groups"]) == pytest.approx(CELLS, abs=1e-4)
    write("dpci.toml", f'by = ["sex", "race"]\ngroups = {toml}\n')
    assert cells(dpci("inspect", *DESIGN, *TABLE[:4]).json["groups"]) == pytest.approx(CELLS)


def test_a_condition_takes_no_list(dpci):
    found = dpci("inspect", *DESIGN, *TABLE[:4], "--by", "race == b", "--by", "sex", "--groups", "f,m").json
    assert cells(found["groups"]) == pytest.approx({"false/f": 1 / 4, "false/m": 1 / 5, "true/f": 1, "true/m": 0})


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--by sex --by race --groups f,m", "--groups sex=A,B --groups race=A,B"),
        ("--by sex --by race --groups sex=f,m", "--by race needs --groups race=A,B"),
        ("--by sex+race", "repeat the flag: --by sex --by race"),
        ("--by sex --groups labels", "Only --categories"),
    ],
)
def test_an_unclear_table_is_refused_for_nothing(dpci, tmp_path, flags, advice):
    assert dpci("interval", *DESIGN, *TABLE[:4], *flags.split(), "--rho", 1).refused(advice)
    assert not list(tmp_path.glob("*.ledger.json"))


@pytest.mark.parametrize("design", [DESIGN, ("d.csv", "--population", 1000)], ids=["weighted", "joint"])
def test_an_unlisted_category_is_handled_as_a_missing_one(dpci, design):
    work, idle, other = (6, 5, 9) if design is DESIGN else (4, 2, 2)
    listed, everyone = work + idle, work + idle + other
    asked = ("interval", *design, "--outcome", "job", "--categories", "work,idle", "--rho", 1e9)
    refusal = dpci(*asked)
    assert refusal.refused("--missing exclude", "--missing no")
    assert "school" not in refusal.err
    left_out = shares(dpci(*asked, "--missing", "exclude").json)
    assert left_out == pytest.approx({"work": work / listed, "idle": idle / listed}, abs=1e-4)
    shown = shares(dpci(*asked, "--missing", "no").json)
    assert shown == pytest.approx(
        {"work": work / everyone, "idle": idle / everyone, "(other)": other / everyone}, abs=1e-4
    )
    assert "missing and unlisted answers are (other)" in str(dpci("budget", "show", "d.csv").json)


def test_categories_come_from_the_labels_and_not_from_the_rows(dpci):
    pytest.importorskip("pyreadstat")
    frame = pd.DataFrame({"job": [1, 1, 1, 2, 7] * 10, "age": range(50)})
    frame.to_stata("s.dta", write_index=False, value_labels={"job": {1: "work", 2: "idle", 3: "school"}})
    asked = ("interval", "s.dta", "--population", 1000, "--categories", "labels", "--rho", 1e9, "--outcome")
    assert dpci(*asked, "job").refused("does not list")
    found = shares(dpci(*asked, "job", "--missing", "exclude").json)
    assert found == pytest.approx({"work": 0.75, "idle": 0.25, "school": 0}, abs=1e-4)
    assert dpci(*asked, "age").refused("no value labels")
