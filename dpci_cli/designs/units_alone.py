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
from dpci_cli.designs.contrasts import COMPARISON_ERRORS
from dpci_cli.designs.weighted import Residuals, WeightedDesign, within_strata
from dpci_cli.inference.correlation import Compared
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
        count = _units(answers, design, totals)
        return about_the_mean_unit(about_zero, answers["errors"].variance, count, totals.residual, totals.noise, z)

    def comparison_error(self, answers: Answers, design: WeightedDesign, groups: Compared, z: float) -> SamplingError:
        if groups.is_ratio:
            return super().comparison_error(answers, design, groups, z)
        totals, combinations = groups.totals, groups.combinations
        count, sampling = _units(answers, design, totals), groups.sampling
        seen, allowed = (each + totals.residual**2 / count for each in (sampling.seen, sampling.allowed))
        uncentred = groups._replace(sampling=SamplingError(seen, seen, allowed, sampling.heard))
        about_zero = super().comparison_error(answers, design, uncentred, z)
        residual, noise = combinations.of(totals.residual), combinations.independent(totals.noise)
        scale = combinations.largest(np.abs(combinations.coefficient))  # the question had coefficients of size 1
        return about_the_mean_unit(
            about_zero, answers[COMPARISON_ERRORS].variance * scale**2, count, residual, noise, z
        )

    def ordinary_variance(self, residuals: Residuals) -> Floats:
        """Of an unstratified sample. `inspect` knows the strata, and takes the units that it found as clusters."""
        sums = residuals.combined(residuals.of(residuals.sums.weights))
        return within_strata(
            sums.sum(axis=1, keepdims=True), (sums**2).sum(axis=1, keepdims=True), np.array(sums.shape[1])
        )


def _units(answers: Answers, design: WeightedDesign, totals: Totals) -> Floats:
    """Their number, erring upward."""
    units, fewest = answers["units"], np.maximum(totals.size.value[:, :1, :1] / design.bounds[0], 2)
    return np.asarray(np.maximum((units.value + np.sqrt(units.variance))[..., None], fewest))
