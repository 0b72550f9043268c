"""Keeps populations that were worked out from the row counts away from the methods that hide those counts."""

import os
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np

from dpci_cli.errors import InputError
from dpci_cli.paths import holders, short, spellings
from dpci_cli.settings import CONFIG_NAME, STRATA_READING, Settings, convert, layered, read_toml
from dpci_cli.spelling import option
from dpci_cli.survey.strata import DERIVED_MARK, read_strata
from dpci_cli.survey.table import StrataTable


class DerivedPopulationsError(InputError):
    def __init__(self, last_step: str) -> None:
        super().__init__(
            "The table's populations were worked out from the number of rows, so they would reveal it. "
            f"Use {option('method', 'joint')}, or replace them with those of your sampling frame and then remove "
            f"{last_step}."
        )


def refuse_derived(table: StrataTable, file: object, settings: Settings, data: Sequence[Path]) -> None:
    if table.derived:
        raise DerivedPopulationsError(f"the table's column {DERIVED_MARK}")
    # A table may be marked only in a dpci.toml. It is known by its populations, so that a copy or a DataFrame is too.
    places = [each for each in (file, *data, settings.ledger, Path(CONFIG_NAME)) if isinstance(each, Path)]
    for config, marked in _marked_tables(places, settings):
        if np.array_equal(np.sort(marked.population), np.sort(table.population)):
            raise DerivedPopulationsError(f"derived-populations from {short(config)}")
    if settings.derived_populations:
        raise DerivedPopulationsError(f"derived-populations from {CONFIG_NAME}")


def _marked_tables(places: Sequence[Path], settings: Settings) -> Iterator[tuple[Path, StrataTable]]:
    for config in filter(os.path.isfile, (folder / CONFIG_NAME for folder in holders(spellings(places)))):
        values = {key.replace("-", "_"): value for key, value in read_toml(config).items()}
        if not values.get("derived_populations"):
            continue
        own = layered(
            convert({key: values.get(key) for key in ("strata", "encoding", "decimal", *STRATA_READING)}, config)
        )
        beside = [own.strata] if own.strata else sorted(config.parent.glob("*strata.csv"))
        for file, reading in product(filter(os.path.isfile, beside), (own, settings)):
            try:
                yield config, read_strata(file, reading, False)
            except InputError:  # then it is not the table in hand, which did read
                continue
