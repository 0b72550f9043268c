"""Enumerates every pair of neighbouring data sets on small designs."""

import itertools
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import dpci_cli
from dpci_cli.methods import METHODS, STRATIFIED
from dpci_cli.methods.base import Feature, Options
from dpci_cli.privacy import noise
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.stratum_queries import weighted_spread, weighted_spreads
from dpci_cli.privacy.sums import Counts
from dpci_cli.statistics import find_statistic

RHO = Fraction(1, 2)
MAKE_TABLES = [name for name, method in STRATIFIED.items() if Feature.MARGINS in method.features]


class Recorder:
    """Notes each round, and answers all data sets alike, so that later rounds are compared like for like."""

    def __init__(self, sizes=(2.3, -0.4, 1.1)):
        self.rounds, self.sizes = [], sizes

    def add(self, values, squared_sensitivity, rho):
        assert values.dtype == squared_sensitivity.dtype == np.int64
        assert len(set(squared_sensitivity.tolist())) == 1, "the sensitivity depends on the data"
        self.rounds.append((values.astype(object), int(squared_sensitivity[0]), rho))
        answer = np.resize(self.sizes, values.shape[1]) * GRID
        return np.broadcast_to(answer, values.shape), squared_sensitivity / float(2 * rho)


def data_sets(sizes, kinds):
    """Every table of people by stratum and kind, for each stratum's allowed sizes."""

    def strata(allowed):
        people = (each for n in allowed for each in itertools.combinations_with_replacement(range(kinds), n))
        return [tuple(map(each.count, range(kinds))) for each in people]

    return list(itertools.product(*map(strata, sizes)))


def neighbour_pairs(sets, substitute):
    index = {each: at for at, each in enumerate(sets)}
    for each, at in index.items():
        for h, stratum in enumerate(each):
            for leaving in np.flatnonzero(stratum):
                for coming in range(len(stratum)) if substitute else [None]:
                    changed = tuple(count - (kind == leaving) + (kind == coming) for kind, count in enumerate(stratum))
                    yield at, index[(*each[:h], changed, *each[h + 1 :])]


def worst_moves(
    name,
    population,
    sample,
    substitute,
    groups=0,
    starts=(0,),
    first_round=(2.3, -0.4, 1.1),
    outcomes=2,
    margins=(),
    categories=False,
    total=False,
    **options,
):
    """For each round: its rho, and each pair's squared move as a share of the stated sensitivity."""
    method = STRATIFIED[name]
    # A person has one outcome in some group, or else in none: outside the subpopulation, or not answering.
    width = max(groups, 1)
    sets = data_sets([[n] if method.public_sizes else range(n + 1) for n in sample], outcomes * width + bool(groups))
    table = np.array(sets).transpose(0, 2, 1)
    counts = Counts(table.sum(axis=1), table[:, : outcomes * width].reshape(len(table), outcomes, width, -1))
    public = np.array(sample) if method.public_sizes else None
    design = StratifiedDesign(
        np.array(population, float), public, np.array(starts), bool(groups), tuple(map(np.array, margins))
    )
    recorder = Recorder(first_round)
    statistic = find_statistic("total" if total else "proportion", categories)
    method.measure(counts, design, Options(RHO, statistic=statistic, **options), recorder)
    first, second = np.array(list(neighbour_pairs(sets, substitute))).T
    return [
        (rho, [Fraction(move, stated) for move in ((values[first] - values[second]) ** 2).sum(axis=1)])
        for values, stated, rho in recorder.rounds
    ]


DESIGNS = [([40], [4]), ([10, 700], [3, 4]), ([3, 50, 1000], [3, 1, 2]), ([9, 11, 10], [2, 3, 2])]
CASES = [
    *((name, {}) for name in STRATIFIED),
    *((name, {"split": 0.2}) for name, method in STRATIFIED.items() if Feature.SPLIT in method.features),
    *((name, {"per_stratum": True}) for name, method in STRATIFIED.items() if Feature.PER_STRATUM in method.features),
    ("joint", {"per_stratum": True, "split": 0.9}),
]


def assert_tight(rounds):
    assert sum(rho for rho, _ in rounds) == RHO
    for _, moves in rounds:
        assert 0.95 <= max(moves) <= 1


@pytest.mark.parametrize(("name", "options"), CASES)
@pytest.mark.parametrize(("population", "sample"), DESIGNS)
def test_no_neighbour_moves_a_query_further_than_stated(name, options, population, sample):
    assert_tight(worst_moves(name, population, sample, STRATIFIED[name].public_sizes, **options))


@pytest.mark.parametrize("name", STRATIFIED)
def test_groups_of_whole_strata_share_one_budget(name):
    assert_tight(worst_moves(name, [30, 11, 500], [2, 3, 2], STRATIFIED[name].public_sizes, starts=(0, 2)))


@pytest.mark.parametrize("name", MAKE_TABLES)
@pytest.mark.parametrize(("groups", "starts"), [(1, (0,)), (1, (0, 1)), (2, (0,))])
def test_a_person_may_change_group_leave_or_stop_answering(name, groups, starts):
    assert_tight(worst_moves(name, [10, 700], [2, 3], STRATIFIED[name].public_sizes, groups, starts))


TWO_WAYS = {"groups": 2, "starts": (0, 1), "margins": ([0, 0, 1, 1], [0, 1, 0, 1])}  # of rows, and of whole strata
TABLES = [
    {"categories": True, "outcomes": 3},
    {"categories": True, "outcomes": 4, "total": True, "starts": (0, 1)},
    {"categories": True, "outcomes": 3, "groups": 1},
    {"categories": True, "outcomes": 3, "groups": 1, "total": True},
    {"total": True, "per_stratum": True},
    {"total": True, "groups": 1},
    {"total": True, "groups": 2},
    TWO_WAYS,
    TWO_WAYS | {"total": True},
    TWO_WAYS | {"categories": True, "total": True},
    {"groups": 4, "margins": ([0, 0, 1, 1], [0, 1, 0, 1]), "total": True, "split": 0.3},
]


@pytest.mark.parametrize("name", MAKE_TABLES)
@pytest.mark.parametrize("table", TABLES)
def test_no_neighbour_moves_a_table_further_than_stated(name, table):
    rounds = worst_moves(name, [10, 700], [1, 3], STRATIFIED[name].public_sizes, **table)
    assert sum(rho for rho, _ in rounds) == RHO
    # Someone who changes group leaves the variance of the pooled groups alone, so that share may go unused.
    pools_groups = table.get("total") and table.get("groups", 0) > 1
    assert all((0.8 if pools_groups else 0.95) <= max(moves) <= 1 for _, moves in rounds)


@pytest.mark.parametrize("substitute", [True, False])
@pytest.mark.parametrize("steps", [1, 2, 3, 7, -5, 10**6])
def test_the_spreads_of_many_entries_keep_their_bound_however_coarse_the_grid(substitute, steps):
    sets = data_sets([range(9)], 5)  # the fifth kind is in no entry
    table = np.array(sets).transpose(0, 2, 1)
    design = StratifiedDesign(np.array([50.0]), np.array([8]) if substitute else None)
    weight, share = np.array([np.sign(steps)], float), 2 * (steps / GRID) ** 2
    term = weighted_spreads(table[:, :4], table.sum(axis=1), weight, share, design)
    first, second = np.array(list(neighbour_pairs(sets, substitute))).T
    assert 2 * steps**2 <= ((term.values[first] - term.values[second]) ** 2).sum(axis=(1, 2)).max() <= term.squared_move


@pytest.mark.parametrize("first_round", [(-50.0,), (0.0, 1e6), (1.0, 2.0), (1e-9, 3.0)])
def test_any_first_round_gives_a_sound_second_round(first_round):
    assert_tight(worst_moves("joint-priv", [10, 700], [3, 3], False, first_round=first_round, per_stratum=True))


@pytest.mark.parametrize(
    ("name", "options"),
    [(name, options) for name, options in CASES if not STRATIFIED[name].public_sizes]
    + [("joint-priv", {"groups": 2}), ("joint-priv", {"split": 0.99})]
    + [("joint-priv", table) for table in TABLES],
)
def test_a_substitution_costs_no_more_than_the_ledger_charges(name, options):
    rounds = worst_moves(name, [10, 700], [1, 2] if options in TABLES else [2, 3], True, **options)
    costs = np.sum([np.array(moves) * rho for rho, moves in rounds], axis=0)
    assert 0 < max(costs) <= STRATIFIED[name].substitution_factor * RHO


def test_every_method_in_the_registry_has_its_neighbours_enumerated():
    """Here, or for `weighted` in test_weighted_sensitivity.py. A new method fails until it is added to one."""
    assert {name for name, _ in CASES} | {"weighted"} == set(METHODS)
    for method in STRATIFIED.values():
        tried = {option for name, options in CASES if name == method.name for option in options}
        for feature in method.features & {Feature.SPLIT, Feature.PER_STRATUM}:
            assert feature.name.lower() in tried, (method.name, feature)
        if method.features & {Feature.CATEGORIES, Feature.SUBPOPULATIONS, Feature.MARGINS}:
            assert method.name in MAKE_TABLES
        assert method.statistics <= {"proportion", "total", "mean", "sum"}  # the last two in test_amount_sensitivity.py


def test_the_spread_query_stays_exact_at_the_largest_sample():
    design = StratifiedDesign(np.array([1e12]), np.array([4_000_000_000]))
    yes = np.array([[0], [1], [2_000_000_000], [2_000_000_001]])
    term = weighted_spread(yes, design.sample - yes, design.variance_weight, 1.0, design)
    expected = [GRID * int(c) * (4_000_000_000 - int(c)) // 3_999_999_999 for c in yes[:, 0]]
    assert term.values[:, 0].tolist() == expected


@pytest.mark.parametrize("method", ["joint", "joint-priv"])
@pytest.mark.parametrize("table", [{}, {"categories": "0,1", "statistic": "total", "by": ["sex", "stratum"]}])
def test_one_row_of_a_file_moves_the_query_no_further_than_stated(method, table, monkeypatch):
    others = [("a", 1, "f", 30), ("a", 0, "m", 30), ("b", 1, "f", 30)]
    people = [[("a", *rest)] for rest in itertools.product([1, 0, None], ["f", "m", "unlisted", None], [30, 70])]
    strata = pd.DataFrame({"stratum": ["a", "b"], "population": [900, 20]})
    last_rounds = []
    for person in people + ([[]] if method == "joint-priv" else []):
        recorder = Recorder()
        monkeypatch.setattr(noise, "ExactNoise", lambda rho, recorder=recorder: recorder)
        frame = pd.DataFrame(others + person, columns=["stratum", "y", "sex", "age"])
        question = {"by": "sex", "groups": "f,m", "where": "age < 65", "missing": "exclude"} | table
        dpci_cli.interval(frame, strata=strata, method=method, rho=RHO, ledger="l.json", **question)
        last_rounds.append(recorder.rounds[-1])
    pairs = (
        itertools.combinations(last_rounds, 2)
        if method == "joint"
        else [(each, last_rounds[-1]) for each in last_rounds]
    )
    furthest = max(Fraction(((one[0] - other[0]) ** 2).sum(), one[1]) for one, other in pairs)
    assert (0.85 if table else 1) <= furthest <= 1
