"""Two surveys in one folder keep their own designs and ledgers."""

from pathlib import Path

import pytest

from dpci_cli.release.budgets import show_budget
from tests.helpers import write

STRATIFIED = "stratum,fpc,works\na,90,1\na,90,0\nb,40,1\nb,40,0\n"
WEIGHTED = "w,y\n" + "3,1\n4,0\n" * 9
SURVEYS = [
    ("lfs", STRATIFIED, "--outcome works", "joint"),
    ("health", WEIGHTED, "--weight-column w --method weighted", "weighted"),
]


@pytest.mark.parametrize("surveys", [SURVEYS, SURVEYS[::-1]])
def test_each_series_keeps_its_design_and_ledger(dpci, surveys):
    for name, rows, flags, _ in surveys:
        write(f"{name}-9.csv", rows), write(f"{name}-10.csv", rows)
        before = {file: file.read_bytes() for file in Path().iterdir()}
        out = dpci("init", f"{name}-9.csv", *flags.split()).out
        places = [out.index(f"dpci {step} {name}") for step in ("budget init", "interval", "inspect", "plan")]
        assert places == sorted(places)
        assert all(file.read_bytes() == content for file, content in before.items())
    for name, _, _, method in surveys:
        assert dpci("init", f"{name}-10.csv").refused("already covers", "--separate")
        assert dpci("interval", f"{name}-10.csv", "--rho", "1").json["method"] == method
        assert show_budget(ledger=f"{name}-9.ledger.json").spent == 1
    assert dpci("interval", "lfs-9.csv", "health-9.csv", "--rho", "1").refused("different")


def test_separate_takes_one_name_out_of_a_series(dpci):
    for name in ("s1.csv", "s2.csv", "s3.csv"):
        write(name, STRATIFIED)
    dpci("init", "s1.csv", "--outcome", "works"), dpci("init", "s2.csv", "--outcome", "works", "--separate")
    dpci("interval", "s2.csv", "--rho", "0.5"), dpci("interval", "s3.csv", "--rho", "1")
    assert [show_budget(name).spent for name in ("s1.csv", "s2.csv")] == [1, 0.5]


def test_init_does_not_leave_spending_behind(dpci):
    write("a.csv", STRATIFIED), write("b.csv", STRATIFIED)
    dpci("init", "a.csv", "--outcome", "works"), dpci("interval", "b.csv", "--rho", "1")
    assert dpci("init", "b.csv").status == 0
    assert (show_budget("b.csv").ledger.name, show_budget("b.csv").spent) == ("a.ledger.json", 1)
