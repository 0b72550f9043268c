"""The number of a group's people who have an outcome."""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.beta import gamma_limits, people_per_row
from dpci_cli.inference.intervals import Intervals
from dpci_cli.inference.reliability import Flags, total_flags
from dpci_cli.inference.sampling_variance import simple_total
from dpci_cli.inference.weighted_limits import total_limits
from dpci_cli.inference.weighted_totals import Declared, SamplingError, Totals
from dpci_cli.statistics.base import Statistic, constant
from dpci_cli.statistics.units import PEOPLE


class Total(Statistic):
    name = "total"
    units = PEOPLE
    is_ratio = False

    def value(self, own: Floats, size: Floats) -> Floats:
        return own

    def centres(self, table: Floats) -> Floats:
        repetitions, outcomes, columns = table.shape
        return np.zeros((repetitions, len(self.counted(outcomes)), columns))

    def simple_variance(self, own: Floats, size: Floats, centre: Floats, rows: Floats, sample: Floats) -> Floats:
        """Only the whole sample's size is fixed, so a group's own size varies too."""
        return simple_total(own, np.maximum(size, own), rows, sample)

    def limits(self, totals: Totals, sampling: SamplingError, df: Floats, declared: Declared, z: float) -> Intervals:
        return total_limits(totals, sampling, df, declared, z)

    def ordinary_limits(
        self, own: Floats, size: Floats, variance: Floats, rows: Floats, widening: Floats, z: float
    ) -> Intervals:
        per_row = people_per_row(variance, own, size, rows) * widening
        return Intervals(own, np.sqrt(variance), *gamma_limits(own, np.nan_to_num(per_row), z))

    def from_shares(self, shares: Intervals, population: Floats) -> Intervals:
        return shares.times(population)

    def flags(self, at_95: Intervals) -> Flags:
        return total_flags(at_95)

    def of_nobody(self) -> Intervals:
        return constant(np.nan, np.nan, 0, 0)
