"""One pass over the data, on as many threads as there are cores, in bounded memory."""

import contextlib
import itertools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from contextvars import copy_context
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from dpci_cli.conditions.evaluate import Batch
from dpci_cli.counting.tally import Consumer, Job
from dpci_cli.errors import InputError
from dpci_cli.reading.base import Reader, ReadOptions, Task, find_column, no_such_column
from dpci_cli.reading.column import Column
from dpci_cli.reading.detect import STANDARD_INPUT
from dpci_cli.reading.inputs import DataFile

MOST_THREADS = 8
GLANCE_ROWS = 1000
KEPT_BYTES = 30 * 2**20  # just under the largest block that glibc will keep
Progress = Callable[[float], None]  # called now and then with the share done


class Dataset:
    """The inputs, with the first one open so that its columns are known before the pass."""

    def __init__(self, files: Sequence[DataFile], options: ReadOptions) -> None:
        self.files, self.options = files, options
        self.notes: list[str] = []
        self.slips: list[str] = []  # likely slips that the pass found in the files, whatever the question
        self._remarks: list[tuple[list[str], list[str]]] = []  # each reader's notes and slips, which its tasks add to
        self._stack = ExitStack()
        self._done = 0.0

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.first = self.files[0].open(self.options, stack)
            self._stack = stack.pop_all()
        self.columns = [
            *self.first.columns,
            *(name for name in self.files[0].partition if name not in self.first.columns),
        ]
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def has(self, name: str) -> bool:
        return find_column(name, self.columns, self.first.name) is not None

    def check(self, jobs: Sequence[Job]) -> None:
        """Name every needed column that the first input lacks."""
        _Layout.of(self.first, self.files[0], jobs)

    def scan(self, jobs: Sequence[Job], progress: Progress | None = None, threads: int | None = None) -> list[Consumer]:
        """What each job makes of all the rows."""
        # Freeing one large block teaches glibc to keep freed memory, so batches stop faulting their pages in anew.
        np.empty(KEPT_BYTES, np.uint8)
        work, lock = self._work(jobs), threading.Lock()
        results: list[list[Consumer]] = []
        errors: list[BaseException] = []

        def run() -> None:
            try:
                consumers = [job.start() for job in jobs]
                while not errors:
                    with lock:
                        task, layout = next(work, (None, None))
                    if task is None or layout is None:
                        break
                    for arrays in task():
                        if arrays.num_rows and not errors:
                            batch = layout.batch(arrays)
                            for consumer in consumers:
                                consumer.add(batch, arrays.num_rows)
                            del batch, arrays  # or two batches a thread would be held at once
                results.append(consumers)
            except BaseException as error:
                errors.append(error)

        workers = [
            threading.Thread(target=copy_context().run, args=[run], daemon=True) for _ in range(threads or _cores())
        ]
        for worker in workers:
            worker.start()
        try:
            for worker in workers:
                while worker.is_alive():
                    worker.join(0.1)
                    if progress:
                        progress(self._done)
        except BaseException as error:
            errors.append(error)  # stops the workers
            raise
        if progress:
            progress(1)
        if errors:
            raise errors[0]
        self.notes += dict.fromkeys(note for notes, _ in self._remarks for note in notes)
        self.slips += dict.fromkeys(slip for _, slips in self._remarks for slip in slips)
        return merged(results)

    def glance(self, job: Job) -> Consumer | None:
        """What a job makes of the first rows, where they can be read twice. It can only feed a warning."""
        file, consumer = self.files[0], job.start()
        if file.table is None and (file.path == STANDARD_INPUT or not os.path.isfile(file.path)):
            return None
        with contextlib.suppress(InputError), ExitStack() as stack:
            reader = file.open(self.options, stack)
            layout = _Layout.of(reader, file, [job])
            for task in itertools.islice(layout.tasks(), 1):
                for arrays in itertools.islice(filter(len, task()), 1):
                    consumer.add(layout.batch(arrays[:GLANCE_ROWS]), min(len(arrays), GLANCE_ROWS))
        return consumer

    def _work(self, jobs: Sequence[Job]) -> Iterator[tuple[Task, "_Layout"]]:
        for number, file in enumerate(self.files):
            with ExitStack() as stack:
                reader = file.open(self.options, stack) if number else self.first
                layout = _Layout.of(reader, file, jobs)
                for task in layout.tasks():
                    self._done = (number + reader.done) / len(self.files)
                    yield task, layout
                self._remarks.append((reader.notes, reader.slips))


def merged(results: Sequence[Sequence[Consumer]]) -> list[Consumer]:
    for others in results[1:]:
        for consumer, other in zip(results[0], others, strict=True):
            consumer.update(other)
    return list(results[0])


def _cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(usable, MOST_THREADS)


class _Layout(NamedTuple):
    """Where one reader keeps the needed columns."""

    reader: Reader
    positions: dict[str, int]
    constants: dict[str, str]
    read: list[int]
    varied: frozenset[int]
    empty_row_may_be_person: bool

    @classmethod
    def of(cls, reader: Reader, file: DataFile, jobs: Sequence[Job]) -> "_Layout":
        needs = {name: flag for job in jobs for name, flag in job.needs.items()}
        positions, constants, absent = {}, {}, []
        folders = list(file.partition)
        for name, flag in needs.items():
            if (position := find_column(name, reader.columns, reader.name)) is not None:
                positions[name] = position
            elif (position := find_column(name, folders, reader.name)) is not None:
                constants[name] = file.partition[folders[position]]
            else:
                absent.append(no_such_column(name, [*reader.columns, *folders], reader.name, flag))
        if absent or not reader.columns:
            raise InputError("\n".join(absent) or f"{reader.name} has no columns. Export it again.")
        for job in jobs:
            job.check_columns(reader.name, reader.columns)
        varied = frozenset(positions[name] for job in jobs for name in job.varied if name in positions)
        may_be_person = any(job.empty_row_may_be_person(positions) for job in jobs)
        return cls(reader, positions, constants, sorted(set(positions.values())) or [0], varied, may_be_person)

    def tasks(self) -> Iterator[Task]:
        self.reader.holds_people, self.reader.empty_row_may_be_person = True, self.empty_row_may_be_person
        return self.reader.tasks(self.read, self.varied)

    def batch(self, arrays: pa.RecordBatch) -> Batch:
        reader = self.reader
        read = {
            position: Column(array, reader.notation, reader.labels.get(position, {}))
            for position, array in zip(self.read, arrays.columns, strict=True)
        }
        constant = {name: Column.constant(text, arrays.num_rows) for name, text in self.constants.items()}
        return {name: read[position] for name, position in self.positions.items()} | constant
