"""Reads a numeric outcome, clamps it to its public bounds, and shares each row's weight between yes and no."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dpci_cli.conditions.evaluate import Batch, Evaluator
from dpci_cli.counting.heaps import ROWS_SEEN, Heaps
from dpci_cli.counting.sparse import SparseSums, summed_rows
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.grid import COARSE_GRID, interior_on_grid, part_on_grid
from dpci_cli.reading.column import Array, Coded
from dpci_cli.reading.values import INVALID, MISSING, NO, YES
from dpci_cli.statistics.amount import Additive, OfAmount

LARGEST = 1e30  # anything larger is no amount
STATES = 4  # of an amount in a tally: NO, which no row has; YES, for any known amount; MISSING; and INVALID
_ROUND = [float(f"{digits}e{power}") for power in range(-6, 16) for digits in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)]
ROUND_AMOUNTS = np.array([*(-amount for amount in reversed(_ROUND)), 0, *_ROUND])


class Amount(NamedTuple):
    """A numeric outcome."""

    column: str
    statistic: OfAmount
    missing_is_zero: bool = False  # --missing no


class Amounts(NamedTuple):
    """Confidential. One batch, in which a row whose amount is not known has 0 and a state that keeps it out."""

    states: Coded
    as_read: Array
    clamped: Array  # the same array, if no amount is beyond the bounds
    fractions: Array | None  # for a mean or a sum


class AmountTally:
    """Confidential. Its sums are by the cells of the Tally."""

    def __init__(self, amount: Amount, unrounded: bool) -> None:
        self.amount, self.unrounded = amount, unrounded
        self.moments = SparseSums(2, np.float64 if unrounded else np.int64)  # under the weights, and their squares
        self.unweighted = SparseSums(4, np.int64)  # of a stratified sample: the four sums of AmountCounts
        self.unweighted_moments = SparseSums(2, np.float64)  # and for `inspect`, those of t and t^2 as they are
        self.excess = SparseSums(1, np.float64)  # the weighted amount that clamping took off
        self.by_size = SparseSums(7, np.float64)  # for `inspect`, by the least of ROUND_AMOUNTS that holds the amount
        self.heaps = Heaps()

    def read(self, batch: Batch, evaluator: Evaluator) -> Amounts:
        name, statistic = self.amount.column, self.amount.statistic
        numbers = evaluator.amounts(name, batch[name]).astype(np.float64, copy=False)
        states = Coded(np.zeros(len(numbers), np.uint8), np.array([YES]))
        lowest, highest = numbers.min(), numbers.max()
        if not -LARGEST < lowest <= highest < LARGEST:
            unusable = ~(np.abs(numbers) < LARGEST)
            kinds = np.array([YES, YES if self.amount.missing_is_zero else MISSING, INVALID])
            states = Coded(np.uint8(2) * unusable - np.isnan(numbers), kinds)
            numbers = np.where(unusable, 0, numbers)
            lowest, highest = numbers.min(), numbers.max()
        clamped = numbers
        if statistic.bounds and not statistic.bounds.lower <= lowest <= highest <= statistic.bounds.upper:
            clamped = np.clip(numbers, *statistic.bounds)
        return Amounts(
            states, numbers, clamped, statistic.fractions(clamped) if isinstance(statistic, Additive) else None
        )

    def look_for_heaps(self, amounts: Amounts, cell: Coded, slots: int, groups: int) -> None:
        """Among a sample of the rows that are in the table. The first `groups` of a stratum's `slots` are."""
        numbers = amounts.as_read
        spaced = np.arange(0, len(numbers), max(len(numbers) // ROWS_SEEN, 1))
        rows = np.union1d(spaced, [numbers.argmin(), numbers.argmax()])
        place, state = np.divmod(Coded(cell.indices[rows], cell.codes).rows(), STATES)
        self.heaps.add(numbers[rows[(state == YES) & (place % slots < groups)]])

    # A mean or a sum.

    def part(self, values: Array, fractions: Array) -> Array:
        """The part of the rows' values that goes to yes."""
        return values * fractions if self.unrounded else part_on_grid(values, fractions)

    def second_moment(self, values: Array, part: Array, fractions: Array) -> Array:
        """On the grid this is a multiple of t (1 - t), which a release can ask for at no cost. Otherwise it is t^2."""
        return part * fractions if self.unrounded else interior_on_grid(values, part)

    def add_rows(
        self, sums: SparseSums, fractions: Array, cell: Coded, columns: Sequence[Array], label: Coded | None = None
    ) -> None:
        """As `sums.add_rows`, but shared between yes and no. The second moments of the columns are kept here."""
        parts = [self.part(column, fractions) for column in columns]
        moments = [self.second_moment(column, part, fractions) for column, part in zip(columns, parts, strict=True)]
        cells, labels, found = summed_rows(cell, [*columns, *parts, *moments], label)
        whole, of_parts, of_moments = np.split(found, 3, axis=1)
        add_shared(sums, cells, labels, whole, of_parts)
        self.add_moments(cells, of_moments)

    def add_moments(self, cells: Array, moments: Array) -> None:
        both = np.zeros((len(cells), 2))
        both[:, : moments.shape[1]] = moments
        self.moments.add(cells, np.zeros_like(cells), both)

    def add_unweighted(self, amounts: Amounts, cell: Coded) -> None:
        """For a stratified sample, whose weights come later, stratum by stratum."""
        if (fractions := amounts.fractions) is None:
            return
        whole = np.array(float(GRID))
        part, coarse = part_on_grid(whole, fractions), np.rint(fractions * COARSE_GRID)
        self.unweighted.add_rows(cell, [part, interior_on_grid(whole, part), coarse, coarse * coarse])
        if self.unrounded:
            self.unweighted_moments.add_rows(cell, [fractions, fractions**2])
        self.note_clamping(amounts, cell, np.broadcast_to(1.0, fractions.shape))

    def note_clamping(self, amounts: Amounts, cell: Coded, weights: Array) -> None:
        """What only the operator is told."""
        if amounts.clamped is not amounts.as_read and len(rows := np.flatnonzero(amounts.clamped != amounts.as_read)):
            excess = weights[rows] * (amounts.as_read[rows] - amounts.clamped[rows])
            self.excess.add_rows(Coded(cell.indices[rows], cell.codes), [excess])
        if self.unrounded:
            amount, bins = amounts.as_read, np.arange(len(ROUND_AMOUNTS) + 1)
            moments = [each * amount**power for each in (weights, weights**2) for power in range(3)]
            self.by_size.add_rows(
                cell, [np.ones(len(amount)), *moments], Coded(ROUND_AMOUNTS.searchsorted(amount), bins)
            )

    def update(self, other: "AmountTally", recode: Callable[[Array], Array]) -> None:
        for name in ("moments", "unweighted", "unweighted_moments", "excess", "by_size"):
            cells, labels, sums = getattr(other, name).entries()
            getattr(self, name).add(recode(cells), labels, sums)
        self.heaps.update(other.heaps)


def add_shared(sums: SparseSums, cells: Array, labels: Array, whole: Array, part: Array) -> None:
    """Add `part` to yes and the rest of `whole` to no, in the cells whose amounts are known."""
    known = cells % STATES == YES
    sums.add(cells, labels, np.where(known[:, None], part, whole))
    sums.add(cells[known] - YES + NO, labels[known], (whole - part)[known])
