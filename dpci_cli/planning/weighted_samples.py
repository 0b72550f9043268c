"""Draws cluster samples and unequal-probability samples, as the sums that `weighted` is given.

Clusters are a simple random sample in each stratum, and their rows are then taken independently, each with its own
chance. Without clusters the units are the strata, and each gives a fixed number of rows, with replacement. A number
left to chance would add to the variance of a total, which no standard error of a fixed-size design allows for.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.designs.clusters import Clusters
from dpci_cli.designs.design_effect import DesignEffect
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.designs.weights_alone import WeightsAlone
from dpci_cli.errors import InputError
from dpci_cli.inference.intervals import Intervals, z_value
from dpci_cli.methods import METHODS
from dpci_cli.ordinary.weighted import ordinary_weighted
from dpci_cli.planning.allocation import FEWEST_ROWS
from dpci_cli.planning.simulate import Experiment, Sampling, Setup
from dpci_cli.planning.targets import Layout, Targets
from dpci_cli.privacy.grid import on_grid, squared_on_grid
from dpci_cli.privacy.shape import TableShape
from dpci_cli.privacy.sums import Sums, UnroundedSums, WeightSums
from dpci_cli.settings import Settings

_LARGER_CHUNKS = 8  # each chunk of repetitions has a fixed cost for exact arithmetic, which larger chunks spread


@dataclass(frozen=True, repr=False)
class Frame:
    """A population as kinds of people who are alike for sampling and for the table, in the order of their units."""

    name: str
    units: Ints  # how many each stratum has
    unit: Ints
    entry: Ints  # outcome times cells plus cell; one past the last for people outside the table
    size: Floats  # to which the weight is proportional
    people: Ints
    outcomes: int
    shape: TableShape
    layout: Layout
    subpopulation: bool
    block_starts: Ints

    @property
    def table(self) -> Floats:
        """The number of people, as (outcomes, columns)."""
        people = np.bincount(self.entry, self.people, self.outcomes * self.shape.cells + 1)[:-1]
        return self.shape.pooled(people.reshape(self.outcomes, -1).astype(np.float64))


@dataclass(frozen=True, repr=False)
class WeightedScenario(Sampling):
    name: str
    frame: Frame
    drawn: Ints  # units from each stratum
    chance: Floats  # how often a person of each kind is taken on average, once their unit is drawn
    weight: Floats
    design: WeightedDesign  # as a release would be told it
    plain: WeightedDesign  # as it is, for the non-private interval
    with_replacement: bool = False
    confidential: bool = True

    @classmethod
    def of(cls, frame: Frame, clusters: Ints | None, rows: int | None, settings: Settings) -> "WeightedScenario":
        drawn = frame.units if clusters is None else clusters
        fraction = np.repeat(drawn / frame.units, frame.units)[frame.unit]
        chance = _chances(frame, fraction, rows)
        if clusters is None:
            expected = np.bincount(frame.unit, frame.people * chance)
            chance = chance * (np.maximum(np.rint(expected), FEWEST_ROWS) / expected)[frame.unit]
        weight = 1 / (fraction * chance)
        bound = settings.largest_weight or float(weight.max())
        if weight.max() > bound * (1 + 1e-9) and not settings.trim_weights:
            raise InputError(
                f"This design gives weights of up to {weight.max():.6g}, above --max-weight {bound:.12g}. "
                "Raise it, drop it, or cap them with --trim-weights."
            )
        df = math.inf if clusters is None else float((clusters - 1).sum())
        if not (settings.df or df):
            raise InputError("One cluster a stratum leaves no degrees of freedom. Draw two or more, or give --df.")
        kind = WeightsAlone() if clusters is None else Clusters(clusters)
        told = DesignEffect(settings.design_effect) if settings.design_effect else kind
        blocks = told.blocks(frame.block_starts)
        own_df = settings.df or (df if told is kind else math.inf)
        design = WeightedDesign(bound, told, own_df, frame.shape, frame.subpopulation, blocks)
        plain = WeightedDesign(math.inf, kind, settings.df or df, frame.shape, frame.subpopulation)
        return cls(frame.name, frame, drawn, chance, weight, design, plain)

    def experiment(self, setup: Setup) -> Experiment:
        frame, statistic, z = self.frame, setup.statistic, z_value(setup.confidence)
        targets = Targets(frame.layout, frame.table, statistic, self.design.variance.groups_independent)

        def samples(repetitions: int, generator: np.random.Generator) -> tuple[Sums, Intervals]:
            sums, unrounded = self.draw(repetitions, generator)
            plain = [each.intervals for each in ordinary_weighted(unrounded, self.plain, statistic, z)]
            if not statistic.is_ratio:  # the total of a group with no rows is 0, with no room for error
                plain = [replace(one, lower=np.nan_to_num(one.lower), upper=np.nan_to_num(one.upper)) for one in plain]
            return sums, targets.intervals(plain, z)

        return Experiment([(METHODS["weighted"], self.design)], targets, samples, self.work // _LARGER_CHUNKS + 1)

    @property
    def summary(self) -> str:
        facts = self.facts
        rows = f"about {facts['expected_rows']:,.0f} rows, weights up to {facts['max_weight']:.4g}"
        return f"{facts['clusters']:,} clusters, {rows}" if facts["clusters"] else rows

    @property
    def facts(self) -> dict[str, float | None]:
        rows = float((self.frame.people / self.weight).sum())
        return {
            "clusters": self.plain.variance.parts or None,
            "expected_rows": rows,
            "mean_weight": float(self.frame.people.sum() / rows),
            "max_weight": self.design.max_weight,
        }

    @property
    def work(self) -> int:
        """About how many numbers one repetition holds."""
        frame, units = self.frame, int(self.drawn.sum())
        kinds = units * len(frame.unit) // int(frame.units.sum())
        if not self.plain.variance.parts:
            kinds = min(kinds, int(frame.people @ self.chance))
        return kinds + units * frame.outcomes * frame.shape.cells

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(self.frame.unit, np.arange(self.frame.units.sum() + 1))

    @cached_property
    def _steps(self) -> Floats:
        return on_grid(np.minimum(self.weight, self.design.max_weight), self.design.max_weight)

    def draw(self, repetitions: int, generator: np.random.Generator) -> tuple[WeightSums, UnroundedSums]:
        """The same samples twice: on the release's grid and under its bound, and as they are."""
        frame, alone = self.frame, not self.plain.variance.parts
        unit, kinds, taken = (self._from_strata if alone else self._from_clusters)(repetitions, generator)
        entries = frame.outcomes * frame.shape.cells + 1
        place, shape = unit * entries + frame.entry[kinds], (repetitions, int(self.drawn.sum()), entries)

        def summed(values: Floats | None) -> Floats:
            each = taken if values is None else taken * values[kinds]
            return np.bincount(place, each, math.prod(shape)).reshape(shape).astype(np.float64)

        def table(sums: Floats) -> Floats:
            return sums[..., :-1].reshape(repetitions, -1, frame.outcomes, frame.shape.cells).swapaxes(1, 2)

        counts, parts = summed(None), table(summed(self._steps)).astype(np.int64)
        rows, sample = table(counts).sum(axis=(1, 2)).astype(np.int64), counts.sum(axis=2).astype(np.int64)
        squares = grid_squares = None
        if alone:
            squares = table(summed(self.weight**2))
            grid_squares = table(summed(squared_on_grid(self._steps))).sum(axis=2).astype(np.int64)
        else:
            sample = np.add.reduceat(sample, np.cumsum(self.drawn) - self.drawn, axis=1)
        with_outside = np.column_stack([rows, sample.sum(axis=1) - rows.sum(axis=1)])
        sums = WeightSums(parts.sum(axis=2), with_outside, grid_squares, parts)
        return sums, UnroundedSums(table(summed(self.weight)), rows, rows, sample, squares)

    def _from_strata(self, repetitions: int, generator: np.random.Generator) -> tuple[Ints, Ints, Ints]:
        """Three lists of one length: a unit's place among those of all the samples, a kind, and its number of rows."""
        kinds, taken = [], []
        for start, end in itertools.pairwise(self._starts):
            expected = self.frame.people[start:end] * self.chance[start:end]
            rows, shares = round(expected.sum()), expected / expected.sum()
            if end - start <= rows:
                kinds.append(np.broadcast_to(np.arange(start, end), (repetitions, end - start)))
                taken.append(generator.multinomial(rows, shares, repetitions))
            else:
                kinds.append(start + generator.choice(end - start, (repetitions, rows), p=shares))
                taken.append(np.ones_like(kinds[-1]))
        kind = np.hstack(kinds)
        unit = np.arange(repetitions)[:, None] * len(self.drawn) + self.frame.unit[kind]
        return unit.ravel(), kind.ravel(), np.hstack(taken).ravel()

    def _from_clusters(self, repetitions: int, generator: np.random.Generator) -> tuple[Ints, Ints, Ints]:
        units = self._units(repetitions, generator).ravel()
        lengths = np.diff(self._starts)[units]
        kinds = np.arange(lengths.sum()) + np.repeat(self._starts[units] - np.cumsum(lengths) + lengths, lengths)
        taken = self.frame.people[kinds]
        if (self.chance < 1).any():
            taken = generator.binomial(taken, self.chance[kinds])
        return np.repeat(np.arange(len(units)), lengths), kinds, taken

    def _units(self, repetitions: int, generator: np.random.Generator) -> Ints:
        units, chosen = self.frame.units, []
        for first, size, wanted in zip(np.cumsum(units) - units, units, self.drawn, strict=True):
            if self.with_replacement:
                chosen.append(first + generator.integers(size, size=(repetitions, wanted)))
            elif size <= 1000:
                chosen.append(first + generator.random((repetitions, size)).argpartition(wanted - 1)[:, :wanted])
            else:
                chosen.append(first + np.stack([generator.choice(size, wanted, False) for _ in range(repetitions)]))
        return np.hstack(chosen)


def _chances(frame: Frame, fraction: Floats, rows: int | None) -> Floats:
    """Chances that make weights proportional to size, but for people whom that would give a chance above 1."""
    relative = 1 / (frame.size * fraction)
    if rows is None:
        return np.asarray(relative / relative.max())
    reached = frame.people * fraction
    if not 2 <= rows <= reached.sum() * (1 + 1e-9):
        raise InputError(
            f"--total-sample must be from 2 to {int(reached.sum() * (1 + 1e-9)):,}, which takes everyone that the "
            "design reaches."
        )
    low, high = rows / (reached * relative).sum(), 1 / relative.min()
    for _ in range(64):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if reached @ np.minimum(middle * relative, 1) < rows else (low, middle)
    return np.asarray(np.minimum(high * relative, 1))
