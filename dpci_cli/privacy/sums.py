"""The confidential sums that one pass over the data gives. Of a release's code, only `measure` may read them.

Every array has a leading axis of repetitions. A release has one repetition; a simulation has many.
"""

from dataclasses import dataclass

import numpy as np

from dpci_cli.arrays import Floats, Ints


@dataclass(frozen=True, repr=False)
class Sums:
    """Confidential. Each kind has an axis of outcomes: yes and no, or whatever else the statistic sorts rows into."""


@dataclass(frozen=True, repr=False)
class Counts(Sums):
    """The rows of a stratified sample."""

    sample: Ints  # (repetitions, strata): all rows, in a group or not
    outcomes: Ints  # (repetitions, outcomes, groups, strata)

    @classmethod
    def of(cls, sample: Ints, positive: Ints) -> "Counts":
        """Counts for a whole population, in which every row is a yes or a no."""
        positive = np.atleast_2d(positive)
        sample = np.broadcast_to(sample, positive.shape)
        return cls(sample, np.stack([positive, sample - positive], axis=1)[:, :, None])

    @property
    def yes(self) -> Ints:
        return self.outcomes[:, 0]

    @property
    def no(self) -> Ints:
        return self.outcomes[:, 1]

    @property
    def positive(self) -> Ints:
        """The yes counts when no group cuts across strata."""
        return self.yes[:, 0, :]


@dataclass(frozen=True, repr=False)
class AmountCounts(Counts):
    """The same, when each row that counts is a yes and has a fraction t. Sums are (repetitions, groups, strata)."""

    fractions: Ints  # of t, on the grid
    interior: Ints  # of 2.8 t (1 - t), on the grid
    coarse: Ints  # of t, on the coarse grid
    coarse_squares: Ints  # of the squares of those, exactly
    unrounded: tuple[Floats, Floats] | None = None  # of t and of t^2, for `inspect`; no method reads them

    @property
    def rows(self) -> Ints:
        return self.yes


@dataclass(frozen=True, repr=False)
class WeightSums(Sums):
    """Sums of the rows' own weights, on the grid: a weight at the bound counts GRID."""

    weights: Ints  # (repetitions, outcomes, cells)
    rows: Ints | Floats  # (repetitions, cells + 1); the last is for the rest of the sample. See unit_grid.rows_counted
    squares: Ints | None = None  # of the weights, and shaped like them; with weights alone
    parts: Ints | None = None  # (repetitions, outcomes, clusters or replicates, cells)
    interior: Ints | None = None  # of an amount, under the weights and then their squares: (repetitions, 2, cells)

    @property
    def table(self) -> Ints:
        """The weights, and an amount's third entry."""
        return self.weights if self.interior is None else np.concatenate([self.weights, self.interior[:, :1]], axis=1)

    @property
    def table_of_squares(self) -> Ints:
        assert self.squares is not None
        return self.squares if self.interior is None else np.concatenate([self.squares, self.interior[:, 1:]], axis=1)

    units: Ints | None = None  # (repetitions, 1): how many have any weight, under --unit


@dataclass(frozen=True, repr=False)
class UnroundedSums(Sums):
    """Sums of weights as they are, for `inspect` and `simulate`. No method accepts them."""

    weights: Floats  # (repetitions, outcomes, clusters or else strata, cells)
    rows: Ints  # (repetitions, cells)
    weighted_rows: Ints  # those whose weight is above zero
    sample: Ints  # (repetitions, strata): in a cell or not; under a design effect, none of weight zero
    squares: Floats | None = None  # like `weights`; with weights alone
    deviations: Floats | None = None  # (repetitions, outcomes, replicates, cells): replicate weight less weight
    moments: Floats | None = None  # of an amount: w t^2 and then w^2 t^2, as (repetitions, 2, strata or 1, cells)
