"""The sum of an amount, over a group's people."""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.intervals import Intervals
from dpci_cli.inference.weighted_limits import signed_total_limits, total_limits
from dpci_cli.inference.weighted_totals import Declared, SamplingError, Totals
from dpci_cli.statistics.amount import Additive, Bounds
from dpci_cli.statistics.total import Total
from dpci_cli.statistics.units import Units


class Sum(Additive, Total):
    name = "sum"
    units = Units("amount", "Sum", "sum")

    @property
    def span(self) -> Bounds:
        """The bounds, stretched to hold 0. The residuals' centre is then from 0 to 1, as privacy/ requires."""
        lower, upper = super().span
        return Bounds(min(lower, 0.0), max(upper, 0.0))

    @property
    def zero(self) -> float:
        return abs(self.span.lower) / self.scale

    def value(self, own: Floats, size: Floats) -> Floats:
        return self.scale * (own - self.zero * size)

    def centres(self, table: Floats) -> Floats:
        return super().centres(table) + self.zero

    def limits(self, totals: Totals, sampling: SamplingError, df: Floats, declared: Declared, z: float) -> Intervals:
        limits = signed_total_limits if self.zero else total_limits
        return limits(totals, sampling, df, declared, z).times(np.array(self.scale))

    def from_shares(self, shares: Intervals, population: Floats) -> Intervals:
        estimate, lower, upper = (each - self.zero for each in (shares.estimate, shares.lower, shares.upper))
        return Intervals(estimate, shares.se, lower, upper, shares.unseen).times(self.scale * population)
