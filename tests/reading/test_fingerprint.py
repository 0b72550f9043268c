"""The same data is known again by any road, and other data is not taken for it."""

import gzip
import io
import random
import shutil
import sys
import zipfile
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from dpci_cli.reading.base import ReadOptions
from dpci_cli.reading.digests import END, WHOLE_START, WINDOW, DigestingReader, digest_of_file
from dpci_cli.reading.fingerprint import Fingerprint
from dpci_cli.reading.inputs import Inputs


def wave(seed, rows=300):
    generator = random.Random(seed)
    return pd.DataFrame({"id": range(rows), "y": [generator.randrange(2) for _ in range(rows)]})


def after_pass(data):
    files = Inputs.of(data).files()
    for file in files:
        with ExitStack() as stack:
            for task in file.open(ReadOptions(), stack).tasks([0], frozenset()):
                list(task())
    return Fingerprint.from_json(Fingerprint.of(files).to_json())


@pytest.mark.parametrize("length", [0, 1, END, WHOLE_START, WHOLE_START + WINDOW - 1, 3 * 2**20 + 17])
def test_a_pipe_has_the_digest_of_its_file_however_it_is_cut(length):
    generator = random.Random(length)
    content, found = generator.randbytes(length), set()
    for longest in (3000, 2**20):
        reader = DigestingReader(io.BytesIO(content).read, found)
        while reader.read(generator.randint(1, longest)):
            pass
    assert found == {digest_of_file(io.BytesIO(content))}


def test_files_of_one_length_with_a_common_start_and_end_differ():
    content = random.Random(1).randbytes(2**23)
    digests = {digest_of_file(io.BytesIO(content)), digest_of_file(io.BytesIO(content + b"\n"))}
    changes = [(1000, 1), (WHOLE_START - 1, 1), (2**23 - 1, 1), (7_000_000, 2**23 // 50)]
    for start, size in changes:
        changed = (
            content[:start] + bytes(255 - byte for byte in content[start : start + size]) + content[start + size :]
        )
        digests.add(digest_of_file(io.BytesIO(changed)))
    assert len(digests) == 2 + len(changes)


@pytest.mark.parametrize("write", ["to_csv", "to_parquet", "to_stata"])
def test_a_file_is_known_again_by_every_road(write, monkeypatch):
    Path("folder").mkdir()
    getattr(wave(1), write)("first")
    getattr(wave(2), write)("second")
    content = Path("first").read_bytes()
    shutil.copy("first", "folder/copy")
    Path("link").symlink_to("first")
    Path("packed.gz").write_bytes(gzip.compress(content))
    with zipfile.ZipFile("packed.zip", "w") as archive:
        archive.write("first")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    first, second = after_pass("first"), after_pass("second")
    for road in ("folder/copy", "folder", "link", "packed.gz", "packed.zip", "-"):
        found = after_pass(road)
        assert found.repeats(first), road
        assert not found.repeats(second), road


def test_a_pipe_that_is_not_yet_read_repeats_nothing():
    unread = Fingerprint.of(Inputs.of("-").files())
    assert not unread.repeats(unread)


def test_a_file_repeats_its_folder_but_a_shared_part_with_no_rows_does_not():
    for seed, folder in enumerate(("january", "february")):
        Path(folder).mkdir()
        wave(seed).to_csv(f"{folder}/a.csv", index=False)
        wave(seed, rows=0).to_csv(f"{folder}/b.csv", index=False)
    assert after_pass("january").repeats(after_pass("january/a.csv"))
    assert not after_pass("january").repeats(after_pass("february"))


def test_a_table_in_memory_is_known_again():
    first = after_pass(wave(1))
    assert first.repeats(after_pass(wave(1)))
    assert first.repeats(after_pass(pa.Table.from_pandas(wave(1))))
    assert not first.repeats(after_pass(wave(2)))


def test_a_stream_of_batches_is_known_by_the_rows_that_it_had():
    first, second = (after_pass(pa.Table.from_pandas(wave(seed)).to_reader()) for seed in (1, 2))
    assert first.repeats(after_pass(wave(1)))
    assert not first.repeats(second)
