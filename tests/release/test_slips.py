"""A likely slip is told, asked about on a terminal, and refused under --strict."""

import csv
import io
import json
import os
import pty
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import dpci_cli
from tests.helpers import COMMAND, ROOT, write

pytestmark = pytest.mark.usefixtures("tiny")
LEDGER = Path("d.ledger.json")
CALL = "interval", "d.csv", "--rho", "0.1"
TYPO = "--outcome", "sex == femle"
SLIPS = [
    ({"outcome": "sex == femle"}, "'femle' matches no row"),
    ({"where": "income > 7000"}, "No row meets --where"),
    ({"by": "sex", "groups": "f,m,x"}, "No row is in the group 'x'"),
    ({"by": "sex", "groups": "f"}, "rows fall in no listed group"),
    ({"by": "sex", "groups": "f", "where": "income > 15"}, "rows fall in no listed group"),
    ({"by": "income > 7000"}, "No row is in the group 'true'"),
    ({"by": "region", "groups": "north,south,west"}, "No stratum is in the group 'west'"),
    ({"by": "region", "groups": "north"}, "strata fall in no listed group"),
    ({"rho": "2"}, "only weak protection"),
    ({"rho": "10", "delta": "0.9"}, "almost no protection"),
    ({"confidence": "0.05"}, "Did you mean 0.95?"),
]


def flags_of(options):
    return [item for name, value in options.items() for item in (f"--{name}", value)]


def toml_of(options):
    return "".join(f"{name} = {json.dumps(value)}\n" for name, value in options.items())


@pytest.mark.parametrize(("options", "words"), SLIPS)
def test_strict_refuses_on_every_road_and_otherwise_only_the_operator_is_told(dpci, options, words):
    options = {"rho": "0.1"} | options
    call = "interval", "d.csv", *flags_of(options)
    write("b.toml", f'data = "d.csv"\nstrict = true\n{toml_of(options)}[[release]]\nname = "a"\n')
    refused = [dpci(*call, "--strict"), dpci(*call, "--strict", "--dry-run"), dpci("publish", "b.toml")]
    with pytest.raises(dpci_cli.InputError, match="strict=True"):
        dpci_cli.interval("d.csv", strict=True, **options)
    write("dpci.toml", "strict = true\n")
    refused.append(dpci(*call))
    assert [(ran.refused(words, "--strict"), ran.out) for ran in refused] == [(True, "")] * 4
    assert not LEDGER.exists()

    ran = dpci(*call, "--no-strict")
    assert (ran.status, words in ran.err, words in ran.out + LEDGER.read_text()) == (0, True, False)


@pytest.mark.parametrize(
    "options",
    [
        {"rho": "1", "confidence": "0.5"},
        {"by": "region"},
        {"by": "sex", "groups": "f,m", "where": "income > 15"},
        {"by": "sex", "groups": "f", "where": "sex == f"},
        {"by": "region", "groups": "north", "where": "region == north"},
    ],
)
def test_strict_passes_a_sound_call(dpci, options):
    assert dpci("interval", "d.csv", *flags_of({"rho": "0.1"} | options), "--strict").status == 0


def test_a_slip_known_from_the_request_is_refused_before_the_data_is_read(dpci):
    write("d.csv", b"\0")
    assert dpci(*CALL, "--confidence", "0.05", "--strict").refused("Did you mean 0.95?")


def test_empty_rows_that_might_be_people_are_skipped_only_when_asked(dpci):
    write("one.csv", "y\n1\n\n0\n")
    call = "inspect", "one.csv", "--population", "100", "--missing", "no"
    assert (dpci(*call).status, dpci(*call, "--empty-rows", "skip").json["rows"]) == (2, 2)


def test_a_batch_is_as_weak_as_its_sum(dpci):
    write("b.toml", 'data = "d.csv"\nrho = 2\n[[release]]\nname = "a"\n[[release]]\nname = "b"\n')
    ran = dpci("publish", "b.toml", "--format", "table")
    assert all("only weak protection" in " ".join(text.split()) for text in (ran.out, ran.err))


def test_inspect_warns_of_gaps_in_the_groups_and_strict_makes_them_problems(dpci):
    call = "inspect", "d.csv", "--by", "sex", "--groups", "f"
    assert "no listed group" in dpci(*call).json["warnings"][0]
    assert dpci(*call, "--strict").refused("no listed group")


@pytest.fixture
def typed(monkeypatch):
    def at_a_terminal(answer):
        monkeypatch.setattr(sys, "stdin", io.StringIO(answer))
        for stream in (sys.stdin, sys.stderr):
            monkeypatch.setattr(stream, "isatty", lambda: True)

    return at_a_terminal


@pytest.mark.parametrize(("answer", "status"), [("y\n", 0), ("Yes\n", 0), ("n\n", 2), ("\n", 2), ("", 2)])
def test_a_terminal_is_asked_before_spending(dpci, typed, answer, status):
    typed(answer)
    ran = dpci(*CALL, *TYPO)
    assert ran.err.index("matches no row") < ran.err.index("Spend rho 0.1 and release anyway? [y/N]")
    assert (ran.status, LEDGER.exists(), bool(ran.out)) == (status, status == 0, status == 0)


def test_nobody_is_asked_without_a_slip_or_in_a_dry_run(dpci, typed):
    typed("n\n")
    assert [dpci(*CALL, *flags).status for flags in ([], [*TYPO, "--dry-run"])] == [0, 0]


def test_a_terminal_is_asked_before_the_same_table_is_paid_for_twice(dpci, typed):
    assert dpci(*CALL, "--release-id", "first").status == 0
    assert "same data" not in dpci(*CALL, "--strict", "--dry-run").err, "a script is left alone"
    typed("n\n")
    assert dpci(*CALL, "--output", "o.csv", "--suppress").refused("add --release-id first")
    assert "Wrote o.csv" in dpci(*CALL, "--output", "o.csv", "--confidence", "0.9").err


def test_a_range_of_codes_is_pointed_out_as_one_band(dpci):
    assert "is one band" in dpci(*CALL, "--by", "y", "--groups", "1-2", "--dry-run").err
    assert "is one band" not in dpci(*CALL, "--by", "y", "--groups", "0-17", "--dry-run").err


def test_piped_data_leaves_the_question_to_the_terminal():
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"n\n")
    done = subprocess.run(
        [*COMMAND, "interval", "-", "--strata", "d.strata.csv", "--ledger", LEDGER, "--rho", "0.1", *TYPO],
        input=Path("d.csv").read_bytes(),
        stdout=subprocess.PIPE,
        pass_fds=[terminal],
        preexec_fn=lambda: (os.dup2(0, 99), os.login_tty(terminal), os.dup2(99, 0)),
        timeout=60,
    )
    os.close(terminal)
    shown = os.read(keyboard, 4096)
    os.close(keyboard)
    assert (done.returncode, LEDGER.exists(), b"[y/N]" in shown) == (2, False, True)


@pytest.mark.parametrize(
    ("rho", "words"), [("1", "This protects"), ("2", "only weak protection"), ("10", "almost no protection")]
)
@pytest.mark.parametrize("method", ["joint", "joint-priv"])
def test_the_guarantee_is_worded_to_fit_its_strength(dpci, rho, words, method):
    for call in (["interval", "d.csv", "--rho", rho, "--method", method], ["budget", "show", "d.csv"]):
        text = " ".join(dpci(*call, "--format", "table").out.split())
        assert (words in text, "This protects" in text) == (True, rho == "1")


@pytest.mark.parametrize(
    ("flags", "label", "covers"),
    [
        (["--by", "sex", "--groups", "f,mm"], "listed groups", "listed groups"),
        (["--by", "sex", "--groups", "f,m"], "listed groups", "listed groups"),  # that none is left out is secret
        (["--by", "income > 25"], "listed groups", "listed groups"),
        (["--by", "region", "--groups", "north"], "listed groups", "listed groups"),
        (["--by", "region", "--groups", "north,south"], "overall", "everyone"),
    ],
)
def test_the_top_row_is_called_what_it_is(dpci, flags, label, covers):
    call = *CALL, *flags, "--release-id", "x"
    assert dpci(*call, "--output", "x.json", "--plot", "x.svg").status == 0
    dpci(*CALL, "--output", "other.json")
    assert dpci("compare", "x.json", "other.json").json["first"]["label"] == f"x: {label}"
    assert f"<!-- {label} " in Path("x.svg").read_text()
    for each in (call, ["inspect", "d.csv", *flags]):
        table = dpci(*each, "--format", "table").out
        assert (f"\n{label} " in table, "overall" in table) == (True, label == "overall")
        top, group, *_ = csv.DictReader(io.StringIO(dpci(*each, "--format", "csv").out))
        assert (dpci(*each).json["covers"], top["covers"], group["covers"]) == (covers, covers, "")


def test_a_version_1_release_gets_the_label_too(dpci):
    shutil.copytree(ROOT / "tests" / "fixtures" / "version1", "old")
    question = {"rho": "1", "by": "sex", "groups": "f,m", "where": "age >= 18", "method": "joint-priv"}
    table = dpci("interval", "old/survey.csv", *flags_of(question), "--release-id", "by-sex", "--format", "table").out
    assert ("\nlisted groups " in table, "overall" in table) == (True, False)


@pytest.mark.parametrize(("data", "touched"), [("d.csv", "d.csv"), ("lake", "lake/p/d.csv"), ("link.csv", "link.csv")])
def test_a_replay_says_when_the_data_is_newer(dpci, data, touched):
    write("lake/p/d.csv", Path("d.csv").read_bytes())
    os.symlink("d.csv", "link.csv")
    call = "interval", data, "--rho", "0.1", "--strata", "d.strata.csv", "--ledger", LEDGER, "--release-id", "x"
    first, before = dpci(*call), LEDGER.read_bytes()
    assert dpci(*call, "--strict").out == first.out
    os.utime(touched, (time.time() + 5,) * 2, follow_symlinks=False)
    again = dpci(*call)
    assert (again.out, f"warning: {data} is newer than the stored release 'x'" in again.err) == (first.out, True)
    strict = dpci(*call, "--strict")
    assert (strict.refused("is newer", "--release-id"), strict.out, LEDGER.read_bytes()) == (True, "", before)


def test_a_replay_needs_no_data_even_under_strict(dpci):
    call = *CALL, "--release-id", "x", "--strict"
    first = dpci(*call).json
    os.remove("d.csv")
    assert dpci(*call).json == first
