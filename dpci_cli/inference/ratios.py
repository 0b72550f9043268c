"""Shares whose denominator is unknown, from a stratified sample's table of each outcome's weighted total.

Each person is in at most one cell of a table, so a table costs the same however many groups and outcomes it has.
A second table, under variance weights, estimates the sampling variance.
"""

from typing import NamedTuple

from dpci_cli.arrays import Floats
from dpci_cli.inference import rates
from dpci_cli.inference.entries import by_outcome
from dpci_cli.inference.intervals import Intervals, withhold
from dpci_cli.inference.merging import MERGED
from dpci_cli.inference.score import Heaviest, NoiseCurve, is_lost, ratio_of, score
from dpci_cli.inference.shares import adding_up
from dpci_cli.privacy.answers import Answers, Noisy
from dpci_cli.privacy.design import StratifiedDesign


class Table(NamedTuple):
    """Each published outcome against the rest, as (outcomes, repetitions, columns)."""

    yes: Floats
    no: Floats
    yes_variance: Floats  # of the noise
    no_variance: Floats

    @classmethod
    def of(cls, noisy: Noisy, design: StratifiedDesign, categories: bool) -> "Table":
        """The rest are the other outcomes in the same cells."""
        value, variance = (design.over_cells(by_outcome(part)) for part in (noisy.value, noisy.variance))
        return cls.of_columns(value, variance, categories)

    @classmethod
    def of_columns(cls, value: Floats, variance: Floats, categories: bool) -> "Table":
        """From every outcome, as (outcomes, repetitions, columns)."""
        shown = slice(None if categories else 1)
        return cls(
            value[shown], value.sum(axis=0) - value[shown], variance[shown], variance.sum(axis=0) - variance[shown]
        )

    @classmethod
    def of_everyone(cls, noisy: Noisy, shape: tuple[int, ...], design: StratifiedDesign) -> "Table":
        """The rest are all others in the same strata. `noisy` lists entries of that shape, then any people left."""
        parts = []
        for part in (noisy.value, noisy.variance):
            own = design.over_cells(by_outcome(part[:, : shape[1] * shape[2]].reshape(shape)))
            parts += [own, design.over_blocks(part.sum(axis=1)) - own]
        return cls(*parts)

    @property
    def size(self) -> Noisy:
        return Noisy(self.yes + self.no, self.yes_variance + self.no_variance)

    def noise(self, extra: Floats | float = 0) -> NoiseCurve:
        """The noise in `yes - t size`, with an `extra` variance on each side."""
        return NoiseCurve(self.yes_variance + extra, 0.0, self.no_variance + extra)

    def squares_about(self, proportion: Floats) -> Noisy:
        """The weighted sum, over rows, of (y - proportion)^2."""
        on_yes, on_no = (1 - proportion) ** 2, proportion**2
        return Noisy(self.yes * on_yes + self.no * on_no, self.yes_variance * on_yes**2 + self.no_variance * on_no**2)


def shares_of_groups(
    answers: Answers,
    weight: Floats,
    stratum_rate: Floats,
    design: StratifiedDesign,
    categories: bool,
    z: float,
    unseen: Noisy | None = None,
) -> Intervals:
    """Within each cell and margin of the tables, and within all cells together: (outcomes, repetitions, columns)."""
    main, squares = (Table.of(answers[name], design, categories) for name in ("table", "squares"))
    if merged := answers.get(MERGED):
        main = Table.of_columns(by_outcome(merged.value), by_outcome(merged.variance), categories)
    span, top_weight = rates.of_groups(stratum_rate, design), rates.largest(weight, design)
    found = ratio_intervals(main, squares, span, top_weight, z, unseen)
    return adding_up(found, main.yes) if categories else found


def ratio_intervals(
    main: Table, squares: Table, span: rates.Span, top_weight: Floats, z: float, unseen: Noisy | None = None
) -> Intervals:
    """Intervals for yes / (yes + no), in groups that may lie anywhere among the strata.

    Either side of a table may be a sum of cells, such as a margin, or all categories but one.
    """
    proportion, size = ratio_of(main.yes, main.no)
    noise = main.noise(0 if unseen is None else unseen.variance)
    rate = span.towards(squares.squares_about(proportion), proportion, size, noise.at(proportion))
    heaviest = Heaviest(top_weight, span.most, size)
    intervals = score(proportion, size, rate, heaviest, noise, z, None if unseen is None else unseen.value)
    return withhold(intervals, is_lost(main.size))
