"""Draws cluster samples and unequal-probability samples, as the sums that `weighted` is given.

Clusters are a simple random sample in each stratum, and their rows are then taken independently, each with its own
chance. Without clusters, each stratum gives a fixed number of rows, with replacement. A number left to chance would
add to the variance of a total, which no standard error of a fixed-size design allows for.

Under --unit, whole units are taken in place of rows.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.designs.clusters import Clusters
from dpci_cli.designs.design_effect import DesignEffect
from dpci_cli.designs.units_alone import UnitsAlone
from dpci_cli.designs.weighted import Variance, WeightedDesign
from dpci_cli.designs.weights_alone import WeightsAlone
from dpci_cli.errors import InputError
from dpci_cli.inference.intervals import Intervals, z_value
from dpci_cli.methods import METHODS
from dpci_cli.ordinary.any_statistic import weighted_intervals
from dpci_cli.planning.allocation import FEWEST_ROWS
from dpci_cli.planning.drawn_sums import Drawn, Weighing
from dpci_cli.planning.frame import Drawables, Frame
from dpci_cli.planning.sample_bounds import bounds_for
from dpci_cli.planning.simulate import Experiment, Sampling, Setup
from dpci_cli.planning.targets import Targets
from dpci_cli.privacy.grid import on_grid
from dpci_cli.privacy.sums import Sums, UnroundedSums, WeightSums
from dpci_cli.settings import Settings
from dpci_cli.spelling import option

_LARGER_CHUNKS = 8  # each chunk of repetitions has a fixed cost for exact arithmetic, which larger chunks spread


@dataclass(frozen=True, repr=False)
class WeightedScenario(Sampling):
    name: str
    frame: Frame
    drawn: Ints  # the parts from each stratum: its clusters, or else its units, or else 1
    chance: Floats  # how often each of the frame's drawables is taken on average, once its cluster is drawn
    weighing: Weighing
    design: WeightedDesign  # as a release would be told it
    plain: WeightedDesign  # as it is, for the non-private interval
    has_clusters: bool
    with_replacement: bool = False
    confidential: bool = True

    @classmethod
    def of(cls, frame: Frame, clusters: Ints | None, rows: int | None, settings: Settings) -> "WeightedScenario":
        drawables, drawn = frame.drawables, frame.clusters if clusters is None else clusters
        fraction = np.repeat(drawn / frame.clusters, frame.clusters)[drawables.cluster]
        chance = _chances(drawables, fraction, rows)
        if clusters is None:
            expected = np.bincount(drawables.cluster, drawables.copies * chance)
            fixed = np.maximum(np.rint(expected), FEWEST_ROWS)
            chance = chance * (fixed / expected)[drawables.cluster]
            drawn = drawn if frame.unit is None else fixed.astype(np.int64)
        weight = frame.of_kinds(1 / (fraction * chance))
        bounds = bounds_for(frame, weight, settings)

        has_parts = clusters is not None or frame.unit is not None
        kind = Clusters(drawn) if has_parts else WeightsAlone()
        if not (settings.df or kind.usual_df):
            raise InputError(
                f"One cluster a stratum leaves no degrees of freedom. Draw two or more, or give {option('df')}."
            )
        told: Variance = UnitsAlone() if has_parts and clusters is None else kind
        if settings.design_effect:
            told = DesignEffect(settings.design_effect)
        subpopulation, blocks = frame.question.subpopulation, told.blocks(frame.domains.block_starts)
        design = WeightedDesign(
            bounds.largest, told, settings.df or told.usual_df, frame.shape, subpopulation, blocks, bounds.of_cells
        )
        design = replace(design, has_units=frame.unit is not None, contrasts=frame.layout.contrasts)
        plain = WeightedDesign(math.inf, kind, settings.df or kind.usual_df, frame.shape, subpopulation)
        plain = replace(plain, contrasts=frame.layout.contrasts)
        weighing = Weighing(weight, on_grid(bounds.weights, bounds.largest), drawn if has_parts else None)
        return cls(frame.name, frame, drawn, chance, weighing, design, plain, has_clusters=clusters is not None)

    def experiment(self, setup: Setup) -> Experiment:
        frame, statistic, z = self.frame, setup.statistic, z_value(setup.confidence)
        targets = Targets(frame.layout, frame.truth(statistic), statistic, self.design.variance.groups_independent)

        def samples(repetitions: int, generator: np.random.Generator) -> tuple[Sums, Intervals]:
            sums, unrounded = (
                self.draw(repetitions, generator)
                if frame.amount is None
                else self.weighing.of_amounts(self._rows(repetitions, generator), statistic)
            )
            found = weighted_intervals(unrounded, self.plain, statistic, z)
            plain, comparisons = [each.intervals for each in found], [each.comparisons for each in found]
            if not statistic.is_ratio:  # the total of a group with no rows is 0, with no room for error
                plain = [replace(one, lower=np.nan_to_num(one.lower), upper=np.nan_to_num(one.upper)) for one in plain]
            return sums, targets.intervals(plain, z, comparisons=list(filter(None, comparisons)))

        return Experiment([(METHODS["weighted"], self.design)], targets, samples, self.work // _LARGER_CHUNKS + 1)

    @property
    def summary(self) -> str:
        facts = self.facts
        weights = "weights" if self.frame.unit is None else "units' weights summing to"
        rows = f"about {facts['expected_rows']:,.0f} rows, {weights} up to {facts['max_weight']:.4g}"
        return f"{facts['clusters']:,} clusters, {rows}" if facts["clusters"] else rows

    @property
    def facts(self) -> dict[str, float | None]:
        return {
            "clusters": int(self.drawn.sum()) if self.has_clusters else None,
            "expected_rows": self._expected_rows,
            "mean_weight": float(self.frame.people.sum() / self._expected_rows),
            "max_weight": self.design.max_weight,
        }

    @property
    def _expected_rows(self) -> float:
        return float((self.frame.people / self.weighing.weight).sum())

    @property
    def work(self) -> int:
        """About how many numbers one repetition holds."""
        frame, parts = self.frame, int(self.drawn.sum())
        kinds = min(len(frame.cluster), int(self._expected_rows))
        if self.has_clusters:
            kinds = parts * len(frame.cluster) // int(frame.clusters.sum())
        return kinds + parts * frame.outcomes * frame.shape.cells

    @cached_property
    def _starts(self) -> Ints:
        """Those of each cluster among the drawables."""
        return np.searchsorted(self.frame.drawables.cluster, np.arange(self.frame.clusters.sum() + 1))

    def draw(self, repetitions: int, generator: np.random.Generator) -> tuple[WeightSums, UnroundedSums]:
        """The same samples twice: on the release's grid and under its bound, and as they are."""
        return self.weighing.of_outcomes(self._rows(repetitions, generator))

    def _rows(self, repetitions: int, generator: np.random.Generator) -> Drawn:
        frame, parts = self.frame, int(self.drawn.sum())
        place, drawn, taken = (self._from_clusters if self.has_clusters else self._from_strata)(repetitions, generator)
        if frame.unit is None:
            return Drawn(frame, repetitions, parts, place, drawn, taken)
        if not self.has_clusters:  # each unit is then a part
            place = np.arange(len(drawn))
        first = np.searchsorted(frame.unit, np.arange(frame.unit[-1] + 2))
        entry, kinds = _members(drawn[taken > 0], first)
        return Drawn(frame, repetitions, parts, place[taken > 0][entry], kinds, frame.people[kinds])

    def _from_strata(self, repetitions: int, generator: np.random.Generator) -> tuple[Ints, Ints, Ints]:
        """Three lists of one length: a stratum's place among those of all the samples, a drawable, and how often."""
        drawables, lists, taken = self.frame.drawables, [], []
        for start, end in itertools.pairwise(self._starts):
            expected = drawables.copies[start:end] * self.chance[start:end]
            draws, shares = round(expected.sum()), expected / expected.sum()
            if end - start <= draws and self.frame.unit is None:
                lists.append(np.broadcast_to(np.arange(start, end), (repetitions, end - start)))
                taken.append(generator.multinomial(draws, shares, repetitions))
            else:
                lists.append(start + generator.choice(end - start, (repetitions, draws), p=shares))
                taken.append(np.ones_like(lists[-1]))
        drawn = np.hstack(lists)
        place = np.arange(repetitions)[:, None] * len(self.drawn) + drawables.cluster[drawn]
        return place.ravel(), drawn.ravel(), np.hstack(taken).ravel()

    def _from_clusters(self, repetitions: int, generator: np.random.Generator) -> tuple[Ints, Ints, Ints]:
        place, drawn = _members(self._clusters(repetitions, generator).ravel(), self._starts)
        taken = self.frame.drawables.copies[drawn]
        if (self.chance < 1).any():
            taken = generator.binomial(taken, self.chance[drawn])
        return place, drawn, taken

    def _clusters(self, repetitions: int, generator: np.random.Generator) -> Ints:
        clusters, chosen = self.frame.clusters, []
        for first, size, wanted in zip(np.cumsum(clusters) - clusters, clusters, self.drawn, strict=True):
            if self.with_replacement:
                chosen.append(first + generator.integers(size, size=(repetitions, wanted)))
            elif size <= 1000:
                chosen.append(first + generator.random((repetitions, size)).argpartition(wanted - 1)[:, :wanted])
            else:
                chosen.append(first + np.stack([generator.choice(size, wanted, False) for _ in range(repetitions)]))
        return np.hstack(chosen)


def _members(wholes: Ints, starts: Ints) -> tuple[Ints, Ints]:
    """Each member of these clusters or units, after the place of its own among them. `starts` has their first ones."""
    lengths = np.diff(starts)[wholes]
    members = np.arange(lengths.sum()) + np.repeat(starts[wholes] - np.cumsum(lengths) + lengths, lengths)
    return np.repeat(np.arange(len(wholes)), lengths), members


def _chances(drawables: Drawables, fraction: Floats, rows: int | None) -> Floats:
    """Chances that make weights proportional to size, but for people whom that would give a chance above 1."""
    relative = 1 / (drawables.size * fraction)
    if rows is None:
        return np.asarray(relative / relative.max())
    reached = drawables.copies * drawables.rows * fraction
    if not 2 <= rows <= reached.sum() * (1 + 1e-9):
        raise InputError(
            f"{option('total_sample')} must be from 2 to {int(reached.sum() * (1 + 1e-09)):,}, which takes everyone "
            "that the design reaches."
        )
    low, high = rows / (reached * relative).sum(), 1 / relative.min()
    for _ in range(64):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if reached @ np.minimum(middle * relative, 1) < rows else (low, middle)
    return np.asarray(np.minimum(high * relative, 1))
