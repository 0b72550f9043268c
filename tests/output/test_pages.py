import os
import re
import shutil
import subprocess
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from html.parser import HTMLParser
from pathlib import Path

import pytest

from dpci_cli.ledger.accounts import Ledger
from dpci_cli.ledger.file import LedgerFile
from dpci_cli.output.pages import record
from dpci_cli.output.pages.guarantee import Level, digits_down, digits_up, percent_up
from dpci_cli.output.pages.page import make_report
from dpci_cli.planning.batch_plan import forecast_batch
from tests.helpers import ROOT, write

FIXTURES = ROOT / "tests" / "fixtures"
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
MARKUP = "<img src=x onerror=document.write(1)>{{ 7 * 7 }}"
BATCH = f"""
data = "d.csv"
rho = 0.3

[[release]]
name = "{MARKUP}"
weight = 2
by = "sex"
groups = ["f", "m", "<script>"]

[[release]]
name = "people"
statistic = "total"
method = "joint-priv"
"""


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.pieces = [], [], []
        self.feed(re.sub(r"<style>.*?</style>", "", html, flags=re.DOTALL))
        self.text = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.pieces.append(data)

    def lacks(self, *phrases):
        return [phrase for phrase in phrases if phrase not in self.text]


@pytest.fixture
def page(dpci):
    def make(*arguments):
        ran = dpci("report", *arguments, "--output", "page.html")
        assert (ran.status, ran.out) == (0, ""), ran.err
        return Page(Path("page.html").read_text(encoding="utf-8"))

    return make


@pytest.fixture
def batch(tiny):
    write("d.strata.csv", "stratum,population,sample\na,100,4\nb,50,3\n")
    write("b.toml", BATCH)


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.name != "page.html"}


def test_a_proposal_needs_no_data_and_writes_no_ledger(batch, page):
    os.remove("d.csv")
    before = files()
    found = page("b.toml")
    assert files() == before
    row = forecast_batch(Path("b.toml"))[0].rows[-1]
    assert not found.lacks(f"50.00 {100 * row.width:.2f} {100 * row.nonprivate_width:.2f}")
    assert not found.lacks("66.7% 0.2 0.2", "33.3% 0.1 0.2", "All 100% 0.3 0.4", "No cap is set", "Width (points)")
    assert not found.lacks("Protected", "Taken as public", "The number sampled in each stratum", "Assumed:")


def test_a_proposal_agrees_with_what_publishing_then_does(batch, dpci, page):
    dpci("budget", "init", "d.csv", "--rho", "1")
    before = files()
    assert not page("b.toml").lacks("Cost of this batch (rho) 0.4 Already spent 0 Cap 1 Would be left 0.6")
    assert files() == before
    assert dpci("publish", "b.toml").status == 0
    assert not page("d.csv").lacks("Releases 2 Spent (rho) 0.4 Cap 1 Left 0.6")
    assert not page("b.toml").lacks("Cost of this batch (rho) 0 Already spent 0.4", "is already in the ledger")
    over = page("b.toml", "--release-id", "next", "--rho", "0.6")
    assert not over.lacks("Over the cap by 0.2", "would be refused", "rho 0.8 1.2 1", "only weak protection")


def test_a_proposal_for_a_late_wave_meets_every_window_that_holds_it(batch, dpci, page):
    dpci("budget", "init", "d.csv", "--rho", "1", "--waves", "2")
    assert dpci("interval", "d.csv", "--rho", "0.5", "--wave", "2").status == 0
    assert dpci("report", "b.toml").refused("--wave")
    assert not page("b.toml", "--wave", "1").lacks("waves 1 to 2 0.5", "left for wave 1 0.1", "of more than 0.9")
    write("dpci.toml", 'strata = "d.strata.csv"\nledger = "d.ledger.json"\n')
    later = page("b.toml", "--wave", "4", "--data", "not-yet.csv")
    assert not later.lacks("left for wave 4 0.6", "of more than 0.5", "operator's promise")


def test_a_weighted_proposal_says_what_it_cannot_forecast_or_protect(page):
    design = 'data = "w.csv"\nrho = 0.1\nweight-column = "w"\nmax-weight = 9\ndesign-effect = 2\n'
    found = page(write("w.toml", f'{design}[[release]]\nname = "all"\n'))
    assert not found.lacks("No forecast", "Weights are taken as given", "is in the sample", "rho is at most 0.4")
    assert "The number sampled in each stratum" not in found.text


def test_the_larger_risk_leads(tiny, dpci, page):
    dpci("interval", "d.csv", "--method", "joint-priv", "--rho", "0.5")
    found = page("d.csv")
    answer, presence = (Level.at("", "", rho, 1e-6).guess for rho in (Fraction(2), Fraction(1, 2)))
    assert (answer, presence) == ("91.8%", "74.1%")
    leading = ["which of two sets of answers", f"at most {answer} of", "is in the sample", f"at most {presence} of"]
    places = [found.text.index(words) for words in leading]
    assert places == sorted(places)
    assert not found.lacks("0.5 for taking part, or 2 for their answers.", "have only weak protection")
    assert not found.lacks(f"even odds, at most {answer}", f"even odds, at most {presence}")


def test_a_version_1_ledger_shows_its_figures_bounds_and_head(page):
    found = page("--ledger", FIXTURES / "version1" / "survey.ledger.json")
    level = Level.at("", "", Fraction(31, 11), 1e-6)
    assert not found.lacks(
        "Spent (rho) 2.819 Cap 4 Left 1.181",
        "overall 34.19 5.72 23.84 45.94",
        "sex: m wide 36.41",
        "where age >= 18",
        f"5% false alarms, at most {level.powers[-1]}",
        "only weak protection",
        "48252bb678a910b70314e5e06de4f52fc52be4c97d88278f6722593bab8faf5b",
    )


def test_with_waves_the_guarantee_is_that_of_the_fullest_window(page):
    found = page(FIXTURES / "version2" / "survey.ledger.json")
    guess = Level.at("", "", Fraction(7, 10), 1e-6).guess
    assert not found.lacks("Fullest window (rho) 0.7", f"at most {guess} of", "have cost 1.2", "Spending by wave")
    chart = record.record_of(Ledger.open(FIXTURES / "version2" / "survey.ledger.json"), 1e-6)["spending"][0]
    assert [[rho for _, rho in line.points] for line in chart.lines] == [[0.7, 0.7, 0.5], [0.4, 0, 0.5], [1, 1]]


def test_a_ledger_with_no_releases_or_no_cap(tiny, dpci, page):
    dpci("budget", "init", "--ledger", "empty.json", "--rho", "1", "--waves", "3")
    assert not page("--ledger", "empty.json").lacks("Nothing has been released", "At the cap")
    dpci("interval", "d.csv", "--rho", "1e-9", "--by", "sex", "--groups", "f,m")
    dpci("interval", "d.csv", "--rho", "1", "--outcome", "sex", "--categories", "f,m", "--statistic", "total")
    assert not page("d.csv").lacks("No cap is set", "no estimate", "lost", "People Standard error", "Releases 2")


def test_a_long_ledger_lists_every_release_and_plots_the_latest(page, monkeypatch):
    monkeypatch.setattr(record, "MOST_PLOTTED", 30)
    entry = Ledger.open(FIXTURES / "version1" / "survey.ledger.json").releases["all"]
    del entry["hash"]
    days = [f"{datetime(2020, 1, 1, tzinfo=UTC) + timedelta(day):%Y-%m-%dT%H:%M:%SZ}" for day in range(300)]
    LedgerFile(Path("long.json").resolve()).append([entry | {"release_id": day, "time": day} for day in days])
    found = page("long.json")
    assert not found.lacks(f"1. {days[0]}", f"300. {days[-1]}", "latest 10 releases are plotted", "Date (UTC)")
    assert found.tags.count("circle") == 30


@pytest.mark.parametrize("source", ["b.toml", "d.ledger.json"])
def test_the_output_replaces_only_an_earlier_page(batch, dpci, source):
    dpci("publish", "b.toml")
    write("notes.html", "<!doctype html>mine")
    shutil.copy("d.ledger.json", "copy.html")
    for name, target in {"data.html": "d.csv", "table.html": "d.strata.csv", "ledger.html": "d.ledger.json"}.items():
        os.symlink(target, name)
    before = files()
    for name in [*before, "page.pdf"]:
        assert dpci("report", source, "--output", name).refused("--output"), name
    assert files() == before
    write("page.html", make_report("d.csv"))
    assert make_report(source, output="page.html") == Path("page.html").read_text(encoding="utf-8")


def test_bad_calls_name_their_fix(tiny, dpci):
    assert dpci("report").refused("--ledger")
    assert dpci("report", "d.csv").refused("There is no ledger")
    assert dpci("report", "d.csv", "--rho", "1").refused("--rho is for a proposed batch")


def test_bounds_round_against_the_survey():
    assert [percent_up(each) for each in (0.00101, 0.50001, 0.99901, 1)] == ["0.11%", "50.1%", "100%", "100%"]
    assert (digits_up(Fraction(1, 3)), digits_down(Fraction(2, 3))) == ("0.3334", "0.6666")


def test_the_table_in_the_docs_is_the_bound():
    rows = re.findall(r"^\| ([\d.]+) \| (\d.*) \|$", (ROOT / "docs" / "privacy.md").read_text(), re.MULTILINE)
    assert len(rows) > 4
    for rho, printed in rows:
        level = Level.at("", "", Fraction(rho), 1e-6)
        assert printed.split(" | ") == [level.guess, *level.powers[1:], level.epsilon]


def in_browser(html):
    flags = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update"
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    # Without its content policy, so that escaping alone must keep the text inert.
    file = write("shown.html", re.sub(r"<meta http-equiv[^>]*>", "", html)).resolve()
    command = [CHROMIUM, *flags.split(), "--disable-sync", "--disable-quic", *as_root, "--dump-dom"]
    command += [f"--user-data-dir={file.parent / 'profile'}", file.as_uri()]
    return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()


def test_users_text_stays_text_and_nothing_is_fetched(batch, dpci):
    dpci("budget", "init", "d.csv", "--rho", "1", "--reason", f"</table>{MARKUP}\x1b")
    proposal = dpci("report", "b.toml").out
    dpci("publish", "b.toml")
    html = proposal + dpci("report", "d.csv").out
    assert not re.search(r"url\(|@import|https?:", html)
    assert_inert(Page(html))
    if not CHROMIUM:
        pytest.skip("Chromium is not on PATH")
    assert_inert(Page(in_browser(html)))


def assert_inert(found):
    assert not found.lacks("(f, m, <script>)", "sex: <script>", f"1. {MARKUP}", f"</table>{MARKUP}\\x1b")
    assert (found.tags.count("h1"), found.tags.count("figure")) == (2, 5)
    assert {"script", "img", "link", "iframe", "object"}.isdisjoint(found.tags)
    assert all(value[0] == "#" for name, value in found.attributes if name.endswith(("href", "src")))


def test_a_proposal_warns_that_it_shows_sizes_which_the_method_hides(dpci):
    write("d.strata.csv", "stratum,population,sample\na,9000,400\nb,5000,300\n")
    for planned, warned in (("", True), ("sample = 1000\n", False)):
        write("b.toml", f'data = "d.csv"\nrho = 0.1\nmethod = "joint-priv"\n{planned}[[release]]\nname = "a"\n')
        ran = dpci("report", "b.toml", "--output", "b.html")
        assert (ran.status, "gives them away" in ran.err) == (0, warned)
