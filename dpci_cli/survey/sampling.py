"""The two kinds of survey design. `sampling_of` is the one place that chooses; other code asks the kind.

Folders above this one keep a table with an entry for each kind, as counting/count.py does.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import Settings
from dpci_cli.survey.bounds import bounds_of
from dpci_cli.survey.derived import refuse_derived
from dpci_cli.survey.strata import CLUSTERS, MAX_WEIGHT
from dpci_cli.survey.table import StrataTable
from dpci_cli.survey.table_sources import FoundTable, table_of_sizes, table_of_weighted_design
from dpci_cli.survey.weighting import Weighting, check_declaration, check_public


class Sampling(ABC):
    # Whether a substitution must stay within a stratum, so that the ledger has to know the strata.
    pins_strata: ClassVar[bool]
    has_populations: ClassVar[bool]  # whether its strata table must give each stratum's size
    declared_columns: ClassVar[tuple[str, ...]] = ()  # of a strata table, which declare the design and are no keys

    @abstractmethod
    def find_table(self, settings: Settings, inputs: Inputs, public_sizes: bool, replay: bool) -> FoundTable:
        """Check the declaration, and read its strata table if it has one."""

    @abstractmethod
    def public_strata(self, settings: Settings) -> Sequence[str]:
        """The columns whose values are public, where there is no strata table."""

    @abstractmethod
    def size_column(self, settings: Settings) -> str | None:
        """The column of the data that gives the strata's populations."""

    @abstractmethod
    def weighting(self, settings: Settings, table: StrataTable | None, columns: Sequence[str]) -> Weighting | None:
        """What the pass must sum beside the rows."""

    @abstractmethod
    def check_public(self, settings: Settings, table: StrataTable | None) -> None:
        """Refuse a release that would have to take a public fact from the data."""

    @abstractmethod
    def awaits_bound(self, settings: Settings, table: StrataTable | None) -> bool:
        """Whether the bound on a weight is still to be chosen, which is what `inspect` is for."""


class _Stratified(Sampling):
    """A simple random sample in each stratum."""

    pins_strata = True
    has_populations = True

    def find_table(self, settings: Settings, inputs: Inputs, public_sizes: bool, replay: bool) -> FoundTable:
        table, path = table_of_sizes(settings, inputs, public_sizes)
        if table and not public_sizes and not replay and settings.population is None:
            refuse_derived(table, path, settings, inputs.paths)
        return table, path

    def public_strata(self, settings: Settings) -> Sequence[str]:
        return settings.stratum

    def size_column(self, settings: Settings) -> str | None:
        return settings.population_column or settings.weight_column

    def weighting(self, settings: Settings, table: StrataTable | None, columns: Sequence[str]) -> None:
        return None

    def check_public(self, settings: Settings, table: StrataTable | None) -> None:
        """`find_table` has refused all such."""

    def awaits_bound(self, settings: Settings, table: StrataTable | None) -> bool:
        return False


class _Weighted(Sampling):
    """Rows carry their own weights. survey/weighting.py chooses where the variance comes from."""

    pins_strata = False
    has_populations = False
    declared_columns = (CLUSTERS, MAX_WEIGHT)

    def find_table(self, settings: Settings, inputs: Inputs, public_sizes: bool, replay: bool) -> FoundTable:
        check_declaration(settings)
        return table_of_weighted_design(settings, inputs)

    def public_strata(self, settings: Settings) -> Sequence[str]:
        return ()

    def size_column(self, settings: Settings) -> None:
        return None

    def weighting(self, settings: Settings, table: StrataTable | None, columns: Sequence[str]) -> Weighting:
        return Weighting.of(settings, table, columns)

    def check_public(self, settings: Settings, table: StrataTable | None) -> None:
        check_public(settings, table)

    def awaits_bound(self, settings: Settings, table: StrataTable | None) -> bool:
        return bounds_of(settings, table) is None


STRATIFIED, WEIGHTED = _Stratified(), _Weighted()


def sampling_of(settings: Settings) -> Sampling:
    return WEIGHTED if settings.weighted else STRATIFIED
