"""However the data is named, a release meets the ledger that caps it."""

import json
import os
import shutil
from pathlib import Path

import pytest

import dpci_cli
from dpci_cli.reading.inputs import Inputs
from dpci_cli.release.request import Call as Order
from tests.helpers import write
from tests.ledger.surveys import other_data

pytestmark = pytest.mark.usefixtures("tiny")
TABLE = "--strata", "d.strata.csv"


def ledgers():
    return sorted(str(path) for path in Path().rglob("*.ledger.json"))


def slips(data, **flags):
    order = Order.single({"rho": 1, "strata": "d.strata.csv"} | flags, Inputs.of(data))
    return " ".join(order.requests[0].slips)


def test_a_config_lies_over_the_datas_own(dpci):
    write("dpci.toml", 'ledger = "people.ledger.json"\nrequire-ledger = true\nconfidence = 0.8\nepsilon = 9\n')
    write("jobs/m.toml", "rho = 0.5\n")
    write("r.toml", 'data = "d.csv"\n[[release]]\nname = "a"\n')
    config = "--config", "jobs/m.toml"
    assert dpci("interval", "d.csv", *config).refused("no ledger at people.ledger.json")
    dpci("budget", "init", "d.csv", *config, "--rho", "0.5")
    released = dpci("interval", "d.csv", *config).json
    assert (released["rho"], released["confidence"]) == (0.5, 0.8)
    assert [dpci(*call, *config).status for call in (["interval", "d.csv"], ["publish", "r.toml"])] == [3, 3]
    with pytest.raises(dpci_cli.BudgetError):
        dpci_cli.interval("d.csv", config="jobs/m.toml")
    assert ledgers() == ["people.ledger.json"]


@pytest.mark.parametrize("config", ["", 'ledger = "people.ledger.json"\noutcome = "absent"\n'])
@pytest.mark.parametrize(
    "parts", [["survey/w=1/a.csv"], ["survey/w=1"], ["survey/w=1/a.csv", "survey/w=2/b.csv"], ["link.csv"]]
)
def test_part_of_a_folder_spends_the_folders_budget(dpci, config, parts):
    other_data("survey/w=1/a.csv"), other_data("survey/w=2/b.csv"), write("dpci.toml", config)
    os.symlink("survey/w=1/a.csv", "link.csv")
    dpci("budget", "init", "survey", "--rho", "1")
    assert dpci("interval", *parts, *TABLE, "--rho", "2").status == 3
    assert dpci("budget", "show", parts[0]).json["cap"] == 1
    assert len(ledgers()) == 1


def test_only_the_ledger_is_inherited_and_from_any_working_folder(dpci, monkeypatch):
    other_data("survey/a.csv"), write("dpci.toml", 'ledger = "people.ledger.json"\noutcome = "absent"\n')
    monkeypatch.chdir("survey")
    assert dpci("interval", "a.csv", "--strata", "../d.strata.csv", "--rho", "1").status == 0
    assert dpci("budget", "show").json["spent"] == 1
    assert os.listdir() == ["a.csv"]


def test_a_folder_meets_the_cap_of_the_files_in_it(dpci):
    other_data("survey/a.csv")
    dpci("budget", "init", "survey/a.csv", "--rho", "1")
    assert dpci("interval", "survey", *TABLE, "--rho", "2").refused("capped survey/a.ledger.json", "--ledger")
    write("survey/dpci.toml", 'ledger = "a.ledger.json"\n')
    assert dpci("interval", "survey", *TABLE, "--rho", "2").status == 3


def test_a_files_stray_ledger_replays_but_spends_no_more(dpci):
    call = "interval", other_data("survey/a.csv"), *TABLE, "--rho", "1", "--release-id"
    first = dpci(*call, "x").json
    dpci("budget", "init", "survey", "--rho", "1")
    assert dpci(*call, "x").json == first
    assert dpci(*call, "y").refused("capped survey.ledger.json")


def test_another_survey_in_a_subfolder_keeps_its_own_ledger(dpci):
    dpci("budget", "init", other_data("other/a.csv"), "--rho", "5")
    write("dpci.toml", 'ledger = "people.ledger.json"\n')
    dpci("budget", "init", "--rho", "1")
    assert (slips("other/a.csv"), dpci("budget", "show", "other/a.csv").json["cap"]) == ("", 5)


@pytest.mark.parametrize(
    "defaults",
    [
        'ledger = "people.json"\nrequire-ledger = true',
        "confidence = 0.8",
        'ledger = "absent.json"',
    ],
)
@pytest.mark.parametrize("call", [["interval", "d.csv", "--release-id", "x"], ["publish", "r.toml"]])
def test_a_release_made_under_a_config_alone_replays(dpci, defaults, call):
    write("m.toml", "rho = 1\n"), write("r.toml", 'data = "d.csv"\n[[release]]\nname = "a"\n')
    first = dpci(*call, "--config", "m.toml").json
    dpci("budget", "init", "--ledger", "people.json", "--rho", "0.5")
    write("dpci.toml", defaults)
    assert dpci(*call, "--config", "m.toml").json == first
    assert ledgers() == ["d.ledger.json"]


def test_a_new_ledger_beside_a_capped_one_is_a_slip(dpci):
    for name in ("census", "lfs-2026-09", "lfs-2026-10"):
        dpci("budget", "init", other_data(f"{name}.csv"), "--rho", "1")
    other_data("lfs-2026-11.csv")
    assert "lfs-2026-10.ledger.json" in slips("lfs-2026-11.csv")
    assert "falls under the capped census.ledger.json" in slips("census.csv", ledger="cnesus.ledger.json")
    assert slips("lfs-2026-10.csv") == slips("lfs-2026-11.csv", ledger="lfs-2026-10.ledger.json") == ""


def test_strict_refuses_next_months_fresh_budget(dpci):
    dpci("budget", "init", other_data("lfs-2026-10.csv"), "--rho", "1")
    call = "interval", other_data("lfs-2026-11.csv"), *TABLE, "--rho", "0.01"
    assert dpci(*call, "--strict").refused("capped lfs-2026-10.ledger.json")
    assert ledgers() == ["lfs-2026-10.ledger.json"]
    assert dpci(*call).refused("capped lfs-2026-10.ledger.json", status=0)


def test_a_ledger_with_no_cap_makes_no_slip(dpci):
    dpci("interval", "d.csv", "--rho", "1")
    assert slips(other_data("e.csv")) == ""


@pytest.mark.parametrize("name", ["backup.ledger.json", "backup.JSON", "people.ledger.json.bak"])
def test_a_ledger_given_as_the_argument_is_the_one_meant(dpci, name):
    write("dpci.toml", 'ledger = "people.ledger.json"\n')
    dpci("budget", "init", "--rho", "1")
    assert dpci("budget", "verify", write(name, "garbage")).refused(name, "damaged")
    assert dpci("budget", "show", name, "--ledger", "people.ledger.json").refused("two ledgers")
    shutil.copy("people.ledger.json", "books")
    dpci("budget", "init", "books", "--rho", "5", "--change")
    assert [dpci("budget", "show", *each).json["cap"] for each in ([], ["books"])] == [1, 5]


def test_a_cap_on_mistyped_data_names_the_likely_file(dpci):
    other_data("data.csv"), other_data("lfs-2026-10.csv")
    assert dpci("budget", "init", "dtaa.csv", "--rho", "1").refused("Did you mean data.csv?")
    assert ledgers() == []
    assert dpci("budget", "init", "dtaa.ledger.json", "--rho", "1").refused("data.csv uses data.ledger.json", status=0)
    assert dpci("budget", "init", "lfs-2026-11.csv", "--rho", "1").refused("no file", "lfs-2026-10.csv", status=0)
    assert dpci("budget", "init", "--ledger", "data.ledger.json", "--rho", "1").err == ""


def test_after_init_no_name_gets_a_fresh_budget(dpci):
    for month in (10, 11):
        write(f"p/lfs-{month}.csv", "stratum,fpc,y\na,9,1\na,9,0\n")
    dpci("init", "p/lfs-10.csv")
    assert dpci("interval", "p/lfs-10.csv", "--rho", "1").status == 0
    dpci("budget", "init", "p/lsf-10.csv", "--rho", "1.5")
    assert dpci("interval", "p/lfs-11.csv", "--rho", "1").status == 3
    assert ledgers() == ["p/lfs-10.ledger.json"]


@pytest.mark.parametrize(("capped", "data"), [("p/lfs-10.csv", "p/lfs-11.csv"), ("p", "p/lfs-11.csv")])
def test_init_keeps_a_cap_that_is_already_there(dpci, capped, data):
    write(data, "stratum,fpc,y\na,9,1\na,9,0\n")
    dpci("budget", "init", capped, "--rho", "1")
    assert dpci("init", data).status == 0
    assert dpci("interval", data, "--rho", "2").status == 3


def test_data_on_another_drive_is_named_in_full(dpci, monkeypatch, tmp_path):
    def across_drives(path, start=None):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    call = "interval", "d.csv", "--rho", "1", "--release-id", "x"
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", across_drives)
        assert dpci(*call).json == dpci(*call).json
    (entry,) = json.loads(Path("d.ledger.json").read_text())["entries"]
    assert entry["question"]["inputs"] == [(tmp_path / "d.csv").resolve().as_posix()]
