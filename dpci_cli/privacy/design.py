"""The public facts of a survey and of the table that is asked of it. A method may use them freely."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.privacy.budget import ADD_REMOVE, SUBSTITUTE
from dpci_cli.privacy.combinations import NO_CONTRASTS, Contrasts
from dpci_cli.privacy.contribution import Contribution
from dpci_cli.privacy.shape import TableShape, pool


class DesignFacts(NamedTuple):
    """What a release says of its design."""

    variance: str | None = None  # where the sampling variance comes from, if the design has a choice
    df: float | None = None
    max_weight: float | None = None


class Design(ABC):
    """What the path of a release may ask of any design."""

    subpopulation: bool  # whether some rows may lie outside the table, so that the sizes of its groups are unknown
    contrasts: Contrasts

    @property
    @abstractmethod
    def contribution(self) -> Contribution:
        """What one protected unit can put into this design's sums."""

    @property
    def facts(self) -> DesignFacts:
        return DesignFacts()

    @property
    def known_sizes(self) -> Floats | None:
        """The number of people in each column of the table, where that is public."""
        return None


@dataclass(frozen=True)
class StratifiedDesign(Design):
    """A simple random sample in each stratum. Strata lie in blocks: groups of whole strata, which share nobody."""

    population: Floats
    public_sample: Ints | None  # None when sample sizes are private
    block_starts: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    subpopulation: bool = False
    margins: tuple[Ints, ...] = ()  # as in TableShape, whose cells are each group's blocks in turn
    contrasts: Contrasts = NO_CONTRASTS

    @property
    def contribution(self) -> Contribution:
        return Contribution(ADD_REMOVE if self.public_sample is None else SUBSTITUTE)

    @property
    def known_sizes(self) -> Floats | None:
        return None if self.subpopulation else self.over_strata(self.population)

    @property
    def sample(self) -> Ints:
        if self.public_sample is None:
            raise RuntimeError("sample sizes are private in this design")
        return self.public_sample

    @cached_property
    def weight(self) -> Floats:
        """How many people a row stands for: u_h."""
        return self.population / self.sample

    @cached_property
    def variance_weight(self) -> Floats:
        """What a row adds to the variance of a weighted total, for each unit of its own variance."""
        return self.weight**2 * (1 - self.sample / self.population)

    @cached_property
    def block_sizes(self) -> Ints:
        return np.diff(self.block_starts, append=len(self.population))

    def block_sum(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.block_starts, axis=-1)

    def block_max(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.block_starts, axis=-1)

    def to_strata(self, values: Floats) -> Floats:
        """Repeat each block's value for its strata."""
        return np.repeat(values, self.block_sizes, axis=-1)

    def shape(self, cells: int) -> TableShape:
        return TableShape(cells, self.margins)

    def over_cells(self, values: Floats) -> Floats:
        """From a value for each cell of the table to their sum in each column."""
        return self.shape(values.shape[-1]).pooled(values)

    def over_blocks(self, values: Floats, combine: np.ufunc = np.add) -> Floats:
        """From a value for each block to one for each column, which counts a block once however many groups cross it.

        A lone block with no margins gives one column, which stands for them all.
        """
        blocks = values.shape[-1]
        if not self.margins:
            return self.shape(blocks).pooled(values, combine)
        columns = []
        for level in self.shape(len(self.margins[0])).levels:
            row, block = np.divmod(np.unique(level * blocks + np.arange(len(level)) % blocks), blocks)
            columns.append(pool(values[..., block], row, combine))
        return np.concatenate(columns, axis=-1)

    def over_strata(self, values: Floats) -> Floats:
        """From a value for each stratum to their sum in each column."""
        return self.over_blocks(self.block_sum(values))

    def sampling_variance(self, proportion: Floats) -> float:
        """The true variance of the non-private overall estimate, if the strata have these proportions."""
        spread = proportion * (1 - proportion) * self.population / np.maximum(self.population - 1, 1)
        return float((self.variance_weight * self.sample * spread).sum() / self.population.sum() ** 2)
