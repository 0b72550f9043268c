"""Each row of a release, forecast by running its method on mock samples with seeded noise."""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from dpci_cli.arrays import Bools, Floats, finite
from dpci_cli.planning.assumptions import Percent
from dpci_cli.planning.comparisons import true_contrasts
from dpci_cli.planning.composition import Composition
from dpci_cli.planning.mock_samples import Mock
from dpci_cli.planning.trials import NO_NOISE, Trials

RISK = 0.1  # a row that is flagged more often than this cannot be counted on
MOST_LOST = 0.05  # and one that is lost more often meets no margin
_ROUNDING = 1e-12  # groups that are assumed alike differ by no more, relatively
_RHOS = [digits * Fraction(10) ** power for power in range(-13, 5) for digits in range(10, 100)]


@dataclass(frozen=True)
class Row:
    """One interval of a release, as it is expected to come out."""

    level: str  # overall, group, margin, stratum, difference or trend
    key: Mapping[str, str]
    category: str | None
    label: str  # the key and the category, for a reader
    estimate: float | None  # as assumed
    width: float  # the mean full width, in which a lost share counts 1
    nonprivate_width: float  # the same without noise
    flags: tuple[str, ...]  # those that are more likely than not
    flagged: float  # the chance of any flag
    lost: float  # the chance of having no estimate


class Forecaster:
    """One question under one set of assumptions, at any rho."""

    def __init__(self, trials: Trials, mock: Mock, composition: Composition) -> None:
        self.trials, self.mock, self.composition = trials, mock, composition
        self._statistic = trials.mechanism.options.statistic

    def rows(self, rho: Fraction) -> list[Row]:
        expected, plain = self.trials.outlook(rho), self.trials.outlook(NO_NOISE)
        return [
            Row(
                place.level,
                place.key,
                place.category,
                place.label,
                estimate=finite(self._truth[row]),
                width=float(expected.width[row]),
                nonprivate_width=float(plain.width[row]),
                flags=expected.likely_flags(row),
                flagged=float(expected.flagged[row]),
                lost=float(expected.lost[row]),
            )
            for row, place in enumerate(self.trials.places)
        ]

    def meets(self, rho: Fraction, margin: float) -> Bools:
        """For each row."""
        expected = self.trials.outlook(rho)
        allowed = margin * np.abs(self._truth) if self.is_relative(margin) else margin
        narrow = (expected.width <= 2 * allowed) & (expected.lost <= MOST_LOST)
        has_value = np.abs(self._truth) > 0 if self.is_relative(margin) else ~np.isnan(self._truth)
        return np.asarray(narrow | ~(self.trials.has_people & has_value))

    def is_relative(self, margin: float) -> bool:
        """Whether it is a share of each estimate, and not in the statistic's units. No total has one below 1."""
        if self._statistic.units.is_share:
            return False
        return isinstance(margin, Percent) or (margin < 1 and not self._statistic.is_ratio)

    def least_rho(self, margin: float) -> Fraction | None:
        return _least(lambda rho: self.meets(rho, margin).all())

    @cached_property
    def hopeless(self) -> Bools:
        """The rows that risk a flag even without noise."""
        return self.trials.outlook(NO_NOISE).flagged > RISK / 2

    def publishable_rho(self) -> Fraction | None:
        """The least at which none of the other rows risks a flag."""
        if self.hopeless.all():
            return None
        return _least(lambda rho: (self.trials.outlook(rho).flagged <= RISK)[~self.hopeless].all())

    @cached_property
    def _truth(self) -> Floats:
        domains = self.trials.domains
        with np.errstate(invalid="ignore"):  # a group of nobody has no share
            crude = self.composition.levels.truth(self.mock.cells, domains.shape)
            strata = np.zeros(0) if self.mock.strata is None else self._statistic.values(self.mock.strata)
        values, comparisons = true_contrasts(crude, domains.contrasts)
        comparisons[np.abs(comparisons) < _ROUNDING * np.abs(np.nan_to_num(values)).max()] = 0
        columns = values.ravel(), strata.ravel(), comparisons.ravel()
        return self.trials.in_rows(np.concatenate(columns), np.nan)


def _least(enough: Callable[[Fraction], np.bool_]) -> Fraction | None:
    """To two digits, which is as far as a few hundred draws can tell."""
    # Exact limits widen a little again as the noise vanishes, so the largest rho is not always the best.
    tops = [len(_RHOS) - 1, *(bisect_left(_RHOS, rho) for rho in (10, 1, 0.1))]
    top = next((at for at in tops if enough(_RHOS[at])), None)
    return None if top is None else _RHOS[bisect_left(_RHOS, True, hi=top, key=lambda rho: bool(enough(rho)))]
