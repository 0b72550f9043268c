"""What the limits of a weighted survey are made from. Amounts are numbers of people, and variances of those."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Bools, Floats
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.shape import TableShape


class Totals(NamedTuple):
    """A noisy table as a statistic sees it. Arrays are (repetitions, estimates, columns)."""

    table: Noisy  # with outcomes in place of estimates
    own: Noisy  # of the outcomes that each estimate counts
    rest: Noisy  # of the others, in the same column
    counted: Sequence[slice]
    centre: Floats  # what each estimate's residuals are taken about
    spread: Floats | None = None  # of an amount: the variance of its fractions among the people, erring upward

    @classmethod
    def of(cls, table: Noisy, counted: Sequence[slice], centre: Floats) -> "Totals":
        outcomes = table.value.shape[1]
        own = summed(table.value, counted)
        numbers = np.array([len(range(outcomes)[each]) for each in counted])[:, None]
        noise = table.variance[:, :1]  # the same for every outcome
        rest = table.value.sum(axis=1, keepdims=True) - own
        return cls(table, Noisy(own, noise * numbers), Noisy(rest, noise * (outcomes - numbers)), counted, centre)

    @property
    def size(self) -> Noisy:
        return Noisy(self.own.value + self.rest.value, self.own.variance + self.rest.variance)

    @property
    def residual(self) -> Floats:
        """The total of the residuals, once no outcome's total is negative."""
        return np.maximum(self.own.value, 0) * (1 - self.centre) - np.maximum(self.rest.value, 0) * self.centre

    @property
    def noise(self) -> Floats:
        """The variance that the table's noise adds to each total of residuals."""
        return self.own.variance * (1 - self.centre) ** 2 + self.rest.variance * self.centre**2


class Declared(NamedTuple):
    """What the public design says, before any question is asked."""

    bounds: Floats  # on a weight, in each column
    design_df: float
    clusters: Floats  # how many each column can lie in
    df: Floats  # each column's degrees of freedom, at most
    clusters_are_units: bool = False

    @property
    def is_one_cluster(self) -> Bools:
        """The columns that the design confines to one cluster, whose residuals sum to zero whatever the truth."""
        return np.asarray(self.clusters == 1)


class SamplingError(NamedTuple):
    """Three readings of the sampling variance of a total of residuals. They agree when the noise is small."""

    sure: Floats  # for the skewness, which noise must not be able to inflate without limit
    seen: Floats  # for the standard error
    allowed: Floats  # for the interval
    heard: Floats | float = 1.0  # how far they follow the sample's own standard error, and not a prediction of it


def in_columns(table: Noisy, shape: TableShape) -> Noisy:
    """From noisy cells to their sum in each column."""
    return Noisy(shape.pooled(table.value), shape.pooled(table.variance))


def summed(table: Floats, counted: Sequence[slice]) -> Floats:
    """From a value for each outcome, on the second axis, to their sum for each estimate."""
    return np.stack([table[:, outcomes].sum(axis=1) for outcomes in counted], axis=1)
