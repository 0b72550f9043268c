"""What every statistic provides.

A statistic is a linearisation. Each row adds its weight to one outcome in its cell. An estimate counts some of the
outcomes, and a row's residual is its weight times (1 if it is counted, else 0) less the estimate's centre. The
designs need no more than that to find a standard error, so a new statistic touches none of them.

A statistic never sees the data, and states no sensitivity: privacy/ works that out from `counted` and `centres`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.inference.intervals import Intervals
from dpci_cli.inference.reliability import Flags
from dpci_cli.inference.weighted_totals import Declared, SamplingError, Totals
from dpci_cli.privacy.answers import Noisy
from dpci_cli.statistics.units import Units

LEFT_OUT = -1  # in place of an outcome, for a row that counts in no estimate
YES, NO = 0, 1  # the outcomes of a yes/no question


@dataclass(frozen=True)
class Statistic(ABC):
    is_ratio: ClassVar[bool]  # whether an estimate divides by the size of its group
    has_categories: ClassVar[bool] = False  # whether --outcome is a column of listed values, with an estimate each

    @property
    @abstractmethod
    def name(self) -> str:
        """As --statistic takes it, and a release records it."""

    @property
    @abstractmethod
    def units(self) -> Units: ...

    @property
    def clamped_to(self) -> tuple[float, float] | None:
        """The public bounds, if its outcome is an amount."""
        return None

    @property
    def quantiles(self) -> tuple[float, ...]:
        """Those that it estimates, if any."""
        return ()

    # What a row adds.

    def outcome_of_answer(self, answers: int, missing: str) -> Ints:
        """The outcome that each answer adds its weight to. `missing` is the rule of --missing.

        The answers are no and yes, or the listed categories. Two more follow: a missing one, and any other.
        """
        return np.array([NO, YES, NO if missing == "no" else LEFT_OUT, LEFT_OUT])

    # How totals become an estimate, and what its residuals are.

    @property
    def scale(self) -> float:
        """What turns a total of residuals into the statistic's units."""
        return 1.0

    @property
    def zero(self) -> float:
        """The centre of the residuals of an estimate that is no ratio."""
        return 0.0

    def totals(self, table: Noisy) -> Totals:
        """A noisy table of (repetitions, outcomes, columns), as this statistic sees it."""
        return Totals.of(table, self.counted(table.value.shape[1]), self.centres(table.value))

    def counted(self, outcomes: int) -> list[slice]:
        """For each estimate, the outcomes that it counts."""
        return [slice(YES, YES + 1)]

    @abstractmethod
    def value(self, own: Floats, size: Floats) -> Floats:
        """The estimate from exact totals: of the outcomes that it counts, and of its whole group."""

    def values(self, table: Floats) -> Floats:
        """Each estimate, on the first axis, from an exact table with the outcomes on its first axis."""
        size = table.sum(axis=0)
        return np.stack([self.value(table[outcomes].sum(axis=0), size) for outcomes in self.counted(len(table))])

    @abstractmethod
    def centres(self, table: Floats) -> Floats:
        """What each estimate's residuals are taken about, from 0 to 1, given a noisy table.

        The table is (repetitions, outcomes, columns), and the result (repetitions, estimates, columns).
        """

    @abstractmethod
    def simple_variance(self, own: Floats, size: Floats, centre: Floats, rows: Floats, sample: Floats) -> Floats:
        """That of a total of residuals, if its group had these `rows` of a simple random `sample`."""

    # Which limits suit it.

    @abstractmethod
    def limits(self, totals: Totals, sampling: SamplingError, df: Floats, declared: Declared, z: float) -> Intervals:
        """The private intervals of a weighted survey, as (repetitions, estimates, columns)."""

    @abstractmethod
    def ordinary_limits(
        self, own: Floats, size: Floats, variance: Floats, rows: Floats, widening: Floats, z: float
    ) -> Intervals:
        """The same with no noise, for one estimate. `widening` is the square of what few degrees of freedom add."""

    @abstractmethod
    def from_shares(self, shares: Intervals, population: Floats) -> Intervals:
        """The intervals of a stratified sample, from those of shares of a known population."""

    @abstractmethod
    def flags(self, at_95: Intervals) -> Flags:
        """Where 95% intervals are too uncertain to publish."""

    @abstractmethod
    def of_nobody(self) -> Intervals:
        """The one interval of a group that the public design shows to be empty."""

    def of_all_categories(self, each: list[Intervals], known_sizes: Floats | None) -> Intervals:
        """The figures that stand above a group's categories. `known_sizes` are the groups' sizes, if public."""
        return each[-1]


def constant(estimate: float, se: float, lower: float, upper: float, columns: int = 1) -> Intervals:
    """The same figures in every column of one repetition."""
    return Intervals(*(np.full((1, columns), figure, np.float64) for figure in (estimate, se, lower, upper)))
