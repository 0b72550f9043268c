"""A stored question in plain words. The text is the user's, so whoever shows it must escape it."""

from collections.abc import Mapping, Sequence
from typing import Any

MOST_NAMED = 12
_MISSING = {"no": "a missing answer counts as no", "exclude": "missing answers are left out"}
_UNLISTED = {"no": "missing and unlisted answers are (other)", "exclude": "missing and unlisted answers are left out"}


def question_in_words(description: Mapping[str, Any], most: int | None = None) -> str:
    """`description` is a ledger entry's `question`. A list of groups is cut short after `most`, if that is given."""
    get = description.get
    measure = "number" if get("statistic") == "total" else "share"
    outcome = get("outcome") or "a positive outcome"
    if categories := get("categories"):
        parts = [f"{measure} in each category of {outcome} ({_listed(categories, most)})"]
    else:
        parts = [f"{measure} with {outcome}"]
    if where := get("where"):
        parts.append("where " + in_one_condition(where))
    ways, groups = get("by") or [], get("groups") or []
    if isinstance(ways, str):  # one --by is stored bare
        ways, groups = [ways], [groups]
    for at, way in enumerate(ways):
        named = groups[at] if at < len(groups) else []
        parts.append(f"by {way}" + (f" ({_listed(named, most)})" if named else ""))
    if get("per_stratum"):
        parts.append("for each stratum")
    if get("missing") in _MISSING:
        parts.append((_UNLISTED if categories else _MISSING)[description["missing"]])
    if codes := get("na_value"):
        parts.append(f"missing codes {_listed(codes, most)}")
    if get("trim_weights"):
        parts.append(f"weights trimmed at {description['max_weight']:,.12g}")
    if get("wave") is not None:
        parts.append(f"wave {description['wave']}")
    return "; ".join(parts)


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
    return ", ".join(map(str, shown)) + (f" and {len(items) - len(shown):,} more" if len(shown) < len(items) else "")
