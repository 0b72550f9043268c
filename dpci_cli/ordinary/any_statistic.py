"""R's answer for any statistic, whichever kind of sums it was counted into."""

from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.inference.intervals import Intervals
from dpci_cli.ordinary.quantiles import stratified_quantiles, weighted_quantiles
from dpci_cli.ordinary.stratified import ordinary_stratified
from dpci_cli.ordinary.weighted import Ordinary, ordinary_weighted
from dpci_cli.privacy.binned import CountsByAmount, WeightsByAmount
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.sums import Counts, Sums, UnroundedSums
from dpci_cli.statistics.base import Statistic


def stratified_intervals(sums: Sums, design: StratifiedDesign, statistic: Statistic, z: float) -> list[Intervals]:
    if isinstance(sums, CountsByAmount):
        return stratified_quantiles(sums, design, statistic.quantiles, z)
    assert isinstance(sums, Counts)
    return ordinary_stratified(sums, design, statistic, z)


def weighted_intervals(sums: Sums, design: WeightedDesign, statistic: Statistic, z: float) -> list[Ordinary]:
    if isinstance(sums, WeightsByAmount):
        return weighted_quantiles(sums, design, statistic.quantiles, z)
    assert isinstance(sums, UnroundedSums)
    return ordinary_weighted(sums, design, statistic, z)
