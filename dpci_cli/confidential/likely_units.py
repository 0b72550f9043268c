"""Points out a column that looks like a repeated household or person id, for `inspect` and `init`."""

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dpci_cli.conditions.evaluate import Batch
from dpci_cli.counting.keys import FoundKeys
from dpci_cli.counting.scan import Dataset
from dpci_cli.counting.tally import Consumer, Tally, TallyJob
from dpci_cli.counting.unit_ids import UnitIds
from dpci_cli.errors import InputError
from dpci_cli.settings import Settings
from dpci_cli.spelling import option

_WHO = (
    r"h(ouse)?h(old)?|hhld|hshld|dwelling|address|family|fam|person|pers|individual|indiv|respondent|resp|participant"
    r"|subject|patient|customer|user|hogar|vivienda|persona|menage|haushalt"
)
_ID = r"id|ident|identifier|key|no|nr|num|number|code|serial"
_OF_KNOWN_SURVEYS = r"serialno|serial|duid|dupersid|hhx|h_seq|hrhhid|cpsidp?|pidp|hidp|folio|caseid|seqn"
_ID_NAME = re.compile(
    rf"(({_ID})[_ .]?)?({_WHO})([_ .]?({_ID}))?|[hp]?[_ .]?id|{_OF_KNOWN_SURVEYS}", flags=re.IGNORECASE
)
_MOST_ROWS = 2_000_000  # a sample of so many rows shows repeats in any order
_FEWEST_IDS = 20  # fewer values are more likely a type of household, or a line number within one
_MOST_ROWS_AN_ID = 100


@dataclass(frozen=True)
class LikelyUnitJob:
    needs: dict[str, str]

    holds_rows = True

    @property
    def varied(self) -> set[str]:
        return set(self.needs)

    def empty_row_may_be_person(self, in_file: object) -> bool:
        return False

    def check_columns(self, file: str, columns: object) -> None:
        """Any will do."""

    def start(self) -> "LikelyUnits":
        return LikelyUnits({name: UnitIds((name,)) for name in self.needs})


@dataclass(repr=False)
class LikelyUnits:
    """Confidential."""

    ids: dict[str, UnitIds]

    def add(self, batch: Batch, rows: int) -> None:
        for ids in self.ids.values():
            if ids.rows < _MOST_ROWS:
                ids.add(batch, rows)

    def update(self, other: "LikelyUnits") -> None:
        for name, ids in self.ids.items():
            if ids.rows < _MOST_ROWS:
                ids.update(other.ids[name])


def likely_unit_jobs(settings: Settings, data: Dataset) -> list[LikelyUnitJob]:
    """One job for all the columns that are named like ids, unless a unit has been chosen."""
    if settings.unit or settings.counts:
        return []
    names = [name for name in data.first.columns if _ID_NAME.fullmatch(name) and data.first.columns.count(name) == 1]
    return [LikelyUnitJob(dict.fromkeys(names, option("unit")))] if names else []


def unit_hints(found: Consumer) -> Iterator[str]:
    if not isinstance(found, LikelyUnits):
        return
    for name, ids in found.ids.items():
        numbers, no_id = ids.take_numbers()
        rows = np.bincount(numbers[numbers != no_id])
        distinct = np.count_nonzero(rows)
        if _FEWEST_IDS <= distinct < rows.sum() <= _MOST_ROWS_AN_ID * distinct:
            yield (
                f"'{name}' looks like the id of a household or person with several rows, but the guarantee is for one "
                f"row. To protect all the rows of each together, add {option('unit', name)}."
            )


def hints_from_own_pass(settings: Settings, data: Dataset) -> Iterator[str]:
    """Where the main pass cannot carry the job: a later file may lack the column, which must not stop anything."""
    if not all(file.table is not None or os.path.isfile(file.path) for file in data.files):
        return
    for job in likely_unit_jobs(settings, data):
        with contextlib.suppress(InputError), Dataset(data.files, data.options) as again:
            yield from unit_hints(again.scan([job])[0])


def has_repeats(settings: Settings, data: Dataset) -> bool:
    """Whether some unit that the user named has several rows. It takes a pass of its own."""
    with Dataset(data.files, data.options) as again:
        (tally,) = again.scan([TallyJob(FoundKeys((), None), unit=settings.unit)])
    assert isinstance(tally, Tally)
    assert tally.ids is not None
    numbers, no_id = tally.ids.take_numbers()
    return bool((np.bincount(numbers[numbers != no_id]) > 1).any())
