"""All that comes before the noise: room in the ledger, the pass over the data, and the likely slips."""

from collections.abc import Sequence
from dataclasses import dataclass

from dpci_cli.counting import count as counting
from dpci_cli.counting.checks import uneven_weights
from dpci_cli.counting.count import Counted
from dpci_cli.counting.jobs import open_data, run_tables, tally_job, weight_jobs
from dpci_cli.diagnostics import Severity, messages_of
from dpci_cli.errors import InputError
from dpci_cli.ledger import file as ledger_file
from dpci_cli.ledger.accounts import Charge, Ledger
from dpci_cli.ledger.content import Content
from dpci_cli.privacy.budget import spell_rho
from dpci_cli.reading.inputs import Inputs
from dpci_cli.release import shared_margins, slips
from dpci_cli.release.operator import Operator
from dpci_cli.release.request import Call, Request


@dataclass(frozen=True)
class Ready:
    """What the pass over the data gave. Confidential."""

    counted: Sequence[Counted] = ()
    charges: Sequence[Charge] = ()
    slips: Sequence[str] = ()  # in the files, whatever the question
    content: Content | None = None


def open_ledger(call: Call) -> tuple[Ledger, list[Request]]:
    """The ledger and the requests that it lacks, if it has room for them. The data is not touched."""
    ledger = Ledger.open(call.ledger, must_exist=call.settings.require_ledger, earlier=call.choice.opened)
    fresh = [request for request in call.requests if not request.stored(ledger)]
    if fresh:
        ledger.admit([request.charge() for request in fresh])
        ledger_file.check_appendable(ledger.file.path)
    return ledger, fresh


def prepare(call: Call, fresh: Sequence[Request], ledger: Ledger, operator: Operator) -> Ready:
    """Count for the fresh requests, and settle every likely slip before any noise is drawn."""
    wave = call.settings.wave if fresh else None
    found = [*slips.in_requests(fresh), *slips.in_wave_number(ledger, wave), *slips.in_replays(call, ledger)]
    if call.settings.strict:
        slips.refuse(found)  # without waiting for the pass over the data
    for note in shared_margins.advice(call.requests, fresh):
        operator.tell(note)
    ready = _count(fresh, call.inputs, ledger, operator) if fresh else Ready()
    found += ready.slips
    if ready.content:
        conditions = [request.question.where for request in fresh]
        found += call.choice.check_content(ready.content)
        found += slips.in_wave_data(ledger, wave, ready.content, conditions)
    for request, each in zip(fresh, ready.counted, strict=True):
        own = messages_of(each.diagnostics, Severity.TYPO, Severity.SLIP)
        found += [f"{request.name}: {slip}" if request.name else slip for slip in own]
    if call.settings.strict:
        slips.refuse(found)
    if ready.content and operator.is_watching:  # a script may well mean to repeat a release
        found += slips.in_repeats(fresh, ledger, ready.content)
    for slip in dict.fromkeys(found):
        (operator.warn or operator.tell)(slip)
    if found and fresh and operator.confirm:
        cost = spell_rho(sum(ledger.admit(ready.charges)[1]))
        if not operator.confirm(f"Spend rho {cost} and release anyway?"):
            raise InputError("Stopped. Nothing was spent.")
    return ready


def _count(requests: Sequence[Request], inputs: Inputs, ledger: Ledger, operator: Operator) -> Ready:
    questions = [request.question for request in requests]
    with open_data(inputs, questions[0]) as data:
        jobs = [tally_job(question, data) for question in questions]
        charges = [request.charge(job.keys.names) for request, job in zip(requests, jobs, strict=True)]
        data.check(jobs)
        ledger.admit(charges)
        tallies = run_tables(jobs, data, questions[0].settings.scheduler, operator.progress)
        for job in weight_jobs(questions[0], jobs[0], data):  # the first rows alone, to keep the pass short
            data.notes += uneven_weights(data.glance(job))
    try:
        counted = [counting.settle(question, tally, data) for question, tally in zip(questions, tallies, strict=True)]
        problems = [problem for each in counted for problem in each.problems]
    except InputError as error:
        problems = [str(error)]
    if problems:  # a slip in the file is often their cause, so it comes first
        raise InputError("\n".join(dict.fromkeys([*data.slips, *problems])))
    notes = [note for each in counted for note in messages_of(each.diagnostics, Severity.NOTE, Severity.WARNING)]
    for note in dict.fromkeys(notes):
        operator.tell(note)
    return Ready(counted, charges, data.slips, Content.of(inputs, data.files))
