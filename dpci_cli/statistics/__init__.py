"""One module a statistic, and the registry that --statistic reads. Nothing here sees the data."""

from dataclasses import replace

from dpci_cli.errors import InputError, suggestion
from dpci_cli.spelling import option
from dpci_cli.statistics.amount import Bounds, OfAmount
from dpci_cli.statistics.base import Statistic
from dpci_cli.statistics.categories import CategoryShares, CategoryTotals
from dpci_cli.statistics.mean import Mean
from dpci_cli.statistics.proportion import Proportion
from dpci_cli.statistics.quantiles import Quantiles
from dpci_cli.statistics.sum import Sum
from dpci_cli.statistics.total import Total

STATISTICS: list[Statistic] = [Proportion(), CategoryShares(), Total(), CategoryTotals(), Mean(), Sum(), Quantiles()]


def statistic_names() -> list[str]:
    return list(dict.fromkeys(each.name for each in STATISTICS))


def find_statistic(
    name: str = "proportion", categories: bool = False, bounds: tuple[float, float] | None = None
) -> Statistic:
    """The statistic of this name: of a yes/no outcome, of listed categories, or of an amount within its bounds."""
    statistic = _named(name, categories)
    if bounds is None:
        return statistic
    if not isinstance(statistic, OfAmount):
        raise InputError(
            f"{option('bounds')} is for an amount, not for a {name}. "
            f"Add {option('statistic', 'mean')}, sum or median, or drop {option('bounds')}."
        )
    return replace(statistic, bounds=Bounds(*bounds))


def _named(name: str, categories: bool) -> Statistic:
    quantiles = Quantiles.named(name)
    named = [quantiles] if quantiles else [each for each in STATISTICS if each.name == name]
    if not named:
        known = statistic_names()
        raise InputError(
            f"{option('statistic')} must be one of {' '.join(map(repr, known))}, or a percentile such as 'p90', not "
            f"{name!r}.{suggestion(name, known)}"
        )
    for statistic in named:
        if statistic.has_categories == categories:
            return statistic
    if categories:
        raise InputError(f"{option('statistic', name)} has no categories. Drop {option('categories')}.")
    raise InputError(f"{option('statistic', name)} needs {option('categories', 'A,B,...')}")
