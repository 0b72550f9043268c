"""Enumerates neighbours for `weighted`, from the rows of a table to the integers that meet the noise."""

import itertools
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
from dpci_cli.designs.weighted import Variance
from dpci_cli.methods import weighted
from dpci_cli.privacy.budget import ADD_REMOVE
from dpci_cli.privacy.contribution import GRID, Contribution
from dpci_cli.privacy.norms import standard_errors
from dpci_cli.reading import memory
from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import convert, layered
from dpci_cli.statistics import STATISTICS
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
}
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
    """Answers every data set alike, so that round 2 is compared like for like."""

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


def rounds(rows, design, question, first_round):
    found, options = counted_rows(tuple(rows), design, question)
    weighted.measure(found.sums, found.design, options, recorder := Recorder(first_round))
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
    assert {options.statistic for _, options in found} == set(STATISTICS)
    kinds = [*Variance.__subclasses__(), *ByParts.__subclasses__()]
    assert {type(each.design.variance) for each, _ in found} == set(kinds) - {ByParts}


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("design", DESIGNS)
def test_one_row_moves_no_round_further_than_stated(design, question):
    worst = []
    for base, first_round in itertools.product(BASES, [(1, 9, 4, 2, 5), (5,), (-3, 8), (8, -3, 0)]):
        without = rounds(base, design, question, first_round)
        assert sum(rho for *_, rho in without) == RHO
        withs = [rounds([*base, person], design, question, first_round) for person in PEOPLE]
        worst += [moves(each, without) for each in withs]
        for first, second in itertools.combinations(withs, 2):
            cost = sum(move * rho for move, (*_, rho) in zip(moves(first, second), first, strict=True))
            assert cost <= weighted.METHOD.substitution_factor * RHO
    assert all(0.95 <= max(column) <= 1 for column in zip(*worst, strict=True))


@pytest.mark.parametrize("counted", [[slice(0, 1), slice(0, 2), slice(0, 3)], [slice(1, 3), slice(0, 2)]])
@pytest.mark.parametrize("centre", [0.0, 0.3, 1.0])
def test_estimates_that_count_the_same_outcome_move_no_further_than_stated(counted, centre):
    norm = Clusters(np.array([2])).norm(Contribution(ADD_REMOVE, BOUND))
    parts = np.zeros((4, 3, 2, 1), np.int64)  # nobody, and then one person with each outcome
    parts[[1, 2, 3], [0, 1, 2], 0, 0] = GRID
    term = standard_errors(parts, np.zeros(1, np.int64), counted, np.full((4, len(counted), 1), centre), norm)
    furthest = ((term.values[1:] - term.values[0]).astype(object) ** 2).sum(axis=(1, 2)).max()
    assert 0.99 * term.squared_move[0] <= furthest <= term.squared_move[0]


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
    assert abs(kind.norm(Contribution(ADD_REMOVE, BOUND)).squared(sums[None, :, None])[0, 0] - true) < 3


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
