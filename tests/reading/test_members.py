"""Folders and zip files as agencies ship them: the data is read once, and nothing else is."""

import gzip
import io
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import write

NORTH = "id,age,wt,y\n1,30,10,1\n2,41,10,0\n3,52,10,0\n"
SOUTH = "id,age,wt,y\n4,23,10,1\n5,34,10,1\n"
HOUSEHOLDS = "id,rooms,tenure,heating\n1,3,own,gas\n2,4,rent,oil\n"
CODEBOOK = "variable,label\nid,Serial number\ny,Smokes\n"
README = "The survey of 2024\n\nColumns: id, age, wt, y\n"
PDF = b"%PDF-1.4\n"
ASK = ("--method", "weighted", "--weight-column", "wt", "--format", "json")


def saved(text, method, **options):
    out = io.BytesIO()
    getattr(pd.read_csv(io.StringIO(text)), method)(out, **options)
    return out.getvalue()


def stata(text):
    return saved(text, "to_stata", write_index=False)


def workbook(text):
    return saved(text, "to_excel", index=False)


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def shipped(holder, files):
    if holder == "zip":
        return write("shipped.zip", zipped(files))
    for name, content in files.items():
        write(f"shipped/{name}", content)
    return "shipped"


# The data, what lies beside it, and its number of rows.
SHIPMENTS = {
    "programs and maps": ({"AB01.DTA": stata(NORTH)}, {"AB01.DO": "use x", "AB01.MAP": "y 1", "AB01.FRQ": "1"}, 3),
    "parts": ({"pa.csv": NORTH, "pb.csv": SOUTH}, {"Guide.pdf": PDF, "README.txt": README}, 5),
    "parts by place": ({"new_york.csv": NORTH, "ohio.csv": SOUTH}, {"format.sas": "run;"}, 5),
    "a codebook of the same kind": ({"survey.csv": NORTH}, {"codebook.csv": CODEBOOK, "LICENSE": ""}, 3),
    "text beside text": ({"survey.txt": NORTH.replace(",", "\t")}, {"readme.txt": "About the survey\n"}, 3),
    "workbooks": ({"survey.xlsx": workbook(NORTH)}, {"DataDictionary.xlsx": workbook(CODEBOOK)}, 3),
    "other names": ({"s/stata/x.dta": stata(NORTH)}, {"s/1234.txt": "Study 1234\n", "s/a.xlsx": workbook(CODEBOOK)}, 3),
    "another table": ({"persons.csv": NORTH}, {"households.csv": HOUSEHOLDS}, 3),
    "a table of codes": ({"survey.csv": NORTH}, {"regions.csv": "iso,name\nfr,France\n", "columns.txt": "id\ny\n"}, 3),
    "data named like a document": ({"questionnaire.csv": NORTH}, {"codebook.csv": CODEBOOK}, 3),
    "packed parts": ({"a.csv.gz": gzip.compress(NORTH.encode()), "b.csv": SOUTH}, {"docs/a.csv": CODEBOOK}, 5),
    "an archive inside": ({"inner.zip": zipped({"a.csv": NORTH, "a.pdf": PDF})}, {"README.md": README}, 3),
    "partitions": ({"t/r=n/part-0.csv": NORTH, "t/r=s/part-0.csv": SOUTH}, {"README": README}, 5),
}


@pytest.mark.parametrize("holder", ["zip", "folder"])
@pytest.mark.parametrize("name", SHIPMENTS)
def test_the_data_is_found_and_the_rest_is_named(dpci, holder, name):
    data, others, rows = SHIPMENTS[name]
    ran = dpci("inspect", shipped(holder, data | others | {"__MACOSX/._a.csv": "x"}), *ASK)
    assert ran.json["rows"] == rows
    assert ran.json["estimate"] == pytest.approx(1 / 3 if rows == 3 else 3 / 5)
    left_out = [line for line in ran.err.splitlines() if "left out" in line]
    assert all(other in "".join(left_out) for other in others)


@pytest.mark.parametrize("holder", ["zip", "folder"])
@pytest.mark.parametrize(
    "other",
    [
        {"south.dta": stata(SOUTH)},
        {"north.dta": stata(NORTH)},
        {"south.csv": SOUTH.replace(",y", ",smokes")},
        {"south.csv": SOUTH.partition("\n")[2]},
        {"south.csv": ""},
        {"south.csv": "Error 504, try again later\n"},
        {"south.csv": "Gateway timeout\n"},
        {"south.parquet": b"PAR1 cut off"},
        {"_delta_log/0.json": "{}"},
    ],
)
def test_what_may_be_a_part_is_never_left_out(dpci, holder, other):
    assert dpci("inspect", shipped(holder, {"north.csv": NORTH, "README.txt": README} | other), *ASK).refused()


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"survey.csv": NORTH, "survey_2.csv": SOUTH}, "versions"),
        ({"survey_numeric.csv": NORTH, "survey_labels.csv": SOUTH}, "versions"),
        ({"raw/survey.csv": NORTH, "clean/survey.csv": SOUTH}, "versions"),
        ({"a.csv": NORTH, "b.csv": NORTH}, "count twice"),
        ({"persons.csv": NORTH, "homes.csv": "id,wt,y,rooms\n1,5,1,3\n"}, "different columns"),
    ],
)
def test_an_archive_whose_tables_may_overlap_is_refused(dpci, files, cause):
    assert dpci("inspect", shipped("zip", files), *ASK).refused(cause, "Unpack it")


@pytest.mark.parametrize("other", [{"survey_labels.csv": SOUTH}, {"homes.csv": "wt,y,rooms,tenure,heat\n5,1,3,a,b\n"}])
def test_a_folder_whose_tables_may_overlap_is_a_slip(dpci, other):
    release = ("interval", shipped("folder", {"survey.csv": NORTH} | other), *ASK, "--max-weight", 10, "--rho", 1)
    assert dpci(*release, "--strict").refused("same people")
    assert dpci(*release).status == 0


def test_the_folders_in_an_archive_give_columns(dpci):
    path = shipped("zip", {"r=n/part-00000.csv": NORTH, "r=s/part-00000.csv": SOUTH, "r=s/part-00001.csv": ""})
    assert dpci("inspect", path, *ASK, "--where", "r == s").json["estimate"] == 1


def test_a_piped_archive_is_read_if_names_alone_show_its_data(dpci, monkeypatch):
    def piped(files):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(zipped(files))))
        return dpci("inspect", "-", *ASK)

    ran = piped({"a.csv": NORTH, "README.txt": README})
    assert ran.json["rows"] == 3
    assert "left out README.txt" in ran.err
    assert piped({"a.csv": NORTH, "b.csv": SOUTH}).refused("not one table")


def test_the_names_of_members_stay_out_of_a_release(dpci):
    path = shipped("zip", {"north.csv": NORTH, "south.csv": SOUTH, "guide.pdf": PDF})
    ran = dpci("interval", path, *ASK, "--max-weight", 10, "--rho", 1, "--ledger", "l.json")
    assert ran.status == 0
    assert "guide.pdf" in ran.err
    assert not any(name in ran.out + Path("l.json").read_text() for name in ("north", "guide"))


@pytest.mark.parametrize("data", [["persons.csv", "weights.csv"], ["weights.csv", "persons.csv"], ["both.zip"]])
def test_replicate_weights_in_a_file_of_their_own_must_be_joined(dpci, data):
    files = {"persons.csv": NORTH, "weights.csv": "id,rw1,rw2,rw3,rw4\n1,20,0,20,0\n2,0,20,0,20\n3,20,0,0,20\n"}
    for name, content in (files | {"both.zip": zipped(files)}).items():
        write(name, content)
    assert dpci("inspect", *data, *ASK, "--replicates", "rw", "--replicate-type", "brr").refused("join")
