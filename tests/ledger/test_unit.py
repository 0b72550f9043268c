"""Whom a ledger protects, and what it does with a release that protects someone else."""

import json
import shutil
from fractions import Fraction
from pathlib import Path

import jsonschema
import pytest

import dpci_cli
from tests.helpers import ROOT, write

SCHEMA = json.loads((ROOT / "docs" / "ledger.schema.json").read_bytes())
LEDGER = Path("d.ledger.json")


@pytest.fixture
def spend(dpci):
    rows = "".join(f"{row // 2},{row % 2},{row},5,{row % 2}\n" for row in range(40))
    write("d.csv", f"house,member,person,w,y\n{rows}")

    def release(*unit, flags=("--weight-column", "w", "--max-weight", "10")):
        return dpci("interval", "d.csv", "--rho", "0.1", *flags, *(f"--unit={name}" for name in unit))

    return release


def document():
    found = json.loads(LEDGER.read_bytes())
    jsonschema.validate(found, SCHEMA)
    return found


def costs():
    return [each.cost for each in dpci_cli.show_budget("d.csv").releases]


@pytest.mark.parametrize("set_by", ["budget init", "the first release", "the first release under a cap"])
def test_a_ledger_refuses_what_protects_less_or_someone_else(dpci, spend, set_by):
    if set_by != "the first release":
        dpci("budget", "init", "d.csv", "--rho", "1", *(["--unit", "house"] if set_by == "budget init" else []))
    if set_by != "budget init":
        assert spend("house").json["unit"] == "house"
    before = LEDGER.read_bytes()
    for unit in [(), ("person",), ("house", "member")]:
        assert spend(*unit).refused("each 'house' together", "--unit house", status=3)
    assert spend(flags=("--population", "900")).refused("--unit house", status=3)
    assert LEDGER.read_bytes() == before

    assert spend("HOUSE").json
    assert set(costs()) == {Fraction("0.1")}
    assert document()["version"] == 3
    assert dpci("budget", "show", "d.csv").json["unit"] == "house"


def test_every_road_meets_the_ledgers_unit(dpci, spend):
    dpci_cli.init_budget("d.csv", rho=1, unit="house")
    write("b.toml", 'data = "d.csv"\nrho = 0.1\nweight-column = "w"\nmax-weight = 10\n[[release]]\nname = "a"\n')
    assert dpci("publish", "b.toml").refused("--unit house", status=3)
    assert spend(flags=("--weight-column", "w", "--max-weight", "10", "--dry-run")).status == 3
    with pytest.raises(dpci_cli.BudgetError):
        dpci_cli.interval("d.csv", rho=0.1, weight_column="w", max_weight=10)
    write("dpci.toml", 'unit = "house"\n')
    assert dpci("publish", "b.toml").json["releases"][0]["unit"] == "house"


def test_a_ledger_of_rows_stays_as_it_is_and_charges_a_unit_as_a_substitution(spend):
    assert spend().json
    assert "for each row, where this cost rho 0.4" in spend("house").err
    assert spend().json
    assert costs() == [Fraction("0.1"), Fraction("0.4"), Fraction("0.1")]
    assert document()["version"] == 1


def test_the_factors_for_relation_and_unit_multiply_but_a_checked_row_is_a_row(spend):
    stratified = "--population", "900"
    assert spend(flags=stratified).json
    assert spend("person", flags=stratified).json["unit"] == "person"
    assert spend("house").json
    assert costs() == [Fraction("0.1"), Fraction("0.1"), Fraction("1.6")]


def test_fewer_columns_of_the_ledgers_key_protect_more(spend):
    assert spend("member", "house").json["unit"] == ["member", "house"]
    assert spend("house", "member").json
    assert spend("house").json
    assert costs() == [Fraction("0.1"), Fraction("0.1"), Fraction("0.4")]
    assert dpci_cli.show_budget("d.csv").unit == ("member", "house")


def test_the_unit_can_change_only_before_the_first_release(dpci, spend):
    def init(*flags):
        return dpci("budget", "init", "d.csv", *flags)

    assert init("--rho", "1", "--unit", "hous").status == 0
    assert init("--rho", "1", "--unit", "house").refused("--change")
    assert init("--unit", "house", "--change").status == 0
    assert spend("house").json
    assert init("--unit", "person", "--change").refused("cannot change")
    assert init("--rho", "2", "--change").status == 0
    assert spend().status == 3


def test_another_unit_is_another_question(spend):
    flags = "--weight-column", "w", "--max-weight", "10", "--release-id", "x"
    first = spend(flags=flags).json
    assert spend("house", flags=flags).refused("differs in: unit")
    assert spend(flags=flags).json == first


def test_the_sentence_and_the_pages_name_the_unit(dpci, spend):
    sentence = "The protected unit is each 'house', with all its rows."
    write("dpci.toml", 'unit = "house"\nweight-column = "w"\nmax-weight = 10\n')
    write("b.toml", 'data = "d.csv"\nrho = 0.1\n[[release]]\nname = "a"\n')
    texts = [dpci_cli.make_report("b.toml")]
    texts.append(spend(flags=("--format", "table")).out)
    texts.append(dpci("publish", "b.toml", "--format", "markdown").out)
    texts += [dpci("budget", "show", "d.csv", "--format", "table").out, dpci_cli.make_report("d.csv")]
    for text in texts:
        assert sentence in " ".join(text.replace("&#39;", "'").split())
        assert "one person" not in text
    assert "protected_unit" in spend(flags=("--format", "csv")).out


def test_version_3_files_open_whole(dpci):
    shutil.copytree(ROOT / "tests" / "fixtures" / "version3", "old")
    budget = dpci_cli.show_budget("old/survey.csv")
    assert (budget.unit, budget.waves, budget.spent) == (("area", "household"), 2, Fraction("0.9"))
    stored = json.loads(Path("old/survey.ledger.json").read_bytes())
    jsonschema.validate(stored, SCHEMA)
    design = "--weight-column", "weight", "--max-weight", "100"
    call = "interval", "old/survey.csv", *design, "--rho", "0.5", "--wave", "1"
    replay = dpci(*call, "--unit", "household", "--unit", "area", "--release-id", "households")
    assert replay.json == stored["entries"][1]["result"]
    assert dpci(*call).status == 3
