"""Synthetic census files for the benchmarks: rows in random order, seven columns."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

ROW_GROUP = 2**20  # pyarrow's default


@dataclass(frozen=True)
class Input:
    rows: int
    strata: int
    suffix: str
    quoted: bool = False
    by_duckdb: bool = False  # written again by DuckDB: small row groups, and its own encodings

    def path(self, folder: Path) -> Path:
        parts = [str(self.rows), str(self.strata)]
        if self.quoted:
            parts.append("quoted")
        if self.by_duckdb:
            parts.append("duckdb")
        return folder / f"{'_'.join(parts)}.{self.suffix}"

    def make(self, folder: Path) -> Path:
        """Write the file and its strata table, unless an earlier run did."""
        path = self.path(folder)
        if path.exists():
            return path
        if self.by_duckdb:
            return _rewrite(replace(self, by_duckdb=False).make(folder), path)
        folder.mkdir(parents=True, exist_ok=True)
        names = pa.array([f"state_{number:0{len(str(self.strata))}d}" for number in range(self.strata)])
        sample, draft = np.zeros(self.strata, np.int64), path.with_suffix(".draft")
        writer = None
        for home, table in self._tables(names):
            sample += np.bincount(home, minlength=self.strata)
            writer = writer or self._writer(draft, table.schema)
            writer.write_table(table)
        assert writer is not None
        writer.close()
        population = sample * np.random.default_rng(0).integers(10, 200, self.strata)
        strata = pa.table({"stratum": names, "population": population, "sample": sample})
        pyarrow.csv.write_csv(strata, path.with_suffix(".strata.csv"))
        return draft.rename(path)

    def _writer(self, path: Path, schema: pa.Schema) -> pyarrow.parquet.ParquetWriter | pyarrow.csv.CSVWriter:
        if self.suffix == "parquet":
            return pyarrow.parquet.ParquetWriter(path, schema)
        options = pyarrow.csv.WriteOptions(quoting_style="needed" if self.quoted else "none")
        return pyarrow.csv.CSVWriter(path, schema, write_options=options)

    def _tables(self, names: pa.Array) -> Iterator[tuple[np.ndarray, pa.Table]]:
        generator = np.random.default_rng(self.rows)
        shares = generator.uniform(1, 10, self.strata)
        for start in range(0, self.rows, ROW_GROUP):
            rows = min(ROW_GROUP, self.rows - start)
            home = generator.choice(self.strata, rows, p=shares / shares.sum())
            columns = {
                "id": np.arange(start, start + rows),
                "stratum": names.take(home),
                "age": generator.integers(16, 90, rows),
                "sex": pa.array(["female", "male"]).take(generator.integers(0, 2, rows)),
                "income": np.round(generator.lognormal(6, 0.8, rows), 2),
                "hours": generator.integers(0, 60, rows),
                "y": (generator.random(rows) < 0.093).astype(np.int64),
            }
            yield home, pa.table(columns)


def _rewrite(source: Path, path: Path) -> Path:
    import duckdb  # no other file needs it

    draft = path.with_suffix(".draft")
    duckdb.execute("SET enable_progress_bar = false")
    duckdb.read_parquet(str(source)).write_parquet(str(draft))
    shutil.copy(source.with_suffix(".strata.csv"), path.with_suffix(".strata.csv"))
    return draft.rename(path)
