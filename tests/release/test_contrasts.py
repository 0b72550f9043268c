"""--versus, --trend and --standardise, from the question to every format."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dpci_cli
from benchmarks.weighted_width import clusters_in
from dpci_cli.errors import InputError
from tests.helpers import ROOT, SHARED, needs_shared, write

WEIGHTS = {"weight_column": "w", "max_weight": 20}
DESIGNS = {
    "clusters": WEIGHTS | {"stratum": "stratum", "cluster": "psu"},
    "replicates": WEIGHTS | {"replicates": "r", "replicate_type": "fay", "fay": 0.9},
    "weights": WEIGHTS,
    "units": WEIGHTS | {"unit": "id", "max_weight": 40},
    "design effect": WEIGHTS | {"design_effect": 1.5},
    "joint": {},
    "joint-priv": {"method": "joint-priv"},
}
BY = {"by": "g", "groups": ["a", "b", "c"]}
STANDARD = {"standardise": "age", "standard": {"0-39": 3, "40+": 1}}
MEAN = {"outcome": "pay", "statistic": "mean", "bounds": (-10, 60)}
FLAGS = ["d.csv", "--by", "g", "--groups", "a,b,c", "--rho", 5]
BANDS = ["--standardise", "age", "--standard", "0-39=3,40+=1"]
NUMBERS = ("estimate", "se", "lower", "upper")


@pytest.fixture(scope="module")
def rows():
    generator, at = np.random.default_rng(0), np.arange(720)
    rows = pd.DataFrame({"id": at // 2, "stratum": at // 2 % 6, "psu": at // 12 % 4})
    rows = rows.assign(w=generator.integers(10, 21, 720), g=generator.choice(list("abc"), 720))
    rows = rows.assign(age=generator.integers(0, 80, 720), pay=generator.integers(-10, 60, 720))
    rows["y"] = (generator.random(720) < 0.2 + rows.age / 200).astype(int)
    for number, factors in enumerate(generator.choice([0.9, 1.1], (8, 360)), 1):
        rows[f"r{number}"] = rows.w * factors[rows.id]
    return rows


@pytest.fixture(autouse=True)
def survey(rows):
    rows.to_csv("d.csv", index=False)
    strata = "".join(f"{at},{'NSW'[at // 2]},{20000 + 100 * at},4\n" for at in range(6))
    write("d.strata.csv", f"stratum,region,population,clusters\n{strata}")


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("question", [MEAN | STANDARD | {"trend": True}, {"statistic": "total"}])
def test_with_little_noise_a_release_has_the_ordinary_contrasts(design, question):
    asked = DESIGNS[design] | BY | question | {"versus": "b"}
    release, ordinary = dpci_cli.interval("d.csv", rho=1e9, **asked), dpci_cli.inspect("d.csv", **asked)
    assert [each.key for each in release.differences] == [{"g": "a"}, {"g": "c"}]
    pairs = [*zip(release.groups + release.differences, ordinary.groups + ordinary.differences, strict=True)]
    for private, plain in [*pairs, *([(release.trend, ordinary.trend)] if release.trend else [])]:
        assert private.estimate == pytest.approx(plain["estimate"], abs=plain["se"] / 100)
        is_at_worst = design.startswith("joint") and release.statistic == "total"
        assert 0.97 < private.se / plain["se"] < (1.45 if is_at_worst else 1.1)


def test_inspect_gives_the_contrasts_that_a_hand_calculation_does(rows):
    found = dpci_cli.inspect("d.csv", **DESIGNS["clusters"], **BY, **STANDARD, versus="a", trend=True)
    cell = [rows.g, rows.age >= 40]
    size = rows.w.groupby(cell).transform("sum")
    part = rows.w / size * np.where(rows.age >= 40, 0.25, 0.75)
    residual = part * (rows.y - (rows.w * rows.y).groupby(cell).transform("sum") / size)
    for coefficients, answer in [({"a": -1, "b": 1}, found.differences[0]), ({"a": -0.5, "c": 0.5}, found.trend)]:
        times = rows.g.map(coefficients).fillna(0)
        sums = (times * residual).groupby([rows.stratum, rows.psu]).sum()
        assert answer["estimate"] == pytest.approx((times * part * rows.y).sum())
        assert answer["se"] ** 2 == pytest.approx(4 * sums.groupby("stratum").var().sum())


def test_inspect_gives_the_stratified_contrast_that_a_hand_calculation_does(rows):
    (found, _) = dpci_cli.inspect("d.csv", **BY, versus="a", statistic="total").differences
    strata, population = (
        (rows.y * rows.g.map({"a": -1, "b": 1, "c": 0})).groupby(rows.stratum),
        np.arange(200, 206) * 100,
    )
    assert found["estimate"] == pytest.approx(population @ strata.mean())
    assert found["se"] ** 2 == pytest.approx((population * (population - 120)) @ strata.var() / 120)


def reference_cases():
    file = SHARED / "data" / "amounts" / "reference.json"
    cases = json.loads(file.read_text()) if file.exists() else []
    return [pytest.param(each, id=each["name"]) for each in cases if each["statistic"] in ("contrast", "standardised")]


@needs_shared
@pytest.mark.parametrize("case", reference_cases())
def test_inspect_matches_r(case):
    data, design = pd.read_parquet(SHARED / "data" / case["file"]), case["design"]
    asked = {name: design.get(name) for name in ("stratum", "cluster", "replicates", "replicate_type")}
    asked |= {name: case[name] for name in ("outcome", "where", "by", "bounds", "unit")} | clusters_in(data, design)
    asked |= {"weight_column": design["weight"], "method": "weighted", "missing": "exclude"}
    asked["statistic"] = "mean" if case["bounds"] else "proportion"
    if case["statistic"] == "standardised":
        groups = [each["group"] for each in case["results"]]
        standard = {"standardise": case["standardise_by"], "standard": case["standard_population"]}
        found = dpci_cli.inspect(data, **asked, groups=groups, **standard).groups
    elif slope := case["coefficients"].get("slope"):
        found = [dpci_cli.inspect(data, **asked, groups=sorted(slope, key=slope.get), trend=True).trend]
    else:
        first = next(iter(case["coefficients"].values()))
        found = dpci_cli.inspect(data, **asked, groups=list(first), versus=min(first, key=first.get)).differences
    for ours, theirs in zip(found, case["results"], strict=True):
        assert [ours[name] for name in NUMBERS] == pytest.approx([theirs[name] for name in NUMBERS], rel=1e-8)


@pytest.mark.parametrize("design", ["clusters", "joint", "joint-priv"])
def test_comparisons_are_taken_within_each_level_of_the_other_ways(design):
    asked = {"by": ["region", "g"], "groups": {"g": list("abc")}, "outcome": "y", "categories": [0, 1]}
    release = dpci_cli.interval("d.csv", rho=5, **DESIGNS[design], **asked, versus="s", trend=True)
    share = {part.label: part.categories[1].estimate for part in (*release.groups, *release.margins)}
    assert release.versus == {"region": "S"}
    assert {part.label: part.categories[1].estimate for part in release.differences} == pytest.approx(
        {f"{region}/{g}": share[f"{region}/{g}"] - share[f"S/{g}"] for region in "NW" for g in "abc"}
    )
    assert release.trend.categories[1].estimate == pytest.approx((share["c"] - share["a"]) / 2)
    assert release.trends[2].categories[1].estimate == pytest.approx((share["W/c"] - share["W/a"]) / 2)


@pytest.mark.parametrize("design", ["clusters", "joint"])
def test_a_lost_cell_loses_its_contrasts_and_says_so(design):
    asked = {"by": "g", "groups": ["a", "b", "nobody"], "versus": "a", "trend": True}
    release = dpci_cli.interval("d.csv", rho=5, **DESIGNS[design], **asked, **STANDARD, output="t.txt")
    known, lost = release.differences
    assert known.estimate is not None
    assert (lost.estimate, lost.se, release.trend.estimate) == (None, None, None)
    assert "lost" in set(lost.flags) & set(release.trend.flags)
    assert (lost.lower, lost.upper) == pytest.approx((-release.groups[0].upper, 1 - release.groups[0].lower))
    assert "is lost if one of them is" in " ".join(Path("t.txt").read_text().split())

    empty_band = {"standardise": "age", "standard": {"0-89": 3, "90+": 1}}
    assert dpci_cli.interval("d.csv", rho=5, **DESIGNS[design], **empty_band).flags[0] == "lost"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([*FLAGS, "--versus", "z"], "no group of this table"),
        (["d.csv", "--rho", 1, "--by", "region", "--versus", "Z"], "It has: N, S, W"),
        ([*FLAGS, "--by", "age > 9", "--by", "pay > 9", "--versus", "true"], "Say which"),
        (["d.csv", "--rho", 1, "--trend"], "needs --by"),
        ([*FLAGS, "--trend", "--statistic", "total"], "for shares and means"),
        ([*FLAGS, "--versus", "a", "--outcome", "pay", "--statistic", "median", "--bounds", "0,9"], "quantiles"),
        ([*FLAGS, "--standardise", "age"], "needs a standard population"),
        ([*FLAGS, "--standard", "a=1,b=2"], "needs --standardise"),
        ([*FLAGS, "--standardise", "g", "--standard", "a=1,b=2"], "cannot also be by them"),
        ([*FLAGS, "--standardise", "age", "--standard", "0-39=3,40+=0"], "positive number"),
        ([*FLAGS, "--standardise", "age", "--standard", "0-49=3,40+=1"], "overlap"),
        ([*FLAGS, *BANDS, "--groups", "age=0-49,50+"], "Give one number for each"),
        ([*FLAGS, "--groups", "0-39,40-64,65+", *BANDS], "Give one number for each"),
        (["d.csv", "--rho", 1, "--standardise", "g", "--standard", "a=1,b=1,z=1"], "No row is in the band 'z'"),
        ([*FLAGS, "--standardise", "agee", "--standard", "0-39=3,40+=1"], "Check --standardise"),
        ([*FLAGS, "--standardise", "region", "--standard", "N=1,X=2"], "no stratum"),
        (["d.csv", "--rho", 1, "--by", "region", "--versus", "N", "--method", "popnz"], "Use --method joint"),
        (["d.csv", "--rho", 1, "--by", "region", "--versus", "N", "--exact"], "Drop --exact"),
    ],
)
def test_a_contrast_without_meaning_is_refused_and_spends_nothing(dpci, flags, words):
    ran = dpci("interval", *flags)
    assert ran.refused(words), ran.err
    assert not Path("d.ledger.json").exists()


def test_a_release_with_contrasts_is_recorded_replayed_and_reopened(dpci):
    jsonschema = pytest.importorskip("jsonschema")
    asked = [*FLAGS, "--release-id", "r", "--versus", "a", "--trend"]
    first = dpci("interval", *asked, *BANDS).json
    assert dpci("interval", *asked, "--standardize", "age", "--standard", "0-39=3,40+=1").json == first
    assert dpci("interval", *asked, *BANDS, "--no-trend").refused("differs in: trend")
    assert dpci("interval", *asked, "--standardise", "age", "--standard", "0-39=3,40+=2").refused("in: standard")
    jsonschema.validate(
        json.loads(Path("d.ledger.json").read_text()), json.loads((ROOT / "docs/ledger.schema.json").read_text())
    )
    assert "standardised for age (0-39=3, 40+=1); with differences from a" in repr(
        dpci_cli.show_budget("d.ledger.json").releases
    )

    write("r.json", json.dumps(first))
    own, opposite, other = (dpci("compare", "r.json", "--groups", pair).json for pair in ("b,a", "a,b", "b,c"))
    assert [own[name] for name in NUMBERS] == [first["differences"][0][name] for name in NUMBERS]
    assert (opposite["lower"], opposite["correlation"]) == (-own["upper"], "released")
    assert other["correlation"] == "design"


def test_compare_mentions_versus_where_it_had_to_add_margins():
    release = dpci_cli.interval("d.csv", rho=1, **DESIGNS["clusters"], **BY)
    assert "--versus" in dpci_cli.compare(release, groups=["a", "b"]).warnings[0]


def test_every_format_shows_the_comparisons(dpci):
    openpyxl = pytest.importorskip("openpyxl")
    pytest.importorskip("matplotlib")
    write("dpci.toml", '[labels]\nage = "Age"\n[labels.g]\na = "=Alpha"\n')
    asked = ["interval", *FLAGS, *BANDS, "--versus", "a", "--trend", "--release-id", "r", "--percent"]
    stored = dpci(*asked[:-1], "--plot", "p.svg").json
    difference = 100 * stored["differences"][0]["estimate"]
    for flags in (["--format", "table"], ["--format", "markdown"], ["--format", "table", "--layout", "wide"]):
        text = " ".join(dpci(*asked, *flags).out.split())
        assert all(each in text for each in ("b minus =Alpha", "trend", "standardised for Age", f"{difference:.2f}"))
    assert dpci(*asked).json["trend"]["estimate"] == pytest.approx(100 * stored["trend"]["estimate"])
    *_, record, _, trend = csv.DictReader(io.StringIO(dpci(*asked, "--format", "csv").out))
    assert [record[name] for name in ("level", "group", "versus", "standardise")] == ["difference", "b", "a", "age"]
    assert (float(record["estimate"]), trend["level"]) == (pytest.approx(difference), "trend")
    dpci(*asked, "--output", "t.xlsx")
    (row,) = (each for each in openpyxl.load_workbook("t.xlsx").active.values if each[0] == "b minus =Alpha")
    assert row[1] == pytest.approx(difference)
    assert "b minus =Alpha" in Path("p.svg").read_text()
    assert dpci("report", "--ledger", "d.ledger.json", "--output", "p.html").status == 0
    assert "g: b minus a" in Path("p.html").read_text()


@pytest.mark.parametrize("top", ["", 'method = "joint-priv"', 'weight-column = "w"\nmax-weight = 20'])
def test_differences_follow_their_cells_when_a_batch_merges_them(top):
    by = 'by = "g"\ngroups = ["a", "b", "c"]'
    questions = [f'{by}\nversus = "a"', f"{by}\nshare = 3", f'{by}\nstandardize = "age"', 'standardise = "age"']
    entries = "".join(f'[[release]]\nname = "t{at}"\n{each}\n' for at, each in enumerate(questions))
    shared = 'complete-groups = true\nstandard = {"0-39" = 3, "40+" = 1}'
    compared, plain, standardised, overall = dpci_cli.publish(
        write("b.toml", f'data = "d.csv"\nrho = 5\n{top}\n{shared}\n{entries}')
    ).values()
    a, b, _ = (group.estimate for group in compared.groups)
    assert (a, compared.merged_with) == (plain.groups[0].estimate, ("t1",))
    assert compared.differences[0].estimate == pytest.approx(b - a)
    assert standardised.estimate == overall.estimate != plain.estimate


def test_contrasts_in_a_file_go_with_the_columns_that_they_were_written_for():
    write("dpci.toml", 'by = "region"\nversus = "N"\nstandardise = "age"\nstandard = "0-39=3,40+=1"')
    assert dpci_cli.inspect("d.csv").versus == {"region": "N"}
    assert dpci_cli.inspect("d.csv", **BY).differences is None
    with pytest.raises(InputError, match="needs a standard population"):
        dpci_cli.inspect("d.csv", standardize="pay")
