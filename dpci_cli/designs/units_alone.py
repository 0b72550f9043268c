"""Units that were drawn independently, each with any number of rows. They are the clusters, and their number is secret.

Sums come unit by unit. The standard error of a total of residuals is the length of the units' own sums, to which an
absent unit adds nothing, so it needs no declared number. A ratio's residuals sum to zero. A total's do not, and are
centred afterwards with a noisy number of units.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.designs.by_parts import ByParts
from dpci_cli.designs.weighted import Residuals, WeightedDesign, within_strata
from dpci_cli.inference.sampling_variance import about_the_mean_unit
from dpci_cli.inference.split import Split
from dpci_cli.inference.weighted_totals import SamplingError, Totals
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.budget import ADD_REMOVE
from dpci_cli.privacy.contribution import Contribution
from dpci_cli.privacy.norms import Norm, between_units
from dpci_cli.privacy.query import Noise, ask_one
from dpci_cli.privacy.sums import WeightSums
from dpci_cli.privacy.weight_queries import row_counts
from dpci_cli.statistics.base import Statistic

_ON_UNITS = Fraction(1, 50)  # of what round 1 leaves
_COUNTS_ONCE = Contribution(ADD_REMOVE)  # a unit adds 1 to the number of units, as a row does to that of rows


@dataclass(frozen=True)
class UnitsAlone(ByParts):
    name = "units"
    parts_are_units = True

    def norm(self, design: WeightedDesign) -> Norm:
        contribution = design.contribution
        longest = contribution.weight_steps(design.shape)
        return Norm(between_units, longest, parts_moved=1, step=contribution.step, spans_cells=True)

    def ask(
        self, sums: WeightSums, design: WeightedDesign, statistic: Statistic, totals: Totals, split: Split, noise: Noise
    ) -> Answers:
        if statistic.is_ratio:
            return super().ask(sums, design, statistic, totals, split, noise)
        assert sums.units is not None
        on_units = split.rest * _ON_UNITS
        units = ask_one(row_counts(sums.units, _COUNTS_ONCE), on_units, noise)
        after = split._replace(on_table=split.on_table + on_units)
        return {"units": units} | super().ask(sums, design, statistic, totals, after, noise)

    def sampling_error(
        self, answers: Answers, design: WeightedDesign, statistic: Statistic, totals: Totals, z: float
    ) -> SamplingError:
        about_zero = super().sampling_error(answers, design, statistic, totals, z)
        if statistic.is_ratio:
            return about_zero
        return about_the_mean_unit(about_zero, answers["errors"], answers["units"], totals, design.bounds, z)

    def ordinary_variance(self, residuals: Residuals) -> Floats:
        """Of an unstratified sample. `inspect` knows the strata, and takes the units that it found as clusters."""
        sums = residuals.of(residuals.sums.weights)
        return within_strata(
            sums.sum(axis=1, keepdims=True), (sums**2).sum(axis=1, keepdims=True), np.array(sums.shape[1])
        )
