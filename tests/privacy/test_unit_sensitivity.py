"""Adds and removes whole units, from the rows of a table to the integers that meet the noise."""

import itertools
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from benchmarks.weighted_width import count
from dpci_cli.counting.count import settle
from dpci_cli.counting.jobs import open_data, tally_job
from dpci_cli.designs.by_parts import ByParts
from dpci_cli.designs.replicates import Replicates
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.ledger.unit import PART_OF_A_UNIT
from dpci_cli.privacy import unit_grid
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.grid import on_grid
from dpci_cli.privacy.norms import standard_errors
from dpci_cli.privacy.shape import TableShape
from dpci_cli.reading.inputs import Inputs
from dpci_cli.release.mechanism import Mechanism
from dpci_cli.settings import convert, layered
from dpci_cli.survey.question import Question
from tests.privacy.test_weighted_sensitivity import Recorder, moves

RHO, BOUND = Fraction(1, 2), 7.0
STRATA = pa.table({"s": ["a", "b"], "clusters": [2, 3]})
DESIGNS = {
    "weights": {"method": "weighted"},
    "design-effect": {"design_effect": 2},
    "clusters": {"strata": STRATA, "cluster": "psu"},
    "bootstrap": {"replicates": "r", "replicate_type": "bootstrap"},
}
GROUPS = {"by": "g", "groups": "f,m"}
QUESTIONS = {
    "total": {"outcome": "y == u", "statistic": "total"},
    "own bounds": {"outcome": "y == u", **GROUPS, "max_weight_by": "g", "max_weight": {"f": BOUND, "m": 0.3}},
    "two ways": {"outcome": "y", "categories": "u,v,w", "by": ["g", "x > 5"], "groups": "f,m,a,b,c"},
}
ANSWERS = [(1, 9, 4, 2, 5), (-3, 8), (900, 2, 700, 1, 1, 4000, 3)]
COLUMNS = ["id", "s", "psu", "y", "g", "x", "w", "r1", "r2", "r3", "r4"]
SOUND, OPPOSITE, FAR_TOO_LONG = (2, 0, 2, 0), (0, 2, 0, 2), (90, -88, -88, 90)
AMOUNTS = {"u": 99.0, "v": -99.0, "w": 4.0, None: None}  # the bounds are -2 and 10


def unit(name, *members, home=("b", 9)):
    """Each member is an outcome, a group and a weight, and perhaps a pattern of replicate factors."""
    return tuple(
        (name, *home, y, g, AMOUNTS[y], w, *(w * factor for factor in (pattern or [SOUND])[0]))
        for y, g, w, *pattern in members
    )


BASE = (
    *unit("at the bound", ("u", "f", 4.0), ("v", "m", 3.0), home=("a", 1)),
    *unit("trimmed", ("v", "f", 9.0), ("w", "m", 6.1, OPPOSITE), home=("b", 1)),
)
HEAVY = unit("new", *[("u", "f", BOUND)] * 9)
UNITS = [
    HEAVY,
    unit("new", *[("v", "f", BOUND / 20)] * 20),
    unit("new", ("u", "f", 1.0), ("v", "f", 3.0), ("u", "m", 2.5), ("w", "m", 0.5), home=("a", 1)),
    unit("new", ("v", "m", 70.0), ("u", "m", 0.3), ("u", "?", 1e6), (None, "f", 50.0), ("u", "f", 0.0)),
    # Light, but with long deviations that cancel in the sum and add up in the residuals.
    unit("new", *[("u", "f", 0.1, FAR_TOO_LONG), ("v", "f", 0.1, (-88, 90, 90, -88))] * 2),
]


@cache
def counted(rows, design, question, protects="id"):
    table = pa.table({name: [each[at] for each in rows] for at, name in enumerate(COLUMNS)})
    flags = {"weight_column": "w", "max_weight": BOUND, "trim_weights": True, "missing": "exclude", "unit": protects}
    settings = layered(convert(flags | DESIGNS[design] | QUESTIONS[question]))
    asked = Question.prepare(settings, Inputs.of(table), False)
    with open_data(Inputs.of(table), asked) as data:
        found = settle(asked, data.scan([tally_job(asked, data)], threads=1)[0], data)
    assert found.problems == []
    return found, Mechanism.of(settings, RHO)


def rounds(rows, design, question, answers, protects="id", **changes):
    found, mechanism = counted(rows, design, question, protects)
    recorder = Recorder(answers)
    mechanism.method.measure(found.sums, replace(found.design, **changes), mechanism.options, recorder)
    return recorder.rounds


def cost(first, second):
    return sum(move * rho for move, (*_, rho) in zip(moves(first, second), first, strict=True))


def test_every_kind_of_variance_that_has_parts_is_enumerated():
    kinds = {type(counted(BASE, design, "total")[0].design.variance) for design in DESIGNS}
    assert kinds > set(ByParts.__subclasses__())


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("design", DESIGNS)
def test_one_unit_moves_no_round_further_than_stated(design, question):
    worst = []
    for answers in ANSWERS:
        without = rounds(BASE, design, question, answers)
        assert sum(rho for *_, rho in without) == RHO
        withs = [rounds(BASE + each, design, question, answers) for each in UNITS]
        worst += [moves(each, without) for each in withs]
        assert max(cost(*pair) for pair in itertools.combinations(withs, 2)) <= 4 * RHO, "a substitution"
    furthest = np.max(worst, axis=0)
    assert furthest.max() <= 1
    assert furthest[0] > 0.99, "the table has no more noise than it needs"

    as_rows = (rounds(rows, design, question, ANSWERS[0], protects=None) for rows in (BASE, BASE + HEAVY))
    assert min(moves(*as_rows)) > 1, "the sensitivity of a row must fail in every round"


@pytest.mark.parametrize("design", ["design-effect", "clusters"])
def test_the_sums_of_units_would_break_a_design_that_expects_rows(design):
    pair = (rounds(rows, design, "total", ANSWERS[0], has_units=False) for rows in (BASE, BASE + HEAVY))
    assert max(moves(*pair)) > 1


@pytest.mark.parametrize("design", DESIGNS)
def test_one_row_of_a_unit_can_move_the_table_further_than_a_unit_but_not_past_what_the_ledger_charges(design):
    """The new row is so heavy that trimming leaves nothing of the old one."""
    alone, joined = unit("new", ("u", "f", BOUND)), unit("new", ("u", "f", BOUND), ("v", "f", 1e5))
    first, second = (rounds(BASE + rows, design, "total", ANSWERS[0]) for rows in (alone, joined))
    assert moves(first, second)[0] > 1.9
    assert cost(first, second) <= PART_OF_A_UNIT * RHO


def test_rounding_is_counted_in_every_cell_that_a_unit_can_touch():
    """A unit spends its whole length in one cell, and tips the rounding of thousands of others for next to nothing."""
    cells, kind = 4000, Replicates(4, 1.0)
    design = WeightedDesign(BOUND, kind, shape=TableShape(cells), cell_bounds=np.full(cells, BOUND / 2**9))
    longest = kind.norm(design).longest[1]
    parts = np.zeros((2, 2, 4, cells), np.int64)
    parts[1, 0, 0, 0] = longest - (cells - 1)
    parts[1, 1, 0, 1:] = -1
    centres = np.full((2, 1, cells + 1), 0.001)

    def share_of_stated(has_units):
        norm = kind.norm(replace(design, has_units=has_units))
        term = standard_errors(parts, design.shape, [slice(0, 1)], centres, norm).term(np.ones(cells + 1))
        return term, ((term.values[1] - term.values[0]).astype(object) ** 2).sum() / term.squared_move.max()

    (of_unit, share), (of_row, _) = share_of_stated(True), share_of_stated(False)
    assert share <= 1
    assert of_unit.squared_move.max() > 1.01 * of_row.squared_move.max()


def test_a_units_steps_never_pass_its_bounds_however_they_round():
    generator = np.random.default_rng(0)
    for rows in (1, 3, 6, 7, 1000):
        for bounds in (np.full(rows, BOUND), generator.choice([BOUND, 0.3, 1e-4], rows)):
            for weights in (bounds / rows, generator.uniform(0, 50, rows)):
                total = unit_grid.loads(weights, bounds).sum()
                steps = on_grid(unit_grid.fitted_weights(weights, total, bounds, BOUND), BOUND)
                used = sum(map(Fraction, map(int, steps), map(int, on_grid(bounds, BOUND))))
                assert 1 - rows * BOUND / bounds.min() / GRID * 2 <= used <= 1


@pytest.mark.parametrize("versus", [None, "a"])
def test_a_unit_cannot_put_its_weight_in_one_cell_and_its_deviations_in_another(versus):
    """The last round goes mostly to the totals of the small cell, and to the standard error of the large one."""

    def row(name, group, weight, y, deviation):
        replicates = {f"r{at}": weight + deviation * (-1) ** at for at in range(1, 5)}
        return {"id": name, "g": group, "w": weight, "y": y} | replicates

    def asked(rows):
        flags = {"weight_column": "w", "max_weight": 10, "unit": "id", "replicates": "r", "replicate_type": "brr"}
        flags |= {"by": "g", "groups": "a,b", "versus": versus}
        found, recorder = count(pd.DataFrame(rows), flags), Recorder((200, 0, 200, 1))
        mechanism = Mechanism.of(layered(convert(flags)), Fraction(1))
        mechanism.method.measure(found.sums, found.design, mechanism.options, recorder)
        return recorder.rounds

    base = [*(row(at, "a", 10.0, at % 2, 10 * (-1) ** at) for at in range(400)), row(900, "b", 10.0, 0, 10)]
    for sign in (1, -1):
        new = [row(-1, "b", 9.999, 1, 0), row(-1, "a", 0.001, 1, 10 * sign)]
        assert max(moves(asked(base), asked(base + new))) <= 1
