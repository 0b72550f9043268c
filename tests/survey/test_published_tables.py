"""Population tables as statistical offices publish them."""

import io
import os
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dpci_cli
from dpci_cli.settings import Settings
from dpci_cli.survey.strata import read_strata
from dpci_cli.survey.table import StrataTable
from tests.helpers import counts_of, write

BODY = "a,100\nb,250\nc,50\n"
TABLE = "s,population\n" + BODY
CLEAN = {"a": (100, 2, 1), "b": (250, 1, 1), "c": (50, 1, 0)}
TABLES = {
    "title": "Population,\nby district,\n\n" + TABLE,
    "preamble": "Dataset:,Residents\nMeasure:,Population\nUpdated,2024-02-01\n" + TABLE,
    "labels": "s,population\nDistrict,Total population\n,Persons\n" + BODY,
    "units": "s,population\n-,-\n" + BODY,
    "tags": "s,population\n#adm2+code,#population\n" + BODY,
    "source": TABLE + "Source: the census\n",
    "footnotes": TABLE + '\nSymbol legend:\n..,not available\n\n"1","Final."\nHow to cite: An office, 2024, online\n',
    "special values": TABLE + ",\nSpecial value,\n:,not available\n",
    "sentence": TABLE + "Counts were rounded to the nearest fifty,\nUpdated:,2024\n",
    "total": TABLE + "Total,400\n",
    "total first": "s,population\nAll districts,400\n" + BODY,
    "unnamed total": TABLE + ",400\n",
    "total and notes": TABLE + "Insgesamt,400\n* provisional\n",
    "subtotals": "zone,s,N\nx,a,100\nx,b,250\nx,Total,350\nz,c,50\nz,Total,50\nTotal,,400\n",
    "constant total": "age,s,N\nTOTAL,a,100\nTOTAL,b,250\nTOTAL,c,50\nTOTAL,Total,400\n",
    "title with a year": "Population,2023\n\n" + TABLE,
    "title of pairs": "Indicator,Population\nYear,2023\n\n" + TABLE,
    "title of pairs, close": "Indicator,Population\nYear,2023\n" + TABLE,
    "title with commas": "Population, by district, 2023\n" + TABLE,
    "two levels": "s,Population,,\n,Total,Male,Female\na,100,1,99\nb,250,1,249\nc,50,1,49\n",
    "two levels, shares": "s,Population,\n,Number,%\na,100,25\nb,250,62\nc,50,13\n",
    "two levels, lower": "s,Census,\n,Area,Population\na,1,100\nb,2,250\nc,3,50\n",
    "labels with a year": "s,population\nDistrict name,2023 estimate\n" + BODY,
    "a year for a label": "s,population\n,2023\n" + BODY,
    "short label": "s,population\n,No.\n" + BODY,
    "label N": "s,population\nDistrict,N\n" + BODY,
    "label N of another column": "s,population,homes\n,persons,N\na,100,1\nb,250,2\nc,50,3\n",
    "numbered note": TABLE + "1 Provisional figures\n",
    "numbered note in two cells": TABLE + "1,Provisional figures\n",
    "superscript": TABLE + "¹ Provisional\n",
    "rule": TABLE + "______\nZensus\n",
    "dated note": TABLE + "\nLast update,2024\nUnit,persons\n",
    "date alone": TABLE + "Last update,2024\n",
    "rounding": TABLE + "Note: rounded to the nearest thousand; rates are per thousand; 8 million people in all\n",
    "scale of another column": "s,N,GDP\n,persons,(millions)\na,100,1\nb,250,2\nc,50,3\n",
    "SDMX total": TABLE + "_T,400\n",
    "unused twins": "s,N,%,homes,%\na,100,1,2,3\nb,250,1,2,3\nc,50,1,2,3\n",
    "header repeated": "s,population\na,100\ns,population\nb,250\nc,50\n",
}


@pytest.fixture(autouse=True)
def data():
    write("d.csv", "s,y\na,1\na,0\nb,1\nc,0\n")


def frame(text):
    return pd.read_csv(io.StringIO(text), header=None, names=range(5), skip_blank_lines=False).dropna(axis=1, how="all")


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("shape", TABLES)
def test_a_table_reads_as_downloaded(dpci, shape, suffix):
    write("t.csv", TABLES[shape])
    if suffix == "xlsx":
        frame(TABLES[shape]).to_excel("t.xlsx", header=False, index=False)
    assert counts_of(dpci("inspect", "d.csv", "--strata", f"t.{suffix}", "--method", "joint-priv")) == CLEAN


@pytest.mark.parametrize("shape", ["labels", "tags", "source", "total", "subtotals"])
def test_a_frame_that_was_read_from_one(shape):
    found = dpci_cli.inspect("d.csv", strata=pd.read_csv(io.StringIO(TABLES[shape])))
    assert [row["population"] for row in found.strata] == [100, 250, 50]
    assert any("skipped" in note for note in found.warnings)


@pytest.mark.parametrize(
    "last", ["d,", "d,..", "d,x", "\nd,NA", "d,12O", "d", "d,5,6", "Total,401", "_T,401", "Note: x,\nd,5"]
)
def test_a_stratum_with_a_bad_size_is_not_taken_for_a_note(dpci, last):
    write("strata.csv", f"{TABLE}{last}\n")
    assert dpci("inspect", "d.csv", "--method", "joint-priv").refused("strata.csv")


@pytest.mark.parametrize("size", ["Infinity", "about 40", "unknown", "x"])
def test_a_first_stratum_with_a_bad_size_is_not_taken_for_labels(dpci, size):
    write("strata.csv", f"s,N\nd,{size}\n{BODY}")
    assert dpci("inspect", "d.csv", "--method", "joint-priv").refused("not a whole number")


@pytest.mark.parametrize("name", ["All other", "All remaining areas", "National parks", "Rest of all regions"])
def test_a_stratum_whose_name_is_like_a_totals_is_kept(dpci, name):
    write("t.csv", f"s,N\na,100\nb,250\n{name},350\n")
    ran = dpci("inspect", write("e.csv", f"s,y\na,1\nb,0\n{name},1\n"), "--strata", "t.csv")
    assert counts_of(ran)[name] == (350, 1, 1)


def test_a_stratum_that_is_taken_for_a_total_gets_advice_that_works(dpci):
    call = "inspect", write("e.csv", "s,y\na,1\nb,0\nAll Saints,1\n"), "--strata", "t.csv"
    write("t.csv", "s,N\na,100\nb,250\nAll Saints,350\n")
    assert dpci(*call).refused("'All Saints'", "add 1 to its population")
    write("t.csv", "s,N\na,100\nb,250\nAll Saints,351\n")
    assert dpci(*call).status == 0


def test_a_stratum_that_happens_to_be_half_of_all_is_kept(dpci):
    write("strata.csv", "s,N\na,100\nb,250\nc,50\nSummit,400\n")
    assert "Summit" in read_strata(Path("strata.csv"), Settings(), False).columns["s"]
    write("d.csv", "s,y\na,1\nSummit,0\n")
    assert "Summit" in counts_of(dpci("inspect", "d.csv", "--method", "joint-priv"))


@pytest.mark.parametrize("method", ["joint", "joint-priv"])
@pytest.mark.parametrize("rows", ["Utopia,400\n" + BODY, BODY + "Utopia,400\n", "Utopia,400\nUp,350\nDown,50\n" + BODY])
def test_a_sum_of_any_name_that_has_no_rows_is_refused(dpci, rows, method):
    write("strata.csv", "s,N\n" + rows)
    ran = dpci("interval", "d.csv", "--rho", "1", "--method", method)
    assert ran.refused("Utopia", "total")
    assert "joint-priv" not in ran.err


def test_an_empty_stratum_that_is_no_sum_or_is_left_out(dpci):
    call = "inspect", "d.csv", "--method", "joint-priv"
    write("strata.csv", TABLE + "Utopia,401\n")
    assert dpci(*call).status == 0
    write("strata.csv", TABLE + "Utopia,400\n")
    assert counts_of(dpci(*call, "--where", "s != Utopia")) == CLEAN
    write("d.csv", "s,y\na,1\nb,0\n"), write("strata.csv", "s,N\na,10\nb,10\nc,20\n")
    assert "Is it a total?" in dpci(*call).json["warnings"][0]


PARTS = "a,1,99,100\nb,1,249,250\nc,1,49,50\n"
LEVELS = {
    "sexes": "s,Population,,\n,Male,Female,Total\n" + PARTS,
    "repeated": "s,Population,Population,Population\ns,Male,Female,Both sexes\n" + PARTS,
    "centred": "s,,Population,\n,M,F,T\n" + PARTS,
    "years": "s,Population,,\ns,2001,2011,2021\n" + PARTS,
    "three levels": "s,Population,,\n,2023,,\n,Male,Female,Total\n" + PARTS,
    "two totals": "s,Homes,Population,\n,Total,Male,Total\n" + PARTS,
}


@pytest.mark.parametrize("form", ["csv", "titled", "xlsx", "frame"])
@pytest.mark.parametrize("shape", LEVELS)
def test_a_name_over_several_columns_is_refused_with_advice_that_works(shape, form):
    text = LEVELS[shape]
    table = write("t.csv", "Table 1,,,\nSex,Total,,\n\n" * (form == "titled") + text)
    if form == "xlsx":
        frame(text).to_excel(table := Path("t.xlsx"), header=False, index=False)
    elif form == "frame":
        table = pd.read_csv(table)
    with pytest.raises(dpci_cli.InputError, match="several columns") as refusal:
        read_strata(table, Settings(), True)
    name = shlex.split(re.findall(r"--strata-population ('.*?'|\S+)", str(refusal.value))[-1])[0]
    found = read_strata(table, Settings(strata_population=name), True)
    assert (found.columns["s"], list(found.population)) == (["a", "b", "c"], [100, 250, 50])


@pytest.mark.parametrize(
    "said",
    [
        *("(thousands)", "('000)", "000s", "in 1 000", "x1000", "(1,000)", "Thousand persons", "in Tsd.", "millions"),
        *("1000 persons", "en milliers", "miles de personas", "тыс. человек", "千人", "THS_PER"),
    ],
)
@pytest.mark.parametrize("place", ["label", "title", "note", "name", "column"])
def test_a_scale_is_refused(dpci, place, said):
    tables = {
        "label": f's,population\n,"{said}"\n{BODY}',
        "title": f'Residents\n"Unit: {said}"\n{TABLE}',
        "note": f'{TABLE}"Note: {said}"\n',
        "name": f's,"{said}"\n{BODY}',
        "column": "s,population,unit\n" + BODY.replace("\n", f',"{said}"\n'),
    }
    write("strata.csv", tables[place])
    assert dpci("inspect", "d.csv", *["--strata-population", said] * (place == "name")).refused("in full")


@pytest.mark.parametrize(
    "title", ["Thousand Oaks", "Table 17-10-000", "A 1 in 1000 sample", "Sample,1000", "Pay in millions of euros"]
)
def test_a_title_that_states_no_scale(dpci, title):
    write("strata.csv", f"{title}\n\n{TABLE}")
    assert counts_of(dpci("inspect", "d.csv")) == CLEAN


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ('"Date :","2023"\n"Sex :","Total"\n\n"s","2023"\n\n' + BODY, "2023"),
        ("Residents\nUnit,Persons\nYear,2023\n\ns,2023\n" + BODY, "2023"),
        ("Population, by district\n" + TABLE.replace(",", ";"), "population"),
        ('s,"Population \n(persons)"\n' + BODY, "Population (persons)"),
    ],
)
def test_a_named_population(dpci, text, name):
    write("strata.csv", text)
    assert counts_of(dpci("inspect", "d.csv", "--strata-population", name)) == CLEAN


@pytest.mark.parametrize("title", ["Population,", "Population, by district, 2023"])
def test_a_title_above_a_population_of_another_name(dpci, title):
    write("strata.csv", f"{title}\ns,Residents\n{BODY}")
    assert dpci("inspect", "d.csv").refused("--strata-skip", "--strata-population")
    assert counts_of(dpci("inspect", "d.csv", "--strata-population", "Residents")) == CLEAN


def test_a_title_that_passes_for_the_header_is_settled_by_the_flag_that_is_named(dpci):
    write("strata.csv", "Year,2023\ns,2023\n" + BODY)
    call = "inspect", "d.csv", "--strata-population", "2023"
    assert dpci(*call).refused("--strata-skip")
    assert counts_of(dpci(*call, "--strata-skip", "1")) == CLEAN


@pytest.mark.parametrize(
    ("text", "name", "sizes"),
    [
        ("s,N\nS,1\n\nN,2\n3,4\n", None, [1, 2, 4]),
        ("s,2023\na,2023\nb,5\n", "2023", [2023, 5]),
        ("s,N\na,2000\nb,1999\n", None, [2000, 1999]),
        ("Population,2023\ns,N\n1,7\n2,8\n", None, [7, 8]),
    ],
)
def test_a_stratum_is_not_taken_for_a_header_or_a_date(text, name, sizes):
    assert list(read_strata(write("t.csv", text), Settings(strata_population=name), True).population) == sizes


def test_a_numbered_stratum_with_no_size_is_not_a_footnote(dpci):
    write("strata.csv", "s,N\n1 North,5\n2 South,\n")
    assert dpci("inspect", "d.csv", "--method", "joint-priv").refused("empty in row 2")


def test_twin_columns_are_refused_once_they_are_used(dpci):
    write("strata.csv", TABLES["unused twins"])
    assert dpci("inspect", "d.csv", "--where", "`%` == 1").refused("same name")


def test_a_column_that_says_total_throughout_leaves_its_name_to_the_data(dpci):
    write("d.csv", "s,age,sex,year,y\na,30,M,1,1\na,40,F,1,0\nb,50,M,1,1\nc,60,F,1,0\n")
    write("strata.csv", "sex,age,s,N\nT,TOTAL,a,100\nT,TOTAL,b,250\nT,TOTAL,c,50\n")
    assert counts_of(dpci("inspect", "d.csv")) == CLEAN
    assert dpci("inspect", "d.csv", "--where", "sex == M").json["estimate"] == 1
    write("strata.csv", "year,s,N\n2023,a,100\n2023,b,250\n2023,c,50\n")
    assert dpci("inspect", "d.csv").refused("--stratum s")


@pytest.mark.parametrize("ending", ["", "Total,7\n", "Source: the design,\n"])
def test_a_table_of_clusters(ending):
    table = read_strata(write("t.csv", "s,clusters\na,2\nb,5\n" + ending), Settings(), False, with_population=False)
    assert table.columns == {"s": ["a", "b"], "clusters": ["2", "5"]}


def test_the_table_has_its_own_flags(dpci):
    with pd.ExcelWriter("t.xlsx") as book:
        for name, scale in (("old", 2), ("new", 1)):
            sizes = pd.DataFrame({"s": list("abc"), 2023: 1, 2024: [100 * scale, 250, 50]})
            sizes.to_excel(book, sheet_name=name, startrow=2, index=False)
    call = "inspect", "d.csv", "--strata", "t.xlsx"
    assert dpci(*call, "--strata-population", "2024").refused("--strata-sheet")
    assert dpci(*call, "--strata-sheet", "new").refused("--strata-population")
    flags = "--strata-sheet", "new", "--strata-population", "2024"
    assert counts_of(dpci(*call, *flags)) == counts_of(dpci(*call, *flags, "--strata-skip", "2")) == CLEAN


def test_quotes_reaches_a_table_that_needs_it_and_spares_one_that_does_not(dpci):
    for table in ('s,name,N\na,"big,100\nb,x,250\nc,y,50\n', '"s","N"\n"a",100\n"b",250\n"c",50\n'):
        write("strata.csv", table)
        assert counts_of(dpci("inspect", "d.csv", "--quotes", "none")) == CLEAN


def test_a_table_from_a_pipe(dpci):
    out, into = os.pipe()
    os.write(into, TABLES["footnotes"].encode()), os.close(into)
    assert counts_of(dpci("inspect", "d.csv", "--strata", f"/dev/fd/{out}")) == CLEAN
    os.close(out)


def merged(cells):
    with pd.ExcelWriter("t.xlsx") as book:
        frame("zone,s,N\nx,a,100\n,b,250\nz,c,50\n").to_excel(book, header=False, index=False)
        if cells:
            book.sheets["Sheet1"].merge_cells(cells)
    return Path("t.xlsx")


def test_a_merged_cell_covers_each_of_its_strata(dpci):
    assert list(counts_of(dpci("inspect", "d.csv", "--strata", merged("A2:A3"), "--where", "zone == x"))) == ["a", "b"]
    assert dpci("inspect", "d.csv", "--strata", merged("C2:C3")).refused("merged")


def test_mending_a_table_keeps_the_digest_that_ledgers_hold():
    def digest(file, **settings):
        return read_strata(file, Settings(**settings), True).digest()

    assert digest(merged("A2:A3")) == digest(merged(None))
    garbled = write("g.csv", "s,name,N\na,Côte,9\n".encode().decode("cp1252"))
    assert digest(write("t.csv", "s,name,N\na,Côte,9\n"), encoding="cp1252") == digest(garbled)


@pytest.mark.parametrize(
    ("text", "columns", "sizes"),
    [
        ("s,N\na,1\nb,2\n_T,3\n", {"s": ["a", "b", "_T"]}, [1, 2, 3]),
        ("s,N\na,1\nb,2\nYear,2020\n", {"s": ["a", "b", "Year"]}, [1, 2, 2020]),
        ("sex,s,N\nT,a,1\nT,b,2\n", {"sex": ["T", "T"], "s": ["a", "b"]}, [1, 2]),
        ("Year,2020,\n,s,N\n0,a,1\n1,b,2\n", {"s": ["a", "b"]}, [1, 2]),
    ],
)
def test_a_table_that_reads_cell_for_cell_has_the_digest_of_those_cells(text, columns, sizes):
    assert (
        read_strata(write("t.csv", text), Settings(), True).digest()
        == StrataTable("", columns, np.array(sizes)).digest()
    )
