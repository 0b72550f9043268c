"""A finished tally, placed in the strata and groups of its question. Each kind of design has a subclass."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.counting.found_table import found_table
from dpci_cli.counting.keys import FoundKeys
from dpci_cli.counting.places import Places
from dpci_cli.counting.scan import Dataset
from dpci_cli.counting.tally import Tally
from dpci_cli.counting.weighted_sums import TalliedWeights
from dpci_cli.diagnostics import Diagnostic
from dpci_cli.privacy.design import Design
from dpci_cli.privacy.sums import Sums
from dpci_cli.survey.domains import domains_of
from dpci_cli.survey.method import statistic_of
from dpci_cli.survey.question import Question
from dpci_cli.survey.table import StrataTable


class Sample(ABC):
    """Confidential."""

    def __init__(self, question: Question, tally: Tally, data: Dataset) -> None:
        self.question, self.tally = question, tally
        self.statistic = statistic_of(question.settings)
        self.outcome_of_state = self.statistic.outcome_of_answer(tally.job.answers, question.settings.missing)
        self.table, self.codes = self.strata(data)
        self.domains = domains_of(question, self.table, tally.keys.names if self.table.columns else ())
        self.cells = tally.cells[self.codes[self.domains.rows]]  # of the strata that the release covers

    @property
    @abstractmethod
    def design(self) -> Design: ...

    @abstractmethod
    def sums(self) -> Sums: ...

    @abstractmethod
    def diagnostics(self) -> list[Diagnostic]:
        """What only this kind of design has to check."""

    @abstractmethod
    def further_weight(self, cells: Ints) -> Floats:
        """What the sums in these cells of the tally are still to be multiplied by. It is 0 outside the table."""

    @property
    @abstractmethod
    def heaviest(self) -> float:
        """The weight that a release's noise would be scaled to."""

    @cached_property
    def places(self) -> Places:
        return Places(self.tally, self.domains, self.codes, self.outcome_of_state)

    @property
    def unrounded_weights(self) -> TalliedWeights | None:
        """What the sums came from, for `inspect` and `simulate`."""
        return None

    def strata(self, data: Dataset) -> tuple[StrataTable, Ints]:
        """The table of strata, and each one's code in the tally."""
        if self.question.table:
            return in_listed_order(self.question.table)
        keys, settings = self.tally.keys, self.question.settings
        assert isinstance(keys, FoundKeys)
        return found_table(keys, self.tally.cells.sum(axis=(1, 2)), bool(settings.weight_column), settings.weight_scale)


def in_listed_order(table: StrataTable) -> tuple[StrataTable, Ints]:
    return table, np.arange(1, len(table) + 1)
