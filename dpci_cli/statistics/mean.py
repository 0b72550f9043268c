"""The mean of an amount, over a group's people."""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.intervals import Intervals
from dpci_cli.inference.weighted_limits import share_limits
from dpci_cli.inference.weighted_totals import Declared, SamplingError, Totals
from dpci_cli.statistics.amount import Additive
from dpci_cli.statistics.base import constant
from dpci_cli.statistics.proportion import Proportion
from dpci_cli.statistics.units import Units


class Mean(Additive, Proportion):
    """The mean fraction is the share of "yes"."""

    name = "mean"
    units = Units("amount", "Mean", "mean")

    def value(self, own: Floats, size: Floats) -> Floats:
        return self.span.lower + self.scale * own / size

    def limits(self, totals: Totals, sampling: SamplingError, df: Floats, declared: Declared, z: float) -> Intervals:
        """A share's limits are Student's when the standard error is small, and else lean away from the nearer bound."""
        return self._in_units(share_limits(totals, sampling, df, declared, z))

    def from_shares(self, shares: Intervals, population: Floats) -> Intervals:
        return self._in_units(shares)

    def of_nobody(self) -> Intervals:
        return constant(np.nan, np.nan, *self.span)

    def _in_units(self, shares: Intervals) -> Intervals:
        estimate, lower, upper = (
            np.minimum(self.span.lower + self.scale * fraction, self.span.upper)
            for fraction in (shares.estimate, shares.lower, shares.upper)
        )
        return Intervals(estimate, self.scale * shares.se, lower, upper, shares.unseen)
