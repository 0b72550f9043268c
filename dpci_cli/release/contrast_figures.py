"""The fields of a result that hold its contrasts."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dpci_cli.inference.combined_limits import as_shown
from dpci_cli.inference.intervals import Intervals
from dpci_cli.inference.reliability import FLAGS
from dpci_cli.privacy.combinations import Combinations
from dpci_cli.release.result import Category, Interval, Part
from dpci_cli.release.schema import NUMBERS
from dpci_cli.statistics.base import Statistic
from dpci_cli.survey.domains import Domains

Figures = dict[str, Any]  # the fields of an Interval


def contrast_fields(
    found: Sequence[Intervals],
    parts: Sequence[Part],
    statistic: Statistic,
    domains: Domains,
    categories: Sequence[str],
) -> dict[str, Any]:
    """`found` has the comparisons of each of the statistic's estimates, and `parts` the groups and margins as shown."""
    fields: dict[str, Any] = {}
    if domains.standard:
        fields["standardise"], fields["standard"] = domains.standard
    combinations = domains.contrasts.comparisons
    if combinations is None:
        return fields

    groups = [*(domains.groups or ()), *(domains.margins or ())]
    shown = {group.column: part for group, part in zip(groups, parts, strict=True) if group.column is not None}
    each = [
        _of_rows(one, {at: (part.categories or [part])[item] for at, part in shown.items()}, combinations, statistic)
        for item, one in enumerate(found)
    ]
    figures = [_together(own, categories, statistic) for own in zip(*each, strict=True)] if categories else each[0]
    return fields | domains.comparisons.fields(lambda key, at: Part(key=key, **figures[at]))


def _of_rows(
    found: Intervals, rows: Mapping[int, Interval], combinations: Combinations, statistic: Statistic
) -> list[Figures]:
    """A comparison is that of the rows shown, and has their flags.

    In a batch, those rows may also have heard other tables. They then have less noise, so the margins still hold.
    """
    numbers = np.full((len(NUMBERS), 1, max(rows) + 1), np.nan)
    for at, row in rows.items():
        numbers[:, 0, at] = [getattr(row, name) for name in NUMBERS]
    shown = as_shown(found, Intervals(*numbers), combinations, statistic.units.most - statistic.units.least)
    columns = np.vstack([getattr(shown, name) for name in NUMBERS]).T.tolist()

    flags: list[set[str]] = [set() for _ in columns]
    for owner, column in zip(combinations.owner.tolist(), combinations.column.tolist(), strict=True):
        flags[owner].update(rows[column].flags)
    return [
        {name: None if math.isnan(value) else value for name, value in zip(NUMBERS, column, strict=True)}
        | {"flags": tuple(flag for flag in FLAGS if flag in own)}
        for column, own in zip(columns, flags, strict=True)
    ]


def _together(own: Sequence[Figures], categories: Sequence[str], statistic: Statistic) -> Figures:
    """The figures that stand above a comparison's categories. Every group's shares sum to 1, so those are 0."""
    if own[0]["estimate"] is None:
        together = dict(own[0])
    elif statistic.is_ratio:
        together = dict.fromkeys(NUMBERS, 0.0)
    else:
        together = {name: sum(one[name] for one in own) for name in NUMBERS}
    listed = tuple(Category(category=name, **one) for name, one in zip(categories, own, strict=True))
    return together | {"categories": listed}
