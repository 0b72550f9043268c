"""Rows that were drawn independently. Round 2 asks for the table under squared weights, and for the number of rows."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.designs.weighted import Residuals, Variance, WeightedDesign, within_strata
from dpci_cli.inference.correlation import Compared, of_independent_rows
from dpci_cli.inference.sampling_variance import from_squares
from dpci_cli.inference.split import Split, separate_shares
from dpci_cli.inference.weighted_totals import SamplingError, Totals
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.query import Noise, ask_one
from dpci_cli.privacy.sums import WeightSums
from dpci_cli.privacy.weight_queries import row_counts, squares_table
from dpci_cli.statistics.base import Statistic

_ON_SAMPLE = Fraction(1, 20)  # of round 2; the number of rows only centres a total's residuals
_BY_COLUMN = "squares by column"  # each is cut at its own quantile, so a margin is no sum of its cells


@dataclass(frozen=True)
class WeightsAlone(Variance):
    name = "weights"
    needs_squares = True
    groups_independent = True

    def table_share(self, design: WeightedDesign) -> Fraction:
        return Fraction("0.88")

    def ask(
        self, sums: WeightSums, design: WeightedDesign, statistic: Statistic, totals: Totals, split: Split, noise: Noise
    ) -> Answers:
        query = squares_table(sums.table_of_squares, design.shape, design.contribution)
        name, squares = "squares", design.table_term(query, split)
        if sums.table_of_squares.shape[-1] > design.shape.cells:
            name, squares = _BY_COLUMN, query.term(separate_shares(design.shape))
        sample = row_counts(sums.rows.sum(axis=1, keepdims=True), design.contribution)
        return {
            name: ask_one(squares, split.rest * (1 - _ON_SAMPLE), noise),
            "sample": ask_one(sample, split.rest * _ON_SAMPLE, noise),
        }

    def sampling_error(
        self, answers: Answers, design: WeightedDesign, statistic: Statistic, totals: Totals, z: float
    ) -> SamplingError:
        squares = answers.get(_BY_COLUMN) or design.table_from(answers["squares"])
        return from_squares(squares, answers["sample"], totals, design.bounds, statistic.is_ratio, z)

    def comparison_error(self, answers: Answers, design: WeightedDesign, groups: Compared, z: float) -> SamplingError:
        fewest = groups.totals.size.value[:, :1, :1] / design.bounds[0]
        return of_independent_rows(groups, np.maximum(answers["sample"].value[..., None], fewest))

    def ordinary_variance(self, residuals: Residuals) -> Floats:
        sums = residuals.sums
        assert sums.squares is not None
        squares = residuals.combined(residuals.squared(sums.squares, 2), power=2)
        return within_strata(residuals.combined(residuals.of(sums.weights)), squares, sums.sample[..., None])
