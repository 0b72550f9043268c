"""A stored question in plain words. The text is the user's, so whoever shows it must escape it."""

from collections.abc import Mapping, Sequence
from typing import Any

from dpci_cli.release.schema import DEFAULT_STATISTIC

MOST_NAMED = 12
ANY_OUTCOME = "a positive outcome"  # in place of the outcome of a table of counts, which has no name
_MISSING = {"no": "a missing answer counts as no", "exclude": "missing answers are left out"}
_UNLISTED = {"no": "missing and unlisted answers are (other)", "exclude": "missing and unlisted answers are left out"}


def question_in_words(description: Mapping[str, Any], most: int | None = None) -> str:
    """`description` is a ledger entry's `question`. A list of groups is cut short after `most`, if that is given."""
    parts = [_what_is_measured(description, most)]
    if where := description.get("where"):
        parts.append(f"where {in_one_condition(where)}")
    ways, groups = description.get("by") or [], description.get("groups") or []
    if isinstance(ways, str):  # one --by is stored bare
        ways, groups = [ways], [groups]
    for at, way in enumerate(ways):
        if at < len(groups) and groups[at]:
            parts.append(f"by {way} ({_listed(groups[at], most)})")
        else:
            parts.append(f"by {way}")
    if column := description.get("standardise"):
        standard = [f"{band}={number:.12g}" for band, number in description["standard"].items()]
        parts.append(f"standardised for {column} ({_listed(standard, most)})")
    if group := description.get("versus"):
        parts.append(f"with differences from {group}")
    if description.get("trend"):
        parts.append("with a trend")
    if description.get("per_stratum"):
        parts.append("for each stratum")
    rules = _UNLISTED if description.get("categories") else _MISSING
    if description.get("missing") in rules:
        parts.append(rules[description["missing"]])
    if codes := description.get("na_value"):
        parts.append(f"missing codes {_listed(codes, most)}")
    if bounds := description.get("bounds"):
        parts.append(f"clamped to {range_in_words(bounds)}")
    if description.get("trim_weights"):
        parts.append(f"weights trimmed at {_bound_in_words(description)}")
    if description.get("wave") is not None:
        parts.append(f"wave {description['wave']}")
    return "; ".join(parts)


def range_in_words(bounds: Sequence[float]) -> str:
    return f"the range {bounds[0]:,.15g} to {bounds[1]:,.15g}"


def _bound_in_words(description: Mapping[str, Any]) -> str:
    if column := description.get("max_weight_by"):
        return f"a bound for each value of {column}"
    return f"{description['max_weight']:,.12g}" if "max_weight" in description else "each stratum's bound"


def _what_is_measured(description: Mapping[str, Any], most: int | None) -> str:
    # Imported here, so that a command which lists no question loads no statistic.
    from dpci_cli.release.recorded_statistic import UnknownStatisticError, recorded_statistic

    name = description.get("statistic", DEFAULT_STATISTIC)
    try:
        units = recorded_statistic(name).units
        noun, preposition = units.noun, units.preposition
    except UnknownStatisticError:  # a ledger must still list what was spent on it
        noun, preposition = name, "of"
    outcome = description.get("outcome") or ANY_OUTCOME
    if categories := description.get("categories"):
        return f"{noun} in each category of {outcome} ({_listed(categories, most)})"
    return f"{noun} {preposition} {outcome}"


def entry_in_words(entry: Mapping[str, Any], most: int | None = None) -> str:
    """A release's question, with the groups that it took from the strata table, which only its result names."""
    asked, keys = entry["question"], [list(part["key"].values()) for part in entry["result"].get("groups") or ()]
    groups = [list(dict.fromkeys(way)) for way in zip(*keys, strict=True)]
    if groups:
        asked = {**asked, "groups": groups[0] if isinstance(asked.get("by"), str) else groups}
    return question_in_words(asked, most)


def in_one_condition(conditions: Sequence[str]) -> str:
    """One condition that means them all. `and` binds more tightly than `or`."""
    return " and ".join(f"({each})" if " or " in each and len(conditions) > 1 else each for each in conditions)


def _listed(items: Sequence[object], most: int | None) -> str:
    shown = items[:most]
    text = ", ".join(map(str, shown))
    if len(shown) < len(items):
        text += f" and {len(items) - len(shown):,} more"
    return text
