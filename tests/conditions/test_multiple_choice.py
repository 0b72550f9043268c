"""Cells that list several answers: `contains` counts them, and nothing else passes over them in silence."""

import random

import pandas as pd
import pytest

import dpci_cli
from dpci_cli.conditions.evaluate import Evaluator
from dpci_cli.conditions.syntax import OneOf, parse, spell
from dpci_cli.reading.column import Column, text_array
from dpci_cli.reading.values import MISSING, NO, YES

ASK = ("--population", 90000, "--format", "json")
CODES = ["1", "2", "3", "1,3", "2,3", "1,2"]


def survey(cells, **options):
    pd.DataFrame({"mode": cells, "y": [row % 2 for row in range(len(cells))]}).to_csv("d.csv", index=False, **options)


@pytest.mark.parametrize(
    ("value", "listing", "others"),
    [
        (
            "1",
            ["1", "1.0", "1,3", "3, 1", "2;01", "1|2", "4 1", "2/1", "[3, 1]", "{1,2}", "1,300"],
            ["11", "2,13", "1.3"],
        ),
        ("bus", ["Bus", "Train;Bus", "Train, Bus", "train bus", "['Bus']"], ["Minibus", "School bus", "Bus stop;Car"]),
        ('"bus"', ["bus", "car;bus"], ["Bus;car", "school bus"]),
        ("Light rail", ["Bus;Light rail", "light rail"], ["Light;rail", "Rail"]),
        ('"Yes, often"', ["Yes, often", "No;Yes, often", "Never, Yes, often"], ["Yes", "Yes, rarely"]),
        ("B", ["A B", "B"], ["AB"]),
    ],
)
def test_contains_matches_whole_answers(value, listing, others):
    column = Column(text_array([*listing, *others, "", "NA", "99"]))
    states = Evaluator(["99"]).states(parse(f"mode contains {value}", "--outcome"), {"mode": column})
    assert states.rows().tolist() == [YES] * len(listing) + [NO] * len(others) + [MISSING] * 3


@pytest.mark.parametrize(
    ("typed", "spelled"),
    [
        ("mode CONTAINS 1", "mode contains 1"),
        ("travel mode contains 'a b' & age > 3", '`travel mode` contains "a b" and age > 3'),
        ("mode not contains 1", "not (mode contains 1)"),
        ("`a contains b` contains c", "`a contains b` contains c"),
    ],
)
def test_contains_has_one_spelling(typed, spelled):
    assert spell(parse(typed, "--where")) == spelled
    assert parse(spelled, "--where") == parse(typed, "--where")


def test_the_word_may_still_be_part_of_a_name_or_a_value():
    assert parse("meal contains nuts == yes", "--where").column == "meal contains nuts"
    assert isinstance(parse("label == it contains nuts", "--where"), OneOf)


def test_contains_serves_as_outcome_subpopulation_and_group(dpci):
    survey(CODES * 10)
    assert dpci("inspect", "d.csv", *ASK, "--outcome", "mode contains 1").json["estimate"] == pytest.approx(1 / 2)
    assert dpci("inspect", "d.csv", *ASK, "--where", "mode contains 1").json["estimate"] == pytest.approx(2 / 3)
    groups = dpci("inspect", "d.csv", *ASK, "--by", "mode contains 1").json["groups"]
    assert [group["estimate"] for group in groups] == pytest.approx([1 / 3, 2 / 3])
    found = dpci_cli.inspect(pd.read_csv("d.csv"), population=90000, outcome="mode contains 3")
    assert found.estimate == pytest.approx(1 / 2)


@pytest.mark.parametrize(
    ("cells", "one", "other"),
    [
        (CODES, "1", "2"),
        (["1", "2", "3", "3,1", "1,2"], "1", "2"),
        (["1", "2", "1,5", "2,4,5"], "1", "2"),
        (["1", "2", "1;5"], "1", "2"),
        (["1", "2", "1 4"], "1", "2"),
        (["Bus", "Car", "Bus;Train", "Car;Train"], "Bus", "Car"),
        (["Bus", "Car", "Bus, Car"], "Bus", "Car"),
        (["bus", "car", "bus car"], "bus", "car"),
    ],
)
def test_a_question_that_would_pass_over_lists_is_a_slip(dpci, cells, one, other):
    survey(cells * 5)
    for question in (
        ("--outcome", f"mode == {one}"),
        ("--where", f"mode != {one}"),
        ("--by", "mode", "--groups", f"{one},{other}"),
        ("--outcome", "mode", "--categories", f"{one},{other}"),
        ("--outcome", "mode", "--categories", f"{one},{other}", "--missing", "no"),
        ("--outcome", "mode"),
    ):
        assert dpci("interval", "d.csv", *ASK, "--rho", 1, "--strict", *question).refused("mode contains"), question


@pytest.mark.parametrize("copies", [1, 400])
def test_lists_are_not_compared_as_numbers(dpci, copies):
    survey(CODES * copies)
    assert dpci("inspect", "d.csv", *ASK, "--outcome", "mode > 1").refused("mode contains")


def decimals(seed, places, rows):
    generator = random.Random(seed)
    return ["1", *(f"{round(generator.uniform(1, 6), places):g}".replace(".", ",") for _ in range(rows))]


@pytest.mark.parametrize(
    ("cells", "condition"),
    [
        (["1", "1,5", "2", "2,5", "5"], "mode == 1"),
        (["1", "1,25", "1,75", "2"], "mode > 1"),
        (["1", "1,3", "1,7", "2", "2,3", "3", "3,3"], "mode == 1"),
        (decimals(1, 1, 30), "mode == 1"),
        (decimals(2, 2, 300), "mode > 1"),
        (["1", "1 200", "1 350 000"], "mode == 1"),
        (["Yes", "No", "Yes, often", "No, never", "Yes, but; not now"], "mode == Yes"),
        (["Paris", "Paris, Texas", "Lyon"], "mode == Paris"),
        (["employed", "not employed", "self employed"], "mode == employed"),
        (CODES, 'mode == "1"'),
    ],
)
def test_numbers_and_ordinary_text_are_not_taken_for_lists(dpci, cells, condition):
    survey(cells * 2, sep=";")
    ran = dpci("inspect", "d.csv", *ASK, "--outcome", condition)
    assert ran.status == 0, ran.err
    assert "contains" not in ran.err


def test_contains_warns_where_a_cell_reads_in_two_ways(dpci):
    survey(["bus", "school bus"])
    assert "put the value in quotes" in dpci("inspect", "d.csv", *ASK, "--outcome", "mode contains bus").err
    survey([1, 1.3, 2])
    assert dpci("inspect", "d.csv", *ASK, "--outcome", "mode contains 1").refused("as text")


@pytest.mark.parametrize("in_memory", [False, True])
def test_a_column_whose_name_holds_the_word_contains_needs_no_backticks(in_memory):
    frame = pd.DataFrame({"Food contains nuts": [1, 0, 1, 1], "Food": ["nuts", "nuts", "rice", "rice"]})
    frame.to_csv("d.csv", index=False)

    def share(outcome):
        return dpci_cli.inspect(frame if in_memory else "d.csv", population=100, outcome=outcome).estimate

    assert (share("Food contains nuts"), share("not Food contains nuts")) == (0.75, 0.25)
    assert share("`Food` contains nuts") == 0.5
