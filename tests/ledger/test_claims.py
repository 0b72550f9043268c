"""Every claim on the data is gathered, and data is known by what it holds."""

import gzip
import json
import os
import shutil
import struct
import sys
from pathlib import Path

import pandas as pd
import pytest

import dpci_cli
from dpci_cli.ledger.record import Record
from tests.helpers import write
from tests.ledger.surveys import other_data

ASK = "--population", "900", "--rho", "0.01"
BATCH = 'population = 900\nrho = 0.01\n[[release]]\nname = "a"\n'


def survey(name):
    return write(name, "id,stratum,fpc,y\n" + "".join(f"{name}{at},a,90,{at % 2}\n" for at in range(6)))


def spent(ledger):
    return len(dpci_cli.show_budget(ledger=ledger).releases)


@pytest.fixture
def used_up(dpci):
    dpci("budget", "init", survey("clinic.csv"), "--rho", "0.01")
    assert dpci("interval", "clinic.csv", *ASK).status == 0


def test_init_on_another_file_leaves_a_cap_in_force(dpci, used_up):
    assert "separate budget" in dpci("init", survey("nurses.csv")).out.replace("\n", " ")
    assert not Path("dpci.toml").exists()
    dpci("budget", "init", "nurses.csv", "--rho", "1")
    assert dpci("interval", "clinic.csv", *ASK).refused("clinic.ledger.json", status=3)
    assert dpci("interval", "nurses.csv", *ASK, "--strict").status == 0


def test_init_for_one_period_leaves_the_others_their_ledgers(dpci):
    for month in (1, 2):
        dpci("budget", "init", survey(f"m{month}.csv"), "--rho", month)
    assert dpci("init", survey("m3.csv")).status == 0
    assert [dpci("budget", "show", f"m{month}.csv").json["cap"] for month in (1, 2)] == [1, 2]


@pytest.mark.parametrize("flags", [[], ["--separate"]])
def test_init_gives_renamed_data_its_ledger_back(dpci, used_up, flags):
    os.renames("clinic.csv", "tidy/final.csv")
    assert dpci("init", "tidy/final.csv", *flags).status == 0
    assert dpci("interval", "tidy/final.csv", *ASK).refused("clinic.ledger.json", status=3)


def test_separate_takes_a_name_out_of_a_second_surveys_series(dpci):
    for first in ("jobs.csv", "site1.csv"):
        dpci("init", survey(first)), dpci("budget", "init", first, "--rho", "1")
    dpci("init", survey("site2.csv"), "--separate"), dpci("budget", "init", "site2.csv", "--rho", "2")
    assert [dpci("budget", "show", f"site{at}.csv").json["cap"] for at in (1, 2, 3)] == [1, 2, 1]


def test_claims_that_disagree_are_refused_on_every_road(dpci, used_up):
    write("dpci.toml", 'ledger = "all.json"\n'), write("b.toml", 'data = "clinic.csv"\n' + BATCH)
    dpci("budget", "init", "--rho", "1")
    names = "capped all.json", "capped clinic.ledger.json"
    for call in (
        ["interval", "clinic.csv", *ASK],
        ["interval", "clinic.csv", *ASK, "--dry-run"],
        ["publish", "b.toml"],
        ["publish", "b.toml", "--data", survey("in/next.csv")],
        ["report", "b.toml"],
        ["budget", "show", "clinic.csv"],
        ["budget", "init", "clinic.csv", "--rho", "1"],
    ):
        assert dpci(*call).refused(*names), call
    assert dpci("inspect", "clinic.csv", *ASK).refused("would be refused", *names, status=0)
    with pytest.raises(dpci_cli.InputError, match="2 ledgers have a claim"):
        dpci_cli.interval("clinic.csv", population=900, rho=0.01)
    assert spent("all.json") == 0


def test_only_the_flag_overrules_a_capped_claim_in_silence(dpci, used_up):
    dpci("budget", "init", "--ledger", "all.json", "--rho", "1")
    write("c.toml", 'ledger = "all.json"\n'), write("b.toml", 'data = "clinic.csv"\nledger = "all.json"\n' + BATCH)
    assert dpci("interval", "clinic.csv", *ASK, "--config", "c.toml", "--strict").refused("capped clinic.ledger.json")
    assert dpci("publish", "b.toml", "--strict").refused("capped clinic.ledger.json")
    assert dpci("publish", "b.toml", "--strict", "--ledger", "all.json").status == 0


def test_a_stored_release_replays_from_whichever_ledger_holds_it(dpci):
    write("dpci.toml", 'ledger = "all.json"\n')
    calls = [("interval", survey(name), *ASK, "--release-id", name) for name in ("health-1.csv", "in/health-2.csv")]
    first = [dpci(*call).json for call in calls]
    write("health-N.dpci.toml", 'ledger = "health.json"\n')
    assert [dpci(*call).json for call in calls] == first
    assert not Path("health.json").exists()


@pytest.mark.parametrize(("name", "status"), [("in/health-2.csv", 0), ("in/latest.csv", 2), ("latest.csv", 2)])
def test_a_periods_file_is_never_charged_to_another_survey(dpci, name, status):
    for first in ("jobs-1.csv", "health-1.csv"):
        dpci("init", survey(first)), dpci("budget", "init", first, "--rho", "1")
    write("b.toml", 'data = "health-1.csv"\n' + BATCH)
    assert dpci("publish", "b.toml", "--data", survey(name)).status == status
    assert (spent("jobs-1.ledger.json"), spent("health-1.ledger.json")) == (0, 1 if status == 0 else 0)


@pytest.mark.parametrize("name", ["final.csv", "old/2026/clinic.csv", "clinic2.csv.gz"])
def test_a_cap_follows_its_data(dpci, used_up, name):
    rows = Path("clinic.csv").read_bytes()
    write(name, gzip.compress(rows) if name.endswith(".gz") else rows)
    assert dpci("interval", name, *ASK).refused("capped clinic.ledger.json", "same data")
    assert list(map(str, Path().rglob("*.ledger.json"))) == ["clinic.ledger.json"]


def test_a_cap_follows_data_that_has_spent_nothing_yet(dpci):
    dpci("budget", "init", survey("a/clinic.csv"), "--rho", "1")
    os.renames("a/clinic.csv", "b/final.csv")
    assert dpci("interval", "b/final.csv", *ASK).refused("capped a/clinic.ledger.json")
    assert dpci("budget", "init", "b/final.csv", "--rho", "5").refused("capped a/clinic.ledger.json")
    dpci("budget", "init", "b/final.csv", "--ledger", "b/final.ledger.json", "--rho", "5")
    assert dpci("interval", "b/final.csv", *ASK, "--strict").status == 0


def test_spending_on_an_uncapped_ledger_is_pointed_out_until_it_is_retired(dpci):
    dpci("interval", survey("d.csv"), *ASK, "--ledger", "trial.json")
    dpci("budget", "init", "d.csv", "--rho", "1")
    assert dpci("interval", "d.csv", *ASK, "--strict").refused("uncapped trial.json")
    os.rename("trial.json", "trial.json.old")
    assert dpci("interval", "d.csv", *ASK, "--strict").status == 0


def test_another_periods_spending_is_not_left_behind_by_a_move(dpci):
    dpci("init", survey("a/lfs-1.csv")), dpci("interval", survey("a/lfs-2.csv"), *ASK)
    os.rename("a/lfs-1.csv", "final.csv")
    dpci("budget", "init", "final.csv", "--rho", "1")
    assert dpci("interval", "final.csv", *ASK, "--strict").refused("uncapped a/lfs-1.ledger.json")


def test_a_backup_and_last_years_ledger_have_no_claim(dpci):
    call = "interval", survey("latest.csv"), *ASK, "--strict"
    for year in (1, 2):
        write("dpci.toml", f'ledger = "year{year}.json"\n'), dpci("budget", "init", "--rho", "1")
        os.replace(survey(f"{year}.csv"), "latest.csv")
        assert dpci(*call).status == 0
    os.mkdir("backup")
    for file in ("year2.json", ".year2.json.inputs"):
        shutil.copy(file, "backup")
    assert dpci(*call).status == 0


class TestWaves:
    @pytest.fixture
    def release(self, dpci):
        dpci("budget", "init", "--ledger", "l.json", "--rho", "0.01", "--waves", "1")

        def call(data, wave):
            return dpci("interval", data, *ASK, "--ledger", "l.json", "--wave", wave, "--strict")

        assert call(other_data("in/jan.csv"), 1).status == 0
        return call

    @pytest.mark.parametrize("make", [os.rename, shutil.copy, os.link, os.symlink])
    def test_another_name_is_not_another_wave(self, release, make):
        make("in/jan.csv", "feb.csv")
        assert release("feb.csv", 2).refused("for wave 1")

    def test_nor_is_its_folder_or_a_pipe(self, release, monkeypatch):
        other_data("in/feb.csv")
        assert release("in", 2).refused("for wave 1")
        with open("in/jan.csv") as file:
            monkeypatch.setattr(sys, "stdin", file)
            assert release("-", 2).refused("for wave 1")

    def test_inspect_warns_as_a_release_would(self, dpci, release):
        write("in/dpci.toml", 'ledger = "../l.json"\nwave = 7\n')
        assert dpci("inspect", "in/jan.csv", "--population", "900").refused("far from", "for wave 1", status=0)

    def test_a_table_is_known_again(self, release):
        frame = pd.DataFrame({"y": [1, 0, 1]})
        asked = {"population": 900, "rho": 0.01, "ledger": "l.json", "strict": True}
        dpci_cli.interval(frame, wave=2, **asked)
        with pytest.raises(dpci_cli.InputError, match="for wave 2"):
            dpci_cli.interval(frame.copy(), wave=3, **asked)

    def test_one_changed_answer_makes_a_new_wave_whatever_its_name_and_age(self, release):
        write("in/jan.csv", Path("in/jan.csv").read_text().replace("a,1,f", "a,0,f"))
        os.utime("in/jan.csv", (1e9, 1e9))
        assert release("in/jan.csv", 2).status == 0

    def test_a_release_with_no_record_is_known_by_name_and_age(self, release):
        Record(Path("l.json")).path.unlink()
        os.utime("in/jan.csv", (1e9, 1e9))
        assert release("in/jan.csv", 2).refused("for wave 1")

    def test_the_fingerprint_is_in_the_record_alone(self, release):
        record = Record(Path("l.json")).path
        ((digest,),) = json.loads(record.read_text())["content"]
        assert digest not in Path("l.json").read_text()
        assert record.stat().st_mode & 0o077 == 0


def test_a_record_that_cannot_be_written_stops_no_release(dpci):
    os.mkdir(".d.ledger.json.inputs")
    assert dpci("interval", survey("d.csv"), *ASK).refused("will not be recognised", status=0)


def test_the_record_is_open_to_the_ledgers_writers_alone(dpci):
    def acl(named_user, group, others):
        rights = {0x01: 6, 0x02: named_user, 0x04: group, 0x10: 6, 0x20: others}
        entries = (struct.pack("<HHI", tag, each, 1234 if tag == 0x02 else 2**32 - 1) for tag, each in rights.items())
        return struct.pack("<I", 2) + b"".join(entries)

    call, ledger = ("interval", survey("d.csv"), *ASK), Path("d.ledger.json")
    dpci(*call), ledger.chmod(0o664), dpci(*call)
    assert Record(ledger).path.stat().st_mode & 0o777 == 0o660
    try:
        os.setxattr(ledger, "system.posix_acl_access", acl(named_user=6, group=4, others=4))
    except (AttributeError, OSError):
        pytest.skip("no access control lists here")
    dpci(*call)
    assert os.getxattr(Record(ledger).path, "system.posix_acl_access") == acl(named_user=6, group=0, others=0)
