"""--unit as a user meets it: the figures, the refusals, and what `inspect` and `init` say."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.units import release
from benchmarks.weighted_width import count
from dpci_cli import limits
from dpci_cli.planning.seeded_noise import SeededNoise
from tests.helpers import write

WEIGHTED = "--weight-column", "w", "--unit", "hh"
RELEASE = "interval", "d.csv", "--rho", "1e9"


@pytest.fixture
def frame():
    """80 households in 2 strata of 4 clusters. Members mostly share the outcome. The heaviest weighs 4 x 30."""
    generator = np.random.default_rng(1)
    hh = np.repeat(np.arange(80), np.arange(80) % 4 + 1)
    found = pd.DataFrame({"hh": hh, "s": hh // 40, "psu": hh // 10 % 4, "w": 10.0 + hh % 7})
    found.loc[hh == 3, "w"] = 30.0
    found["y"] = ((generator.random(80) < 0.4)[hh] ^ (generator.random(len(hh)) < 0.1)).astype(int)
    found["g"] = generator.choice(["f", "m"], len(hh))
    found = found.sample(frac=1, random_state=0)
    found.to_csv("d.csv", index=False)
    return found


def by_hand(frame, total=False):
    """R's svydesign(ids = ~hh)."""
    centre = 0 if total else np.average(frame["y"], weights=frame["w"])
    sums = (frame["w"] * (frame["y"] - centre)).groupby(frame["hh"]).sum()
    size = 1 if total else frame["w"].sum()
    return (frame["w"] * frame["y"]).sum() / size, np.sqrt(len(sums) * sums.var()) / size


@pytest.mark.parametrize("statistic", ["proportion", "total"])
@pytest.mark.parametrize("weights", [("--weight-column", "w"), ()])
def test_with_weights_alone_or_none_the_units_are_the_clusters(dpci, frame, statistic, weights):
    flags = *weights, "--unit", "hh", "--max-weight", "120" if weights else "4", "--statistic", statistic
    estimate, se = by_hand(frame if weights else frame.assign(w=1), statistic == "total")
    seen, released = dpci("inspect", "d.csv", *flags).json, dpci(*RELEASE, *flags).json
    assert (seen["estimate"], seen["se"], seen["df"]) == pytest.approx((estimate, se, 79), rel=1e-12)
    assert released["estimate"] == pytest.approx(estimate, rel=1e-4)
    assert released["se"] == pytest.approx(se, rel=0.01)  # a share's lacks the factor 80 / 79
    assert released["variance"] == "units"
    assert "df" not in released, "that would be the number of units"


def test_a_unit_above_the_bound_is_refused_or_scaled_down_whole(dpci, frame):
    assert dpci(*RELEASE, *WEIGHTED, "--max-weight", "119.99").refused("add up to more than --max-weight 119.99")
    assert not Path("d.ledger.json").exists()

    flags = *WEIGHTED, "--max-weight", "60", "--trim-weights", "--statistic", "total"
    of_unit = frame.groupby("hh")["w"].transform("sum")
    scaled = frame.assign(w=frame["w"] * np.minimum(60 / of_unit, 1))
    seen, ran = dpci("inspect", "d.csv", *flags).json, dpci(*RELEASE, *flags)
    assert seen["estimate"] == pytest.approx(by_hand(scaled, total=True)[0], rel=1e-12)
    assert ran.json["estimate"] == pytest.approx(seen["estimate"], rel=1e-5)
    assert "scaled down" in ran.err

    rows = {row["max_weight"]: row for row in seen["trimming"]}
    assert (max(rows), rows[120]["trimmed"], rows[60]["trimmed"]) == (120, 0, frame["hh"][of_unit > 60].nunique())
    assert rows[60]["bias"] == pytest.approx(seen["estimate"] - by_hand(frame, total=True)[0])


def test_only_rows_in_the_table_count_toward_the_bound(dpci, frame):
    heaviest = frame[frame["g"] == "f"].groupby("hh")["w"].sum().max()
    assert heaviest < 120
    assert dpci(*RELEASE, *WEIGHTED, "--max-weight", heaviest, "--where", "g == f").json


def test_a_unit_that_spans_groups_divides_itself_among_their_bounds(dpci):
    write("d.csv", "hh,g,w,y\n1,f,5,1\n1,m,1,0\n2,f,10,0\n3,m,2,1\n")
    flags = *RELEASE, *WEIGHTED, "--by", "g", "--groups", "f,m", "--max-weight-by", "g", "--max-weight"
    assert dpci(*flags, "f=10,m=2").json
    write("d.csv", Path("d.csv").read_text().replace("1,m,1,", "1,m,1.1,"))
    assert dpci(*flags, "f=10,m=2").refused("each as a fraction of its own bound")


def test_ids_that_start_again_are_refused_until_they_make_a_key(dpci, frame):
    write("d.strata.csv", "s,clusters\n0,4\n1,4\n")
    flags = *WEIGHTED, "--max-weight", "120", "--stratum", "s", "--cluster", "psu"
    expected = dpci("inspect", "d.csv", *flags).json
    for period in (10, 40):  # in each cluster, and in each stratum, whose clusters have the same numbers
        frame.assign(hh=frame["hh"] % period).to_csv("d.csv", index=False)
        assert dpci(*RELEASE, *flags, "--trim-weights").refused("two clusters", "--unit s --unit psu --unit hh")
    found = dpci("inspect", "d.csv", *flags, "--unit", "s").json
    assert (found["se"], found["trimming"]) == (expected["se"], expected["trimming"])


@pytest.mark.parametrize("blank", ["", "NA", "."])
def test_a_missing_id_is_refused_unless_its_row_is_outside_the_sample(dpci, frame, blank):
    text = Path("d.csv").read_text()
    write("d.csv", f"{text}{blank},0,0,5,1,f\n")
    assert dpci(*RELEASE, *WEIGHTED, "--max-weight", "120").refused("'hh' is missing")
    write("d.csv", f"{text}{blank},0,0,0,1,f\n")
    assert dpci(*RELEASE, *WEIGHTED, "--max-weight", "120").json["estimate"] == pytest.approx(by_hand(frame)[0], 1e-4)


@pytest.mark.parametrize("method", ["joint", "joint-priv", "strnz", "popnz", "strnz-priv"])
def test_a_stratified_method_only_checks_that_each_id_has_one_row(dpci, frame, method):
    flags = *RELEASE, "--population", "9000", "--method", method, "--unit", "hh"
    assert dpci(*flags).refused("several rows", "--method weighted")
    frame.drop_duplicates("hh").to_csv("d.csv", index=False)
    assert dpci(*flags).json["unit"] == "hh"
    write("d.csv", Path("d.csv").read_text() + ",0,0,5,1,f\n")
    assert dpci(*flags).refused("'hh' is missing")


def test_likely_slips_are_refused_under_strict(dpci, frame):
    flags = "interval", "d.csv", "--rho", "0.1", "--strict", "--max-weight", "120"
    assert dpci(*flags, "--weight-column", "w", "--unit", "psu", "--trim-weights").refused("most of the weight")
    frame.rename(columns={"w": "weight"}).to_csv("d.csv", index=False)
    assert dpci(*flags, "--unit", "hh").refused("--weight-column weight")
    frame.assign(hh=1e17 + frame["hh"]).to_parquet("d.parquet")
    assert "too many digits" in dpci("inspect", "d.parquet", *WEIGHTED, "--method", "weighted").out


@pytest.mark.parametrize("limit", ["UNITS", "UNIT_ROWS", "UNIT_REPLICATES"])
def test_past_a_limit_nothing_is_spent(dpci, frame, monkeypatch, limit):
    frame.assign(r1=frame["w"] * 2, r2=0).to_csv("d.csv", index=False)
    monkeypatch.setattr(limits, limit, 79)
    flags = "--max-weight", "120", "--replicates", "r", "--replicate-type", "jk1"
    assert dpci(*RELEASE, *WEIGHTED, *flags).refused("limit of 79")
    assert not Path("d.ledger.json").exists()


def test_init_drafts_the_bound_of_a_unit_and_a_release_follows(dpci, frame):
    assert "hints at that unit" in " ".join(dpci("init", "d.csv", *WEIGHTED).out.split())
    written = tomllib.loads(Path("dpci.toml").read_text())
    assert (written["method"], written["unit"], written["max-weight"]) == ("weighted", ["hh"], 120)
    assert dpci(*RELEASE).json["unit"] == "hh"


def test_init_writes_no_exact_count_of_clusters_that_one_unit_could_change(dpci, frame):
    """Every cluster has 20 rows, which would be safe for rows, but they are all one person's."""
    pd.concat([frame.drop_duplicates("hh")[:77]] * 20).to_csv("d.csv", index=False)
    assert dpci("init", "d.csv", *WEIGHTED, "--cluster", "hh").status == 0
    assert tomllib.loads(Path("dpci.toml").read_text())["clusters"] == 80


def test_inspect_and_init_point_out_a_repeated_id(dpci, frame):
    flags = "--weight-column", "w", "--method", "weighted"
    frame[:90].to_csv("a.csv", index=False)
    for data in (["d.csv"], ["a.csv", "d.csv"]):
        assert any("--unit hh" in each for each in dpci("inspect", *data, *flags).json["warnings"])
    assert "--unit" not in dpci("inspect", "d.csv", *flags, "--unit", "hh").out
    assert "--unit hh" in " ".join(dpci("init", "d.csv", *flags).out.split())


def test_columns_that_only_resemble_a_repeated_id_draw_no_hint(dpci, frame):
    rows = np.arange(len(frame))
    alike = {"id": rows, "person": rows % 4, "household": "couple", "hh_income": frame["hh"] * 100, "pid": None}
    frame.drop(columns="hh").assign(**alike).to_csv("d.csv", index=False)
    assert "--unit" not in dpci("inspect", "d.csv", "--weight-column", "w", "--method", "weighted").out


def test_a_mean_that_members_share_keeps_its_width_when_noise_hides_its_standard_error():
    generator = np.random.default_rng(0)
    flags = {"unit": "hh", "max_weight": 20, "outcome": "x", "statistic": "mean", "bounds": (0, 1)}
    rows = pd.DataFrame({"hh": np.arange(2400) // 8, "x": np.repeat(generator.random(300), 8)})
    counted, true_error = count(rows, flags), np.sqrt(1 / 12 / 300)
    results = [release(counted, flags, "0.1", SeededNoise(generator)) for _ in range(100)]
    noise = np.std([each.estimate for each in results])
    margins = np.array([(each.upper - each.lower) / 2 for each in results])
    assert np.quantile(margins, 0.25) > 0.9 * 1.96 * np.hypot(true_error, noise)
