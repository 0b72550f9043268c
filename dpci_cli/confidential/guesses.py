"""What `init` guesses of a design from the names of its columns. It tells the user of every guess."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from dpci_cli.confidential.known_surveys import first_named, known_design
from dpci_cli.counting.found_table import WEIGHT_NAME
from dpci_cli.errors import InputError
from dpci_cli.settings import Settings

_STRATUM_NAME = r"strat(um|a)?([_ .]?(id|code|name))?"
_CLUSTER_NAME = r"(psu|cluster)([_ .]?(id|code|name|no|number))?"
_HEIGHT_NAME = r"(body[_ .]?)?(height|ht)([_ .]?(cm|m|in))?"
_REPLICATE_NAME = re.compile(r"(.*(?:rep|brr|jk|boot|bs|wt|wgt|weight)\D*)\d+", re.IGNORECASE)
_FEWEST_REPLICATES = 10  # fewer numbered weights are more likely those of waves or subsamples
_VARIANCE_SOURCES = ("cluster", "replicates", "design_effect")
_START_AGAIN = "remove what init wrote, and run it again"


class Guess(NamedTuple):
    settings: Settings
    reminders: list[str]


def guess_design(settings: Settings, columns: Sequence[str]) -> Guess:
    """Before any row is read. A design that the user typed is kept as it is."""
    if settings.population_column:
        return Guess(settings, [])
    if known := known_design(columns, settings.weight_column):
        survey, design = known
        lead = f"By its column names this is {survey.name}"
        if not (assumed := _untyped(design, settings)):
            return Guess(replace(settings, method=settings.method or "weighted"), [])
        if _is_typed_in_full(settings):
            return Guess(settings, [f"{lead}, whose design also has {_listed(assumed)}. To use that, {_START_AGAIN}."])
        settings = replace(settings, method="weighted", **assumed)
        told = f"{lead}, so init assumed {_listed(assumed)}. {survey.caution}"
        return Guess(settings, [told, *([] if survey.unclustered else _omissions(settings, columns))])
    if settings.weighted and not _is_typed_in_full(settings):
        return _by_usual_names(settings, columns)
    return Guess(settings, list(_omissions(settings, columns)))


def guess_for_varying_weights(settings: Settings, columns: Sequence[str]) -> Guess:
    guess = _by_usual_names(settings, columns)
    why = "The weights vary, so init chose the method weighted."
    if not guess.settings.cluster:
        why += f" If they vary only between strata that init missed, {_START_AGAIN} with --stratum."
    return Guess(guess.settings, [why, *guess.reminders])


def guess_for_units(settings: Settings, columns: Sequence[str]) -> Guess:
    guess = _by_usual_names(settings, columns)
    return Guess(guess.settings, ["Some units have several rows, so init chose the method weighted.", *guess.reminders])


def likely_strata(columns: Sequence[str]) -> tuple[str, ...]:
    name = first_named([_STRATUM_NAME], columns)
    return (name,) if name else ()


def _by_usual_names(settings: Settings, columns: Sequence[str]) -> Guess:
    design: dict[str, Any] = {"weight_column": settings.weight_column or _likely_weight(columns)}
    if cluster := settings.cluster or first_named([_CLUSTER_NAME], columns):
        design |= {"stratum": likely_strata(columns), "cluster": cluster}
    assumed = _untyped(design, settings)
    settings = replace(settings, method="weighted", **assumed)
    told = [f"By the names of the columns, init assumed {_listed(assumed)}."] if assumed else []
    return Guess(settings, [*told, *_omissions(settings, columns)])


def _likely_weight(columns: Sequence[str]) -> str | None:
    named = list(filter(WEIGHT_NAME.fullmatch, columns))
    # Beside a height, `weight` is likely the body's.
    may_be_of_the_body = first_named([_HEIGHT_NAME], columns) and first_named(["weight|wt|wgt"], named)
    if len(named) > 1 or may_be_of_the_body:
        raise InputError(
            "Name the column of sampling weights with --weight-column. By its name, it may be "
            f"{' or '.join(map(repr, named))}."
        )
    return named[0] if named else None


def _is_typed_in_full(settings: Settings) -> bool:
    declared = (getattr(settings, name) for name in ("method", "max_weight", *_VARIANCE_SOURCES))
    return settings.weight_column is not None and any(declared)


def _untyped(design: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
    """A user who names another source of variance keeps it, and takes only the weight from the design."""
    for source in _VARIANCE_SOURCES:
        typed = getattr(settings, source)
        if typed and str(typed).casefold() != design.get(source, "").casefold():
            design = {name: design.get(name) for name in ("weight_column", "weight_scale")}
    return {name: value for name, value in design.items() if value and not getattr(settings, name)}


def _listed(design: Mapping[str, Any]) -> str:
    shown = {name: value[0] if name == "stratum" else value for name, value in design.items()}
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in shown.items())


def _omissions(settings: Settings, columns: Sequence[str]) -> Iterator[str]:
    """Parts of a design that the file seems to have, and the settings lack."""
    if settings.cluster and not settings.stratum and (strata := likely_strata(columns)):
        yield f"'{strata[0]}' looks like a stratum column. If it is one, {_START_AGAIN} with --stratum."
    if any(getattr(settings, source) for source in _VARIANCE_SOURCES):
        return
    too_narrow = f"intervals without them would be too narrow: {_START_AGAIN} with"
    if prefix := _replicate_prefix(columns):
        yield (
            f"The columns named '{prefix}' and digits look like replicate weights. If they are, {too_narrow} "
            f"--replicates {prefix} and the --replicate-type that the survey's documentation gives."
        )
    elif cluster := first_named([_CLUSTER_NAME], columns):
        yield f"'{cluster}' looks like a column of clusters. If it is one, {too_narrow} --cluster {cluster}."
    elif settings.weighted:
        yield (
            f"This design has no clusters. If the survey has, {too_narrow} --cluster, --replicates or --design-effect."
        )


def _replicate_prefix(columns: Sequence[str]) -> str | None:
    prefixes = Counter(match[1] for name in columns if (match := _REPLICATE_NAME.fullmatch(name)))
    for prefix, count in prefixes.most_common(1):
        if count >= _FEWEST_REPLICATES:
            return str(prefix)
    return None
