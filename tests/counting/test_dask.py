"""A real Dask cluster on the loopback address, with two worker processes."""

import os
import signal
import socket
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

import dpci_cli
from dpci_cli.counting import dask as dpci_cluster
from tests.helpers import ROOT, write
from tests.privacy.test_unit_neighbours import DESIGNS as UNIT_DESIGNS
from tests.privacy.test_unit_neighbours import FLAGS as UNIT_FLAGS
from tests.privacy.test_unit_neighbours import households, in_files, rounds_of
from tests.privacy.test_weighted_sensitivity import moves

pytestmark = pytest.mark.xdist_group("cluster")
QUESTION = "--outcome", "income > 400", "--missing", "exclude", "--by", "sex", "--groups", "female,male"


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", scheduler_port=0, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def survey():
    frame = pd.read_parquet(ROOT / "sample_data" / "data.parquet")
    strata = pd.read_csv(ROOT / "sample_data" / "data.strata.csv")
    strata.to_csv("strata.csv", index=False)
    frame = frame.merge(strata[["stratum", "population"]])
    frame[:12_000].to_parquet("one.parquet", row_group_size=500)
    frame[12_000:].to_csv("two.csv", index=False)
    return "one.parquet", "two.csv"


@pytest.mark.parametrize("design", [(), ("--stratum", "stratum", "--population-column", "population")])
def test_a_cluster_counts_what_one_machine_counts(dpci, client, survey, design):
    contrasts = "--versus", "male", "--standardise", "income > 200", "--standard", "false=1,true=2"
    call = "inspect", *survey, *QUESTION, *design, *contrasts
    assert dpci(*call, "--scheduler", client.scheduler.address).json == dpci(*call).json


@pytest.mark.parametrize("statistic", ["mean", "p25,p75"])
@pytest.mark.parametrize("design", [(), ("--weight-column", "population", "--max-weight", 30_000, "--trim-weights")])
def test_a_cluster_releases_the_same_amounts(dpci, client, survey, design, statistic):
    amount = "--outcome", "income", "--statistic", statistic, "--bounds", "0,3000", *QUESTION[2:]
    call = "interval", *survey, *amount, *design, "--rho", "1e9", "--ledger", "l.json"
    remote, local = dpci(*call, "--scheduler", client.scheduler.address), dpci(*call)
    for ours, theirs in zip(remote.json["groups"], local.json["groups"], strict=True):
        assert ours["estimate"] == pytest.approx(theirs["estimate"], rel=1e-5)
    assert ("Clamping" in remote.err) == ("Clamping" in local.err) == (statistic == "mean")


def test_noise_and_ledger_stay_with_the_caller(dpci, client, survey):
    released = dpci(
        "interval", *survey, "--rho", "1e9", "--ledger", "l.json", "--scheduler", client.scheduler.address
    ).json
    assert released["estimate"] == pytest.approx(dpci("inspect", *survey).json["estimate"], abs=1e-6)
    assert dpci("budget", "show", "--ledger", "l.json").json["spent"] == 1e9
    assert not any(client.run(lambda: "opendp" in __import__("sys").modules).values())


def test_a_worker_killed_midway_changes_no_count(dpci, client, survey):
    marker = Path("killed").absolute()

    class DiesOnce(WorkerPlugin):
        started = 0

        def transition(self, key, start, finish, **details):
            self.started += finish == "executing"
            if self.started == 4 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)

    client.register_plugin(DiesOnce(), name="dies")
    try:
        found = dpci("inspect", *survey, *QUESTION, "--scheduler", client.scheduler.address).json
    finally:
        client.wait_for_workers(2)
        client.unregister_worker_plugin("dies")
    assert marker.exists()
    assert found == dpci("inspect", *survey, *QUESTION).json


def test_a_workers_refusal_reaches_the_caller(dpci, client, survey):
    write("two.csv", Path("two.csv").read_text() + "S01,1\n")
    assert dpci(
        "interval", *survey, "--rho", "1", "--ledger", "l.json", "--scheduler", client.scheduler.address
    ).refused("fields")


def test_a_scheduler_that_is_down_spends_nothing(dpci, survey, monkeypatch):
    monkeypatch.setattr(dpci_cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as reserved:  # ours, and not listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        ran = dpci("interval", *survey, "--rho", "1", "--ledger", "l.json", "--scheduler", address)
    assert ran.refused("Cannot reach", address)
    assert not Path("l.json").exists()


@pytest.mark.parametrize(
    "design", [{"cluster": "age", "clusters": 70}, {"replicates": "r", "replicate_type": "jk1"}, {}]
)
def test_weights_sum_to_the_same_integers_on_dask(client, monkeypatch, design):
    frame = pd.read_parquet(ROOT / "sample_data" / "data.parquet")[:3000]
    frame["w"] = frame["income"].fillna(0) / 7
    frame["r1"], frame["r2"] = frame["w"] * 0.3, frame["w"] * 1.7
    frame.to_parquet("d.parquet", row_group_size=500)
    asked = []

    class Recorder:
        def add(self, values, squared_sensitivity, rho):
            asked.append(values.tolist())
            return values.astype(float), squared_sensitivity / float(2 * rho)

    monkeypatch.setattr("dpci_cli.privacy.noise.ExactNoise", lambda rho: Recorder())
    flags = {"weight_column": "w", "max_weight": 200, "rho": 1, **design}
    with pytest.raises(dpci_cli.InputError, match="above max_weight="):
        dpci_cli.interval("d.parquet", **flags, scheduler=client.scheduler.address)
    for scheduler in (None, client.scheduler.address):
        dpci_cli.interval("d.parquet", **flags, trim_weights=True, scheduler=scheduler)
    assert asked[: len(asked) // 2] == asked[len(asked) // 2 :] != []


def test_a_likely_slip_that_a_worker_finds_reaches_the_caller(dpci, client):
    pd.DataFrame({"id": [*range(12), "Source: a register"], "y": [*[0, 1] * 6, None]}).to_csv("d.csv", index=False)
    flags = "--population", "900", "--missing", "no", "--rho", "1", "--strict"
    assert dpci("interval", "d.csv", *flags, "--scheduler", client.scheduler.address).refused("a note", "--strict")


@pytest.mark.parametrize("design", UNIT_DESIGNS)
def test_a_unit_spread_over_workers_is_protected_whole(client, monkeypatch, design):
    asked = rounds_of(monkeypatch)

    def release(with_new, unit="id", scheduler=client.scheduler.address):
        files = in_files(households(with_new))
        return asked(dpci_cli.interval, files, **UNIT_FLAGS, **design, unit=unit, scheduler=scheduler)

    found = release(True)
    assert not any(moves(found, release(True, scheduler=None)))
    assert 0.99 < max(moves(found, release(False))) <= 1
    assert min(moves(release(True, unit=None), release(False, unit=None))) > 1, "rows must fail"


def test_rows_are_never_among_the_results_that_a_worker_may_write_to_disk(client, monkeypatch):
    asked = rounds_of(monkeypatch)

    class Watches(WorkerPlugin):
        def setup(self, worker):
            self.worker, worker.spillable = worker, 0

        def transition(self, key, start, finish, **details):
            self.worker.spillable += finish == "memory" and key in self.worker.data

    def spillable(unit):
        client.register_plugin(Watches(), name="watches")
        asked(dpci_cli.interval, files, **UNIT_FLAGS, unit=unit, scheduler=client.scheduler.address)
        client.unregister_worker_plugin("watches")
        return sum(client.run(lambda dask_worker: dask_worker.spillable).values())

    files = in_files(households(with_new=True))
    assert spillable("id") == 0 < spillable(None)
