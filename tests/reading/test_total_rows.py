"""A total is refused only if no respondent could have given it. Any other that is found is counted, with a warning."""

import random

import pandas as pd
import pytest

import dpci_cli
from benchmarks import respondents
from dpci_cli.reading import memory, text_rows
from tests.helpers import write
from tests.reading.test_label_rows import made

FORMS = ["csv", "frame"]
HEADER = ["name", "y", "w"]
PEOPLE = [[f"p{at}", int(at % 5 < 2), 10.26 + at] for at in range(40)]  # y adds up to 16, and w to 1190.4


def inspected(rows, form="csv", **flags):
    return dpci_cli.inspect(made(rows, form), population=10**5, outcome="y == 1", missing="no", **flags)


def said(rows, form="csv"):
    """What is said of rows that may not be people. All of them must have been counted."""
    found = inspected(rows, form)
    assert found.rows == len(rows) - 1
    return " ".join(warning for warning in found.warnings if "counted as a person" in warning)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "rows",
    [
        [HEADER, *PEOPLE, ["Total", 16, 1190.4]],
        [HEADER, ["All", 16, 1190.4], *PEOPLE],
        [HEADER, *PEOPLE, ["Summe", 16, 1190.4], ["Mittelwert", 0.4, 29.76]],
        [HEADER, *PEOPLE, ["North total", 16, 1190.4], *PEOPLE],
        [["id", "y"], *([at, row[1]] for at, row in enumerate(PEOPLE)), ["Total", 16]],
        [HEADER, *(["All" if at % 3 else "Some", *row[1:]] for at, row in enumerate(PEOPLE)), ["Total", 16, 1190.4]],
    ],
)
def test_a_labelled_row_of_exact_sums_is_refused(rows, form):
    with pytest.raises(dpci_cli.InputError, match="labelled as a total"):
        inspected(rows, form)
    assert inspected(rows, form, skip_below=0).rows == len(rows) - 1


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "rows",
    [
        [HEADER, *PEOPLE, ["Total", "16 said yes", 1190]],
        [HEADER, *PEOPLE, ["Total", 16, ""]],
        [HEADER, *PEOPLE, ["Average", 0.4, 29.76]],
        [HEADER[1:], *(row[1:] for row in PEOPLE), [16, 1190.4]],
        [HEADER, *PEOPLE, ["", "everyone", 1190.4]],
        [["y"], *(row[1:2] for row in PEOPLE), [16]],
        [HEADER, *PEOPLE, ["", 16, ""], ["", 0.4, ""]],
        [["id", "y"], *([at, row[1]] for at, row in enumerate(PEOPLE)), ["Std dev", 0.49]],
        [["id", "y"], *([at, row[1]] for at, row in enumerate(PEOPLE)), ["n=40", ""]],
        [HEADER, *PEOPLE, ["Source: our survey", "", ""]],
        [HEADER, *PEOPLE, ["(a) Provisional", "", ""]],
    ],
)
def test_a_likely_total_or_note_is_counted_with_a_warning(rows, form):
    warning = said(rows, form)
    assert "a total" in warning or "a note" in warning


def firms(seed):
    """Sorted by size, with so long a tail that the last often outweighs all the others."""
    chance = random.Random(seed)
    sizes = sorted(int(chance.paretovariate(0.7)) for _ in range(300))
    rows = [[1000 + at, at % 2, size, size * chance.randint(60, 140)] for at, size in enumerate(sizes)]
    return [["id", "y", "staff", "turnover"], *rows]


def test_sorted_firms_are_not_taken_for_totals():
    files = [firms(seed) for seed in range(20)]
    assert sum(rows[-1][2] > sum(row[2] for row in rows[1:-1]) for rows in files) >= 5
    assert [said(rows) for rows in files] == [""] * 20


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "rows",
    [
        [
            ["rating", "visits", "y"],
            *([("Good", "Poor")[at % 2], at % 2, at % 2] for at in range(12)),
            ["Average", 4, 1],
        ],
        [["heard", "y"], *([("(a) Radio", "(b) Post")[at % 2], at % 2] for at in range(30)), ["(b) Post", ""]],
        [["heard", "y"], *([("(a) Radio", "(b) Post")[at % 2], at % 2] for at in range(30)), ["(c) A friend", ""]],
        [["brand", "litres", "y"], *(["BP", 20 + at, at % 2] for at in range(39)), ["Total", 30, 1]],
        [["days", "y"], *([at % 7, at % 2] for at in range(39)), ["All", 1]],
        [["income", "y"], *([900 + at, at % 2] for at in range(39)), [9999999, 1]],
        [["income", "y"], *([900 + at, at % 2] for at in range(39)), ["Prefer not to say", ""]],
        [["firm", "staff", "sales", "y"], *([at, 10, 1000, at % 2] for at in range(39)), [39, 391, 39010, 1]],
    ],
)
def test_respondents_who_resemble_totals_or_notes_pass_in_silence(rows, form):
    assert said(rows, form) == ""


@pytest.mark.parametrize("form", FORMS)
def test_a_total_under_a_long_file_cannot_be_added_up_and_gets_a_warning(form, monkeypatch):
    monkeypatch.setattr(text_rows, "HEAD_BYTES", 2**9)
    monkeypatch.setattr(text_rows, "TAIL_BYTES", 2**9)
    monkeypatch.setattr(memory, "END_CELLS", 100)
    assert "a total" in said([HEADER, *PEOPLE * 10, ["Total", 160, 11904]], form)
    assert said([HEADER, *PEOPLE * 10, ["Total", 1, 12]], form) == ""


def test_generated_files_of_respondents_are_all_read(tmp_path):
    found = respondents.verdicts(range(150), tmp_path)
    assert set(found) <= {"read", "warned"}
    assert found["warned"] <= 3


@pytest.mark.parametrize("form", ["parquet", "dta", "sav"])
def test_typed_files_are_not_searched(form):
    assert said([HEADER, *PEOPLE, ["Total", 16, 1190.4]], form) == ""


@pytest.mark.parametrize("data", ["d.csv", "parts", "d.xlsx"])
def test_the_warning_is_a_likely_slip(dpci, data):
    frame = pd.DataFrame([*PEOPLE, ["Source: our survey", None, None]], columns=HEADER)
    write("parts/a.csv", frame[:5].to_csv(index=False))
    write("parts/b.csv", frame.to_csv(index=False))
    frame.to_csv("d.csv", index=False)
    frame.to_excel("d.xlsx", index=False)
    flags = data, "--population", "900", "--missing", "no"
    release = "interval", *flags, "--rho", "1", "--ledger", "l.json"

    refused = dpci(*release, "--strict")
    assert refused.refused("looks like a note", "--strict")
    assert "our survey" not in refused.err
    assert dpci("inspect", *flags, "--strict").refused("looks like a note")
    ran = dpci(*release)
    assert (ran.status, "looks like a note" in ran.err, "looks like" in ran.out) == (0, True, False)
    assert dpci(*release, "--strict", "--skip-below", "0").status == 0


def test_a_stratum_called_total_is_refused_only_as_one_row_with_everybodys_population(dpci):
    def ran(last_rows):
        data = write("d.csv", "s,N,y\na,100,1\na,100,0\nb,50,1\nb,50,0\n" + last_rows)
        return dpci("inspect", data, "--stratum", "s", "--population-column", "N")

    assert ran("Total,150,1\n").refused("total row")
    assert "total row" in " ".join(ran("Total,70,1\n").json["warnings"])
    assert "total" not in " ".join(ran("Total,150,1\nTotal,150,0\n").json["warnings"])
