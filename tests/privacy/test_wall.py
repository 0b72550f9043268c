"""Nothing public depends on the data except through the noisy answers."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dpci_cli
from dpci_cli.methods import STRATIFIED
from dpci_cli.privacy import noise
from dpci_cli.privacy.contribution import GRID
from dpci_cli.release import path as release
from tests.helpers import write

FIRST = "stratum,y,sex\na,1,f\na,1,f\na,1,m\nb,1,f\nb,0,f\n"
SAME_SIZES = 'sex,stratum,y\n"x",B,no\nM,b,NA\nm,A,0\nm,a,FALSE\nm,a,\n'
OTHER_SIZES = "stratum,y,sex\n" + "b,0,m\n" * 40


class FixedNoise:
    def __init__(self, rho):
        pass

    def add(self, values, squared_sensitivity, rho):
        return np.linspace(9, 30, values.size)[None] * GRID, squared_sensitivity / float(2 * rho)


@pytest.fixture
def public_bytes(dpci, monkeypatch, tmp_path):
    monkeypatch.setattr(noise, "ExactNoise", FixedNoise)
    monkeypatch.setattr(release, "now", lambda: "2026-01-01T00:00:00Z")

    def run(folder, data, *flags):
        write(tmp_path / folder / "d.csv", data)
        monkeypatch.chdir(tmp_path / folder)
        call = ["interval", "d.csv", "--rho", "2", "--release-id", "x", "--missing", "no", *flags]
        if "--population-column" not in flags:
            write("strata.csv", "stratum,region,population\na,north,100\nb,south,50\n")
        outputs = [dpci(*call, "--format", format) for format in ("json", "csv", "table")]
        assert [each.status for each in outputs] == [0, 0, 0]
        # The data is confidential, and so is the hidden record beside the ledger, which only its owner may read.
        hidden = list(Path().glob(".d.ledger.json.*"))
        assert all(path.stat().st_mode & 0o077 == 0 for path in hidden)
        public = [path for path in Path().iterdir() if path.name != "d.csv" and path not in hidden]
        return [each.out for each in outputs], {path.name: path.read_bytes() for path in public}

    return run


CASES = [
    *((name, flags) for name in STRATIFIED for flags in ([], ["--by", "region"])),
    *((name, ["--per-stratum"]) for name in STRATIFIED if name != "popnz"),
    *(
        (name, ["--by", "sex", "--groups", "f,m", "--missing", "exclude", "--plot", "p.svg"])
        for name in ("joint", "joint-priv")
    ),
    *((name, ["--where", "sex == f"]) for name in ("joint", "joint-priv")),
    *(
        (name, flags.split())
        for name in ("joint", "joint-priv")
        for flags in (
            "--categories 0,1",
            "--statistic total --per-stratum",
            "--by region --by sex --groups sex=f,m",
            "--by region --by sex --groups sex=f,m --categories 0,1 --statistic total --missing exclude",
        )
    ),
]


@pytest.mark.parametrize(("name", "flags"), CASES)
def test_two_data_sets_give_the_same_public_bytes(public_bytes, name, flags):
    other = SAME_SIZES if STRATIFIED[name].public_sizes else OTHER_SIZES
    assert public_bytes("one", FIRST, "--method", name, *flags) == public_bytes("two", other, "--method", name, *flags)


@pytest.mark.parametrize("name", ["strnz-priv", "joint-priv"])
def test_a_file_with_no_rows_is_ordinary_under_private_sizes(public_bytes, name):
    assert public_bytes("one", FIRST, "--method", name) == public_bytes("two", "stratum,y\n", "--method", name)


def test_strata_from_a_column_keep_no_trace_of_order_or_spelling(public_bytes):
    flags = "--stratum", "s", "--population-column", "N", "--per-stratum"
    first = public_bytes("one", "s,y,N\n1,1,89\n1,0,89\n2,1,40\n", *flags)
    assert first == public_bytes("two", "s,y,N\n02,0,40.0\n1.0,0,88.9999999999998\n01,0,89\n", *flags)


def test_private_size_methods_never_read_the_sample_column(dpci, tiny):
    call = "interval", "d.csv", "--rho", "1", "--method", "joint-priv", "--release-id", "x"
    first = dpci(*call).json
    write("d.strata.csv", "stratum,region,population,sample\na,north,100,secret\nb,south,50,9999\n")
    assert dpci(*call).json == first


@pytest.mark.parametrize(
    ("data", "flags"),
    [
        ("stratum,y\na,1\nb,SECRET\n", []),
        ("stratum,y\na,1\nSECRET,1\nb,0\n", []),
        ("stratum,y\na,1\nb,0,SECRET\n", []),
        ('stratum,y\na,1\nb,"SECRET\n', []),
        ("SECRET,1\na,1\nb,0\n", []),
        ("stratum,y\na,1\nb,SECRET\n", ["--outcome", "y > 0"]),
        ("stratum,y,N\nSECRET,1,5\nSECRET,1,6\n", ["--stratum", "stratum", "--population-column", "N"]),
        ("stratum,y,N\nSECRET,1,2\nSECRET,1,2\nSECRET,1,2\n", ["--stratum", "stratum", "--population-column", "N"]),
    ],
)
def test_errors_quote_no_respondent(dpci, tiny, data, flags):
    write("d.csv", data)
    ran = dpci("interval", "d.csv", "--rho", "1", *flags)
    assert (ran.status, ran.out, "SECRET" in ran.err) == (2, "", False)


def test_an_unexpected_error_shows_no_message_or_locals(dpci, tiny, monkeypatch):
    message = "SECRET"

    def fail(*arguments):
        raise KeyError(message)

    monkeypatch.setattr(release, "_measure", fail)
    ran = dpci("interval", "d.csv", "--rho", "1")
    assert (ran.status, "KeyError" in ran.err, "SECRET" in ran.err) == (1, True, False)


def test_a_release_cannot_be_seeded(dpci, tiny):
    assert dpci("interval", "d.csv", "--rho", "1", "--seed", "1").status == 2
    errors = set()
    for _ in range(3):
        np.random.seed(0)  # noqa: NPY002
        errors.add(dpci("interval", "d.csv", "--rho", "100").json["estimate"])
    assert len(errors) > 1


def modules_after(*arguments):
    script = "import sys; from dpci_cli.cli.app import run; assert run(sys.argv[1:]) == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("data", ["data.csv", "data.parquet"])
def test_a_release_loads_neither_the_seeded_noise_nor_pandas(sample, data):
    question = "--outcome", "income > 400", "--missing", "exclude", "--by", "sex", "--groups", "female,male"
    loaded = modules_after("interval", data, "--rho", "1", *question)
    assert "opendp" in loaded
    assert not loaded & {"dpci_cli.planning", "numpy.random", "pandas", "scipy"}


@pytest.mark.parametrize("command", [[], ["interval"], ["simulate"], ["budget", "show"]])
def test_help_loads_no_numerical_library(command):
    assert not modules_after(*command, "--help") & {"numpy", "pyarrow", "pandas", "scipy", "opendp", "matplotlib"}


def test_a_pattern_over_hive_folders_does_not_list_the_strata_that_have_rows(dpci, tiny):
    files = [write(f"lake/stratum={name}/part.csv", "y\n1\n") for name in "ab"]
    call = "--strata", "d.strata.csv", "--method", "joint-priv", "--rho", "1", "--ledger", "l.json"
    for inputs in (files, files[:1], [file.parent for file in files]):
        dpci("interval", *inputs, *call)
    assert [entry["question"]["inputs"] for entry in json.loads(Path("l.json").read_text())["entries"]] == [
        ["lake/*"]
    ] * 3


def test_the_datas_labels_do_not_name_groups_under_private_sizes(dpci):
    write("strata.csv", "area,N\n0,50\n1,50\n")
    for present in (["East"], ["East", "West"]):
        pd.DataFrame({"area": pd.Categorical(present), "y": 1}).to_stata("d.dta", write_index=False)
        assert dpci("interval", "d.dta", "--where", "area == West", "--method", "joint-priv", "--rho", "1").refused(
            "No stratum"
        )


def test_populations_from_weights_are_not_used_to_hide_the_row_counts(dpci):
    write("d.csv", "stratum,y,weight\na,1,50\na,0,50\n")
    dpci("init", "d.csv")
    assert dpci("interval", "d.csv", "--rho", "1", "--method", "joint-priv").refused("sampling frame")


@pytest.mark.parametrize(
    ("cells", "odd", "flags"),
    [
        (pd.Series([2.5] * 5, dtype=object), "refused", {"outcome": "x == 2.5", "decimal": ","}),
        (pd.Series([pd.Timestamp("2020-01-01")] * 5, dtype=object), "?", {"outcome": "x == '2020-01-01 00:00:00'"}),
        (pd.Series([2**63 + 5] * 5, dtype="UInt64"), None, {"outcome": "x > 100"}),
        (pd.Series(["7"] * 1000, dtype=object), "Inf", {"outcome": "x > 5", "na_value": "Inf"}),
    ],
)
def test_one_row_never_changes_how_the_others_read(cells, odd, flags):
    for column in (cells, pd.concat([cells, pd.Series([odd], dtype=cells.dtype)])):
        found = dpci_cli.inspect(column.to_frame("x"), population=10**4, missing="no", **flags)
        assert (found.problems, found.strata[0]["positive"]) == ([], len(cells))


def test_a_full_row_never_becomes_the_header(dpci, tiny):
    write("lake/stratum=a/y=1/p.csv", ",age,note\n1,30,\n2,40,SECRET\n3,50,\n")
    assert dpci("inspect", "lake", "--strata", "d.strata.csv", "--method", "joint-priv").json["rows"] == 3
    write("d.csv", ",stratum,note\n1,a,SECRET\n")
    assert "SECRET" not in dpci("interval", "d.csv", "--rho", "1", "--outcome", "secrets").err


@pytest.mark.parametrize(
    "design",
    [
        ["--stratum", "s"],
        ["--design-effect", "2"],
        ["--cluster", "c", "--clusters", "5"],
        ["--replicates", "r", "--replicate-type", "jk1"],
    ],
)
@pytest.mark.parametrize(
    "question", [[], ["--by", "c", "--groups", "1,2", "--statistic", "total"], ["--categories", "0,1"]]
)
def test_two_weighted_data_sets_give_the_same_public_bytes(dpci, monkeypatch, tmp_path, design, question):
    monkeypatch.setattr(noise, "ExactNoise", FixedNoise)
    monkeypatch.setattr(release, "now", lambda: "2026-01-01T00:00:00Z")
    seen = []
    for name, rows in (("one", "a,1,3,1,0,6\n"), ("two", "b,2,50,0,100,0\nc,x,0,1,0,0\nc,9,2,,4,0\n")):
        monkeypatch.chdir(write(tmp_path / name / "d.csv", f"s,c,w,y,r1,r2\n{rows}").parent)
        call = "--weight-column", "w", "--max-weight", "9", "--trim-weights", "--missing", "no", "--release-id", "x"
        seen.append(
            (
                dpci("interval", "d.csv", "--rho", "1", *call, *design, *question).json,
                Path("d.ledger.json").read_bytes(),
            )
        )
    assert seen[0] == seen[1]
