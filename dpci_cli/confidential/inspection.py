"""`inspect`: every problem that a release would meet, and the non-private answer. All confidential."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dpci_cli.confidential.likely_units import hints_from_own_pass, likely_unit_jobs, unit_hints
from dpci_cli.confidential.profile import Profile, ProfileJob
from dpci_cli.counting import count as counting
from dpci_cli.counting.checks import uneven_weights
from dpci_cli.counting.jobs import open_data, run_jobs, tally_job, weight_jobs
from dpci_cli.counting.scan import Dataset, Progress
from dpci_cli.counting.tally import Amount, Job, Listed, Tally, TallyJob, columns_in
from dpci_cli.diagnostics import Audience, Diagnostic, Severity, diagnose, messages_of
from dpci_cli.errors import InputError
from dpci_cli.ledger.unit import as_recorded
from dpci_cli.reading.base import condition_options
from dpci_cli.reading.inputs import Inputs
from dpci_cli.release import slips as release_slips
from dpci_cli.settings import Settings
from dpci_cli.spelling import option
from dpci_cli.survey.method import method_of, statistic_of
from dpci_cli.survey.question import Question


@dataclass(frozen=True, repr=False)
class Inspection:
    """The estimate is None if a problem, other than a typing slip, stands in its way."""

    estimate: float | None = None
    se: float | None = None
    lower: float | None = None
    upper: float | None = None
    confidence: float = 0.95
    rows: int | None = None
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    groups: list[dict[str, Any]] | None = None
    strata: list[dict[str, Any]] = field(default_factory=list)
    values: dict[str, list[tuple[str, int]]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # on how the file was saved
    read: list[Path] = field(default_factory=list)
    confidential: bool = True
    covers: str | None = None  # as in a release
    statistic: str = "proportion"
    bounds: tuple[float, float] | None = None
    unit: str | tuple[str, ...] | None = None  # as in a release
    categories: list[dict[str, Any]] | None = None
    quantiles: list[dict[str, Any]] | None = None
    clamping: list[dict[str, Any]] | None = None  # for a mean or a sum: what some round bounds would do
    margins: list[dict[str, Any]] | None = None
    standardise: str | None = None  # these six are as in a release
    standard: dict[str, float] | None = None
    versus: dict[str, str] | None = None
    differences: list[dict[str, Any]] | None = None
    trend: dict[str, Any] | None = None
    trends: list[dict[str, Any]] | None = None
    # These are for the method weighted.
    design_effect: float | None = None
    design_effect_without_replacement: float | None = None
    df: float | None = None
    clusters: int | None = None
    trimming: list[dict[str, Any]] | None = None
    bounds_by: list[dict[str, Any]] | None = None  # the columns for --max-weight-by, with round bounds for each
    # These tell of a release at `rho`. Each group, margin and category has the first two as well.
    expected_width: float | None = None
    likely_flags: list[str] | None = None
    rho: float | None = None
    advice: dict[str, Any] | None = None  # where the table would be too wide


def inspect_data(settings: Settings, inputs: Inputs, progress: Progress | None = None) -> Inspection:
    # This loads the seeded noise, which a Python program that only releases must be without.
    from dpci_cli.confidential.answers import ANSWERS, add_clamping
    from dpci_cli.confidential.class_bounds import compared_columns
    from dpci_cli.confidential.expected import Expectation
    from dpci_cli.confidential.rehearsal import release_diagnostics

    question = Question.prepare(settings, inputs, method_of(settings).public_sizes)
    with open_data(inputs, question) as data:
        job, absent = _countable(question, data)
        conditions = {name: flag for name, flag in job.needs.items() if flag in condition_options()}
        expectation = Expectation(question, job)
        jobs: list[Job] = [job, ProfileJob(conditions, settings.na_value), *expectation.jobs]
        unused_weights = weight_jobs(question, job, data)
        if len(data.files) == 1:
            results = run_jobs(
                [*jobs, *unused_weights, *likely_unit_jobs(settings, data)], data, settings.scheduler, progress
            )
            weighed = results[len(jobs) : len(jobs) + len(unused_weights)]
            hints = list(unit_hints(results[-1]))
        else:  # a later file may lack the column, so only the first rows are looked at, as in a release
            results = run_jobs(jobs, data, settings.scheduler, progress)
            weighed = list(filter(None, map(data.glance, unused_weights)))
            hints = list(hints_from_own_pass(settings, data))
    tally, profile, *as_released = results[: len(jobs)]
    assert isinstance(tally, Tally)
    assert isinstance(profile, Profile)

    found = Inspection(
        confidence=settings.confidence,
        statistic=statistic_of(settings).name,
        bounds=settings.bounds,
        unit=as_recorded(settings.unit),
        rows=int(tally.cells.sum()) + tally.set_aside,
        values={name: listing for name in conditions if (listing := profile.listing(name))},
        read=[*inputs.paths, *filter(None, [question.table_path])],
    )
    diagnostics = [
        *diagnose(Severity.ERROR, absent),
        *diagnose(Severity.WARNING, _missing_codes(profile, job), Audience.INSPECTOR),
        *diagnose(Severity.WARNING, (warning for each in weighed for warning in uneven_weights(each))),
        *diagnose(Severity.WARNING, hints),
        *diagnose(Severity.SLIP, [*data.slips, *release_slips.for_inspection(settings, inputs, data)]),
    ]
    if absent:
        whole = tuple(dimension for dimension in question.by if dimension.whole)
        question = replace(question, by=whole, settings=replace(settings, versus=None, trend=False, standardise=None))
    try:
        counted = counting.settle(question, tally, data)
    except InputError as error:
        diagnostics += diagnose(Severity.ERROR, str(error).splitlines()) + diagnose(Severity.NOTE, data.notes)
        return _reporting(found, diagnostics, settings.strict)
    sound = not (absent or messages_of(counted.diagnostics, Severity.ERROR, reader=Audience.INSPECTOR))
    figures, warnings = ANSWERS[question.sampling](counted, settings, sound)
    diagnostics += counted.diagnostics + diagnose(Severity.WARNING, warnings)
    if sound:
        figures["bounds_by"] = compared_columns(settings, job, data)
        diagnostics += add_clamping(figures, counted, settings) if tally.amounts else []
        diagnostics += release_diagnostics(question, counted)
        diagnostics += expectation.add_to(figures, counted, as_released, data)
    return _reporting(replace(found, **figures), diagnostics, settings.strict)


def _reporting(found: Inspection, diagnostics: list[Diagnostic], strict: bool) -> Inspection:
    """As in a release, a likely slip is a warning unless --strict is given."""
    problems, warnings = {Severity.ERROR, Severity.REFUSAL, Severity.TYPO}, {Severity.WARNING}
    (problems if strict else warnings).add(Severity.SLIP)
    return replace(
        found,
        problems=[each.message for each in diagnostics if each.severity in problems],
        warnings=[each.message for each in diagnostics if each.severity in warnings],
        notes=[each.message for each in diagnostics if each.severity is Severity.NOTE],
    )


def _countable(question: Question, data: Dataset) -> tuple[TallyJob, list[str]]:
    """The job, less any condition on a column that the data lacks, so that the rest is still checked."""
    listed = f"The columns are: {', '.join(map(repr, data.columns[:200]))}."
    try:
        job = tally_job(question, data, unrounded=True)
        data.check([replace(job, outcome=None, where=None, by=())])
    except InputError as error:
        raise InputError(f"{error}\n{listed}") from None
    try:
        data.check([job])
    except InputError as error:
        outcome = job.outcome if all(map(data.has, columns_in(job.outcome))) else None
        return replace(job, outcome=outcome, where=None, by=()), [*str(error).splitlines(), listed]
    return job, []


def _missing_codes(profile: Profile, job: TallyJob) -> Iterator[str]:
    for name in profile.values:
        is_grouping = any(isinstance(dimension, Listed) and name == dimension.column for dimension in job.by)
        is_amount = isinstance(job.outcome, Amount) and name == job.outcome.column  # which a release checks too
        if not (is_grouping or is_amount) and (codes := profile.likely_missing_codes(name)):
            flags = " ".join(option("na_value", code) for code in codes)
            yield f"'{name}' holds {', '.join(codes)}, likely a code for missing. If so, add {flags}"
