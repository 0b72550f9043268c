"""What bounds would do to a mean or a sum: narrow ones bias it, and wide ones need more noise."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from dpci_cli.arrays import Floats, Ints, finite
from dpci_cli.counting.amount_checks import FAIR_BIAS
from dpci_cli.counting.sample import Sample
from dpci_cli.spelling import option
from dpci_cli.statistics.amount import Additive, Bounds

SHARES_CLAMPED = (0, 0.001, 0.01, 0.05)
_BEYOND_QUANTILES = 0.001  # the share of the people that the bounds suggested for quantiles leave out
_ON_TABLE = 0.5  # noise widens an interval about as if the table had this share of rho, and its variance were free
_WORTH_A_LOWER_BOUND = 0.1  # of the upper bound. A smaller one gains too little over 0
_TOO_WIDE = 2  # times the width with no noise
_GAIN_FROM_CLAMPING = 1.5  # fair bounds that are this much wider than the narrowest show a long tail


class Overall(NamedTuple):
    """The overall estimate under some bounds."""

    share_clamped: float
    size: float
    mean: float
    spread: float  # the standard error of the total of the residuals, from the weights alone


class Histogram(NamedTuple):
    """The table's amounts, in bins that each reach up to an edge."""

    edges: Floats
    bins: Ints  # those that hold any weight, in order
    weights: Floats  # (3, bins): the sums of w, w y and w y^2
    squares: Floats  # and those under the squared weights

    @classmethod
    def of(cls, sample: Sample) -> "Histogram":
        amounts = sample.tally.amounts
        assert amounts is not None
        cells, bins, sums = amounts.by_size.entries()
        weight = sample.further_weight(cells)
        weights, squares = (
            np.stack([np.bincount(bins, column * factor, len(amounts.edges) + 1) for column in columns.T]).astype(
                np.float64
            )
            for columns, factor in ((sums[:, :3], weight), (sums[:, 3:], weight**2))
        )
        held = np.flatnonzero(weights[0])
        return cls(np.append(amounts.edges, np.inf), held, weights[:, held], squares[:, held])

    def round_bounds(self, share: float) -> Bounds:
        """Those that clamp about this share of the people at each end. Positive amounts are clamped from above only."""
        up_to = self.weights[0].cumsum() / self.weights[0].sum()
        upper = self.edges[self.bins[min(int(np.searchsorted(up_to, 1 - share)), len(up_to) - 1) if share else -1]]
        first = self.bins[0] if self.edges[self.bins[0]] >= 0 else self.bins[np.searchsorted(up_to, share, "right")]
        lower = self.edges[first - 1] if first else -np.inf
        if self.edges[first] >= 0 and lower < _WORTH_A_LOWER_BOUND * upper:
            lower = 0
        return Bounds(float(f"{lower:.12g}"), float(f"{upper:.12g}"))  # an edge may lie just below a given bound

    def under(self, bounds: Bounds | None, is_ratio: bool) -> Overall:
        weights, squares = self.weights.copy(), self.squares.copy()
        clamped = np.zeros(len(self.bins), bool)
        if bounds:
            tops = self.edges[self.bins]
            for bound, beyond in ((bounds.lower, tops <= bounds.lower), (bounds.upper, tops > bounds.upper)):
                beyond &= ~np.isclose(self.weights[1], bound * self.weights[0], rtol=1e-12, atol=0)
                for sums in (weights, squares):
                    sums[1:, beyond] = sums[0, beyond] * np.array([[bound], [bound**2]])
                clamped |= beyond
        size, total, _ = weights.sum(axis=1)
        centre = total / size if is_ratio else 0
        squared = squares.sum(axis=1) @ [centre**2, -2 * centre, 1]
        return Overall(weights[0, clamped].sum() / size, size, total / size, math.sqrt(max(squared, 0)))


def clamping(sample: Sample, se: float | None, rhos: Sequence[Fraction], z: float) -> list[dict[str, Any]] | None:
    """For a few round bounds, and those in use: the share clamped, the overall bias, and the width at each rho."""
    statistic = sample.statistic
    if not isinstance(statistic, Additive) or se is None:
        return None
    histogram, is_ratio = Histogram.of(sample), statistic.is_ratio
    if not len(histogram.bins):
        return None
    unclamped, shown = (histogram.under(bounds, is_ratio) for bounds in (None, statistic.bounds))
    candidates = {*map(histogram.round_bounds, SHARES_CLAMPED), *filter(None, [statistic.bounds])}

    found = []
    for bounds in sorted(candidates, key=lambda each: each.lower - each.upper):
        if not -math.inf < bounds.lower < bounds.upper < math.inf:
            continue
        overall = histogram.under(bounds, is_ratio)
        error = se * overall.spread / shown.spread if shown.spread else se  # the design's effect stays as it is
        bias = (overall.mean - unclamped.mean) * (1 if is_ratio else overall.size)
        noise = unit_noise(type(statistic)(bounds), overall.mean, overall.size, sample.heaviest)
        found.append(
            {
                "bounds": list(bounds),
                "share_clamped": float(overall.share_clamped),
                "bias": float(bias),
                "bias_in_se": finite(bias / error) if error else None,
                "width": {f"{float(rho):g}": rough_width(error, noise, rho, z) for rho in rhos},
            }
        )
    return found or None


def bounds_for_quantiles(sample: Sample) -> Iterator[str]:
    histogram = Histogram.of(sample)
    if len(histogram.bins):
        lower, upper = histogram.round_bounds(_BEYOND_QUANTILES)
        if -math.inf < lower < upper < math.inf:
            yield (
                f"A release needs {option('bounds')}. Any that hold the quantiles will do, and wide ones cost little. "
                "Nearly all of these amounts lie within " + option("bounds", f"{lower:.12g},{upper:.12g}")
            )


def unit_noise(statistic: Additive, mean: float, size: float, max_weight: float) -> float:
    """The standard deviation of the noise in an estimate, if each total of its table had that of one heaviest row."""
    if statistic.is_ratio:
        return max_weight * math.hypot(mean - statistic.span.lower, statistic.span.upper - mean) / size
    return max_weight * math.hypot(*statistic.span)


def rough_width(se: float, noise: float, rho: Fraction, z: float) -> float:
    return 2 * z * math.sqrt(se**2 + noise**2 / (2 * _ON_TABLE * rho))


def median_advice(rows: list[dict[str, Any]], se: float, z: float) -> Iterator[str]:
    """Where the bounds must either bias a mean or drown it. It goes by the middle rho, if there are several."""
    rho = list(rows[0]["width"])[len(rows[0]["width"]) // 2]
    fair = [row for row in rows if not row["bias"] or abs(row["bias_in_se"] or math.inf) <= FAIR_BIAS]
    narrowest, narrowest_fair = (min((row["width"][rho] for row in each), default=math.inf) for each in (rows, fair))
    if narrowest_fair > max(_TOO_WIDE * 2 * z * se, _GAIN_FROM_CLAMPING * narrowest):
        yield (
            f"This amount has a long tail: at rho {rho}, bounds that do not bias its mean make the interval far "
            f"wider. {option('statistic', 'median')} has no such bias."
        )
