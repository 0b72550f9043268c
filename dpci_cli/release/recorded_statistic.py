"""From the name that a result records, back to its statistic."""

from dpci_cli.errors import InputError
from dpci_cli.statistics import find_statistic
from dpci_cli.statistics.base import Statistic


class UnknownStatisticError(InputError):
    """A later dpci, or a program with a statistic of its own, made this result."""


def recorded_statistic(name: str, origin: str = "This result") -> Statistic:
    """Its figures are the same with and without categories, so either form will do."""
    for categories in (False, True):
        try:
            return find_statistic(name, categories)
        except InputError:
            continue
    raise UnknownStatisticError(f"{origin} has the statistic {name!r}, which this dpci does not know. Upgrade dpci.")
