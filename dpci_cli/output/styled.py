"""A release together with the way it is to be shown."""

from collections.abc import Iterator
from typing import NamedTuple

from dpci_cli.output.estimates import EstimateTable, table_of
from dpci_cli.output.grids import grids_of, is_wide
from dpci_cli.output.style import PLAIN, Style
from dpci_cli.output.text import Grid
from dpci_cli.release.question_words import ANY_OUTCOME, in_one_condition
from dpci_cli.release.result import Release


class StyledRelease(NamedTuple):
    release: Release
    style: Style
    coded: EstimateTable  # under the names that the data uses
    table: EstimateTable  # under the style's labels

    @classmethod
    def of(cls, release: Release, style: Style = PLAIN) -> "StyledRelease":
        coded = table_of(release)
        return cls(release, style, coded, style.labels.apply(coded, release.outcome))

    @property
    def is_wide(self) -> bool:
        return is_wide(self.table, self.style)

    @property
    def outcome(self) -> str:
        return self.style.labels.of_column(self.release.outcome or ANY_OUTCOME)

    @property
    def heading(self) -> str:
        """What stands above the table where it stands alone, as in a plot or on a sheet."""
        return self.style.title or self.question(with_ways=True, with_base=False)

    @property
    def base(self) -> str:
        """The condition that leaves out missing answers, if any are left out."""
        if self.release.missing != "exclude":
            return ""
        return "the outcome is one of those listed" if self.release.categories else "the outcome is known"

    def question(self, with_ways: bool = False, with_base: bool = True) -> str:
        release, units = self.release, self.table.units
        if release.categories:
            text = f"{self.style.quantity(units)} in each category of {self.outcome}"
        else:
            text = f"{self.style.quantity(units)} {units.preposition} {self.outcome}"
        if with_ways and self.table.ways:
            text += f", by {' and '.join(self.table.ways)}"
        if release.standardise:
            text += f", standardised for {self.style.labels.of_column(release.standardise)}"
        conditions = [self.style.labels.of_column(condition) for condition in release.where]
        if with_base and self.base:
            conditions.append(self.base)
        if conditions:
            text += f", where {in_one_condition(conditions)}"
        return text

    def unused_labels(self) -> Iterator[str]:
        return self.style.labels.misplaced(self.coded, self.release.outcome)

    def grids(self) -> list[Grid]:
        item_heading = self.outcome if self.release.categories else self.table.item_field
        return grids_of(self.table, self.style, item_heading or "")
