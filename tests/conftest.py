import gc
import shutil

import pytest
from hypothesis import HealthCheck, settings

from dpci_cli.cli.app import run
from tests.helpers import ROOT, Ran, write

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The collector would otherwise walk every imported module and collected test, over and over."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def dpci(capsys):
    def call(*arguments):
        capsys.readouterr()
        status = run(list(map(str, arguments)))
        return Ran(status, *capsys.readouterr())

    return call


@pytest.fixture
def sample(tmp_path):
    for name in ("data.csv", "data.parquet", "data.strata.csv", "health.csv", "health.strata.csv"):
        shutil.copy(ROOT / "sample_data" / name, tmp_path)


@pytest.fixture
def tiny():
    """d.csv: strata a (2 of 4 positive) and b (1 of 3)."""
    write("d.csv", "stratum,y,sex,income\na,1,f,10\na,1,m,20\na,0,f,30\na,0,m,40\nb,1,f,50\nb,0,m,60\nb,0,f,70\n")
    write("d.strata.csv", "stratum,region,population\na,north,100\nb,south,50\n")
