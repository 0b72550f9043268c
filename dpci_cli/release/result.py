"""A release as it is stored and shown. Everything in it is public."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

from dpci_cli.errors import InputError
from dpci_cli.release.schema import PRESENTATION, SCHEMA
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

    def __post_init__(self) -> None:
        middle = self.lower if self.estimate is None else self.estimate
        if not (
            0 <= self.lower <= middle <= self.upper < math.inf and 0 <= self.unseen <= 1 and math.isfinite(self.se or 0)
        ):
            raise ValueError("an interval must satisfy 0 <= lower <= estimate <= upper")


@dataclass(frozen=True, kw_only=True)
class Category(Interval):
    """The interval of one value of the outcome."""

    category: str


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
    category: str | None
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
    statistic: str = "proportion"
    variance: str | None = None  # under `weighted`: clusters, replicates, weights or design-effect
    df: float | None = None
    max_weight: float | None = None
    trim_weights: bool = False  # whether any weight above the bound was to be capped; not whether there was one
    warnings: tuple[str, ...] = ()
    groups: tuple[Part, ...] | None = None
    margins: tuple[Part, ...] | None = None
    strata: tuple[Part, ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.statistic != "total" and any(row.interval.upper > 1 for row in self.rows()):
            raise ValueError("a proportion cannot exceed 1")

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
        """Every interval to show, in order. With categories, those are the categories of each part."""
        rows: list[Row] = []
        for level, part in [("overall", None), *self.parts()]:
            whole = part or self
            rows += [Row(level, part, each.category, each) for each in whole.categories or ()]
            rows += [] if whole.categories else [Row(level, part, None, whole)]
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
                f"{origin} was saved with --percent, --digits or --suppress, so it is not the full release. Save it "
                "again without them: the same command with its --release-id spends nothing."
            )
        try:
            values = {"released_at": "", **_values(document, _ORDER)}
            if not 0 < values["confidence"] < 1:
                raise ValueError
            return cls(**values)
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(f"{origin} is not a release. Save one with `dpci interval --output FILE.json`.") from None


_LEVELS = {"groups": "group", "margins": "margin", "strata": "stratum"}
_LIMITS = [each.name for each in fields(Interval)]
_ORDER = [
    *("release_id", "name", "released_at", "wave", "method", "neighbours", "rho", "epsilon", "delta", "confidence"),
    *("exact", "variance", "df", "max_weight", "trim_weights", "statistic", "outcome", "where", "missing", "covers"),
    *_LIMITS,
    *("warnings", *_LEVELS),
]
# Fields that are left out at these values, so that a stored release is always shown as it first was.
_UNSAID = dict.fromkeys(["name", "wave", "covers", "variance", "df", "max_weight", "categories", *_LEVELS]) | {
    "statistic": "proportion",
    "exact": False,
    "trim_weights": False,
}


def _document(value: Any, names: Sequence[str] = ()) -> Any:
    if isinstance(value, Interval):
        names = names or ["key" if isinstance(value, Part) else "category", *_LIMITS]
        said = [name for name in names if name not in _UNSAID or getattr(value, name) != _UNSAID[name]]
        return {name: _document(getattr(value, name)) for name in said}
    return (
        list(map(_document, value))
        if isinstance(value, tuple)
        else dict(value)
        if isinstance(value, Mapping)
        else value
    )


def _values(document: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    values = {name: _frozen(document[name]) for name in names if name in document}
    for name in values.keys() & _LEVELS:
        values[name] = tuple(
            Part(key={column: str(text) for column, text in item["key"].items()}, **_values(item, _LIMITS))
            for item in values[name]
        )
    if "categories" in values:
        items = values["categories"]
        values["categories"] = tuple(
            Category(category=str(each["category"]), **_values(each, _LIMITS)) for each in items
        )
    return values


def _frozen(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value
