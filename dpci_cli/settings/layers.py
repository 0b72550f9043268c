"""Options from flags, keywords and dpci.toml: each checked once, then laid one over another."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from dpci_cli.errors import InputError
from dpci_cli.settings.aliases import hint
from dpci_cli.settings.converters import Convert
from dpci_cli.settings.options import SPELLINGS, Settings, is_weighted
from dpci_cli.spelling import option

CONFIG_NAME = "dpci.toml"
CONFIG_VERSION = 1
_BACKSLASHES = (
    "Between double quotes a backslash starts an escape, so put a Windows path in single quotes, "
    "as in 'C:\\data\\strata.csv', or write it with forward slashes."
)
_QUOTES = "Text values need quotes, and a Windows path single ones, as in 'C:\\data\\strata.csv'."

# `init` once wrote exact numbers of clusters with no mark, under this comment. It now words the comment otherwise.
_OVER_COUNTED_CLUSTERS = re.compile(
    r"^# The design\. The bound on a weight and the (strata with their numbers|number) of clusters must be public",
    re.MULTILINE,
)

_CONVERTERS: dict[str, Convert] = {each.name: each.metadata["convert"] for each in fields(Settings) if each.metadata}
# Ways to say one thing. A flag for any of them overrides them all in dpci.toml.
_RIVALS = [
    ({"rho", "epsilon"}, {"rho", "epsilon"}),
    ({"output"}, {"format"}),
    ({"weight_column", "weight_scale"}, {"plan"}),  # those facts were of other weights
]
_SIZE_RIVALS = [
    ({"strata", "population_column", "weight_column"}, {"strata", "population_column", "weight_column", "population"}),
    ({"population"}, {"strata", "population_column", "weight_column", "stratum", "derived_populations"}),
    ({"strata", "population_column", "population"}, {"weight_scale"}),
]
_OF_PEOPLE = ("proportion", "total")  # the statistics that take no bounds
_REPLICATION = {"replicates", "replicate_type", "fay", "replicate_scale"}
_WEIGHTED_RIVALS = [
    ({"weight_column"}, {"population_column", "population"}),
    ({"cluster"}, {*_REPLICATION, "design_effect", "df"}),
    ({"replicates"}, {"cluster", "clusters", "strata", "stratum", "design_effect", "df"}),  # they carry the strata too
    ({"design_effect"}, {*_REPLICATION, "cluster", "clusters"}),
    ({"replicate_type"}, {"fay", "replicate_scale"}),
]


def convert(values: Mapping[str, Any], file: Path | None = None) -> dict[str, Any]:
    """Check options by name. Paths in a file are relative to that file."""
    checked = {}
    for key, value in values.items():
        name = SPELLINGS.get(key, key).replace("-", "_")
        if name not in _CONVERTERS:
            known = [each.replace("_", "-" if file else "_") for each in _CONVERTERS]
            raise InputError(f"Unknown {f'key in {file}:' if file else 'option'} '{key}'.{hint(key, known)}")
        if name in checked and value is not None:
            raise InputError(f"{file or 'The call'} sets '{key}' twice, in two spellings. Keep one.")
        if value is not None:
            result = _CONVERTERS[name](value, f"'{key}' in {file}" if file else option(name))
            if file and isinstance(result, Path) and re.search(r"[\b\t\n\f\r]", str(value)):  # as in "data\new.csv"
                raise InputError(f"'{key}' in {file} holds a control character. {_BACKSLASHES}")
            checked[name] = file.parent / result if file and isinstance(result, Path) else result
    return checked


def layered(*layers: Mapping[str, Any]) -> Settings:
    """Checked options, with later layers winning."""
    merged = merge(*layers)
    if "standardise" not in merged and layers and "standard" not in layers[-1]:
        merged.pop("standard", None)  # a file may keep one for the questions that ask for it
    return Settings(**merged)


def merge(*layers: Mapping[str, Any]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for layer in layers:
        for triggers, dropped in _RIVALS + (_WEIGHTED_RIVALS if is_weighted({**merged, **layer}) else _SIZE_RIVALS):
            if any(merged.get(name) is None or merged[name] != layer[name] for name in triggers & layer.keys()):
                merged = {name: value for name, value in merged.items() if name not in dropped}
        labels = merged.get("labels", ()) + layer.get("labels", ())  # a layer adds to those below it
        merged = _with_fitting_lists(merged, layer) | dict(layer)
        if labels:
            merged["labels"] = labels
    return merged


def _with_fitting_lists(lower: dict[str, Any], layer: Mapping[str, Any]) -> dict[str, Any]:
    """Groups, categories, bounds and contrasts go when the column that they were written for is replaced."""
    kept = dict(lower)
    if isinstance(layer.get("max_weight"), float):  # one bound for every row
        kept.pop("max_weight_by", None)
    if "max_weight_by" in layer and layer["max_weight_by"] != lower.get("max_weight_by"):
        is_list_for_any_column = "max_weight_by" not in lower and isinstance(lower.get("max_weight"), dict)
        if not is_list_for_any_column:
            kept.pop("max_weight", None)
    if "outcome" in lower and layer.get("outcome", lower["outcome"]) != lower["outcome"]:
        kept.pop("categories", None)
        kept.pop("bounds", None)
    if layer.get("statistic") in _OF_PEOPLE:
        kept.pop("bounds", None)
    if "by" in lower and layer.get("by", lower["by"]) != lower["by"]:
        kept.pop("versus", None)
        kept.pop("trend", None)
    if "standardise" in lower and layer.get("standardise", lower["standardise"]) != lower["standardise"]:
        kept.pop("standard", None)
    if "groups" in lower and layer.get("by", lower.get("by")) != lower.get("by"):
        dimensions = {dimension.strip("` ").casefold() for dimension in layer["by"]}
        kept["groups"] = tuple(
            (name, items)
            for name, items in lower["groups"]
            if (name.casefold() in dimensions if name else "by" not in lower)
        )
    return kept


def read_toml(file: Path) -> dict[str, Any]:
    import tomllib

    try:
        raw = file.read_bytes()
        utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
        values = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from None
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        fix = _BACKSLASHES if re.search(r"escape|hex|backslash|'\\'", str(error), re.I) else _QUOTES
        raise InputError(f"{file} is not valid TOML in UTF-8: {error}. {fix}") from None
    if (version := values.pop("version", CONFIG_VERSION)) != CONFIG_VERSION:
        raise InputError(f"{file} has version {version!r}; this dpci reads version {CONFIG_VERSION}. Upgrade dpci.")
    if _OVER_COUNTED_CLUSTERS.search(text):
        values["counted_clusters"] = True
    return values
