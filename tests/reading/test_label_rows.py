"""Exports that were reworked or joined have no header counted in silence, and people who resemble one are not lost."""

import pandas as pd
import pyreadstat
import pytest

import dpci_cli
from dpci_cli.reading import text
from tests.reading.test_layouts import KNOWN, ROADS

YES = ["Yes", "No", "Yes", "No", "No"] * 8
RIGHT = [], 40, 0.4
TYPED = ["parquet", "dta", "sav"]
FORMS = ["csv", "frame", *TYPED]
HEADER, LABELS = ["Q1", "Q2"], ["Rauchen Sie", "Alter"]
IMPORTS = ['{"ImportId":"QID1"}', '{"ImportId":"QID2"}']
PEOPLE = [[answer, 20 + at] for at, answer in enumerate(YES)]


def made(rows, form, **added):
    if form == "csv" and not added:
        return ROADS["csv"](rows)
    frame, path = ROADS["frame"](rows).assign(**added), f"d.{form}"
    if form in ("dta", "sav"):
        frame = frame.rename(columns=lambda name: "".join(filter(str.isalnum, name)))
        getattr(pyreadstat, f"write_{form}")(frame, path)
    elif form != "frame":
        getattr(frame, f"to_{form}")(path, index=False)
    return frame if form == "frame" else path


def counted(data, outcome="Q1 == Yes", **flags):
    found = dpci_cli.inspect(data, population=10**5, outcome=outcome, missing="no", **flags)
    return found.problems, found.rows, found.estimate


def refused(data, advice, **flags):
    with pytest.raises(dpci_cli.InputError, match=advice):
        counted(data, **flags)


def warnings_of(data, outcome="Q1 == Yes", **flags):
    found = dpci_cli.inspect(data, population=10**5, outcome=outcome, missing="no", **flags)
    return " ".join(warning for warning in found.warnings if "counted as a person" in warning)


def objection(data, **flags):
    """A refusal or a warning, whichever the evidence calls for."""
    try:
        return warnings_of(data, **flags)
    except dpci_cli.InputError as error:
        return str(error)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("no", ["", "0"])
def test_people_who_tick_every_box_are_never_dropped(form, no):
    rows = [["Bus", "Tram"], *[["Bus", no], ["Bus", "Tram"], [no, "Tram"], [no, "Tram"]] * 5]
    if form in TYPED:
        assert counted(made(rows, form), "Bus == Bus") == ([], 20, 0.5)
    else:  # here a repeated header is left out, so the two must be told apart
        refused(made(rows, form), "skip_below=0", outcome="Bus == Bus")
    assert counted(made(rows, form), "Bus == Bus", skip_below=0) == ([], 20, 0.5)


@pytest.mark.parametrize("form", ["csv", "frame"])
def test_ids_tell_a_header_from_ticked_boxes(form):
    header, rows = ["id", "Bus", "Tram"], [[at, "Bus" * (at % 2), "Tram"] for at in range(20)]
    assert counted(made([header, *rows[:9], header, *rows[9:]], form), "Bus == Bus") == ([], 20, 0.5)


def test_a_hashtag_among_hashtags_is_not_dropped():
    refused(made([["Q1", "tag"], *([each, "#cats"] for each in YES), ["", "#country"]], "csv"), "or a person")


@pytest.mark.parametrize("form", ["csv", "frame"])
@pytest.mark.parametrize("added", [{"w": 1.5}, {"w": range(12), "source": "a.csv"}])
def test_qualtrics_with_added_columns(form, added):
    data = made(KNOWN["qualtrics"], form, **added)
    assert counted(data) == ([], 10, 0.4)
    assert counted(data, "w >= 0") == ([], 10, 1)


SECOND_HEADERS = {
    "import IDs": [HEADER, LABELS, IMPORTS, *PEOPLE],
    "one question": [row[:1] for row in [HEADER, LABELS, IMPORTS, *PEOPLE]],
    "tags": [HEADER, ["#indicator+smoke", "#respondee +age"], *PEOPLE],
    "statements": [HEADER, ["I smoke every day.", "Your gender"], *([a, "MF"[age % 2]] for a, age in PEOPLE)],
    "questions": [["Progress", "Q1"], ["Progress", "Do you smoke?"], *([100, each] for each in YES)],
    "boxes": [["Q1", "Pets", ""], ["Response", "Cats", "Dogs"], *([each, "Cats", "Dogs"] for each in YES)],
    "ratings": [["Respondent ID", "Q1", "Rate"], ["", "Response", 1], *([at, a, 1] for a, at in PEOPLE)],
}


# A typed file is searched only if half of its columns are text, which those of the ratings are not.
@pytest.mark.parametrize(
    ("layout", "form"),
    [(layout, form) for layout in SECOND_HEADERS for form in FORMS if layout != "ratings" or form not in TYPED],
)
def test_a_second_header_beside_a_column_of_numbers(layout, form):
    extra = len(rows := SECOND_HEADERS[layout]) - 41
    for added in ({"wave": 1}, {"w": [1 + at / 8 for at in range(len(rows) - 1)]}):
        data = made(rows, form, **added)
        assert f"skip_below={extra}" in objection(data)
        assert counted(data, skip_below=extra) == RIGHT


@pytest.mark.parametrize("form", ["csv", "frame"])
@pytest.mark.parametrize("seam", [[HEADER], []])
def test_skip_below_on_joined_exports(form, seam):
    rows = [HEADER, LABELS, IMPORTS, *PEOPLE[:20], *seam, LABELS, IMPORTS, *PEOPLE[20:]]
    assert counted(made(rows, form), skip_below=2) == RIGHT


@pytest.mark.parametrize("form", ["csv", "frame"])
def test_skipped_labels_that_come_again_get_a_warning_and_trial_runs_do_not(form):
    joined = made([HEADER, LABELS, *PEOPLE[:20], LABELS, *PEOPLE[20:]], form)
    assert "again further down" in warnings_of(joined, skip_below=1)
    rows = [[answer, "MF"[age % 2]] for answer, age in PEOPLE]
    assert warnings_of(made([HEADER, *rows[:2], *rows], form), skip_below=2) == ""


@pytest.mark.parametrize("form", ["csv", "frame"])
def test_a_changed_header_far_from_the_ends(form, monkeypatch):
    monkeypatch.setattr(text, "SHORT_CUT_BYTES", 0)
    header, rows = ["id", "Q1", "Q2"], [[at, each, "No"] for at, each in enumerate(YES * 10)]
    refused(made([header, *rows, ["id", "Q2", "Q1"], *rows], form), "another order")
    assert "with changes" in warnings_of(made([header, *rows, ["number", "Q1", "Q2"], *rows], form))
    assert warnings_of(made([header, *rows, [7, "Q2", "No"], *rows], form)) == ""


@pytest.mark.parametrize("form", ["csv", "frame"])
def test_a_ranking_of_the_columns_names_is_no_header(form):
    rows = [["Bus", "Tram", "Car"], *[["Tram", "Bus", "Car"], ["Car", "Tram", "Bus"], ["Bus", "Car", "Tram"]] * 6]
    assert warnings_of(made(rows, form), "Bus == Bus") == ""


@pytest.mark.parametrize("form", FORMS)
def test_labels_in_a_join_do_not_vouch_for_each_other(form):
    assert "skip_below=1" in objection(made([HEADER, LABELS, *PEOPLE[:20], HEADER, LABELS, *PEOPLE[20:]], form))


def test_a_title_between_joined_files():
    top = [["Survey export", ""], HEADER[::-1]]
    rows = [row[::-1] for row in PEOPLE]
    assert "a title or a note" in warnings_of(made([*top, *rows[:20], *top, *rows[20:]], "csv"))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "rows",
    [
        [["Y", "N"], *[["Y", "N"], ["N", "Y"]] * 20],
        [["age", "kids", "y"], ["Under 18", "5 or more", 1], *([20 + at, at % 3, at % 2] for at in range(39))],
        [["id", "note", "y"], [0, "Why do you ask?", 0], *([at, "", at % 2] for at in range(1, 40))],
    ],
)
def test_ordinary_files_are_read(form, rows):
    assert counted(made(rows, form), "y") == ([], 40, 0.5)
    assert warnings_of(made(rows, form), "y") == ""


def test_a_header_of_answers_gets_a_warning():
    rows = [[at % 2, at % 5] for at in range(20)]
    assert "repeat of its header" in warnings_of(made([["y", "n"], *rows, ["y", "n"], *rows], "csv"), "y")


@pytest.mark.parametrize(
    ("labels", "bound"),
    [
        (["$10,000", "$20,000", "$30,000", "$40,000"], 20000),
        (["1%", "2 %", "5%", "10%"], 2),
        (["18-24", "25-34", "35-64", "65 or more"], 34),
    ],
)
def test_labels_that_hold_amounts_are_not_silently_compared_by_code(labels, bound):
    frame = pd.DataFrame({"k": [1, 2, 3, 4] * 5})
    pyreadstat.write_dta(frame, "d.dta", variable_value_labels={"k": dict(enumerate(labels, 1))})
    refused("d.dta", "hold amounts", outcome=f"k > {bound}")
    assert counted("d.dta", "k > 2", value_labels="codes") == ([], 20, 0.5)
    assert counted("d.dta", f'k in ("{labels[2]}", "{labels[3]}")') == ([], 20, 0.5)
    assert "-" not in labels[0] or counted("d.dta", "k > 2") == ([], 20, 0.5)


@pytest.mark.parametrize(("unit", "code"), [("tw", 3328), ("tm", 768), ("tq", 256), ("th", 128), ("ty", 2024)])
def test_statas_longer_periods_compare_by_their_first_day(unit, code):
    frame = pd.DataFrame({"m": pd.date_range("2023-01-01", periods=24, freq="MS")})
    frame.to_stata("d.dta", convert_dates={"m": unit}, write_index=False)
    assert counted("d.dta", "m >= 2024-01-01") == counted("d.dta", f"m >= {code}") == ([], 24, 0.5)


def test_delta_encoded_categories_get_advice_that_works():
    frame = pd.DataFrame({"Q1": pd.Categorical(YES)})
    delta = {"use_dictionary": False, "column_encoding": {"Q1": "DELTA_BYTE_ARRAY"}}
    frame.to_parquet("d.parquet", **delta)
    refused("d.parquet", "as plain text")
    frame.astype(str).to_parquet("d.parquet", **delta)
    assert counted("d.parquet") == RIGHT


def test_what_only_resembles_a_dataframe_is_refused():
    frame = pd.DataFrame({"Q1": YES})
    for data in (frame["Q1"], frame.groupby("Q1"), type("Frame", (), {"iloc": 0, "columns": []})()):
        refused(data, "Give a path")
    refused(pytest.importorskip("dask.dataframe").from_pandas(frame, npartitions=2), r"compute\(\)")
