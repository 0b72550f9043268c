"""A cap that holds for any K consecutive waves."""

import json
import os
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dpci_cli
from dpci_cli.errors import InputError
from dpci_cli.ledger.waves import Waves
from dpci_cli.release.budgets import init_budget, show_budget, verify_budget
from dpci_cli.release.question_words import question_in_words
from tests.helpers import ROOT, write
from tests.ledger.surveys import other_data

BATCH = 'rho = 0.2\n[[release]]\nname = "sex"\nby = "sex"\ngroups = ["f", "m"]\nwhere = "income > 5"\n'
SCHEMA = json.loads((ROOT / "docs" / "ledger.schema.json").read_bytes())
pytestmark = pytest.mark.usefixtures("tiny")


@pytest.fixture
def spend(dpci):
    return lambda rho, wave, *flags: dpci("interval", "d.csv", "--rho", rho, "--wave", wave, *flags)


def test_24_months_with_retries_and_late_files(dpci, spend):
    write("dpci.toml", 'strata = "d.strata.csv"\nledger = "l.json"\n'), write("r.toml", BATCH)
    init_budget("d.csv", rho="0.8", waves=4)

    def publish(wave):
        return dpci("publish", "r.toml", "--data", f"m{wave}.csv", "--wave", wave, "--strict")

    for month in range(1, 25):
        if month % 5 == 0:  # this file comes after the next month's
            assert publish(month).refused(f"m{month}.csv")
            continue
        for wave in [month, month - 1] if month % 5 == 1 and month > 1 else [month]:
            other_data(f"m{wave}.csv")
            assert publish(wave).json == publish(wave).json
    releases = show_budget("d.csv").releases
    assert sorted(each.wave for each in releases) == list(range(1, 25))
    windows = [sum(each.cost for each in releases if first <= each.wave < first + 4) for first in range(-3, 26)]
    assert max(windows) == Fraction("0.8")
    assert [spend("0.001", wave).status for wave in (0, 1, 12, 24, 25)] == [0, 3, 3, 3, 0]


@given(st.integers(1, 5), st.dictionaries(st.integers(0, 12), st.integers(1, 9)), st.none() | st.integers(0, 12))
def test_the_fullest_window_is_found(length, spent, earlier):
    waves = Waves(length, spent, Fraction(4), earlier)

    def total(first):
        return sum(spent.get(first + step, 0) for step in range(length)) + 4 * (earlier is None or first <= earlier)

    assert waves.peak == max(map(total, range(-5, 14)))
    assert all(waves.fullest(at).spent == max(map(total, range(at - length + 1, at + 1))) for at in range(18))


def test_racing_processes_cannot_pass_a_window():
    init_budget("d.csv", rho="0.3", waves=4)
    script = """
import os, dpci_cli.release.path
from dpci_cli.cli.app import run
gate, opener = os.pipe()
for at in range(8):
    if not os.fork():
        os.close(opener), os.read(gate, 1)
        os._exit(run(["interval", "d.csv", "--rho", "0.1", "--wave", str(at % 4), "--output", f"{at}.json"]))
os.close(opener)
print(sorted(os.waitstatus_to_exitcode(os.wait()[1]) for _ in range(8)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert json.loads(done.stdout) == [0] * 3 + [3] * 5
    assert show_budget("d.csv").spent == Fraction("0.3")


@pytest.mark.parametrize("dry_run", [False, True])
@pytest.mark.parametrize(("waves", "wave", "word"), [(2, None, "name its wave"), (None, 0, "has no waves")])
def test_the_guard_holds_on_every_road(dpci, waves, wave, word, dry_run):
    init_budget("d.csv", rho=1, waves=waves)
    line, flags, dry = *(("", []) if wave is None else ("wave = 0\n", ["--wave", 0])), ["--dry-run"] * dry_run
    call = "interval", "d.csv", "--rho", "0.1", *dry
    write("c.toml", line), write("r.toml", line + BATCH)
    assert dpci(*call, *flags).refused(word)
    assert dpci(*call, "--config", "c.toml").refused(word)
    assert dpci("publish", "r.toml", "--data", "d.csv", *dry).refused(word)
    with pytest.raises(InputError, match=word):
        dpci_cli.interval("d.csv", rho=0.1, wave=wave, dry_run=dry_run)
    write("dpci.toml", line)
    assert dpci(*call).refused(word)
    assert show_budget("d.csv").spent == 0


def test_turning_waves_on_and_changing_them(dpci, spend):
    init_budget("d.csv", rho=1)
    dpci("interval", "d.csv", "--rho", "0.6")
    assert json.loads(Path("d.ledger.json").read_bytes())["version"] == 1
    assert dpci("budget", "init", "d.csv", "--rho", "1", "--waves", "2").refused("--change")
    assert dpci("budget", "init", "d.csv", "--waves", "0", "--change").refused("1 or more")
    dpci("budget", "init", "d.csv", "--waves", "2", "--change")
    assert spend("0.5", 50).status == 3
    init_budget("d.csv", earlier_wave=3, change=True)
    assert [spend("0.5", wave).status for wave in (1, 4, 5)] == [3, 3, 0]
    assert init_budget("d.csv", rho="0.9", change=True).waves == 2
    assert init_budget("d.csv", waves=3, change=True).borne == Fraction("1.1")
    assert [cap.get("waves") for cap in dpci("budget", "show", "d.csv").json["caps"]] == [None, 2, 2, 2, 3]
    assert "promise" in dpci("budget", "show", "d.csv", "--format", "table").out


def test_likely_slips_in_a_wave(spend):
    init_budget("d.csv", rho=1, waves=4)
    spend("0.1", 0, "--release-id", "a")
    assert spend("0.1", 1, "--release-id", "a").refused("differs in: wave")
    assert spend("0.1", 11, "--strict").refused("far from")
    os.utime("d.csv", (1e9, 1e9))
    assert spend("0.1", 1, "--strict").refused("has not changed")


def test_each_periods_data_has_its_own_batch_id(dpci):
    write("dpci.toml", 'strata = "d.strata.csv"\nledger = "l.json"\n'), write("r.toml", 'data = "d.csv"\n' + BATCH)
    shutil.copy("d.csv", "e.csv")
    for name in ("d.csv", "e.csv", "e.csv"):
        dpci("publish", "r.toml", "--data", name)
    assert [each.release_id for each in show_budget("d.csv").releases] == ["r/sex", "r-e/sex"]
    assert dpci("publish", "r.toml", "--data", "-", "--ledger", "l.json").refused("--release-id")
    for call in (["budget", "show", "d.csv"], ["publish", "r.toml", "--dry-run"]):
        out = dpci(*call, "--format", "table").out
        assert max(map(len, out.splitlines())) <= 80
        assert "income > 5" in out
        assert dpci(*call).json["releases"][0]["question"] == "share with y; where income > 5; by sex (f, m)"


def test_groups_from_the_strata_table_are_listed(dpci):
    dpci("interval", "d.csv", "--rho", "1", "--by", "region", "--by", "sex", "--groups", "f,m")
    assert show_budget("d.csv").releases[0].question == "share with y; by region (north, south); by sex (f, m)"


def test_a_question_in_words():
    asked = {"outcome": "job", "statistic": "total", "categories": ["1", "2"], "wave": 0}
    words = question_in_words(asked | {"by": ["a", "b"], "groups": [["x", "y", "z"], []]}, most=2)
    assert words == "number in each category of job (1, 2); by a (x, y and 1 more); by b; wave 0"


def test_version_2_files_open_whole(dpci):
    shutil.copytree(ROOT / "tests" / "fixtures" / "version2", "old")
    budget = show_budget("old/survey.csv")
    assert (budget.waves, budget.spent, budget.borne) == (2, Fraction("1.2"), Fraction("0.7"))
    assert verify_budget("old/survey.csv").entries == 5
    document = json.loads(Path("old/survey.ledger.json").read_bytes())
    jsonschema.validate(document, SCHEMA)
    replay = dpci("interval", "old/survey.csv", "--rho", "0.5", "--wave", "2", "--release-id", "w2")
    assert replay.json == document["entries"][-1]["result"]


def test_the_schema_holds_every_kind_of_release(dpci):
    write("w.csv", "w,y\n" + "3,1\n4,0\n" * 20)
    for call in (
        "d.csv --statistic total --by sex --groups f,m --by region",
        "d.csv --outcome sex --categories f,m",
        "d.csv --exact",
        "w.csv --weight-column w --max-weight 5",
    ):
        assert dpci("interval", *call.split(), "--rho", "1", "--ledger", "l.json").json
    document = json.loads(Path("l.json").read_bytes())
    jsonschema.validate(document, SCHEMA)
    assert document["entries"][-1]["stratum"] is None
    del document["entries"][0]["result"]["statistic"]  # only a total may exceed 1
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(document, SCHEMA)
