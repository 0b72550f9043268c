"""Counts rows by stratum, group and outcome. Tallies of different rows simply add."""

import copy
import math
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from dpci_cli import limits
from dpci_cli.conditions.evaluate import MANY, Batch, Evaluator
from dpci_cli.conditions.syntax import Compare, Condition, columns_of, leaves
from dpci_cli.counting.amounts import AmountTally
from dpci_cli.counting.keys import FoundKeys, ListedKeys
from dpci_cli.counting.unit_ids import UnitIds
from dpci_cli.counting.weights import WeightTally
from dpci_cli.errors import InputError
from dpci_cli.reading.column import Array, Coded
from dpci_cli.reading.values import NO, YES, Matcher
from dpci_cli.spelling import option
from dpci_cli.statistics.amount import Additive, OfAmount
from dpci_cli.survey.weighting import Weighting

# The slots that follow the groups, for rows that are in none of them. OUTSIDE is for those that fail --where.
UNLISTED, UNKNOWN, UNREADABLE, OUTSIDE = -4, -3, -2, -1
NO_ANSWER, ODD_ANSWER = -2, -1  # the last states: a missing outcome, and an unreadable or unlisted one
COUNT_COLUMNS = ("sample", "positive")


class Consumer(Protocol):
    def add(self, batch: Batch, rows: int) -> None: ...
    def update(self, other: Self) -> None: ...


class Job(Protocol):
    """Something to compute in the one pass over the data. It travels to threads and to workers."""

    @property
    def needs(self) -> dict[str, str]:
        """The columns to read, each with the flag that asks for it."""

    @property
    def varied(self) -> set[str]:
        """The columns not worth reading as dictionaries."""

    def empty_row_may_be_person(self, in_file: Container[str]) -> bool:
        """Whether an empty row could be a person, given which of the needed columns are in the file."""

    def check_columns(self, file: str, columns: Sequence[str]) -> None:
        """Refuse a file whose other columns show that the job does not fit it."""

    def start(self) -> Consumer: ...


class Listed(NamedTuple):
    """A column, and the public list of its groups or categories."""

    column: str
    matcher: Matcher


class Amount(NamedTuple):
    """A numeric outcome."""

    column: str
    statistic: OfAmount
    missing_is_zero: bool = False  # --missing no

    def start(self, unrounded: bool, width: int) -> AmountTally:
        """`width` is the number of figures that a row adds."""
        if isinstance(self.statistic, Additive):
            from dpci_cli.counting.fraction_tally import FractionTally

            return FractionTally(self.column, self.statistic, self.missing_is_zero, unrounded)
        from dpci_cli.counting.quantile_tally import QuantileTally

        return QuantileTally(self.column, self.statistic, self.missing_is_zero, unrounded, width)


@dataclass(frozen=True)
class TallyJob:
    """What to count. `where` and `by` hold only what must be read off each row."""

    keys: ListedKeys | FoundKeys
    outcome: Listed | Amount | Condition | None = None
    where: Condition | None = None
    by: tuple[Listed | Condition, ...] = ()
    na_values: tuple[str, ...] = ()
    aggregated: bool = False  # --counts
    weighting: Weighting | None = None
    unrounded: bool = False  # weights are summed as they are, which no release may use
    unit: tuple[str, ...] = ()
    complete_groups: bool = False  # a row whose group is missing then counts as unlisted, and is refused
    has_bands: bool = False  # whether the last of `by` is that of --standardise

    @property
    def holds_rows(self) -> bool:
        """A job that says so is kept off the disks of a Dask cluster."""
        return bool(self.unit)

    @property
    def dimension_sizes(self) -> list[int]:
        return [len(dimension.matcher.texts) if isinstance(dimension, Listed) else 2 for dimension in self.by]

    @property
    def groups(self) -> int:
        return math.prod(self.dimension_sizes)

    @property
    def slots(self) -> int:
        return self.groups + 4 if self.where or self.by else 1

    @property
    def answers(self) -> int:
        """No and yes, or the categories."""
        return len(self.outcome.matcher.texts) if isinstance(self.outcome, Listed) else 2

    @property
    def states(self) -> int:
        """The answers, and then NO_ANSWER and ODD_ANSWER."""
        return self.answers + 2

    @property
    def conditions(self) -> list[Condition]:
        parts = (self.outcome, self.where, *self.by)
        return [each for each in parts if each and not isinstance(each, Listed | Amount)]

    @property
    def _design_columns(self) -> dict[str, Sequence[str]]:
        weighting = self.weighting
        return {
            option("stratum"): self.keys.names,
            f"{option('population_column')} or {option('weight_column')}": self._size_columns,
            option("counts", True): COUNT_COLUMNS if self.aggregated else [],
            option("weight_column"): [weighting.column] if weighting and weighting.column else [],
            option("unit"): self.unit,
            option("max_weight_by"): [weighting.classes.column] if weighting and weighting.classes else [],
            option("cluster"): [weighting.cluster] if weighting and weighting.cluster else [],
            option("replicates"): weighting.replicates if weighting else [],
        }

    @property
    def needs(self) -> dict[str, str]:
        asked = {
            option("outcome"): columns_in(self.outcome),
            option("where"): columns_in(self.where),
            option("by"): columns_in(*self.by),
        }
        if self.has_bands:
            asked[option("standardise")] = columns_in(*self.by[-1:])
        return {name: flag for flag, names in (self._design_columns | asked).items() for name in names}

    @property
    def varied(self) -> set[str]:
        compared = [leaf for each in self.conditions for leaf in leaves(each) if isinstance(leaf, Compare)]
        many_strata = isinstance(self.keys, ListedKeys) and len(self.keys.names) == 1 and self.keys.size > 5 * MANY
        weights = self.weighting.varied if self.weighting else ()
        varied = {*columns_of(*compared), *(self.keys.names if many_strata else ()), *self._size_columns, *weights}
        if isinstance(self.outcome, Amount):
            varied.add(self.outcome.column)
        return varied | (set(self.unit) - {*self.keys.names})

    @property
    def _size_columns(self) -> list[str]:
        return [self.keys.size_column] if isinstance(self.keys, FoundKeys) and self.keys.size_column else []

    def empty_row_may_be_person(self, in_file: Container[str]) -> bool:
        """Not if the design needs a value from every person, or says how many people there are."""
        design = [name for names in self._design_columns.values() for name in names]
        counted = isinstance(self.keys, ListedKeys) and self.keys.has_sample_sizes
        return not counted and not any(name in in_file for name in design)

    def check_columns(self, file: str, columns: Sequence[str]) -> None:
        if self.weighting:
            self.weighting.check_replicates(file, columns)

    def start(self) -> "Tally":
        return Tally(self)


class Tally:
    """Confidential. `cells[stratum code, slot, outcome state]` is a number of rows."""

    def __init__(self, job: TallyJob) -> None:
        self.job, self.evaluator = job, Evaluator(job.na_values)
        self.keys = copy.deepcopy(job.keys) if isinstance(job.keys, FoundKeys) else job.keys
        self.cells = np.zeros((0, job.slots, job.states), np.int64)
        self.weights = WeightTally(job.weighting, job.unrounded) if job.weighting else None
        self.amounts: AmountTally | None = None
        if isinstance(job.outcome, Amount):
            self.amounts = job.outcome.start(job.unrounded, self.weights.width if self.weights else 1)
        if self.weights:
            self.weights.amounts = self.amounts
        self.ids = UnitIds(job.unit) if job.unit else None
        self.summaries = np.zeros(0, np.int64)  # with --counts: how many rows gave each stratum's counts
        self.repeats = False  # and whether one batch of them repeated a key
        self.unlisted: set[tuple[str, ...]] = set()  # a few keys that are not in the table, for `inspect`
        self.set_aside = 0  # rows with neither a weight nor a stratum
        self._make_room()

    def _make_room(self) -> None:
        if self.keys.size * self.job.groups * self.job.answers / 2 > limits.CELLS:
            raise InputError(
                f"Strata times groups exceeds the limit of {limits.CELLS:,}. List fewer {option('groups')}."
            )
        if lacking := max(self.keys.size, 1) + 1 - len(self.cells):
            self.cells = np.concatenate([self.cells, np.zeros((lacking, *self.cells.shape[1:]), np.int64)])
            self.summaries = np.concatenate([self.summaries, np.zeros(lacking, np.int64)])

    def add(self, batch: Batch, rows: int) -> None:
        job = self.job
        if job.weighting and (cluster := job.weighting.cluster):
            self.evaluator.findings.labellings[cluster].add(batch[cluster].labelling)
        if self.ids:
            self.ids.add(batch, rows)
        stratum = self.keys.codes(batch, self.evaluator, rows)
        self._make_room()
        unlisted_before = self.cells[0].sum()
        if job.aggregated:
            self._add_summaries(batch, stratum.rows())
        else:
            self._add_rows(batch, rows, stratum)
        if self.cells[0].sum() > unlisted_before and len(self.unlisted) < 10:
            for row in np.flatnonzero(stratum.rows() == 0)[:100].tolist():
                columns = [batch[name].with_array(batch[name].array.slice(row, 1)) for name in self.keys.names]
                self.unlisted.add(tuple(each.value(each.cells()[0]).text or "" for each in columns))

    def _add_rows(self, batch: Batch, rows: int, stratum: Coded) -> None:
        job = self.job
        slot = self._slots(batch) if job.slots > 1 else None
        states, amounts = (
            self.amounts.read(batch, self.evaluator) if self.amounts else (self._states(batch, rows), None)
        )
        cell = stratum.paired(slot, job.slots) if slot else stratum
        cell = cell.paired(states, job.states)
        cell.count_into(self.cells.reshape(-1))
        if self.amounts and amounts:
            self.amounts.look_for_heaps(amounts, cell, job.slots, job.groups)
        if self.weights:
            bounds = self.weights.bounded.of_rows(batch, self.evaluator, stratum, slot)
            self._set_aside(self.weights.add(batch, cell, self.evaluator, bounds, amounts))
        elif self.amounts and amounts:
            self.amounts.add_unweighted(self.amounts.clamp(amounts, cell, np.broadcast_to(1.0, rows)), cell)

    def _set_aside(self, weightless: Array) -> None:
        """A row of weight zero is outside the sample, and needs no stratum. The cells of code 0 come first."""
        strataless = weightless[weightless < self.cells[0].size]
        np.subtract.at(self.cells.reshape(-1), strataless, 1)
        self.set_aside += len(strataless)

    def _states(self, batch: Batch, rows: int) -> Coded:
        outcome, states = self.job.outcome, np.arange(self.job.states)
        if isinstance(outcome, Listed):
            places = self.evaluator.positions(outcome.matcher, outcome.column, batch[outcome.column])
            return places.recode(states[[*states[:-2], ODD_ANSWER, NO_ANSWER]])
        if outcome is None or isinstance(outcome, Amount):
            return Coded(np.zeros(rows, np.uint8), np.array([NO]))
        return self.evaluator.states(outcome, batch)

    def _slots(self, batch: Batch) -> Coded:
        """Each row's group. A row in none gets the slot for the first reason, and --where comes first."""
        job, parts = self.job, []
        no_group = UNLISTED if job.complete_groups else UNKNOWN
        if job.where:
            parts.append((self.evaluator.states(job.where, batch), np.array([OUTSIDE, 0, UNKNOWN, UNREADABLE]), 1))
        for dimension, size in zip(job.by, job.dimension_sizes, strict=True):
            if isinstance(dimension, Listed):
                places = self.evaluator.positions(dimension.matcher, dimension.column, batch[dimension.column])
                parts.append((places, np.array([*range(size), UNLISTED, no_group]), size))
            else:
                parts.append((self.evaluator.states(dimension, batch), np.array([0, 1, no_group, UNREADABLE]), size))
        coded, slots, _ = parts[0]
        for other, own, size in parts[1:]:
            coded, before = coded.paired(other, len(own)), slots[:, None]
            slots = np.where(before < 0, before, np.where(own < 0, own, before * size + own)).ravel()
        return coded.recode(slots % job.slots)

    def _add_summaries(self, batch: Batch, stratum: Array) -> None:
        sample, positive = (
            self.evaluator.without_codes().numbers(name, batch[name]).astype(np.float64) for name in COUNT_COLUMNS
        )
        whole = (sample == np.floor(sample)) & (positive == np.floor(positive))
        if not (whole & (positive >= 0) & (positive <= sample) & (sample <= limits.ROWS)).all():
            raise InputError(
                f"With {option('counts', True)}, 'sample' and 'positive' must be whole numbers with 0 <= positive <= "
                f"sample <= {limits.ROWS:,} in every row. Correct the query that made them."
            )
        np.add.at(self.cells[:, 0, YES], stratum, positive.astype(np.int64))
        np.add.at(self.cells[:, 0, NO], stratum, (sample - positive).astype(np.int64))
        np.add.at(self.summaries, stratum, 1)
        self.repeats |= bool((np.bincount(stratum)[1:] > 1).any())

    def update(self, other: "Tally") -> None:
        place: Array | slice = slice(None)
        if isinstance(self.keys, FoundKeys) and isinstance(other.keys, FoundKeys):
            place = self.keys.update(other.keys)
            self._make_room()
        used = other.keys.size + 1 if isinstance(place, np.ndarray) else None  # there is always room for one stratum
        self.cells[place] += other.cells[:used]
        codes, width = np.arange(len(self.cells))[place], self.cells[0].size

        def recode(cells: Array) -> Array:
            return np.asarray(codes[cells // width] * width + cells % width)

        if self.weights and other.weights:
            self.weights.update(other.weights, recode)
        if self.amounts and other.amounts:
            self.amounts.update(other.amounts, recode)
        if self.ids and other.ids:
            self.ids.update(other.ids)
        self.summaries[place] += other.summaries[:used]
        self.repeats |= other.repeats
        self.set_aside += other.set_aside
        self.unlisted |= other.unlisted
        self.evaluator.findings.update(other.evaluator.findings)


def columns_in(*parts: Listed | Amount | Condition | None) -> list[str]:
    each = ([part.column] if isinstance(part, Listed | Amount) else columns_of(part) for part in parts)
    return [name for names in each for name in names]
