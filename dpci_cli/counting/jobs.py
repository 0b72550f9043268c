"""From a question and the data's header to the job that counts for it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from dpci_cli.conditions.bands import matcher_of
from dpci_cli.conditions.syntax import Condition, YesNo, columns_of
from dpci_cli.counting.found_table import WEIGHT_NAME
from dpci_cli.counting.keys import FoundKeys, ListedKeys
from dpci_cli.counting.scan import Dataset, Progress
from dpci_cli.counting.tally import COUNT_COLUMNS, Amount, Consumer, Job, Listed, TallyJob
from dpci_cli.errors import InputError, suggestion
from dpci_cli.reading.base import ReadOptions, find_column, no_such_column
from dpci_cli.reading.inputs import DataFile, Inputs
from dpci_cli.reading.members import are_different_tables
from dpci_cli.reading.values import Matcher, clean, fold, read_value, scoped_code
from dpci_cli.spelling import option
from dpci_cli.statistics.amount import OfAmount
from dpci_cli.survey.dimensions import FROM_LABELS, check_categories
from dpci_cli.survey.method import statistic_of
from dpci_cli.survey.question import Question, reading
from dpci_cli.survey.table import StrataTable

MOST_COMPARED = 5  # headers, to explain a refusal


def sidecars(question: Question) -> list[Path]:
    """Files that are not data, even if they lie in its folder."""
    return [path for path in (question.table_path, question.settings.output, question.settings.plot) if path]


@contextmanager
def open_data(inputs: Inputs, question: Question) -> Iterator[Dataset]:
    names = COUNT_COLUMNS if question.settings.counts else tuple(columns_of(question.outcome))
    options = replace(reading(question.settings), header_has_all=names)
    files = inputs.files(sidecars(question), options)
    try:
        with Dataset(files, options) as data:
            yield data
    except InputError as error:
        if advice := [*files[0].notes, *_advice_to_join(files, options)]:
            raise InputError("\n".join([str(error), *advice])) from None
        raise


def _advice_to_join(files: Sequence[DataFile], options: ReadOptions) -> Iterator[str]:
    """Replicate weights and households often come in a file of their own."""
    if len(files) < 2 or not (first := files[0].header(options)):
        return
    for file in files[1:MOST_COMPARED]:
        other = file.header(options)
        if other and (are_different_tables(first.names, other.names) or (first.fits != other.fits)):
            yield (
                f"{files[0].path} and {file.path} have different columns. Several files are read as more rows of one "
                "table. If these hold more columns for the same people, join them on their key and give the result."
            )
            return


def _stratum_columns(question: Question, data: Dataset) -> list[str]:
    table = question.table
    if table is None:
        return list(dict.fromkeys(map(clean, question.settings.stratum)))
    if not question.settings.stratum:
        counted = COUNT_COLUMNS if question.settings.counts else question.sampling.declared_columns
        return [name for name in table.columns if fold(name) not in counted and data.has(name)]
    for name in question.settings.stratum:
        if table.find(name) is None:
            raise InputError(
                f"{table.name} has no column '{name}'.{suggestion(name, table.columns)} Check {option('stratum')}."
            )
    return list(dict.fromkeys(table.find(name) or name for name in question.settings.stratum))


def tally_job(question: Question, data: Dataset, unrounded: bool = False) -> TallyJob:
    question.refuse_bare_names(data.columns, data.first.name)
    names = _stratum_columns(question, data)
    for name in (
        *names,
        *question.settings.unit,
    ):  # a ledger knows its stratification and its unit by these names, in any case
        if sum(fold(column) == fold(name) for column in data.columns) > 1:
            raise InputError(f"{data.first.name} has several columns named '{name}', in any case. Rename all but one.")
    settings, table = question.settings, question.table
    for column, _ in map(scoped_code, settings.na_value):
        if column and not (data.has(column) or (table and table.find(column))):
            raise InputError(no_such_column(column, data.columns, data.first.name, option("na_value")))
    weighting = question.weighting(data.columns)
    if weighting and not table and not names:
        table = StrataTable("the data", {}, np.ones(1))
    keys = ListedKeys(table, names) if table else FoundKeys(tuple(names), question.size_column)
    by = tuple(
        Listed(dimension.label, matcher_of(dimension.groups)) if dimension.groups else dimension.condition
        for dimension in question.row_by
    )
    outcome, where, unit = _outcome(question, data), question.row_where, settings.unit
    job = TallyJob(keys, outcome, where, by, settings.na_value, settings.counts, weighting, unrounded, unit)
    has_bands = bool(settings.standardise) and not question.by[-1].whole
    return replace(job, complete_groups=question.has_complete_groups, has_bands=has_bands)


def _outcome(question: Question, data: Dataset) -> Listed | Amount | Condition | None:
    settings, statistic = question.settings, statistic_of(question.settings)
    if not isinstance(statistic, OfAmount):
        return _categories(question, data) if settings.categories else question.outcome
    if not isinstance(question.outcome, YesNo):
        raise InputError(
            f"{option('statistic', statistic.name)} is of a numeric column, and not of a condition. "
            f"Give {option('outcome')} that column's name alone, and any condition to {option('where')}."
        )
    return Amount(question.outcome.column, statistic, missing_is_zero=settings.missing == "no")


def _categories(question: Question, data: Dataset) -> Listed:
    (column,), listed = columns_of(question.outcome), question.settings.categories
    if listed != FROM_LABELS:
        return Listed(column, matcher_of(tuple(map(clean, listed))))
    position = find_column(column, data.first.columns, data.first.name)
    if position is None:
        raise InputError(no_such_column(column, data.columns, data.first.name, option("outcome")))
    codes = map(scoped_code, question.settings.na_value)
    missing = {code.loose for name, code in codes if name is None or fold(name) == fold(column)}
    pairs = [pair for pair in data.first.categories(position) if not {read_value(t).loose for t in pair} & missing]
    if len(pairs) < 2:
        raise InputError(
            f"'{column}' has no value labels to take categories from. List them: {option('categories', 'A,B,...')}"
        )
    check_categories([label for _, label in pairs], question.outcome)
    if question.settings.value_labels == "labels":
        return Listed(column, Matcher([label for _, label in pairs]))
    return Listed(column, Matcher([code for code, _ in pairs], dict(pairs)))


def run_jobs(jobs: Sequence[Job], data: Dataset, scheduler: str | None, progress: Progress | None) -> list[Consumer]:
    if scheduler is None:
        return data.scan(jobs, progress)
    from dpci_cli.counting.dask import scan_on_dask

    return scan_on_dask(scheduler, data, jobs, progress)


def run_tables(
    jobs: Sequence[TallyJob], data: Dataset, scheduler: str | None, progress: Progress | None
) -> Sequence[Consumer]:
    """As `run_jobs`, for the tables of one call, which may share their replicate weights."""
    if sum(bool(job.weighting and job.weighting.replicates) for job in jobs) < 2:
        return run_jobs(jobs, data, scheduler, progress)
    from dpci_cli.counting.tables import TablesJob, Tallies

    (together,) = run_jobs([TablesJob(jobs)], data, scheduler, progress)
    assert isinstance(together, Tallies)
    return together.tallies


def weight_jobs(question: Question, job: TallyJob, data: Dataset) -> list[TallyJob]:
    """A job to see whether a column that is named like a weight, and not used, varies within strata."""
    unused = [name for name in data.first.columns if WEIGHT_NAME.fullmatch(name) and name != question.size_column]
    return [TallyJob(FoundKeys(job.keys.names, name)) for name in unused[:1] if not (job.aggregated or job.weighting)]
