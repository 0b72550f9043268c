"""Each row of a release, forecast by running its method on mock samples with seeded noise."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from dpci_cli.arrays import Bools, Floats
from dpci_cli.inference.intervals import Intervals
from dpci_cli.inference.reliability import FLAGS
from dpci_cli.planning import mock_samples
from dpci_cli.planning.assumptions import Assumptions, UnknownError
from dpci_cli.planning.composition import Composition
from dpci_cli.planning.scenario import key_columns
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.release.mechanism import Mechanism
from dpci_cli.release.result import ALL
from dpci_cli.survey.domains import LISTED, domains_of
from dpci_cli.survey.question import Question
from dpci_cli.survey.table import StrataTable

NO_NOISE = Fraction(10**6)
RISK = 0.1  # a row that is flagged more often than this cannot be counted on
MOST_LOST = 0.05  # and one that is lost more often meets no margin
_RHOS = [digits * Fraction(10) ** power for power in range(-13, 5) for digits in range(10, 100)]
_FIGURES = ("estimate", "se", "lower", "upper")


@dataclass(frozen=True)
class Row:
    """One interval of a release, as it is expected to come out."""

    level: str  # overall, group, margin or stratum
    key: Mapping[str, str]
    category: str | None
    label: str  # the key and the category, for a reader
    estimate: float | None  # as assumed
    width: float  # the mean full width, in which a lost share counts 1
    nonprivate_width: float  # the same without noise
    flags: tuple[str, ...]  # those that are more likely than not
    flagged: float  # the chance of any flag
    lost: float  # the chance of having no estimate


class Forecaster:
    """One question under one set of assumptions, at any rho. The same draws serve every rho."""

    def __init__(
        self, question: Question, mechanism: Mechanism, assumed: Assumptions, population: float | None = None
    ) -> None:
        table, method = table_of(question), mechanism.method
        keys = tuple(filter(None, map(table.find, question.settings.stratum))) or key_columns(table)
        self.mechanism, self.domains = mechanism, domains_of(question, table, keys)
        composition = Composition(question, self.domains, assumed)
        self.mock = (
            mock_samples.weighted(composition, population)
            if method.weighted
            else mock_samples.stratified(composition, method.public_sizes)
        )
        self.assumptions = tuple(composition.said)
        self._categories, self._statistic = composition.categories, mechanism.options.statistic
        self._places = list(self._layout())
        self._real = np.array([column is not None for *_, column in self._places])

    def rows(self, rho: Fraction) -> list[Row]:
        found, chances = self._intervals(rho, self.mechanism.confidence), self._flag_chances(rho)
        width, lost = (found.upper - found.lower).mean(axis=0), np.isnan(found.estimate).mean(axis=0)
        rows = []
        for at, (level, key, category, _) in enumerate(self._places):
            figures = float(width[at]), float(self._plain_width[at])
            flags = tuple(name for name in FLAGS if chances[name][at] >= 0.5)
            estimate = None if np.isnan(self._truth[at]) else float(self._truth[at])
            label = self._label(level, key) + (f": {category}" if category else "")
            rows.append(
                Row(level, key, category, label, estimate, *figures, flags, float(chances["any"][at]), float(lost[at]))
            )
        return rows

    def meets(self, rho: Fraction, margin: float) -> Bools:
        """For each row. A total's margin is in people or, below 1, a share of that total."""
        found = self._intervals(rho, self.mechanism.confidence)
        is_share = self._statistic.units.is_share
        allowed = margin if is_share or margin >= 1 else margin * self._truth
        narrow = (found.upper - found.lower).mean(axis=0) <= 2 * allowed
        nobody = ~self._real | (np.isnan(self._truth) if is_share else ~(self._truth > 0))
        return np.asarray(narrow & (np.isnan(found.estimate).mean(axis=0) <= MOST_LOST) | nobody)

    def least_rho(self, margin: float) -> Fraction | None:
        return _least(lambda rho: self.meets(rho, margin).all())

    @cached_property
    def hopeless(self) -> Bools:
        """The rows that risk a flag even without noise."""
        return self._flag_chances(NO_NOISE)["any"] > RISK / 2

    def publishable_rho(self) -> Fraction | None:
        """The least at which none of the other rows risks a flag."""
        if self.hopeless.all():
            return None
        return _least(lambda rho: (self._flag_chances(rho)["any"] <= RISK)[~self.hopeless].all())

    def _layout(self) -> Iterator[tuple[str, Mapping[str, str], str | None, int | None]]:
        """The rows in the order of a release, each with its column among the method's intervals."""
        domains, columns = self.domains, len(self.domains.shape.pooled(np.zeros(self.domains.shape.cells)))
        parts: list[tuple[str, Mapping[str, str], int | None]] = [("overall", {}, 0)]
        parts += [("group", key, at) for key, at in domains.groups or ()]
        parts += [("margin", key, at) for key, at in domains.margins or ()]
        if self.mechanism.options.per_stratum:
            parts += [("stratum", key, columns + at) for at, key in enumerate(domains.strata_keys())]
        for level, key, at in parts:
            for k, category in enumerate(self._categories or [None]):
                yield level, key, category, None if at is None else k * columns + at

    def _label(self, level: str, key: Mapping[str, str]) -> str:
        if level == "overall":
            return LISTED if self.domains.partial else level
        ways = self.domains.groups[0].key if level == "margin" and self.domains.groups else key
        return "/".join(key.get(way, ALL) for way in ways) or "all"

    def _in_rows(self, columns: Floats, nobody: float) -> Floats:
        return np.where(self._real, columns[..., [at or 0 for *_, at in self._places]], nobody)

    def _intervals(self, rho: Fraction, confidence: float) -> Intervals:
        """Arrays of (draws, rows)."""
        method, options, design = self.mechanism.method, replace(self.mechanism.options, rho=rho), self.mock.design
        answers = method.measure(self.mock.sums, design, options, SeededNoise(np.random.default_rng(1)))
        found = method.estimates_at(confidence, answers, design, options)
        parts = [*found.each, *filter(None, [found.strata])]
        nobody = [getattr(self._statistic.of_nobody(), name).item() for name in _FIGURES]
        return Intervals(
            *(
                self._in_rows(np.hstack([getattr(part, name) for part in parts]), blank)
                for name, blank in zip(_FIGURES, nobody, strict=True)
            )
        )

    def _flag_chances(self, rho: Fraction) -> dict[str, Floats]:
        flags = self._statistic.flags(self._intervals(rho, 0.95))
        flagged = np.any(list(flags.values()), axis=0)
        never = np.zeros(len(self._places))
        chances = {name: flags[name].mean(axis=0) if name in flags else never for name in FLAGS}
        return chances | {"any": flagged.mean(axis=0)}

    @cached_property
    def _plain_width(self) -> Floats:
        found = self._intervals(NO_NOISE, self.mechanism.confidence)
        return np.asarray((found.upper - found.lower).mean(axis=0))

    @cached_property
    def _truth(self) -> Floats:
        columns = []
        for people in (self.domains.shape.pooled(self.mock.cells), self.mock.strata):
            with np.errstate(invalid="ignore"):  # a group of nobody has no share
                columns.append(self._statistic.values(people).ravel())
        return self._in_rows(np.concatenate(columns), np.nan)


def table_of(question: Question) -> StrataTable:
    if question.table is None and not question.settings.weighted:
        raise UnknownError(
            "The strata and their sizes are in the data, which a plan never opens. Give a table with --strata; "
            "`dpci init` writes one."
        )
    return question.table or StrataTable("the survey", {}, np.ones(1))


def _least(enough: Callable[[Fraction], np.bool_]) -> Fraction | None:
    """To two digits, which is as far as a few hundred draws can tell."""
    # Exact limits widen a little again as the noise vanishes, so the largest rho is not always the best.
    tops = [len(_RHOS) - 1, *(bisect_left(_RHOS, rho) for rho in (10, 1, 0.1))]
    top = next((at for at in tops if enough(_RHOS[at])), None)
    return None if top is None else _RHOS[bisect_left(_RHOS, True, hi=top, key=lambda rho: bool(enough(rho)))]
