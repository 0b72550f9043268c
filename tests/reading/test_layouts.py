"""Rows that are not people are left out where their kind is known, and otherwise refused or warned of."""

import csv
import io
import sys

import pandas as pd
import pytest

import dpci_cli
from dpci_cli.reading import records, text
from tests.helpers import write

ANSWERS = ["Yes", "No", "Yes", "Yes", "No", "No", "No", "Yes", "No", "No"]
ASK = {"population": 500, "outcome": "Q1 == Yes"}
FLAGS = "--population", "500", "--outcome", "Q1 == Yes"


def people(*cells):
    return [[cell.format(at=at + 1, answer=answer) for cell in cells] for at, answer in enumerate(ANSWERS)]


QUALTRICS = [
    ["StartDate", "ResponseId", "Q1"],
    ["Start Date", "Response ID", "Think of last week.\nDid you work, or not, at all?"],
    ['{"ImportId":"startDate","timeZone":"Z"}', '{"ImportId":"_recordId"}', '{"ImportId":"QID1"}'],
]
RESPONSES = people("2025-05-02 08:00:00", "R_x{at}", "{answer}")
PLAIN = [["id", "age", "Q1"], *people("{at}", "3{at}", "{answer}")]
KNOWN = {
    "qualtrics": [*QUALTRICS, *RESPONSES],
    "qualtrics without import IDs": [*QUALTRICS[:2], *RESPONSES],
    "qualtrics joined": [*QUALTRICS, *RESPONSES[:4], *QUALTRICS, *RESPONSES[4:7], *QUALTRICS[1:], *RESPONSES[7:]],
    "qualtrics legacy": [
        ["V1", "V2", "Q1"],
        ["ResponseID", "ResponseSet", "Work?"],
        *people("R_{at}", "A", "{answer}"),
    ],
    "surveymonkey": [
        ["Respondent ID", "Collector ID", "Q1", "Pets", ""],
        ["", "", "Response", "Cat", "Dog"],
        *people("10{at}", "7", "{answer}", "Cat", ""),
    ],
    "hxl": [PLAIN[0], ["", "#respondee +age", "#indicator+work"], *PLAIN[1:]],
    "hxl on other columns": [PLAIN[0], ["#meta+id", "", ""], *PLAIN[1:]],
    "joined": [*PLAIN[:5], PLAIN[0], *PLAIN[5:]],
    "joined with a mark": [*PLAIN[:5], ["\ufeffID", "Age", "q1"], *PLAIN[5:]],
}
NOT_KNOWN = {
    "labels": ([PLAIN[0], ["Number", "Age in years", "Do you work?"], *PLAIN[1:]], "skip_below=1"),
    "units": ([PLAIN[0], ["", "(years)", ""], *PLAIN[1:]], "skip_below=1"),
    "questions": ([["s", "Q1"], ["Your town?", "Do you work?"], *people("A", "{answer}")], "skip_below=1"),
    "translated": ([QUALTRICS[0], ["Startdatum", "Antwort-ID", "Arbeit"], QUALTRICS[2], *RESPONSES], "skip_below=2"),
    "matrix": (
        [["Respondent ID", "Collector ID", "Q1"], ["", "", "2024"], *people("10{at}", "7", "{answer}")],
        "skip_below=1",
    ),
    "total": ([*PLAIN, ["Total", "625", ""]], "total"),
    "total first": ([PLAIN[0], ["Grand total:", "625", ""], *PLAIN[1:]], "total"),
    "subtotal": ([*PLAIN[:3], ["Subtotal", "63", ""], *PLAIN[3:]], "total"),
    "summe": ([["n", "x", "Q1"], *people("p{at}", "2", "{answer}"), ["Summe", "20", ""]], "total"),
    "mean": ([*PLAIN, ["Average", "58.9", ""]], "total"),
    "unnamed total": ([["n", "x", "Q1"], *people("p{at}", "2", "{answer}"), ["", "20", ""]], "total"),
    "source": ([*PLAIN, ["Source: our survey", "", ""]], "note"),
    "reordered": ([*PLAIN[:5], ["id", "Q1", "age"], *PLAIN[5:]], "another order"),
}
REFUSED = {"translated", "total", "total first", "reordered"}  # no respondent could have given these


def saved(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(rows)
    return out.getvalue()


def workbook(rows):
    pd.DataFrame(rows).to_excel("d.xlsx", header=False, index=False)
    return "d.xlsx"


ROADS = {
    "csv": lambda rows: write("d.csv", saved(rows)),
    "utf-16": lambda rows: write("d.tsv", saved(rows, delimiter="\t", quoting=csv.QUOTE_ALL).encode("utf-16")),
    "folder": lambda rows: write("d/part.csv", saved(rows)).parent,
    "workbook": workbook,
    "frame": lambda rows: pd.read_csv(io.StringIO(saved(rows))),
}


def counted(data, **flags):
    found = dpci_cli.inspect(data, **ASK | flags)
    return found.problems, found.rows, found.estimate


@pytest.mark.parametrize("road", ROADS)
@pytest.mark.parametrize("layout", KNOWN)
def test_a_known_layout_reads_rightly(layout, road):
    assert counted(ROADS[road](KNOWN[layout])) == ([], 10, 0.4)


@pytest.mark.parametrize("layout", KNOWN)
@pytest.mark.parametrize("size", [7, 60, 10**6])
def test_a_known_layout_in_any_block_and_on_the_short_cut(layout, size, monkeypatch):
    monkeypatch.setattr(records, "BLOCK_BYTES", size), monkeypatch.setattr(text, "SHORT_CUT_BYTES", 0)
    assert counted(ROADS["csv"](KNOWN[layout])) == ([], 10, 0.4)


@pytest.mark.parametrize("road", ["csv", "workbook", "frame"])
@pytest.mark.parametrize("layout", NOT_KNOWN)
def test_another_row_is_refused_or_warned_of_and_can_be_overruled(layout, road):
    rows, advice = NOT_KNOWN[layout]
    data = ROADS[road](rows)
    if layout in REFUSED:
        with pytest.raises(dpci_cli.InputError, match=advice):
            counted(data)
    else:
        found = dpci_cli.inspect(data, **ASK)
        assert (found.rows, advice in " ".join(found.warnings)) == (len(rows) - 1, True)
    if advice.startswith("skip_below"):
        assert counted(data, skip_below=int(advice[-1])) == ([], 10, 0.4)
    assert counted(data, skip_below=0, missing="no")[1] == len(rows) - 1


@pytest.mark.parametrize(
    "rows",
    [
        [["id", "loss", "Q1"], *people("{at}", "Partial", "{answer}")[:-1], ["10", "Total", "No"]],
        [["loss", "Q1"], *people("Total", "{answer}")],
        [["name", "age", "Q1"], ["Ann", "Refused", "Yes"], *people("p{at}", "3{at}", "{answer}")[1:]],
        [["id", "Cat", "Q1"], *people("{at}", "Cat", "{answer}")],
        [["colour", "tag", "Q1"], *people("#ff000{at}", "#date", "{answer}")],
        [["Respondent ID", "Collector ID", "Q1"], *people("", "", "{answer}")],
        [["Q1", "note"], *people("{answer}", "as in\nQ1,note\nabove")],
    ],
)
def test_people_who_resemble_such_rows_are_counted(rows):
    assert counted(ROADS["csv"](rows), quotes="multiline") == counted(ROADS["frame"](rows)) == ([], 10, 0.4)


def test_a_respondent_cannot_remove_a_row_by_an_answer():
    for answer in ("Response ID", '{"ImportId":"QID1"}', "#adm1+name", "Q1", "Response"):
        for at in (0, 5):
            rows = [*QUALTRICS, *RESPONSES[:at], [*RESPONSES[at][:2], answer], *RESPONSES[at + 1 :]]
            assert counted(ROADS["csv"](rows))[1] == 10


def test_the_far_end_of_a_long_file():
    body = "id,x,Q1\n" + "".join(f"p{at},2,Yes\n" for at in range(40_000))
    assert counted(write("d.csv", body + "\ufeff" + body), population=10**6) == ([], 80_000, 1)
    found = dpci_cli.inspect(write("d.csv", body + "TOTAL,80000,\n"), **ASK | {"population": 10**6})
    assert "looks like a total" in " ".join(found.warnings)


def test_a_file_of_one_column_joined_to_another(dpci):
    assert "repeat of its header" in dpci("inspect", write("d.csv", "y\n1\n0\ny\n1\n"), "--population", "9").err
    assert dpci("inspect", write("d.csv", "y\ny\nn\ny\n"), "--population", "9").json["rows"] == 3


@pytest.mark.parametrize("kind", ["parquet", "stata"])
def test_skip_below_reaches_every_format(dpci, kind):
    frame = ROADS["frame"](KNOWN["qualtrics"])
    frame.to_parquet("d.x", row_group_size=1) if kind == "parquet" else frame.to_stata("d.x")
    assert dpci("inspect", "d.x", *FLAGS, "--skip-below", "2").json["estimate"] == 0.4
    assert dpci("inspect", "d.x", *FLAGS, "--skip-below", "20").refused("fewer rows")


@pytest.mark.parametrize("group", [1, 100])
def test_extra_headers_that_were_converted_to_parquet(dpci, group):
    ROADS["frame"](KNOWN["qualtrics"]).to_parquet("d.parquet", row_group_size=group)
    assert dpci("inspect", "d.parquet", *FLAGS).refused("--skip-below 2")


def test_skip_below_never_drops_a_qualtrics_response(dpci):
    assert dpci("inspect", workbook([*QUALTRICS[:2], *RESPONSES]), *FLAGS, "--skip-below", "2").refused("a response")


def test_a_pipe_init_and_a_release(dpci, monkeypatch):
    content = saved(KNOWN["qualtrics joined"]).encode()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    ran = dpci("inspect", "-", *FLAGS)
    assert (ran.json["rows"], "Qualtrics" in ran.err) == (10, True)
    assert dpci("init", write("d.csv", content), "--stratum", "Q1", "--public-sizes").status == 0
    assert pd.read_csv("d.strata.csv")["sample"].tolist() == [6, 4]
    refused = dpci(
        "interval", write("t/d.csv", saved(NOT_KNOWN["total"][0])), *FLAGS, "--rho", "1", "--ledger", "l.json"
    )
    assert (refused.refused("total"), refused.out) == (True, "")


def test_merged_cells_in_the_data_are_refused_where_needed(dpci):
    with pd.ExcelWriter("d.xlsx") as book:
        pd.DataFrame(PLAIN).to_excel(book, header=False, index=False)
        book.sheets["Sheet1"].merge_cells("B2:B4")
    assert dpci("inspect", "d.xlsx", *FLAGS).json["estimate"] == 0.4
    assert dpci("inspect", "d.xlsx", *FLAGS, "--where", "age > 3").refused("'age'", "merged")
