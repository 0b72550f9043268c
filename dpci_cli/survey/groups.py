"""The rows of a table, by their names and their places."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Group(NamedTuple):
    key: dict[str, str]
    column: int | None  # its place among a method's totals; None if no stratum belongs to it


class Comparisons(NamedTuple):
    """What a result calls its differences and trends. Each has its place among them as its `column`."""

    versus: dict[str, str] | None = None  # the reference group, under the name of its dimension
    differences: list[Group] | None = None
    trend: Group | None = None  # along the last dimension, of everyone
    trends: list[Group] | None = None  # the same within each level of the others

    def fields(self, make: Callable[[dict[str, str], int], object], many: type = tuple) -> dict[str, Any]:
        """Those of a result, in which `make` turns each comparison's key and place into its figures."""

        def one(group: Group) -> object:
            assert group.column is not None
            return make(group.key, group.column)

        return {
            "versus": self.versus,
            "differences": self.differences and many(map(one, self.differences)),
            "trend": self.trend and one(self.trend),
            "trends": self.trends and many(map(one, self.trends)),
        }
