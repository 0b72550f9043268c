"""Differences, trends and standardised rates, as the rows of a forecast or of a simulation."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.combined_limits import as_shown
from dpci_cli.inference.intervals import Estimates, Intervals
from dpci_cli.privacy.combinations import Contrasts
from dpci_cli.release.result import ALL
from dpci_cli.statistics.base import Statistic
from dpci_cli.survey.domains import Domains


class Compared(NamedTuple):
    level: str  # difference or trend
    key: Mapping[str, str]
    label: str


def comparisons_of(domains: Domains) -> Iterator[Compared]:
    """In the order of a method's columns of comparisons."""
    named = domains.comparisons
    versus, ways = named.versus or {}, list(domains.groups[0].key) if domains.groups else []
    for key, _ in named.differences or ():
        names = [f"{name} minus {versus[way]}" if way in versus else name for way, name in key.items()]
        yield Compared("difference", key, "/".join(names))
    for key, _ in [*filter(None, [named.trend]), *(named.trends or ())]:
        yield Compared("trend", key, "/".join([*(key.get(way, ALL) for way in ways[:-1]), "trend"]))


def shown_comparisons(found: Estimates, contrasts: Contrasts, statistic: Statistic) -> list[Intervals]:
    """Those of each of the statistic's estimates, as a release would give them."""
    if contrasts.comparisons is None:
        return []
    furthest = statistic.units.most - statistic.units.least
    pairs = zip(found.comparisons, found.each, strict=True)
    return [as_shown(own, rows, contrasts.comparisons, furthest) for own, rows in pairs]


def true_contrasts(crude: Floats, contrasts: Contrasts) -> tuple[Floats, Floats]:
    """From true values, as (estimates, columns): the same once standardised, and their comparisons."""
    values = crude if contrasts.standard is None else contrasts.standard.averages.of(crude)
    return values, np.zeros((len(crude), 0)) if contrasts.comparisons is None else contrasts.comparisons.of(values)
