"""Counts the tables of a batch side by side, so that their replicate weights are read and summed once for all."""

from collections.abc import Container, Sequence
from dataclasses import dataclass

from dpci_cli.conditions.evaluate import Batch
from dpci_cli.counting.tally import TallyJob
from dpci_cli.counting.weights import sum_waiting


@dataclass(frozen=True)
class TablesJob:
    jobs: Sequence[TallyJob]

    @property
    def needs(self) -> dict[str, str]:
        return {name: flag for job in self.jobs for name, flag in job.needs.items()}

    @property
    def varied(self) -> set[str]:
        return {name for job in self.jobs for name in job.varied}

    @property
    def holds_rows(self) -> bool:
        return any(job.holds_rows for job in self.jobs)

    def empty_row_may_be_person(self, in_file: Container[str]) -> bool:
        return any(job.empty_row_may_be_person(in_file) for job in self.jobs)

    def check_columns(self, file: str, columns: Sequence[str]) -> None:
        for job in self.jobs:
            job.check_columns(file, columns)

    def start(self) -> "Tallies":
        return Tallies(self.jobs)


class Tallies:
    def __init__(self, jobs: Sequence[TallyJob]) -> None:
        self.tallies = [job.start() for job in jobs]
        # Under --unit nothing is summed until the pass is over.
        self._weights = [tally.weights for tally in self.tallies if tally.weights and not tally.ids]
        for weights in self._weights:
            weights.waits_for_other_tables = True

    def add(self, batch: Batch, rows: int) -> None:
        for tally in self.tallies:
            tally.add(batch, rows)
        sum_waiting(self._weights)

    def update(self, other: "Tallies") -> None:
        for mine, theirs in zip(self.tallies, other.tallies, strict=True):
            mine.update(theirs)
