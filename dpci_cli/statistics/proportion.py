"""The share of a group's people who have an outcome."""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.beta import beta_limits, people_per_row
from dpci_cli.inference.intervals import Intervals
from dpci_cli.inference.reliability import Flags, share_flags
from dpci_cli.inference.sampling_variance import simple_share
from dpci_cli.inference.shares import shares
from dpci_cli.inference.weighted_limits import share_limits
from dpci_cli.inference.weighted_totals import Declared, SamplingError, Totals, summed
from dpci_cli.statistics.base import Statistic, constant
from dpci_cli.statistics.units import SHARE


class Proportion(Statistic):
    name = "proportion"
    units = SHARE
    is_ratio = True

    def value(self, own: Floats, size: Floats) -> Floats:
        return own / size

    def centres(self, table: Floats) -> Floats:
        return np.minimum(summed(shares(table), self.counted(table.shape[1])), 1)

    def simple_variance(self, own: Floats, size: Floats, centre: Floats, rows: Floats, sample: Floats) -> Floats:
        return simple_share(size, centre, rows)

    def limits(self, totals: Totals, sampling: SamplingError, df: Floats, declared: Declared, z: float) -> Intervals:
        return share_limits(totals, sampling, df, declared, z)

    def ordinary_limits(
        self, own: Floats, size: Floats, variance: Floats, rows: Floats, widening: Floats, z: float
    ) -> Intervals:
        share = own / size
        per_row = people_per_row(variance, own * (1 - share), size, rows) * widening
        lower, upper = (np.where(size > 0, limit, np.nan) for limit in beta_limits(share, size / per_row, z))
        return Intervals(share, np.sqrt(variance) / size, lower, upper)

    def from_shares(self, shares: Intervals, population: Floats) -> Intervals:
        return shares

    def flags(self, at_95: Intervals) -> Flags:
        return share_flags(at_95)

    def of_nobody(self) -> Intervals:
        return constant(np.nan, np.nan, 0, 1)
