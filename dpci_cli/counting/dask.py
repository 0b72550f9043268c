"""Counts on a Dask cluster, with the same code as on one machine. Tallies come back, and under --unit the rows."""

import logging
import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from dpci_cli.counting.scan import Dataset, Progress, merged
from dpci_cli.counting.tally import Consumer, Job
from dpci_cli.errors import DpciError, InputError, import_extra
from dpci_cli.reading.base import ReadOptions
from dpci_cli.reading.inputs import DataFile
from dpci_cli.spelling import in_python, is_python, option

CONNECT_SECONDS = 5
PARTS = 64  # of one file: enough to balance the load, and to lose little with a worker
Counted = tuple[list[Consumer], list[str], list[str]]  # each job's result, and the notes and slips on the file


def scan_on_dask(address: str, data: Dataset, jobs: Sequence[Job], progress: Progress | None) -> list[Consumer]:
    distributed = import_extra("distributed", "dask", option("scheduler"))
    if any(file.table is not None or not os.path.isfile(file.path) for file in data.files):
        raise InputError(
            f"{option('scheduler')} needs files that the workers can open, not a pipe or a table in memory."
        )
    parts = [part for file in data.files for part in _split(file, data.options)]
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its log repeats what is reported below
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}. "
            f"Start one, correct the address, or drop {option('scheduler')}."
        ) from None
    holds_rows = any(getattr(job, "holds_rows", False) for job in jobs)
    with client, client.as_current():  # an actor finds its client that way
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(f"The Dask scheduler at {address} has no workers. Start some.") from None
        total: list[Consumer] = []
        try:
            # Not pure: a cached tally of an earlier file at the same path must never be reused.
            count = _KeptInMemory if holds_rows else _count
            futures = client.map(
                count,
                parts,
                options=data.options,
                jobs=tuple(jobs),
                for_python=is_python(),
                pure=False,
                actor=holds_rows,
            )
            for done, future in enumerate(distributed.as_completed(futures, loop=client.loop), 1):
                consumers, notes, slips = future.result().counted if holds_rows else future.result()
                future.release()
                total = merged([total, consumers]) if total else consumers
                data.notes += [note for note in notes if note not in data.notes]
                data.slips += [slip for slip in slips if slip not in data.slips]
                if progress:
                    progress(done / len(parts))
        except InputError:
            raise
        except Exception as error:  # a worker's own message may quote the data
            raise DpciError(
                f"Counting on {address} failed ({type(error).__name__}); nothing was spent. "
                "Check that the cluster is up and that its workers have this version of dpci."
            ) from None
    return total


def _split(file: DataFile, options: ReadOptions) -> list[DataFile]:
    file = replace(file, path=Path(os.path.abspath(file.path)))
    with ExitStack() as stack:
        groups = file.open(options, stack).row_groups
    if not groups:
        return [file]
    step = -(-len(groups) // PARTS)
    return [replace(file, row_groups=groups[start : start + step]) for start in range(0, len(groups), step)]


class _KeptInMemory:
    """A worker that is short of memory writes the results of tasks to disk, but never an actor such as this."""

    def __init__(self, file: DataFile, options: ReadOptions, jobs: Sequence[Job], for_python: bool) -> None:
        self._counted = _count(file, options, jobs, for_python)

    @property
    def counted(self) -> Counted:
        return self._counted


def _count(file: DataFile, options: ReadOptions, jobs: Sequence[Job], for_python: bool) -> Counted:
    with in_python(for_python), Dataset([file], options) as data:
        return data.scan(jobs, threads=1), data.notes, data.slips
