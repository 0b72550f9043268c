"""R's `svyquantile`, with qrule = "math" and Woodruff's limits from the beta interval of the share below."""

from collections.abc import Sequence

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.inference.beta import t_over_z
from dpci_cli.inference.intervals import Intervals
from dpci_cli.ordinary.weighted import Ordinary, ordinary_weighted
from dpci_cli.privacy.binned import ByExactAmount, CountsByAmount, WeightsByAmount
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.shape import TableShape
from dpci_cli.statistics.quantiles import SharesBelow

_TIE = 1e-13  # a share this close to the one sought has reached it


class _Distributions:
    """The weighted distribution of the amounts in each repetition and column, one after another in one list."""

    def __init__(self, sums: ByExactAmount, weights: Floats, shape: TableShape) -> None:
        self.amounts, bins = sums.amounts, len(sums.amounts)
        repetition, entry = np.nonzero(weights > 0)
        place = repetition * shape.columns + shape.columns_of_cells()[:, sums.cell[repetition, entry]]
        keys, inverse = np.unique((place * bins + sums.bin[repetition, entry]).ravel(), return_inverse=True)
        place, bin_ = np.divmod(keys, max(bins, 1))
        merged = np.bincount(inverse, np.tile(weights[repetition, entry], len(shape.levels)), len(keys))
        self._bin = np.append(bin_, 0)
        self._before = np.append(0, np.cumsum(merged / np.bincount(place, merged)[place], dtype=np.longdouble))
        starts = np.searchsorted(place, np.arange(len(weights) * shape.columns + 1))
        self._start, self._end = (each.reshape(len(weights), -1) for each in (starts[:-1], starts[1:]))

    def bin_at(self, share: Floats | float) -> Ints:
        """The first bin up to which the weight reaches this share, as (repetitions, columns)."""
        reached = np.searchsorted(self._before, self._before[self._start] + np.nan_to_num(share) - _TIE) - 1
        return np.asarray(self._bin[np.clip(reached, self._start, np.maximum(self._end - 1, self._start))])

    def amount_at(self, share: Floats | float) -> Floats:
        amounts = np.append(self.amounts, np.nan)[self.bin_at(share)]
        return np.where((self._start < self._end) & ~np.isnan(share), amounts, np.nan)

    def cuts(self, quantiles: Sequence[float]) -> Ints:
        return np.stack([self.bin_at(quantile) for quantile in quantiles], axis=1)

    def woodruff(self, quantile: float, below: Intervals, df: Floats, z: float) -> Intervals:
        lower, upper = self.amount_at(below.lower), self.amount_at(below.upper)
        se = (upper - lower) / (2 * z * t_over_z(np.maximum(df, 1), z))
        return Intervals(self.amount_at(quantile), se, lower, upper)


def weighted_quantiles(
    sums: WeightsByAmount, design: WeightedDesign, quantiles: Sequence[float], z: float
) -> list[Ordinary]:
    """The design effects are those of the shares below."""
    found = _Distributions(sums, sums.weights, design.shape)
    shares = ordinary_weighted(sums.cut(found.cuts(quantiles), design.shape), design, SharesBelow(), z)
    return [
        below._replace(intervals=found.woodruff(quantile, below.intervals, below.df, z))
        for quantile, below in zip(quantiles, shares, strict=True)
    ]


def stratified_quantiles(
    counts: CountsByAmount, design: StratifiedDesign, quantiles: Sequence[float], z: float
) -> list[Intervals]:
    shape = design.shape(counts.cells)
    found = _Distributions(counts, counts.rows * design.weight[counts.part], shape)
    up_to = np.cumsum(counts.between(found.cuts(quantiles), counts.rows, shape, by_part=True), axis=1, dtype=float)
    everyone = up_to[:, -1]  # (repetitions, strata, columns)
    size, rows = design.weight @ everyone, everyone.sum(axis=1)
    df = design.sample @ (everyone > 0) - (everyone > 0).sum(axis=1)
    widening = (t_over_z(np.maximum(df, 1), z) / t_over_z(np.maximum(rows - 1, 1), z)) ** 2
    each = []
    with np.errstate(invalid="ignore", divide="ignore"):  # a group may have no rows
        for at, quantile in enumerate(quantiles):
            below = up_to[:, at]
            own = design.weight @ below
            spread = _spread(below, everyone - below, (own / size)[:, None], design.sample[:, None])
            share = SharesBelow().ordinary_limits(own, size, design.variance_weight @ spread, rows, widening, z)
            each.append(found.woodruff(quantile, share, df, z))
    return each


def _spread(below: Floats, above: Floats, share: Floats, sample: Ints) -> Floats:
    """A stratum's rows times the sample variance of their residuals. A lone row is centred at zero, as in R."""
    total, squares = below * (1 - share) - above * share, below * (1 - share) ** 2 + above * share**2
    return np.where(sample > 1, (squares * sample - total**2) / np.maximum(sample - 1, 1), squares)
