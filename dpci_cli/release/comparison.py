"""`compare`: an interval for the difference of two released estimates. It is free: no data is read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dpci_cli.arrays import finite
from dpci_cli.errors import InputError
from dpci_cli.inference.difference import difference
from dpci_cli.inference.intervals import Intervals, z_value
from dpci_cli.methods import find_method
from dpci_cli.release import saved
from dpci_cli.release.result import Interval, Release, Row
from dpci_cli.release.schema import NUMBERS
from dpci_cli.release.trimming_notes import trimming_columns, trimming_note

NOT_PROVED = "The coverage of an --exact interval is proved, but that of this difference is not."


@dataclass(frozen=True)
class Difference:
    """The first estimate minus the second. `correlation` is design, independent or any."""

    estimate: float | None
    se: float | None
    lower: float
    upper: float
    confidence: float
    correlation: str
    first: dict[str, Any]
    second: dict[str, Any]
    statistic: str = "proportion"
    warnings: tuple[str, ...] = ()


def compare_releases(
    sources: Sequence[saved.Source],
    groups: Sequence[str] = (),
    names: Sequence[str] = (),
    independent: bool = False,
    categories: Sequence[str] = (),
) -> Difference:
    """Each of sources, groups, names and categories has one item for both sides, or one for each."""
    for items, what in (
        (sources, "release files"),
        (groups, "--groups"),
        (names, "--name"),
        (categories, "--category"),
    ):
        if len(items) > 2:
            raise InputError(f"A difference has two sides. Give at most two {what}.")
    first, second = releases = saved.load(sources, names)
    _check_alike(first, second)
    same = first == second
    if same and not groups and len(first.groups or ()) == 2 and len(set(categories)) < 2:
        groups = [part.label for part in first.groups or ()]
    rows = [
        saved.choose(releases[side], groups[side] if groups else None, categories[side] if categories else None)
        for side in (0, -1)
    ]
    if same and rows[0] == rows[1]:
        raise InputError(
            "Both sides are the same estimate. Give a second release, "
            f"{'two categories with --category A,B, ' * bool(first.categories)}or two groups with --groups A,B. "
            f"This one has: {saved.labels(first)}."
        )

    correlation = "independent" if independent else "any"
    if same:
        tie = _tie(first, *rows)
        if independent and tie:
            raise InputError(f"These {tie}, so they are not independent. Drop --independent.")
        correlation = "any" if tie else "design"
    total = first.statistic == "total"
    # `difference` is for shares, so totals go in on a scale at which they stay well below 1.
    scale = 8 * max(1, *(max(row.interval.upper, row.interval.se or 0) for row in rows)) if total else 1
    one, other = (_as_arrays(row.interval, scale, total) for row in rows)
    result = difference(one, other, correlation != "any", z_value(first.confidence))
    return Difference(
        finite(result.estimate[0] * scale),
        finite(result.se[0] * scale),
        float(result.lower[0] * scale),
        float(result.upper[0] * scale),
        first.confidence,
        correlation,
        _described(first, rows[0], same),
        _described(second, rows[1], same),
        first.statistic,
        _warnings(first, second),
    )


def _warnings(first: Release, second: Release) -> tuple[str, ...]:
    found = [NOT_PROVED] if first.exact or second.exact else []
    for release in (first, second):
        if release.trim_weights:
            found.append(f"{release.release_id}: {trimming_note(release)}")
    return tuple(dict.fromkeys(found))


def _check_alike(first: Release, second: Release) -> None:
    if first.confidence != second.confidence:
        raise InputError(
            f"The releases have different confidence levels ({first.confidence} and {second.confidence}), "
            "so their limits cannot be combined. Compare releases made with one --confidence."
        )
    if first.statistic != second.statistic:
        raise InputError("One release is a total and the other a proportion. Compare releases of one --statistic.")


def _tie(release: Release, first: Row, second: Row) -> str | None:
    """Why two estimates of one release are correlated, if they are."""
    if first.part is None or second.part is None or (first.level == "stratum") != (second.level == "stratum"):
        return "may share people and noise"
    one, other = first.part.key, second.part.key
    if all(one[way] == other[way] for way in one.keys() & other.keys()):
        return "share people and noise"
    if first.level == "stratum" and find_method(release.method).strata_share_noise:
        return "share their noise"
    if release.variance not in (None, "weights"):
        return "may share their clusters"
    return (
        "are totals from one sample, where more of one means fewer of the other"
        if release.statistic == "total"
        else None
    )


def _described(release: Release, row: Row, same: bool) -> dict[str, Any]:
    label = saved.label(release, row.level, row.part) + ("" if row.category is None else f", {row.category}")
    return {
        "release_id": release.release_id,
        "label": label if same else f"{release.release_id}: {label}",
        **({} if row.category is None else {"category": row.category}),
        **{name: getattr(row.interval, name) for name in NUMBERS},
        "flags": list(row.interval.flags),
        **trimming_columns(release),
    }


def _as_arrays(interval: Interval, scale: float, total: bool) -> Intervals:
    values = [math.nan if (value := getattr(interval, name)) is None else value / scale for name in NUMBERS]
    # A total does not say how many people its unseen share stands for, so all of its error is taken as that allowance.
    unseen = float(interval.unseen > 0) if total else interval.unseen
    return Intervals(*(np.array([value], np.float64) for value in (*values, unseen)))
