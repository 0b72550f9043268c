"""A population file as `simulate` holds it. Confidential."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.planning.targets import Layout
from dpci_cli.planning.true_values import true_quantiles
from dpci_cli.privacy.shape import TableShape
from dpci_cli.statistics.amount import Additive
from dpci_cli.statistics.base import Statistic
from dpci_cli.survey.bounds import WeightBounds
from dpci_cli.survey.domains import Domains
from dpci_cli.survey.question import Question


class Drawables(NamedTuple):
    """What a sample is drawn from: each kind of person, or under --unit each unit."""

    cluster: Ints
    size: Floats  # to which the weight is proportional
    copies: Ints  # how many of it the population has
    rows: Ints  # in each copy


@dataclass(frozen=True, repr=False)
class Frame:
    """Kinds of people who are alike for sampling and for the table, in the order of their clusters and units.

    Where there are no clusters, each stratum is one.
    """

    name: str
    question: Question
    domains: Domains
    layout: Layout
    clusters: Ints  # how many each stratum has
    cluster: Ints
    entry: Ints  # outcome times cells plus cell; one past the last for people outside the table
    size: Floats
    people: Ints
    amount: Floats | None = None  # within its bounds. Everyone in the table then has the first outcome
    unit: Ints | None = None  # numbered from 0
    bounds: WeightBounds | None = None  # as declared for the samples
    bound: Floats | None = None  # and that of each kind

    @property
    def shape(self) -> TableShape:
        return self.domains.shape

    @property
    def outcomes(self) -> int:
        return len(self.layout.categories) or 2

    @property
    def cell(self) -> Ints:
        return self.entry % self.shape.cells

    @property
    def in_table(self) -> Ints:
        """1 for each kind that counts, and else 0."""
        return (self.entry < self.outcomes * self.shape.cells).astype(np.int64)

    @cached_property
    def distinct_amounts(self) -> tuple[Floats, Ints]:
        """In order, and the place of each kind's among them."""
        assert self.amount is not None
        amounts, places = np.unique(self.amount, return_inverse=True)
        return amounts, places

    @cached_property
    def drawables(self) -> Drawables:
        if self.unit is None:
            return Drawables(self.cluster, self.size, self.people, np.ones_like(self.people))
        rows = np.bincount(self.unit, self.people)
        first = np.searchsorted(self.unit, np.arange(len(rows)))
        mean_size = np.bincount(self.unit, self.people * self.size) / rows
        return Drawables(self.cluster[first], mean_size, np.ones_like(first), rows.astype(np.int64))

    def of_kinds(self, values: Floats) -> Floats:
        """From a value for each drawable."""
        return values if self.unit is None else values[self.unit]

    def truth(self, statistic: Statistic) -> Floats:
        """(estimates, columns)."""
        cells, people = self.shape.cells, (self.people * self.in_table).astype(np.float64)
        if self.amount is None:
            table = np.bincount(self.entry, people, self.outcomes * cells + 1)[:-1].reshape(self.outcomes, cells)
        elif isinstance(statistic, Additive):
            fractions = statistic.fractions(self.amount)
            table = np.stack([np.bincount(self.cell, people * each, cells) for each in (fractions, 1 - fractions)])
        else:
            return true_quantiles(self.amount, people, self.cell, self.shape, statistic.quantiles)
        with np.errstate(invalid="ignore"):  # a group of nobody has no share
            return statistic.values(self.shape.pooled(table.astype(np.float64)))
