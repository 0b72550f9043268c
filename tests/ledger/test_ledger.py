import hashlib
import json
import os
import shutil
from pathlib import Path

import jsonschema
import pytest

from tests.helpers import ROOT, write

LEDGER = Path("d.ledger.json")
FIXTURES = ROOT / "tests" / "fixtures" / "version1"
pytestmark = pytest.mark.usefixtures("tiny")


@pytest.fixture
def spend(dpci):
    return lambda rho, *flags: dpci("interval", "d.csv", "--rho", rho, *flags)


@pytest.fixture
def budget(dpci):
    return lambda command, *flags: dpci("budget", command, "--ledger", LEDGER, *flags)


@pytest.mark.parametrize(("rho", "times"), [("1/11", 11), ("0.1", 10)])
def test_spends_fill_a_cap_exactly(spend, budget, rho, times):
    budget("init", "--rho", "1")
    assert [spend(rho).status for _ in range(times + 1)] == [0] * times + [3]
    assert spend("1e-12").status == 3
    shown = budget("show").json
    assert (shown["spent"], shown["cap"], shown["remaining"], len(shown["releases"])) == (1, 1, 0, times)


def test_a_refusal_comes_before_the_data_and_says_what_is_left(spend, budget):
    budget("init", "--rho", "1")
    spend("0.75")
    os.remove("d.csv")
    assert spend("0.5").refused("0.25 left", status=3)


def test_a_ledger_with_no_cap_totals_and_says_so(spend, budget):
    spend("0.0005"), spend("0.0005")
    shown = budget("show").json
    assert (shown["spent"], shown["cap"], shown["remaining"]) == (0.001, None, None)
    assert shown["epsilon"] == pytest.approx(0.18290, abs=1e-5)
    assert "no cap" in budget("show", "--format", "table").out


def test_changing_a_cap_is_explicit_and_recorded(budget):
    assert [budget("init", "--rho", "1").status for _ in range(2)] == [0, 0]
    assert budget("init", "--rho", "2").refused("--change")
    budget("init", "--rho", "2", "--change", "--reason", "board")
    assert [(each["cap"], each["reason"]) for each in budget("show").json["caps"]] == [(1, None), (2, "board")]


def test_require_ledger_starts_none(spend, budget):
    assert spend("1", "--require-ledger").refused("budget init")
    write("dpci.toml", "require-ledger = true\n")
    assert spend("1").refused("budget init")
    assert not LEDGER.exists()
    budget("init", "--rho", "1")
    assert spend("1").status == 0


@pytest.mark.parametrize("by_init", [True, False])
def test_an_add_remove_ledger_refuses_public_sizes(spend, budget, by_init):
    budget("init", "--rho", "9", "--neighbours", "add-remove") if by_init else spend("1", "--method", "joint-priv")
    assert spend("1").refused("joint-priv", status=3)
    assert budget("init", "--rho", "9", "--neighbours", "substitute-within-stratum").refused("cannot change")


def test_a_substitution_ledger_charges_private_sizes_more(spend, budget):
    budget("init", "--rho", "4")
    spend("1"), spend("1", "--method", "joint-priv")
    assert budget("show").json["spent"] == 3
    assert spend("1", "--method", "joint-priv").refused("cost rho 2", status=3)


@pytest.mark.parametrize("method", ["joint", "joint-priv"])
def test_a_substitution_ledger_refuses_another_stratification(spend, method):
    spend("1")
    assert spend("1", "--population", "150", "--method", method).refused("'stratum'", status=3)


@pytest.mark.parametrize("format", ["json", "csv", "table"])
def test_an_id_returns_the_stored_bytes_with_no_budget_and_no_data(spend, budget, format):
    budget("init", "--rho", "0.5")
    flags = "--release-id", "q1", "--per-stratum", "--by", "region", "--format", format
    first, before = spend("0.5", *flags), LEDGER.read_bytes()
    os.remove("d.csv")
    again = spend("1/2", *flags, "--stratum", "Stratum", "--method", "JOINT", "--confidence", ".950")
    assert (again.status, again.out, LEDGER.read_bytes()) == (0, first.out, before)
    assert "first released on 20" in again.err
    assert "data was not read" in again.err


@pytest.mark.parametrize(
    "change",
    [
        ["--rho", "2"],
        ["--method", "popnz"],
        ["--confidence", "0.9"],
        ["--outcome", "sex == f"],
        ["--where", "income > 1"],
        ["--by", "region"],
        ["--missing", "no"],
        ["--na-value", "9"],
        ["--per-stratum"],
        ["--skip-below", "0"],
        ["--split", "0.5"],
        ["--stratum", "region"],
        ["--strata", "other.csv"],
    ],
)
def test_an_id_with_another_question_is_an_error(spend, change):
    write("other.csv", "stratum,region,population\na,north,101\nb,south,50\n")
    spend("1", "--release-id", "q1")
    assert spend("1", "--release-id", "q1", *change).refused("another question")


def test_a_zero_is_part_of_the_question_unless_it_is_the_default(spend):
    first = spend("1", "--release-id", "q1", "--skip-below", "0").json
    assert spend("1", "--release-id", "q1", "--skip-below", "0", "--skip", "0").json == first
    assert spend("1", "--release-id", "q1").refused("differs in: skip_below")


def test_an_entry_that_left_its_zeros_out_still_replays(dpci):
    shutil.copytree(FIXTURES.with_name("version2"), "old")
    call = "interval", "old/survey.csv", "--rho", "0.5", "--wave", "2", "--release-id", "w2"
    assert dpci(*call, "--skip-below", "0").json == dpci(*call).json
    assert dpci(*call, "--skip-below", "1").refused("differs in: skip_below")


def test_a_question_is_the_same_from_any_folder_and_any_saving_of_the_table(dpci, spend, tmp_path, monkeypatch):
    first = spend("1", "--release-id", "q1", "--outcome", "sex==f")
    write("d.strata.csv", "N;stratum;region\r\n50;b;south\r\n100;a;north\r\n")
    monkeypatch.chdir("/")
    assert (
        dpci("interval", tmp_path / "d.csv", "--rho", "1", "--release-id", "q1", "--outcome", "sex = f").out
        == first.out
    )


def test_a_dry_run_shows_the_cost_and_writes_nothing(spend, budget):
    assert spend("0.25", "--dry-run", "--output", "out.json").json["cost"] == 0.25
    assert sorted(os.listdir()) == ["d.csv", "d.strata.csv"]
    budget("init", "--rho", "1", "--neighbours", "substitute-within-stratum")
    found = spend("0.25", "--dry-run", "--method", "joint-priv").json
    assert (found["cost"], found["remaining_after"]) == (0.5, 0.5)
    assert spend("2", "--dry-run").status == 3


def test_links_and_spellings_are_one_ledger(dpci, spend, budget, tmp_path):
    budget("init", "--rho", "3")
    os.chmod(LEDGER, 0o640)
    os.symlink(LEDGER, "link.json")
    os.symlink("d.csv", "latest.csv")
    spend("1", "--ledger", "link.json"), spend("1", "--ledger", f"../{tmp_path.name}/{LEDGER}")
    dpci("interval", "latest.csv", "--strata", "d.strata.csv", "--rho", "1")
    assert spend("1").status == 3
    assert (Path("link.json").is_symlink(), LEDGER.stat().st_mode & 0o777) == (True, 0o640)


def test_a_hard_linked_ledger_is_refused(spend):
    spend("1")
    os.link(LEDGER, "twin.json")
    assert spend("1").refused("hard links")


def edited(change):
    def edit(raw):
        document = json.loads(raw)
        change(document)
        return json.dumps(document, indent=1).encode()

    return edit


@pytest.mark.parametrize(
    ("damage", "word"),
    [
        (lambda raw: b"", "empty"),
        (lambda raw: raw[:-9], "damaged"),
        (lambda raw: raw[:-3] + b"]]\n", "damaged"),
        (lambda raw: b"[]", "not a dpci ledger"),
        (lambda raw: raw.replace(b'"cost": "1"', b'"cost": "0"', 1), "entry 2"),
        (lambda raw: raw.replace(b'"cap": "5"', b'"cap": "9"'), "entry 1"),
        (edited(lambda document: document.update(version=4)), "Upgrade"),
        (edited(lambda document: document.update(version=2)), "header was edited"),
        (edited(lambda document: document["entries"].pop(1)), "entry 2"),
        (edited(lambda document: document["entries"].pop()), "removed"),
        (edited(lambda document: document["entries"].reverse()), "entry 1"),
        (edited(lambda document: document["entries"].clear()), "no entries"),
        (edited(lambda document: document["entries"][2]["result"].update(estimate=float("nan"))), "not finite"),
    ],
)
def test_a_damaged_ledger_is_refused_and_left_untouched(spend, budget, damage, word):
    budget("init", "--rho", "5")
    spend("1"), spend("1")
    damaged = write(LEDGER, damage(LEDGER.read_bytes())).read_bytes()
    for ran in (spend("1"), budget("verify"), budget("show"), budget("init", "--rho", "9", "--change")):
        assert ran.refused(word)
    assert LEDGER.read_bytes() == damaged


@pytest.mark.parametrize("relaid", [edited(lambda document: None), lambda raw: raw.replace(b"\n", b"\r\n")])
def test_a_ledger_that_was_only_laid_out_anew_still_opens(spend, budget, relaid):
    spend("1"), spend("1")
    write(LEDGER, relaid(LEDGER.read_bytes()))
    assert spend("1").status == 0
    assert budget("verify").json["entries"] == 3


def test_a_noted_head_catches_a_rollback(spend, budget):
    spend("1")
    older = LEDGER.read_bytes()
    spend("1")
    head = budget("verify").json["head"]
    spend("1")
    assert budget("verify", "--head", head).status == 0
    write(LEDGER, older)
    assert budget("verify").status == 0
    assert budget("verify", "--head", head).refused("rolled back")


def test_the_ledger_follows_its_documented_schema_and_chain(spend, budget):
    budget("init", "--rho", "5")
    spend("1", "--per-stratum"), spend("1", "--by", "sex", "--groups", "f,ü", "--method", "joint-priv")
    document = json.loads(LEDGER.read_bytes())
    jsonschema.validate(document, json.loads((ROOT / "docs" / "ledger.schema.json").read_bytes()))
    previous = "0" * 64
    for entry in document["entries"]:
        stated = entry.pop("hash")
        assert stated == (previous := hashlib.sha256((previous + json.dumps(entry)).encode()).hexdigest())
    assert document["head"] == previous


def test_version_1_files_open_whole(dpci, tmp_path):
    shutil.copytree(FIXTURES, tmp_path / "old")
    shown = dpci("budget", "show", "old/survey.csv").json
    assert (shown["exact"], len(shown["releases"])) == ({"spent": "31/11", "cap": "4", "remaining": "13/11"}, 2)
    call = "interval", "old/survey.csv", "--release-id"
    stored = dpci(
        *call,
        "by-sex",
        "--rho",
        "1",
        "--by",
        "sex",
        "--groups",
        "f,m",
        "--where",
        "age >= 18",
        "--method",
        "joint-priv",
    )
    assert stored.out == (FIXTURES / "release.json").read_text()
    assert dpci("compare", "old/release.json").json["correlation"] == "design"
    assert dpci(*call, "new", "--rho", "13/11").status == 0
    assert dpci("budget", "verify", "old/survey.csv").json["entries"] == 4


def test_a_link_to_the_data_keeps_the_datas_own_ledger_settings(dpci, tmp_path):
    write("dpci.toml", 'ledger = "central.json"\n')
    dpci("budget", "init", "--ledger", "central.json", "--rho", "0.1")
    os.mkdir("other")
    os.symlink(tmp_path / "d.csv", "other/d.csv")
    assert dpci("interval", "other/d.csv", "--strata", "d.strata.csv", "--rho", "5").status == 3


@pytest.mark.parametrize("keys", [("1", "01"), ("a", "A"), ("Ab", "AB")])
def test_telling_keys_apart_is_another_stratification(spend, keys):
    write("d.csv", "stratum,y\n{},1\n{},0\n".format(*keys))
    write("merged.csv", f"stratum,N\n{keys[0]},20\n"), write("apart.csv", "stratum,N\n{},9\n{},11\n".format(*keys))
    assert spend("1", "--strata", "merged.csv").status == 0
    assert spend("1", "--strata", "apart.csv").refused("two stratifications", status=3)
