"""One module a statistic, and the registry that --statistic reads. Nothing here sees the data."""

from dataclasses import replace

from dpci_cli.errors import InputError, suggestion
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
            f"--bounds is for an amount, not for a {name}. Add --statistic mean, sum or median, or drop --bounds."
        )
    return replace(statistic, bounds=Bounds(*bounds))


def _named(name: str, categories: bool) -> Statistic:
    quantiles = Quantiles.named(name)
    named = [quantiles] if quantiles else [each for each in STATISTICS if each.name == name]
    if not named:
        known = statistic_names()
        raise InputError(
            f"--statistic must be one of {' '.join(map(repr, known))}, or a percentile such as 'p90', not {name!r}."
            f"{suggestion(name, known)}"
        )
    for statistic in named:
        if statistic.has_categories == categories:
            return statistic
    if categories:
        raise InputError(f"--statistic {name} has no categories. Drop --categories.")
    raise InputError(f"--statistic {name} needs --categories A,B,...")
