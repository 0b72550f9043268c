"""--versus, --trend and --standardise, as combinations of a table's columns. All of it is public."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dpci_cli.errors import InputError
from dpci_cli.privacy.combinations import NO_CONTRASTS, Combinations, Contrasts, Standard
from dpci_cli.privacy.shape import TableShape
from dpci_cli.spelling import option
from dpci_cli.survey.groups import Comparisons, Group
from dpci_cli.survey.question import Question
from dpci_cli.survey.reference_group import reference_group

Key = Mapping[str, str]
Terms = dict[int, float]  # a coefficient for each column
Place = frozenset[tuple[str, str]]  # a key, whatever the order of its dimensions


class Table(NamedTuple):
    """The groups and margins that a result shows, and what is worked out from them."""

    groups: list[Group] | None
    margins: list[Group] | None
    contrasts: Contrasts = NO_CONTRASTS
    comparisons: Comparisons = Comparisons()


def with_contrasts(table: Table, question: Question, shape: TableShape, names: Mapping[str, Sequence[str]]) -> Table:
    """`names` has the groups of each dimension in their order. Any bands of --standardise come last."""
    settings = question.settings
    if question.standard:
        *shown, bands = names
        table = _standardised(table, shape, names, bands, list(question.standard.values()))
        names = {label: names[label] for label in shown}
    if settings.versus is None and not settings.trend:
        return table

    columns = {_frozen(key): at for key, at in [*(table.groups or ()), *(table.margins or ())] if at is not None}
    terms: list[Terms] = []
    comparisons, compared = Comparisons(), set()

    def placed(found: Sequence[tuple[dict[str, str], Terms]]) -> list[Group]:
        start = len(terms)
        terms.extend(own for _, own in found)
        return [Group(key, start + at) for at, (key, _) in enumerate(found)]

    if settings.versus is not None:
        label, reference = reference_group(settings.versus, names)
        differences = placed(_differences(table.groups or [], columns, label, reference))
        comparisons = comparisons._replace(versus={label: reference}, differences=differences)
        compared.add(label)
    if settings.trend:
        label = list(names)[-1]
        (trend,) = placed([({}, _overall_slope(columns, label, names[label]))])
        within = placed(_slopes(table.groups or [], columns, label, names[label])) if len(names) > 1 else []
        comparisons = comparisons._replace(trend=trend, trends=within or None)
        compared.add(label)
    whole = all(dimension.whole for label, dimension in zip(names, question.by, strict=False) if label in compared)
    contrasts = Contrasts(table.contrasts.standard, Combinations.listed(terms), whole)
    return table._replace(contrasts=contrasts, comparisons=comparisons)


def _standardised(
    table: Table, shape: TableShape, names: Mapping[str, Sequence[str]], bands: str, population: Sequence[float]
) -> Table:
    share = dict(zip(names[bands], np.divide(population, sum(population)).tolist(), strict=True))
    every = [*(table.groups or ()), *(table.margins or ())]
    by_band: dict[Place, dict[str, int]] = defaultdict(dict)
    for key, at in every:
        if bands in key and at is not None:
            by_band[_frozen(_without(key, bands))][key[bands]] = at

    shown = [Group({}, 0), *(group for group in every if bands not in group.key)]
    averages: list[Terms] = [{column: 1.0} for column in range(shape.columns)]
    is_shown, group_of_cell = np.zeros(shape.columns, bool), np.zeros(shape.columns, np.int64)
    for key, at in shown:
        assert at is not None
        own = by_band[_frozen(key)]
        if absent := [band for band in share if band not in own]:
            raise InputError(
                f"{option('standard')} lists '{absent[0]}', but no stratum{_of_group(key)} has that value of {bands}. "
                "List the bands as the strata table has them, or merge some."
            )
        averages[at], is_shown[at] = {own[band]: share[band] for band in share}, True
        if len(key) == len(names) - 1:
            group_of_cell[list(own.values())] = at

    standard = Standard(Combinations.listed(averages), is_shown, group_of_cell[shape.cell_columns])
    groups = [group for group in shown[1:] if len(group.key) == len(names) - 1]
    margins = [group for group in shown[1:] if len(group.key) < len(names) - 1]
    return Table(groups or None, margins or None, Contrasts(standard))


def _differences(
    groups: Sequence[Group], columns: Mapping[Place, int], label: str, reference: str
) -> list[tuple[dict[str, str], Terms]]:
    """Groups of whole strata need not exist at every level of the other dimensions, nor then do their differences."""
    found = []
    for key, at in groups:
        other = columns.get(_frozen({**key, label: reference}))
        if key[label] != reference and at is not None and other is not None:
            found.append((key, {at: 1.0, other: -1.0}))
    if not found:
        raise InputError(
            f"{option('versus', reference)} leaves nothing to compare: no stratum is in that group, or in another "
            f"beside it. Check {option('groups')} and {option('where')}."
        )
    return found


def _overall_slope(columns: Mapping[Place, int], label: str, order: Sequence[str]) -> Terms:
    slope = _slope(columns, {}, label, order)
    if slope is None:
        raise InputError(
            f"{option('trend', True)} needs two or more groups of {label}, and each must hold a stratum. "
            f"Check {option('groups')}."
        )
    return slope


def _slopes(
    groups: Sequence[Group], columns: Mapping[Place, int], label: str, order: Sequence[str]
) -> list[tuple[dict[str, str], Terms]]:
    levels = [_without(key, label) for key, _ in groups if key[label] == order[0]]
    return [(key, slope) for key in levels if (slope := _slope(columns, key, label, order)) is not None]


def _slope(columns: Mapping[Place, int], within: Key, label: str, order: Sequence[str]) -> Terms | None:
    """By least squares, with the groups one step apart. A middle group has no part in it."""
    places = [columns.get(_frozen({**within, label: name})) for name in order]
    if len(order) < 2 or None in places:
        return None
    steps = np.arange(len(order)) - (len(order) - 1) / 2
    coefficients = (steps / (steps**2).sum()).tolist()
    return {at: each for at, each in zip(places, coefficients, strict=True) if at is not None and each != 0}


def _frozen(key: Key) -> Place:
    return frozenset(key.items())


def _without(key: Key, label: str) -> dict[str, str]:
    return {name: group for name, group in key.items() if name != label}


def _of_group(key: Key) -> str:
    return f" in the group '{'/'.join(key.values())}'" if key else ""
