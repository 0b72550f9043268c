"""The public facts of a survey whose rows carry their own weights, and what any kind of variance must provide.

survey/weighting.py chooses the kind. From then on, code asks the kind and never tests its type.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from dpci_cli import limits
from dpci_cli.arrays import Bools, Floats, Ints
from dpci_cli.inference.correlation import Compared, independent
from dpci_cli.inference.fitting import fitted
from dpci_cli.inference.split import Split, own_total_shares, table_shares
from dpci_cli.inference.weighted_totals import Declared, SamplingError, Totals
from dpci_cli.privacy.answers import Answers, Noisy
from dpci_cli.privacy.budget import ADD_REMOVE
from dpci_cli.privacy.column_query import ColumnQuery
from dpci_cli.privacy.combinations import NO_CONTRASTS, Combinations, Contrasts
from dpci_cli.privacy.contribution import Contribution
from dpci_cli.privacy.design import Design, DesignFacts
from dpci_cli.privacy.grid import on_grid
from dpci_cli.privacy.query import Noise, Term
from dpci_cli.privacy.shape import TableShape
from dpci_cli.privacy.sums import UnroundedSums, WeightSums
from dpci_cli.statistics.base import Statistic

TABLE_AGAIN = "table again"  # the name of a second answer for the cells, if a kind of variance asks for one


class Blocks(NamedTuple):
    """How many clusters and strata each group of whole strata has."""

    clusters: Ints
    strata: Ints

    @classmethod
    def of(cls, sizes: Ints, starts: Ints) -> "Blocks":
        return cls(np.add.reduceat(sizes, starts), np.diff(starts, append=len(sizes)))


class Residuals(NamedTuple):
    """One estimate's residuals with no noise, for the variance that R would give."""

    sums: UnroundedSums
    shape: TableShape
    statistic: Statistic
    counted: slice
    centre: Floats  # (repetitions, columns)
    combinations: Combinations | None = None  # of the columns' totals of residuals, if those are what is estimated

    def combined(self, values: Floats, power: int = 1) -> Floats:
        """From a value for each part and column, to one for each part and combination, if there are any."""
        if self.combinations is None:
            return values
        return self.combinations.sum(self.combinations.terms(values, power))

    def own(self, values: Floats) -> Floats:
        """From values shaped like the sums' weights, those of the counted outcomes in each column."""
        return self.shape.pooled(values[:, self.counted].sum(axis=1))

    def everyone(self, values: Floats) -> Floats:
        return self.shape.pooled(values.sum(axis=1))

    def of(self, values: Floats) -> Floats:
        """The sum of the residuals in each cluster, stratum or replicate, and in each column."""
        return np.asarray(self.own(values) - self.centre[:, None] * self.everyone(values))

    def squared(self, values: Floats, power: int) -> Floats:
        """The sum of (y - centre)^2 under `values`, which are the sums of this power of the weights."""
        own, everyone, centre = self.own(values), self.everyone(values), self.centre[:, None]
        if self.sums.moments is None:
            return own * (1 - centre) ** 2 + (everyone - own) * centre**2
        moments = self.shape.pooled(self.sums.moments[:, power - 1])
        return np.asarray(moments - 2 * centre * own + centre**2 * everyone)

    def mean_square(self) -> Floats:
        """The mean of (y - centre)^2 over each column's people."""
        weights = self.sums.weights
        if self.sums.moments is not None and self.sums.moments.shape[2] == 1:
            weights = weights.sum(axis=2, keepdims=True)
        return np.asarray(self.squared(weights, 1).sum(axis=1) / self.everyone(weights).sum(axis=1))


class Variance(ABC):
    """Where a design's sampling variance comes from."""

    name: ClassVar[str]
    needs_squares: ClassVar[bool] = False  # whether the pass must sum the squared weights too
    counts_weightless_rows: ClassVar[bool] = True  # as part of the sample, as R does
    parts_are_units: ClassVar[bool] = False  # whether sums come unit by unit, so that their number is secret
    groups_independent: ClassVar[bool] = False  # whether the shares of two groups that share no row are independent
    strata_independent: ClassVar[bool] = False  # whether any estimates for two groups of whole strata are

    # What it is made of.

    @property
    def cluster_sizes(self) -> Ints | None:
        """The number of clusters in each stratum, if sums come cluster by cluster."""
        return None

    @property
    def parts(self) -> int:
        """The number of clusters or replicates that have sums of their own."""
        return 0

    @property
    def usual_df(self) -> float:
        return math.inf

    def in_strata(self, strata: Ints) -> "Variance":
        """The same, for these rows of the strata table."""
        return self

    def blocks(self, starts: Ints) -> Blocks | None:
        sizes = self.cluster_sizes
        return None if sizes is None else Blocks.of(sizes, starts)

    # The later rounds of a release. Only `ask` sees the sums.

    @abstractmethod
    def table_share(self, design: "WeightedDesign") -> Fraction:
        """What round 1 spends of rho, unless --split says otherwise."""

    @abstractmethod
    def ask(
        self,
        sums: WeightSums,
        design: "WeightedDesign",
        statistic: Statistic,
        totals: Totals,
        split: Split,
        noise: Noise,
    ) -> Answers:
        """The answers of the later rounds, which spend `split.rest` exactly. `totals` is what round 1 gave."""

    @abstractmethod
    def sampling_error(
        self, answers: Answers, design: "WeightedDesign", statistic: Statistic, totals: Totals, z: float
    ) -> SamplingError: ...

    @abstractmethod
    def comparison_error(self, answers: Answers, design: "WeightedDesign", groups: Compared, z: float) -> SamplingError:
        """That of each difference or trend."""

    def standardised_error(self, crude: SamplingError, factors: Combinations, inflation: Floats) -> SamplingError:
        """From what `sampling_error` gives for a standardised table. inference/standardising.py has the other two."""
        return independent(crude, factors)

    def degrees_of_freedom(self, answers: Answers, design: "WeightedDesign", totals: Totals) -> Floats:
        """For each column, shaped to go with the totals."""
        return np.maximum(design.declared.df, 1)

    # R's answer, for `inspect` and `simulate`.

    @abstractmethod
    def ordinary_variance(self, residuals: Residuals) -> Floats:
        """Of the estimated total of the residuals, in each column or combination."""

    def ordinary_df(self, design: "WeightedDesign", present: Bools, rows: Ints) -> Floats:
        """As R's `degf` gives them for a subset. `present` says which clusters or strata hold each column."""
        if math.isfinite(design.df):
            return np.full(rows.shape, design.df, np.float64)
        return np.asarray(rows - present.sum(axis=1), np.float64)

    def in_one_cluster(self, present: Bools) -> Bools | None:
        """The columns for which R gives a share no limits, if that can happen."""
        return None


@dataclass(frozen=True)
class WeightedDesign(Design):
    max_weight: float
    variance: Variance
    df: float = math.inf
    shape: TableShape = TableShape()
    subpopulation: bool = False
    blocks: Blocks | None = None  # with clusters; the cells are each group's blocks in turn
    cell_bounds: Floats | None = None  # the bound on a weight in each cell, where some are below `max_weight`
    has_units: bool = False  # whether those bound the sum of a unit's weights, and not one row's
    contrasts: Contrasts = NO_CONTRASTS

    @property
    def contribution(self) -> Contribution:
        steps = None if self.cell_bounds is None else on_grid(self.cell_bounds, self.max_weight).astype(np.int64)
        return Contribution(ADD_REMOVE, self.max_weight, steps, self.has_units or self.variance.parts_are_units)

    @cached_property
    def bounds(self) -> Floats:
        """The bound on a weight in each column, which is the largest of its cells'."""
        return np.asarray(self.contribution.weight_steps(self.shape) * self.contribution.step)

    @cached_property
    def own_totals(self) -> Floats:
        """The share of rho for each column that pools cells and is also asked for totals of its own."""
        return own_total_shares(self.shape, self.bounds)

    @cached_property
    def table_columns(self) -> Ints:
        is_asked = self.own_totals > 0
        is_asked[self.shape.cell_columns] = True
        return np.flatnonzero(is_asked)

    def table_term(self, query: ColumnQuery, split: Split) -> Term:
        """A round that asks for the totals of the cells, and of the columns that pool many of them."""
        return query.term(table_shares(self.shape, self.own_totals, split), self.table_columns)

    def table_from(self, answer: Noisy, cells_again: Noisy | None = None) -> Noisy:
        """The totals of every column, from the answer to such a round."""
        return fitted(self.shape, self.table_columns, answer, cells_again)

    @property
    def compares_separate_clusters(self) -> bool:
        return self.contrasts.of_whole_strata and self.variance.strata_independent

    @property
    def facts(self) -> DesignFacts:
        return DesignFacts(self.variance.name, float(self.df) if math.isfinite(self.df) else None, self.max_weight)

    @cached_property
    def declared(self) -> Declared:
        """Each column's number of clusters and its degrees of freedom, as far as the public design tells."""
        if self.blocks is None:
            sizes = self.variance.cluster_sizes
            in_all = min(self.df + 1, limits.ROWS) if sizes is None else sizes.sum()
            each_column = np.ones(self.shape.columns)
            return Declared(
                self.bounds, self.df, in_all * each_column, self.df * each_column, self.variance.parts_are_units
            )
        clusters, strata = (self._over_blocks(counts) for counts in self.blocks)
        free = clusters - strata if clusters[0] > strata[0] else clusters
        return Declared(self.bounds, self.df, clusters, self.df * free / free[0])

    def _over_blocks(self, counts: Ints) -> Floats:
        """From a count for each block to their sum in each column, which takes no block twice."""
        blocks, columns = len(counts), []
        block_of_cell = np.arange(self.shape.cells) % blocks
        for level in self.shape.levels:
            row, block = np.divmod(np.unique(level * blocks + block_of_cell), blocks)
            columns.append(np.bincount(row, counts[block]))
        return np.concatenate(columns).astype(np.float64)


def within_strata(sums: Floats, squares: Floats, count: Ints) -> Floats:
    """The variance of a total, from each stratum's sum and sum of squares over its `count` clusters or rows.

    A stratum's only one is centred at zero, as with R's survey.lonely.psu = "adjust".
    """
    within = np.where(count > 1, (count * squares - sums**2) / np.maximum(count - 1, 1), squares)
    return np.asarray(np.maximum(within, 0).sum(axis=1))
