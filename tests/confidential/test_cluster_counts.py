"""No number of clusters that `init` derives may tell a release's readers who took part."""

import json
from pathlib import Path

import numpy as np
import pytest

from dpci_cli.confidential.cluster_counts import rounded_up
from tests.helpers import write

STRATIFIED, UNSTRATIFIED = ("--stratum", "s"), ()


def survey(folder, clusters, rows, alone=0):
    """Strata a and b, each with this many clusters. Then some people who are a cluster by themselves."""
    lines = [f"{s},{s}{c},40,{row % 2}\n" for s in "ab" for c in range(clusters) for row in range(rows)]
    lines += [f"a,alone{at},40,1\n" for at in range(alone)]
    write(f"{folder}/d.csv", "s,c,w,y\n" + "".join(lines))
    return f"{folder}/d.csv"


def started(dpci, data, strata):
    assert dpci("init", data, "--weight-column", "w", "--cluster", "c", *strata).status == 0
    return dpci("interval", data, "--rho", "0.1", "--strict", "--release-id", "x")


@pytest.mark.parametrize("strata", [STRATIFIED, UNSTRATIFIED])
def test_households_are_rounded_up(dpci, strata):
    public = []
    for alone in range(3):
        release = started(dpci, survey(alone, 112, 2, alone), strata).json
        entries = json.loads(Path(f"{alone}/d.ledger.json").read_text())["entries"]
        public.append((release["df"], entries[-1]["question"]))
    assert public[0] == public[1] == public[2]
    assert public[0][0] == 240 - (2 if strata else 1)


@pytest.mark.parametrize(("strata", "df"), [(STRATIFIED, 4), (UNSTRATIFIED, 5)])
@pytest.mark.parametrize("rows", [3, 40])
def test_a_few_clusters_are_exact_unless_one_person_could_change_them(dpci, strata, df, rows):
    assert started(dpci, survey("plain", 3, rows), strata).json["df"] == df
    refusal = started(dpci, survey("other", 3, rows, alone=1), strata)
    assert refusal.refused("remove the column counted_clusters" if strata else "--clusters N")
    assert dpci("inspect", "other/d.csv").json["clusters"] == 7
    write("public.csv", "s,clusters\na,4\nb,3\n")
    public = ("--strata", "public.csv") if strata else ("--clusters", "7")
    assert dpci("interval", "other/d.csv", "--rho", "0.1", *public).json["df"] == df + 1


def test_many_large_clusters_are_rounded_up_if_one_person_could_change_their_number(dpci):
    assert [started(dpci, survey(alone, 62, 20, alone), STRATIFIED).json["df"] for alone in (1, 2)] == [138, 138]


def test_rounding_is_coarse_but_adds_little():
    counts = np.arange(1, 30_000)
    rounded = rounded_up(counts)
    assert (rounded >= counts).all()
    assert (rounded <= np.maximum(counts + 9, 1.1 * counts)).all()
    assert np.unique(rounded, return_counts=True)[1].min() == 10


EARLIER = {
    STRATIFIED: (
        "# The design. The bound on a weight and the strata with their numbers of clusters must be public knowledge.\n"
        'strata = "d.strata.csv"\nstratum = ["s"]\n'
    ),
    UNSTRATIFIED: (
        "# The design. The bound on a weight and the number of clusters must be public knowledge.\nclusters = {}\n"
    ),
}


def written_earlier(strata, in_a, in_b):
    design = 'method = "weighted"\nweight-column = "w"\ncluster = "c"\nmax-weight = 40\n'
    write("old/dpci.toml", EARLIER[strata].format(in_a + in_b) + design)
    if strata:
        write("old/d.strata.csv", f"s,clusters\na,{in_a}\nb,{in_b}\n")


@pytest.mark.parametrize("strata", [STRATIFIED, UNSTRATIFIED])
def test_exact_counts_from_an_earlier_init_replay_but_make_no_new_release(dpci, strata):
    written_earlier(strata, 113, 112)
    call = "interval", survey("old", 112, 2), "--rho", "0.1"
    stored = dpci(*call, "--release-id", "x").out  # one household fewer than declared
    survey("old", 112, 2, alone=1)
    assert dpci(*call).refused("Round the numbers up")
    assert "Round the numbers up" in dpci("inspect", "old/d.csv").err
    assert dpci(*call, "--release-id", "x").out == stored
    written_earlier(strata, 120, 120)
    assert dpci(*call, "--strict").status == 0


def test_an_exact_table_of_households_is_a_slip_wherever_it_came_from(dpci):
    data = survey("kept", 112, 2, alone=1)
    write("kept/d.strata.csv", "s,clusters\na,113\nb,112\n")
    assert started(dpci, data, STRATIFIED).refused("Round them up")
    assert started(dpci, survey("round", 120, 2), STRATIFIED).status == 0


def test_large_clusters_from_an_earlier_init_are_released_as_before(dpci):
    written_earlier(STRATIFIED, 3, 3)
    call = "interval", survey("old", 3, 40), "--rho", "0.1", "--strict"
    assert dpci(*call).json["df"] == 4
    written_earlier(STRATIFIED, 4, 3), survey("old", 3, 40, alone=1)
    assert dpci(*call).refused("took part")
    assert dpci(*call, "--no-strict").status == 0


def test_init_says_what_else_rests_on_one_person(dpci):
    write("a/d.csv", "w,y\n" + "3,1\n" * 9 + "80,0\n")
    assert "heaviest" in dpci("init", "a/d.csv", "--weight-column", "w", "--method", "weighted").out
    write("b/d.csv", "stratum,fpc,y\nx,50,1\nx,50,0\nz,9,1\n")
    assert "Some strata have one row" in " ".join(dpci("init", "b/d.csv").out.split())
