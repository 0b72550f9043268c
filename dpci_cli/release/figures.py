"""From a method's arrays to the figures of a result: overall, and for each group, margin and stratum."""

import math
from collections.abc import Sequence
from typing import Any

from dpci_cli.arrays import Floats
from dpci_cli.inference.intervals import Estimates, Intervals
from dpci_cli.inference.reliability import raised
from dpci_cli.release.result import Category, Part, Quantile
from dpci_cli.statistics.base import Statistic
from dpci_cli.statistics.quantiles import Quantiles
from dpci_cli.survey.domains import Domains, Group

Figures = dict[str, Any]  # the fields of an Interval


def figures_of(
    shown: Estimates,
    at_95: Estimates,
    statistic: Statistic,
    known_sizes: Floats | None,
    domains: Domains | None,
    categories: Sequence[str],
) -> Figures:
    """The overall figures, with those of the parts. Flags are judged at 95%, whatever level is shown."""
    columns = _columns(list(shown.each), list(at_95.each), statistic, known_sizes, categories)
    empty = [statistic.of_nobody()] * len(shown.each)
    (nobody,) = _columns(empty, empty, statistic, None, categories)

    def parts(groups: Sequence[Group] | None) -> tuple[Part, ...] | None:
        if not groups:
            return None
        return tuple(Part(key=key, **(nobody if at is None else columns[at])) for key, at in groups)

    figures = dict(columns[0])
    if domains:
        figures |= {"groups": parts(domains.groups), "margins": parts(domains.margins)}
    if domains and domains.contrasts.are_asked:
        from dpci_cli.release.contrast_figures import contrast_fields  # most releases have none

        rows = [*(figures["groups"] or ()), *(figures["margins"] or ())]
        figures |= contrast_fields(shown.comparisons, rows, statistic, domains, categories)
    if shown.strata and at_95.strata:
        strata = _flagged(shown.strata, at_95.strata, statistic)
        keys = domains.strata_keys() if domains else [{"stratum": str(index)} for index in range(len(strata))]
        figures["strata"] = tuple(Part(key=key, **each) for key, each in zip(keys, strata, strict=True))
    return figures


def _columns(
    shown: list[Intervals],
    at_95: list[Intervals],
    statistic: Statistic,
    known_sizes: Floats | None,
    categories: Sequence[str],
) -> list[Figures]:
    each = [_flagged(one, one_at_95, statistic) for one, one_at_95 in zip(shown, at_95, strict=True)]
    if isinstance(statistic, Quantiles) and len(each) > 1:
        return [_with_quantiles(own, statistic) for own in zip(*each, strict=True)]
    if not categories:
        return each[0]
    columns = _numbers(statistic.of_all_categories(shown, known_sizes))
    for column, own in zip(columns, zip(*each, strict=True), strict=True):
        if column["estimate"] is None:
            column["flags"] = own[0]["flags"]
        column["categories"] = tuple(Category(category=name, **one) for name, one in zip(categories, own, strict=True))
    return columns


def _with_quantiles(each: Sequence[Figures], statistic: Quantiles) -> Figures:
    listed = zip(statistic.quantiles, each, strict=True)
    return each[statistic.middle] | {"quantiles": tuple(Quantile(quantile=at, **figures) for at, figures in listed)}


def _flagged(shown: Intervals, at_95: Intervals, statistic: Statistic) -> list[Figures]:
    flags = raised(statistic.flags(at_95))
    return [numbers | {"flags": own} for numbers, own in zip(_numbers(shown), flags, strict=True)]


def _numbers(intervals: Intervals) -> list[Figures]:
    fields = {name: values[0].tolist() for name, values in vars(intervals).items() if values is not None}
    return [
        {name: None if math.isnan(value) else value for name, value in zip(fields, column, strict=True)}
        for column in zip(*fields.values(), strict=True)
    ]
