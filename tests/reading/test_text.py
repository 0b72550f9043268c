"""Text as people save it: the clean file's result, or a message with the flag that settles it."""

from pathlib import Path

import pytest

from dpci_cli import limits
from dpci_cli.reading import records
from tests.helpers import counts_of, write

DATA = "stratum,y,income\nZürich,1,1200.5\nZürich,0,80\nBern,1,95.25\n"
TABLE = "stratum,population\nZürich,120000\nBern,950\n"
CLEAN = {"Zürich": (120_000, 2, 1), "Bern": (950, 1, 1)}


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "decomposed": lambda text: text.replace("ü", "u\u0308", 1),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last break": str.rstrip,
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "pipes": lambda text: text.replace(",", "|"),
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "title": lambda text: "Labour force survey,,\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n  \n,\n,,\n"),
    "spaces": each_line(lambda line: " " + line.replace(",", " , ") + " "),
    "spaced quotes": each_line(lambda line: '"' + line.replace(",", '", "') + '"'),
    "trailing separator": each_line(lambda line: line + ","),
    "header case": header(str.upper),
    "columns reversed": each_line(lambda line: ",".join(reversed(line.split(",")))),
}


@pytest.fixture(autouse=True)
def clean():
    write("d.csv", DATA), write("strata.csv", TABLE)


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize(("name", "text"), [("d.csv", DATA), ("strata.csv", TABLE)])
def test_a_saving_gives_the_clean_result(dpci, saving, name, text):
    write(name, SAVINGS[saving](text))
    assert counts_of(dpci("inspect", "d.csv")) == CLEAN
    assert counts_of(dpci("inspect", "d.csv", "--outcome", "income > 95.2")) == CLEAN


@pytest.mark.parametrize(
    ("separator", "size", "settled_by"),
    [
        (",", '"120,000"', None),
        (",", "120 000", None),
        (",", "1.2e5", None),
        (",", "119999.99999999", None),
        (";", "120\u00a0000,0", None),
        (";", "120'000", None),
        (";", "120.000,00", None),
        (";", "120.000", ","),
        (",", "120.000", ","),
        ("\t", "120,000", "."),
    ],
)
def test_thousands_separators_in_a_population(dpci, separator, size, settled_by):
    write("strata.csv", TABLE.replace(",", separator).replace("120000", size))
    if settled_by:
        assert dpci("inspect", "d.csv").refused("--decimal")
    assert counts_of(dpci("inspect", "d.csv", *(["--decimal", settled_by] if settled_by else []))) == CLEAN


@pytest.mark.parametrize("copies", [1, 600])  # long columns take the vectorised path
@pytest.mark.parametrize(
    ("separator", "values", "above_100"),
    [
        (",", ["1.234", "500"], 1),
        (",", ['"1,234"', "50"], 1),
        (",", ['"1,234.5"', " 50", "NA", "1e3", "\uff15\uff10\uff10"], 3),
        (";", ["1,234", "0,5"], 0),
        (";", ["1.234", "0.5"], 0),
        (";", ["1.234,5", "7"], 1),
        (";", ["1.234", "7"], None),
        (";", ["1.234", "7,5"], None),
        ("\t", ["1,234", "7.5"], None),
        (",", ["1.234", '"7,5"'], None),
    ],
)
def test_numbers_that_read_two_ways_need_evidence(dpci, separator, values, above_100, copies):
    write("d.csv", f"id{separator}x\n" + "".join(f"1{separator}{value}\n" for value in values) * copies)
    ran = dpci("inspect", "d.csv", "--population", "1e6", "--outcome", "x > 100", "--missing", "no")
    assert ran.refused("--decimal") if above_100 is None else counts_of(ran)[""][2] == above_100 * copies


def test_a_row_is_never_taken_for_the_header(dpci):
    write("d.csv", "id,employed\n1,n\n2,y\n3,y\n")
    assert dpci("interval", "d.csv", "--population", "9", "--rho", "1").refused("no column 'y'")


def test_a_title_that_looks_like_a_header_is_settled_by_skip(dpci):
    write("d.csv", "Survey,of,2026\n" + DATA)
    assert dpci("inspect", "d.csv", "--population", "9").refused("--skip")
    assert counts_of(dpci("inspect", "d.csv", "--skip", "1")) == CLEAN


def test_a_row_with_only_its_outcome_empty_is_not_an_empty_row(dpci):
    write("d.csv", "id,y\n1,1\n2,\n\n3,0\n")
    assert counts_of(dpci("inspect", "d.csv", "--population", "9", "--missing", "no")) == {"": (9, 3, 1)}


def test_a_type_is_never_guessed_from_the_first_rows(dpci):
    write("d.csv", "id,y\n" + "1234567,0\n" * 900_000 + "1,Yes\n1, 1.0\n1,Y\n")
    assert counts_of(dpci("inspect", "d.csv", "--population", "1e7")) == {"": (10**7, 900_003, 3)}


@pytest.mark.parametrize(
    ("ending", "word"),
    [("Bern,1", "(the last)"), ("Bern,1,2,3\n", "row 4 below"), ('Bern,1,"2\n', "quote"), ("\0\0\0", "NUL")],
)
def test_a_cut_off_or_ragged_file_is_refused(dpci, ending, word):
    write("d.csv", DATA + ending)
    assert dpci("interval", "d.csv", "--rho", "1").refused(word)


def test_a_repeated_column_is_refused_only_if_needed(dpci):
    write("d.csv", "y,x,x\n1,1,2\n")
    assert dpci("inspect", "d.csv", "--population", "9").status == 0
    assert dpci("inspect", "d.csv", "--population", "9", "--outcome", "x > 1").refused("2 columns")


@pytest.mark.parametrize("start", ["", DATA, DATA + '"'])
def test_an_endless_line_is_refused_at_the_limit(dpci, start):
    Path("d.csv").write_text(start + "x" * 3 * limits.LINE_BYTES)
    assert dpci("inspect", "d.csv").refused("limit of 4 MiB")


@pytest.mark.parametrize(
    ("limit", "flags"),
    [
        ("STRATA", []),
        ("STRATA", ["--stratum", "stratum", "--population-column", "income"]),
        ("GROUPS", ["--by", "stratum"]),
        ("GROUPS", ["--by", "y", "--groups", "0,1"]),
        ("CELLS", ["--by", "income > 1"]),
        ("ROWS", []),
    ],
)
def test_limits_are_named(dpci, monkeypatch, limit, flags):
    monkeypatch.setattr(limits, limit, 1)
    assert dpci("interval", "d.csv", "--rho", "1", *flags).refused("limit of 1")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_stray_quote_never_swallows_rows_in_silence(dpci, end):
    def rows(closing):
        return end.join(["y,note", '1,"no comment', "1,", "1,", f"0,{closing}", "0,", ""])

    write("d.csv", rows('he said "hi" to me'))
    assert dpci("inspect", "d.csv", "--population", "9").refused("stray quote")
    write("d.csv", rows('a disk of 5"'))  # well-formed CSV either way
    call = "inspect", "d.csv", "--population", "9"
    assert dpci(*call).refused("--quotes multiline", "--quotes none")
    assert [dpci(*call, "--quotes", rule).json["rows"] for rule in ("none", "multiline")] == [5, 2]


@pytest.mark.parametrize(
    "rows",
    [
        '1,a,"b\n0,c,5"\n',
        '1,"a,b\n0,5",c\n',
        '1,a,"\n0,c,"\n',  # ditto marks
        '1,a,"b, c\n\n0,c,5"\n',
        '1,a,"b\r0,c,5"\n',
        '1,a,"b\n0,c,d\nragged\n0,c,d\n0,c,5"\n',
        '1,a,"b\n0,"\nc,d",e\n',  # closed by the quote that opens a real value of two lines
        '1,"a\nb","c\n0,d,5"\n',
        '"1,a,b\n5","c\nd",e\n',
        '1,a,"b\n"\nc",d,e\n',
    ],
)
@pytest.mark.parametrize("block", [5, 1000])
def test_quoted_lines_that_could_be_rows_are_refused(dpci, monkeypatch, rows, block):
    monkeypatch.setattr(records, "BLOCK_BYTES", block)
    write("d.csv", "y,p,q\n1,a,b\n" + rows)
    assert dpci("inspect", "d.csv", "--population", "9").refused("--quotes multiline")


@pytest.mark.parametrize(
    "row",
    [
        '1,a,"two\nlines"',
        '1,"12 High St\nBath, UK",b',
        '1,a,"Dear all,\r\n\r\none, two, three\r\nRegards,"',
        '1,a,"ends with a break\n"',
        '1,"a\nb","say ""c""\nd"',
    ],
)
def test_real_quoted_line_breaks_need_no_flag(dpci, row):
    write("d.csv", "y,p,q\n" + f"{row}\n0,a,b\n" * 2)
    assert counts_of(dpci("inspect", "d.csv", "--population", "9")) == {"": (9, 4, 2)}


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "data", ["y\n1\n\n0\n", "y\n1\n0\n\n", "y\n1\n0\n ", 'y,name\n1,"a\n,\nb"\n,\n\n0,"b"\n', "y\tx\n1\ta\n0\ta\n\t"]
)
def test_an_empty_row_that_may_be_a_person_needs_a_choice(dpci, data, end):
    write("d.csv", data.replace("\n", end))
    call = "inspect", "d.csv", "--population", "9"
    assert dpci(*call).refused("--empty-rows keep", "--empty-rows skip")
    assert dpci(*call, "--empty-rows", "skip").json["rows"] == 2
    assert dpci(*call, "--empty-rows", "keep", "--missing", "no").json["rows"] == 3


def test_a_stratum_given_by_a_folder_does_not_settle_an_empty_row(dpci):
    write("d/stratum=Bern/0.csv", "y\n1\n\n0\n"), write("d/stratum=Zürich/0.csv", "y\n1\n")
    assert dpci("inspect", "d").refused("--empty-rows")


def test_empty_rows_that_cannot_be_people_need_no_flag(dpci):
    write("d.csv", "id,y\n1,1\n\n  \n2,0\n\n")
    assert dpci("inspect", "d.csv", "--population", "9", "--missing", "no").json["rows"] == 2
    write("d.csv", DATA + ",,\n")
    assert counts_of(dpci("inspect", "d.csv", "--outcome", "stratum == Bern or y")) == CLEAN
    write("d.csv", "y\n1\n0\n\n"), write("strata.csv", "N,n\n9,2\n")  # the declared size would show a loss
    assert dpci("inspect", "d.csv", "--method", "joint").json["rows"] == 2


@pytest.mark.parametrize("size", range(1, 8))
def test_where_a_block_ends_changes_no_row(dpci, monkeypatch, size):
    monkeypatch.setattr(records, "BLOCK_BYTES", size)
    write("d.csv", "y\r\n1\r\n0\r\n1\r\n")
    assert dpci("inspect", "d.csv", "--population", "9").json["rows"] == 3
    write("d.csv", 'x,y\na,1\n\ufeff"z",1\nb,1\n')  # a mark in mid-file hides the quotes, wherever it stands
    assert counts_of(dpci("inspect", "d.csv", "--population", "9", "--outcome", """x == '"z"'""")) == {"": (9, 3, 1)}


@pytest.mark.parametrize(
    "lines",
    [
        [f"2021{at:06d}{at % 2}0450" for at in range(30)],
        [f"H{at:06d}0450" if at % 3 else f"P{at:06d}045012" for at in range(30)],
        ["id      y    w", *(f"{at:<8}{at % 2}  4.5" for at in range(30))],
    ],
)
def test_a_fixed_width_file_is_named_as_one(dpci, lines):
    ran = dpci("inspect", write("d.dat", "\n".join(lines) + "\n"), "--population", "900")
    assert ran.refused("fixed-width")
    assert lines[1] not in ran.err


def test_a_column_of_long_codes_is_not_taken_for_fixed_width(dpci):
    data = write("d.csv", "q202100001\n" + "1000000001\n1000000002\n" * 5)
    assert dpci("inspect", data, "--population", "900", "--outcome", "q202100001 == 1000000001").json["estimate"] == 0.5
