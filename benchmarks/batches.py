"""A batch of 20 one-way tables under 80 replicates, against one of its tables and against DuckDB's sums for all 20."""

import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from benchmarks.scale import arguments
from benchmarks.timing import DPCI, Timed, in_turns, median_seconds, ratio, timed

ROWS, REPLICATES = 1_000_000, 80
GROUPS = {f"g{table}": 2 + table % 9 for table in range(20)}  # each table's column, and its number of groups
_PEER = """
import duckdb, json, sys
duckdb.execute("SET enable_progress_bar = false")
sums = duckdb.execute(sys.argv[1]).fetchnumpy()
print(json.dumps(float(sums["total"][sums["y"] == 1].sum() / sums["total"].sum())))
"""


def make(folder: Path) -> Path:
    path = folder / "batch.parquet"
    if path.exists():
        return path
    folder.mkdir(parents=True, exist_ok=True)
    generator = np.random.default_rng(0)
    weight = np.rint(generator.lognormal(4.5, 0.6, ROWS).clip(1, 1000)).astype(np.int64)
    columns = {"w": weight, "y": generator.binomial(1, 0.093, ROWS)}
    columns |= {name: generator.integers(1, groups + 1, ROWS) for name, groups in GROUPS.items()}
    for number in range(1, REPLICATES + 1):
        factor = np.array([1, 1, 0.29, 1.71])[generator.integers(0, 4, ROWS)]
        columns[f"w{number}"] = np.rint(weight * factor).astype(np.int64)
    pyarrow.parquet.write_table(pa.table(columns), path.with_suffix(".draft"), row_group_size=122_880)
    return path.with_suffix(".draft").rename(path)


def publish(path: Path, tables: int) -> Timed:
    lines = ["rho = 0.1", 'weight-column = "w"', "max-weight = 1000", 'replicates = "w"', 'replicate-type = "sdr"']
    for name, groups in list(GROUPS.items())[-tables:]:
        listed = ",".join(map(str, range(1, groups + 1)))
        lines += ["[[release]]", f'name = "{name}"', f'by = "{name}"', f'groups = "{listed}"']
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        batch = Path(folder, "batch.toml")
        batch.write_text("\n".join(lines))
        return timed([DPCI, "publish", str(batch), "--data", str(path), "--ledger", f"{folder}/ledger.json"])


def peer_query(path: Path) -> str:
    """One pass for all the tables, which is DuckDB's quickest way."""
    sums = "".join(f", sum(w{number})::DOUBLE" for number in range(1, REPLICATES + 1))
    sets = ", ".join(f"({name}, y)" for name in GROUPS)
    quoted = str(path).replace("'", "''")
    return (
        f"SELECT {', '.join(GROUPS)}, y, sum(w)::DOUBLE AS total{sums} FROM '{quoted}' GROUP BY GROUPING SETS ({sets})"
    )


def main() -> None:
    given = arguments(__doc__)
    path = make(given.folder)
    runs = {
        "batch": partial(publish, path, len(GROUPS)),
        "one": partial(publish, path, 1),
        "duckdb": partial(timed, [sys.executable, "-c", _PEER, peer_query(path)]),
    }
    results = in_turns(runs, given.rounds)
    ours = [release["estimate"] for release in json.loads(results["batch"][0].output)["releases"]]
    if not np.allclose(ours, json.loads(results["duckdb"][0].output), atol=0.005):  # far more than the noise
        raise SystemExit("The estimates of dpci and DuckDB differ")
    batch = results["batch"]
    cells = [f"{median_seconds(batch):.2f}", *(f"{ratio(batch, results[peer]):.2f}" for peer in ("one", "duckdb"))]
    cells += [f"{max(run.megabytes for run in results[name]):.0f}" for name in ("batch", "duckdb")]
    print("| Input | Seconds | x one table | x DuckDB | Peak MB | DuckDB's MB |\n|---|" + "--:|" * 5)
    print(f"| 20 tables, 1M rows, 80 replicates | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
