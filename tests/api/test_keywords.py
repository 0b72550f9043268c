import inspect
import os
import pydoc
import subprocess
import sys

import pytest

import dpci_cli
from dpci_cli.api.boundary import in_keywords
from scripts import keywords
from tests.helpers import ROOT, write

PROGRAM = """\
from fractions import Fraction
from pathlib import Path
import dpci_cli

class Frame:
    columns: list[str]

one: dpci_cli.Release = dpci_cli.interval(["a.csv"], rho=0.1, by=["a", "b"], groups={"a": [1, 2], "b": ["x"]})
two: dpci_cli.Preview = dpci_cli.interval(Frame(), rho="1/152", strata=Frame(), ledger=Path("l"), dry_run=True)
dpci_cli.inspect("a.csv", missing="exclude", na_value=[-99, "x"], categories="labels", confidence=95, split=1)  # bad
dpci_cli.inspect("a.csv", missing="exclude", na_value=[-99, "x"], categories="labels", confidence=95)
dpci_cli.compare(one, dpci_cli.publish("b.toml", rho=Fraction(1, 3))["x"], groups=["a", "b"], category=1)
dpci_cli.simulate(strata="s.csv", p=0.1, rho=[0.01, 0.1], method="joint")
dpci_cli.plan("a.csv", p=[0.1, 0.2], margin=0.03)
dpci_cli.interval("a.csv", rhoo=0.1)  # bad
dpci_cli.interval("a.csv", rho=[0.1])  # bad
dpci_cli.interval("a.csv", missing="drop")  # bad
dpci_cli.init_budget("a.csv", cap=1)  # bad
dpci_cli.intervall("a.csv")  # bad
"""


def test_the_keywords_are_those_of_the_flags():
    assert keywords.TARGET.read_text(encoding="utf-8") == keywords.source(), "Run `make keywords`."


def test_mypy_rejects_slips_and_accepts_the_rest():
    pytest.importorskip("mypy")
    write("use.py", PROGRAM)
    # To be quick, it reads only the modules that declare the functions.
    followed = "dpci_cli,dpci_cli.api,dpci_cli.api.*,dpci_cli.release.result,dpci_cli.release.preview"
    followed += ",dpci_cli.output.notebook"
    write("mypy.ini", f"[mypy]\nfollow_imports = skip\n[mypy-{followed}]\nfollow_imports = silent\n")
    command = [sys.executable, "-m", "mypy", "--no-site-packages", "--cache-dir", os.devnull, "use.py"]
    done = subprocess.run(command, env=os.environ | {"MYPYPATH": str(ROOT)}, capture_output=True, text=True)
    rejected = {int(line.split(":")[1]) for line in done.stdout.splitlines() if ": error:" in line}
    assert rejected == {at for at, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# bad")}, done.stdout


def test_help_lists_the_keywords():
    assert {"data", "rho", "max_weight", "dry_run"} <= inspect.signature(dpci_cli.interval).parameters.keys()
    assert "fay: Fay's coefficient." in pydoc.render_doc(dpci_cli.interval)
    assert set(dpci_cli.__all__) <= set(dir(dpci_cli))
    assert all(callable(getattr(dpci_cli, name)) for name in dpci_cli.__all__)


@pytest.mark.parametrize("name", ["interval", "inspect", "publish", "plan", "simulate", "init_budget"])
def test_a_misspelt_keyword_is_refused(tiny, name):
    with pytest.raises(dpci_cli.InputError, match=r"'rhoo'\. Did you mean 'rho'"):
        getattr(dpci_cli, name)("d.csv", rhoo=1)


def test_a_release_loads_no_planning_and_no_pandas(tiny):
    code = "import sys, dpci_cli; r = dpci_cli.interval('d.csv', rho=1); repr(r); r._repr_html_(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert [name for name in loaded if name.startswith(("dpci_cli.planning", "pandas", "typer"))] == []


@pytest.mark.parametrize(
    ("flags", "reworded"),
    [
        ("Use --missing exclude to skip, or --missing no.", 'Use missing="exclude" to skip, or missing="no".'),
        ("A release needs --max-weight, a bound.", "A release needs max_weight=, a bound."),
        ("Give --rho 0.01, or --epsilon 1 --delta 1e-6.", "Give rho=0.01, or epsilon=1, delta=1e-6."),
        ("Give --rho or --epsilon, not both.", "Give rho= or epsilon=, not both."),
        ("If it is meant, add --no-strict.", "If it is meant, add strict=False."),
        ("Name it: --change --earlier-wave N.", "Name it: change=True, earlier_wave=N."),
        ("--exact must be true or false.", "exact= must be true or false."),
        ("If so, add --na-value -99 --na-value 999", "If so, add na_value=[-99, 999]"),
        ("Say: --decimal . or --decimal ,", 'Say: decimal="." or decimal=","'),
        ("Give --ledger a/b.json, or --groups A,B.", 'Give ledger="a/b.json", or groups="A,B".'),
        ("It needs --groups A,B,... since.", 'It needs groups="A,B,..." since.'),
        ("The table's rows (--strata) are the groups' rows.", "The table's rows (strata=) are the groups' rows."),
        ('Use --where "`a --by` is not missing".', 'Use where="`a --by` is not missing".'),
        ("Drop --wave, or run `dpci budget init --change`.", "Drop wave=, or run `dpci budget init --change`."),
        ("Run:\ndpci plan d.csv --sample N\nor --p 0.1", "Run:\ndpci plan d.csv --sample N\nor p=0.1"),
        ("No 'it's --by x' in --by.csv or a--by; --nothing.", "No 'it's --by x' in --by.csv or a--by; --nothing."),
    ],
)
def test_flags_become_keywords(flags, reworded):
    assert in_keywords(flags) == reworded


def test_errors_and_notes_name_keywords_in_python_alone(dpci, tiny, caplog):
    write("d.csv", "stratum,y\na,1\na,\na,0\nb,1\nb,0\n")
    with pytest.raises(dpci_cli.InputError, match='Use missing="exclude"'):
        dpci_cli.interval("d.csv", rho=1)
    assert 'missing="exclude"' in dpci_cli.inspect("d.csv").problems[0]
    assert "--missing exclude" in dpci("interval", "d.csv", "--rho", "1").err
    dpci_cli.interval("d.csv", rho=1, missing="no")
    assert 'method="joint-priv"' in caplog.text
    with pytest.raises(dpci_cli.InputError, match=r"my --by file\.csv"):
        dpci_cli.inspect("my --by file.csv", strata="d.strata.csv")
