"""What a dry run finds."""

from dataclasses import dataclass, replace

from dpci_cli.release.operator import Operator
from dpci_cli.release.preparation import open_ledger, prepare
from dpci_cli.release.question_words import question_in_words
from dpci_cli.release.request import Call


@dataclass(frozen=True)
class Planned:
    """One release of a dry run."""

    release_id: str | None  # None if it would be drawn at random
    name: str | None
    question: str
    rho: float
    cost: float


@dataclass(frozen=True)
class Preview:
    """What a dry run found. `cost` is 0 for a release that the ledger already holds."""

    rho: float
    cost: float
    neighbours: str
    spent: float
    cap: float | None
    remaining: float | None
    remaining_after: float | None
    wave: int | None = None  # if set, the amounts are those of the fullest window that holds it
    releases: tuple[Planned, ...] = ()


def preview(call: Call, operator: Operator) -> Preview:
    """Every check of a release, with no noise drawn and nothing written."""
    ledger, fresh = open_ledger(call)
    ready = prepare(call, fresh, ledger, replace(operator, confirm=None))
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
