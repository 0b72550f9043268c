"""Where each cell of a tally belongs in the table of its question."""

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.counting.tally import Tally
from dpci_cli.reading.column import Array
from dpci_cli.survey.domains import Domains


class Places:
    """Confidential. Strata are numbered by their place in `domains.rows`."""

    def __init__(self, tally: Tally, domains: Domains, codes: Ints, outcome_of_state: Ints) -> None:
        self.tally, self.domains, self._outcome = tally, domains, outcome_of_state
        self._stratum = np.full(len(tally.cells), -1)
        self._stratum[codes[domains.rows]] = np.arange(len(domains.rows))
        self.covered = self._stratum >= 0  # by stratum code

    def place(self, cells: Ints) -> tuple[Ints, Ints, Ints]:
        """The stratum, outcome and cell of the table that cells of the tally stand for. The outcome is -1 outside."""
        code, slot, state = np.unravel_index(cells, self.tally.cells.shape)
        stratum = self._stratum[code]
        outcome = np.where((stratum >= 0) & (slot < self.tally.job.groups), self._outcome[state], -1)
        return stratum, outcome, slot * len(self.domains.block_starts) + self.domains.blocks[stratum]

    def table(self, cells: Ints, values: Array, part: Ints | int = 0, parts: int = 1) -> Array:
        """Values for cells of the tally, summed into an array of (1, outcomes, parts, cells of the table).

        `part` is the place of each value's cluster or stratum, and negative if it has none.
        """
        _, outcome, cell = self.place(cells)
        table = np.zeros((self._outcome.max() + 1, parts, self.domains.shape.cells, *values.shape[1:]), values.dtype)
        kept = (outcome >= 0) & (part >= 0)
        np.add.at(table, (outcome[kept], np.broadcast_to(part, kept.shape)[kept], cell[kept]), values[kept])
        return table[None]

    def in_columns(self, cells: Ints, values: Floats) -> Floats:
        """The same, summed over outcomes, for each column."""
        return self.domains.shape.pooled(self.table(cells, values).sum(axis=(0, 1, 2)))
