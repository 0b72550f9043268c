import csv
import dataclasses
import io
import json
import os
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

import dpci_cli
from dpci_cli.methods import STRATIFIED
from tests.helpers import write

EXACT = "--rho", "1e9"


def test_the_line_from_the_interface_works_as_typed(dpci, sample):
    released = dpci("interval", "--method", "popnz", "--rho", "0.001", "data.parquet").json
    fixed = {
        "schema": 1,
        "method": "popnz",
        "neighbours": "substitute-within-stratum",
        "rho": 0.001,
        "delta": 1e-6,
        "confidence": 0.95,
    }
    assert released.items() >= fixed.items()
    assert released["epsilon"] == pytest.approx(0.1829, abs=1e-4)
    assert 0.04 < released["lower"] < released["estimate"] < released["upper"] < 0.16
    assert json.loads(Path("data.ledger.json").read_text())["entries"][0]["result"] == released


def test_csv_and_parquet_share_a_ledger_and_joint_is_the_default(dpci, sample):
    assert [dpci("interval", name, "--rho", "1").json["method"] for name in ("data.csv", "data.parquet")] == [
        "joint"
    ] * 2
    assert dpci("budget", "show", "data.csv").json["spent"] == 2


@pytest.mark.parametrize(
    ("alias", "name"), [("StrNz-PubSz", "strnz"), ("popnz-pubsz", "popnz"), ("STRNZ-PRIVSZ", "strnz-priv")]
)
def test_the_papers_names_are_aliases(dpci, tiny, alias, name):
    assert dpci("interval", "d.csv", "--method", alias, *EXACT).json["method"] == name


def test_epsilon_in_place_of_rho(dpci, tiny):
    released = dpci("interval", "d.csv", "--epsilon", "1", "--delta", "1e-9").json
    assert (released["delta"], 0.999999 < released["epsilon"] <= 1) == (1e-9, True)


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        ("", "--rho"),
        ("--rho 0", "--rho"),
        ("--rho nan", "--rho"),
        ("--rho 1 --epsilon 1", "not both"),
        ("--rho 1 --confidence 100", "--confidence"),
        ("--rho 1 --delta 0", "--delta"),
        ("--rho 1 --split 1", "--split"),
        ("--rho 1 --method jiont", "Did you mean 'joint'"),
        ("--rho 1 --method popnz --per-stratum", "--per-stratum"),
        ("--rho 1 --clip-strata", "--clip-strata"),
        ("--rho 1 --outcome incme>1", "Did you mean 'income'"),
        ("--rho 1 --outcome sex", "not a yes/no column"),
        ("--rho 1 --stratum stratm", "Did you mean 'stratum'"),
        ("--rho 1 --strata absent.csv", "absent.csv"),
        ("--rho 1 --by sex", "--groups"),
        ("--rho 1 --groups f,m", "--by"),
        ("--rho 1 --by income --groups 10,010", "twice"),
        ("--rho 1 --by sex --groups f,m --method strnz", "joint"),
        ("--rho 1 --where sex==f --method popnz", "joint"),
        ("--rho 1 --missing exclude --method strnz-priv", "joint-priv"),
        ("--rho 1 --where region==west", "No stratum"),
        ("--rho 1 --by sex --by region", "--groups sex="),
        ("--rho 1 --na-value -99,-98", "Repeat the flag"),
        ("--rho 1 --na-value incme=9", "Did you mean 'income'"),
        ("--rho 1 --split 1e-300", "--split"),
        ("--rho 1 --format xml", "--format"),
        ("--rho 1 --output absent/out.json", "Cannot write"),
        ("--rho 1 --output out.docx", "--format"),
        ("--rho 1 --output .", "folder"),
        ("--rho 1 --output d.csv", "write over"),
        ("--rho 1 --output d.strata.csv", "write over"),
        ("--rho 1 --output d.ledger.json", "write over"),
        ("--rho 1 --plot p.gif", ".png"),
        ("--rho 1 --ledger absent/l.json", "Cannot write"),
        ("--rho 1 --ledger /dev/null", "regular file"),
        ("--rho 1 --ledger d.csv", "left untouched"),
        ("--rho 1 --config absent.toml", "absent.toml"),
        ("--rho 1 --encoding klingon", "--encoding"),
        ("--rho 1 d.csv", "--ledger"),
    ],
)
def test_a_bad_call_names_its_cause_and_changes_nothing(dpci, tiny, flags, word):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    ran = dpci("interval", "d.csv", *flags.split())
    assert (ran.refused(word), ran.out) == (True, ""), ran.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_undeclared_sample_sizes_are_pointed_out(dpci, tiny, sample):
    assert "joint-priv" in dpci("interval", "d.csv", "--rho", "1").err
    assert "joint-priv" not in dpci("interval", "data.csv", "--rho", "1").err


def test_a_slip_is_only_a_warning_in_a_release(dpci, tiny):
    ran = dpci("interval", "d.csv", "--outcome", "sex == femle", *EXACT)
    assert ("matches no row" in ran.err, ran.json["warnings"]) == (True, [])


@pytest.mark.parametrize("method", STRATIFIED)
def test_groups_of_whole_strata_work_with_every_method(dpci, tiny, method):
    call = "interval", "d.csv", "--method", method, "--rho", "1e12"
    released = dpci(*call, "--by", "region", "--groups", "south,west,north").json
    assert [group["key"] for group in released["groups"]] == [{"region": name} for name in ("south", "west", "north")]
    assert [group["estimate"] for group in released["groups"]] == pytest.approx([1 / 3, None, 1 / 2], abs=1e-4)
    assert released["estimate"] == pytest.approx(4 / 9, abs=1e-4)
    assert dpci(*call, "--where", "region == south").json["estimate"] == pytest.approx(1 / 3, abs=1e-4)
    assert dpci("budget", "show", "d.csv").json["spent"] == 2e12


def test_the_overall_estimate_is_derived_from_the_groups(dpci, sample):
    released = dpci("interval", "data.csv", "--by", "region", "--rho", "0.1", "--method", "popnz").json
    sizes = pd.read_csv("data.strata.csv").groupby("region")["population"].sum()
    total = sum(group["estimate"] * sizes[group["key"]["region"]] for group in released["groups"])
    assert total / sizes.sum() == pytest.approx(released["estimate"])


@pytest.mark.parametrize("spellings", [("1", "01"), ("North", "NORTH")])
def test_spellings_in_the_table_are_one_group(dpci, tiny, spellings):
    write("d.strata.csv", "stratum,region,N\na,{},100\nb,{},50\n".format(*spellings))
    (group,) = dpci("interval", "d.csv", "--by", "region", "--rho", "1e12").json["groups"]
    assert (group["key"], group["estimate"]) == ({"region": spellings[0]}, pytest.approx(4 / 9, abs=1e-4))


def test_a_group_that_is_nearly_another_is_pointed_out(dpci, tiny):
    assert (
        "No stratum is in the group 'suth'"
        in dpci("interval", "d.csv", "--by", "region", "--groups", "north", "--groups", "suth", *EXACT).err
    )
    write("d.strata.csv", "stratum,region,N\na,North,100\nb,North.,50\n")
    assert dpci("interval", "d.csv", "--by", "region", *EXACT).refused("Spell them alike")
    write("d.csv", "stratum,y,sex\na,1,f\nb,1,f.\n")
    assert "punctuation" in dpci("interval", "d.csv", "--by", "sex", "--groups", "f", *EXACT).err


def test_a_release_warns_of_uneven_weights_that_it_was_not_told_about(dpci, tiny):
    write("d.csv", "stratum,y,pw\na,1,3\na,0,4\nb,1,5\n")
    assert "not a stratified simple random sample" in dpci("interval", "d.csv", *EXACT).err


def test_the_datas_twin_is_never_an_output(dpci, sample):
    assert dpci("interval", "data.parquet", "--output", "data.csv", *EXACT).refused("copy of the data")


@pytest.mark.parametrize("method", ["joint", "joint-priv"])
def test_unlisted_rows_count_toward_no_group_and_an_empty_group_is_lost(dpci, tiny, monkeypatch, method):
    monkeypatch.setattr("dpci_cli.inference.score.LOST_BELOW", 7)  # real noise: keep false alarms under 1e-9
    released = dpci("interval", "d.csv", "--by", "sex", "--groups", "f,x", "--method", method, "--rho", "1e12").json
    women, nobody = released["groups"]
    assert (released["estimate"], women["estimate"]) == pytest.approx((0.5, 0.5), abs=1e-4)
    assert [nobody[name] for name in ("estimate", "se", "lower", "upper")] == [None, None, 0, 1]
    assert "lost" in nobody["flags"]


@pytest.mark.parametrize(
    ("sample_size", "positive", "flags"),
    [(1000, 500, ()), (1000, 0, ()), (35, 17, ("wide",)), (100, 4, ("relatively-wide",)), (20, 20, ("small-sample",))],
)
def test_flags_use_the_95_percent_interval_at_any_confidence(sample_size, positive, flags):
    found = dpci_cli.private_interval(
        population=[10**6], sample=[sample_size], positive=[positive], rho=1e12, confidence=0.5
    )
    assert found.flags == flags


def test_users_text_stays_text(dpci, tiny):
    groups = ["=cmd()", "[bold]x[/bold]", "\x1b[31mred", "$\\frac{$", "-5"]
    call = "interval", "d.csv", "--by", "sex", "--groups", ",".join(groups), "--release-id", "@id", *EXACT
    rows = list(csv.DictReader(io.StringIO(dpci(*call, "--format", "csv").out)))
    assert [row["group"] for row in rows] == ["", "'=cmd()", "[bold]x[/bold]", "\\x1b[31mred", "$\\frac{$", "-5"]
    assert rows[0]["release_id"] == "'@id"
    table = dpci(*call, "--format", "table", "--plot", "p.svg")
    assert (table.status, "[bold]x[/bold]" in table.out, "\x1b" in table.out + table.err) == (0, True, False)
    assert [group["key"]["sex"] for group in dpci(*call).json["groups"]] == groups


@pytest.mark.parametrize(
    ("flag", "name", "start"),
    [
        ("--output", "o.json", b"{"),
        ("--output", "o.CSV", b"release_id,"),
        ("--output", "o.txt", b"Proportion"),
        ("--plot", "p.png", b"\x89PNG"),
        ("--plot", "p.svg", b"<?xml"),
    ],
)
def test_files_take_the_format_of_their_extension(dpci, tiny, flag, name, start):
    ran = dpci("interval", "d.csv", "--per-stratum", flag, name, *EXACT)
    assert (ran.status, bool(ran.out), Path(name).read_bytes().startswith(start)) == (0, flag == "--plot", True)


def test_another_ledger_is_never_an_output(dpci, tiny):
    dpci("budget", "init", "--ledger", "other.json", "--rho", "1")
    assert dpci("interval", "d.csv", "--output", "other.json", *EXACT).refused("is a ledger")


def test_dpci_toml_gives_defaults_and_a_flag_wins(dpci, tiny, monkeypatch, tmp_path):
    write("dpci.toml", 'rho = 0.1\nmethod = "strnz"\nper-stratum = true\nledger = "books.json"\n')
    os.mkdir("elsewhere")
    monkeypatch.chdir("elsewhere")
    released = dpci("interval", "../d.csv").json
    assert (released["rho"], released["method"], "strata" in released) == (0.1, "strnz", True)
    released = dpci("interval", "../d.csv", "--epsilon", "1", "--method", "popnz", "--no-per-stratum").json
    assert (round(released["epsilon"], 4), "strata" in released) == (1, False)
    assert len(dpci("budget", "show", "--ledger", tmp_path / "books.json").json["releases"]) == 2


@pytest.mark.parametrize(
    ("content", "word"),
    [
        ("metod = 'joint'", "Did you mean 'method'"),
        ("seed = 1", "Unknown"),
        ("counts = 'no'", "true or false"),
        ("a b", "TOML"),
        ("version = 2", "Upgrade"),
    ],
)
def test_a_bad_dpci_toml_is_an_error(dpci, tiny, content, word):
    write("dpci.toml", content)
    assert dpci("interval", "d.csv", "--rho", "1").refused(word)


@pytest.mark.parametrize("load", [str, Path, pd.read_csv, lambda name: pa.table(pd.read_csv(name))])
def test_the_python_function_uses_the_ledger(dpci, tiny, load):
    dpci("budget", "init", "--ledger", "l.json", "--rho", "1e12")
    flags = {"strata": "d.strata.csv", "ledger": "l.json", "rho": 1e12, "where": ["sex == f"]}
    released = dpci_cli.interval(load("d.csv"), **flags)
    assert released.estimate == pytest.approx(0.5, abs=1e-4)
    with pytest.raises(dataclasses.FrozenInstanceError):
        released.estimate = 0
    with pytest.raises(dpci_cli.BudgetError):
        dpci_cli.interval(load("d.csv"), **flags)
    assert dpci_cli.interval(load("d.csv"), **flags, release_id=released.release_id) == released


def test_the_python_functions_refuse_bad_calls(tiny):
    for data, flags in (
        ("d.csv", {"seed": 1}),
        (pd.read_csv("d.csv"), {"strata": "d.strata.csv"}),
        (5, {"population": 9, "ledger": "l"}),
    ):
        with pytest.raises(dpci_cli.InputError):
            dpci_cli.interval(data, rho=1, **flags)
    good = {"population": [9, 9], "sample": [3, 3], "positive": [1, 1], "rho": 1}
    for change in (
        {"sample": [3]},
        {"sample": [3, 10]},
        {"positive": [4, 0]},
        {"positive": [0.5, 0]},
        {"positive": [None, 0]},
        {"rho": 0},
        {"population": pd.Series([9, 90], ["a", "b"]), "sample": pd.Series([3, 3], ["b", "a"])},
    ):
        with pytest.raises(dpci_cli.InputError):
            dpci_cli.private_interval(**good | change)
