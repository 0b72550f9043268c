"""Where a question's strata table comes from: a flag, or a file beside the data."""

import os
from pathlib import Path
from typing import NoReturn

import numpy as np

from dpci_cli import limits
from dpci_cli.conditions.syntax import columns_of, parse
from dpci_cli.errors import InputError
from dpci_cli.paths import folder_of, sidecar
from dpci_cli.reading.detect import STANDARD_INPUT
from dpci_cli.reading.inputs import Inputs
from dpci_cli.reading.values import read_value
from dpci_cli.settings import Settings
from dpci_cli.spelling import option
from dpci_cli.survey.sizes import whole
from dpci_cli.survey.strata import CLUSTERS, MAX_WEIGHT, read_strata
from dpci_cli.survey.table import StrataTable

FoundTable = tuple[StrataTable | None, Path | None]
_SIZE_FLAGS = ("strata", "population_column", "weight_column", "population")
_FOLDER_TABLE = "strata.csv"


def path_of(table: object) -> Path | None:
    """A strata table may also be given in memory."""
    return table if isinstance(table, Path) else None


def table_of_sizes(settings: Settings, inputs: Inputs, public_sizes: bool) -> FoundTable:
    given = [name for name in _SIZE_FLAGS if getattr(settings, name) is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(map(option, given))} each give the population sizes. Keep one.")
    if settings.population_column or settings.weight_column:
        if not public_sizes:
            raise InputError(
                f"{option(given[0])} reads the strata off the data, which private sample sizes rule out. "
                f"Give a public table with {option('strata')} (`dpci init` starts one), or use "
                f"{option('method', 'joint')} or weighted."
            )
        return None, None
    if settings.population is not None:
        number = read_value(settings.population).number
        size = whole(float(number)) if number is not None and 1 <= number <= limits.POPULATION else 0.5
        if size % 1:
            raise InputError(
                f"{option('population')} must be a whole number from 1 to 1e15, not '{settings.population}'."
            )
        if settings.stratum:
            raise InputError(
                f"{option('population')} is for one unstratified sample. "
                f"With {option('stratum')}, give {option('strata', 'FILE')}."
            )
        return StrataTable(option("population"), {}, np.array([size])), None
    file = _default_strata(inputs) or _no_table(inputs) if settings.strata is None else settings.strata
    return read_strata(file, settings, public_sizes), path_of(file)


def table_of_weighted_design(settings: Settings, inputs: Inputs) -> FoundTable:
    """A weighted design may do without a table, so one is looked for only where strata or clusters call for it."""
    file = settings.strata
    if file is None and (settings.stratum or settings.cluster) and not settings.clusters:
        file = _default_strata(inputs)
    if file is None:
        return None, None
    anyones = settings.strata is None and file.name == _FOLDER_TABLE
    try:
        table = read_strata(file, settings, False, with_population=False)
    except InputError:
        if anyones and not settings.cluster:
            return None, None
        raise
    return (None, None) if anyones and not _bears_on(table, settings) else (table, path_of(file))


def _bears_on(table: StrataTable, settings: Settings) -> bool:
    """The folder's table may be another survey's. It counts if it has these strata and something to say of them."""
    asked = {
        option("where"): settings.where,
        option("by"): settings.by,
        option("standardise"): filter(None, [settings.standardise]),
    }
    conditions = [parse(text, flag) for flag, texts in asked.items() for text in texts]
    wanted = [CLUSTERS, MAX_WEIGHT, *(name for condition in conditions for name in columns_of(condition))]
    return all(map(table.find, settings.stratum)) and any(map(table.find, wanted))


def _places(path: Path) -> tuple[Path, Path]:
    return sidecar(path, "strata.csv"), folder_of(path) / _FOLDER_TABLE


def _default_strata(inputs: Inputs) -> Path | None:
    found = [next(filter(os.path.isfile, _places(path)), None) for path in inputs.paths if path != STANDARD_INPUT]
    return found[0] if found and found[0] and all(file and file.samefile(found[0]) for file in found) else None


def _no_table(inputs: Inputs) -> NoReturn:
    if inputs.only_path and not os.path.exists(inputs.only_path):
        raise InputError(f"There is no file {inputs.only_path}. Check the path.")
    looked = " (looked for {} and {})".format(*_places(inputs.only_path)) if inputs.only_path else ""
    raise InputError(
        f"No strata table was found{looked}. Give the population sizes with {option('strata', 'FILE')}, "
        f"{option('population_column')}, {option('weight_column')} or {option('population', 'N')}. `dpci init` starts "
        "a table."
    )
