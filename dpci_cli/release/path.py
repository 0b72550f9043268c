"""The path of a release: check the ledger, count, measure, estimate, record. It shows nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from dpci_cli.conditions.syntax import spell
from dpci_cli.counting import count as counting
from dpci_cli.counting.checks import uneven_weights
from dpci_cli.counting.count import Counted
from dpci_cli.counting.jobs import open_data, run_jobs, tally_job, weight_jobs
from dpci_cli.counting.scan import Progress
from dpci_cli.errors import InputError
from dpci_cli.files import sync_folder
from dpci_cli.ledger import file as ledger_file
from dpci_cli.ledger.accounts import Charge, Ledger, now, release_entry
from dpci_cli.ledger.content import Content
from dpci_cli.privacy.budget import spell_rho
from dpci_cli.reading.inputs import Inputs
from dpci_cli.release import slips
from dpci_cli.release.preview import Planned, Preview
from dpci_cli.release.question_words import question_in_words
from dpci_cli.release.request import Call, Request
from dpci_cli.release.result import Release


@dataclass(frozen=True)
class _Ready:
    """What the pass over the data gave. Confidential."""

    counted: Sequence[Counted] = ()
    charges: Sequence[Charge] = ()
    slips: Sequence[str] = ()  # in the files, whatever the question
    content: Content | None = None


@dataclass(frozen=True)
class Operator:
    """The trusted channel: what goes here is not public."""

    tell: Callable[[str], None]
    progress: Progress | None = None
    warn: Callable[[str], None] | None = None  # for likely slips, where they can be made to stand out
    confirm: Callable[[str], bool] | None = None  # None if nobody is there to answer


def make_releases(call: Call, operator: Operator) -> list[Release]:
    """Make all of the releases or none. Those that the ledger already holds are returned as stored."""
    ledger, fresh = _open_ledger(call)
    made: dict[str, Release] = {}
    ready = _prepare(call, fresh, ledger, operator)
    drafts = [_privatise(request, each) for request, each in zip(fresh, ready.counted, strict=True)]

    if fresh:
        with ledger_file.locked(ledger.file.path):
            # Another process may have spent since. A draft that is dropped here is never seen, so it costs nothing.
            ledger = Ledger.open(ledger.file.path, earlier=ledger)
            new = [each for each in zip(fresh, drafts, ready.charges, strict=True) if not each[0].stored(ledger)]
            if new:
                neighbours, costs = ledger.admit([charge for _, _, charge in new])
                ledger.file.append(
                    [
                        release_entry(draft.to_dict(), request.description, charge, neighbours, cost)
                        for (request, draft, charge), cost in zip(new, costs, strict=True)
                    ]
                )
                made = {draft.release_id: draft for _, draft, _ in new}
                stamps = [(draft.release_id, draft.released_at) for draft in made.values()]
                if ready.content and (failure := ready.content.note(ledger.file.path, stamps)):
                    operator.tell(failure)
        if made and (cost := sum(costs)) > sum(charge.rho for _, _, charge in new):
            operator.tell(f"The ledger accounts under {neighbours}, where this cost rho {spell_rho(cost)} in all.")
        if made and ledger.file.raw is None:
            operator.tell(f"Started the ledger {call.ledger}. It has no cap: set one with `dpci budget init`.")

    releases = [made.get(each.release_id) or _replay(each, ledger, bool(fresh), operator) for each in call.requests]
    for each in releases:
        for warning in each.warnings:
            operator.tell(f"{each.name}: {warning}" if each.name else warning)
    return releases


def preview(call: Call, operator: Operator) -> Preview:
    """Every check of a release, with no noise drawn and nothing written."""
    ledger, fresh = _open_ledger(call)
    ready = _prepare(call, fresh, ledger, replace(operator, confirm=None))
    neighbours, costs = ledger.admit(ready.charges) if fresh else (ledger.neighbours, [])
    wave = call.settings.wave
    left, cost = ledger.remaining_in(wave), sum(costs)
    each_cost = {request.release_id: float(each) for request, each in zip(fresh, costs, strict=True)}
    planned = [
        Planned(
            each.release_id if call.batch_id or call.settings.release_id else None,
            each.name,
            question_in_words(each.description),
            float(each.mechanism.options.rho),
            each_cost.get(each.release_id, 0.0),
        )
        for each in call.requests
    ]
    return Preview(
        rho=float(sum(request.mechanism.options.rho for request in call.requests)),
        cost=float(cost),
        neighbours=neighbours or "",
        spent=float(ledger.spent_in(wave)),
        cap=None if ledger.cap is None else float(ledger.cap),
        remaining=None if left is None else float(left),
        remaining_after=None if left is None else float(left - cost),
        wave=wave,
        releases=tuple(planned),
    )


def _open_ledger(call: Call) -> tuple[Ledger, list[Request]]:
    """The ledger and the requests that it lacks, if it has room for them. The data is not touched."""
    ledger = Ledger.open(call.ledger, must_exist=call.settings.require_ledger, earlier=call.choice.opened)
    fresh = [request for request in call.requests if not request.stored(ledger)]
    if fresh:
        ledger.admit([request.charge() for request in fresh])
        ledger_file.check_appendable(ledger.file.path)
    return ledger, fresh


def _prepare(call: Call, fresh: Sequence[Request], ledger: Ledger, operator: Operator) -> _Ready:
    """Count for the fresh requests, and settle every likely slip before any noise is drawn."""
    wave = call.settings.wave if fresh else None
    found = [*slips.in_requests(fresh), *slips.in_wave_number(ledger, wave), *slips.in_replays(call, ledger)]
    if call.settings.strict:
        slips.refuse(found)  # without waiting for the pass over the data
    ready = _count(fresh, call.inputs, ledger, operator) if fresh else _Ready()
    found += ready.slips
    if ready.content:
        conditions = [request.question.where for request in fresh]
        found += call.choice.check_content(ready.content)
        found += slips.in_wave_data(ledger, wave, ready.content, conditions)
    for request, each in zip(fresh, ready.counted, strict=True):
        found += [f"{request.name}: {slip}" if request.name else slip for slip in each.slips + each.gaps]
    if call.settings.strict:
        slips.refuse(found)
    for slip in dict.fromkeys(found):
        (operator.warn or operator.tell)(slip)
    if found and fresh and operator.confirm:
        cost = spell_rho(sum(ledger.admit(ready.charges)[1]))
        if not operator.confirm(f"Spend rho {cost} and release anyway?"):
            raise InputError("Stopped. Nothing was spent.")
    return ready


def _count(requests: Sequence[Request], inputs: Inputs, ledger: Ledger, operator: Operator) -> _Ready:
    questions = [request.question for request in requests]
    with open_data(inputs, questions[0]) as data:
        jobs = [tally_job(question, data) for question in questions]
        charges = [request.charge(job.keys.names) for request, job in zip(requests, jobs, strict=True)]
        data.check(jobs)
        ledger.admit(charges)
        tallies = run_jobs(jobs, data, questions[0].settings.scheduler, operator.progress)
        for job in weight_jobs(questions[0], jobs[0], data):  # the first rows alone, to keep the pass short
            data.notes += uneven_weights(data.glance(job))
    try:
        counted = [counting.settle(question, tally, data) for question, tally in zip(questions, tallies, strict=True)]
        problems = [problem for each in counted for problem in each.problems]
    except InputError as error:
        problems = [str(error)]
    if problems:  # a slip in the file is often their cause, so it comes first
        raise InputError("\n".join(dict.fromkeys([*data.slips, *problems])))
    for note in dict.fromkeys(note for each in counted for note in each.notes + each.cautions):
        operator.tell(note)
    return _Ready(counted, charges, data.slips, Content.of(inputs, data.files))


def _privatise(request: Request, counted: Counted) -> Release:
    domains, question = counted.domains, request.question
    answers = request.mechanism.measure(counted.sums, counted.design)
    # From here on, only the noisy answers and the public design are used.
    result = request.mechanism.estimate(answers, counted.design, domains, counted.categories)
    return Release(
        **vars(result),
        release_id=request.release_id,
        released_at=now(),
        name=request.name,
        outcome=spell(question.outcome) if question.outcome else None,
        where=tuple(map(spell, question.where)),
        missing=question.settings.missing,
        covers=domains.covers,
        wave=question.settings.wave,
    )


def _replay(request: Request, ledger: Ledger, data_was_read: bool, operator: Operator) -> Release:
    stored = request.stored(ledger)
    assert stored is not None
    sync_folder(ledger.file.path.parent)  # its writer may have died before making the entry durable
    operator.tell(
        f"'{stored.release_id}' was first released on {stored.released_at}. This is the stored release: "
        f"nothing was spent on it, and the data was not {'used for it' if data_was_read else 'read'}."
    )
    return stored
