"""Enumerates neighbours for means, sums and quantiles, from the rows of a table to the integers that meet the noise."""

import itertools
from fractions import Fraction
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from dpci_cli import limits
from dpci_cli.counting import by_amount, sparse
from dpci_cli.counting.count import settle
from dpci_cli.counting.jobs import open_data, tally_job
from dpci_cli.inference.bins import BINS, bins_between
from dpci_cli.privacy.amount_queries import amount_table, amount_variances
from dpci_cli.privacy.budget import ADD_REMOVE
from dpci_cli.privacy.contribution import GRID, Contribution
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.grid import COARSE_GRID, interior_on_grid, part_on_grid
from dpci_cli.privacy.quantile_queries import haar_coefficients
from dpci_cli.privacy.shape import TableShape
from dpci_cli.privacy.sums import AmountCounts
from dpci_cli.reading import memory
from dpci_cli.reading.inputs import Inputs
from dpci_cli.release.mechanism import Mechanism
from dpci_cli.settings import convert, layered
from dpci_cli.statistics import STATISTICS, find_statistic
from dpci_cli.statistics.amount import OfAmount
from dpci_cli.survey.question import Question
from tests.privacy.test_weighted_sensitivity import Recorder, moves

RHO, BOUND, BOUNDS = Fraction(1, 2), 7.0, (-2, 10)
ENUMERATED = ["mean", "sum", "p10,median"]
BEYOND_AT_AND_BETWEEN = [-1e9, -2.0, 3.7, 10.0, 99.0]
WEIGHTS = {"weight_column": "w", "max_weight": BOUND, "trim_weights": True, "missing": "exclude"}
CLUSTERS = {"strata": pa.table({"s": ["a", "b"], "clusters": [2, 3]}), "cluster": "psu"}
GROUPS = {"by": "g", "groups": "f,m"}
POPULATION = {"strata": pa.table({"s": ["a", "b"], "population": [900, 20]}), "missing": "no"}
DESIGNS = {
    "weights": WEIGHTS | GROUPS | {"method": "weighted"},
    "design-effect": WEIGHTS | GROUPS | {"design_effect": 2},
    "clusters": WEIGHTS | CLUSTERS | {"by": ["g", "s"], "groups": {"g": "f,m"}},
    "replicates": WEIGHTS | GROUPS | {"replicates": "r", "replicate_type": "brr"},
    "own bounds": WEIGHTS | CLUSTERS | GROUPS | {"max_weight_by": "g", "max_weight": {"f": BOUND, "m": 0.3}},
    "whole strata": POPULATION | {"by": "s"},
    "across strata": POPULATION | {"by": ["g", "s"], "groups": {"g": "f,m"}},
}
WEIGHTED, STRATIFIED = list(DESIGNS)[:5], list(DESIGNS)[5:]
ANSWERS = [(1, 9, 4, 2, 5), (900, 2, -700, 1, 1, 4000, 3)]
COLUMNS = ["id", "s", "psu", "g", "x", "w", "r1", "r2", "r3", "r4"]
SOUND, FAR_TOO_LONG = (2, 0, 2, 0), (90, -88, -88, 90)


def row(x, g="f", w=BOUND, s="a", pattern=SOUND, name="new"):
    return name, s, 1, g, x, w, *(w * factor for factor in pattern)


BASE = (row(0.5, name="1"), row(8.0, "m", 0.2, name="2"), row(3.0, s="b", name="3"), row(-5.0, "m", 9.0, "b", name="4"))
ROWS = [
    *((row(x),) for x in BEYOND_AT_AND_BETWEEN),
    (row(99.0, "m", 70.0, "b", FAR_TOO_LONG),),
    (row(None),),
    (row(4.0, "?"),),
]
UNITS = [
    *((row(x),) * 9 for x in (-1e9, 3.7, 99.0)),
    (row(-2.0, w=1.0), row(10.0, w=3.0), row(4.0, "m", 2.5), row(None, w=50.0), row(99.0, "?", 1e6)),
    (row(10.0, w=0.1, pattern=FAR_TOO_LONG), row(-2.0, w=0.1, pattern=(-88, 90, 90, -88))) * 2,
]


def counted(data, flags, threads=1):
    settings = layered(convert({"outcome": "x", "bounds": BOUNDS} | flags))
    mechanism = Mechanism.of(settings, RHO)
    question = Question.prepare(settings, Inputs.of(data), mechanism.method.public_sizes)
    with open_data(Inputs.of(data), question) as opened:
        found = settle(question, opened.scan([tally_job(question, opened)], threads=threads)[0], opened)
    assert found.problems == []
    return found, mechanism


def recorded(found, mechanism, answers):
    recorder = Recorder(answers)
    mechanism.method.measure(found.sums, found.design, mechanism.options, recorder)
    assert sum(rho for *_, rho in recorder.rounds) == RHO
    return recorder.rounds


@cache
def rounds(rows, design, statistic, **flags):
    """For each way in which the noise may answer."""
    table = pa.table({name: [each[at] for each in rows] for at, name in enumerate(COLUMNS)})
    found, mechanism = counted(table, DESIGNS[design] | {"statistic": statistic} | flags)
    return [recorded(found, mechanism, answers) for answers in ANSWERS]


def furthest(pairs):
    """Each round's largest squared move, as a share of its stated sensitivity."""
    return np.max([moves(*paths) for first, second in pairs for paths in zip(first, second, strict=True)], axis=0)


def dearest(data_sets):
    """The most that swapping one of these for another costs, in units of rho."""
    return max(
        sum(move * rho / RHO for move, (*_, rho) in zip(moves(one, other), one, strict=True))
        for first, second in itertools.combinations(data_sets, 2)
        for one, other in zip(first, second, strict=True)
    )


def test_every_statistic_of_an_amount_is_enumerated():
    assert {type(find_statistic(name)) for name in ENUMERATED} == {
        type(each) for each in STATISTICS if isinstance(each, OfAmount)
    }


@pytest.mark.parametrize("statistic", ENUMERATED)
@pytest.mark.parametrize("design", WEIGHTED)
def test_one_row_moves_no_round_further_than_stated(design, statistic):
    withs = [rounds(BASE + each, design, statistic) for each in ROWS]
    found = furthest((each, rounds(BASE, design, statistic)) for each in withs)
    assert found.max() <= 1
    assert found[0] > 0.99, "the first round has no more noise than it needs"
    assert dearest(withs[::2]) <= 4


@pytest.mark.parametrize("statistic", ENUMERATED)
@pytest.mark.parametrize("design", WEIGHTED)
def test_one_unit_moves_no_round_further_than_stated(design, statistic):
    without = rounds(BASE, design, statistic, unit="id")
    found = furthest((rounds(BASE + each, design, statistic, unit="id"), without) for each in UNITS)
    assert found.max() <= 1
    assert found[0] > 0.99
    as_rows = rounds(BASE + UNITS[0], design, statistic), rounds(BASE, design, statistic)
    assert furthest([as_rows]).min() > 1, "the sensitivity of a row must fail in every round"


@pytest.mark.parametrize("statistic", ENUMERATED)
@pytest.mark.parametrize("design", STRATIFIED)
def test_a_substitution_under_joint_moves_no_round_further_than_stated(design, statistic):
    people = [*(row(x) for x in BEYOND_AT_AND_BETWEEN), row(99.0, "m"), row(-2.0, "m"), row(None), row(4.0, "?")]
    found = furthest(itertools.combinations([rounds((*BASE, each), design, statistic) for each in people], 2))
    assert found.max() <= 1
    assert found[0] > 0.99


@pytest.mark.parametrize("statistic", ["mean", "sum"])
@pytest.mark.parametrize("design", STRATIFIED)
def test_one_row_under_joint_priv_moves_no_round_further_than_stated(design, statistic):
    withs = [rounds(BASE + each, design, statistic, method="joint-priv") for each in ROWS]
    found = furthest((each, rounds(BASE, design, statistic, method="joint-priv")) for each in withs)
    assert found.max() <= 1
    assert found[:2].min() > 0.99
    assert dearest([each for each, (person,) in zip(withs, ROWS, strict=True) if person[1] == "a"]) <= 2


@pytest.mark.parametrize("substitute", [True, False])
@pytest.mark.parametrize("centre", [0.0, 0.4, 1.0])
@pytest.mark.parametrize(("within", "between"), [(1.0, 0.0), (0.2, 1.0)])
def test_the_variance_of_a_stratum_keeps_its_bound_in_every_small_sample(substitute, centre, within, between):
    """A person has one of three amounts in one of two groups, or is in neither."""
    kinds = [*itertools.product((0, 1), (0, COARSE_GRID // 2, COARSE_GRID)), (2, 0)]
    samples = [each for n in range(5) for each in itertools.combinations_with_replacement(range(len(kinds)), n)]
    people = np.array([np.bincount(each, minlength=len(kinds)) for each in samples])
    group, amount = np.array(kinds).T
    rows, coarse, squares = ((people * amount**power) @ (group[:, None] == [0, 1]) for power in range(3))
    rows, coarse, squares = (each[..., None] for each in (rows, coarse, squares))
    counts = AmountCounts(people.sum(axis=1, keepdims=True), rows[:, None], rows, rows, coarse, squares)
    design = StratifiedDesign(np.array([50.0]), np.array([4]) if substitute else None)
    centres = np.full(rows.shape, centre)
    term = amount_variances(counts, np.arange(2), centres, np.array([within]), np.array([between]), 1.0, design)

    changed = np.abs(people[:, None] - people).sum(axis=-1)
    same_size = counts.sample == counts.sample.T
    first, second = np.nonzero((changed == 2) & same_size if substitute else changed == 1)
    moved = ((term.values[first] - term.values[second]) ** 2).sum(axis=(1, 2)).max()
    assert term.squared_move / 20 < moved <= term.squared_move


def test_a_rows_three_entries_are_never_longer_than_its_weight():
    steps = np.concatenate([np.arange(60), GRID - np.arange(5)])[:, None].astype(np.float64)
    part = part_on_grid(steps, np.linspace(0, 1, 1001))
    entries = (part, steps - part, interior_on_grid(steps, part))
    lengths = sum(each.astype(np.int64) ** 2 for each in entries)
    assert (lengths <= steps.astype(np.int64) ** 2).all()
    assert lengths[-1].min() > 0.85 * steps[-1, 0] ** 2, "and the third uses most of the room"


@pytest.mark.parametrize("edges", [[5, 9, 9, BINS - 1], [BINS - 1, 0, BINS - 1, 0]])
def test_a_histogram_keeps_its_bound_whatever_its_edges(edges):
    cumulative = np.zeros((12, BINS, 1), np.int64)
    for bin_ in range(11):
        cumulative[bin_ + 1, bin_:] = GRID
    edges, depth = np.tile(np.array(edges)[:, None], (12, 1, 1)), np.full((12, 1), 2)
    term = haar_coefficients(cumulative, edges, depth, TableShape(), Contribution(ADD_REMOVE, BOUND), np.ones(1))
    assert 0.99 * term.squared_move.max() < (term.values**2).sum(axis=(1, 2)).max() <= term.squared_move.min()


def test_nothing_overflows_at_the_most_rows():
    rows = limits.ROWS
    sums = [np.array([[[rows * each]]]) for each in (1, GRID, 0, COARSE_GRID, COARSE_GRID**2)]
    counts = AmountCounts(np.array([[rows]]), sums[0][:, None], *sums[1:])
    design, ones = StratifiedDesign(np.array([1e12]), np.array([rows])), np.ones(1)
    table = amount_table(counts, design.weight, design)
    assert (table.values * table.step).ravel() == pytest.approx([1e12, 0, 0])
    variance = amount_variances(counts, np.zeros(1, np.int64), np.zeros((1, 1, 1)), ones, ones, 1.0, design)
    assert (variance.values * variance.step).item() == pytest.approx(rows)
    cumulative, edges = np.full((1, BINS, 1), rows * GRID), np.array([[[0], [BINS - 1]]])
    histogram = haar_coefficients(
        cumulative, edges, np.ones((1, 1), np.int64), TableShape(), Contribution(ADD_REMOVE, 1.0), ones
    )
    assert (histogram.values * histogram.step).ravel() == pytest.approx([rows, rows])


@pytest.mark.parametrize("bounds", [(0, 12), (-2, 10), (0, 2e6), (-1e15, 1e15), (1e6, 1e6 + 0.01), (1e-9, 3e-9)])
def test_the_quick_way_to_a_bin_is_exact_at_every_edge(bounds):
    bins = bins_between(*map(float, bounds))
    amounts = np.clip(
        [np.nextafter(bins.edges, -np.inf), bins.edges, np.nextafter(bins.edges, np.inf)], *bounds
    ).ravel()
    assert (bins.of(amounts) == np.searchsorted(bins.edges, amounts)).all()


@pytest.mark.parametrize("statistic", ["mean", "p10,p90"])
@pytest.mark.parametrize("design", ["weights", "clusters", "replicates", "across strata"])
def test_order_threads_and_batches_give_the_same_integers(design, statistic, monkeypatch):
    generator, size = np.random.default_rng(2), 900
    columns = {"s": generator.choice(["a", "b"], size, p=[0.99, 0.01]), "psu": generator.integers(2, size=size)}
    columns |= {"g": generator.choice(["f", "m"], size), "x": generator.normal(4, 4, size)}
    frame = pd.DataFrame(columns).assign(w=generator.uniform(0, 8, size))
    for at in range(4):
        frame[f"r{at + 1}"] = frame["w"] * generator.uniform(0, 2, size)

    def integers(data, threads):
        found, mechanism = counted(data, DESIGNS[design] | {"statistic": statistic}, threads)
        return [values.tolist() for values, *_ in recorded(found, mechanism, ANSWERS[0])]

    expected = integers(frame, 1)
    monkeypatch.setattr(memory, "BATCH_ROWS", 97)
    monkeypatch.setattr(sparse, "CHUNK_ROWS", 50)
    monkeypatch.setattr(by_amount, "_TIDY_AT", 100)
    assert integers(frame.sample(frac=1, random_state=3), 3) == expected
