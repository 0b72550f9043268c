"""What someone who comes from R's survey package types first, and is told."""

import io
import re
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

import dpci_cli
from tests.helpers import write

STRATIFIED = ("d.csv", "--stratum", "stype", "--population-column", "fpc")
WEIGHTED = ("d.csv", "--weight-column", "wt", "--max-weight", 1200)


@pytest.fixture(autouse=True)
def data():
    """y is 3 in 4 in stratum E, and 1 in 4 in H. Each has 4 clusters."""
    rows = [
        f"{stype},{size},{at % 4},{100 + at},{int(at // 4 % 4 < ones)}"
        for stype, size, ones in (("E", 3000, 3), ("H", 1000, 1))
        for at in range(64)
    ]
    write("d.csv", "\n".join(["stype,fpc,psu,wt,y", *rows, ""]))


def test_strata_for_stratum(dpci):
    assert dpci("interval", "d.csv", "--strata", "stype", "--rho", 1).refused("use --stratum stype")
    with pytest.raises(dpci_cli.InputError, match='use stratum="STYPE"'):
        dpci_cli.inspect("d.csv", strata="STYPE")


@pytest.mark.parametrize(
    ("theirs", "ours"), [("weights", "weight-column"), ("ids", "cluster"), ("level", "confidence")]
)
def test_an_r_argument_is_pointed_to_ours(dpci, theirs, ours):
    assert dpci("inspect", "d.csv", f"--{theirs}", "x").refused(f"options: --{ours})")
    with pytest.raises(dpci_cli.InputError, match=f"Did you mean '{ours.replace('-', '_')}'"):
        dpci_cli.inspect("d.csv", **{theirs: "x"})
    write("dpci.toml", f'{theirs} = "x"')
    assert dpci("inspect", "d.csv").refused(f"Did you mean '{ours}'")


def test_confidence_in_percent(dpci):
    found = [dpci("inspect", *STRATIFIED, "--confidence", level).json for level in ("0.9", "90", "90%")]
    assert found[0]["confidence"] == 0.9
    assert found[0] == found[1] == found[2]


def test_by_the_stratum_column_into_a_pipe(dpci, monkeypatch):
    release = dpci("interval", *STRATIFIED, "--by", "stype", "--rho", 1e9)
    groups = {each["key"]["stype"]: each["estimate"] for each in release.json["groups"]}
    assert groups == pytest.approx({"E": 0.75, "H": 0.25}, abs=1e-4)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(release.out.encode())))
    assert dpci("compare", "-").json["estimate"] == pytest.approx(0.5, abs=1e-4)
    assert dpci("compare", "-").refused("piped input is empty")


@pytest.mark.parametrize(
    "design",
    [
        "--stratum stype --population-column fpc",
        "--stratum stype --public-sizes",
        "--stratum stype --cluster psu --weight-column wt",
    ],
)
def test_the_steps_that_init_prints_run_as_printed(dpci, design):
    said = dpci("init", "d.csv", *design.split()).out
    steps = re.findall(r"^(?:\d\. )?To [^:]+: dpci (.*)$", said, re.MULTILINE)
    assert len(steps) == 4
    facts = tomllib.loads(Path("dpci.toml").read_text()).get("plan", {})
    assert (facts.get("sample") == 100) != ("--public-sizes" in design)  # 128, rounded
    assert (facts.get("mean-weight") == 100) == ("--cluster" in design)  # 131.5, rounded
    for step in steps:
        ran = dpci(*shlex.split(re.sub("CAP|RHO", "1", step)))
        assert ran.status == 0, ran.err


@pytest.mark.parametrize(
    ("flags", "note"),
    [
        ((), "from the weights alone, as if there were no clusters, with no limit on its degrees of freedom."),
        (("--design-effect", 2, "--df", 30), "from a declared design effect, with 30 degrees of freedom."),
        (("--cluster", "psu", "--clusters", 4), "from the clusters, with 3 degrees of freedom."),
    ],
)
def test_a_weighted_release_names_its_variance(dpci, flags, note):
    note = f"The variance comes {note} The bound on a weight is 1,200."
    asked = ("interval", *WEIGHTED, *flags, "--rho", 1, "--release-id", "one")
    for kind in ("table", "markdown"):
        assert note in " ".join(dpci(*asked, "--format", kind).out.split())


def test_the_workbook_and_the_report_name_it_too(dpci):
    openpyxl = pytest.importorskip("openpyxl")
    dpci("interval", *WEIGHTED, "--cluster", "psu", "--clusters", 4, "--rho", 1, "--output", "o.xlsx")
    note = "The variance comes from the clusters, with 3 degrees of freedom. The bound on a weight is 1,200."
    assert (note,) in openpyxl.load_workbook("o.xlsx")["Notes"].values
    assert note in dpci_cli.make_report("d.csv")


@pytest.mark.parametrize(
    "table", ["region,population\nn,10\n", "stype,population\nX,10\n", "region,clusters\nn,2\n", ""]
)
def test_another_surveys_table_does_not_stop_a_weighted_one(dpci, table):
    alone = dpci("inspect", *WEIGHTED, "--stratum", "stype").json
    write("strata.csv", table)
    assert dpci("inspect", *WEIGHTED, "--stratum", "stype").json == alone
    assert dpci("interval", *WEIGHTED, "--stratum", "stype", "--rho", 1).status == 0


def test_the_folders_table_still_serves_its_own_survey(dpci):
    asked = ("interval", *WEIGHTED, "--stratum", "stype", "--rho", 1)
    write("strata.csv", "stype,clusters\nE,4\nH,4\n")
    assert dpci(*asked).refused("declares clusters")
    assert dpci(*asked, "--cluster", "psu").json["df"] == 6
    write("strata.csv", "stype,level\nE,low\nH,high\n")
    assert {each["key"]["level"] for each in dpci(*asked, "--by", "level").json["groups"]} == {"low", "high"}


def test_a_report_from_python_speaks_in_keywords(caplog):
    write("b.toml", 'data = "d.csv"\nrho = 1\nweight-column = "wt"\nmax-weight = 900\n[[release]]\nname = "a"\n')
    assert dpci_cli.make_report("b.toml", output="b.html") == Path("b.html").read_text(encoding="utf-8")
    assert "no predicted widths" in caplog.text
    with pytest.raises(dpci_cli.InputError, match=r"^wave= is for a proposed batch"):
        dpci_cli.make_report("d.csv", wave=1)


def test_a_forecast_total_states_the_population_that_it_assumes(dpci):
    said = dpci("plan", "--sample", 1000, "--max-weight", 80, "--statistic", "total", "--rho", 1).out
    assert "the population 20,000" in said


def test_a_share_that_the_strata_fix_has_the_usual_places(dpci):
    ran = dpci("inspect", *STRATIFIED, "--outcome", "stype", "--categories", "E,H", "--format", "table")
    assert re.search(r"E +0\.7500 +0\.0000 ", ran.out)
