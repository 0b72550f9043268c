"""The non-private peers. Run as `peers.py ENGINE FILE [QUESTION]`; each prints its counts by stratum."""

import json
import sys

_SQL = {
    "plain": "SELECT stratum, count(*), sum(y) FROM '{}' GROUP BY stratum",
    "condition": "SELECT stratum, count(*), count_if(income > 442.12) FROM '{}' GROUP BY stratum",
    "by": "SELECT stratum, count(*), sum(y) FROM '{}' GROUP BY stratum, sex",
}


def count(engine: str, path: str, question: str = "plain") -> list[tuple[str, int, int]]:
    is_parquet = path.endswith(".parquet")
    if engine == "duckdb":
        import duckdb

        duckdb.execute("SET enable_progress_bar = false")
        return list(duckdb.execute(_SQL[question].format(path.replace("'", "''"))).fetchall())
    if engine == "polars":
        import polars as pl

        scan = pl.scan_parquet(path) if is_parquet else pl.scan_csv(path)
        return list(scan.group_by("stratum").agg(pl.len(), pl.col("y").sum()).collect(engine="streaming").rows())
    import pandas as pd

    columns = ["stratum", "y"]
    frame = pd.read_parquet(path, columns=columns) if is_parquet else pd.read_csv(path, usecols=columns)
    return list(frame.groupby("stratum")["y"].agg(["size", "sum"]).itertuples(name=None))


if __name__ == "__main__":
    print(json.dumps(count(*sys.argv[1:])))
