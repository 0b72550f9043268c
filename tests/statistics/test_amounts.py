"""Means, sums and quantiles, from the command line to every format."""

import json
from fractions import Fraction
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest

import dpci_cli
from benchmarks import amount_coverage
from benchmarks.weighted_width import count, design_flags
from dpci_cli import limits
from dpci_cli.counting import amount_checks, by_amount
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.reading import memory
from dpci_cli.statistics import find_statistic
from tests.helpers import ROOT, SHARED, needs_shared, write

REFERENCE = SHARED / "data" / "amounts" / "reference.json"
CASES = {each["name"]: each for each in json.loads(REFERENCE.read_bytes())} if REFERENCE.exists() else {}
SIZE, BOUNDS = 600, (-50, 400)
_RANDOM = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {
        "s": np.arange(SIZE) % 2,
        "psu": np.arange(SIZE) % 20,
        "home": np.arange(SIZE) % 200,
        "g": _RANDOM.choice(["f", "m"], SIZE),
        "w": _RANDOM.uniform(5, 50, SIZE),
        "x": np.round(_RANDOM.lognormal(4.5, 0.7, SIZE) - 60),
    }
)
ROWS = ROWS.assign(**{f"r{at + 1}": ROWS.w * (ROWS.psu != at) * 20 / 19 for at in range(20)})
WEIGHTS = {"weight_column": "w", "max_weight": 50}
DESIGNS = {
    "weights": WEIGHTS,
    "clusters": WEIGHTS | {"cluster": "psu", "clusters": 20},
    "replicates": WEIGHTS | {"replicates": "r", "replicate_type": "jk1"},
    "design effect": WEIGHTS | {"design_effect": 2},
    "units": WEIGHTS | {"unit": "home", "max_weight": 150},
    "stratified": {"strata": pd.DataFrame({"s": [0, 1], "population": [3000, 9000]})},
}
QUESTION = {"outcome": "x", "bounds": BOUNDS, "by": "g", "groups": "f,m"}
QUARTILES = [
    *("health.csv", "--weight-column", "weight", "--max-weight", 900, "--stratum", "stratum", "--cluster", "psu"),
    *("--outcome", "income", "--missing", "exclude", "--statistic", "p75,p25,p50", "--bounds", "0,300000"),
    *("--by", "region", "--rho", 1),
]


def weights_of(design):
    return np.where(ROWS.s, 30.0, 10.0) if design == "stratified" else ROWS.w


@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        *("nhanes_systolic_mean_by_race", "acs_income_mean_by_size", "meps_expenditure_sum", "acs_rent_sum"),
        *("nhanes_cholesterol_median_by_sex", "acs_rent_median", "meps_expenditure_p90"),
    ],
)
def test_inspect_gives_the_answers_of_r(name):
    case = CASES[name]
    rows, results = pd.read_parquet(SHARED / "data" / case["file"]), case["results"]
    flags = design_flags(case["design"], rows) | {key: case[key] for key in ("outcome", "where", "by", "bounds")}
    flags["statistic"] = f"p{round(100 * case['quantile'])}" if case["quantile"] else case["statistic"]
    found = dpci_cli.inspect(
        rows, **flags, missing="exclude", groups=case["by"] and [each["group"] for each in results]
    )
    for ours, theirs in zip(found.groups or [vars(found)], results, strict=True):
        for field in ("estimate", "se", "lower", "upper"):
            assert ours[field] == pytest.approx(theirs[field], rel=1e-9)


@pytest.mark.parametrize("statistic", ["mean", "sum", "p75"])
@pytest.mark.parametrize("design", DESIGNS)
def test_with_no_noise_a_release_is_the_ordinary_answer(design, statistic):
    flags = DESIGNS[design] | QUESTION | {"statistic": statistic}
    plain, release = dpci_cli.inspect(ROWS, **flags), dpci_cli.interval(ROWS, **flags, rho=1e9, ledger="l.json")
    clamped, weights = ROWS.x.clip(*BOUNDS), weights_of(design)
    by_hand = {
        "mean": np.average(clamped, weights=weights),
        "sum": clamped @ weights,
        "p75": np.quantile(clamped, 0.75, weights=weights, method="inverted_cdf"),
    }
    assert plain.estimate == pytest.approx(by_hand[statistic], rel=1e-12)
    assert release.bounds == BOUNDS
    for ours, theirs in zip([release, *release.groups], [vars(plain), *plain.groups], strict=True):
        assert ours.estimate == pytest.approx(theirs["estimate"], rel=1e-4)
        if statistic == "p75":
            assert ours.upper - ours.lower == pytest.approx(theirs["upper"] - theirs["lower"], rel=0.35)
        else:
            assert ours.se == pytest.approx(theirs["se"], rel=0.02)


@pytest.mark.parametrize("statistic", ["mean", "sum"])
@pytest.mark.parametrize("design", DESIGNS)
def test_a_release_judges_clamping_by_the_standard_error_that_inspect_shows(design, statistic, monkeypatch):
    flags = DESIGNS[design] | {"outcome": "x", "statistic": statistic, "bounds": (-50, 300)}
    clamped, as_they_are = dpci_cli.inspect(ROWS, **flags), dpci_cli.inspect(ROWS, **flags | {"bounds": None})
    bias = clamped.estimate - as_they_are.estimate
    (own,) = [each for each in clamped.clamping if each["bounds"] == [-50, 300]]
    weights = weights_of(design)
    assert (own["bias"], own["bias_in_se"]) == pytest.approx((bias, bias / clamped.se))
    assert own["share_clamped"] == pytest.approx(np.average(~ROWS.x.between(-50, 300), weights=weights))

    for factor, is_slip in ((0.99, True), (1.01, False)):
        monkeypatch.setattr(amount_checks, "FAIR_BIAS", factor * abs(bias) / clamped.se)
        assert any("Clamping 'x'" in each.message for each in count(ROWS, flags).diagnostics) == is_slip


def test_inspect_shows_the_bias_of_trimming_a_mean():
    flags = {"weight_column": "w", "outcome": "x", "statistic": "mean", "max_weight": 30, "trim_weights": True}
    (own,) = [each for each in dpci_cli.inspect(ROWS, **flags).trimming if each["max_weight"] == 30]
    trimmed, whole = (np.average(ROWS.x, weights=ROWS.w.clip(upper=bound)) for bound in (30, 50))
    assert own["bias"] == pytest.approx(trimmed - whole)


def test_inspect_points_to_the_median_only_for_a_long_tail():
    def advice(amounts):
        return " ".join(dpci_cli.inspect(ROWS.assign(x=amounts), **WEIGHTS, outcome="x", statistic="mean").warnings)

    assert 'statistic="median"' in advice(np.exp(np.random.default_rng(1).normal(0, 2, SIZE)))
    assert "median" not in advice(ROWS.w)


def test_a_quantile_beyond_a_bound_is_a_slip_but_one_truly_at_it_is_not():
    def release(amounts, bounds, **flags):
        asked = WEIGHTS | {"outcome": "x", "statistic": "median", "rho": 1, "ledger": "l.json", "bounds": bounds}
        return dpci_cli.interval(ROWS.assign(x=amounts), **asked, **flags)

    for bounds, side in (((-50, -20), "upper"), ((200, 400), "lower")):
        with pytest.raises(dpci_cli.InputError, match=f"beyond the {side} bound"):
            release(ROWS.x, bounds, strict=True)
    assert "at-bound" in release(ROWS.x, (-50, -30)).flags
    mostly_zero = release((ROWS.x - 150).clip(lower=0), (0, 400), strict=True)
    assert (mostly_zero.estimate, mostly_zero.flags) == (0, ())


def test_the_overall_quantile_has_a_standard_error_of_its_own():
    """One group holds the light rows and the low amounts, so the groups' own cuts tell nothing of the overall one."""
    rank = np.arange(4000)
    rows = pd.DataFrame({"x": rank, "g": np.where(rank < 3600, "f", "m"), "w": np.where(rank < 3600, 2.0, 50.0)})
    flags = WEIGHTS | QUESTION | {"statistic": "p10", "bounds": (0, 4000)}
    plain, release = dpci_cli.inspect(rows, **flags), dpci_cli.interval(rows, **flags, rho=1e9, ledger="l.json")
    assert release.upper - release.lower == pytest.approx(plain.upper - plain.lower, rel=0.1)


def test_several_quantiles_in_every_format(dpci, sample):
    def shown(*flags):
        return dpci("interval", *QUARTILES, "--release-id", "q", *flags)

    stored = shown().json
    assert (stored["statistic"], stored["bounds"]) == ("p25,median,p75", [0, 300_000])
    for part in (stored, *stored["groups"]):
        lower, median, upper = part["quantiles"]
        assert (lower["quantile"], median["quantile"], upper["quantile"]) == (0.25, 0.5, 0.75)
        assert lower["estimate"] <= median["estimate"] == part["estimate"] <= upper["estimate"]
    schema = json.loads((ROOT / "docs" / "ledger.schema.json").read_bytes())
    jsonschema.validate(json.loads(Path("health.ledger.json").read_bytes()), schema)

    note = "clamped to the range 0 to 300,000"
    for flags in (["table"], ["markdown"], ["table", "--layout", "wide"]):
        assert note in " ".join(shown("--format", *flags).out.split())
    shown("--output", "q.csv", "--plot", "q.svg")
    table = pd.read_csv("q.csv")
    assert (len(table), set(table["quantile"]), set(table.upper_bound)) == (15, {0.25, 0.5, 0.75}, {300_000})
    shown("--output", "q.xlsx", "--layout", "wide")
    assert note in " ".join(map(str, pd.read_excel("q.xlsx", engine="openpyxl").to_numpy().ravel()))
    dpci("report", "--ledger", "health.ledger.json", "--output", "q.html")
    assert note in Path("q.html").read_text(encoding="utf-8")
    assert dpci("interval", *QUARTILES, "--release-id", "q", "--bounds", "0,2e5").refused("differs in: bounds")

    shown("--output", "q.json")
    assert dpci("compare", "q.json", "--groups", "South,West").refused("--category: p25, median, p75")
    between = dpci("compare", "q.json", "--category", "p75,p25").json
    assert between["estimate"] == pytest.approx(stored["quantiles"][2]["estimate"] - stored["quantiles"][0]["estimate"])
    assert note in between["warnings"][0]


@pytest.mark.parametrize("statistic", ["mean", "sum", "median"])
@pytest.mark.parametrize("design", ["weight-column = 'w'\nmax-weight = 50", "population = 9000"])
def test_a_batch_merges_only_the_same_statistic_under_the_same_bounds(dpci, design, statistic):
    ROWS.to_csv("d.csv", index=False)
    tables = {"all": "", "by": "by = 'g'\ngroups = 'f,m'\ncomplete-groups = true", "other": "bounds = [-50, 500]"}
    listed = "".join(f"[[release]]\nname = '{name}'\n{own}\n" for name, own in tables.items())
    asked = f"data = 'd.csv'\nrho = 1\n{design}\noutcome = 'x'\nstatistic = '{statistic}'\nbounds = [-50, 400]\n"
    write("b.toml", asked + listed)
    everyone, by_group, other = dpci("publish", "b.toml").json["releases"]
    assert (everyone["estimate"], everyone["upper"]) == (by_group["estimate"], by_group["upper"])
    assert everyone["merged_with"] == ["by"]
    assert "merged_with" not in other


def test_bounds_in_a_file_go_with_their_outcome(dpci):
    ROWS.to_csv("d.csv", index=False)
    write("dpci.toml", "population = 9000\nrho = 1\noutcome = 'x'\nstatistic = 'mean'\nbounds = [-50, 400]\n")
    assert dpci("interval", "d.csv", "--statistic", "median").json["bounds"] == [-50, 400]
    assert dpci("interval", "d.csv", "--outcome", "w").refused("needs --bounds")


@pytest.mark.parametrize("limit", ["QUANTILE_GROUPS", "SUMS_BY_AMOUNT"])
def test_too_many_bins_are_refused(limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 2)
    monkeypatch.setattr(by_amount, "_TIDY_AT", 10)
    monkeypatch.setattr(memory, "BATCH_ROWS", 100)
    with pytest.raises(dpci_cli.InputError, match="limit"):
        dpci_cli.interval(ROWS, **DESIGNS["clusters"], **QUESTION, statistic="median", rho=1, ledger="l.json")
    assert not Path("l.json").exists()


@pytest.mark.parametrize("statistic", ["mean", "sum", "median"])
@pytest.mark.parametrize("family", ["Clusters", "`joint`, across strata"])
def test_intervals_cover_and_would_not_if_they_misjudged_the_noise(family, statistic, monkeypatch):
    population = amount_coverage.synthetic()
    bounds = population.bounds["skewed"]
    rows, sampler = (
        population.rows.assign(amount=population.rows.skewed.clip(*bounds)),
        amount_coverage.SAMPLERS[family],
    )

    def overall():
        found = amount_coverage.coverage(
            rows, find_statistic(statistic, bounds=bounds), sampler[1], [Fraction(1, 100)], 250, 0
        )
        return found.coverage.mean()

    assert overall() >= 0.93
    add = SeededNoise.add

    def understated(noise, values, squared_sensitivity, rho):
        return add(noise, values, squared_sensitivity, rho / 16)[0], squared_sensitivity / float(2 * rho)

    monkeypatch.setattr(SeededNoise, "add", understated)
    assert overall() < 0.9
