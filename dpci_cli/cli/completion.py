"""The values that the Tab key offers for a flag."""

from collections.abc import Callable
from dataclasses import fields

from dpci_cli.settings import Choice, Settings

_CHOICES = {
    each.name: each.metadata["convert"].choices
    for each in fields(Settings)
    if isinstance(each.metadata.get("convert"), Choice)
}


def _methods() -> list[str]:
    from dpci_cli.methods import METHODS

    return list(METHODS)


def _statistics() -> list[str]:
    from dpci_cli.statistics import statistic_names

    return list(statistic_names())


def _neighbours() -> list[str]:
    from dpci_cli.privacy.budget import ADD_REMOVE, SUBSTITUTE

    return [SUBSTITUTE, ADD_REMOVE]


# These load NumPy, so they are looked up only when Tab is pressed.
_REGISTRIES = {"method": _methods, "statistic": _statistics, "neighbours": _neighbours}


def fixed_values(name: str) -> list[str]:
    """All that an option may be, or nothing if its values are free."""
    if name in _REGISTRIES:
        return _REGISTRIES[name]()
    return list(_CHOICES.get(name, ()))


def completer(name: str) -> Callable[[], list[str]] | None:
    """None leaves the flag to the shell, which offers files. Typer keeps the values that begin as typed."""
    if name not in _CHOICES and name not in _REGISTRIES:
        return None
    return lambda: fixed_values(name)
