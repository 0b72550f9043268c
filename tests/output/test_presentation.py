import csv
import io
import json
import os
import re
import sys
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dpci_cli
from dpci_cli.output.style import Style
from dpci_cli.release.schema import NUMBERS
from dpci_cli.statistics.units import PEOPLE, SHARE
from tests.helpers import write

WEIGHTED = [
    "health.csv",
    "--weight-column",
    "weight",
    "--stratum",
    "stratum",
    "--cluster",
    "psu",
    "--max-weight",
    "900",
]
TABLE = ["--outcome", "health", "--categories", "excellent,good,fair,poor", "--missing", "exclude"]
TABLE += ["--by", "region", "--by", "sex", "--groups", "female,male"]
# 4/9 overall and 1/3 in the south, all flagged in so small a sample.
TINY = "interval", "d.csv", "--rho", "1e12", "--by", "region", "--release-id", "r"


def records(ran):
    return list(csv.DictReader(io.StringIO(ran.out)))


def sheets(path):
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


@given(st.floats(-1, 1), st.integers(0, 8), st.booleans())
def test_limits_round_outward_by_less_than_one_step(value, digits, percent):
    shown = Style(percent, digits).numbers(dict.fromkeys(NUMBERS, value), SHARE)
    value, step = value * (100 if percent else 1), 10**-digits
    assert value - step - 1e-13 <= shown["lower"] <= value + 1e-13
    assert value - 1e-13 <= shown["upper"] <= value + step + 1e-13
    assert abs(shown["estimate"] - value) <= step / 2 + 1e-13


def test_round_numbers_stay_and_totals_are_whole_people():
    assert Style(True, 0).cells(dict.fromkeys(NUMBERS, 0.07), SHARE, 0) == ["7"] * 4
    assert Style().cells(dict.fromkeys(NUMBERS, -1e-9), SHARE, 2) == ["0.00", "0.00", "-0.01", "0.00"]
    assert Style(True, 2).cells(dict.fromkeys(NUMBERS, 1234.4), PEOPLE, 0) == ["1,234", "1,234", "1,234", "1,235"]


def test_a_style_is_stated_and_the_ledger_keeps_the_full_release(dpci, tiny):
    styled = dpci(*TINY, "--percent", "--digits", "1").json
    full = dpci(*TINY).json
    assert styled["presentation"] == {"percent": True, "digits": 1, "suppress": False}
    assert (styled["estimate"], styled["groups"][1]["estimate"]) == (44.4, 33.3)
    assert styled["lower"] <= 100 * full["lower"] < 100 * full["upper"] <= styled["upper"]
    assert json.loads(Path("d.ledger.json").read_text())["entries"][0]["result"] == full
    assert "presentation" not in full
    row = records(dpci(*TINY, "--percent", "--digits", "1", "--format", "csv"))[0]
    assert (row["estimate"], row["unit"]) == ("44.4", "percent")
    returned = dpci_cli.interval("d.csv", rho=1e12, by="region", release_id="r", percent=True, suppress=True)
    assert returned.to_dict() == full


@pytest.mark.parametrize("flags", ["--percent", "--digits 3", "--suppress"])
def test_compare_refuses_styled_json(dpci, tiny, flags):
    write("b.toml", 'data = "d.csv"\nrho = 1\n[[release]]\nname = "y"\nby = "region"\n')
    dpci(*TINY, *flags.split(), "--output", "r.json")
    dpci("publish", "b.toml", *flags.split(), "--output", "b.json")
    assert dpci("compare", "r.json").refused("not the full release", "--release-id")
    assert dpci("compare", "b.json", "--name", "y").refused("not the full release")


@pytest.mark.parametrize("name", ["o.txt", "o.md", "o.csv", "o.json", "o.xlsx"])
def test_suppress_blanks_flagged_figures_and_says_why(dpci, tiny, name):
    def shown(*flags):
        assert dpci(*TINY, "--digits", "3", "--output", name, *flags).status == 0
        return str(sheets(name)) if name == "o.xlsx" else " ".join(Path(name).read_text().split())

    full = dpci(*TINY, "--digits", "3").json
    figures = [str(full[field]) for field in NUMBERS]
    assert all(figure in shown() for figure in figures)
    hidden = shown("--suppress")
    assert not any(figure in hidden for figure in figures)
    assert "the effective sample size is under 30" in hidden


def test_plots_name_the_grouping_and_draw_nothing_suppressed(dpci, tiny, monkeypatch):
    from matplotlib.figure import Figure

    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure.axes[0]))
    call = "interval", "d.csv", "--rho", "1e12", "--by", "income > 25", "--percent", "--plot", "p.svg"
    assert (dpci(*call).status, dpci(*call, "--suppress").status) == (0, 0)
    shown, hidden = drawn
    assert [label.get_text() for label in shown.get_yticklabels()][1:] == ["income > 25: false", "income > 25: true"]
    assert shown.lines[0].get_xdata()[0] == pytest.approx(44.44, abs=0.01)
    assert [len(each.get_offsets()) for each in hidden.collections[1::2]] == [0] * 4
    assert ([text.get_text() for text in hidden.texts], len(hidden.lines)) == (["suppressed"] * 3, 0)


def test_a_table_of_totals_has_a_column_for_each_way(dpci, sample):
    call = "interval", *WEIGHTED, *TABLE, "--rho", "0.1", "--statistic", "total", "--release-id", "t"
    full = dpci(*call, "--plot", "t.svg").json
    poor_men = full["margins"][-1]["categories"][-1]["estimate"]
    assert re.search(rf"\(all\) +male +poor +{poor_men:,.0f} ", dpci(*call, "--format", "table").out)
    last = records(dpci(*call, "--format", "csv"))[-1]
    assert (last["by_region"], last["by_sex"], last["unit"]) == ("(all)", "male", "people")
    assert ",".join(last).startswith(
        "release_id,name,method,neighbours,rho,epsilon,delta,confidence,outcome,where,level,by,group,estimate,se,"
        "lower,upper,flags,"
    )
    dpci(*call, "--output", "t.xlsx")
    book = sheets("t.xlsx")
    assert book["Estimates"][0][:4] == ("region", "sex", "health", "estimate")
    assert book["Estimates"][-1][:4] == ("(all)", "male", "poor", pytest.approx(poor_men))
    assert any("rho = 0.1" in note for (note,) in book["Notes"])


def test_a_workbook_keeps_text_as_text_and_names_its_sheets_safely(dpci, tiny):
    names = ["notes", "a/b:[c]", "x" * 40, "x" * 41]
    each = 'by = "sex"\ngroups = ["=1+1", "#N/A", "007", "\\u0007\\uffff"]\n'
    write("b.toml", 'data = "d.csv"\nrho = 1\n' + "".join(f'[[release]]\nname = "{name}"\n{each}' for name in names))
    for _ in range(2):  # dpci may replace its own workbook
        assert dpci("publish", "b.toml", "--output", "d.xlsx").status == 0
    book = openpyxl.load_workbook("d.xlsx")
    assert book.sheetnames[:5] == ["notes 2", "a b  c", "x" * 31, "x" * 25 + " 2", "Notes"]
    cells = [(cell.value, cell.data_type) for cell in book.worksheets[0]["A"][2:]]
    assert cells == [("=1+1", "s"), ("#N/A", "s"), ("007", "s"), ("\\x07\ufffd", "s")]


def test_bad_output_is_refused_before_anything_is_spent(dpci, tiny, monkeypatch):
    openpyxl.Workbook().save("d.xlsx")
    assert dpci(*TINY, "--output", "d.xlsx").refused("copy of the data")
    assert dpci(*TINY, "--digits", "13").refused("--digits", "0 to 12")
    ours, terminal = os.openpty()
    assert dpci(*TINY, "--format", "xlsx", "--output", os.ttyname(terminal)).refused("terminal")
    os.close(ours), os.close(terminal)
    with monkeypatch.context() as patch:
        patch.setattr(sys.stdout, "isatty", lambda: True)
        assert dpci(*TINY, "--format", "xlsx").refused("--output FILE.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert dpci(*TINY, "--output", "o.xlsx").refused("'excel' extra")
    write("dpci.toml", "digits = 99")
    with pytest.raises(dpci_cli.InputError, match="digits"):
        dpci_cli.interval("d.csv", rho=1)
    assert not Path("d.ledger.json").exists()


@pytest.mark.parametrize(
    "call",
    [
        ["publish", "b.toml"],
        ["inspect", *WEIGHTED, *TABLE, "--statistic", "total"],
        ["budget", "show", "data.csv"],
        ["plan", "--strata", "data.strata.csv", "--p", "0.1", "--rho", "0.01"],
        ["simulate", "--strata", "data.strata.csv", "--p", "0.1", "--rho", "0.01", "--repetitions", "20"],
    ],
    ids=lambda call: call[0],
)
def test_every_command_fits_80_columns_and_writes_markdown_and_workbooks(dpci, sample, call):
    name = "unemployment among those who have reached the age of retirement"
    write("b.toml", f'data = "data.csv"\nrho = 0.001\n[[release]]\nname = "{name}"\nby = "age >= 65"\n')
    dpci("publish", "b.toml")
    assert 40 < max(map(len, dpci(*call, "--format", "table").out.splitlines())) <= 80
    assert "--: |" in dpci(*call, "--format", "markdown").out
    assert dpci(*call, "--output", "o.xlsx").status == 0
    table, *_, notes = sheets("o.xlsx").values()
    assert any(isinstance(cell, float) for row in table for cell in row)
    assert ("CONFIDENTIAL" in notes[0][0]) == (call[0] == "inspect")


@pytest.mark.parametrize("command", [("interval", "--format", "csv"), ("interval", "--format", "markdown"), ("plan",)])
def test_several_conditions_are_shown_as_they_are_meant(dpci, sample, command):
    where = "--where", "income < 200 or income > 600", "--where", "sex == female"
    shown = dpci(command[0], "data.csv", *command[1:], *where, "--rho", "0.1", *["--p", "0.1"] * (len(command) == 1))
    assert "200 or income > 600) and sex == female" in shown.out.replace("\\", "").replace("&gt;", ">")


def test_a_plot_tells_of_letters_that_its_font_lacks(dpci, tiny, caplog):
    write("d.strata.csv", "stratum,region,population\na,東京,100\nb,大阪,50\n")
    assert dpci("interval", "d.csv", "--rho", "0.1", "--by", "region", "--plot", "a.png").status == 0
    assert "shows boxes" in caplog.text
