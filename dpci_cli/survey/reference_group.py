"""Finds the group that --versus names, in the public lists of groups."""

from collections.abc import Mapping, Sequence

from dpci_cli.errors import InputError, suggestion
from dpci_cli.reading.values import Matcher, clean, fold, read_value
from dpci_cli.spelling import option, typed

_MOST_LISTED = 20


def reference_group(text: str, names: Mapping[str, Sequence[str]]) -> tuple[str, str]:
    """The dimension and the group that GROUP or COLUMN=GROUP means. `names` has each dimension's groups."""
    found = _among(text, names)
    column, sign, group = text.rpartition("=")
    if not found and sign:
        named = {label: groups for label, groups in names.items() if fold(label) == fold(clean(column).strip("`"))}
        found = _among(group, named)
    if len(found) > 1:
        meant = " or ".join(typed("versus", f"{label}={name}") for label, name in found)
        raise InputError(f"{option('versus', text)} is a group of more than one {option('by')}. Say which: {meant}")
    if not found:
        every = [name for groups in names.values() for name in groups]
        listed = ", ".join(every[:_MOST_LISTED]) + (", ..." if len(every) > _MOST_LISTED else "")
        raise InputError(
            f"{option('versus', text)} is no group of this table.{suggestion(text, every)} It has: {listed}."
        )
    label, name = found[0]
    if len(names[label]) < 2:
        raise InputError(
            f"{option('versus', text)} leaves nothing to compare, since {label} has no other group. List more."
        )
    return label, name


def _among(text: str, names: Mapping[str, Sequence[str]]) -> list[tuple[str, str]]:
    places = {label: Matcher(groups).find(read_value(clean(text))) for label, groups in names.items()}
    return [(label, names[label][at]) for label, at in places.items() if at is not None]
