"""Reads a numeric outcome, clamps it to its public bounds, and adds each row as its statistic needs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from dpci_cli.conditions.evaluate import Batch, Evaluator
from dpci_cli.conditions.labels import says_missing
from dpci_cli.counting.heaps import ROWS_SEEN, Heaps, is_like_a_code
from dpci_cli.counting.sparse import SparseSums
from dpci_cli.reading.column import Array, Coded, Labelling
from dpci_cli.reading.values import INVALID, MISSING, YES, read_value
from dpci_cli.statistics.amount import OfAmount

LARGEST = 1e30  # anything larger is no amount
STATES = 4  # of an amount in a tally: NO, which no row has; YES, for any known amount; MISSING; and INVALID
_ROUND = [float(f"{digits}e{power}") for power in range(-6, 16) for digits in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)]
ROUND_AMOUNTS = np.array([*(-amount for amount in reversed(_ROUND)), 0, *_ROUND])


class Amounts(NamedTuple):
    """Confidential. One batch, in which a row whose amount is not known has 0 and a state that keeps it out."""

    as_read: Array
    lowest: float
    highest: float


class AmountTally(ABC):
    """Confidential. Its sums are by the cells of the Tally. Those of this base class are for the operator alone."""

    def __init__(self, column: str, statistic: OfAmount, missing_is_zero: bool, unrounded: bool) -> None:
        self.column, self.bounds, self.unrounded = column, statistic.bounds, unrounded
        self._states = np.array([YES, YES if missing_is_zero else MISSING, INVALID])
        self.beyond = SparseSums(3, np.float64)  # the weighted amount clamped off; the weight below; the weight above
        self.edges = ROUND_AMOUNTS
        if self.bounds:
            self.edges = np.union1d(ROUND_AMOUNTS, [math.nextafter(self.bounds.lower, -math.inf), self.bounds.upper])
        self.by_size = SparseSums(6, np.float64)  # for `inspect`, by the least of `edges` that holds the amount
        self.heaps = Heaps()
        self.labellings: set[Labelling] = set()
        self.labelled: dict[float, str] = {}  # the codes with a label that some row counted as an amount

    def read(self, batch: Batch, evaluator: Evaluator) -> tuple[Coded, Amounts]:
        """Each row's state, and its amount."""
        column = batch[self.column]
        numbers = evaluator.amounts(self.column, column).astype(np.float64, copy=False)
        self.labellings.add(column.labelling)
        self._note_labelled(numbers, column.labelling)
        states = Coded(np.zeros(len(numbers), np.uint8), self._states[:1])
        lowest, highest = numbers.min(), numbers.max()
        if not -LARGEST < lowest <= highest < LARGEST:
            unusable = ~(np.abs(numbers) < LARGEST)
            states = Coded(np.uint8(2) * unusable - np.isnan(numbers), self._states)
            numbers = np.where(unusable, 0, numbers)
            lowest, highest = numbers.min(), numbers.max()
        return states, Amounts(numbers, lowest, highest)

    def _note_labelled(self, numbers: Array, labelling: Labelling) -> None:
        """A label such as "None" or "80 or more" describes an amount. Any other may stand for no answer."""
        for raw, label in labelling:
            code = read_value(raw).number
            if code and not (says_missing(label) or any(map(str.isdigit, label))) and (numbers == float(code)).any():
                self.labelled[float(code)] = label

    def look_for_heaps(self, amounts: Amounts, cell: Coded, slots: int, groups: int) -> None:
        """Among a sample of the rows that are in the table. The first `groups` of a stratum's `slots` are."""
        numbers = amounts.as_read
        rows = np.arange(0, len(numbers), max(len(numbers) // ROWS_SEEN, 1))
        for extreme in filter(is_like_a_code, (amounts.lowest, amounts.highest)):
            rows = np.union1d(rows, np.flatnonzero(numbers == extreme)[:1])
        place, state = np.divmod(Coded(cell.indices[rows], cell.codes).rows(), STATES)
        self.heaps.add(numbers[rows[(state == YES) & (place % slots < groups)]])

    def within_bounds(self, amounts: Amounts) -> Array:
        if self.bounds is None or self.bounds.lower <= amounts.lowest <= amounts.highest <= self.bounds.upper:
            return amounts.as_read
        return np.asarray(np.clip(amounts.as_read, *self.bounds))

    def clamp(self, amounts: Amounts, cell: Coded, weights: Array) -> Array:
        """The amounts within their bounds. What that takes from them is noted."""
        as_read, clamped = amounts.as_read, self.within_bounds(amounts)
        if clamped is not as_read and len(rows := np.flatnonzero(clamped != as_read)):
            excess, own = as_read[rows] - clamped[rows], weights[rows]
            self.beyond.add_rows(
                Coded(cell.indices[rows], cell.codes), [own * excess, own * (excess < 0), own * (excess > 0)]
            )
        if self.unrounded:
            moments = [each * as_read**power for each in (weights, weights**2) for power in range(3)]
            self.by_size.add_rows(
                cell, moments, Coded(self.edges.searchsorted(as_read), np.arange(len(self.edges) + 1))
            )
        return clamped

    @abstractmethod
    def add_unweighted(self, clamped: Array, cell: Coded) -> None:
        """The rows of a stratified sample, whose weights come later, stratum by stratum."""

    @abstractmethod
    def add_weighted(
        self, sums: SparseSums, clamped: Array, cell: Coded, columns: Sequence[Array], label: Coded | None
    ) -> None:
        """In place of `sums.add_rows`. The columns are the weights, and perhaps their squares or a count."""

    @abstractmethod
    def add_replicates(self, sums: SparseSums, clamped: Array, cells: Array, places: Array, values: Array) -> None:
        """`values` has a line of weights, and then one of deviations for each replicate. A row is in `cells[place]`."""

    def add_for_trimming(
        self, sums: SparseSums, clamped: Array, cell: Coded, columns: Sequence[Array], label: Coded | None
    ) -> None:
        """In place of `sums.add_rows`, for the sums from which `inspect` finds the bias of trimming."""
        sums.add_rows(cell, columns, label)

    def update(self, other: Self, recode: Callable[[Array], Array]) -> None:
        self.beyond.update(other.beyond, recode)
        self.by_size.update(other.by_size, recode)
        self.heaps.update(other.heaps)
        self.labellings |= other.labellings
        self.labelled |= other.labelled
