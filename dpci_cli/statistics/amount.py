"""What the statistics of a numeric column have in common: public bounds, to which each value is clamped."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.intervals import Intervals
from dpci_cli.inference.reliability import Flags, amount_flags
from dpci_cli.inference.spread import with_spread
from dpci_cli.inference.weighted_totals import Totals
from dpci_cli.privacy.answers import Noisy
from dpci_cli.statistics.base import Statistic


class Bounds(NamedTuple):
    lower: float
    upper: float


# `inspect` needs no bounds. Over so long a span every fraction is tiny, and so keeps all the digits of its amount.
_ANY_AMOUNT = Bounds(0.0, 2.0**200)


@dataclass(frozen=True)
class OfAmount(Statistic):
    bounds: Bounds | None = None  # None only where nothing is released

    @property
    def clamped_to(self) -> tuple[float, float] | None:
        return None if self.bounds is None else (self.bounds.lower, self.bounds.upper)


@dataclass(frozen=True)
class Additive(OfAmount):
    """A row whose amount lies a fraction t of the way along the span adds w t to "yes", and w (1 - t) to "no".

    So the table and its standard errors are those of a yes/no outcome, and have the same sensitivities.
    """

    @property
    def span(self) -> Bounds:
        """The amounts whose fractions are 0 and 1."""
        return self.bounds or _ANY_AMOUNT

    @property
    def scale(self) -> float:
        return self.span.upper - self.span.lower

    def fractions(self, clamped: Floats) -> Floats:
        """From 0 to 1, if there are bounds: rounding keeps the order of numbers, and x / x is exactly 1."""
        return (clamped - self.span.lower) / self.scale if self.span.lower else clamped / self.scale

    def totals(self, table: Noisy) -> Totals:
        """An amount's table has a third entry, from which the spread of the fractions follows."""
        outcomes = Noisy(table.value[:, :2], table.variance[:, :2])
        return with_spread(super().totals(outcomes), Noisy(table.value[:, 2:], table.variance[:, 2:]))

    def ordinary_limits(
        self, own: Floats, size: Floats, variance: Floats, rows: Floats, widening: Floats, z: float
    ) -> Intervals:
        """Student's limits, which R does not cut off at any bound."""
        estimate, se = self.value(own, size), self.scale * np.sqrt(variance)
        if self.is_ratio:
            se = se / size
        margin = z * np.sqrt(widening) * se
        return Intervals(estimate, se, estimate - margin, estimate + margin)

    def flags(self, at_95: Intervals) -> Flags:
        return amount_flags(at_95, self.scale if self.is_ratio else np.inf)
