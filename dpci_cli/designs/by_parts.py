"""What clusters and replicates have in common: sums that come part by part, whose spread is the standard error.

Round 1 is only a first look at the table, and round 2 counts each cell's rows. Together they predict how large each
standard error is beside the noise. Round 3 then divides the rest of the budget, cell by cell, among

- the standard errors themselves (privacy/norms.py), about the centres that round 1 gave, and any contrasts';
- each group's extent: how many of the clusters hold it;
- the cells' totals again.

The rounds' budgets are fixed beforehand. Noisy answers choose only the shares within round 3, whose noise is scaled
to the furthest that a unit of any cell can move all three together (privacy/column_query.py).
"""

from abc import abstractmethod
from fractions import Fraction

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.designs import contrasts
from dpci_cli.designs.weighted import TABLE_AGAIN, Variance, WeightedDesign
from dpci_cli.inference.borrowing import borrowed, predict
from dpci_cli.inference.correlation import Compared
from dpci_cli.inference.degrees_of_freedom import Extent
from dpci_cli.inference.split import Split, error_shares, extent_shares, on_own_totals
from dpci_cli.inference.weighted_totals import SamplingError, Totals, in_columns
from dpci_cli.privacy.answers import Answers, Noisy
from dpci_cli.privacy.column_query import ColumnQuery
from dpci_cli.privacy.combinations import Combinations
from dpci_cli.privacy.norms import Norm, standard_errors
from dpci_cli.privacy.query import Noise, ask_named, ask_one
from dpci_cli.privacy.sums import WeightSums
from dpci_cli.privacy.weight_queries import row_counts, weight_table
from dpci_cli.statistics.base import Statistic

_FIRST_LOOK = Fraction(1, 4)  # of rho, for the cells. It is not lost, and no good split gives them less
_ON_ROWS = Fraction(1, 150)  # of the rest. Rows are many, and a rough count will do


class ByParts(Variance):
    @abstractmethod
    def norm(self, design: WeightedDesign) -> Norm: ...

    def asks_extent(self, design: WeightedDesign) -> bool:
        """A kind that does must also give the next two."""
        return False

    def extent_query(self, parts: Ints, design: WeightedDesign, size: Floats, rho: Floats) -> ColumnQuery:
        """`size` is each column's noisy size from round 1, and `rho` about what it will spend on this."""
        raise NotImplementedError

    def extent_from(self, answer: Noisy, design: WeightedDesign, size: Floats) -> Extent:
        raise NotImplementedError

    def table_share(self, design: WeightedDesign) -> Fraction:
        return _FIRST_LOOK + Fraction(on_own_totals(design.shape, design.own_totals))

    def ask(
        self, sums: WeightSums, design: WeightedDesign, statistic: Statistic, totals: Totals, split: Split, noise: Noise
    ) -> Answers:
        assert sums.parts is not None
        shape, contribution = design.shape, design.contribution
        on_rows = split.rest * _ON_ROWS
        on_last_round = split.rest - on_rows
        rows = ask_one(row_counts(sums.rows[:, None, :-1], contribution), on_rows, noise)
        prediction = predict(totals, in_columns(rows, shape), design.declared, statistic.is_ratio, extent=None)
        signal = _signal(prediction.usual, totals.centre, design, split.rho)
        on_errors, on_table = error_shares(shape, signal, prediction.model.most_on_error, split)
        if design.contrasts.are_asked:
            on_errors, on_table = contrasts.shares_of_round(design, on_errors, on_table)

        terms = {}
        if self.asks_extent(design):
            size = totals.table.value.sum(axis=1)
            on_extent, on_errors, on_table = extent_shares(on_errors, on_table, size, design.declared, on_last_round)
            extent = self.extent_query(sums.parts, design, size, on_extent * float(on_last_round))
            terms["extent"] = extent.term(on_extent)
        if not split.is_fixed:
            terms[TABLE_AGAIN] = weight_table(sums.table, shape, contribution).term(on_table, shape.cell_columns)
        if design.contrasts.are_asked:
            terms |= contrasts.error_terms(sums.parts, design, statistic, totals, self.norm(design), on_errors)
        else:
            errors = standard_errors(sums.parts, shape, totals.counted, totals.centre, self.norm(design))
            terms["errors"] = errors.term(on_errors)
        return {"rows": rows} | ask_named(terms, on_last_round, noise)

    def sampling_error(
        self, answers: Answers, design: WeightedDesign, statistic: Statistic, totals: Totals, z: float
    ) -> SamplingError:
        rows, extent = in_columns(answers["rows"], design.shape), self._extent(answers, design, totals)
        prediction = predict(totals, rows, design.declared, statistic.is_ratio, extent)
        return borrowed(answers["errors"], prediction, statistic.is_ratio, z)

    def comparison_error(self, answers: Answers, design: WeightedDesign, groups: Compared, z: float) -> SamplingError:
        return contrasts.comparison_error(answers, design, groups, z)

    def standardised_error(self, crude: SamplingError, factors: Combinations, inflation: Floats) -> SamplingError:
        """The standardised errors themselves were asked for, less the inflation that was expected."""
        return SamplingError(crude.sure * inflation, crude.seen * inflation, crude.allowed * inflation, crude.heard)

    def degrees_of_freedom(self, answers: Answers, design: WeightedDesign, totals: Totals) -> Floats:
        extent = self._extent(answers, design, totals)
        if extent is None:
            return super().degrees_of_freedom(answers, design, totals)
        return extent.degrees_of_freedom(design.declared)

    def _extent(self, answers: Answers, design: WeightedDesign, totals: Totals) -> Extent | None:
        if not self.asks_extent(design):
            return None
        return self.extent_from(answers["extent"], design, totals.table.value.sum(axis=1, keepdims=True))


def _signal(likely: Floats, centre: Floats, design: WeightedDesign, rho: Fraction) -> Floats:
    """Each column's likely sampling variance, over the variance of a noise that had all of rho."""
    noise = design.declared.bounds**2 * (centre**2 + (1 - centre) ** 2) / float(2 * rho)
    return np.asarray((likely / noise).mean(axis=1))
