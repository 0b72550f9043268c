"""--layout wide, labels, and the finished sheets of a workbook."""

import csv
import io
from functools import partial
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import dpci_cli
from tests.helpers import write

EXACT = "interval", "d.csv", "--rho", "1e12", "--release-id", "r", "--percent", "--digits", "1"
TWO_WAYS = *EXACT, "--by", "region", "--by", "sex", "--groups", "f,m"
LABELS = '[labels]\nregion = "Area"\ny = "a job"\n[labels.sex]\nsex = "Sex"\nF = "Women"\nm = "=1+1|*x*"\n'
BATCH = """\
data = "d.csv"
rho = 1e12
percent = true
[[release]]
name = "areas"
by = "region"
share = 3
[[release]]
name = "again"
by = "region"
weight = 1
"""


def markdown_rows(ran):
    lines = [line for line in ran.out.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in line[2:-2].split(" | ")] for line in lines[:1] + lines[2:]]


def visible(path):
    return {page.title: page for page in openpyxl.load_workbook(path) if page.sheet_state == "visible"}


def test_the_last_way_runs_across_and_each_figure_keeps_its_place(dpci, tiny):
    long = {tuple(row[:2]): row[2:] for row in markdown_rows(dpci(*TWO_WAYS, "--format", "markdown"))[1:]}
    long["(all)", "(all)"] = long.pop(("listed groups", ""))
    headings, *lines = markdown_rows(dpci(*TWO_WAYS, "--format", "markdown", "--layout", "wide"))
    assert headings == ["region", "f", "m", "(all)"]
    assert [line[0] for line in lines] == ["north", "south", "(all)"]
    for region, *cells in lines:
        for sex, cell in zip(headings[1:], cells, strict=True):
            estimate, _, lower, upper, flags = long[region, sex]
            mark = "\\*" if flags else ""
            assert cell == f"{estimate}{mark} ({lower} to {upper})"


def test_categories_run_across_in_place_of_a_way(dpci, tiny):
    call = *EXACT, "--outcome", "sex", "--categories", "f,m", "--by", "region", "--layout", "wide"
    headings, *lines = markdown_rows(dpci(*call, "--format", "markdown"))
    assert headings == ["region", "f", "m"]
    assert [(line[0], line[1][:4]) for line in lines] == [("overall", "55.6"), ("north", "50.0"), ("south", "66.7")]
    hidden = markdown_rows(dpci(*call, "--format", "markdown", "--suppress"))
    assert hidden[2] == ["north", "suppressed", "suppressed"]


def test_strata_get_a_table_of_their_own_and_a_lone_figure_stays_long(dpci, tiny):
    call = "interval", "d.csv", "--rho", "1e12", "--layout", "wide", "--format", "markdown"
    assert markdown_rows(dpci(*call))[0][1] == "estimate"
    assert [row[0] for row in markdown_rows(dpci(*call, "--by", "region", "--per-stratum"))][-2:] == ["a", "b"]


def test_labels_and_layout_are_no_part_of_the_question(dpci, tiny):
    stored, ledger = dpci(*TWO_WAYS).json, Path("d.ledger.json").read_bytes()
    write("dpci.toml", f'layout = "wide"\ntitle = "Work"\n{LABELS}')
    assert dpci(*TWO_WAYS).json == stored
    assert Path("d.ledger.json").read_bytes() == ledger
    assert "Work. Percentage with a job, by Area and Sex" in dpci(*TWO_WAYS, "--format", "table").out


def test_labels_stay_text_in_every_format(dpci, tiny):
    write("dpci.toml", LABELS)
    assert markdown_rows(dpci(*TWO_WAYS, "--format", "markdown"))[3][:2] == ["north", "=1+1\\|\\*x\\*"]
    last = list(csv.DictReader(io.StringIO(dpci(*TWO_WAYS, "--format", "csv").out)))[-1]
    assert (last["group"], last["label_by"], last["label_group"]) == ("m", "Sex", "'=1+1|*x*")
    dpci(*TWO_WAYS, "--layout", "wide", "--output", "o.xlsx")
    page = visible("o.xlsx")["Estimates"]
    assert (page["B5"].value, page["E5"].value, page["E5"].data_type) == ("Women", "=1+1|*x*", "s")
    assert [cell.value for cell in page[8]][:2] == ["south", 50]


def test_labels_add_up_over_files_and_keywords_and_never_make_two_groups_one(tiny):
    write("dpci.toml", LABELS)
    labels = {"region": {"north": "Same", "south": "Same"}, "INCOME>25": "Better off"}
    dpci_cli.interval("d.csv", rho=1e12, by="region", where="income > 25", labels=labels, output="o.md")
    text = Path("o.md").read_text()
    assert all(words in text for words in ("| Area", "Same (north)", "Same (south)", "where Better off"))


def test_a_word_needs_no_column_but_a_code_does(dpci, tiny):
    write("dpci.toml", '[labels]\nnorth = "The North"\nf = "Women"\n')
    ran = dpci(*TWO_WAYS, "--format", "table")
    assert ("The North" in ran.out, "Women" in ran.out) == (True, False)
    assert '[labels."sex"]' in ran.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('labels = "x"', "table of names"),
        ('[labels]\ny = "Job"\ndigits = 1', "move it above"),
        ('[labels]\na.b.c = "x"', "in quotes"),
        ('[labels]\ny = "Job"\nwhere = "income > 25"', "move it above"),
        ('layout = "tall"', "'wide'"),
    ],
)
def test_bad_labels_spend_nothing(dpci, tiny, text, words):
    write("dpci.toml", text)
    assert dpci("interval", "d.csv", "--rho", "0.1", "--strict").refused(words)
    assert not Path("d.ledger.json").exists()


def test_a_workbook_shows_finished_tables_and_programs_still_find_the_bare_ones(dpci, tiny):
    write("b.toml", BATCH)
    assert dpci("publish", "b.toml", "--output", "o.xlsx").status == 0
    pages = visible("o.xlsx")
    assert list(pages) == ["Contents", "Table 1", "Table 2"]
    assert openpyxl.load_workbook("o.xlsx").active.title == "Contents"
    assert pages["Contents"]["A5"].hyperlink.location == "'Table 2'!A1"
    first_column = [cell.value for cell in pages["Table 2"]["A"]]
    assert first_column[:2] == ["Table 2. Percentage with y, by region (again)", "Percent, with 95% confidence limits"]
    assert first_column[3:7] == ["Region", "All", "north", "south"]
    assert first_column[-1].startswith("Source: release b/again")

    read = partial(pd.read_excel, engine="openpyxl")
    for bare in (read("o.xlsx"), read("o.xlsx", "again")):
        assert list(bare["estimate (%)"]) == pytest.approx([44.44, 50, 33.33], abs=0.01)
    assert "areas: Percentage with y" in read("o.xlsx", "Notes").columns[0]


def test_each_table_of_a_batch_has_its_own_layout_labels_and_title(dpci, tiny, monkeypatch):
    from matplotlib.figure import Figure

    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure))
    write("b.toml", f'title = "Work"\n{BATCH}title = "Jobs"\nlayout = "wide"\nlabels = {{north = "N"}}\n')
    assert dpci("publish", "b.toml", "--output", "o.xlsx", "--plot", "p.svg").status == 0
    book = openpyxl.load_workbook("o.xlsx")
    assert book.sheetnames == ["Contents", "areas", "again"]
    assert [page["A1"].value for page in book] == ["Work", "Table 1. Percentage with y, by region", "Table 2. Jobs"]
    assert (book["areas"]["A6"].value, book["again"]["B5"].value) == ("north", "N")
    headings = [part.texts[0].get_text().partition(" (")[0] for part in drawn[0].subfigs]
    assert headings == ["Percentage with y, by region", "Jobs"]


def test_share_divides_rho_and_weight_is_its_old_name(dpci, tiny):
    write("b.toml", BATCH)
    assert [each["rho"] for each in dpci("publish", "b.toml").json["releases"]] == [7.5e11, 2.5e11]
    write("b.toml", BATCH.replace("share", "weight"))
    assert "stored release" in dpci("publish", "b.toml").err
    write("c.toml", f"{BATCH}share = 1\n")
    assert dpci("publish", "c.toml").refused("'share'", "old name")
