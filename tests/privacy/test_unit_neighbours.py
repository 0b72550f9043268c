"""A whole unit, added to files on every road in, changes the noiseless answers by its own part and no more."""

import gzip
import io
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import dpci_cli
from dpci_cli.counting.cluster_labels import cluster_labels
from dpci_cli.counting.numbering import numbered
from dpci_cli.counting.unit_ids import UnitIds, _read_one_by_one, read_ids
from dpci_cli.reading import memory
from dpci_cli.reading.column import Column
from tests.helpers import write
from tests.privacy.test_weighted_sensitivity import Recorder, moves

FLAGS = {"weight_column": "w", "max_weight": 10, "trim_weights": True, "by": "g", "groups": "f,m", "rho": 1}
DESIGNS = [{"cluster": "psu", "clusters": 5}, {"replicates": "r", "replicate_type": "jk1"}, {"statistic": "total"}]
NEW = 424_242_424_242


def households(with_new):
    """In random order. Many are above the bound, and the new one has rows at both ends and in the middle."""
    generator = np.random.default_rng(0)
    ids = generator.integers(0, 60, 150) * 7_919_000_003
    frame = pd.DataFrame({"id": ids, "psu": ids % 4, "w": generator.uniform(1, 6, 150).round(3)})
    frame["y"], frame["g"] = generator.integers(0, 2, 150), generator.choice(["f", "m"], 150)
    if with_new:
        new = pd.DataFrame({"id": [NEW], "psu": 4, "w": 9.0, "y": 1, "g": "f"})
        frame = pd.concat([new, frame[:75], new, frame[75:], new], ignore_index=True)
    return frame.assign(r1=frame["w"] * 2, r2=0.0)


def in_files(frame):
    """Three formats, each with its own way to write the same id."""
    Path("parts").mkdir(exist_ok=True)
    frame[:50].to_parquet("parts/a.parquet", row_group_size=9)
    frame[50:100].assign(id=[f" 0{each}.0" for each in frame["id"][50:100]]).to_csv("parts/b.csv", index=False)
    frame[100:].astype({"id": float}).to_parquet("parts/c.parquet")
    return ["parts/a.parquet", "parts/b.csv", "parts/c.parquet"]


def in_folder(frame):
    Path("folder").mkdir()
    for part in range(3):
        frame[part::3].to_csv(f"folder/{part}.csv", index=False)
    return "folder"


def rounds_of(monkeypatch):
    """A function that gives the rounds of a call, which is given its flags and a ledger of its own."""
    ledgers = iter(range(1000))
    monkeypatch.setattr(memory, "BATCH_ROWS", 40)

    def rounds(function, *data, **flags):
        recorder = Recorder((1, 9, 4))
        monkeypatch.setattr("dpci_cli.privacy.noise.ExactNoise", lambda rho: recorder)
        function(*data, **flags, ledger=f"ledgers-{next(ledgers)}.json")
        return recorder.rounds

    return rounds


@pytest.fixture
def asked(monkeypatch):
    return rounds_of(monkeypatch)


def pipe(monkeypatch, content):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    return "-"


@pytest.mark.parametrize("design", DESIGNS)
def test_a_unit_spread_over_files_and_batches_moves_no_round_further_than_stated(asked, monkeypatch, design):
    def release(data, unit="id"):
        return asked(dpci_cli.interval, data, **FLAGS, **design, unit=unit)

    frame = households(with_new=True)
    without, expected = release(households(with_new=False)), release(frame)
    assert 0.99 < max(moves(expected, without)) <= 1

    files, folder = in_files(frame), in_folder(frame)
    for data in (files, files[::-1], folder, pipe(monkeypatch, frame.to_csv(index=False).encode())):
        assert not any(moves(release(data), expected))
    assert min(moves(release(files, None), release(households(with_new=False), None))) > 1, "rows must fail"


def test_every_table_of_a_batch_protects_the_unit(asked):
    tables = '[[release]]\nname = "a"\n[[release]]\nname = "b"\nwhere = "g == f"\nmax-weight = 5\n'
    write("b.toml", f'weight-column = "w"\nmax-weight = 10\ntrim-weights = true\nunit = "id"\nrho = 1\n{tables}')
    first, second = (
        asked(dpci_cli.publish, "b.toml", data=in_files(households(with_new)), release_id="b")
        for with_new in (False, True)
    )
    found = moves(first, second)
    assert max(found) <= 1
    assert sum(move > 0.99 for move in found) >= 2


def test_no_row_goes_to_a_temporary_file_and_no_id_to_anything_written(dpci, monkeypatch):
    frame = households(with_new=True)
    write("d.parquet.gz", gzip.compress(frame.to_parquet()))
    flags = "--weight-column", "w", "--max-weight", "10", "--trim-weights", "--rho", "1", "--ledger", "l.json"
    copies = []
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: copies.append(io.BytesIO()) or copies[-1])

    ran = [
        dpci("interval", data, *flags, "--unit", "id")
        for data in ("d.parquet.gz", pipe(monkeypatch, frame.to_parquet()))
    ]
    assert [each.status for each in ran] == [0, 0]
    assert copies == []
    ran.append(dpci("interval", "d.parquet.gz", *flags, "--unit", "id", "--no-trim-weights", "--stratum", "g"))
    assert ran[-1].refused("two strata", "add up to more")
    ran.append(dpci("report", "l.json", "--output", "page.html"))
    written = [path.read_text() for path in Path().iterdir() if path.suffix != ".gz"]
    shown = " ".join([*written, *(each.out + each.err for each in ran)])
    assert not [each for each in set(frame["id"]) - {0} if str(each) in shown]

    assert dpci("interval", "d.parquet.gz", *flags[:-1], "rows.json").json
    assert copies, "without --unit the copy is made, so this test can see one"


SPELLINGS = [
    *["17", "017", " 17 ", "17.0", "+17", "1.7e+01", "-17", "1,700", "0x11", "17.5", "17.50", "1e5", "1e-5"],
    *["A17", "a17", " A17", "2019HU0017", "12-345", "3/4", "1  12", "é1", "e\u03011", "x", "true", "2020-01-02"],
    *["", " ", "NA", ".", ".a", "#N/A", "#DIV/0!", None, "9" * 18, "9" * 19, "9" * 25, "0" + "9" * 25],
]


def as_read(ids):
    found = ids.whole.tolist()
    for row, text in zip(ids.text_rows, ids.texts.to_pylist() if ids.texts else [], strict=True):
        found[row] = text
    return found


def test_an_id_means_the_same_whatever_else_is_in_its_batch():
    expected = as_read(_read_one_by_one(Column(pa.array(SPELLINGS))))
    assert expected[:7] == [17] * 6 + [-17]
    assert len({*expected[13:16]}) == 2, "case counts, and spaces do not"
    assert as_read(read_ids(Column(pa.array(SPELLINGS)))) == expected
    assert as_read(read_ids(Column(pa.array(SPELLINGS).dictionary_encode()))) == expected
    assert [as_read(read_ids(Column(pa.array([each], pa.string()))))[0] for each in SPELLINGS] == expected


@pytest.mark.parametrize("read", [lambda ids: as_read(read_ids(ids)), lambda ids: cluster_labels(ids).rows().tolist()])
def test_hexadecimal_ids_are_not_read_as_powers_of_ten(read):
    ids = [f"{number:04x}" for number in range(0x2000)]
    assert len(set(read(Column(pa.array(ids))))) == len(ids)
    assert read(Column(pa.array(["1e+05", "1E+05", "100000"]))) == [100_000] * 3


def test_ids_with_decimals_must_be_stored_alike_in_every_file(dpci):
    pd.DataFrame({"id": [12.1, 12.2], "y": [0, 1]}).to_parquet("a.parquet")
    write("b.csv", "id,y\n12.10,1\n12.3,0\n")
    flags = "--unit", "id", "--max-weight", "2", "--rho", "1", "--ledger", "l.json"
    assert dpci("interval", "a.parquet", "b.csv", *flags).refused("as text in every file")
    assert [dpci("interval", file, *flags).status for file in ("a.parquet", "b.csv")] == [0, 0]


@pytest.mark.parametrize("spread", [1, 10**6, 2**55])
def test_keys_get_one_number_only_if_they_are_equal(spread):
    keys = np.random.default_rng(0).integers(-100, 100, 500) * spread
    numbers = numbered(keys.copy())
    assert ((keys[:, None] == keys) == (numbers.of_rows[:, None] == numbers.of_rows)).all()
    assert 0 <= numbers.of_rows.min() <= numbers.of_rows.max() < numbers.size


def test_a_key_of_several_columns_joins_rows_only_if_all_agree():
    ids = UnitIds(("a", "b"))
    for a, b in ([["1", "11", "x1"], [11, 1, 1]], [["x1", "01", None, "y1"], [1, 11, 1, 1]]):
        ids.add({"a": Column(pa.array(a)), "b": Column(pa.array(b))}, len(a))
    numbers, no_id = ids.take_numbers()
    assert [numbers.tolist().index(each) for each in numbers] == [0, 1, 2, 2, 0, 5, 6]
    assert (numbers == no_id).nonzero()[0].tolist() == [5]
