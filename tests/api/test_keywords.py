import inspect
import os
import pydoc
import subprocess
import sys

import pytest

import dpci_cli
from dpci_cli.spelling import in_python, option, options, typed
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
    ("spell", "as_flags", "as_keywords"),
    [
        (lambda: option("max_weight"), "--max-weight", "max_weight="),
        (lambda: option("missing", "exclude"), "--missing exclude", 'missing="exclude"'),
        (lambda: options(epsilon=1, delta="1e-6"), "--epsilon 1 --delta 1e-6", "epsilon=1, delta=1e-6"),
        (lambda: option("strict", False), "--no-strict", "strict=False"),
        (lambda: options(change=True, earlier_wave="N"), "--change --earlier-wave N", "change=True, earlier_wave=N"),
        (lambda: option("na_value", -99, 999), "--na-value -99 --na-value 999", "na_value=[-99, 999]"),
        (lambda: option("decimal", ","), "--decimal ,", 'decimal=","'),
        (lambda: option("where", '"a --by b"'), '--where "a --by b"', 'where="a --by b"'),
        (lambda: typed("stratum", "AGE GROUP"), "--stratum 'AGE GROUP'", 'stratum="AGE GROUP"'),
    ],
)
def test_an_option_is_spelled_for_its_caller(spell, as_flags, as_keywords):
    with in_python():
        assert spell() == as_keywords
    assert spell() == as_flags


def test_a_default_option_is_spelled_for_each_call_and_not_at_import(dpci, tiny):
    assert dpci("interval", "d.csv", "--rho", "x").refused("--rho must")
    assert dpci("plan", "d.csv", "--p", "0.1", "--rho", "1", "--total-sample", "1").refused("--total-sample must")
    with pytest.raises(dpci_cli.InputError, match="rho= must"):
        dpci_cli.interval("d.csv", rho="x")
    with pytest.raises(dpci_cli.InputError, match="total_sample= must"):
        dpci_cli.plan("d.csv", p=0.1, rho=1, total_sample=1)


def test_an_error_on_a_counting_thread_names_keywords_too(tiny):
    write("d.csv", 'stratum,y,note\na,1,"5 inch\na,0,x\nb,1,x\nb,0,x\n')
    with pytest.raises(dpci_cli.InputError, match='quotes="none"'):
        dpci_cli.interval("d.csv", rho=1)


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
