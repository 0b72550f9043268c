"""R's estimates for a stratified simple random sample, with linearised errors and Wald's interval."""

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.inference.intervals import Intervals
from dpci_cli.inference.wald import wald
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.shape import TableShape, pool
from dpci_cli.privacy.sums import Counts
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
    own, everyone = counts.outcomes[:, counted].sum(axis=1), counts.outcomes.sum(axis=1)
    blocks = np.repeat(np.arange(len(design.block_starts)), design.block_sizes)
    cells = np.arange(groups)[:, None] * len(design.block_starts) + blocks
    estimates, variances = [], []
    for level in TableShape(groups * len(design.block_starts), design.margins).levels:
        # One entry for each row of this level and each stratum that it reaches.
        entry = (level[cells] * strata + np.arange(strata)).ravel()
        row, stratum = np.divmod(np.unique(entry), strata)
        yes, rows = (pool(each.reshape(repetitions, -1), entry).astype(np.float64) for each in (own, everyone))
        amount, size = (pool(each * design.weight[stratum], row) for each in (yes, rows))
        with np.errstate(invalid="ignore", divide="ignore"):
            estimates.append(statistic.value(amount, size))
            centre = np.nan_to_num(amount / size)[:, row] if statistic.is_ratio else np.zeros(1)
            spread = _spread(yes, rows - yes, centre, design.sample[stratum])
            variance = pool(spread * design.variance_weight[stratum], row)
            variances.append(variance / size**2 if statistic.is_ratio else variance)
    estimate, variance = np.hstack(estimates), np.hstack(variances)
    if statistic.units.is_share:
        return wald(estimate, variance, np.zeros(1), z)
    se = np.sqrt(np.maximum(variance, 0))
    return Intervals(estimate, se, np.maximum(estimate - z * se, 0), estimate + z * se)


def _spread(yes: Floats, no: Floats, centre: Floats, sample: Ints) -> Floats:
    """A stratum's number of rows times the sample variance of y - centre, which is 0 outside the group."""
    total = yes * (1 - centre) - no * centre
    squares = yes * (1 - centre) ** 2 + no * centre**2
    # One row says nothing of its stratum's spread, so that counts as the worst case.
    return np.where(sample > 1, (squares * sample - total**2) / np.maximum(sample - 1, 1), (yes + no) / 4)
