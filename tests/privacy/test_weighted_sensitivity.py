"""Enumerates neighbours for `weighted`, from the rows of a table to the integers that meet the noise."""

import itertools
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from dpci_cli.counting import sparse
from dpci_cli.counting.count import settle
from dpci_cli.counting.jobs import open_data, tally_job
from dpci_cli.designs.by_parts import ByParts
from dpci_cli.designs.clusters import Clusters
from dpci_cli.designs.replicates import Replicates
from dpci_cli.designs.units_alone import UnitsAlone
from dpci_cli.designs.weighted import TABLE_AGAIN, Variance, WeightedDesign
from dpci_cli.methods import weighted
from dpci_cli.privacy.column_query import ColumnQuery
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.norms import standard_errors
from dpci_cli.privacy.shape import TableShape
from dpci_cli.reading import memory
from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import convert, layered
from dpci_cli.statistics import STATISTICS
from dpci_cli.statistics.amount import OfAmount
from dpci_cli.survey.method import options_of
from dpci_cli.survey.question import Question

RHO, BOUND = Fraction(1, 2), 7.0
STRATA = pa.table({"s": ["a", "b", "c"], "clusters": [2, 3, 1], "zone": ["x", "x", "z"]})
DESIGNS = {
    "weights": {"method": "weighted"},
    "design-effect": {"design_effect": 2},
    "clusters": {"strata": STRATA, "cluster": "psu"},
    "brr": {"replicates": "r", "replicate_type": "brr"},
    "bootstrap": {"replicates": "r", "replicate_type": "bootstrap"},
}
QUESTIONS = {
    "plain": {"outcome": "y == u"},
    "groups": {"outcome": "y == u", "by": "g", "groups": "f,m"},
    "total": {"outcome": "y == u", "statistic": "total"},
    "categories": {"outcome": "y", "categories": "u,v,w"},
    "two ways": {"outcome": "y", "categories": "u,v,w", "by": ["g", "w > 5"], "groups": "f,m", "statistic": "total"},
    "own totals": {"outcome": "y == u", "by": ["g", "w > 5"], "groups": "f,m,a,b,c"},
}
# What the noise answers, in turn. The later rounds' centres, caps and split follow from it.
ANSWERS = [(1, 9, 4, 2, 5), (5,), (-3, 8), (8, -3, 0), (900, 2, 700, 1, 1, 4000, 3)]
COLUMNS = ["s", "psu", "y", "g", "w", "r1", "r2", "r3", "r4"]
# The last pattern is far too long, and must be drawn in.
PATTERNS = [(2, 0, 2, 0), (0, 2, 2, 0), (9, -7, -7, 9)]


def row(s, psu, y, g, w, pattern=PATTERNS[0]):
    return s, psu, y, g, w, *(w * factor for factor in pattern)


BASES = [
    [],
    [row("a", 1, "u", "f", 7.0), row("a", 1, "u", "f", 7.0), row("a", 2, "v", "f", 0.3), row("b", 1, "w", "m", 6.1)],
]
# A cluster that the base has, one that it lacks (which a removal empties), and a stratum's only cluster.
PEOPLE = [
    row(*home, y, g, w, pattern)
    for home, pattern in zip([("a", 1), ("b", "new"), ("c", 1)], PATTERNS, strict=True)
    for y, g, w in [
        *itertools.product("uv", "fm", [BOUND]),
        ("w", "f", 70.0),
        ("u", "f", 0.0),
        (None, "m", 1.0),
        ("u", "?", 7.0),
    ]
]


class Recorder:
    """Answers every data set alike, so that the later rounds are compared like for like."""

    def __init__(self, first_round):
        self.rounds, self.first_round = [], first_round

    def add(self, values, squared_sensitivity, rho):
        assert values.dtype == np.int64
        self.rounds.append((values[0].astype(object), int(squared_sensitivity[0]), rho))
        return np.resize(self.first_round, values.shape) * float(GRID), squared_sensitivity / float(2 * rho)


def counted(data, flags, threads=1):
    settings = layered(
        convert({"weight_column": "w", "max_weight": BOUND, "trim_weights": True, "missing": "exclude"} | flags)
    )
    question = Question.prepare(settings, Inputs.of(data), False)
    with open_data(Inputs.of(data), question) as opened:
        found = settle(question, opened.scan([tally_job(question, opened)], threads=threads)[0], opened)
    assert found.problems == []
    return found, options_of(settings, RHO)


@cache
def counted_rows(rows, design, question):
    columns = {name: [each[at] for each in rows] for at, name in enumerate(COLUMNS)}
    columns["psu"] = list(map(str, columns["psu"]))
    return counted(pa.table(columns), DESIGNS[design] | QUESTIONS[question])


def rounds(rows, design, question, first_round, split=None, cell_bounds=None):
    found, options = counted_rows(tuple(rows), design, question)
    recorder = Recorder(first_round)
    weighted.measure(
        found.sums, replace(found.design, cell_bounds=cell_bounds), replace(options, split=split), recorder
    )
    return recorder.rounds


def moves(first, second):
    """Each round's squared move, as a share of its stated sensitivity."""
    assert [each[1:] for each in first] == [each[1:] for each in second], "a scale depends on the data"
    return [
        Fraction(((one - other) ** 2).sum(), stated)
        for (one, stated, _), (other, *_) in zip(first, second, strict=True)
    ]


def test_every_statistic_and_kind_of_variance_is_enumerated():
    found = [counted_rows((), design, question) for design in DESIGNS for question in QUESTIONS]
    of_people = {each for each in STATISTICS if not isinstance(each, OfAmount)}  # see test_amount_sensitivity.py
    assert {options.statistic for _, options in found} == of_people
    kinds = [*Variance.__subclasses__(), *ByParts.__subclasses__()]
    elsewhere = {ByParts, UnitsAlone}  # one is abstract, and the other is in test_unit_sensitivity.py
    assert {type(each.design.variance) for each, _ in found} == set(kinds) - elsewhere


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("design", DESIGNS)
def test_one_row_moves_no_round_further_than_stated(design, question):
    worst = []
    for base, first_round in itertools.product(BASES, ANSWERS):
        without = rounds(base, design, question, first_round)
        assert sum(rho for *_, rho in without) == RHO
        withs = [rounds([*base, person], design, question, first_round) for person in PEOPLE]
        worst += [moves(each, without) for each in withs]
        for first, second in itertools.combinations(withs, 2):
            cost = sum(move * rho for move, (*_, rho) in zip(moves(first, second), first, strict=True))
            assert cost <= weighted.METHOD.substitution_factor * RHO
    assert all(0.95 <= max(column) <= 1 for column in zip(*worst, strict=True))


@pytest.mark.parametrize("split", [None, 0.01, 0.7])
@pytest.mark.parametrize("design", DESIGNS)
def test_a_row_at_its_own_cells_bound_moves_each_round_as_far_as_stated(design, split):
    bounds = np.array([BOUND, 0.3])

    def furthest(group, weight):
        """In each round, over the paths that the answers can take. BRR's first pattern is as long as its weight."""
        found = []
        for first_round, outcome in itertools.product(ANSWERS, "uv"):
            without = rounds([], design, "groups", first_round, split, bounds)
            assert sum(rho for *_, rho in without) == RHO
            assert split is None or without[0][2] == RHO * Fraction(split)
            person = row("a", 1, outcome, group, weight)
            found.append(moves(rounds([person], design, "groups", first_round, split, bounds), without))
        return np.max(found, axis=0)

    assert all(move <= 1 for move in [*furthest("f", BOUND), *furthest("m", 0.3)])
    assert furthest("m", 0.3)[0] > 0.99, "the light cell's noise follows its own bound"
    assert furthest("m", 0.33)[0] > 1, "and so a heavier row there must be caught"


def test_the_answers_of_the_enumeration_lead_to_different_splits():
    """In the last round a cell's totals are at whatever scale their share gives them."""
    found, options = counted_rows((), "clusters", "plain")
    paths = [weighted.measure(found.sums, found.design, options, Recorder(each)) for each in ANSWERS]
    shares = [(BOUND / GRID / path[TABLE_AGAIN].step.item()) ** 2 for path in paths]
    assert min(shares) < 0.2
    assert max(shares) > 0.6


@pytest.mark.parametrize("design", ["clusters", "brr"])
def test_with_a_stated_split_the_table_is_asked_once(design):
    found, options = counted_rows((), design, "groups")
    assert TABLE_AGAIN in weighted.measure(found.sums, found.design, options, Recorder((5,)))
    assert TABLE_AGAIN not in weighted.measure(found.sums, found.design, replace(options, split=0.4), Recorder((5,)))


@pytest.mark.parametrize("share", [np.nan, -0.1, 0, 0.3, 1e9, np.inf])
def test_the_stated_move_holds_whatever_share_the_answers_lead_to(share):
    values = np.array([[[0]], [[GRID]]])
    term = ColumnQuery(TableShape(), values, np.array([GRID]), 1.0).term(np.array([share]))
    assert 0 < int(term.values[1, 0, 0] - term.values[0, 0, 0]) ** 2 <= term.squared_move.item()


def test_rescaling_is_exact_at_the_largest_sums():
    values = np.array([[[2**60, 2**60 - GRID + 1, 12345]]])
    term = ColumnQuery(TableShape(2), values, np.full(3, GRID - 1), 1.0).term(np.full(3, 0.25))
    assert term.values[0, 0].tolist() == [value * (GRID // 2) // (GRID - 1) for value in values[0, 0].tolist()]


@pytest.mark.parametrize("counted", [[slice(0, 1), slice(0, 2), slice(0, 3)], [slice(1, 3), slice(0, 2)]])
@pytest.mark.parametrize("centre", [0.0, 0.3, 1.0])
def test_estimates_that_count_the_same_outcome_move_no_further_than_stated(counted, centre):
    kind = Clusters(np.array([2]))
    parts = np.zeros((4, 3, 2, 1), np.int64)  # nobody, and then one person with each outcome
    parts[[1, 2, 3], [0, 1, 2], 0, 0] = GRID
    centres, norm = np.full((4, len(counted), 1), centre), kind.norm(WeightedDesign(BOUND, kind))
    term = standard_errors(parts, TableShape(), counted, centres, norm).term(np.ones(1))
    furthest = ((term.values[1:] - term.values[0]).astype(object) ** 2).sum(axis=(1, 2)).max()
    assert 0.99 * term.squared_move[0, 0] <= furthest <= term.squared_move[0, 0]


@pytest.mark.parametrize("kind", [Clusters(np.array([2, 5, 1, 2])), Replicates(10, 1.0), Replicates(10, 1.0, True)])
def test_the_norm_is_exact_at_the_largest_sums(kind):
    sums = np.random.default_rng(0).integers(-(2**60) // 10, 2**60 // 10, 10)
    if isinstance(kind, Clusters):
        strata = [list(map(int, part)) for part in np.split(sums, np.cumsum(kind.sizes)[:-1])]
        true = sum(
            Fraction(len(z) * sum(x * x for x in z) - sum(z) ** 2, len(z) - 1) if len(z) > 1 else z[0] ** 2
            for z in strata
        )
    else:
        mean = Fraction(sum(map(int, sums)), 10) * kind.bootstrap
        true = sum((int(x) - mean) ** 2 for x in sums)
    assert abs(kind.norm(WeightedDesign(BOUND, kind)).squared(sums[None, :, None])[0, 0] - true) < 3


def test_a_rows_deviations_are_bounded_whatever_else_is_in_its_batch():
    kind = Replicates(80, 0.05)
    raw = np.random.default_rng(1).normal(size=(80, 300)) * np.geomspace(0.01, 1e6, 300)
    together = raw.copy()
    kind.put_on_grid(together, BOUND)
    assert (
        0.999 * kind.longest**2 < (together.astype(np.int64).astype(object) ** 2).sum(axis=0).max() <= kind.longest**2
    )
    for at in range(300):
        kind.put_on_grid(alone := raw[:, at : at + 1].copy(), BOUND)
        assert (alone[:, 0] == together[:, at]).all()


def test_a_rows_deviations_are_shortened_to_what_its_own_cell_allows():
    kind, bounds = Replicates(80, 0.05), np.array([BOUND, 0.3, 1e-5, 1e-12])
    deviations = np.random.default_rng(1).normal(size=(80, 4)) * 100
    kind.put_on_grid(deviations, BOUND, bounds)
    longest = kind.norm(WeightedDesign(BOUND, kind, shape=TableShape(4), cell_bounds=bounds)).longest[1:]
    lengths = np.sqrt((deviations**2).sum(axis=0))
    assert (lengths <= longest).all()
    assert lengths[:2] == pytest.approx(longest[:2], rel=1e-4)


@pytest.mark.parametrize("design", DESIGNS)
def test_order_threads_batches_and_format_give_the_same_integers(design, monkeypatch):
    generator, size = np.random.default_rng(2), 3000
    frame = pd.DataFrame(
        {
            "s": generator.choice(["a", "b"], size),
            "psu": generator.choice(["2016HU01", "17"], size),
            "y": generator.choice(list("uvw"), size),
            "g": generator.choice(list("fm"), size),
            "w": generator.uniform(0, 8, size),
        }
    )
    for at in range(4):
        frame[f"r{at + 1}"] = frame["w"] * generator.uniform(0, 2, size)

    def integers(data, threads):
        found, options = counted(data, DESIGNS[design] | QUESTIONS["groups"], threads)
        weighted.measure(found.sums, found.design, options, recorder := Recorder((1, 9, 4)))
        return [values.tolist() for values, *_ in recorder.rounds]

    expected = integers(frame, 1)
    monkeypatch.setattr(memory, "BATCH_ROWS", 97)
    monkeypatch.setattr(sparse, "_TIDY_AT", 500)
    shuffled = frame.sample(frac=1, random_state=3)
    shuffled.replace({"17": "017.0"}).to_csv("d.csv", index=False)
    shuffled.to_parquet("d.parquet", row_group_size=50)
    assert [integers(data, 3) for data in (shuffled, "d.csv", "d.parquet")] == [expected] * 3


def test_trimming_one_row_leaves_the_tiniest_weights_of_its_batch_alone():
    tiny = [("a", 1, "u", "f", 1e-320, 7.0, -7.0, 7.0, -7.0)] * 50 + [row("a", 1, "v", "f", 7.0)]
    first, second = (rounds(rows, "brr", "plain", (1, 9)) for rows in (tiny, [*tiny, row("a", 1, "u", "f", 70.0)]))
    assert max(moves(first, second)) <= 1
