"""`init` finds a design by the names of the columns, and says what it assumed."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import write

ROWS = 240
NHANES = Path(__file__).parents[3] / "shared" / "data" / "complex" / "nhanes.csv.gz"


def survey(weight, stratum=None, cluster=None, replicates=(), others=()):
    """Three strata of two clusters, with weights that vary."""
    rng = np.random.default_rng(1)
    weights = rng.integers(100, 400, ROWS)
    columns = {"y": rng.integers(0, 2, ROWS), weight: weights}
    columns |= {stratum: np.arange(ROWS) % 3, cluster: np.arange(ROWS) % 2}
    columns |= {name: weights * rng.choice([0.5, 1.5], ROWS) for name in replicates}
    columns |= {name: rng.integers(100, 400, ROWS) for name in others}
    columns.pop(None, None)
    lines = [",".join(columns), *(",".join(map(str, row)) for row in zip(*columns.values(), strict=True))]
    write("d.csv", "\n".join(lines) + "\n")


def started(dpci, *flags):
    """The design that init writes, and what it says."""
    ran = dpci("init", "d.csv", *flags)
    assert ran.status == 0, ran.err
    written = tomllib.loads(Path("dpci.toml").read_text())
    assert written.pop("method") == "weighted"
    others = {"version", "ledger", "outcome", "strata", "max-weight", "plan"}
    design = {key: written[key] for key in written.keys() - others}
    return design, " ".join(ran.out.split())


def clustered(weight, stratum, cluster):
    return {"weight-column": weight, "stratum": [stratum], "cluster": cluster}


@pytest.mark.parametrize(
    ("name", "columns", "others"),
    [
        ("NHANES", ("WTMEC2YR", "SDMVSTRA", "SDMVPSU"), ["WTINT2YR"]),
        ("NHANES", ("wtintprp", "sdmvstra", "sdmvpsu"), []),
        ("MEPS", ("PERWT21F", "VARSTR", "VARPSU"), ["SAQWT21F"]),
    ],
)
def test_a_known_survey_needs_no_flag(dpci, name, columns, others):
    survey(*columns, others=others)
    design, said = started(dpci)
    assert design == clustered(*columns)
    assert f"this is {name}, so init assumed --weight-column {columns[0]} --stratum {columns[1]}" in said
    assert dpci("interval", "d.csv", "--rho", "1").json["df"] == 3


@pytest.mark.parametrize("prefix", ["", "m", "h"])
def test_the_weights_of_dhs_have_six_implied_decimals(dpci, prefix):
    columns = [prefix + name for name in ("v005", "v022", "v021")]
    survey(*columns)
    assert started(dpci)[0] == clustered(*columns) | {"weight-scale": 1e-6}


def test_a_weight_that_the_user_has_scaled_is_not_scaled_again(dpci):
    survey("w", "v022", "v021", others=["v005"])
    assert started(dpci, "--weight-column", "w")[0] == clustered("w", "v022", "v021")


@pytest.mark.parametrize(("flags", "weight"), [((), "PWGTP"), (("--weight-column", "WGTP"), "WGTP")])
def test_the_replicates_of_acs_go_with_their_weight(dpci, flags, weight):
    other = "WGTP" if weight == "PWGTP" else "PWGTP"
    survey(weight, replicates=[f"{weight}{at}" for at in range(1, 81)], others=[other, f"{other}1"])
    assert started(dpci, *flags)[0] == {"weight-column": weight, "replicates": weight, "replicate-type": "sdr"}


@pytest.mark.parametrize("weight", ["_LLCPWT", "X_LLCPWT"])
def test_brfss_has_weights_alone(dpci, weight):
    survey(weight, "_STSTR", "_PSU")
    design, said = started(dpci)
    assert design == {"weight-column": weight}
    assert "too narrow" not in said


def test_what_the_user_types_wins(dpci):
    survey("WTMEC2YR", "SDMVSTRA", "SDMVPSU")
    assert started(dpci, "--design-effect", "2")[0] == {"weight-column": "WTMEC2YR", "design-effect": 2}


def test_a_design_typed_in_full_is_kept_with_a_word_on_what_it_lacks(dpci):
    survey("WTMEC2YR", "SDMVSTRA", "SDMVPSU")
    design, said = started(dpci, "--weight-column", "WTMEC2YR", "--method", "weighted")
    assert design == {"weight-column": "WTMEC2YR"}
    assert "also has --stratum SDMVSTRA --cluster SDMVPSU" in said


@pytest.mark.parametrize("flags", [(), ("--weight-column", "weight"), ("--cluster", "psu"), ("--max-weight", "400")])
def test_weights_that_vary_choose_weighted(dpci, flags):
    survey("weight", "stratum", "psu")
    design, said = started(dpci, *flags)
    assert design == clustered("weight", "stratum", "psu")
    assert "init assumed" in said


def test_unknown_replicates_are_pointed_out(dpci):
    survey("weight", replicates=[f"rep{at}" for at in range(1, 21)])
    assert "--replicates rep and the --replicate-type" in started(dpci)[1]


@pytest.mark.parametrize("other", ["height", "finalwt"])
def test_a_weight_that_may_be_another_is_only_offered(dpci, other):
    survey("weight", others=[other])
    assert dpci("init", "d.csv").refused("--weight-column", "'weight'")
    assert not Path("dpci.toml").exists()


@pytest.mark.skipif(not NHANES.exists(), reason="needs the real file")
def test_nhanes_in_three_commands(dpci):
    shutil.copy(NHANES, ".")
    assert dpci("init", NHANES.name).status == dpci("budget", "init", NHANES.name, "--rho", "1e9").status == 0
    question = "--outcome", "diabetes == 1", "--missing", "exclude", "--by", "sex", "--groups", "female,male"
    release = dpci("interval", NHANES.name, *question, "--rho", "1e9").json
    design = "--weight-column", "WTMEC2YR", "--stratum", "SDMVSTRA", "--cluster", "SDMVPSU"
    ordinary = dpci("inspect", NHANES, *question, *design).json
    assert release["df"] == 17
    for field in ("estimate", "se"):
        ours, theirs = ([group[field] for group in each["groups"]] for each in (release, ordinary))
        assert ours == pytest.approx(theirs, rel=1e-3)
