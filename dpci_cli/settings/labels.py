"""The setting `labels`: the names to show for columns and groups. It is presentation, and no part of a question."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from dpci_cli.errors import InputError

_FORM = 'as in {sex = "Sex"} for a column, or {sex = {1 = "Men", 2 = "Women"}} for its groups'
# Settings whose loss would change a release, and which are unlikely names for a column or a group.
_SETTINGS = ("rho", "epsilon", "ledger", "release-id", "where", "by", "groups", "categories", "na-value", "versus")
_RULES_FOR_MISSING = ("no", "exclude")
_BELOW_A_HEADING = "In TOML, every line below a [heading] belongs to it."


class Label(NamedTuple):
    column: str | None  # the column whose table of labels this stands in, if any
    key: str  # what is named: a column or a condition, or one of that column's groups
    text: str


def as_labels(value: Any, flag: str) -> tuple[Label, ...]:
    if not isinstance(value, Mapping):
        raise InputError(f"{flag} must be a table of names, {_FORM}.")
    labels = []
    for key, named in value.items():
        if isinstance(named, Mapping):
            labels += [_label(_key(key), group, text, flag) for group, text in named.items()]
        else:
            labels.append(_label(None, key, named, flag))
    return tuple(labels)


def swallowed_settings(labels: Iterable[Label]) -> Iterator[str]:
    """A likely slip for each label that looks like a setting written below the heading of the labels."""
    for _, key, text in labels:
        if key.replace("_", "-") in _SETTINGS or (key == "missing" and text in _RULES_FOR_MISSING):
            yield (
                f"'{key}' stands among the labels, so it was read as a name to show and not as a setting. "
                f"{_BELOW_A_HEADING} If it is a setting, move it above the labels."
            )


def _key(key: object) -> str:
    return str(key).lower() if isinstance(key, bool) else str(key)


def _label(column: str | None, key: object, text: object, flag: str) -> Label:
    if isinstance(text, Mapping):
        raise InputError(
            f"{flag} has a table inside that of '{column}'. Put a name with a full stop in quotes, and give "
            f"each name as text, {_FORM}."
        )
    if not isinstance(text, str) or not text.strip():
        raise InputError(
            f"{flag} must give '{key}' a name in quotes, not {text!r}. If '{key}' is a setting, move it above the "
            f"labels. {_BELOW_A_HEADING}"
        )
    return Label(column, _key(key), text.strip())
