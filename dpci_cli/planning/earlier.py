"""`plan --like`: an earlier, public release, as the question and the design that a plan starts from."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dpci_cli.conditions.syntax import YesNo, parse, spell
from dpci_cli.errors import InputError
from dpci_cli.release.result import Release
from dpci_cli.release.saved import read_release
from dpci_cli.settings import Settings, convert
from dpci_cli.spelling import option
from dpci_cli.survey.dimensions import OTHER
from dpci_cli.survey.domains import EVERYONE

_SIDES = ["false", "true"]  # the groups of a --by that is a condition
_ANY_DESIGN_EFFECT = 2  # a release does not record the one that it declared, and its standard errors make up for that


@dataclass(frozen=True)
class Earlier:
    release: Release
    origin: str  # for messages
    path: Path | None

    @classmethod
    def of(cls, source: object, name: str | None) -> "Earlier":
        """`name` picks one release of a batch."""
        if isinstance(source, Mapping) and source and all(isinstance(each, Release) for each in source.values()):
            if name not in source:
                raise InputError(
                    f"{option('like')} holds several releases. Choose with {option('name')}: {', '.join(source)}."
                )
            source = source[name]
        if isinstance(source, Release):
            return cls(source, f"the release {source.release_id}", None)
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"{option('like')} takes a release: what dpci_cli.interval returns, or the path of its JSON."
            )
        release = read_release(source, name)
        if source == "-":
            return cls(release, "the piped release", None)
        return cls(release, Path(source).name, Path(source))

    def beneath(self, stated: Settings) -> dict[str, Any]:
        """The checked options that it lays under the flags. `stated` is what those and dpci.toml say without it."""
        layer = self._question()
        if self.release.variance is None:
            return layer | ({"method": stated.method_name} if stated.weighted else {})
        if stated.weighted and (stated.weight_column or stated.unit):
            return layer | self._bounds()
        return layer | self._design()

    def as_asked(self, now: Settings) -> Settings:
        """The present design, with the question and the bounds of this release."""
        bounds: dict[str, Any] = {"max_weight_by": None, **self._bounds()} if self.release.variance else {}
        return replace(replace(now, standard=None), **self._question(), **bounds)

    def flags_to_type(self, stated: Settings, planned: Settings) -> dict[str, Any]:
        """What a command needs, beyond what is `stated`, to ask the `planned` question."""
        names = [*self._question(), *(self._bounds() if planned.weighted else ())]
        flags = {name: getattr(planned, name) for name in names if getattr(planned, name) != getattr(stated, name)}
        flags = {name: value for name, value in flags.items() if value is not None and name != "method"}
        if "groups" in flags:
            flags["groups"] = [
                [f"{way}={first}" if len(planned.by) > 1 else first, *rest] for way, (first, *rest) in planned.groups
            ]
        if "bounds" in flags:
            flags["bounds"] = [planned.bounds]
        if "categories" in flags:
            flags["categories"] = [planned.categories]
        return flags

    def _question(self) -> dict[str, Any]:
        release = self.release
        listed = {way: list(dict.fromkeys(part.key[way] for part in release.groups or ())) for way in release.ways}
        columns = {way: groups for way, groups in listed.items() if groups != _SIDES or _is_column(way)}
        return dict.fromkeys(["bounds", "versus", "standardise"]) | convert(
            {
                "outcome": release.outcome or "y",
                "missing": release.missing,
                "where": release.where,
                "by": [spell(YesNo(way)) if way in columns else way for way in listed],
                "groups": columns,
                "complete_groups": release.covers == EVERYONE,
                "categories": [each.category for each in release.categories or () if each.category != OTHER],
                "statistic": release.statistic,
                "bounds": release.bounds,
                "versus": next((f"{way}={group}" for way, group in (release.versus or {}).items()), None),
                "trend": release.trend is not None,
                "standardise": release.standardise and _as_typed(release.standardise),
                "standard": release.standard,
                "confidence": release.confidence,
                "per_stratum": bool(release.strata),
                "exact": release.exact,
                "method": release.method,
            }
        )

    def _bounds(self) -> dict[str, Any]:
        """Those on a weight, and on whose. Of those in a strata table, this is only the largest."""
        release = self.release
        bounds = {"max_weight": release.max_weights or release.max_weight, "max_weight_by": release.max_weight_by}
        return convert(bounds | {"trim_weights": release.trim_weights, "unit": release.unit})

    def _design(self) -> dict[str, Any]:
        """As much of a weighted design as it records, for want of the survey's own."""
        release, df = self.release, round(self.release.df) if self.release.df else None
        kinds: dict[str | None, dict[str, Any]] = {
            "clusters": {"clusters": (df or 1) + 1},
            "replicates": {"replicate_type": "sdr", "df": df},
            "design-effect": {"design_effect": _ANY_DESIGN_EFFECT, "df": df},
        }
        return convert(kinds.get(release.variance, {"df": df})) | self._bounds()


def _as_typed(label: str) -> str:
    return spell(YesNo(label)) if _is_column(label) else label


def _is_column(way: str) -> bool:
    try:
        return isinstance(parse(way, option("by")), YesNo)
    except InputError:  # a name with odd characters, which a release shows without its backticks
        return True
