"""What capping the weights would do: it biases the estimates, and lets the noise be smaller."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from dpci_cli.arrays import Floats, Ints, finite
from dpci_cli.confidential.clamping import rough_width, unit_noise
from dpci_cli.counting.count import Counted
from dpci_cli.counting.weighted_sums import TalliedWeights
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.inference.intervals import z_value
from dpci_cli.methods import weighted as method
from dpci_cli.methods.base import Options
from dpci_cli.planning.mock_clusters import MockClusters
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.privacy.budget import resolve_rho
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.sums import WeightSums
from dpci_cli.settings import Settings
from dpci_cli.statistics.amount import Additive, OfAmount
from dpci_cli.statistics.base import Statistic
from dpci_cli.survey.method import statistic_of

SHARES_TRIMMED = (0.001, 0.01, 0.05)
USUAL_RHOS = (Fraction("0.01"), Fraction("0.1"), Fraction(1))
_DRAWS = 200


class Capped(NamedTuple):
    """The table under one bound. Arrays are of (outcomes, columns), and the first column is the overall one."""

    bound: float
    rows: int
    trimmed: int
    weights: Floats
    squares: Floats
    by_class: bool = False  # whether each class or stratum has its own bound, of which `bound` is the largest

    @classmethod
    def at(cls, weighted: TalliedWeights, bound: float) -> "Capped":
        """The bound is infinite, or one of those by which the tally sorted the weights."""
        cells, bins, sums = weighted.weights.by_size.entries()
        above = bins >= np.searchsorted(weighted.weights.bounds, bound, side="right")
        above &= np.isfinite(bound)
        rows, weights, squares = sums.T.copy()
        weights[above], squares[above] = rows[above] * bound, rows[above] * bound**2
        rows, trimmed, weights, squares = (
            _in_columns(weighted, cells, values) for values in (rows, rows * above, weights, squares)
        )
        return cls(bound, round(rows[:, 0].sum()), round(trimmed[:, 0].sum()), weights, squares)

    @classmethod
    def as_declared(cls, weighted: TalliedWeights) -> "Capped":
        """Under the declared bounds, which may differ between rows."""
        declared = weighted.weights.bounded.declared
        under_largest = cls.at(weighted, declared.largest)
        if not declared.differ:
            return under_largest
        cells, _, sums = weighted.weights.as_declared.entries()
        trimmed, weights, squares = (_in_columns(weighted, cells, values) for values in sums.T)
        return under_largest._replace(
            trimmed=round(trimmed[:, 0].sum()), weights=weights, squares=squares, by_class=True
        )

    def estimates(self, statistic: Statistic) -> Floats:
        """A quantile does not follow from these totals."""
        if statistic.quantiles:
            return np.full((1, self.weights.shape[1]), np.nan)
        with np.errstate(invalid="ignore"):
            return statistic.values(self.weights)

    def spread(self, statistic: Statistic) -> float:
        """The standard error of the overall total of residuals, from the weights alone."""
        centre = self.estimates(statistic)[0, 0] if statistic.is_ratio else 0
        return float(np.sqrt(self.squares[:, 0] @ [(1 - centre) ** 2, centre**2]))


def _in_columns(weighted: TalliedWeights, cells: Ints, values: Floats) -> Floats:
    return weighted.domains.shape.pooled(weighted.table(cells, values)[0, :, 0])


def trimming(counted: Counted, se: float | None, settings: Settings) -> list[dict[str, Any]] | None:
    """For a few bounds: the rows above each, every estimate's bias, and the expected width overall at each rho."""
    weighted, statistic = counted.weighted, statistic_of(settings)
    assert weighted is not None
    untrimmed = Capped.at(weighted, np.inf)
    if not untrimmed.weights.any():
        return None
    shown = Capped.as_declared(weighted) if settings.trim_weights else untrimmed
    rhos = rhos_to_show(settings)

    found = []
    for capped in _choices(weighted):
        bias = capped.estimates(statistic) - untrimmed.estimates(statistic)
        if standard := counted.domains.contrasts.standard:
            bias = standard.averages.of(bias)
        row = {"max_weight": capped.bound, "trimmed": capped.trimmed, **_bias_of(counted, bias, 0), "width": {}}
        if capped.by_class:
            row["as_declared"] = True
        if isinstance(statistic, OfAmount):
            row["width"] = _widths_of_amount(capped, statistic, se, rhos, settings)
        elif se is not None:
            error = se * shown.weights[:, 0].sum() if statistic.is_ratio else se
            if shown.spread(statistic):  # the clusters' effect is taken to stay as it is
                error *= capped.spread(statistic) / shown.spread(statistic)
            row["width"] = {f"{float(rho):g}": _width(weighted, capped, error, rho, settings) for rho in rhos}
        for name, groups in (("groups", counted.domains.groups), ("margins", counted.domains.margins)):
            if groups:
                row[name] = [{"key": key, **_bias_of(counted, bias, column)} for key, column in groups]
        found.append(row)
    return found


def rhos_to_show(settings: Settings) -> Sequence[Fraction]:
    if settings.rho or settings.epsilon:
        return [resolve_rho(settings.rho, settings.epsilon, settings.delta)]
    return USUAL_RHOS


def _choices(weighted: TalliedWeights) -> list[Capped]:
    """Bounds that differ between rows come first, if they are declared and cap any."""
    declared = Capped.as_declared(weighted)
    alike = [Capped.at(weighted, bound) for bound in _bounds(weighted)]
    return [declared, *alike] if declared.by_class and declared.trimmed else alike


def _bounds(weighted: TalliedWeights) -> list[float]:
    """The least that caps no row, those that cap a few small shares of the rows, and any that is in use."""
    bounds, weighting = weighted.weights.bounds, weighted.weighting
    cells, bins, sums = weighted.weights.by_size.entries()
    in_table = weighted.place(cells)[1] >= 0
    rows = np.bincount(bins[in_table], sums[in_table, 0])
    above = rows.sum() - rows.cumsum()
    places = {int(np.argmax(above <= share * rows.sum())) for share in SHARES_TRIMMED}
    places.add(int(bins[in_table].max()))
    chosen = {float(bounds[place]) for place in places if 0 < place < len(bounds)}
    if weighting.trim and weighting.bound and not weighted.weights.bounded.declared.differ:
        chosen.add(weighting.bound)
    return sorted(chosen, reverse=True)


def _bias_of(counted: Counted, bias: Floats, column: int | None) -> dict[str, Any]:
    figures = [None if column is None else finite(outcome[column]) for outcome in bias]
    if not counted.categories:
        return {"bias": figures[0]}
    named = zip(counted.categories, figures, strict=True)
    return {"bias": None, "categories": [{"category": name, "bias": figure} for name, figure in named]}


def _widths_of_amount(
    capped: Capped, statistic: OfAmount, se: float | None, rhos: Sequence[Fraction], settings: Settings
) -> dict[str, float]:
    """Rough ones, with the standard error as it stands. The noise follows from the bounds, so it needs them."""
    if se is None or statistic.bounds is None or not isinstance(statistic, Additive):
        return {}
    mean = statistic.span.lower + statistic.scale * capped.weights[0, 0] / capped.weights[:, 0].sum()
    noise = unit_noise(statistic, mean, capped.weights[:, 0].sum(), capped.bound)
    return {f"{float(rho):g}": rough_width(se, noise, rho, z_value(settings.confidence)) for rho in rhos}


def _width(weighted: TalliedWeights, capped: Capped, error: float, rho: Fraction, settings: Settings) -> float:
    """The mean width of releases from sums with these totals. Two clusters can stand for any standard error."""
    design = WeightedDesign(capped.bound, weighted.kind, weighted.df)
    if design.variance.parts:
        design = replace(design, variance=MockClusters(design.declared.clusters.astype(np.int64)))
    step, weights = capped.bound / GRID, capped.weights[:, :1]
    parts = weights / 2 + np.array([[1, -1], [-1, 1]]) * error / 2
    arrays = (
        weights / step,
        np.array([capped.rows, 0]),
        capped.squares[:, :1] / step / capped.bound,
        parts[..., None] / step,
    )
    sums = WeightSums(*(np.broadcast_to(each.astype(np.int64), (_DRAWS, *each.shape)) for each in arrays))
    options = Options(rho, settings.split, statistic=statistic_of(settings))
    answers = method.measure(sums, design, options, SeededNoise(np.random.default_rng(0)))
    intervals = method.estimate(answers, design, options, z_value(settings.confidence)).first
    return float((intervals.upper - intervals.lower).mean())
