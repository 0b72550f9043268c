"""Enumerates neighbours under a bound for each class or stratum, from the rows to the integers that meet the noise."""

import itertools
from functools import cache

import numpy as np
import pyarrow as pa
import pytest

from dpci_cli.counting.row_bounds import BoundTally
from dpci_cli.designs.weighted import TABLE_AGAIN
from dpci_cli.methods import weighted
from dpci_cli.survey.bounds import Classes
from tests.privacy.test_weighted_sensitivity import (
    ANSWERS,
    COLUMNS,
    DESIGNS,
    PATTERNS,
    RHO,
    STRATA,
    Recorder,
    counted,
    moves,
    row,
)

BY_SEX = {"max_weight_by": "g", "max_weight": {"f": 7.0, "m": 0.3, "x": 2.0}}
BY_STRATUM = {"max_weight": None, "strata": STRATA.append_column("max_weight", [[0.3, 2.0, 7.0]])}
# In each case the bound of a row of class m in stratum a is 0.3, and so is that of the cell which holds it.
CASES = {
    "by the classes": BY_SEX | {"by": ["g", "y == u"], "groups": "f,m,x,?,a,b,c,d"},
    "where one class": BY_SEX | {"where": "g == m", "statistic": "total"},
    "by a condition": BY_SEX | {"by": "g == m", "outcome": "y", "categories": "u,v,w"},
    "by the strata": BY_STRATUM | {"by": "s"},
    "classes and strata": BY_STRATUM | BY_SEX | {"by": ["zone", "g"], "groups": {"g": "f,m"}},
}
BASE = (row("a", 1, "u", "m", 0.2), row("b", 1, "v", "f", 1.5))
# Every weight is trimmed, and so is at its bound. The last pattern of replicates is far too long.
PEOPLE = [
    row(stratum, 1, outcome, sex, 70.0, pattern)
    for (stratum, pattern), outcome, sex in itertools.product(zip("ac", PATTERNS[::2], strict=True), "uv", "fm?")
]


@cache
def counted_rows(rows, design, case):
    columns = {name: [each[at] for each in rows] for at, name in enumerate(COLUMNS)}
    flags = {"outcome": "y == u"} | DESIGNS[design] | CASES[case]
    if "strata" in flags and "cluster" not in flags:
        flags["strata"] = flags["strata"].drop_columns("clusters")
    return counted(pa.table(columns), flags)


def furthest(design, case, people, count=counted_rows):
    """The furthest move in each round, over these people and the paths that the answers can take."""

    def rounds(rows, answers):
        found, options = count(rows, design, case)
        weighted.measure(found.sums, found.design, options, recorder := Recorder(answers))
        assert sum(rho for *_, rho in recorder.rounds) == RHO
        return recorder.rounds

    found = []
    for answers in ANSWERS[::2]:
        without = rounds(BASE, answers)
        found += [moves(rounds((*BASE, person), answers), without) for person in people]
    return np.max(found, axis=0)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("design", ["weights", "clusters", "bootstrap"])
def test_a_row_at_its_own_bound_moves_no_round_further_than_stated(design, case):
    assert max(furthest(design, case, PEOPLE)) <= 1
    lightest = [row("a", 1, "u", "m", 70.0)]
    # It falls short of 1 by the shares of the columns that pool it with heavier cells. The largest bound gives 0.002.
    assert furthest(design, case, lightest)[0] > 0.5, "the noise follows the bound of the row's own cell"


def test_those_cases_reach_every_question_and_more_than_one_split():
    found, options = counted_rows(BASE, "clusters", "by the classes")
    overall, _, _, by_outcome = found.design.shape.by_level(found.design.own_totals)
    assert overall.all()
    assert by_outcome.all()

    paths = [weighted.measure(found.sums, found.design, options, Recorder(answers)) for answers in ANSWERS[::2]]
    assert set(paths[0]) == {"table", "rows", TABLE_AGAIN, "extent", "errors"}
    steps = np.array([path[TABLE_AGAIN].step[0, 0] for path in paths])
    assert (steps.max(axis=0) > 1.5 * steps.min(axis=0)).any()


def test_it_fails_if_rows_are_held_only_to_the_largest_bound(monkeypatch):
    real = BoundTally.of_rows
    monkeypatch.setattr(BoundTally, "of_rows", lambda *given: real(*given)._replace(bounds=np.array([7.0])))
    assert furthest("clusters", "by the classes", PEOPLE[:3], counted_rows.__wrapped__)[0] > 100


def test_a_cell_that_is_wrongly_given_a_low_bound_holds_its_rows_to_it(monkeypatch):
    """As when a cell's code names one class, and its label another group."""
    monkeypatch.setattr(Classes, "holding", lambda classes, text: 1)
    assert max(furthest("brr", "by the classes", PEOPLE[:3], counted_rows.__wrapped__)) <= 1
