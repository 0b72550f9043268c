"""A `weighted` release against DuckDB doing only the same sums, as whole processes."""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from benchmarks.scale import arguments, release
from benchmarks.timing import DPCI, in_turns, median_seconds, ratio, timed

REPLICATES = 80
_SCATTER = 2_654_435_761  # a prime, so its multiples visit every remainder
_PEER = """
import duckdb, json, sys
duckdb.execute("SET enable_progress_bar = false")
sums = duckdb.execute(sys.argv[1]).fetchnumpy()
print(json.dumps(float(sums["total"][sums["y"] == 1].sum() / sums["total"].sum())))
"""
Columns = dict[str, np.ndarray]


def _clustered(generator: np.random.Generator, start: int, rows: int) -> Columns:
    return {"stratum": generator.integers(1, 301, rows), "psu": generator.integers(1, 3, rows)}


def _households(generator: np.random.Generator, start: int, rows: int) -> Columns:
    return {"household": 2016_000_000_000 + np.arange(start, start + rows) * 2 // 5}


def _shuffled(households: int, generator: np.random.Generator, start: int, rows: int) -> Columns:
    """Every household has two or three rows, far apart in the file, and lies in one of 600 clusters."""
    serial = np.arange(start, start + rows) * _SCATTER % households
    return {"stratum": serial % 300 + 1, "psu": serial // 300 % 2 + 1, "household": 2016_000_000_000 + serial * 7}


def _nothing(generator: np.random.Generator, start: int, rows: int) -> Columns:
    return {}


@dataclass(frozen=True)
class Case:
    name: str
    rows: int
    design: Callable[[np.random.Generator, int, int], Columns]
    keys: str  # what DuckDB groups by, beside the outcome
    flags: str
    max_weight: int = 1000

    @property
    def replicates(self) -> int:
        return REPLICATES * ("--replicates" in self.flags)

    def make(self, folder: Path) -> Path:
        path = folder / f"weighted_{self.rows}_{self.keys.split(',')[0] or self.replicates}.parquet"
        if path.exists():
            return path
        folder.mkdir(parents=True, exist_ok=True)
        generator, writer = np.random.default_rng(self.rows), None
        for start in range(0, self.rows, 2**20):
            rows = min(2**20, self.rows - start)
            weight = generator.lognormal(4.5, 0.6, rows).clip(1, 1000)
            # The ACS has whole weights. The other files have two decimals, and so too many values for a dictionary.
            weight = np.rint(weight).astype(np.int64) if self.replicates else np.round(weight, 2)
            columns = self.design(generator, start, rows) | {"w": weight, "y": generator.binomial(1, 0.093, rows)}
            for number in range(1, self.replicates + 1):
                factor = np.array([1, 1, 0.29, 1.71])[generator.integers(0, 4, rows)]
                columns[f"w{number}"] = np.rint(weight * factor).astype(np.int64)
            table = pa.table(columns)
            writer = writer or pyarrow.parquet.ParquetWriter(path.with_suffix(".draft"), table.schema)
            writer.write_table(table)
        assert writer is not None
        writer.close()
        if "stratum" in self.keys:
            lines = "".join(f"{stratum},2\n" for stratum in range(1, 301))
            path.with_suffix(".strata.csv").write_text(f"stratum,clusters\n{lines}")
        return path.with_suffix(".draft").rename(path)


_CLUSTERS, _SDR = "--stratum stratum --cluster psu", "--replicates w --replicate-type sdr"
_BY_UNIT, _UNITS = "household, stratum, psu, ", f"{_CLUSTERS} --unit household"
CASES = [
    Case("40M rows in 600 clusters", 40_000_000, _clustered, "stratum, psu, ", _CLUSTERS),
    Case("3.3M rows, 80 replicates", 3_300_000, _nothing, "", _SDR),
    Case("2.5M rows in 1M households", 2_500_000, _households, "household, ", "--cluster household --clusters 1000000"),
    Case("10M shuffled rows in 4M units", 10_000_000, partial(_shuffled, 4_000_000), _BY_UNIT, _UNITS, 3000),
]
TENFOLD = [
    Case("400M rows in 600 clusters", 400_000_000, _clustered, "stratum, psu, ", _CLUSTERS),
    Case("33M rows, 80 replicates", 33_000_000, _nothing, "", _SDR),
    Case("100M shuffled rows in 40M units", 100_000_000, partial(_shuffled, 40_000_000), _BY_UNIT, _UNITS, 3000),
]


def measure(case: Case, path: Path, rounds: int) -> str:
    flags = ["--weight-column", "w", "--max-weight", str(case.max_weight), *case.flags.split()]
    sums = "".join(f", sum(w{number})::DOUBLE" for number in range(1, case.replicates + 1))
    quoted = str(path).replace("'", "''")
    query = f"SELECT {case.keys}y, sum(w)::DOUBLE AS total{sums} FROM '{quoted}' GROUP BY {case.keys}y"
    runs = {"dpci": partial(release, path, flags), "duckdb": partial(timed, [sys.executable, "-c", _PEER, query])}
    results = in_turns(runs, rounds)
    ours = json.loads(timed([DPCI, "inspect", str(path), *flags]).output)["estimate"]
    if abs(ours - json.loads(results["duckdb"][0].output)) > 1e-9:
        raise SystemExit(f"{case.name}: the sums of dpci and DuckDB differ")
    cells = [case.name, f"{median_seconds(results['dpci']):.2f}", f"{ratio(results['dpci'], results['duckdb']):.2f}"]
    cells += [f"{max(run.megabytes for run in results[name]):.0f}" for name in results]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    given = arguments(__doc__)
    print("| Input | Seconds | x DuckDB | Peak MB | DuckDB's MB |\n|---|" + "--:|" * 4)
    for case in TENFOLD if given.tenfold else CASES:
        if given.only in case.name:
            print(measure(case, case.make(given.folder), given.rounds), flush=True)


if __name__ == "__main__":
    main()
