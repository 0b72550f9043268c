"""`compare`: an interval for the difference of two released estimates. It is free: no data is read."""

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
from dpci_cli.release.clamping_notes import clamping_columns, clamping_note
from dpci_cli.release.recorded_statistic import recorded_statistic
from dpci_cli.release.result import Interval, Release, Row
from dpci_cli.release.schema import DEFAULT_STATISTIC, NUMBERS
from dpci_cli.release.trimming_notes import trimming_columns, trimming_note
from dpci_cli.spelling import option
from dpci_cli.statistics.units import Units

_HEADROOM = 8  # the largest figure is put at an eighth of the scale, so that no limit of a difference is cut off
NOT_PROVED = "The coverage of an --exact interval is proved, but that of this difference is not."
OTHER_BOUNDS = "The releases have different bounds, so some of this difference may come from clamping."
ASK_VERSUS = (
    "A release made with --versus GROUP gives each group's difference from that one, with its own "
    "standard error. That interval is usually much narrower."
)


@dataclass(frozen=True)
class Difference:
    """The first estimate minus the second. `correlation` is released, design, independent or any."""

    estimate: float | None
    se: float | None
    lower: float
    upper: float
    confidence: float
    correlation: str
    first: dict[str, Any]
    second: dict[str, Any]
    statistic: str = DEFAULT_STATISTIC
    warnings: tuple[str, ...] = ()


def compare_releases(
    sources: Sequence[saved.Source],
    groups: Sequence[str] = (),
    names: Sequence[str] = (),
    independent: bool = False,
    categories: Sequence[str] = (),
) -> Difference:
    """Each of sources, groups, names and categories has one item for both sides, or one for each."""
    given = {"release files": sources, option("groups"): groups, option("name"): names, option("category"): categories}
    for what, items in given.items():
        if len(items) > 2:
            raise InputError(f"A difference has two sides. Give at most two {what}.")
    first, second = saved.load(sources, names)
    _check_alike(first, second)
    same = first == second
    if same and not groups and len(first.groups or ()) == 2 and len(set(categories)) < 2:
        groups = [part.label for part in first.groups or ()]
    first_group, second_group = saved.for_each_side(groups)
    first_category, second_category = saved.for_each_side(categories)
    one = saved.choose(first, first_group, first_category)
    other = saved.choose(second, second_group, second_category)

    if same:
        correlation = _correlation_within(first, one, other, independent)
    else:
        correlation = "independent" if independent else "any"
    warnings = _warnings(first, second)
    result = _released(first, one, other) if same else None
    if result is not None:
        correlation = "released"
    else:
        result = _subtract(one.interval, other.interval, first.units, correlation != "any", first.confidence)
        if same and correlation == "any" and _differ_in_one_way(first, one, other):
            warnings += (ASK_VERSUS,)
    return Difference(
        finite(result.estimate[0]),
        finite(result.se[0]),
        float(result.lower[0]),
        float(result.upper[0]),
        first.confidence,
        correlation,
        _described(first, one, same),
        _described(second, other, same),
        first.statistic,
        warnings,
    )


def _released(release: Release, one: Row, other: Row) -> Intervals | None:
    """The difference that --versus gave, if these are its two sides, in either order."""
    if not (release.versus and one.part and other.part and one.category == other.category):
        return None
    if {one.level, other.level} != {"group"}:
        return None
    for part in release.differences or ():
        sides = part.key, {**part.key, **release.versus}
        own = next((each for each in part.categories or () if each.category == one.category), part)
        estimate, se, lower, upper = (np.array([getattr(own, name)], np.float64) for name in NUMBERS)
        if sides == (one.part.key, other.part.key):
            return Intervals(estimate, se, lower, upper)
        if sides == (other.part.key, one.part.key):
            return Intervals(-estimate, se, -upper, -lower)
    return None


def _differ_in_one_way(release: Release, one: Row, other: Row) -> bool:
    """Whether --versus could have given their difference."""
    if not (one.part and other.part and one.level == other.level == "group" and one.category == other.category):
        return False
    ways = sum(one.part.key[way] != other.part.key[way] for way in release.ways)
    return ways == 1 and not recorded_statistic(release.statistic).quantiles


def _correlation_within(release: Release, one: Row, other: Row, independent: bool) -> str:
    """What may be assumed of two estimates of one release."""
    if one == other:
        choices = "a second release, "
        if release.quantiles:
            choices += f"two quantiles with {option('category', 'p75,p25')}, "
        if release.categories:
            choices += f"two categories with {option('category', 'A,B')}, "
        raise InputError(
            f"Both sides are the same estimate. Give {choices}or two groups with {option('groups', 'A,B')}. "
            f"This one has: {saved.labels(release)}."
        )
    reason = _why_correlated(release, one, other)
    if reason and independent:
        raise InputError(f"These {reason}, so they are not independent. Drop {option('independent', True)}.")
    return "any" if reason else "design"


def _subtract(one: Interval, other: Interval, units: Units, independent: bool, confidence: float) -> Intervals:
    """`difference` is for shares, so any other figures are first put on a scale from 0 to 1.

    A count meets 0 as a share does, and stays clear of 1. An amount may have either sign, and stays clear of both.
    """
    scale, origin = 1.0, 0.0
    if not units.is_share:
        largest = max(abs(getattr(interval, name) or 0) for interval in (one, other) for name in NUMBERS)
        scale = _HEADROOM * (largest or 1)
        origin = 0.0 if units.is_count else 0.5

    def as_share(interval: Interval) -> Intervals:
        estimate, se, lower, upper = (np.array([getattr(interval, name)], np.float64) / scale for name in NUMBERS)
        # Only a share says how far its unseen people could move it. Otherwise all the error is taken as that allowance.
        unseen = interval.unseen if units.is_share else float(interval.unseen > 0)
        return Intervals(origin + estimate, se, origin + lower, origin + upper, np.array([unseen], np.float64))

    return difference(as_share(one), as_share(other), independent, z_value(confidence)).times(np.array(scale))


def _warnings(first: Release, second: Release) -> tuple[str, ...]:
    found = [NOT_PROVED] if first.exact or second.exact else []
    if first.standard != second.standard:
        found.append("The two estimates are not standardised alike, so part of their difference may come from that.")
    if first.bounds != second.bounds:
        found.append(OTHER_BOUNDS)
    for release in (first, second):
        if release.bounds:
            found.append(clamping_note(release, release.outcome or "the outcome"))
        if release.trim_weights:
            found.append(f"{release.release_id}: {trimming_note(release)}")
    return tuple(dict.fromkeys(found))


def _check_alike(first: Release, second: Release) -> None:
    if first.confidence != second.confidence:
        raise InputError(
            f"The releases have different confidence levels ({first.confidence} and {second.confidence}), so their "
            f"limits cannot be combined. Compare releases made with one {option('confidence')}."
        )
    if first.statistic != second.statistic:
        one, other = sorted([first.statistic, second.statistic], reverse=True)
        raise InputError(
            f"One release is a {one} and the other a {other}. Compare releases of one {option('statistic')}."
        )


def _why_correlated(release: Release, first: Row, second: Row) -> str | None:
    """Why two estimates of one release are correlated, if they are."""
    if first.part is None or second.part is None or (first.level == "stratum") != (second.level == "stratum"):
        return "may share people and noise"
    one, other = first.part.key, second.part.key
    if all(one[way] == other[way] for way in one.keys() & other.keys()):
        return "share people and noise"
    if first.level == "stratum" and find_method(release.method).strata_share_noise:
        return "share their noise"
    if release.merged_with:
        return "may share the noise of the other tables in their batch"
    if release.variance not in (None, "weights"):
        return "may share their clusters"
    if not recorded_statistic(release.statistic).is_ratio:
        return "are totals from one sample, where more of one means fewer of the other"
    if release.variance is None and release.bounds:  # a mean's error takes credit for the strata, and a share's none
        return "may share their strata"
    return None


def _described(release: Release, row: Row, same: bool) -> dict[str, Any]:
    label = saved.label(release, row.level, row.part)
    if not same:
        label = f"{release.release_id}: {label}"
    described: dict[str, Any] = {"release_id": release.release_id, "label": label}
    if row.category is not None:
        described["label"] = f"{label}, {row.category}"
        described["category"] = row.category
    for name in NUMBERS:
        described[name] = getattr(row.interval, name)
    described["flags"] = list(row.interval.flags)
    described.update(clamping_columns(release))
    described.update(trimming_columns(release))
    return described
