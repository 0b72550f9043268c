"""The public bounds on a weight: one for every row, or one for each class of a column, or for each stratum.

A class is a value of --max-weight-by. One with no listed bound takes the largest, so a cell of a table gets a lower
bound only where --by or --where names the classes that it can hold. A row is held to the least of the bounds of its
class, its group and its stratum. The noise therefore never rests on two lists of names being read alike.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.conditions.bands import Bands, matcher_of
from dpci_cli.conditions.evaluate import Evaluator
from dpci_cli.conditions.syntax import Condition, Joined, Not, OneOf, YesNo, columns_of, leaves
from dpci_cli.errors import InputError
from dpci_cli.reading.values import NO, YES, Matcher, clean, fold, marks_conflict, read_value
from dpci_cli.settings import Settings
from dpci_cli.settings.converters import LEAST_POSITIVE, MOST_POSITIVE
from dpci_cli.spelling import option
from dpci_cli.survey.dimensions import Dimension
from dpci_cli.survey.strata import MAX_WEIGHT
from dpci_cli.survey.table import StrataTable

# All cells share the grid of the largest bound. Under a lower bound than this, the noise would not hide its rounding.
_LEAST_SHARE_OF_LARGEST = 2.0**-16

Places = frozenset[int]  # in a list of classes. One past the end stands for every value that is not listed


class Classes(NamedTuple):
    """The values of --max-weight-by that have bounds of their own."""

    column: str
    matcher: Matcher
    bounds: Floats  # for each place that `Evaluator.positions` gives: the listed values, any other, and a missing one

    @classmethod
    def of(cls, column: str, listed: Mapping[str, float]) -> "Classes":
        first_spelling: dict[object, str] = {}
        for text in listed:
            if (twin := first_spelling.setdefault(read_value(text).loose, text)) != text:
                raise InputError(f"{option('max_weight')} lists one value twice, as '{twin}' and '{text}'. Keep one.")
        largest = max(listed.values())
        return cls(column, matcher_of(list(map(clean, listed))), np.array([*listed.values(), largest, largest]))

    @property
    def unlisted(self) -> int:
        return len(self.matcher.texts)

    def named(self, text: str) -> int | None:
        return self.matcher.find(read_value(text))

    def holding(self, text: str) -> int:
        """The class of all the rows that have this value, or that lie in this band."""
        place = self.named(text)
        if place is None and isinstance(self.matcher, Bands):
            place = self.matcher.holding(text)
        return self.unlisted if place is None else place

    def is_read_by(self, condition: Condition) -> bool:
        return fold(self.column) in map(fold, columns_of(condition))

    def possible(self, condition: Condition | None, holds: bool = True) -> Places:
        """The classes of the rows for which a condition can be true, or else false."""
        every = frozenset(range(self.unlisted + 1))
        if condition is None or not self.is_read_by(condition):
            return every
        match condition:
            case Not(part):
                return self.possible(part, not holds)
            case Joined(word, parts):
                each = [self.possible(part, holds) for part in parts]
                binds_every_part = (word == "and") == holds
                return frozenset.intersection(*each) if binds_every_part else frozenset.union(*each)
            case OneOf(_, literals) if holds:
                return frozenset(self.holding(literal.text) for literal in literals)
            case OneOf(_, literals):  # a quoted value leaves its other spellings in
                return every - {self.named(literal.text) for literal in literals if not literal.quoted}
            case YesNo():
                truths = [read_value(text).truth for text in self.matcher.texts]
                return frozenset(at for at, truth in enumerate(truths) if truth == (YES if holds else NO)) or every
        return every

    def of_groups(self, where: Condition | None, by: Sequence[Dimension]) -> Floats:
        """The largest bound among the classes that each group can hold, in the order of the table's groups."""
        allowed = self.possible(where)
        choices = [self._in_each_group(dimension) or [allowed] for dimension in by]
        lowest = self.bounds.min()  # for a group that can hold nobody
        largest = [
            max((self.bounds[place] for place in allowed.intersection(*each)), default=lowest)
            for each in itertools.product(*choices)
        ]
        table = np.reshape(largest, [len(each) for each in choices])
        return np.broadcast_to(table, [len(dimension.names) for dimension in by]).flatten()

    def not_listing(self, where: Condition | None, by: Sequence[Dimension]) -> tuple[str, ...]:
        """The values of its column that a question names, and that have no bound of their own."""
        named = [group for each in by if self.is_read_by(each.condition) for group in each.groups]
        for condition in filter(None, [where, *(each.condition for each in by)]):
            tests = [leaf for leaf in leaves(condition) if isinstance(leaf, OneOf) and self.is_read_by(leaf)]
            named += [literal.text for test in tests for literal in test.literals]
        return tuple(text for text in named if self.holding(text) == self.unlisted)

    def _in_each_group(self, dimension: Dimension) -> list[Places] | None:
        if not self.is_read_by(dimension.condition):
            return None
        if dimension.groups:
            return [frozenset({self.holding(group)}) for group in dimension.groups]
        return [self.possible(dimension.condition, holds) for holds in (False, True)]


@dataclass(frozen=True)
class WeightBounds:
    largest: float  # of any row; it sets the grid
    classes: Classes | None = None  # where each row's class is read off the row
    of_group: Floats | None = None  # with `classes`: for each group that is read off the rows
    of_stratum: Floats | None = None  # for each row of the strata table
    unlisted: tuple[str, ...] = ()  # the groups, and the values in --where, that `classes` does not list

    @property
    def differ(self) -> bool:
        return self.classes is not None or self.of_stratum is not None

    def of_cells(self, strata: Ints, block_starts: Ints, cells: int) -> Floats | None:
        """The bound of each cell of a table whose blocks hold these rows of the strata table, unless all are alike."""
        if not self.differ:
            return None
        bounds = np.full((cells // len(block_starts), len(block_starts)), self.largest)
        if self.of_group is not None:
            bounds = np.minimum(bounds, self.of_group[:, None])
        if self.of_stratum is not None:
            bounds = np.minimum(bounds, np.maximum.reduceat(self.of_stratum[strata], block_starts))
        return np.asarray(np.maximum(bounds.ravel(), self.largest * _LEAST_SHARE_OF_LARGEST))


def bounds_of(
    settings: Settings, table: StrataTable | None, where: Condition | None = None, by: Sequence[Dimension] = ()
) -> WeightBounds | None:
    """The declared bounds, if any. `where` and `by` hold only what must be read off each row.

    Where both the settings and the strata table bound a weight, the lower bound holds.
    """
    declared = _of_settings(settings, table, where, by)
    of_stratum = _of_strata(table)
    if of_stratum is None:
        if settings.trim_weights and declared is None:
            raise InputError(
                f"{option('trim_weights', True)} needs {option('max_weight')}. The survey's documentation gives it."
            )
        return declared
    declared = declared or WeightBounds(np.inf)
    of_stratum = np.minimum(of_stratum, declared.largest if declared.of_stratum is None else declared.of_stratum)
    return replace(declared, largest=float(of_stratum.max()), of_stratum=of_stratum)


def stratum_bounds(table: StrataTable, strata: Ints, keys: Sequence[str]) -> dict[str, float] | None:
    """What the strata table declares for these of its rows, as a release records it."""
    bounds = _of_strata(table)
    if bounds is None:
        return None
    return {table.describe([row], keys): float(bounds[row]) for row in sorted(strata.tolist())}


def _of_settings(
    settings: Settings, table: StrataTable | None, where: Condition | None, by: Sequence[Dimension]
) -> WeightBounds | None:
    column, given = settings.max_weight_by, settings.max_weight
    if not isinstance(given, Mapping):
        if column and given:
            raise InputError(
                f"With {option('max_weight_by')}, give a bound for each value of '{column}', as in "
                f"{option('max_weight', 'A=W,B=W')}. For one bound, drop {option('max_weight_by')}."
            )
        return None if given is None else WeightBounds(given)
    if not column:
        raise InputError(
            f"{option('max_weight')} lists a bound for each value of a column. Name it with {option('max_weight_by')}."
        )
    classes = Classes.of(column, given)
    largest = float(classes.bounds.max())
    if table and table.find(column):  # as with --by, the strata table's column comes before the data's
        places = Evaluator().positions(classes.matcher, column, table.column(column))
        return WeightBounds(largest, of_stratum=places.recode(classes.bounds).rows())
    return WeightBounds(largest, classes, classes.of_groups(where, by), unlisted=classes.not_listing(where, by))


def _of_strata(table: StrataTable | None) -> Floats | None:
    """The strata table's own bounds. A stratum with none takes the largest."""
    name = table.find(MAX_WEIGHT) if table else None
    if table is None or name is None:
        return None
    evaluator = Evaluator()
    bounds = evaluator.numbers(name, table.column(name)).astype(np.float64)
    if marks_conflict(evaluator.findings.marks[name]):
        raise InputError(
            f"'{name}' in {table.name} holds numbers like 1.234 or 1,234, which read in two ways. "
            f"Say which is the decimal mark: {option('decimal', '.')} or {option('decimal', ',')}"
        )
    given = bounds[~np.isnan(bounds)]
    if ((given < LEAST_POSITIVE) | (given > MOST_POSITIVE)).any():
        raise InputError(f"'{name}' in {table.name} must be a positive number for each stratum, or else empty.")
    return np.nan_to_num(bounds, nan=given.max()) if len(given) else None
