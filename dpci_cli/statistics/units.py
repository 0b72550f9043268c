"""What a statistic's figures are. Whoever shows or compares them asks this, and never the statistic's name."""

import math
from typing import NamedTuple

MEDIAN = 50  # percent


class Units(NamedTuple):
    """The defaults describe an amount in a column's own units: of either sign, and of any size."""

    name: str  # as in the column `unit` of a CSV
    heading: str  # as a title starts: "Number of people" with diabetes
    noun: str  # as a ledger lists the question: "number" with diabetes
    is_share: bool = False  # from 0 to 1, and so fit to be shown in percent
    is_count: bool = False  # never negative, and shown in whole numbers
    preposition: str = "of"  # between the heading and the outcome: Mean "of" income
    planned_heading: str | None = None  # as the question of a plan starts, if not with `heading`

    @property
    def least(self) -> float:
        """No estimate or limit is below this."""
        return 0 if self.is_share or self.is_count else -math.inf

    @property
    def most(self) -> float:
        """No estimate or limit is above this."""
        return 1 if self.is_share else math.inf

    @property
    def forecast_noun(self) -> str:
        return self.planned_heading or self.heading


SHARE = Units("proportion", "Proportion", "share", is_share=True, preposition="with", planned_heading="Share")
PEOPLE = Units("people", "Number of people", "number", is_count=True, preposition="with")


def quantile_name(quantile: float) -> str:
    """As --statistic takes it."""
    percent = round(quantile * 100)
    return "median" if percent == MEDIAN else f"p{percent}"
