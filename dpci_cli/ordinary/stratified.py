"""R's estimates for a stratified simple random sample, with linearised errors and Wald's interval."""

from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.inference.intervals import Intervals
from dpci_cli.inference.wald import wald
from dpci_cli.privacy.combinations import Combinations, matches
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.grid import COARSE_GRID
from dpci_cli.privacy.shape import pool
from dpci_cli.privacy.sums import AmountCounts, Counts
from dpci_cli.statistics.base import Statistic


def ordinary_stratified(counts: Counts, design: StratifiedDesign, statistic: Statistic, z: float) -> list[Intervals]:
    """Each of the statistic's estimates, in the columns of the table. The share of an empty group is NaN."""
    standard, every = design.contrasts.standard, statistic.counted(counts.outcomes.shape[1])
    return [_one(counts, design, statistic, counted, standard.averages if standard else None, z) for counted in every]


def ordinary_comparisons(counts: Counts, design: StratifiedDesign, statistic: Statistic, z: float) -> list[Intervals]:
    """The same with a column for each difference or trend, if any is asked for."""
    comparisons = design.contrasts.crude_comparisons
    every = statistic.counted(counts.outcomes.shape[1]) if comparisons else []
    return [_one(counts, design, statistic, counted, comparisons, z) for counted in every]


def ordinary_strata(counts: Counts, design: StratifiedDesign, statistic: Statistic, z: float) -> Intervals:
    """The statistic's first estimate, in each stratum."""
    strata = len(design.population)
    each_alone = StratifiedDesign(design.population, design.sample, np.arange(strata))
    found = ordinary_stratified(counts, each_alone, statistic, z)[0]
    return Intervals(*(part[:, -strata:] for part in (found.estimate, found.se, found.lower, found.upper)))


class _Entries(NamedTuple):
    """One for each column, or combination of columns, and each stratum that it reaches. They are in that order."""

    column: Ints
    stratum: Ints
    residuals: Floats  # their sum
    squared: Floats  # the sum of their squares
    if_single: Floats  # what stands in for their spread, if the stratum has one row

    def combined(self, combinations: Combinations) -> "_Entries":
        term, entry = matches(combinations.column, self.column)
        coefficient, strata = combinations.coefficient[..., term], self.stratum.max() + 1
        place = combinations.owner[term] * strata + self.stratum[entry]
        return _Entries(
            *np.divmod(np.unique(place), strata),
            pool(self.residuals[:, entry] * coefficient, place),
            pool(self.squared[:, entry] * coefficient**2, place),
            pool(self.if_single[:, entry] * coefficient**2, place),
        )

    def variance(self, design: StratifiedDesign) -> Floats:
        sample = design.sample[self.stratum]
        spread = (self.squared * sample - self.residuals**2) / np.maximum(sample - 1, 1)
        return pool(np.where(sample > 1, spread, self.if_single) * design.variance_weight[self.stratum], self.column)


def _one(
    counts: Counts,
    design: StratifiedDesign,
    statistic: Statistic,
    counted: slice,
    combinations: Combinations | None,
    z: float,
) -> Intervals:
    with np.errstate(invalid="ignore", divide="ignore"):  # a group may have no rows
        estimate, size, entries = _linearised(counts, design, statistic, counted)
        per_residual = statistic.scale / (size if statistic.is_ratio else np.ones_like(size))
        if combinations is None:
            variance = entries.variance(design) * per_residual**2
        else:
            estimate = combinations.of(estimate)
            variance = entries.combined(combinations.times(per_residual)).variance(design)
    if statistic.units.is_share and combinations is None:
        return wald(estimate, variance, np.zeros(1), z)
    se = np.sqrt(np.maximum(variance, 0))
    least = statistic.units.least if combinations is None else -np.inf
    return Intervals(estimate, se, np.maximum(estimate - z * se, least), estimate + z * se)


def _linearised(
    counts: Counts, design: StratifiedDesign, statistic: Statistic, counted: slice
) -> tuple[Floats, Floats, _Entries]:
    """Each column's estimate and size, and its residuals."""
    repetitions, _, groups, strata = counts.outcomes.shape
    sums = *_moments(counts, counted), counts.outcomes.sum(axis=1)
    blocks = np.repeat(np.arange(len(design.block_starts)), design.block_sizes)
    cells = np.arange(groups)[:, None] * len(design.block_starts) + blocks
    shape = design.shape(groups * len(design.block_starts))
    places = [(level[cells] * strata + np.arange(strata)).ravel() for level in shape.columns_of_cells()]
    column, stratum = np.divmod(np.unique(places), strata)
    own, squares, rows = (
        np.hstack([pool(each.reshape(repetitions, -1).astype(np.float64), place) for place in places]) for each in sums
    )
    amount, size = (pool(each * design.weight[stratum], column) for each in (own, rows))
    centre = np.nan_to_num(amount / size)[:, column] if statistic.is_ratio else np.array([statistic.zero])
    squared = squares - 2 * centre * own + centre**2 * rows
    # One row says nothing of its stratum's spread. A share takes the worst case, and an amount R's "adjust".
    if_single = squared if isinstance(counts, AmountCounts) else rows / 4
    return statistic.value(amount, size), size, _Entries(column, stratum, own - centre * rows, squared, if_single)


def _moments(counts: Counts, counted: slice) -> tuple[Floats, Floats]:
    """The sums of y and of y^2, in each group and stratum."""
    if isinstance(counts, AmountCounts):
        return counts.unrounded or (counts.coarse / COARSE_GRID, counts.coarse_squares / COARSE_GRID**2)
    own = counts.outcomes[:, counted].sum(axis=1).astype(np.float64)
    return own, own
