"""The path of a release: check the ledger, count, measure, estimate, record. It shows nothing."""

from collections.abc import Sequence

from dpci_cli.conditions.syntax import spell
from dpci_cli.counting.count import Counted
from dpci_cli.files import sync_folder
from dpci_cli.ledger import file as ledger_file
from dpci_cli.ledger.accounts import Ledger, now, release_entry
from dpci_cli.ledger.unit import as_recorded, in_words, same_unit
from dpci_cli.privacy.budget import spell_rho
from dpci_cli.release.agreement import Measured, results_of
from dpci_cli.release.operator import Operator
from dpci_cli.release.preparation import Ready, open_ledger, prepare
from dpci_cli.release.request import Call, Request
from dpci_cli.release.result import Release, Result
from dpci_cli.survey.bounds import stratum_bounds


def make_releases(call: Call, operator: Operator) -> list[Release]:
    """Make all of the releases or none. Those that the ledger already holds are returned as stored."""
    ledger, fresh = open_ledger(call)
    ready = prepare(call, fresh, ledger, operator)
    measured = [_measure(request, each) for request, each in zip(fresh, ready.counted, strict=True)]
    made: dict[str, Release] = {}
    if fresh:
        ledger, made = _record(call, ledger, measured, ready, operator)

    releases = [made.get(each.release_id) or _replay(each, ledger, bool(fresh), operator) for each in call.requests]
    for each in releases:
        for warning in each.warnings:
            operator.tell(f"{each.name}: {warning}" if each.name else warning)
    return releases


def _measure(request: Request, counted: Counted) -> Measured:
    """From here on, only the noisy answers and the public design are used."""
    answers = request.mechanism.measure(counted.sums, counted.design)
    return Measured(request, counted.design, counted.domains, counted.categories, answers)


def _drafts(tables: Sequence[Measured]) -> list[Release]:
    return [_draft(table, result) for table, result in zip(tables, results_of(tables), strict=True)]


def _draft(table: Measured, result: Result) -> Release:
    request, domains, question = table.request, table.domains, table.request.question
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
        unit=as_recorded(question.settings.unit),
        max_weight_by=question.settings.max_weight_by,
        max_weights=question.settings.listed_bounds,
        stratum_max_weights=stratum_bounds(domains.table, domains.rows, domains.key_columns),
    )


def _record(
    call: Call, ledger: Ledger, measured: Sequence[Measured], ready: Ready, operator: Operator
) -> tuple[Ledger, dict[str, Release]]:
    """Write the releases to the ledger. Returns it as found under the lock, and those made, by their IDs."""
    drafts = _drafts(measured)
    with ledger_file.locked(ledger.file.path):
        # Another process may have made some of them since. Answers that are dropped here are never seen, so they
        # cost nothing, provided that no other table has been merged with them.
        ledger = Ledger.open(ledger.file.path, earlier=ledger)
        new = [at for at, table in enumerate(measured) if not table.request.stored(ledger)]
        if not new:
            return ledger, {}
        tables, charges = [measured[at] for at in new], [ready.charges[at] for at in new]
        if len(tables) < len(measured):
            drafts = _drafts(tables)
        neighbours, costs = ledger.admit(charges)
        unit = ledger.unit_with(charges)
        ledger.file.append(
            [
                release_entry(draft.to_dict(), table.request.description, charge, neighbours, unit, cost)
                for table, draft, charge, cost in zip(tables, drafts, charges, costs, strict=True)
            ]
        )
        made = {draft.release_id: draft for draft in drafts}
        stamps = [(draft.release_id, draft.released_at) for draft in made.values()]
        if ready.content and (failure := ready.content.note(ledger.file.path, stamps)):
            operator.tell(failure)
    if sum(costs) > sum(charge.rho for charge in charges):
        whom = "" if same_unit(unit, charges[0].unit) else f" for each {in_words(unit)}"
        operator.tell(
            f"The ledger accounts under {neighbours}{whom}, where this cost rho {spell_rho(sum(costs))} in all."
        )
    if ledger.file.raw is None:
        operator.tell(f"Started the ledger {call.ledger}. It has no cap: set one with `dpci budget init`.")
    return ledger, made


def _replay(request: Request, ledger: Ledger, data_was_read: bool, operator: Operator) -> Release:
    stored = request.stored(ledger)
    assert stored is not None
    sync_folder(ledger.file.path.parent)  # its writer may have died before making the entry durable
    operator.tell(
        f"'{stored.release_id}' was first released on {stored.released_at}. This is the stored release: "
        f"nothing was spent on it, and the data was not {'used for it' if data_was_read else 'read'}."
    )
    return stored
