"""Data that is moved, renamed or given another wave's number does not slip past its cap."""

import os
import time
from pathlib import Path

import pandas as pd
import pytest

import dpci_cli
from tests.helpers import write
from tests.ledger.surveys import other_data

BATCH = 'rho = 0.5\nstrata = "strata.csv"\n[[release]]\nname = "a"\n'


@pytest.fixture(autouse=True)
def project(tiny, dpci):
    for name in ("p/lfs-10.csv", "p/other.csv", "p/health-2026-final.csv", "p/healthy.csv", "incoming/lfs-11.csv"):
        other_data(name)
    write("p/strata.csv", Path("d.strata.csv").read_bytes())
    write("p/dpci.toml", 'ledger = "../people.json"\n')
    assert dpci("budget", "init", "p/lfs-10.csv", "--rho", "0.1").status == 0


@pytest.mark.parametrize("own", ["", 'data = "lfs-10.csv"\n'])
def test_a_periods_file_spends_from_the_batchs_ledger(dpci, own):
    write("p/m.toml", own + BATCH)
    call = "publish", "p/m.toml", "--data", "incoming/lfs-11.csv"
    assert dpci(*call).refused("people.json", status=3)
    with pytest.raises(dpci_cli.BudgetError):
        dpci_cli.publish("p/m.toml", data=pd.read_csv("d.csv"), release_id="frame")
    dpci("budget", "init", "incoming/lfs-11.csv", "--rho", "1")
    assert dpci(*call, "--strict").status == 0


def test_a_new_ledger_is_doubted_if_the_design_belongs_to_a_capped_project(dpci):
    call = "interval", "incoming/lfs-11.csv", "--rho", "0.5", "--strata", "p/strata.csv", "--strict"
    assert dpci(*call).refused("the capped people.json")
    write("p/m.toml", 'data = "../incoming/lfs-11.csv"\npopulation = 900\nrho = 0.5\n[[release]]\nname = "a"\n')
    assert dpci("publish", "p/m.toml", "--strict").refused("the capped people.json")


def test_a_surveys_own_file_leaves_the_folders_ledger_only_by_naming_another(dpci):
    call = "interval", "p/other.csv", "--rho", "0.5", "--strict"
    write("p/other.dpci.toml", "confidence = 0.9\n")
    assert dpci(*call).refused("people.json", status=3)
    write("p/other.dpci.toml", 'ledger = "other.json"\n')
    dpci("budget", "init", "p/other.csv", "--rho", "1")
    assert dpci(*call).status == 0


def test_a_renamed_file_of_a_second_survey_is_doubted(dpci):
    write("p/health-N.dpci.toml", 'ledger = "health.json"\n')
    flags = "--rho", "0.01", "--strict"
    assert dpci("interval", "p/health-2026-final.csv", *flags).refused("health-N.dpci.toml does not apply")
    assert [dpci("interval", f"p/{name}.csv", *flags).status for name in ("healthy", "lfs-10")] == [0, 0]


@pytest.mark.parametrize(
    ("first", "second", "status"),
    [
        ("", "income > 15", 2),
        ("income > 15", "", 2),
        ("sex == f", "income > 15", 2),
        ("sex == f", "sex == f and income > 15", 2),
        ("sex == f", "sex in (f, m)", 2),
        ("income > 15", "income > 35", 2),
        ("income <= 35", "income > 35", 0),
        ("sex == f", "sex == m and income > 15", 0),
    ],
)
def test_one_file_gives_two_waves_only_if_where_tells_them_apart(dpci, first, second, status):
    def release(wave, where):
        return dpci("interval", "d.csv", "--rho", "0.1", "--wave", wave, "--strict", *["--where", where] * bool(where))

    dpci("budget", "init", "d.csv", "--rho", "0.1", "--waves", "1")
    assert (release(1, first).status, release(2, second).status) == (0, status)


def test_no_partitions_name_becomes_a_batchs_id(dpci, monkeypatch):
    write("p/m.toml", BATCH)
    monkeypatch.chdir(write("dx=F20/part.csv", Path("d.csv").read_bytes()).parent)
    assert dpci("publish", "../p/m.toml", "--data", ".").refused("--release-id")


def test_finding_the_datas_ledger_does_not_open_the_data(dpci, monkeypatch):
    opened, real = [], Path.open
    monkeypatch.setattr(Path, "open", lambda path, *rest, **more: opened.append(path.name) or real(path, *rest, **more))
    assert dpci("budget", "show", "p/lfs-10.csv").status == 0
    assert "dpci.toml" in opened
    assert "lfs-10.csv" not in opened


@pytest.mark.parametrize("own", ["", 'data = "lfs-10.csv"\n'])
def test_a_periods_file_keeps_the_batchs_design(dpci, own):
    rows = "w,c,y\n" + "5,1,1\n5,2,0\n5,3,1\n" * 20
    write("incoming/lfs-11.csv", rows)
    write("p/dpci.toml", 'ledger = "../people.json"\ncluster = "c"\nclusters = 3\n')
    write("p/m.toml", own + 'rho = 0.01\nweight-column = "w"\nmax-weight = 5\nsample = 60\n[[release]]\nname = "a"\n')
    assert '"variance": "clusters"' in dpci("publish", "p/m.toml", "--data", "incoming/lfs-11.csv").out
    (release,) = dpci_cli.publish("p/m.toml", data=pd.read_csv("incoming/lfs-11.csv"), release_id="frame").values()
    assert release.variance == "clusters"
    planned = [dpci("plan", "p/m.toml", *data).json["releases"] for data in ([], ["--data", "incoming/lfs-12.csv"])]
    assert planned[0] == planned[1]


def test_a_periods_file_spends_from_the_default_ledger_of_the_batchs_data(dpci):
    dpci("budget", "init", "d.csv", "--rho", "0.1")
    write("m.toml", 'data = "d.csv"\n' + BATCH.replace("strata.csv", "d.strata.csv"))
    assert dpci("publish", "m.toml", "--data", "incoming/lfs-11.csv").refused("d.ledger.json", status=3)


@pytest.mark.parametrize(
    ("capped", "other"),
    [("q/2026-10/lfs.csv", "q/2026-11/lfs.csv"), ("q/d.csv", "q/clean/d.csv"), ("q/lfs-10.csv", "q/lfs-11.csv")],
)
def test_another_periods_cap_is_named_until_this_one_has_its_own(dpci, capped, other):
    for name in (capped, other):
        other_data(name)
    dpci("budget", "init", capped, "--rho", "0.01")
    call, ledger = ("interval", other, "--population", "90", "--rho", "0.5"), capped.replace(".csv", ".ledger.json")
    assert dpci(*call, "--strict").refused(ledger)
    assert ledger in dpci(*call).err
    assert dpci(*call, "--strict").refused(ledger)
    dpci("budget", "init", other, "--rho", "1")
    assert dpci(*call, "--strict").status == 0


def test_a_second_cap_in_a_series_is_pointed_out(dpci):
    dpci("budget", "init", "incoming/lfs-11.csv", "--rho", "0.1")
    assert "second budget" in dpci("budget", "init", "incoming/lfs-12.csv", "--rho", "0.1").err


@pytest.mark.parametrize("name", ["p/backup", "p/lfs-10.bak", "p/old.jsn"])
def test_a_damaged_copy_of_a_ledger_is_not_taken_for_data(dpci, name):
    write(name, "junk\n")
    assert dpci("budget", "verify", name).refused("--ledger")
    assert dpci("budget", "init", name, "--rho", "5", "--change", "--reason", "x").refused("--ledger")
    assert dpci("budget", "show", "people.json").json["cap"] == 0.1


def test_a_late_file_that_is_moved_into_place_is_noticed(dpci):
    write("late.csv", Path("d.csv").read_bytes())
    call = "interval", "d.csv", "--ledger", "people.json", "--rho", "0.01", "--release-id", "x", "--strict"
    assert [dpci(*call).status, dpci(*call).status] == [0, 0]
    time.sleep(0.02)  # a file's clock ticks coarsely
    os.replace("late.csv", "d.csv")
    assert dpci(*call).refused("newer than the stored release")


def test_a_replay_from_more_files_is_noticed(dpci):
    for wave in (0, 1):
        for part in "ab":
            write(f"t/wave={wave}/{part}.csv", "y\n1\n0\n")
    call = "--population", "90", "--rho", "0.01", "--ledger", "people.json", "--release-id", "x", "--strict"
    first = sorted(Path("t").glob("wave=0/*"))
    assert [dpci("interval", *first, *call).status for _ in range(2)] == [0, 0]
    assert dpci("interval", *Path("t").glob("*/*"), *call).refused("more or fewer files")


def test_a_lone_partition_does_not_name_the_ledger(dpci):
    write("t/dx=F20.0/part.csv", "y\n1\n0\n")
    assert dpci("interval", "t/dx=F20.0", "--population", "90", "--rho", "0.01").status == 0
    assert [str(file) for file in Path().rglob("*.ledger.json")] == ["t.ledger.json"]
