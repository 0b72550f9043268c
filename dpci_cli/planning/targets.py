"""What a simulation estimates, in columns, and the population's own value of each."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.difference import difference
from dpci_cli.inference.intervals import Estimates, Intervals
from dpci_cli.planning.comparisons import Compared, comparisons_of, shown_comparisons, true_contrasts
from dpci_cli.planning.trials import item_names
from dpci_cli.privacy.combinations import NO_CONTRASTS, Contrasts
from dpci_cli.statistics.base import Statistic
from dpci_cli.survey.domains import Domains, Group

MOST_GROUPS_PAIRED = 6
Named = Sequence[tuple[str, int]]  # each with its column among a method's totals


class Target(NamedTuple):
    level: str
    group: str
    category: str | None = None


@dataclass(frozen=True)
class Layout:
    """The names of a table's parts."""

    groups: Named = ()
    margins: Named = ()
    categories: Sequence[str] = ()
    contrasts: Contrasts = NO_CONTRASTS
    comparisons: Sequence[Compared] = ()

    @classmethod
    def of(cls, domains: Domains, categories: Sequence[str]) -> "Layout":
        ways = list(domains.groups[0].key) if domains.groups else []

        def named(groups: Sequence[Group] | None) -> Named:
            return [("/".join(key.get(way, "(all)") for way in ways), at) for key, at in groups or () if at is not None]

        return cls(
            named(domains.groups), named(domains.margins), categories, domains.contrasts, list(comparisons_of(domains))
        )


class Targets:
    """For each published outcome: overall, groups, margins and the groups' differences. Then any strata.

    The differences are those of --versus and --trend, or else those that `compare` would give.
    """

    def __init__(self, layout: Layout, values: Floats, statistic: Statistic, independent: bool) -> None:
        """`values` is (estimates, columns). `independent` says whether the groups' shares are, as `compare` judges."""
        groups, self._independent = layout.groups, independent and statistic.units.is_share
        self._contrasts, self._statistic = layout.contrasts, statistic
        are_paired = len(groups) <= MOST_GROUPS_PAIRED and not layout.comparisons
        pairs = list(itertools.combinations(groups, 2)) if are_paired else []
        self._columns = [0, *(at for _, at in (*groups, *layout.margins))]
        self._firsts, self._seconds = ([pair[side][1] for pair in pairs] for side in (0, 1))
        parts = [("overall", ""), *(("group", name) for name, _ in groups)]
        parts += [("margin", name) for name, _ in layout.margins]
        parts += [("difference", f"{first} - {second}") for (first, _), (second, _) in pairs]
        parts += [(each.level, each.label) for each in layout.comparisons]
        categories: Sequence[str | None] = item_names(statistic, layout.categories) or [None]
        self.names = [Target(level, name, category) for category in categories for level, name in parts]
        values, compared = true_contrasts(values, layout.contrasts)
        of_pairs = values[:, self._firsts] - values[:, self._seconds]
        self.truth = np.hstack([values[:, self._columns], of_pairs, compared]).ravel()

    def add_strata(self, names: Sequence[str], truth: Floats) -> None:
        self.names += [Target("stratum", name) for name in names]
        self.truth = np.concatenate([self.truth, truth])

    def as_released(self, found: Estimates, z: float) -> Intervals:
        comparisons = shown_comparisons(found, self._contrasts, self._statistic)
        return self.intervals(found.each, z, found.strata, comparisons)

    def intervals(
        self,
        outcomes: Sequence[Intervals],
        z: float,
        strata: Intervals | None = None,
        comparisons: Sequence[Intervals] = (),
    ) -> Intervals:
        parts = []
        for at, each in enumerate(outcomes):
            parts.append(_pick(each, self._columns))
            if self._firsts:
                parts.append(difference(_pick(each, self._firsts), _pick(each, self._seconds), self._independent, z))
            parts += comparisons[at : at + 1]
        parts += [strata] if strata else []
        return Intervals(
            *(np.hstack([getattr(part, name) for part in parts]) for name in ("estimate", "se", "lower", "upper"))
        )


def _pick(intervals: Intervals, columns: list[int]) -> Intervals:
    return Intervals(**{name: part[:, columns] for name, part in vars(intervals).items() if part is not None})
