"""Draws a simple random sample from each stratum, row by row, since each row has an amount of its own."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.planning.drawn_sums import Drawn, stratified_amounts
from dpci_cli.planning.frame import Frame
from dpci_cli.planning.stratified_samples import Scenario
from dpci_cli.privacy.sums import Sums
from dpci_cli.statistics.base import Statistic

_FEW_REPEATS = 4  # in a stratum so many times its sample, draws with replacement seldom repeat
_LARGER_CHUNKS = 8  # each chunk of repetitions has a fixed cost, which larger chunks spread


@dataclass(frozen=True)
class AmountScenario(Scenario):
    frame: Frame = field(kw_only=True, repr=False)

    @property
    def work(self) -> int:
        return (int(self.design().sample.sum()) + len(self.population) * self.frame.shape.cells) // _LARGER_CHUNKS + 1

    def truth(self, statistic: Statistic) -> Floats:
        return self.frame.truth(statistic)

    def sums(self, repetitions: int, generator: np.random.Generator, statistic: Statistic) -> tuple[Sums, Sums]:
        sizes, sample = self.population.astype(np.int64), self.design().sample
        strata = zip(np.cumsum(sizes) - sizes, sizes.tolist(), sample.tolist(), strict=True)
        rows = np.hstack([first + without_replacement(size, n, repetitions, generator) for first, size, n in strata])
        place = np.arange(repetitions)[:, None] * len(sizes) + np.repeat(np.arange(len(sizes)), sample)
        kinds = self._kind_of_row[rows.ravel()]
        drawn = Drawn(self.frame, repetitions, len(sizes), place.ravel(), kinds, np.ones_like(kinds))
        return stratified_amounts(drawn, statistic)

    @cached_property
    def _kind_of_row(self) -> Ints:
        return np.repeat(np.arange(len(self.frame.people)), self.frame.people)


def without_replacement(size: int, wanted: int, repetitions: int, generator: np.random.Generator) -> Ints:
    """(repetitions, wanted) of the numbers below `size`. Drawing each repeat again favours none of them."""
    if size < _FEW_REPEATS * wanted:
        return generator.random((repetitions, size)).argpartition(wanted - 1)[:, :wanted]
    drawn = generator.integers(size, size=(repetitions, wanted))
    while True:
        drawn.sort(axis=1)
        repeats = np.diff(drawn, axis=1, prepend=-1) == 0
        if not repeats.any():
            return drawn
        drawn[repeats] = generator.integers(size, size=repeats.sum())
