"""Which estimates of a batch are of the same thing. Only the questions and the strata table are consulted.

Two estimates are the same if their questions differ in nothing but grouping and budget, and their columns hold the
same people whatever the data. So "women of the listed ages" is not "women": a woman may have no listed age.
"""

import json
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from dpci_cli.conditions.syntax import spell
from dpci_cli.privacy.shape import TableShape
from dpci_cli.reading.values import fold
from dpci_cli.release.request import Request
from dpci_cli.survey.dimensions import Dimension
from dpci_cli.survey.domains import Domains, Group
from dpci_cli.survey.question import Question

# The parts of a question that change neither who counts nor what a row adds. Any other part must be the same.
_FREE = {"by", "groups", "complete_groups", "rho", "confidence", "split", "per_stratum", "versus", "trend"}
_UNLESS_TRIMMED = {"max_weight", "max_weight_by"}  # a bound that every row meets changes no total
_SAME_TOTALS = {"total"}  # the statistics that are made from the same totals as a proportion

Key = Mapping[str, str]  # of a group or margin; empty for the top row


class Place(NamedTuple):
    """Where a table shows an estimate."""

    table: int
    key: Key
    column: int
    cells: int  # how many of the table's cells it pools


def families(requests: Sequence[Request]) -> list[list[int]]:
    """The requests, by their places, in sets of two or more that measure one thing in different groups."""
    found: dict[str, list[int]] = {}
    for at, request in enumerate(requests):
        if request.mechanism.method.agrees:
            found.setdefault(_what_is_measured(request), []).append(at)
    return [family for family in found.values() if len(family) > 1]


def shared_margins(questions: Sequence[Question], domains: Sequence[Domains]) -> list[list[Place]]:
    """For the tables of one family, the places of each estimate that several of them have. The broadest come first."""
    places: dict[Hashable, list[Place]] = {}
    for table, (question, own) in enumerate(zip(questions, domains, strict=True)):
        for people, place in _places(table, question, own):
            places.setdefault(people, []).append(place)
    shared = [each for each in places.values() if len({place.table for place in each}) > 1]
    return sorted(shared, key=lambda each: min(len(place.key) for place in each))


def advice(requests: Sequence[Request], fresh: Sequence[Request]) -> Iterator[str]:
    """Why tables that are about to be made will not agree, where their user might expect them to."""
    new = {request.release_id for request in fresh}
    for family in families(requests):
        members = [requests[at] for at in family]
        stored = [str(each.name) for each in members if each.release_id not in new]
        if 0 < len(stored) < len(members):
            yield (
                f"A stored release never changes, so the new tables will not be made to agree with {_listed(stored)}."
            )
        members = [each for each in members if each.release_id in new]
        if len({_top_row(each.question) for each in members}) > 1:
            partial = [str(each.name) for each in members if _top_row(each.question)]
            yield (
                f"The listed groups of {_listed(partial)} may leave someone out, so the batch's figures for all "
                "groups together are of different people, and will differ. If everyone is in a listed group, add "
                "complete-groups = true, and they will agree."
            )


def _what_is_measured(request: Request) -> str:
    question = request.question
    free = _FREE if question.settings.trim_weights else _FREE | _UNLESS_TRIMMED
    asked = {name: value for name, value in request.description.items() if name not in free}
    # Conditions on whole strata show in the strata of each column.
    asked["where"] = sorted(spell(part) for part in question.where if not question.is_whole(part))
    if asked.get("statistic") in _SAME_TOTALS:
        del asked["statistic"]
    return json.dumps(asked, sort_keys=True, default=str)


def _places(table: int, question: Question, domains: Domains) -> Iterator[tuple[Hashable, Place]]:
    """Each row of the table, with a value that says whom it holds."""
    blocks = _strata_of_blocks(domains)
    pooled = _cells_of_columns(domains.shape)
    # A unit is trimmed by its weight in the whole table, so a column then depends on the strata beside it too.
    trimmed_in = frozenset().union(*blocks) if question.settings.trim_weights else None
    dimensions = {dimension.label: _identity(dimension) for dimension in question.row_by}
    unions: dict[frozenset[int], frozenset[Hashable]] = {}
    for group in (Group({}, 0), *(domains.groups or ()), *(domains.margins or ())):
        if group.column is None:
            continue
        cells = pooled[group.column]
        own_blocks = frozenset(cell % len(blocks) for cell in cells)
        if own_blocks not in unions:
            unions[own_blocks] = frozenset().union(*(blocks[block] for block in own_blocks))
        rows = _rows(dimensions, group.key, question.settings.complete_groups)
        yield (unions[own_blocks], trimmed_in, rows), Place(table, group.key, group.column, len(cells))


def _cells_of_columns(shape: TableShape) -> list[list[int]]:
    columns: list[list[int]] = []
    for level in shape.levels:
        rows: list[list[int]] = [[] for _ in range(level.max() + 1)]
        for cell, row in enumerate(level.tolist()):
            rows[row].append(cell)
        columns += rows
    return columns


def _strata_of_blocks(domains: Domains) -> list[set[Hashable]]:
    blocks: list[set[Hashable]] = [set() for _ in domains.block_starts]
    for block, key in zip(domains.blocks.tolist(), domains.strata_keys(), strict=True):
        blocks[block].add(tuple(key.values()))
    return blocks


def _rows(dimensions: Mapping[str, Hashable], key: Key, complete: bool) -> frozenset[Hashable]:
    """What a row must meet to be in this column: for each dimension, to be in one group or in any that is listed."""
    return frozenset(
        (identity, key.get(label)) for label, identity in dimensions.items() if label in key or not complete
    )


def _top_row(question: Question) -> frozenset[Hashable]:
    dimensions = {dimension.label: _identity(dimension) for dimension in question.row_by}
    return _rows(dimensions, {}, question.settings.complete_groups)


def _identity(dimension: Dimension) -> Hashable:
    """With the whole list, since the group that a value falls in can depend on what else is listed."""
    name = fold(dimension.label) if dimension.groups else spell(dimension.condition)
    return name, frozenset(dimension.names)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in names)
