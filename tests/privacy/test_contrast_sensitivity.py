"""Adds rows and whole units to tables with contrasts, and follows them to the integers that meet the noise."""

import itertools
from fractions import Fraction
from functools import cache

import numpy as np
import pyarrow as pa
import pytest

from dpci_cli.counting.count import settle
from dpci_cli.counting.jobs import open_data, tally_job
from dpci_cli.designs.clusters import Clusters
from dpci_cli.designs.replicates import Replicates
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.privacy.combinations import Combinations
from dpci_cli.privacy.combined_norms import PartResiduals, Reach, comparison_term
from dpci_cli.privacy.shape import TableShape
from dpci_cli.reading.inputs import Inputs
from dpci_cli.release.mechanism import Mechanism
from dpci_cli.settings import convert, layered
from dpci_cli.survey.question import Question
from tests.privacy.test_weighted_sensitivity import Recorder, moves

RHO, BOUND = Fraction(1, 2), 7.0
WEIGHTED = {"weight_column": "w", "max_weight": BOUND, "trim_weights": True}
CLUSTERS = WEIGHTED | {"strata": pa.table({"s": ["a", "b"], "clusters": [2, 3]}), "cluster": "psu"}
REPLICATES = WEIGHTED | {"replicates": "r", "replicate_type": "brr"}
DESIGNS = {
    "clusters": CLUSTERS,
    "replicates": REPLICATES,
    "units in clusters": CLUSTERS | {"unit": "id"},
    "units in replicates": REPLICATES | {"unit": "id"},
    "units alone": WEIGHTED | {"unit": "id"},
    "joint-priv": {"method": "joint-priv", "strata": pa.table({"s": ["a", "b"], "population": [90, 40]})},
}
STANDARD = {"standardise": "age", "standard": {"young": 1, "old": 3}}
OWN_BOUNDS = {"max_weight_by": "g", "max_weight": {"f": BOUND, "m": 0.3, "x": BOUND}}
QUESTIONS = {
    "totals": {"outcome": "y == u", "versus": "f", "statistic": "total", **OWN_BOUNDS},
    "categories": {"outcome": "y", "categories": "u,v", "versus": "f", "trend": True, "by": ["x > 5", "g"]},
    "standardised means": {"outcome": "x", "statistic": "mean", "bounds": (-2, 10), "versus": "f", **STANDARD},
}
ANSWERS = [(1, 9, 4, 2, 5), (-3, 8), (900, 2, 700, 1, 1, 4000, 3)]
COLUMNS = ["id", "s", "psu", "y", "x", "g", "age", "w", "r1", "r2", "r3", "r4"]


def row(name, y, g, age, w=BOUND, s="b", psu=9):
    return name, s, psu, y, 99.0 if y == "u" else -99.0, g, age, w, 2 * w, 0.0, 2 * w, 0.0


BASE = (row("old", "u", "f", "old", 4.0, "a", 1), row("older", "v", "m", "young", 6.1, "a", 2))
ROWS = [(row("new", y, g, age),) for y, g, age in zip("uvuvu", "ffmxf", itertools.cycle(["old", "young"]))]
UNITS = [
    (row("new", "u", "f", "old"), row("new", "v", "m", "old")),
    tuple(row("new", y, g, age) for y, g, age in itertools.product("uv", "fmx", ["young", "old"])),
]


@cache
def counted(rows, design, question):
    table = pa.table({name: [each[at] for each in rows] for at, name in enumerate(COLUMNS)})
    settings = layered(convert({"by": "g", "groups": "f,m,x"} | DESIGNS[design] | QUESTIONS[question]))
    asked = Question.prepare(settings, Inputs.of(table), False)
    with open_data(Inputs.of(table), asked) as data:
        found = settle(asked, data.scan([tally_job(asked, data)], threads=1)[0], data)
    assert found.problems == []
    return found, Mechanism.of(settings, RHO)


def rounds(rows, design, question, answers):
    found, mechanism = counted(rows, design, question)
    mechanism.method.measure(found.sums, found.design, mechanism.options, recorder := Recorder(answers))
    return recorder.rounds


@pytest.mark.parametrize(
    ("design", "question"),
    [*itertools.product(list(DESIGNS)[:-1], QUESTIONS), ("joint-priv", "standardised means")],
)
def test_a_neighbour_moves_no_round_further_than_stated(design, question):
    worst = []
    for answers in ANSWERS:
        without = rounds(BASE, design, question, answers)
        assert sum(rho for *_, rho in without) == RHO
        for added in ROWS + UNITS if "unit" in design else ROWS:
            worst.append(moves(rounds(BASE + added, design, question, answers), without)[-1])
    assert 0.5 < max(worst) <= 1


@pytest.mark.parametrize("kind", [Clusters(np.array([2, 3])), Replicates(5, 1.0)])
@pytest.mark.parametrize("standardised", [False, True])
def test_a_row_of_the_reference_group_moves_every_difference_as_far_as_stated(kind, standardised):
    shape = TableShape(8, (np.arange(8) // 2,))  # four groups in two bands, with the groups in columns 9 to 12
    norm, people = kind.norm(WeightedDesign(BOUND, kind, shape=shape)), list(itertools.product(range(2), range(8)))
    parts = np.tile(np.random.default_rng(0).integers(0, 3, (1, 2, 5, 8)), (1 + len(people), 1, 1, 1))
    for at, (outcome, cell) in enumerate(people, 1):
        parts[at, outcome, 0, cell] += norm.longest[0]
    residuals = PartResiduals.of(parts, shape, [slice(0, 1)], np.full((len(parts), 1, shape.columns), 0.3), norm)
    if standardised:
        averages = [{column: 1.0} for column in range(9)] + [{1 + 2 * at: 0.4, 2 + 2 * at: 2.5} for at in range(4)]
        residuals = residuals.combined(Combinations.listed(averages))
    differences = Combinations.listed([{10: 1, 9: -1}, {11: 0.2, 9: -1}, {12: 1, 9: -0.5}])
    term = comparison_term(residuals, Reach.of(residuals, shape, differences), np.full((1, 3), 0.25), norm)

    each = (term.values[1:] - term.values[0]).astype(object)[:, 0] ** 2
    furthest = each.sum(axis=1).reshape(2, 8).max(axis=0) / term.squared_move[0]
    assert furthest.max() <= 1
    assert furthest[1::2].min() > 0.999
    assert each.sum(axis=1).max() > 2.2 * each.max(), "so the sensitivity of one difference would not do"
