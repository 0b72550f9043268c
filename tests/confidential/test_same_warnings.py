"""`inspect` is where a design is checked, so it must say all that a release would."""

import pytest

from tests.helpers import write

WEIGHTS = "--weight-column w --max-weight 10"
CLUSTERS = "".join(f"{2 + row % 3},{row // 20},{'ab'[row >= 20]},{row % 2}\n" for row in range(80))
CASES = {
    "fay": ("w,y,r1,r2,r3,r4\n" + "2,1,3,1,3,1\n2,0,1,3,1,3\n", f"{WEIGHTS} --replicates r --replicate-type brr"),
    "drawn in": ("w,y,r1,r2,r3,r4\n" + "10,1,22,-2,22,-2\n" * 2, f"{WEIGHTS} --replicates r --replicate-type brr"),
    "single cluster": ("w,c,g,y\n" + CLUSTERS, f"{WEIGHTS} --cluster c --clusters 4 --by g --groups a,b"),
    "degree(s) of freedom": ("w,c,g,y\n" + CLUSTERS, f"{WEIGHTS} --cluster c --clusters 4"),
    "Many declared clusters": ("w,c,g,y\n" + CLUSTERS, f"{WEIGHTS} --cluster c --clusters 40"),
    "may have been scaled": ("w,y\n0.5,1\n1.5,0\n", f"{WEIGHTS} --statistic total"),
    "too low": ("w,y\n5,1\n50,0\n", f"{WEIGHTS} --statistic total --trim-weights"),
    "reveals them": ("y\n1\n0\n", "--population 50"),
    "Wald": ("y\n1\n" + "0\n" * 200, "--population 5000 --method strnz"),
    "varies within a stratum": ("weight,y\n1,1\n2,0\n", "--population 50"),
    "matches no row": ("y\nyes\nno\n", "--population 50 --outcome y==yse"),
    "A smaller rho": ("y\n1\n0\n", "--population 50 --rho 3"),
    "Did you mean 0.95": ("y\n1\n0\n", "--population 50 --confidence 0.05"),
}


def said(ran):
    return {line.partition(": ")[2] for line in ran.err.splitlines() if "Started the ledger" not in line}


@pytest.mark.parametrize("words", CASES)
@pytest.mark.parametrize("source", ["d.csv", "parts"])
def test_inspect_says_all_that_a_release_says(dpci, words, source):
    data, flags = CASES[words]
    for name in ("d.csv", "parts/1.csv"):
        write(name, data)
    write("parts/2.csv", data + data.splitlines()[-1] + "\n")
    call = source, *flags.split(), *([] if "--rho" in flags else ["--rho", "0.5"])
    inspected, released = dpci("inspect", *call), dpci("interval", *call)
    assert (released.status, words in released.err) == (0, True), released.err
    assert said(released) <= said(inspected)


def test_inspect_says_when_the_method_would_refuse(dpci, tiny):
    assert "A release would be refused" in dpci("inspect", "d.csv", "--method", "strnz", "--where", "sex == f").err
