"""The docs' commands run as written, and no command or flag goes undocumented."""

import os
import re
import shlex
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import fields
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from dpci_cli.cli.app import command_line
from dpci_cli.release.result import Category, Part, Release
from sample_data.make_sample import make
from tests.helpers import ROOT, counts_of, write

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BIN = Path(sys.executable).parent
ENVIRONMENT = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}


def blocks(page, *languages):
    found = re.findall(r"(<!-- not run -->\n)?```(\w+)\n(.*?)```", page.read_text(), re.DOTALL)
    return [(language, code) for skipped, language, code in found if language in languages and not skipped]


def plain_calls(code):
    """The arguments of each line, if all are calls of dpci that need nothing of a shell. They then spare a start-up."""
    lines = code.replace("\\\n", " ").splitlines()
    if all(
        line.startswith("dpci ") and not re.search(r"[$`]|[|<>;&*]", re.sub(r'"[^"$`]*"', "", line)) for line in lines
    ):
        return [shlex.split(line, comments=True)[1:] for line in lines]
    return None


def commands(command, name="dpci"):
    yield name, command
    for each, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{name} {each}")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh", "python")], ids=lambda page: page.name)
def test_a_pages_commands_run(dpci, sample, page):
    for language, code in blocks(page, "sh", "python", "toml"):
        if language == "toml":
            write(code.split()[1], code)
            continue
        if language == "sh" and (calls := plain_calls(code)):
            for call in calls:
                ran = dpci(*call)
                assert ran.status == 0, f"{code}\n{ran.err}"
            continue
        runner = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
        done = subprocess.run([*runner, code], env=ENVIRONMENT, capture_output=True, text=True)
        assert done.returncode == 0, f"{code}\n{done.stderr}"


def test_the_cron_recipe_spends_once_a_period(dpci, sample, tmp_path):
    ((_, crontab),) = blocks(ROOT / "docs" / "batches.md", "cron")
    path, line = crontab.replace("/opt/dpci/bin", str(BIN)).replace("/srv/survey", str(tmp_path)).splitlines()
    assert not re.search(r"(?<!\\)%", line), "cron would cut the line here"
    as_cron = ["env", "-i", path, "sh", "-c", line.split(maxsplit=5)[5].replace("\\%", "%")]
    write("monthly.toml", blocks(ROOT / "docs" / "batches.md", "toml")[-1][1])
    write("dpci.toml", 'strata = "data.strata.csv"\nledger = "lfs.ledger.json"\n')
    dpci("budget", "init", "--rho", "0.4", "--waves", "4")
    today = date.today()
    late = subprocess.run(as_cron, cwd="/", capture_output=True, text=True)
    assert (late.returncode, f"lfs-{today:%Y-%m}.parquet" in late.stderr) == (2, True)
    os.rename("data.parquet", f"lfs-{today:%Y-%m}.parquet")
    assert [subprocess.run(as_cron, cwd="/", capture_output=True).returncode for _ in range(2)] == [0, 0]
    (release,) = dpci("budget", "show").json["releases"]
    assert release["wave"] == (today.year - 2026) * 12 + today.month
    assert Path(f"unemployment-{today:%Y-%m}.csv").exists()


def test_the_sql_gives_the_same_counts_as_the_rows(dpci, sample):
    ((_, query),) = blocks(ROOT / "docs" / "files.md", "sql")
    with closing(sqlite3.connect(":memory:")) as warehouse:
        pd.read_csv("data.csv").to_sql("survey", warehouse)
        pd.read_sql(query, warehouse).to_csv("counts.csv", index=False)
    counted = dpci("inspect", "counts.csv", "--counts", "--strata", "data.strata.csv")
    assert counts_of(counted) == counts_of(dpci("inspect", "data.csv"))


def test_every_command_and_flag_is_documented():
    text = (ROOT / "docs" / "commands.md").read_text()
    flags = set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", text))
    for name, command in commands(command_line()):
        assert name in text
        assert name == "dpci budget" or "Example" in command.help
        assert {flag for parameter in command.params for flag in parameter.opts if flag[0] == "-"} - flags == set()


def test_every_field_of_a_release_is_documented():
    _, text = (ROOT / "docs" / "commands.md").read_text().split("\n## Output\n")
    assert [
        each.name for kind in (Release, Part, Category) for each in fields(kind) if f"`{each.name}`" not in text
    ] == []


def test_the_readme_lists_every_page():
    readme, *pages = PAGES
    _, table = readme.read_text().split("## Documentation")
    assert [page.name for page in pages if f"(docs/{page.name})" not in table] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / (target or page.name)
        assert file.exists()
        headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_sample_data_is_what_its_script_makes(tmp_path):
    make(tmp_path)
    for name in ("data.csv", "data.strata.csv", "health.csv", "health.strata.csv"):
        assert Path(name).read_bytes() == (ROOT / "sample_data" / name).read_bytes()
    pd.testing.assert_frame_equal(
        pd.read_parquet("data.parquet"), pd.read_parquet(ROOT / "sample_data" / "data.parquet")
    )
