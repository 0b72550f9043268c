"""--standardise and --standard, whose bands become the last dimension of a table."""

from collections.abc import Sequence
from dataclasses import replace

from dpci_cli import limits
from dpci_cli.conditions.syntax import YesNo, parse, spell
from dpci_cli.errors import InputError
from dpci_cli.reading.values import Matcher, clean, fold, read_value
from dpci_cli.settings import GroupList, Settings
from dpci_cli.spelling import option
from dpci_cli.survey.dimensions import Dimension, check_distinct


def with_bands(settings: Settings) -> Settings:
    """The settings as `dimensions_of` should read them."""
    if settings.standardise is None:
        if settings.standard:
            raise InputError(
                f"{option('standard')} needs {option('standardise', 'COLUMN')}, to say what its groups or bands are of."
            )
        return settings
    if not settings.standard:
        raise InputError(
            f"{option('standardise', settings.standardise)} needs a standard population: "
            f"the number of people in each group or band, as in {option('standard', '0-39=560,40-64=310,65+=130')}"
        )
    condition = parse(settings.standardise, option("standardise"))
    if fold(spell(condition)) in {fold(spell(parse(text, option("by")))) for text in settings.by}:
        raise InputError(
            f"{option('standardise')} averages over the groups of {spell(condition)}, so the table cannot also be by "
            f"them. Drop {option('by', spell(condition))}; {option('standard')} lists its groups."
        )
    if len(settings.by) >= limits.DIMENSIONS:
        raise InputError(
            f"A table has at most {limits.DIMENSIONS} ways, and {option('standardise')} is one. "
            f"Give fewer {option('by')}."
        )
    check_distinct(list(settings.standard), option("standard"), "group")
    groups = settings.groups
    if isinstance(condition, YesNo) and not any(_is_for(condition.column, each, settings) for each in groups):
        groups = (*groups, (condition.column, tuple(settings.standard)))
    return replace(settings, by=(*settings.by, settings.standardise), groups=groups)


def standard_of(settings: Settings, bands: Dimension) -> dict[str, float]:
    """The standard population of each band, in the order of the bands."""
    matcher, listed, found = Matcher(bands.names), settings.standard or {}, {}
    for band, number in listed.items():
        if (at := matcher.find(read_value(clean(band)))) is not None:
            found[at] = number
    if not len(found) == len(bands.names) == len(listed):
        raise InputError(
            f"{option('standard')} lists {_listed(list(listed))}, but the groups of {bands.label} are "
            f"{_listed(bands.names)}. Give one number for each of those."
        )
    return {band: found[at] for at, band in enumerate(bands.names)}


def _is_for(column: str, listed: GroupList, settings: Settings) -> bool:
    """Whether --groups lists this column's bands too."""
    name, items = listed
    if name is not None:
        return fold(name) == fold(column)
    unnamed = [each for each in settings.groups if each[0] is None]
    is_extra = len(unnamed) > len(settings.by) and listed is unnamed[-1] and set(items) & set(settings.standard or ())
    return (
        not settings.by
        or bool(is_extra)
        or any(fold(clean(item.partition("=")[0])) == fold(column) for item in items if "=" in item)
    )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)
