"""Medians and other percentiles of an amount. A row adds its weight to its amount's bin.

A quantile's residuals are those of the share at or below it, as in Woodruff's method. So once a histogram has placed
the quantiles, the designs are asked about `SharesBelow`, and know nothing more of them.
"""

import re
from dataclasses import dataclass

import numpy as np

from dpci_cli.errors import InputError
from dpci_cli.inference.bins import Bins, bins_between
from dpci_cli.inference.intervals import Intervals
from dpci_cli.inference.reliability import Flags, amount_flags
from dpci_cli.spelling import option
from dpci_cli.statistics.amount import Bounds, OfAmount
from dpci_cli.statistics.base import constant
from dpci_cli.statistics.proportion import Proportion
from dpci_cli.statistics.units import MEDIAN, Units, quantile_name

_NAME = re.compile(r"median|p([0-9.]+)")


class SharesBelow(Proportion):
    """Of outcomes that are ranges of an amount: the share up to the end of each but the last."""

    def counted(self, outcomes: int) -> list[slice]:
        return [slice(0, ranges) for ranges in range(1, outcomes)]


@dataclass(frozen=True)
class Quantiles(OfAmount, SharesBelow):
    percents: tuple[int, ...] = (MEDIAN,)  # rising

    @classmethod
    def named(cls, name: str, bounds: Bounds | None = None) -> "Quantiles | None":
        """From a name such as median, p90 or p25,median,p75. None if the name is of some other statistic."""
        names = [each.strip() for each in name.split(",")]
        matches = [match for each in names if (match := _NAME.fullmatch(each.casefold()))]
        if not matches:
            return None
        if len(matches) < len(names):
            raise InputError(
                f"{option('statistic', name)} lists more than quantiles. Only median and p1 to p99 can share a "
                "release; ask for any other statistic in a release of its own, or in a batch."
            )
        percents = [match[1] or str(MEDIAN) for match in matches]
        for percent in percents:
            if not (percent.isdigit() and 1 <= int(percent) <= 99):
                raise InputError(
                    f"{option('statistic')} takes whole percentiles from p1 to p99, such as p90, not p{percent}."
                )
        return cls(bounds, tuple(sorted(set(map(int, percents)))))

    @property
    def name(self) -> str:  # type: ignore[override]  # a proportion's is a plain attribute
        return ",".join(map(quantile_name, self.quantiles))

    @property
    def units(self) -> Units:  # type: ignore[override]
        if len(self.percents) > 1:
            return Units("amount", "Percentiles", "percentiles")
        if self.percents == (MEDIAN,):
            return Units("amount", "Median", "median")
        noun = f"{_ordinal(self.percents[0])} percentile"
        return Units("amount", noun, noun)

    @property
    def quantiles(self) -> tuple[float, ...]:
        return tuple(percent / 100 for percent in self.percents)

    @property
    def middle(self) -> int:
        """The place of the one nearest the median, which stands for them all where one figure is wanted."""
        return int(np.argmin(np.abs(np.array(self.percents) - MEDIAN)))

    @property
    def bins(self) -> Bins:
        assert self.bounds is not None
        return bins_between(*self.bounds)

    def flags(self, at_95: Intervals) -> Flags:
        """A lower bound of zero is taken for the least that the amount can be."""
        lower, upper = self.bins.lower, self.bins.upper
        is_at_bound = (at_95.estimate == upper) | ((at_95.estimate == lower) & (lower != 0))
        return {**amount_flags(at_95, upper - lower), "at-bound": is_at_bound}

    def of_nobody(self) -> Intervals:
        return constant(np.nan, np.nan, self.bins.lower, self.bins.upper)


def _ordinal(number: int) -> str:
    suffix = "th" if 11 <= number <= 13 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{suffix}"
