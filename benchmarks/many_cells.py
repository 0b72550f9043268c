"""The time of a `weighted` table of 10,000 cells, beside one figure from the same file, as whole processes in turns.

    python -m benchmarks.many_cells [--other CHECKOUT]

With another checkout of dpci, the same table is timed there too.
"""

import argparse
import itertools
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from benchmarks.checkouts import HERE, release
from benchmarks.timing import in_turns, median_seconds

SIDE, CLUSTERS, REPLICATES = 100, 200, 40
DESIGNS = {
    f"{CLUSTERS} clusters": f"--cluster psu --clusters {CLUSTERS}",
    f"{REPLICATES} replicates": "--replicates r --replicate-type brr",
}
_LEVELS = ",".join(map(str, range(SIDE)))
TABLES = {
    "one way": f"--by cell --groups {','.join(map(str, range(SIDE**2)))}",
    "two ways": f"--by a --by b --groups a={_LEVELS} --groups b={_LEVELS}",
}


def write(path: Path, rows: int) -> None:
    generator = np.random.default_rng(0)
    cell, weight = generator.integers(0, SIDE**2, rows), generator.integers(50, 101, rows)
    columns = {"cell": cell, "a": cell // SIDE, "b": cell % SIDE, "psu": generator.integers(0, CLUSTERS, rows)}
    columns |= {"w": weight, "y": generator.binomial(1, 0.3, rows)}
    for number in range(1, REPLICATES + 1):
        columns[f"r{number}"] = 2 * weight * generator.integers(0, 2, rows)
    pyarrow.parquet.write_table(pa.table(columns), path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--other", type=Path, help="the root of another checkout")
    parser.add_argument("--rows", type=int, default=500_000)
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()

    print("| Design | Table | Seconds | One figure's | The other checkout's |\n|---|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cells.parquet"
        write(path, given.rows)
        for design, table in itertools.product(DESIGNS, TABLES):
            alone = f"--weight-column w --max-weight 100 {DESIGNS[design]}".split()
            whole = alone + TABLES[table].split()
            runs = {"table": partial(release, HERE, path, whole), "alone": partial(release, HERE, path, alone)}
            if given.other:
                runs["other"] = partial(release, given.other.resolve(), path, whole)
            seconds = [f"{median_seconds(each):.2f}" for each in in_turns(runs, given.rounds).values()]
            print(f"| {design} | {table} | {' | '.join(seconds)} |", flush=True)


if __name__ == "__main__":
    main()
