"""A variance that is a declared multiple of a simple random sample's. Round 2 asks only for the numbers of rows."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.designs.weighted import Residuals, Variance, WeightedDesign
from dpci_cli.inference.correlation import Compared, of_independent_rows
from dpci_cli.inference.sampling_variance import sample_sizes, simple_amount
from dpci_cli.inference.split import Split
from dpci_cli.inference.spread import mean_square
from dpci_cli.inference.weighted_totals import SamplingError, Totals
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.query import Noise, ask_one
from dpci_cli.privacy.sums import WeightSums
from dpci_cli.privacy.weight_queries import row_counts
from dpci_cli.statistics.base import Statistic


@dataclass(frozen=True)
class DesignEffect(Variance):
    factor: float

    name = "design-effect"
    counts_weightless_rows = False

    def table_share(self, design: WeightedDesign) -> Fraction:
        return Fraction("0.97")

    def ask(
        self, sums: WeightSums, design: WeightedDesign, statistic: Statistic, totals: Totals, split: Split, noise: Noise
    ) -> Answers:
        return {"rows": ask_one(row_counts(sums.rows, design.contribution), split.rest, noise)}

    def sampling_error(
        self, answers: Answers, design: WeightedDesign, statistic: Statistic, totals: Totals, z: float
    ) -> SamplingError:
        size = np.maximum(totals.table.value.sum(axis=1, keepdims=True), 0)
        rows, sample = sample_sizes(answers["rows"], design.shape, size / design.bounds)
        if totals.spread is None:
            simple = statistic.simple_variance(np.maximum(totals.own.value, 0), size, totals.centre, rows, sample)
        else:
            simple = simple_amount(totals.residual, size, mean_square(totals), rows, sample, statistic.is_ratio)
        variance = self.factor * simple
        return SamplingError(variance, variance, variance)

    def comparison_error(self, answers: Answers, design: WeightedDesign, groups: Compared, z: float) -> SamplingError:
        """The design effect is taken to hold for a comparison too."""
        fewest = groups.totals.size.value[:, :1, :1] / design.bounds[0]
        sample = answers["rows"].value.sum(axis=1)[:, None, None]
        return of_independent_rows(groups, np.maximum(sample, fewest), self.factor)

    def ordinary_variance(self, residuals: Residuals) -> Floats:
        variance = self._of_columns(residuals)
        if residuals.combinations is None:
            return variance
        totals = residuals.of(residuals.sums.weights).sum(axis=1, keepdims=True)
        products = residuals.combined(totals) ** 2 - residuals.combined(totals**2, power=2)
        covariances = -self.factor * products[:, 0] / np.maximum(residuals.sums.sample.sum(axis=1)[:, None] - 1, 1)
        return np.asarray(np.maximum(residuals.combined(variance[:, None], power=2)[:, 0] + covariances, 0))

    def _of_columns(self, residuals: Residuals) -> Floats:
        sums = residuals.sums
        own, size = residuals.own(sums.weights).sum(axis=1), residuals.everyone(sums.weights).sum(axis=1)
        rows = residuals.shape.pooled(sums.weighted_rows).astype(np.float64)
        sample = sums.sample.sum(axis=1, keepdims=True).astype(np.float64)
        if sums.moments is None:
            return self.factor * residuals.statistic.simple_variance(own, size, residuals.centre, rows, sample)
        residual, square = own - residuals.centre * size, np.nan_to_num(residuals.mean_square())
        return self.factor * simple_amount(residual, size, square, rows, sample, residuals.statistic.is_ratio)
