"""Add, remove or change one row of a file: the run is refused, or only that row's part of the sums moves.

Each comparison also covers removal, read from the longer file to the shorter. For a deeper search, set
NEIGHBOUR_ROUNDS in the environment.
"""

import csv
import gzip
import io
import json
import os
import random
import shutil
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pyreadstat
import pytest

import dpci_cli
from dpci_cli.conditions import evaluate
from dpci_cli.counting import count as counting
from dpci_cli.counting.amounts import STATES
from dpci_cli.errors import InputError
from dpci_cli.reading import memory, parquet, records, statistical, text
from tests.helpers import write

ID = 1_700_000_000_000_000_000
ROUNDS = int(os.environ.get("NEIGHBOUR_ROUNDS", "1"))
KEYS = ["01", "Zürich", "NA"]
NOTES = ['"not sure', "height 5'6\"", '"', 'say "x"', "a,b", "a;b", "a\tb", "two\nlines", "é", " ", None]
CELLS = {
    "s": KEYS,
    "y": [0, 1, None],
    "x": [0.3, 99.9, 1.234, 70.0, 1e-9, None],
    "a": [ID, ID + 1, 7, None],
    "b": [ID, ID + 1, 300, None],
    "note": NOTES,
    "w": [0.0, 0.1, 7.0, 49.99, 80.0],  # the last is above the bound
    "psu": ["1", "01", "1.0", "b", "é", str(ID)],
    "r1": [0.0, 2.0, 0.7, -0.1],  # as a multiple of the weight, which the two replicates average to
}
TYPES = {"s": "string", "y": "int8", "x": "float64", "a": "int64", "b": "int64", "note": "string"}
TYPES |= {"w": "float64", "psu": "string", "r1": "float64", "r2": "float64"}
WEIGHTED = {"method": "weighted", "weight_column": "w", "max_weight": 50, "trim_weights": True}
USUAL = {"s": "01", "y": 1, "x": 99.9, "a": ID + 1, "b": ID, "note": "ok", "w": 12.0, "psu": "2", "r1": 2.0}
SWITCH = 6  # the number of rows at which every batch ends and every fast path starts
# The columns in the file, the question, and cells that could well change how other rows read.
QUESTIONS = {
    "quotes": (["s", "y", "note"], {}, {"note": '"not sure'}),
    "codes": (["s", "x"], {"outcome": "x > 50", "na_value": "99.9"}, {"x": 70.0}),
    "long numbers": (["s", "a", "b"], {"outcome": "a == `b`"}, {"b": None}),
    "one column": (["y"], {"missing": "error"}, {"y": None}),
    "groups": (["y", "x", "s", "note"], {"where": "x <= 0.3 or y", "by": "note", "groups": ["ok", "é"]}, {"x": None}),
    "clusters": (["s", "psu", "w", "y"], WEIGHTED | {"stratum": "s", "cluster": "psu"}, {"psu": "b", "w": 80.0}),
    "replicates": (["y", "w", "r1", "r2"], WEIGHTED | {"replicates": "r", "replicate_type": "jk1"}, {"w": 0.1}),
    "mean": (["x", "w"], WEIGHTED | {"outcome": "x", "statistic": "mean", "bounds": (0.1, 80)}, {"x": None}),
}
MOST_DRAWS = 30  # of a file and a row, until both neighbours are accepted
OTHERS_MOVED = "one row changed the sums of others"


def spelled(rows):
    def cell(value):
        return "" if value is None else f"{value:.17g}" if isinstance(value, float) else str(value)

    return [list(rows[0]), *([cell(value) for value in row.values()] for row in rows)]


def quoted(pack=bytes, encoding="utf-8", **dialect):
    def save(rows, path):
        out = io.StringIO()
        csv.writer(out, **dialect).writerows(spelled(rows))
        write(path, pack(out.getvalue().encode(encoding)))

    return save


def unquoted(separator):
    """As a program that knows no quoting writes it."""
    return lambda rows, path: write(
        path, "".join(separator.join(row).replace("\n", " ") + "\n" for row in spelled(rows))
    )


def table(rows, **types):
    return pa.table({name: pa.array([row[name] for row in rows], (TYPES | types)[name]) for name in rows[0]})


def frame(rows):
    """With the types that pandas infers, which one row can change."""
    return pd.DataFrame(rows)


def statistical_file(writer):
    def save(rows, path):
        texts = pd.DataFrame(spelled(rows)[1:], columns=list(rows[0]))  # these formats have no 64-bit integers
        numbers = {name: frame(rows)[name].astype(float) for name in ("x", "y", "w", "r1", "r2") if name in texts}
        writer(texts.assign(**numbers), path)

    return save


def in_parts(save, suffix):
    def parts(rows, path):
        Path(path).mkdir()
        for at in range(0, len(rows), SWITCH):
            save(rows[at : at + SWITCH], f"{path}/part-{at}.{suffix}")

    return parts


def hive(rows, path):
    pq.write_to_dataset(table(rows), path, partition_cols=["s"] if "s" in rows[0] else None)


FORMATS = {
    "d.csv": quoted(),
    "d.txt": quoted(delimiter=";", encoding="utf-16", quoting=csv.QUOTE_ALL),
    "d.csv.gz": quoted(gzip.compress, lineterminator="\n"),
    "plain.csv": unquoted(","),
    "plain.tsv": unquoted("\t"),
    "csv-parts": in_parts(unquoted(","), "csv"),
    "d.parquet": lambda rows, path: pq.write_table(table(rows), path, row_group_size=SWITCH // 2),
    "narrow.parquet": lambda rows, path: pq.write_table(table(rows, x="float32", w="float32", a="uint64"), path),
    "parquet-parts": in_parts(lambda rows, path: frame(rows).to_parquet(path), "parquet"),
    "hive": hive,
    "d.dta": statistical_file(pyreadstat.write_dta),
    "d.sav": statistical_file(pyreadstat.write_sav),
    "d.xpt": statistical_file(pyreadstat.write_xport),
    "d.xlsx": lambda rows, path: frame(rows).to_excel(path, index=False),
    "arrow": lambda rows, _: table(rows),
    "pandas": lambda rows, _: frame(rows),
    "objects": lambda rows, _: pd.DataFrame(rows, dtype=object),
}


def watch_sums(monkeypatch):
    """A list that gets each release's confidential sums, as {(cell, cluster, which sum): whole number}.

    Only this function knows where the release path keeps them.
    """
    seen, settle = [], counting.settle

    def watched(question, tally, data):
        sums = {(cell, None, "rows"): rows for cell, rows in enumerate(tally.cells.ravel().tolist())}
        if tally.weights:
            for cell, cluster, values in zip(*(part.tolist() for part in tally.weights.sums.entries()), strict=True):
                sums |= {(cell, cluster, which): value for which, value in enumerate(values)}
        seen.append(sums)
        return settle(question, tally, data)

    monkeypatch.setattr(counting, "settle", watched)
    return seen


class Made(NamedTuple):
    sums: dict
    question: dict  # as the ledger holds it


class Releases:
    def __init__(self, name, flags, monkeypatch):
        self.name, self.flags, self.made = name, flags, {}
        self.sums = watch_sums(monkeypatch)

    def of(self, rows):
        """None if the file is refused."""
        if repr(rows) not in self.made:
            self.made[repr(rows)] = self._release(rows)
        return self.made[repr(rows)]

    def _release(self, rows):
        shutil.rmtree("run", ignore_errors=True)
        Path("run").mkdir()
        saved = FORMATS[self.name](rows, path := f"run/{self.name}")
        data = saved if isinstance(saved, pa.Table | pd.DataFrame) else path
        try:
            dpci_cli.interval(data, ledger="run/l.json", rho=1, **self.flags)
        except InputError:
            assert not Path("run/l.json").exists()
            return None
        return Made(self.sums[-1], json.loads(Path("run/l.json").read_text())["entries"][-1]["question"])


def moved(before, after):
    changes = {key: after.sums.get(key, 0) - before.sums.get(key, 0) for key in before.sums | after.sums}
    return {key: change for key, change in changes.items() if change}


def assert_neighbours(releases, rows, at, row):
    """`rows`, and the same with `row` put in at a place, or in the place of the row that is there.

    Returns how many of these two comparisons were made: a refused file has no sums.
    """
    before = releases.of(rows)
    compared = 0
    for replaced in (0, 1) if before else ():
        after = releases.of([*rows[:at], row, *rows[at + replaced :]])
        if after is None:
            continue
        compared += 1
        changes, failure = moved(before, after), f"{OTHERS_MOVED}: {rows}, {at}, {row}"
        counts = sorted(change for (_, _, which), change in changes.items() if which == "rows")
        assert counts in ([[], [-1, 1]] if replaced else [[1]]), failure
        together = STATES if "bounds" in releases.flags else 1  # an amount shares its weight between yes and no
        places = {(cell // together, cluster) for cell, cluster, which in changes if which != "rows"}
        assert len(places) <= 1 + replaced, failure
        if "weight_column" in releases.flags and not replaced:
            # A weight that shifted within a cell moves no count, so the row must add just what it adds elsewhere.
            assert changes == moved(releases.of(rows[-1:]), releases.of([row, rows[-1]])), failure
        assert after.question == before.question
    return compared


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(evaluate, "MANY", SWITCH)
    monkeypatch.setattr(parquet, "MOST_JOINED", 2)
    for module in (parquet, statistical, memory):
        monkeypatch.setattr(module, "BATCH_ROWS", SWITCH)
    monkeypatch.setattr("os.fsync", lambda _: None)


def releases_for(name, question, monkeypatch, spare_keys=0):
    columns, flags, _ = QUESTIONS[question]
    keys = [*KEYS, *range(2, spare_keys)]
    write("strata.csv", "s,N,clusters\n" + "".join(f"{key},9999,8\n" for key in keys))
    design = {"method": "joint-priv"}
    if "s" in columns:
        design["strata"] = "strata.csv"
    elif "w" not in columns:
        design["population"] = 9999
    return Releases(name, {"missing": "no"} | design | flags, monkeypatch)


def only(columns, row):
    replicates = {"r1": row["r1"] * row["w"], "r2": (2 - row["r1"]) * row["w"]}
    return {name: (row | replicates)[name] for name in columns}


def compare_neighbours(name, question, monkeypatch, rounds):
    columns, _, hostile = QUESTIONS[question]
    chance = random.Random(name + question)
    releases = releases_for(name, question, monkeypatch, chance.choice([0, 2 * SWITCH]))

    def drawn(share):
        return only(columns, USUAL | {key: chance.choice(CELLS[key]) for key in CELLS if chance.random() < share})

    # The last row always has a value, since a workbook does not record empty rows at its end.
    usual, last = only(columns, USUAL), only(columns, USUAL | {"note": '5"'})
    assert releases.of([usual] * (SWITCH - 1) + [last]), "an ordinary file must not be refused"
    assert_neighbours(releases, [usual] * (SWITCH - 1) + [last], 1, only(columns, USUAL | hostile))
    compared = 0
    for _ in range(MOST_DRAWS * rounds):
        rows = [drawn(0.3) for _ in range(chance.choice([1, SWITCH - 2, SWITCH - 1, SWITCH, 2 * SWITCH - 1]))] + [last]
        length = len(repr(spelled(rows))) // 2  # near the size of a text file
        monkeypatch.setattr(records, "BLOCK_BYTES", chance.randint(10, 2 * length))
        monkeypatch.setattr(text, "SHORT_CUT_BYTES", chance.randint(0, length))
        compared += assert_neighbours(releases, rows, chance.randrange(len(rows) - 1), drawn(1))
        if compared >= 2 * rounds:
            return
    pytest.fail("Too many files were refused for this case to compare anything.")


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("name", FORMATS)
def test_one_row_changes_only_its_own_sums(name, question, small_batches, monkeypatch):
    compare_neighbours(name, question, monkeypatch, ROUNDS)


def guesses_types(column):
    """As pandas does: one gap turns whole numbers into floats, which lose their last digits."""
    return column.cast(pa.float64(), safe=False).cast(column.type) if column.null_count else column


def scales_to_the_largest(column):
    """So slightly that no check of the weights notices."""
    return pc.multiply(column, 1 - pc.max(column).as_py() / 1e5)


def numbers_in_order_seen(column):
    return column.cast(pa.string()).dictionary_encode().indices


def takes_the_first_rows(column):
    return column.take([0] * len(column))


@pytest.mark.parametrize(
    ("question", "column", "fault"),
    [
        ("long numbers", "a", guesses_types),
        ("codes", "s", takes_the_first_rows),
        ("clusters", "w", scales_to_the_largest),
        ("clusters", "psu", numbers_in_order_seen),
        ("replicates", "r1", scales_to_the_largest),
    ],
)
def test_a_reader_that_lets_one_row_sway_others_is_caught(question, column, fault, small_batches, monkeypatch):
    tasks = parquet.ParquetReader.tasks

    def broken(task):
        for batch in task():
            arrays = [fault(batch[name]) if name == column else batch[name] for name in batch.schema.names]
            yield pa.record_batch(arrays, batch.schema.names)

    monkeypatch.setattr(
        parquet.ParquetReader, "tasks", lambda *given: (partial(broken, each) for each in tasks(*given))
    )
    with pytest.raises(AssertionError, match=OTHERS_MOVED):
        compare_neighbours("d.parquet", question, monkeypatch, rounds=10)


def test_a_reader_that_lets_a_stray_quote_swallow_rows_is_caught(small_batches, monkeypatch):
    monkeypatch.setattr(records.Records, "check_quotes", lambda *_: None)
    with pytest.raises(AssertionError, match=OTHERS_MOVED):
        compare_neighbours("plain.csv", "quotes", monkeypatch, rounds=1)


@pytest.mark.parametrize("question", ["codes", "long numbers"])
def test_one_row_takes_a_file_past_the_real_threshold(question, monkeypatch):
    columns, _, hostile = QUESTIONS[question]
    rows = [only(columns, USUAL)] * evaluate.MANY
    assert assert_neighbours(releases_for("d.csv", question, monkeypatch), rows, 0, only(columns, USUAL | hostile)) == 2


@pytest.mark.parametrize("name", ["d.csv", "plain.tsv", "d.xlsx", "objects"])
@pytest.mark.parametrize("note", ["note", "#adm1+name", '{"ImportId":"QID1"}', "Response", "Total", "x\ns,y,note\nx"])
def test_an_answer_that_looks_like_a_header_moves_no_other_row(name, note, small_batches, monkeypatch):
    releases = releases_for(name, "quotes", monkeypatch)
    if name == "d.csv":  # or lines inside quotes that could be rows are refused
        releases.flags["quotes"] = "multiline"
    rows = [only(["s", "y", "note"], USUAL)] * SWITCH
    assert [assert_neighbours(releases, rows, at, rows[0] | {"note": note}) for at in (0, SWITCH - 1)] == [2, 2]
