"""Draws a simple random sample from each stratum, as the counts that the stratified methods are given."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from dpci_cli import limits
from dpci_cli.arrays import Floats, Ints
from dpci_cli.errors import InputError
from dpci_cli.inference.intervals import Intervals, z_value
from dpci_cli.methods import STRATIFIED, abilities
from dpci_cli.methods.base import Method
from dpci_cli.ordinary.any_statistic import stratified_intervals
from dpci_cli.ordinary.stratified import ordinary_comparisons, ordinary_strata
from dpci_cli.planning.simulate import Experiment, Sampling, Setup, Theory
from dpci_cli.planning.targets import Layout, Targets
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.sums import Counts, Sums
from dpci_cli.spelling import option
from dpci_cli.statistics.base import Statistic
from dpci_cli.statistics.proportion import Proportion

_HYPERGEOMETRIC_BELOW = 10**9  # NumPy's limit; beyond it, sampling with replacement is as good


@dataclass(frozen=True)
class Scenario(Sampling):
    """A stratified population, and the size of the sample from each stratum."""

    name: str
    population: Floats
    sample: Ints | None
    people: Floats  # (outcomes, groups, strata)
    strata: Sequence[str]
    layout: Layout = Layout()
    block_starts: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    subpopulation: bool = False
    margins: tuple[Ints, ...] = ()
    rho: Fraction | None = None
    confidential: bool = False

    @classmethod
    def of(cls, name: str, population: Any, sample: Any, proportion: Any, strata: Sequence[str] = ()) -> "Scenario":
        """With one yes/no outcome, and no groups."""
        sizes = np.asarray(population, np.float64)
        yes = sizes * proportion
        rows = None if sample is None else np.asarray(sample, np.int64)
        names = strata or [str(stratum + 1) for stratum in range(len(sizes))]
        return cls(name, sizes, rows, np.stack([yes, sizes - yes])[:, None], names)

    @property
    def proportion(self) -> Floats:
        """Of the first outcome, in each stratum."""
        return np.asarray(self.people[0].sum(axis=0) / self.population).clip(0, 1)

    @property
    def summary(self) -> str:
        return f"{len(self.population):,} strata"

    def in_whole_people(self) -> "Scenario":
        """An assumed proportion may give a stratum part of a person. Rounding keeps the size of each group."""
        running = np.rint(self.people.cumsum(axis=0))
        return replace(self, people=np.diff(running, axis=0, prepend=0))

    def design(self) -> StratifiedDesign:
        if self.sample is None:
            raise InputError(
                f"{self.name} gives no sample sizes. Add a `sample` column, or give {option('total_sample')}."
            )
        if self.sample.sum() > limits.ROWS:
            raise InputError(f"The sample is larger than the limit of {limits.ROWS:,} rows.")
        return StratifiedDesign(
            self.population, self.sample, self.block_starts, self.subpopulation, self.margins, self.layout.contrasts
        )

    def draw(self, repetitions: int, generator: np.random.Generator) -> Counts:
        """Simple random samples without replacement from each stratum, taken cell by cell."""
        sample = np.broadcast_to(self.design().sample, (repetitions, len(self.population)))
        left, wanted = np.rint(self.population).astype(np.int64), sample
        drawn: list[Ints] = []
        for cell in np.concatenate(list(self.people)).astype(np.int64):
            if (cell == left).all():
                drawn.append(wanted)
            elif left.max() < _HYPERGEOMETRIC_BELOW:
                drawn.append(generator.hypergeometric(cell, left - cell, wanted))
            else:
                drawn.append(generator.binomial(wanted, cell / np.maximum(left, 1)))
            left, wanted = left - cell, wanted - drawn[-1]
        return Counts(sample, np.stack(drawn, axis=1).reshape(repetitions, *self.people.shape))

    @property
    def work(self) -> int:
        """About how many numbers one repetition holds."""
        return self.people.size // 2

    def truth(self, statistic: Statistic) -> Floats:
        """(estimates, columns)."""
        design = self.design()
        with np.errstate(invalid="ignore"):  # a group of nobody has no share
            return statistic.values(design.over_cells(design.block_sum(self.people).reshape(len(self.people), -1)))

    def sums(self, repetitions: int, generator: np.random.Generator, statistic: Statistic) -> tuple[Sums, Sums]:
        """The same samples twice: for a method, and for the non-private interval."""
        counts = self.draw(repetitions, generator)
        return counts, counts

    def experiment(self, setup: Setup) -> Experiment:
        whole, statistic, z = self.in_whole_people(), setup.statistic, z_value(setup.confidence)
        public, people = whole.design(), whole.people
        private = replace(public, public_sample=None)
        methods = [(method, public if method.public_sizes else private) for method in _methods(setup, public)]
        targets = Targets(self.layout, whole.truth(statistic), statistic, independent=True)
        if setup.per_stratum:
            targets.add_strata(self.strata, statistic.value(people[0].sum(axis=0), self.population))
        seen = replace(public, public_sample=public.sample.clip(min=1))

        def samples(repetitions: int, generator: np.random.Generator) -> tuple[Sums, Intervals]:
            sums, plain = whole.sums(repetitions, generator, statistic)
            strata, comparisons = None, []
            if isinstance(plain, Counts):  # quantiles have neither
                strata = ordinary_strata(plain, seen, statistic, z) if setup.per_stratum else None
                comparisons = ordinary_comparisons(plain, seen, statistic, z)
            return sums, targets.intervals(stratified_intervals(plain, seen, statistic, z), z, strata, comparisons)

        is_table = (
            self.layout.groups or self.layout.contrasts.are_asked or self.subpopulation or statistic != Proportion()
        )
        theory = Theory(public, whole.proportion) if not is_table and public.sample.all() else None
        return Experiment(methods, targets, samples, self.work, theory)


def _methods(setup: Setup, design: StratifiedDesign) -> list[Method]:
    """Those asked for, or else all that can answer."""
    needs = abilities.TableNeeds(design.subpopulation, bool(design.margins), bool((design.sample == 0).any()))
    needs = needs._replace(contrasts=design.contrasts.are_asked)
    options = {method.name: setup.options(method, Fraction(1)) for method in STRATIFIED.values()}
    if setup.per_stratum:  # a method that has none is still simulated, but not where no method could give them
        abilities.check(STRATIFIED["joint"], options["joint"], needs._replace(empty_strata=False))
    able = [method for method in STRATIFIED.values() if abilities.can_answer(method, options[method.name], needs)]
    for method in setup.methods or able or [STRATIFIED["joint"]]:
        abilities.check(method, options[method.name], needs)
    return list(setup.methods) or able
