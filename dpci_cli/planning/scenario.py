"""Stratified populations from public inputs: a file of designs, or a strata table with assumed proportions."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dpci_cli import limits
from dpci_cli.arrays import Floats
from dpci_cli.conditions.evaluate import Evaluator
from dpci_cli.errors import InputError, suggestion
from dpci_cli.planning.stratified_samples import Scenario
from dpci_cli.privacy.budget import exact, parse_rho
from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import Settings
from dpci_cli.spelling import option
from dpci_cli.survey.question import Question
from dpci_cli.survey.table import StrataTable
from dpci_cli.survey.table_sources import path_of

_PROPORTION_COLUMNS = ("proportion", "p")
_POSITIVE_COLUMN = "population_positive"


def assumed(
    settings: Settings, design: str | None, names: Sequence[str], p: str | None, sample: int | None
) -> list[Scenario]:
    """Scenarios from public inputs: a JSON file of designs, a strata table, or one unstratified sample."""
    if sum(each is not None for each in (design, settings.strata, settings.population)) != 1:
        raise InputError(
            "Describe the survey in one way: "
            f"{option('strata', 'FILE')}, {option('design', 'FILE.json')}, or {option('population', 'N')}."
        )
    guess = None if p is None else float(exact(p, option("p"), "0.1"))
    if guess is not None and not 0 <= guess <= 1:
        raise InputError(f"{option('p')} must be a proportion from 0 to 1, not '{p}'.")
    if design is not None:
        return _from_json(Path(design), names, guess)
    table = Question.prepare(settings, Inputs(), public_sizes=True).table
    assert table is not None
    if sample is not None:
        if len(table) > 1 or not 0 < sample <= table.population[0]:
            raise InputError(
                f"{option('sample')} is the size of one unstratified sample, from 1 to {option('population')}."
            )
        table = replace(table, sample=np.array([sample]))
    proportion = stated_proportions(table) if guess is None else guess
    if proportion is None:
        raise InputError(
            f"Give a guess at the proportion: {option('p', 0.1)}, or a `proportion` column in the strata table."
        )
    return [on_table(table, proportion)]


def key_columns(table: StrataTable) -> tuple[str, ...]:
    """The first column, if it tells the strata apart, and else all that may."""
    keys = [name for name in table.columns if name.lower() not in (*_PROPORTION_COLUMNS, _POSITIVE_COLUMN)]
    return tuple(keys[:1] if keys and len(set(table.columns[keys[0]])) == len(table) else keys)


def on_table(table: StrataTable, proportion: Floats | float) -> Scenario:
    keys = key_columns(table)
    labels = ["/".join(table.key(row, keys).values()) for row in range(len(table))] if keys else []
    name = "sample" if table.name == option("population") else table.name
    return Scenario.of(name, table.population, table.sample, proportion, labels)


def source_paths(settings: Settings, design: str | None) -> list[Path]:
    return [Path(path) for path in (path_of(settings.strata), design) if path]


def stated_proportions(table: StrataTable) -> Floats | None:
    name = next(filter(None, map(table.find, (*_PROPORTION_COLUMNS, _POSITIVE_COLUMN))), None)
    if name is None:
        return None
    numbers = Evaluator().numbers(name, table.column(name))
    proportion: Floats = numbers / table.population if name.lower() == _POSITIVE_COLUMN else numbers
    if not ((proportion >= 0) & (proportion <= 1)).all():
        raise InputError(f"'{name}' in {table.name} must give a proportion from 0 to 1 for every stratum.")
    return proportion


def _from_json(path: Path, names: Sequence[str], guess: float | None) -> list[Scenario]:
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    designs = (
        document if isinstance(document, dict) and document and "population" not in document else {path.stem: document}
    )
    for name in names:
        if name not in designs:
            raise InputError(f"{path} has no design '{name}'.{suggestion(name, designs)} It has: {', '.join(designs)}.")
    return [_design(name, designs[name], guess, path) for name in names or designs]


def _design(name: str, entry: Any, guess: float | None, path: Path) -> Scenario:
    try:
        population, sample = (np.array(entry[key], np.float64, ndmin=1) for key in ("population", "sample"))
        sound = population.ndim == 1 and population.shape == sample.shape and len(sample) > 0
        if not (
            sound
            and ((sample >= 0) & (sample <= population) & (population >= 1) & (population <= limits.POPULATION)).all()
        ):
            raise ValueError
        given = entry[_POSITIVE_COLUMN] / population if _POSITIVE_COLUMN in entry else entry.get("proportion")
        proportion = np.broadcast_to(np.array(given if guess is None else guess, np.float64), population.shape)
        if not ((proportion >= 0) & (proportion <= 1) & (population % 1 == 0) & (sample % 1 == 0)).all():
            raise ValueError
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(
            f"The design '{name}' in {path} needs lists of one length: whole numbers `population` and `sample` "
            "(no larger than the population), and `population_positive` or `proportion`."
        ) from None
    rho = parse_rho(entry["rho"], f"'rho' in {path}") if "rho" in entry else None
    return replace(Scenario.of(name, population, sample, proportion), rho=rho)
