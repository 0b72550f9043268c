"""A mean and a median against a proportion of the same file, and against DuckDB doing only the same sums."""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from benchmarks.scale import arguments, release
from benchmarks.timing import DPCI, in_turns, median_seconds, ratio, timed

ROWS = 40_000_000
UPPER, BIN = 500_000, 200  # the bound on an income, and the width of most of its bins
_DESIGN = ["--weight-column", "w", "--max-weight", "1000", "--stratum", "stratum", "--cluster", "psu"]
_AMOUNT = ["--outcome", "income", "--bounds", f"0,{UPPER}", "--statistic"]
_CLAMPED = f"least(greatest(income, 0), {UPPER})"
# For each statistic: its flags, and what DuckDB selects beside the stratum and the cluster.
CASES = {
    "proportion": ([], "y, sum(w) AS weight"),
    "mean": ([*_AMOUNT, "mean"], f"sum(w) AS weight, sum(w * {_CLAMPED}) AS total, sum(w * {_CLAMPED} ^ 2)"),
    "median": ([*_AMOUNT, "median"], f"ceil({_CLAMPED} / {BIN})::INT, sum(w) AS weight"),
}
_PEER = """
import duckdb, json, sys
duckdb.execute("SET enable_progress_bar = false")
sums = duckdb.execute(sys.argv[1]).fetchnumpy()
print(json.dumps(float(sums.get("total", sums["weight"]).sum() / sums["weight"].sum())))
"""


def make(folder: Path, size: int) -> Path:
    """600 clusters in 300 strata. About 1 income in 1,000 is above the bound."""
    path = folder / f"amounts_{size}.parquet"
    if path.exists():
        return path
    folder.mkdir(parents=True, exist_ok=True)
    generator, writer = np.random.default_rng(size), None
    for start in range(0, size, 2**20):
        rows = min(2**20, size - start)
        columns = {
            "stratum": generator.integers(1, 301, rows),
            "psu": generator.integers(1, 3, rows),
            "w": np.round(generator.lognormal(4.5, 0.6, rows).clip(1, 1000), 2),
            "y": generator.binomial(1, 0.093, rows),
            "income": np.round(generator.lognormal(10.6, 0.8, rows), 2),
        }
        table = pa.table(columns)
        writer = writer or pyarrow.parquet.ParquetWriter(path.with_suffix(".draft"), table.schema)
        writer.write_table(table)
    assert writer is not None
    writer.close()
    path.with_suffix(".strata.csv").write_text("stratum,clusters\n" + "".join(f"{at},2\n" for at in range(1, 301)))
    return path.with_suffix(".draft").rename(path)


def main() -> None:
    given = arguments(__doc__)
    path = make(given.folder, ROWS * 10 if given.tenfold else ROWS)
    quoted, runs = str(path).replace("'", "''"), {}
    for name, (flags, selected) in CASES.items():
        query = f"SELECT stratum, psu, {selected} FROM '{quoted}' GROUP BY ALL"
        runs[name] = partial(release, path, [*_DESIGN, *flags])
        runs[f"{name} in DuckDB"] = partial(timed, [sys.executable, "-c", _PEER, query])
    results = in_turns(runs, given.rounds)
    ours = json.loads(timed([DPCI, "inspect", str(path), *_DESIGN, *CASES["mean"][0]]).output)["estimate"]
    if abs(ours / json.loads(results["mean in DuckDB"][0].output) - 1) > 1e-9:
        raise SystemExit("The means of dpci and DuckDB differ")

    print("| Statistic | Seconds | x a proportion | DuckDB's seconds | Peak MB | DuckDB's MB |\n|---|" + "--:|" * 5)
    for name in CASES:
        own, peer = results[name], results[f"{name} in DuckDB"]
        times = median_seconds(own), ratio(own, results["proportion"]), median_seconds(peer)
        cells = [
            *(f"{each:.2f}" for each in times),
            *(f"{max(run.megabytes for run in each):.0f}" for each in (own, peer)),
        ]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
