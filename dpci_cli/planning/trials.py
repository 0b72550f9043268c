"""A release's own method, run on many draws of sums with seeded noise. No release can reach this."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Bools, Floats
from dpci_cli.inference.bins import BINS
from dpci_cli.inference.intervals import Estimates, Intervals
from dpci_cli.inference.reliability import FLAGS
from dpci_cli.planning.comparisons import comparisons_of, shown_comparisons
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.privacy.binned import Binned
from dpci_cli.privacy.design import Design
from dpci_cli.privacy.sums import Sums
from dpci_cli.release.mechanism import FLAGS_JUDGED_AT, Mechanism
from dpci_cli.release.result import ALL
from dpci_cli.statistics.base import Statistic
from dpci_cli.statistics.units import quantile_name
from dpci_cli.survey.domains import LISTED, Domains

NO_NOISE = Fraction(10**6)
LIKELY = 0.5
_MOST_RELEASES, _FEWEST_RELEASES = 400, 20  # of one sample's sums; a larger table gets fewer
_MOST_OF_QUANTILES = 100  # whose search through the bins is slow
_SUMS_IN_ALL, _SUMS_AT_ONCE = 4_000_000, 500_000
_CELL_COST = 30  # the limits of a cell cost about as much as so many sums
_MOST_OVER_USUAL = 3
_FIGURES = ("estimate", "se", "lower", "upper")


class Place(NamedTuple):
    """One interval of a release."""

    level: str  # overall, group, margin, stratum, difference or trend
    key: Mapping[str, str]
    category: str | None  # or the name of one of several quantiles
    label: str  # the key and the category, for a reader
    column: int | None  # among the method's intervals; None for a group that the design shows to be empty
    item: int = 0  # the place of its category
    compares: tuple[int, ...] = ()  # the columns whose flags a difference or a trend has


class Outlook(NamedTuple):
    """What becomes of each row at one rho, on average over the draws."""

    width: Floats
    lost: Floats  # the chance of having no estimate
    flagged: Floats  # the chance of any flag
    flag_chances: Mapping[str, Floats]

    def likely_flags(self, row: int) -> tuple[str, ...]:
        return tuple(name for name in FLAGS if name in self.flag_chances and self.flag_chances[name][row] >= LIKELY)


class Trials:
    """One table's releases at any rho. The same draws of sums and of noise serve every rho."""

    def __init__(
        self, mechanism: Mechanism, design: Design, draws: Sequence[Sums], domains: Domains, categories: Sequence[str]
    ) -> None:
        """Each of `draws` holds as many repetitions as are worked on at once."""
        self.mechanism, self.design, self.draws = mechanism, design, draws
        self.domains, self.categories = domains, categories
        items = item_names(mechanism.options.statistic, categories)
        self.places = list(_places(domains, items, mechanism.options.per_stratum))
        self.has_people = np.array([place.column is not None for place in self.places])
        self._outlooks: dict[Fraction, Outlook] = {}

    def under(self, design: Design) -> "Trials":
        return Trials(self.mechanism, design, self.draws, self.domains, self.categories)

    def outlook(self, rho: Fraction) -> Outlook:
        if rho not in self._outlooks:
            shown, at_95 = self.intervals(rho)
            flags = {
                name: self._passed_on(each) for name, each in self.mechanism.options.statistic.flags(at_95).items()
            }
            self._outlooks[rho] = Outlook(
                self.widths(shown).mean(axis=0),
                np.isnan(shown.estimate).mean(axis=0),
                np.any(list(flags.values()), axis=0).mean(axis=0),
                {name: raised.mean(axis=0) for name, raised in flags.items()},
            )
        return self._outlooks[rho]

    def widths(self, shown: Intervals) -> Floats:
        return shown.upper - shown.lower

    def _passed_on(self, raised: Bools) -> Bools:
        """One flag in each draw and row. A comparison has those of its groups, in place of its own."""
        row_of, raised = {place.column: row for row, place in enumerate(self.places)}, raised.copy()
        for row, place in enumerate(self.places):
            if place.compares:
                raised[:, row] = raised[:, [row_of[column] for column in place.compares]].any(axis=1)
        return raised

    def intervals(self, rho: Fraction) -> tuple[Intervals, Intervals]:
        """Arrays of (draws, rows): as they are shown, and as their flags are judged."""
        method, options = self.mechanism.method, replace(self.mechanism.options, rho=rho)
        noise = SeededNoise(np.random.default_rng(1))
        answers = [method.measure(sums, self.design, options, noise) for sums in self.draws]

        def at(confidence: float) -> Intervals:
            found = [self._in_order(method.estimates_at(confidence, each, self.design, options)) for each in answers]
            nobody, figures = options.statistic.of_nobody(), []
            for name in _FIGURES:
                columns = np.block([[getattr(part, name) for part in each] for each in found])
                figures.append(self.in_rows(columns, getattr(nobody, name).item()))
            return Intervals(*figures)

        shown = at(self.mechanism.confidence)
        return shown, shown if self.mechanism.confidence == FLAGS_JUDGED_AT else at(FLAGS_JUDGED_AT)

    def _in_order(self, estimates: Estimates) -> list[Intervals]:
        """As a Place counts their columns."""
        comparisons = shown_comparisons(estimates, self.domains.contrasts, self.mechanism.options.statistic)
        return [*estimates.each, *filter(None, [estimates.strata]), *comparisons]

    def in_rows(self, columns: Floats, for_nobody: float) -> Floats:
        """From the method's columns, on the last axis, to the rows of the release."""
        return np.where(self.has_people, columns[..., [place.column or 0 for place in self.places]], for_nobody)


class MockTrials(Trials):
    def widths(self, shown: Intervals) -> Floats:
        """A quantile's interval now and then runs to a bound. In a few dozen samples, one such would set the mean."""
        widths = super().widths(shown)
        if not self.mechanism.options.statistic.quantiles:
            return widths
        return np.asarray(np.minimum(widths, _MOST_OVER_USUAL * np.median(widths, axis=0)))


def item_names(statistic: Statistic, categories: Sequence[str]) -> Sequence[str]:
    """Those of the estimates in each row of a table, if there are several."""
    return list(map(quantile_name, statistic.quantiles)) if len(statistic.quantiles) > 1 else categories


def repeated(sums: Sums, columns: int) -> list[Sums]:
    """The sums of one sample, as the draws of many releases from it. The table has so many `columns`."""
    arrays = {each.name: getattr(sums, each.name) for each in fields(sums)}
    arrays = {name: values for name, values in arrays.items() if isinstance(values, np.ndarray)}
    size = sum(values.size for values in arrays.values()) + (BINS if isinstance(sums, Binned) else _CELL_COST) * columns
    most = _MOST_OF_QUANTILES if isinstance(sums, Binned) else _MOST_RELEASES
    releases = int(np.clip(_SUMS_IN_ALL // size, _FEWEST_RELEASES, most))
    at_once = int(np.clip(_SUMS_AT_ONCE // size, 1, releases))
    many = {name: np.broadcast_to(values, (at_once, *values.shape[1:])) for name, values in arrays.items()}
    return [replace(sums, **many)] * math.ceil(releases / at_once)


def _places(domains: Domains, categories: Sequence[str], per_stratum: bool) -> Iterator[Place]:
    """In the order of a release."""
    columns = domains.shape.columns
    ways = list(domains.groups[0].key) if domains.groups else []
    parts: list[tuple[str, Mapping[str, str], str, int | None]] = [
        ("overall", {}, LISTED if domains.partial else "overall", 0)
    ]
    for level, groups in (("group", domains.groups), ("margin", domains.margins)):
        parts += [(level, key, "/".join(key.get(way, ALL) for way in ways), column) for key, column in groups or ()]
    if per_stratum:
        for stratum, names in enumerate(domains.strata_keys()):
            parts.append(("stratum", names, "/".join(names.values()) or "all", columns + stratum))

    for level, key, label, column in parts:
        if not categories:
            yield Place(level, key, None, label, column)
        for index, category in enumerate(categories):
            own = None if column is None else index * columns + column
            yield Place(level, key, category, f"{label}: {category}", own, index)

    if (terms := domains.contrasts.comparisons) is None:
        return
    compared = list(comparisons_of(domains))
    items: Sequence[str | None] = categories or [None]
    first = len(items) * columns + (len(domains.rows) if per_stratum else 0)
    of_each = np.split(terms.column, np.flatnonzero(np.diff(terms.owner)) + 1)
    for at, (level, key, label) in enumerate(compared):
        for index, item in enumerate(items):
            own, pooled = first + index * len(compared) + at, tuple((index * columns + of_each[at]).tolist())
            yield Place(level, key, item, label if item is None else f"{label}: {item}", own, index, pooled)
