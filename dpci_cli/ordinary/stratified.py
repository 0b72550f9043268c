"""R's estimates for a stratified simple random sample, with linearised errors and Wald's interval."""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.intervals import Intervals
from dpci_cli.inference.wald import wald
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.grid import COARSE_GRID
from dpci_cli.privacy.shape import TableShape, pool
from dpci_cli.privacy.sums import AmountCounts, Counts
from dpci_cli.statistics.base import Statistic


def ordinary_stratified(counts: Counts, design: StratifiedDesign, statistic: Statistic, z: float) -> list[Intervals]:
    """Each of the statistic's estimates, in the columns of the table. The share of an empty group is NaN."""
    return [_one(counts, design, statistic, counted, z) for counted in statistic.counted(counts.outcomes.shape[1])]


def ordinary_strata(counts: Counts, design: StratifiedDesign, statistic: Statistic, z: float) -> Intervals:
    """The statistic's first estimate, in each stratum."""
    strata = len(design.population)
    each_alone = StratifiedDesign(design.population, design.sample, np.arange(strata))
    found = ordinary_stratified(counts, each_alone, statistic, z)[0]
    return Intervals(*(part[:, -strata:] for part in (found.estimate, found.se, found.lower, found.upper)))


def _one(counts: Counts, design: StratifiedDesign, statistic: Statistic, counted: slice, z: float) -> Intervals:
    repetitions, _, groups, strata = counts.outcomes.shape
    sums = *_moments(counts, counted), counts.outcomes.sum(axis=1)
    blocks = np.repeat(np.arange(len(design.block_starts)), design.block_sizes)
    cells = np.arange(groups)[:, None] * len(design.block_starts) + blocks
    estimates, variances = [], []
    for level in TableShape(groups * len(design.block_starts), design.margins).levels:
        # One entry for each row of this level and each stratum that it reaches.
        entry = (level[cells] * strata + np.arange(strata)).ravel()
        row, stratum = np.divmod(np.unique(entry), strata)
        own, squares, rows = (pool(each.reshape(repetitions, -1).astype(np.float64), entry) for each in sums)
        amount, size = (pool(each * design.weight[stratum], row) for each in (own, rows))
        with np.errstate(invalid="ignore", divide="ignore"):
            estimates.append(statistic.value(amount, size))
            centre = np.nan_to_num(amount / size)[:, row] if statistic.is_ratio else np.array([statistic.zero])
            residuals, squared = own - centre * rows, squares - 2 * centre * own + centre**2 * rows
            # One row says nothing of its stratum's spread. A share takes the worst case, and an amount R's "adjust".
            if_single = squared if isinstance(counts, AmountCounts) else rows / 4
            sample = design.sample[stratum]
            spread = np.where(sample > 1, (squared * sample - residuals**2) / np.maximum(sample - 1, 1), if_single)
            variance = statistic.scale**2 * pool(spread * design.variance_weight[stratum], row)
            variances.append(variance / size**2 if statistic.is_ratio else variance)
    estimate, variance = np.hstack(estimates), np.hstack(variances)
    if statistic.units.is_share:
        return wald(estimate, variance, np.zeros(1), z)
    se = np.sqrt(np.maximum(variance, 0))
    return Intervals(estimate, se, np.maximum(estimate - z * se, statistic.units.least), estimate + z * se)


def _moments(counts: Counts, counted: slice) -> tuple[Floats, Floats]:
    """The sums of y and of y^2, in each group and stratum."""
    if isinstance(counts, AmountCounts):
        return counts.unrounded or (counts.coarse / COARSE_GRID, counts.coarse_squares / COARSE_GRID**2)
    own = counts.outcomes[:, counted].sum(axis=1).astype(np.float64)
    return own, own
