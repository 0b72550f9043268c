"""Which strata a release covers, and in which groups. All of it comes from the public table."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from dpci_cli import limits
from dpci_cli.arrays import Ints
from dpci_cli.conditions.bands import matcher_of
from dpci_cli.conditions.evaluate import Evaluator
from dpci_cli.conditions.findings import Findings
from dpci_cli.conditions.syntax import Condition, YesNo, columns_of, spell
from dpci_cli.errors import InputError
from dpci_cli.privacy.combinations import NO_CONTRASTS, Contrasts
from dpci_cli.privacy.shape import TableShape
from dpci_cli.reading.column import Array
from dpci_cli.reading.values import INVALID, YES, Matcher, read_value, stem
from dpci_cli.spelling import option
from dpci_cli.survey.dimensions import Dimension
from dpci_cli.survey.groups import Comparisons
from dpci_cli.survey.groups import Group as Group
from dpci_cli.survey.question import Question
from dpci_cli.survey.table import StrataTable

EVERYONE, LISTED = "everyone", "listed groups"  # whom the top estimate covers, of those who meet --where


class Domains(NamedTuple):
    table: StrataTable
    key_columns: tuple[str, ...]
    rows: Ints  # of the table, block after block
    block_starts: Ints
    groups: list[Group] | None
    findings: Findings  # about the table alone
    shape: TableShape = TableShape()  # its cells are the blocks of each row-level group in turn
    margins: list[Group] | None = None
    partial: bool = False  # whether the groups together may leave out someone who meets --where
    unlisted: tuple[str, ...] = ()  # the dimensions that leave out some strata which meet --where
    empty: tuple[str, ...] = ()  # the groups of whole strata that hold none
    contrasts: Contrasts = NO_CONTRASTS
    comparisons: Comparisons = Comparisons()
    standard: tuple[str, dict[str, float]] | None = None  # the column of --standardise, and the people in each band
    band_groups: list[Group] | None = None  # in a standardised table, the cells: each group in each band

    @property
    def cells(self) -> list[Group] | None:
        """The finest groups that are counted, with a key for each of the question's dimensions."""
        return self.band_groups or self.groups

    @property
    def covers(self) -> str | None:
        return None if self.groups is None else LISTED if self.partial else EVERYONE

    @property
    def blocks(self) -> Ints:
        """The block of each stratum in `rows`."""
        return np.repeat(np.arange(len(self.block_starts)), np.diff(self.block_starts, append=len(self.rows)))

    def strata_keys(self) -> list[dict[str, str]]:
        return [self.table.key(row, self.key_columns) for row in self.rows.tolist()]


def domains_of(question: Question, table: StrataTable, keys: tuple[str, ...]) -> Domains:
    evaluator = Evaluator(question.settings.na_value)
    chosen = np.ones(len(table), bool)
    if where := question.strata_where:
        chosen = _states(where, table, evaluator) == YES
    kept, block = chosen, np.zeros(len(table), np.int64)
    names, unlisted, empty = [list(dimension.names) for dimension in question.by], [], []
    for at, dimension in enumerate(question.by):
        if dimension.whole:
            names[at], place = _whole_groups(dimension, table, keys, evaluator, chosen)
            unlisted += [dimension.label] * bool(dimension.groups and (place[chosen] == len(names[at])).any())
            present = set(place[chosen].tolist())
            empty += [name for index, name in enumerate(names[at]) if index not in present]
            kept, block = kept & (place < len(names[at])), block * len(names[at]) + place
    rows = np.flatnonzero(kept)
    if not len(rows):
        raise InputError(
            f"No stratum in {table.name} meets {option('where')} and {option('groups')}. Check their values against it."
        )
    rows = rows[np.argsort(block[rows], kind="stable")]
    starts = np.flatnonzero(np.diff(block[rows], prepend=-1))
    if not question.by:
        return Domains(table, keys, rows, starts, None, evaluator.findings)
    labels = [
        (table.find(dimension.label) if dimension.whole else None) or dimension.label for dimension in question.by
    ]
    groups, shape, margins = _table_of(question.by, labels, names, block[rows[starts]])
    # Whether any row is in fact left out is confidential, so groups that cut across strata count as partial
    # unless they are declared complete.
    partial = bool((question.row_by and not question.has_complete_groups) or len(rows) < chosen.sum())
    domains = Domains(
        table, keys, rows, starts, groups, evaluator.findings, shape, margins, partial, tuple(unlisted), tuple(empty)
    )
    if not question.has_contrasts:
        return domains
    from dpci_cli.survey.contrasts import Table, with_contrasts  # most tables have none

    shown = with_contrasts(Table(groups, margins), question, shape, dict(zip(labels, names, strict=True)))
    if question.standard:
        domains = domains._replace(standard=(labels[-1], question.standard), band_groups=groups)
    return domains._replace(**shown._asdict())


def _table_of(
    dimensions: Sequence[Dimension], labels: list[str], names: list[list[str]], blocks: Ints
) -> tuple[list[Group], TableShape, list[Group] | None]:
    """The groups, the shape and the margins of a table. `blocks` numbers the groups of whole strata that exist."""
    order = sorted(range(len(dimensions)), key=lambda at: dimensions[at].whole)
    sizes = [len(names[at]) for at in order]
    on_rows = math.prod(len(names[at]) for at in order if not dimensions[at].whole)
    if on_rows * len(blocks) > limits.GROUPS:
        raise InputError(
            f"{option('by')} makes more than the limit of {limits.GROUPS:,} groups. List fewer with {option('groups')}."
        )
    numbers = (np.arange(on_rows)[:, None] * (math.prod(sizes) // on_rows) + blocks).ravel()
    places = np.stack(np.unravel_index(numbers, sizes), axis=1)[:, np.argsort(order)]  # (cells, dimensions)

    columns, levels, parts = 1, [], []
    for subset in (
        each for size in range(len(dimensions), 0, -1) for each in combinations(range(len(dimensions)), size)
    ):
        distinct, level = np.unique(places[:, subset], axis=0, return_inverse=True)
        is_cells = len(subset) == len(dimensions)
        offsets = np.argsort(level.ravel()) if is_cells else np.arange(len(distinct))
        keys = [{labels[at]: names[at][index] for at, index in zip(subset, row, strict=True)} for row in distinct]
        own = (offsets + columns) * (len(places) > 1)
        parts.append([Group(key, column) for key, column in zip(keys, own.tolist(), strict=True)])
        levels += [] if is_cells else [level.ravel()]
        columns += len(distinct)
    shape = TableShape(len(places), tuple(levels))
    if len(dimensions) > 1:
        return parts[0], shape, [group for part in parts[1:] for group in part]
    measured = {group.key[labels[0]]: group.column for group in parts[0]}
    return [Group({labels[0]: name}, measured.get(name)) for name in names[0]], shape, None


def _states(condition: Condition, table: StrataTable, evaluator: Evaluator) -> Array:
    states = evaluator.states(condition, {name: table.column(name) for name in columns_of(condition)}).rows()
    if (states == INVALID).any():
        strata = table.describe(np.flatnonzero(states == INVALID).tolist(), list(table.columns)[:1])
        raise InputError(
            f"'{spell(condition)}' is neither true nor false for {strata} in {table.name}. Correct one of them."
        )
    return states


def _whole_groups(
    dimension: Dimension, table: StrataTable, keys: tuple[str, ...], evaluator: Evaluator, chosen: Array
) -> tuple[list[str], Array]:
    """The groups' names, and each stratum's place among them."""
    if not isinstance(dimension.condition, YesNo):
        return ["false", "true"], _states(dimension.condition, table, evaluator)
    column = table.find(dimension.condition.column) or dimension.condition.column
    texts, names = table.columns[column], list(dimension.groups)
    if not names:
        spellings = Counter(text for text, kept in zip(texts, chosen, strict=True) if kept and text)
        names = list(spellings) if keys == (column,) else _merged(spellings, f"'{column}' in {table.name}")
    if len(names) > limits.GROUPS:
        raise InputError(
            f"{option('by', column)} makes more than the limit of {limits.GROUPS:,} groups. "
            f"List fewer with {option('groups')}."
        )
    matcher = matcher_of(names) if dimension.groups else Matcher(names)
    return names, evaluator.positions(matcher, column, table.column(column)).rows()


def _merged(spellings: Counter[str], where: str) -> list[str]:
    """Each group under its commonest spelling: 1 and 01 are one group, and so are North and NORTH."""
    alike: dict[object, list[str]] = {}
    for text in spellings:
        alike.setdefault(read_value(text).loose, []).append(text)
    names = [max(texts, key=spellings.__getitem__) for texts in alike.values()]
    first: dict[str, str] = {}
    for name in names:
        if read_value(name).number is None and (twin := first.setdefault(stem(name), name)) != name:
            raise InputError(
                f"{where} has both '{twin}' and '{name}'. Spell them alike, or list both with {option('groups')}."
            )
    return names
