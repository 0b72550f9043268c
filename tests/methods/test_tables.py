"""Categories, margins and totals under `joint` and `joint-priv`. All simulations are seeded."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import tables
from dpci_cli.methods import STRATIFIED
from dpci_cli.methods.base import Options
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.statistics import find_statistic
from tests.helpers import SHARED, needs_shared

JOINT = ("joint", "joint-priv")
STRATA = pd.DataFrame(
    {"stratum": range(5), "region": list("nsnss"), "town": list("aabba"), "population": [900, 5000, 20000, 700, 7000]}
)
CATEGORIES = "--outcome job --categories 0,1,2"
THREE_WAYS = "--by sex --by region --by age>40 --groups sex=f,m"


@pytest.fixture
def rows(dpci):
    generator = np.random.default_rng(0)
    stratum = generator.integers(0, 5, 2000)
    job = np.minimum(generator.poisson(0.8 + stratum / 5), 2)
    sex, age = generator.choice(list("fmx"), 2000), generator.integers(0, 90, 2000)
    frame = pd.DataFrame({"stratum": stratum, "job": job, "sex": sex, "age": age})
    frame.to_csv("d.csv", index=False)
    STRATA.to_csv("d.strata.csv", index=False)
    return frame.merge(STRATA)


def entries(document):
    """(key, category, figures) for every estimate of a table."""
    parts = [document, *document.get("groups", ()), *document.get("margins", ())]
    return [
        (part.get("key", {}), each.get("category"), each) for part in parts for each in part.get("categories", [part])
    ]


def by_hand(rows, inside, has_outcome, total):
    """R's svytotal, or svymean on a subset: a stratified variance of the rows' linearised values."""
    sample = rows.groupby("stratum").job.transform("size")
    weight = rows.population / sample
    estimate = (weight * inside * has_outcome).sum()
    linear = weight * inside * has_outcome
    if not total:
        size = (weight * inside).sum()
        estimate /= size
        linear = weight * inside * (has_outcome - estimate) / size
    centred = linear - linear.groupby(rows.stratum).transform("mean")
    return estimate, (centred**2 * (1 - sample / rows.population) * sample / (sample - 1)).sum() ** 0.5


@pytest.mark.parametrize("statistic", ["proportion", "total"])
def test_inspect_follows_rs_formulas(dpci, rows, statistic):
    flags = f"{CATEGORIES} --by sex --by region --groups sex=f,m --where age>20 --statistic {statistic}"
    found = entries(dpci("inspect", "d.csv", *flags.split()).json)
    assert len(found) == 3 * (1 + 4 + 2 + 2)
    for key, category, ours in found:
        inside = (rows.age > 20) & (rows.sex != "x") & (rows[list(key)] == list(key.values())).all(axis=1)
        expected = by_hand(rows, inside, rows.job == int(category), statistic == "total")
        assert (ours["estimate"], ours["se"]) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("statistic", ["proportion", "total"])
@pytest.mark.parametrize(
    "flags",
    [
        f"{CATEGORIES} --by region --by town",
        f"{CATEGORIES} {THREE_WAYS}",
        "--outcome job --categories 0,1 --missing exclude --where age>20 --by region",
        "--outcome job --categories 0,1 --missing no",
        f"--outcome job==1 {THREE_WAYS}",
    ],
)
def test_a_huge_budget_gives_what_inspect_does(dpci, rows, flags, statistic):
    call = "d.csv", *flags.split(), "--statistic", statistic
    plain = entries(dpci("inspect", *call).json)
    for method in JOINT:
        found = entries(dpci("interval", *call, "--method", method, "--rho", "1e9").json)
        for (*place, ours), (*same_place, theirs) in zip(found, plain, strict=True):
            assert place == same_place
            assert ours["estimate"] == pytest.approx(theirs["estimate"], rel=1e-3)
            assert 0.99 <= ours["se"] / theirs["se"] <= (1.01 if statistic == "total" else 1.05)


@pytest.mark.parametrize("method", JOINT)
def test_the_total_of_a_stratum_is_its_share_times_its_population(dpci, rows, method):
    call = "interval", "d.csv", "--outcome", "job==1", "--per-stratum", "--method", method, "--rho", "1e9"
    shares, totals = (dpci(*call, "--statistic", each).json["strata"] for each in ("proportion", "total"))
    for share, total, population in zip(shares, totals, STRATA.population, strict=True):
        for field in ("estimate", "se", "lower", "upper"):
            assert total[field] == pytest.approx(share[field] * population, rel=1e-3)


@pytest.mark.parametrize("method", JOINT)
def test_the_categories_of_whole_strata_sum_to_their_population(dpci, rows, method):
    flags = f"{CATEGORIES} --by region --statistic total --method {method} --rho 1"
    found = dpci("interval", "d.csv", *flags.split()).json
    for part, population in zip([found, *found["groups"]], [33600, 20900, 12700], strict=True):
        assert (part["estimate"], part["se"], part["lower"], part["upper"]) == (population, 0, population, population)
        assert sum(each["estimate"] for each in part["categories"]) == pytest.approx(population)


@pytest.mark.parametrize("method", ["strnz", "popnz", "strnz-priv"])
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (CATEGORIES, "--categories"),
        ("--outcome job==1 --statistic total", "--statistic total"),
        ("--outcome job==1 --by region --by town", "several ways"),
    ],
)
def test_the_papers_methods_name_those_that_make_tables(dpci, rows, tmp_path, method, flags, cause):
    ran = dpci("interval", "d.csv", *flags.split(), "--method", method, "--rho", "1")
    assert ran.refused(method, cause, "--method joint or joint-priv")
    assert not list(tmp_path.rglob("*.ledger.json"))


def least_coverage(population, question, name, rho):
    generator = np.random.default_rng(0)
    counts = question.counts(tables.draw(population, tables.allocate(population, 1000, 0.0), 2000, generator))
    ours = tables.coverage(tables.released(name, question, population, counts, rho, generator), question, population)
    return np.nanmin(ours)


SLACK = 0.01  # two standard errors of a coverage in 2,000 samples


@pytest.mark.parametrize("name", JOINT)
@pytest.mark.parametrize("rho", ["0.005", "5"])
@pytest.mark.parametrize("question", tables.QUESTIONS[2:], ids=str)
def test_every_category_cell_margin_and_total_covers(question, name, rho):
    assert least_coverage(tables.synthetic(), question, name, rho) >= tables.FLOOR - SLACK


@needs_shared
@pytest.mark.parametrize("name", JOINT)
@pytest.mark.parametrize("total", [False, True])
def test_a_table_of_schools_covers(name, total):
    schools = tables.from_file(SHARED / "data/apipop.csv", "stype", "api00", "meals")
    assert least_coverage(schools, tables.Question(True, True, True, total), name, "0.1") >= tables.FLOOR - SLACK


@pytest.mark.parametrize("name", JOINT)
@pytest.mark.parametrize("question", tables.QUESTIONS[2:6], ids=str)
def test_the_coverage_check_rejects_noise_of_the_wrong_scale(monkeypatch, name, question):
    class Louder(SeededNoise):
        def add(self, values, squared_sensitivity, rho):
            noisy, variance = super().add(values, squared_sensitivity, rho)
            return values + 1.3 * (noisy - values), variance

    monkeypatch.setattr(tables, "SeededNoise", Louder)
    assert least_coverage(tables.synthetic(), question, name, "0.005") < tables.FLOOR - SLACK


@pytest.mark.parametrize("name", JOINT)
def test_five_categories_cost_far_less_than_five_releases(name):
    population, generator = tables.synthetic(), np.random.default_rng(0)
    people = tables.draw(population, tables.allocate(population, 1500, 0.5), 500, generator)
    assert tables.width_ratio(name, population, people, "0.005", generator) <= 0.75
    assert tables.width_ratio(name, population, people, "100", generator) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("name", JOINT)
@settings(max_examples=40)
@given(
    st.lists(st.sampled_from([0, 0, 1, 3, 10**8]), min_size=12, max_size=12),
    st.sampled_from([1, 7, 10**6]),
    st.integers(-12, 12),
    st.booleans(),
    st.booleans(),
)
def test_tables_are_ordered_finite_and_add_up_at_any_extreme(name, cells, weight, exponent, groups, total):
    statistic = find_statistic("total" if total else "proportion", categories=True)
    method, options = STRATIFIED[name], Options(Fraction(10) ** exponent, statistic=statistic)
    people = np.tile(np.reshape(cells, (3, 2, 2)), (20, 1, 1, 1))
    people[:, 0, 0] += 1
    counts = tables.Question(True, True, groups, total).counts(people)
    sample = counts.sample[0]
    margins = np.divmod(np.arange(4), 2) if groups else ()
    design = StratifiedDesign(
        sample * np.array([weight, 2.0]), sample if method.public_sizes else None, np.arange(2), groups, margins
    )
    answers = method.measure(counts, design, options, SeededNoise(np.random.default_rng(0)))
    found = method.estimate(answers, design, options, tables.Z).each
    for each in found:
        middle = np.where(np.isnan(each.estimate), each.lower, each.estimate)
        assert ((each.lower >= 0) & (each.lower <= middle) & (middle <= each.upper)).all()
        assert (each.upper <= (design.population.sum() if total else 1)).all()
        assert (np.isfinite(each.se) == np.isfinite(each.estimate)).all()
    if not total:
        summed = sum(each.estimate for each in found)
        assert summed[~np.isnan(summed)] == pytest.approx(1)
