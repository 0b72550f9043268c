import re

from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from rich.cells import cell_len

from dpci_cli.output.text import Grid, Report

LABELS = st.lists(st.text("ab東-", min_size=1, max_size=45), max_size=4).map(" ".join)


def rendered(*blocks, format="table"):
    return Report({}, [], blocks).render(format).decode()


@given(st.data(), st.integers(1, 6), st.integers(1, 9), st.booleans())
def test_any_table_fits_and_keeps_every_number_whole(data, labels, figures, remarks):
    numbers = st.integers(0, 10**15).map("{:,}".format)
    row = st.tuples(*[LABELS] * labels, *[numbers] * figures, *[LABELS] * remarks)
    rows = data.draw(st.lists(row, min_size=1, max_size=3))
    headers = ["way"] * labels + ["lower limit"] * figures + ["flags"] * remarks
    text = rendered(Grid(headers, rows, frozenset({*range(labels), labels + figures})))
    assert max(map(cell_len, text.splitlines())) <= 80
    assert sorted(re.findall(r"[\d,]+", text)) == sorted(cell for each in rows for cell in each[labels:][:figures])
    assert text.count("東") >= sum(cell.count("東") for each in rows for cell in each)


def test_a_number_in_a_long_label_is_not_split():
    text = rendered(Grid(["", "n"], [["x" * 70 + ">=1234567.891" + "y" * 30, "1"]]))
    assert ("1234567.891" in text, max(map(len, text.splitlines()))) == (True, 80)


def test_a_table_that_fits_is_not_wrapped():
    assert rendered(Grid(["sex", "95% lower"], [["female", "0.5"]])) == (
        "sex     95% lower\n─────────────────\nfemale        0.5\n"
    )


MARKUP = ["*", "_", "`", "|", "\\", "[a](b)", "<b>", "&amp;", "~~", "#", "1.", "-", "+", ">", " ", "a", "!", "---"]


@given(st.lists(st.sampled_from(MARKUP), min_size=1, max_size=8).map("".join).map(str.strip).filter(bool))
def test_markdown_shows_any_text_as_it_was_typed(text):
    source = rendered(text, Grid([text], [[text]]), format="markdown")
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(source)
    inline = [[(child.type, child.content) for child in token.children] for token in tokens if token.type == "inline"]
    assert (tokens[0].type, inline) == ("paragraph_open", [[("text", text)]] * 3)


def test_a_table_in_parts_keeps_its_limits_together():
    text = rendered(Grid(["", "estimate", "se", "lower", "upper"], [["x" * 20, *["1,000,000,000,000"] * 4]]))
    assert [part.split()[:2] for part in text.split("\n\n")] == [["estimate", "se"], ["lower", "upper"]]
