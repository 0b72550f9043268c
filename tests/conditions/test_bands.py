"""Bands such as 0-17,18-64,65+ in --groups and --categories."""

from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import dpci_cli
from dpci_cli.conditions.bands import matcher_of
from dpci_cli.conditions.evaluate import Evaluator
from dpci_cli.reading.column import Column
from dpci_cli.reading.values import Notation
from tests.helpers import write

AGES = "0-17,18-64,65+"


def groups_of(listed, cells, kind=None, na_values=(), **column):
    names = [*listed.split(","), "unlisted", "missing"]
    places = Evaluator(na_values).positions(matcher_of(names[:-2]), "x", Column(pa.array(cells, kind), **column))
    return [names[place] for place in places.rows()]


@pytest.mark.parametrize("copies", [1, 300])
@pytest.mark.parametrize(
    ("kind", "convert"),
    [(pa.float64(), float), (pa.float32(), float), (pa.string(), str), (pa.decimal128(7, 3), Decimal)],
)
def test_a_number_falls_in_the_same_band_however_it_is_stored(kind, convert, copies):
    cells = [*map(convert, ["-0.5", "0", "17.5", "18", "64.999", "65", "120"]), None]
    expected = ["unlisted", "0-17", "0-17", "18-64", "18-64", "65+", "65+", "missing"]
    assert groups_of(AGES, cells * copies, kind) == expected * copies


@pytest.mark.parametrize(
    ("listed", "cells", "expected"),
    [
        (AGES, [3, 70, 18, 3], ["0-17", "65+", "18-64", "0-17"]),
        (AGES, [3, None, 700], ["0-17", "missing", "65+"]),
        (AGES, [None, None], ["missing", "missing"]),
        (AGES, ["18-64", "65+", "20", "old", "NA"], ["18-64", "65+", "18-64", "unlisted", "missing"]),
        ("<18.5,18.5-24.9,25+", [18.4, 18.5, 24.95, 25.0], ["<18.5", "18.5-24.9", "18.5-24.9", "25+"]),
        ("0-17,17.5-20", [17.4, 17.5, 20.9, 21.0], ["0-17", "17.5-20", "17.5-20", "unlisted"]),
        ("<=5,>5", [5.0, 5.001], ["<=5", ">5"]),
        ("under 5,5 to 9,10 and over", [4.9, 9.9, 10.0], ["under 5", "5 to 9", "10 and over"]),
        ("-10--1,0,1-4", [-10.0, -0.5, 0.0, 0.5, 1.0], ["-10--1", "-10--1", "0", "unlisted", "1-4"]),
        ("65+,0-17,NA", ["30", "NA", "66"], ["unlisted", "NA", "65+"]),
        ("2019-2020,2020-2021", ["2020-2021", "2019-2020"], ["2020-2021", "2019-2020"]),
        ("2019-20,2020-21", ["2019", "2019-20"], ["unlisted", "2019-20"]),
    ],
)
def test_the_ways_to_write_bands(listed, cells, expected):
    assert groups_of(listed, cells) == expected


def test_a_float32_is_compared_as_it_is_written():
    assert groups_of("<24.9,24.9+", [24.9], pa.float32()) == ["24.9+"]


@pytest.mark.parametrize("cells", [["17,5"], [Decimal("17.500")]])
def test_a_decimal_comma_applies_to_text_alone(cells):
    assert groups_of(AGES, cells, notation=Notation(",")) == ["0-17"]


def test_a_missing_code_is_in_no_band():
    assert groups_of(AGES, [70, 999], na_values=["999"]) == ["65+", "missing"]
    labels = {0: "Less than 1 year", 90: "90+", 999: "Refused"}
    assert groups_of(AGES, [0, 90, 999], labels=labels) == ["0-17", "65+", "missing"]


def test_codes_that_stand_for_bands_are_matched_by_label_alone():
    labels = {1: "0-17", 2: "18-64", 3: "65-79"}
    assert groups_of(AGES, [1, 2, 3], labels=labels) == ["0-17", "18-64", "unlisted"]


@pytest.mark.parametrize("listed", ["0-18,18-64", "0-64,30-40", "18+,65+", "0-40,30"])
@pytest.mark.parametrize("flags", [("--by", "income", "--groups"), ("--outcome", "income", "--categories")])
def test_overlapping_bands_spend_nothing(dpci, tiny, flags, listed):
    assert dpci("interval", "d.csv", "--rho", 1, *flags, listed).refused("overlap", "income")
    assert not Path("d.ledger.json").exists()


def test_bands_give_the_figures_of_the_same_conditions(sample):
    people = pd.read_csv("health.csv")
    design = {"weight_column": "weight", "cluster": "psu", "stratum": "stratum", "max_weight": 900}
    bands = {"<18.5": (0, 18.5), "18.5-29.9": (18.5, 30), "30+": (30, 99)}
    by_band = dpci_cli.inspect("health.csv", **design, outcome="diabetes", by="bmi", groups=list(bands))
    shares = dpci_cli.interval("health.csv", **design, outcome="bmi", categories=list(bands), rho=10**9)
    for (start, stop), group, category in zip(bands.values(), by_band.groups, shares.categories, strict=True):
        own = people[people.bmi.between(start, stop, "left")]
        assert group["estimate"] == pytest.approx(np.average(own.diabetes, weights=own.weight))
        assert category.estimate == pytest.approx(own.weight.sum() / people.weight.sum(), abs=1e-6)


def test_a_column_of_the_strata_table_has_bands_too(dpci, tiny):
    write("d.strata.csv", "stratum,size,population\na,4,100\nb,250,50\n")
    groups = dpci("inspect", "d.csv", "--by", "size", "--groups", "1-9,10+").json["groups"]
    assert [group["estimate"] for group in groups] == pytest.approx([1 / 2, 1 / 3])
