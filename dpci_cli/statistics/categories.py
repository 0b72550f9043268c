"""A share or a total for each listed value of a column. A person is in one category, so all cost as much as one."""

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.inference.intervals import Intervals
from dpci_cli.statistics.base import LEFT_OUT, Statistic, constant
from dpci_cli.statistics.proportion import Proportion
from dpci_cli.statistics.total import Total


class EachCategory(Statistic):
    has_categories = True

    def outcome_of_answer(self, answers: int, missing: str) -> Ints:
        """Under --missing no, missing and unlisted answers make one more category."""
        other = answers if missing == "no" else LEFT_OUT
        return np.array([*range(answers), other, other])

    def counted(self, outcomes: int) -> list[slice]:
        return [slice(outcome, outcome + 1) for outcome in range(outcomes)]


class CategoryShares(EachCategory, Proportion):
    def of_all_categories(self, each: list[Intervals], known_sizes: Floats | None) -> Intervals:
        return _unless_lost(constant(1, 0, 1, 1, each[0].estimate.shape[1]), each[0])


class CategoryTotals(EachCategory, Total):
    def of_all_categories(self, each: list[Intervals], known_sizes: Floats | None) -> Intervals:
        if known_sizes is not None:
            return constant(1, 0, 1, 1, each[0].estimate.shape[1]).times(known_sizes)
        figures = zip(*((one.estimate, one.se, one.lower, one.upper) for one in each), strict=True)
        return _unless_lost(Intervals(*(np.asarray(sum(values)) for values in figures)), each[0])


def _unless_lost(together: Intervals, category: Intervals) -> Intervals:
    """A lost group is as unknown as any of its categories."""
    lost = np.isnan(category.estimate)
    return Intervals(
        np.where(lost, np.nan, together.estimate),
        np.where(lost, np.nan, together.se),
        np.where(lost, category.lower, together.lower),
        np.where(lost, category.upper, together.upper),
        None if category.unseen is None else np.where(lost, category.unseen, 0),
    )
