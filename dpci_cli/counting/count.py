"""From a finished tally to the Design and Sums that a method is given."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dpci_cli.counting import checks
from dpci_cli.counting.sample import Sample
from dpci_cli.counting.scan import Dataset
from dpci_cli.counting.stratified_sample import StratifiedSample
from dpci_cli.counting.tally import Consumer, Listed, Tally
from dpci_cli.counting.weighted_sample import WeightedSample
from dpci_cli.counting.weighted_sums import TalliedWeights
from dpci_cli.diagnostics import Audience, Diagnostic, Severity, diagnose, messages_of
from dpci_cli.errors import InputError
from dpci_cli.privacy.design import Design
from dpci_cli.privacy.sums import Sums
from dpci_cli.survey.dimensions import OTHER
from dpci_cli.survey.domains import Domains
from dpci_cli.survey.question import Question
from dpci_cli.survey.sampling import STRATIFIED, WEIGHTED, Sampling

_SAMPLES: dict[Sampling, type[Sample]] = {STRATIFIED: StratifiedSample, WEIGHTED: WeightedSample}
_MOST_QUOTED = 10  # strata


@dataclass(frozen=True, repr=False)
class Counted:
    design: Design
    domains: Domains
    sums: Sums
    categories: Sequence[str]
    diagnostics: list[Diagnostic]
    weighted: TalliedWeights | None = None  # what the sums came from, for `inspect`
    sample: Sample | None = None  # likewise

    @property
    def problems(self) -> list[str]:
        """Any of these stops a release."""
        return messages_of(self.diagnostics, Severity.ERROR, Severity.REFUSAL)

    def require_sound(self) -> None:
        """For `simulate`, which spends nothing, and so stops at a typo too."""
        if faults := messages_of(self.diagnostics, Severity.ERROR, Severity.TYPO):
            raise InputError("\n".join(faults))


def settle(question: Question, tally: Consumer, data: Dataset) -> Counted:
    """Check a finished tally against its question. A release and `inspect` get the same checks from here."""
    assert isinstance(tally, Tally)
    job, settings = tally.job, question.settings
    unreadable = list(checks.reading_problems(question, tally, data))
    try:
        sample = _SAMPLES[question.sampling](question, tally, data)
    except InputError as error:
        problems = [*unreadable, str(error), *checks.value_problems(question, tally, tally.cells[1:])]
        raise InputError("\n".join(problems)) from None

    domains, cells = sample.domains, sample.cells
    diagnostics = [
        *diagnose(Severity.ERROR, unreadable),
        *diagnose(Severity.TYPO, checks.tally_typos(tally)),
        *diagnose(Severity.TYPO, checks.typos(question.on_strata, domains.findings)),
        *diagnose(Severity.SLIP, settings.repeated_flags),
        *diagnose(Severity.SLIP, checks.group_slips(question, job, domains, cells)),
        *diagnose(Severity.WARNING, checks.warnings(question, tally, sample.table, data.columns)),
        *diagnose(Severity.NOTE, data.notes),
        *sample.diagnostics(),
        *diagnose(Severity.ERROR, checks.value_problems(question, tally, cells)),
        *diagnose(Severity.ERROR, _unlisted_strata(question, tally), Audience.INSPECTOR),
    ]
    if domains.standard:
        diagnostics += diagnose(Severity.ERROR, checks.standard_problems(question, job, cells))
    if tally.amounts:
        from dpci_cli.counting.amount_checks import amount_diagnostics

        diagnostics += amount_diagnostics(sample, is_sound=not messages_of(diagnostics, Severity.ERROR))
    categories = _category_names(job.outcome, settings.missing) if isinstance(job.outcome, Listed) else []
    inspected = sample if job.unrounded else None
    return Counted(sample.design, domains, sample.sums(), categories, diagnostics, sample.unrounded_weights, inspected)


def _unlisted_strata(question: Question, tally: Tally) -> Iterator[str]:
    if tally.unlisted and question.table:
        keys = sorted(tally.unlisted)[:_MOST_QUOTED]
        yield "Strata not in the table: " + ", ".join(repr("/".join(key)) for key in keys)


def _category_names(outcome: Listed, missing: str) -> list[str]:
    names = [outcome.matcher.labels.get(text, text) for text in outcome.matcher.texts]
    return [*names, OTHER] if missing == "no" else names
