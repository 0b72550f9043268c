"""A release as it is stored and shown. Everything in it is public."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

from dpci_cli.errors import InputError
from dpci_cli.release.recorded_statistic import recorded_statistic
from dpci_cli.release.schema import DEFAULT_STATISTIC, PRESENTATION, SCHEMA
from dpci_cli.spelling import option
from dpci_cli.statistics.units import Units, quantile_name
from dpci_cli.survey.domains import EVERYONE, LISTED

ALL = "(all)"  # in a margin, the group of a way that is summed over


@dataclass(frozen=True, kw_only=True)
class Interval:
    """`estimate` and `se` are None for a group that is lost in the noise."""

    estimate: float | None
    se: float | None
    lower: float
    upper: float
    flags: tuple[str, ...] = ()
    unseen: float = 0.0
    categories: "tuple[Category, ...] | None" = None  # the figures above are then for all of them together
    quantiles: "tuple[Quantile, ...] | None" = None  # if several; the figures above are of that nearest the median

    def __post_init__(self) -> None:
        middle = self.lower if self.estimate is None else self.estimate
        if not -math.inf < self.lower <= middle <= self.upper < math.inf:
            raise ValueError("an interval must be finite, with lower <= estimate <= upper")
        if not 0 <= self.unseen <= 1:
            raise ValueError("unseen must be a share")
        if self.se is not None and not math.isfinite(self.se):
            raise ValueError("a standard error must be finite")


@dataclass(frozen=True, kw_only=True)
class Category(Interval):
    """The interval of one value of the outcome."""

    category: str


@dataclass(frozen=True, kw_only=True)
class Quantile(Interval):
    """The interval of one of several quantiles."""

    quantile: float  # 0.5 for the median


@dataclass(frozen=True, kw_only=True)
class Part(Interval):
    """The interval of one group or stratum."""

    key: Mapping[str, str]

    @property
    def label(self) -> str:
        return "/".join(self.key.values()) or "all"


class Row(NamedTuple):
    level: str  # overall, group, margin or stratum
    part: Part | None
    category: str | None  # or the name of a quantile
    interval: Interval


@dataclass(frozen=True, kw_only=True)
class Result(Interval):
    """What a method gives: the overall interval, and those of any groups and strata."""

    method: str
    neighbours: str
    rho: float
    epsilon: float
    delta: float
    confidence: float
    exact: bool = False  # whether the coverage of the limits is proved
    statistic: str = DEFAULT_STATISTIC
    bounds: tuple[float, float] | None = None  # of an amount: a value beyond them counted as the nearer one
    variance: str | None = None  # under `weighted`: clusters, replicates, weights, units or design-effect
    df: float | None = None
    max_weight: float | None = None
    trim_weights: bool = False  # whether any weight above the bound was to be capped; not whether there was one
    merged_with: tuple[str, ...] | None = None  # the tables of its batch that it was made to agree with
    merged_rho: float | None = None  # theirs and its own, since its figures rest on the answers of them all
    warnings: tuple[str, ...] = ()
    groups: tuple[Part, ...] | None = None
    margins: tuple[Part, ...] | None = None
    strata: tuple[Part, ...] | None = None
    standardise: str | None = None  # the column over whose groups each estimate is an average
    standard: Mapping[str, float] | None = None  # the people in each of those groups, in the standard population
    versus: Mapping[str, str] | None = None  # the reference group, under the name of its way
    differences: tuple[Part, ...] | None = None  # each other group less that one
    trend: Part | None = None  # the slope over the groups of the last way
    trends: tuple[Part, ...] | None = None  # the same within each level of the other ways
    sizes: tuple[float, ...] | None = None  # under `weighted`, the noisy sum of the weights in each group, or in all

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sizes is not None and not (
            len(self.sizes) == len(self.groups or [self]) and all(0 <= size < math.inf for size in self.sizes)
        ):
            raise ValueError("there must be a finite size for each group")
        units = self.units
        wholes = [self, *(part for _, part in self.parts())]
        for interval in [*wholes, *(row.interval for row in self.rows())]:
            if interval.lower < units.least or interval.upper > units.most:
                raise ValueError(f"the limits of a {self.statistic} must be from {units.least} to {units.most}")
        if self.differences and not (
            self.versus and all(self.versus.keys() <= each.key.keys() for each in self.differences)
        ):
            raise ValueError("differences must name their reference group")
        if (self.differences or self.trend or self.trends) and not self.groups:
            raise ValueError("differences and trends must have groups")

    @property
    def units(self) -> Units:
        """What its figures are."""
        return recorded_statistic(self.statistic).units

    @property
    def ways(self) -> list[str]:
        """The name of each --by."""
        return list(self.groups[0].key) if self.groups else []

    def cell(self, part: Part | None) -> list[str]:
        """The place of a group or margin along each way."""
        return [part.key.get(way, ALL) if part else ALL for way in self.ways]

    def parts(self) -> list[tuple[str, Part]]:
        return [(level, part) for name, level in _LEVELS.items() for part in getattr(self, name) or ()]

    def rows(self) -> list[Row]:
        """Every interval to show, in order. With categories or several quantiles, those are the ones of each part."""
        rows: list[Row] = []
        for level, part in [("overall", None), *self.parts()]:
            whole = part or self
            if whole.categories:
                rows += [Row(level, part, each.category, each) for each in whole.categories]
            elif whole.quantiles:
                rows += [Row(level, part, quantile_name(each.quantile), each) for each in whole.quantiles]
            else:
                rows.append(Row(level, part, None, whole))
        return rows


@dataclass(frozen=True, kw_only=True)
class Release(Result):
    release_id: str
    released_at: str
    name: str | None = None  # within a batch
    outcome: str | None = None
    where: tuple[str, ...] = ()
    missing: str = "error"
    covers: str | None = None  # with groups only, and absent from the earliest releases
    wave: int | None = None
    unit: str | tuple[str, ...] | None = None  # the column, or the columns of a key, whose rows are protected together
    # Where the bound on a weight differs between rows, `max_weight` is the largest of these.
    max_weight_by: str | None = None
    max_weights: Mapping[str, float] | None = None  # for each listed value of that column
    stratum_max_weights: Mapping[str, float] | None = None  # for each stratum covered, from the strata table

    @property
    def partial(self) -> bool:
        """Whether the top estimate may leave out people who are in no group."""
        return self.groups is not None and self.covers != EVERYONE

    @property
    def label(self) -> str:
        return LISTED if self.partial else "overall"

    def to_dict(self) -> dict[str, Any]:
        return {"schema": SCHEMA, **_document(self, _ORDER)}

    @classmethod
    def from_dict(cls, document: Any, origin: str) -> Self:
        if isinstance(document, dict) and isinstance(document.get("schema"), int) and document["schema"] > SCHEMA:
            raise InputError(f"{origin} has schema {document['schema']}; this dpci reads {SCHEMA}. Upgrade dpci.")
        if isinstance(document, dict) and PRESENTATION in document:
            raise InputError(
                f"{origin} was saved with {option('percent', True)}, {option('digits')} or "
                f"{option('suppress', True)}, so it is not the full release. Save it again without them: "
                f"the same command with its {option('release_id')} spends nothing."
            )
        if isinstance(document, dict) and "release_id" in document and isinstance(document.get("statistic"), str):
            recorded_statistic(document["statistic"], origin)  # before its figures, which only it can judge
        try:
            values = {"released_at": "", **_values(document, _ORDER)}
            if not 0 < values["confidence"] < 1:
                raise ValueError
            return cls(**values)
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(f"{origin} is not a release. Save one with `dpci interval --output FILE.json`.") from None


_LEVELS = {"groups": "group", "margins": "margin", "strata": "stratum"}
_COMPARISONS = ("differences", "trend", "trends")
_LIMITS = [each.name for each in fields(Interval)]
_LOWER_BOUNDS = ("max_weight_by", "max_weights", "stratum_max_weights")
# The fields of a stored release, in order.
_ORDER = [
    "release_id",
    "name",
    "released_at",
    "wave",
    "method",
    "neighbours",
    "unit",
    "rho",
    "epsilon",
    "delta",
    "merged_with",
    "merged_rho",
    "confidence",
    "exact",
    "variance",
    "df",
    "max_weight",
    *_LOWER_BOUNDS,
    "trim_weights",
    "statistic",
    "bounds",
    "outcome",
    "where",
    "missing",
    "covers",
    "standardise",
    "standard",
    *_LIMITS,
    "warnings",
    *_LEVELS,
    "versus",
    *_COMPARISONS,
    "sizes",
]
# Fields that are left out at these values, so that a stored release is always shown as it first was.
_LEFT_OUT_AT = {
    "name": None,
    "wave": None,
    "unit": None,
    "merged_with": None,
    "merged_rho": None,
    "exact": False,
    "variance": None,
    "df": None,
    "max_weight": None,
    **dict.fromkeys(_LOWER_BOUNDS),
    "trim_weights": False,
    "statistic": DEFAULT_STATISTIC,
    "bounds": None,
    "covers": None,
    "categories": None,
    "quantiles": None,
    **dict.fromkeys([*_LEVELS, "standardise", "standard", "versus", *_COMPARISONS]),
    "sizes": None,
}


def _document(interval: Interval, names: Sequence[str]) -> dict[str, Any]:
    document = {}
    for name in names:
        value = getattr(interval, name)
        if name not in _LEFT_OUT_AT or value != _LEFT_OUT_AT[name]:
            document[name] = _as_json(value)
    return document


def _as_json(value: Any) -> Any:
    if isinstance(value, Part):
        return _document(value, ["key", *_LIMITS])
    if isinstance(value, Category):
        return _document(value, ["category", *_LIMITS])
    if isinstance(value, Quantile):
        return _document(value, ["quantile", *_LIMITS])
    if isinstance(value, tuple):
        return [_as_json(each) for each in value]
    if isinstance(value, Mapping):
        return dict(value)
    return value


def _values(document: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """These fields of a stored document, as a result holds them."""
    return {name: _from_json(name, document[name]) for name in names if name in document}


def _from_json(name: str, value: Any) -> Any:
    if name == "trend":
        return _stored_part(value)
    if name in ("versus", "standard"):
        return {key: str(each) if name == "versus" else float(each) for key, each in value.items()}
    if name in _LEVELS or name in _COMPARISONS:
        return tuple(_stored_part(each) for each in value)
    if name == "categories":
        return tuple(Category(category=str(each["category"]), **_values(each, _LIMITS)) for each in value)
    if name == "quantiles":
        return tuple(Quantile(quantile=float(each["quantile"]), **_values(each, _LIMITS)) for each in value)
    if isinstance(value, list):
        return tuple(value)
    return value


def _stored_part(document: Mapping[str, Any]) -> Part:
    key = {column: str(group) for column, group in document["key"].items()}
    return Part(key=key, **_values(document, _LIMITS))
