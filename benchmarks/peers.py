"""The non-private peers. Run as `peers.py ENGINE FILE [QUESTION]`; each prints its counts by stratum."""

import json
import sys

_SQL = {
    "plain": "SELECT stratum, count(*), sum(y) FROM '{}' GROUP BY stratum",
    "condition": "SELECT stratum, count(*), count_if(income > 442.12) FROM '{}' GROUP BY stratum",
    "by": "SELECT stratum, count(*), sum(y) FROM '{}' GROUP BY stratum, sex",
}


def decode_only(path: str) -> list[tuple[str, int, int]]:
    """No peer, but a floor: pyarrow decodes the two columns, and nothing is counted."""
    import os
    from concurrent.futures import ThreadPoolExecutor

    import pyarrow.parquet as pq

    metadata = pq.read_metadata(path)

    def decode(group: int) -> None:
        file = pq.ParquetFile(path, metadata=metadata, read_dictionary=["stratum"], pre_buffer=False)
        file.read_row_group(group, ["stratum", "y"], use_threads=False)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(decode, range(metadata.num_row_groups)))
    return []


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
    if engine == "decode":
        return decode_only(path)
    import pandas as pd

    columns = ["stratum", "y"]
    frame = pd.read_parquet(path, columns=columns) if is_parquet else pd.read_csv(path, usecols=columns)
    return list(frame.groupby("stratum")["y"].agg(["size", "sum"]).itertuples(name=None))


if __name__ == "__main__":
    print(json.dumps(count(*sys.argv[1:])))
