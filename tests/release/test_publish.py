import csv
import io
import os
import subprocess
from pathlib import Path

import pytest

import dpci_cli
from tests.helpers import COMMAND, write

BATCH = """
data = "d.csv"
rho = 1

[[release]]
name = "all"

[[release]]
name = "by sex"
weight = 2
outcome = "income > 25"
by = "sex"
groups = ["f", "m"]
"""
pytestmark = pytest.mark.usefixtures("tiny")


def test_a_batch_shares_rho_exactly_and_can_be_rerun(dpci):
    write("r.toml", BATCH)
    dpci("budget", "init", "d.csv", "--rho", "1")
    first = dpci("publish", "r.toml", "--format", "csv").out
    rows = [(row["release_id"], row["group"], float(row["rho"])) for row in csv.DictReader(io.StringIO(first))]
    assert rows == [("r/all", "", 1 / 3), *(("r/by sex", group, 2 / 3) for group in ("", "f", "m"))]
    assert dpci("budget", "show", "d.csv").json["exact"]["spent"] == "1"
    os.remove("d.csv")
    assert dpci("publish", "r.toml", "--format", "csv").out == first
    assert dpci("publish", "r.toml", "--release-id", "next").status == 3


def test_a_batch_reads_the_data_once():
    write(
        "r.toml",
        'strata = "d.strata.csv"\nledger = "l.json"\n' + BATCH.replace("d.csv", "-").replace("rho = 1", "rho = 1e12"),
    )
    done = subprocess.run(
        [*COMMAND, "publish", "r.toml", "--format", "csv"], input=Path("d.csv").read_bytes(), capture_output=True
    )
    estimates = [float(row["estimate"]) for row in csv.DictReader(io.StringIO(done.stdout.decode()))]
    assert estimates == pytest.approx([4 / 9, 2 / 3, 0.7, 0.625], abs=1e-4)


@pytest.mark.parametrize(
    ("last", "word"),
    [
        ('name = "x"\noutcome = "absent"', "no column"),
        ('name = "x"\noutcome = "income"', "not a yes/no"),
        ('name = "all"', "name of its own"),
        ('name = "x"\nweight = 0', "weight"),
        ('name = "x"\nrho = 1', "'share'"),
        ('name = "x"\nledger = "l.json"', "whole batch"),
        ('name = "x"\nwehre = "y"', "Did you mean 'where'"),
        ('name = "x"\nmethod = "popnz"\nwhere = "sex == f"', "Release 'x'"),
    ],
)
def test_one_bad_release_stops_them_all(dpci, last, word):
    write("r.toml", f"{BATCH}\n[[release]]\n{last}\n")
    assert dpci("publish", "r.toml").refused(word)
    assert not Path("d.ledger.json").exists()


def test_a_batch_that_only_partly_fits_spends_nothing(dpci):
    write("r.toml", BATCH + 'method = "joint-priv"\n')
    assert dpci("publish", "r.toml", "--dry-run").json["cost"] == pytest.approx(5 / 3)
    dpci("budget", "init", "d.csv", "--rho", "1.5")
    assert dpci("publish", "r.toml").status == 3
    assert dpci("budget", "show", "d.csv").json["releases"] == []


def test_an_edited_batch_needs_a_new_id(dpci):
    write("r.toml", BATCH)
    dpci("publish", "r.toml")
    write("r.toml", BATCH.replace("25", "35"))
    assert dpci("publish", "r.toml").refused("another question", "outcome")


def test_a_releases_where_adds_to_the_batchs(dpci):
    write("r.toml", 'data = "d.csv"\nrho = 1e12\nwhere = "income > 15"\n[[release]]\nname = "f"\nwhere = "sex == f"\n')
    assert dpci("publish", "r.toml").json["releases"][0]["estimate"] == pytest.approx(2 / 7, abs=1e-4)


def test_lists_at_the_top_of_a_batch_serve_the_releases_that_name_their_column(dpci, tiny):
    top = 'data = "d.csv"\nrho = 1\n'
    write("b.toml", top + 'groups = {region = ["north"], sex = ["f", "m"]}\n[[release]]\nname = "a"\nby = "region"\n')
    (release,) = dpci_cli.publish("b.toml").values()
    assert [group.key for group in release.groups] == [{"region": "north"}]
    write("c.toml", top + 'categories = ["f", "m"]\n[[release]]\nname = "a"\noutcome = "sex"\n')
    (release,) = dpci_cli.publish("c.toml").values()
    assert [each.category for each in release.categories] == ["f", "m"]
    assert "each category of sex" in dpci("publish", "c.toml", "--dry-run", "--format", "csv").out
