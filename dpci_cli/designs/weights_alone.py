"""Rows that were drawn independently. Round 2 asks for the table under squared weights, and for the number of rows."""

from dataclasses import dataclass
from fractions import Fraction

from dpci_cli.arrays import Floats
from dpci_cli.designs.weighted import Residuals, Variance, WeightedDesign, within_strata
from dpci_cli.inference.sampling_variance import from_squares
from dpci_cli.inference.weighted_totals import SamplingError, Totals, in_columns
from dpci_cli.privacy.answers import Answers, Noisy
from dpci_cli.privacy.query import Noise, ask_one
from dpci_cli.privacy.sums import WeightSums
from dpci_cli.privacy.weight_queries import row_counts, squares_table
from dpci_cli.statistics.base import Statistic

_ON_SAMPLE = Fraction(1, 20)  # of round 2; the number of rows only centres a total's residuals


@dataclass(frozen=True)
class WeightsAlone(Variance):
    name = "weights"
    table_share = Fraction("0.88")
    needs_squares = True
    groups_independent = True

    def budgets(self, design: WeightedDesign, rho: Fraction) -> dict[str, Fraction]:
        return {"squares": rho * (1 - _ON_SAMPLE), "sample": rho * _ON_SAMPLE}

    def ask(
        self,
        sums: WeightSums,
        design: WeightedDesign,
        statistic: Statistic,
        table: Noisy,
        budgets: dict[str, Fraction],
        noise: Noise,
    ) -> Answers:
        assert sums.squares is not None
        sample = sums.rows.sum(axis=1, keepdims=True)
        return {
            "squares": ask_one(squares_table(sums.squares, design.contribution), budgets["squares"], noise),
            "sample": ask_one(row_counts(sample, design.contribution), budgets["sample"], noise),
        }

    def sampling_error(
        self, answers: Answers, design: WeightedDesign, statistic: Statistic, totals: Totals, z: float
    ) -> SamplingError:
        squares = in_columns(answers["squares"], design.shape)
        return from_squares(squares, answers["sample"], totals, design.max_weight, statistic.is_ratio, z)

    def ordinary_variance(self, residuals: Residuals) -> Floats:
        sums, centre = residuals.sums, residuals.centre[:, None]
        assert sums.squares is not None
        own = residuals.own(sums.squares)
        squares = own * (1 - centre) ** 2 + (residuals.everyone(sums.squares) - own) * centre**2
        return within_strata(residuals.of(sums.weights), squares, sums.sample[..., None])
