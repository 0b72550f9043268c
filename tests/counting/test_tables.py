"""Tables that are counted side by side get the sums, and the refusals, that each would get alone."""

import numpy as np
import pandas as pd
import pytest

import dpci_cli
from dpci_cli.conditions.evaluate import Evaluator
from dpci_cli.counting import deviations, replicate_sums
from dpci_cli.reading import memory
from tests.helpers import write
from tests.privacy.test_unit_neighbours import rounds_of
from tests.privacy.test_weighted_sensitivity import moves

DESIGN = {"weight_column": "w", "replicates": "r", "replicate_type": "brr", "trim_weights": True, "max_weight": 10}
MANY = ",".join(map(str, range(40)))
TABLES = [
    {"by": "g", "groups": "f,m"},
    {"by": "g", "groups": "f,m", "max_weight": 4},
    {"by": "g", "groups": "f,m", "max_weight_by": "g", "max_weight": "f=10,m=3"},
    {"by": "age", "groups": MANY},
    {"outcome": "age > 20"},
    {"outcome": "age > 20", "na_value": "39", "missing": "exclude"},
    {"outcome": "age", "statistic": "mean", "bounds": "0,30"},
    {"where": "g == f", "statistic": "total"},
]


@pytest.fixture
def frame():
    generator = np.random.default_rng(0)
    weights = generator.uniform(1, 12, 300).round(2)
    columns = {"w": weights, "y": generator.integers(0, 2, 300), "g": generator.choice(["f", "m"], 300)}
    columns |= {f"r{at}": weights * generator.choice([0, 2], 300) for at in range(1, 5)}
    return pd.DataFrame(columns | {"age": generator.integers(0, 40, 300), "id": np.arange(300) // 2})


def batch(design, tables):
    def lines(flags):
        spelled = {name: str(value).lower() if value is True else repr(value) for name, value in flags.items()}
        return "".join(f"{name.replace('_', '-')} = {value}\n" for name, value in spelled.items())

    entries = "".join(f'[[release]]\nname = "t{at}"\n{lines(table)}' for at, table in enumerate(tables))
    return write("b.toml", f"rho = {len(tables) / 8}\n{lines(design)}{entries}")


@pytest.mark.parametrize("unit", [{}, {"unit": "id"}])
def test_a_batch_asks_exactly_what_its_tables_would_alone(frame, monkeypatch, unit):
    asked = rounds_of(monkeypatch)
    monkeypatch.setattr(deviations, "_CHUNK_CELLS", 60)
    monkeypatch.setattr(replicate_sums, "_MOST_CELLS_STACKED", 8)
    monkeypatch.setattr(memory, "BATCH_ROWS", 120)
    together = asked(dpci_cli.publish, batch(DESIGN | unit, TABLES), data=frame, release_id="b")
    alone = [asked(dpci_cli.interval, frame, **DESIGN | unit | table, rho="1/8") for table in TABLES]
    assert not any(moves(together, [each for rounds in alone for each in rounds]))


def test_a_batch_converts_each_column_once(frame, monkeypatch):
    frame.to_csv("d.csv", index=False)
    converted, convert = [], Evaluator._convert
    monkeypatch.setattr(Evaluator, "_convert", lambda *given: converted.append(given[1]) or convert(*given))
    dpci_cli.publish(batch(DESIGN, [TABLES[0], TABLES[1], TABLES[4], TABLES[6]]), data="d.csv")
    assert sorted(converted) == ["age", "r1", "r2", "r3", "r4", "w"]


def test_a_missing_replicate_stops_the_batch_even_if_only_a_later_table_holds_its_row(dpci, frame):
    frame.assign(r3=frame["r3"].mask(frame["g"] == "m")).to_csv("d.csv", index=False)
    women = {"where": "g == f"}
    assert dpci("publish", batch(DESIGN, [women, {}]), "--data", "d.csv").refused("replicate")
    assert dpci("publish", batch(DESIGN, [women, women | TABLES[4]]), "--data", "d.csv").status == 0


def test_a_row_that_ends_the_sharing_changes_nothing_but_its_own_sums(monkeypatch):
    """The tables have the same weights until the last row. One of them drops the replicates of a missing weight."""
    asked = rounds_of(monkeypatch)
    design = {"replicates": "r", "replicate_type": "brr", "max_weight": 10}
    file = batch(design, [{"weight_column": "a", "where": "a is not missing"}, {"weight_column": "b"}])
    rows = "y,a,b,r1,r2,r3,r4\n" + "0,10,10,20,0,20,0\n1,10,10,0,20,0,20\n" * 500 + "1,,0,20,0,0,0\n" * 100
    first, second = (
        asked(dpci_cli.publish, file, data=write("d.csv", text)) for text in (rows, f"{rows}0,9,10,20,0,20,0\n")
    )
    assert 0.99 < max(moves(first, second)) <= 1
