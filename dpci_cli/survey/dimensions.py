"""The dimensions of a table and the categories of an outcome, as the user lists them. None comes from the data."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from dpci_cli import limits
from dpci_cli.conditions.syntax import Condition, YesNo, parse, spell
from dpci_cli.errors import InputError, suggestion
from dpci_cli.reading.values import clean, fold, read_value
from dpci_cli.settings import GroupList, Settings, listed_values
from dpci_cli.spelling import option

FROM_LABELS = ("labels",)  # as --categories: those that the column's value labels name
OTHER = "(other)"  # the category of missing and unlisted values under --missing no


class Dimension(NamedTuple):
    """One --by: a column with its groups, or a condition."""

    condition: Condition
    groups: tuple[str, ...]  # empty for a condition, and where the strata table lists them
    whole: bool  # whether each stratum lies in one group

    @property
    def label(self) -> str:
        return self.condition.column if isinstance(self.condition, YesNo) else spell(self.condition)

    @property
    def names(self) -> tuple[str, ...]:
        return self.groups if isinstance(self.condition, YesNo) else ("false", "true")


def dimensions_of(
    settings: Settings, is_whole: Callable[[Condition], bool], public: Sequence[str]
) -> tuple[Dimension, ...]:
    conditions = list(
        {fold(spell(each)): each for each in (parse(text, option("by")) for text in settings.by)}.values()
    )
    if len(conditions) > limits.DIMENSIONS:
        raise InputError(f"A table has at most {limits.DIMENSIONS} ways. Give fewer {option('by')}.")
    columns = [each.column for each in conditions if isinstance(each, YesNo)]
    if settings.groups and not columns:
        raise InputError(
            f"{option('groups')} lists the values of a {option('by')} column. "
            f"Name that column, or drop {option('groups')}."
        )
    needy = [column for column in columns if not is_whole(YesNo(column))]
    lists = _by_column(settings.groups, columns, needy)
    for column in needy:
        if not lists.get(column):
            form = f"{column}=A,B,..." if len(columns) > 1 else "A,B,..."
            raise InputError(
                f"{option('by', column)} needs {option('groups', form)} since the strata table has no such column, "
                "and groups read off the data would reveal who is in "
                f"it.{suggestion(column, public)}{_several_dimensions(column)}"
            )
    for column, groups in lists.items():
        if groups == FROM_LABELS:
            raise InputError(
                f"Only {option('categories')} takes the word labels. List the groups, by code or by label; "
                f"`dpci inspect` shows them. For one group of that name, use "
                + option("where", f'"{spell(YesNo(column))} == labels"')
                + "."
            )
        check_distinct(groups, option("groups"), "group")
    dimensions = [
        Dimension(c, lists.get(c.column, ()) if isinstance(c, YesNo) else (), is_whole(c)) for c in conditions
    ]
    if math.prod(len(dimension.names) or 1 for dimension in dimensions) > limits.GROUPS:
        raise InputError(f"{option('groups')} lists more than the limit of {limits.GROUPS:,} groups. List fewer.")
    return tuple(dimensions)


def _several_dimensions(column: str) -> str:
    """A hint for a name that reads like R's ~a+b, or like a list."""
    names = [name.strip() for name in re.split(r"[,+*:]", column.lstrip("~"))]
    if len(names) < 2 or not all(names):
        return ""
    return f" For a table of several ways, repeat the flag: {' '.join(f'--by {name}' for name in names)}"


def _by_column(given: Sequence[GroupList], columns: list[str], needy: list[str]) -> dict[str, tuple[str, ...]]:
    """A list goes to the column that it names. The others go, in order, to the columns that are left."""
    known = {fold(column): column for column in columns}
    named: dict[str, tuple[str, ...]] = {}
    unnamed = []
    for name, items in (each for one in given for each in _apart(one, known)):
        before, sign, after = items[0].partition("=") if items else ("", "", "")
        if name is None and sign and len(columns) > 1 and fold(clean(before)) in known:
            name, items = clean(before), (after, *items[1:])
        if name is None:
            unnamed.append(items)
        elif fold(name) in known:
            named[known[fold(name)]] = named.get(known[fold(name)], ()) + items
        else:
            raise InputError(
                f"{option('groups')} has a list for '{name}', which is no {option('by')} "
                f"column.{suggestion(name, columns)}"
            )
    left = [column for column in columns if column not in named]
    takers = left if len(left) in (1, len(unnamed)) else [column for column in left if column in needy]
    if len(takers) == 1:
        unnamed = [sum(unnamed, ())]
    if unnamed and len(unnamed) != len(takers):
        raise InputError(
            f"It is not clear which {option('by')} each list of {option('groups')} belongs to. "
            "Name the column in each, as in "
            + " ".join(option("groups", f"{column}=A,B") for column in needy or columns)
        )
    lists = named | dict(zip(takers, unnamed, strict=False))
    return {column: tuple(map(clean, items)) for column, items in lists.items()}


def _apart(given: GroupList, known: Collection[str]) -> list[GroupList]:
    """In TOML and Python, ["sex=f,m", "race=a,b"] arrives as one list, and means what two such flags do."""
    name, items = given
    pairs = [item.partition("=") for item in items]
    starts = {fold(clean(before)) if sign else None for before, sign, _ in pairs}
    if name is None and len(starts) > 1 and all(start in known for start in starts):
        return [(clean(before), listed_values(after, option("groups"))) for before, _, after in pairs]
    return [given]


def check_categories(categories: Sequence[str], outcome: Condition | None) -> None:
    if not isinstance(outcome, YesNo):
        raise InputError(
            f"{option('categories')} lists the values of one column. Give {option('outcome')} that column's name alone."
        )
    if len(categories) < 2 and categories != FROM_LABELS:
        raise InputError(
            f"{option('categories')} needs two or more values, or the word labels. For the share of one value, give a "
            "condition: " + option("outcome", f'"{spell(outcome)} == {categories[0] if categories else "VALUE"}"')
        )
    if len(categories) > limits.CATEGORIES:
        raise InputError(f"{option('categories')} lists more than the limit of {limits.CATEGORIES} values. List fewer.")
    if OTHER in categories:
        raise InputError(
            f"'{OTHER}' is dpci's name for what {option('missing', 'no')} adds. Take it out of {option('categories')}."
        )
    check_distinct(categories, option("categories"), "category")


def check_distinct(values: Sequence[str], flag: str, noun: str) -> None:
    seen: dict[str, str] = {}
    for value in values:
        if (same := read_value(value).canonical) in seen:
            raise InputError(f"{flag} lists one {noun} twice, as '{seen[same]}' and '{value}'. Keep one.")
        seen[same] = value
