"""The page for a proposed batch. It opens the strata table and the ledger, and never the data."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from dpci_cli.ledger.accounts import Ledger
from dpci_cli.output.pages import tables
from dpci_cli.output.pages.guarantee import Guarantee
from dpci_cli.planning.assumptions import FROM_INIT
from dpci_cli.planning.mock_samples import sizes_shown
from dpci_cli.planning.table_plan import TablePlan, for_a_closer_forecast
from dpci_cli.release import slips
from dpci_cli.release.question_words import question_in_words
from dpci_cli.release.request import Call

_FLAG_HINT = re.compile(r" \((--[a-z-]+|[a-z_]+=)\)")  # for the operator, and noise to a board
_FACTS_SHOWN = (
    "The page shows the figures of `plan` in dpci.toml, which `dpci init` rounded from the data. If even those are "
    "secret, replace them with the survey's published ones."
)


def _for_a_board(text: str) -> str:
    return _FLAG_HINT.sub("", text).removesuffix(for_a_closer_forecast()).rstrip()


def proposal_of(call: Call, plans: Sequence[TablePlan], delta: float, tell: Callable[[str], None]) -> dict[str, Any]:
    """The values of proposal.html."""
    ledger, wave = Ledger.open(call.ledger, must_exist=call.settings.require_ledger), call.settings.wave
    fresh = [request for request in call.requests if not request.stored(ledger)]
    charges = [request.charge() for request in fresh]
    # A batch that passes the cap still gets its page, since a board may be asked to raise the cap.
    neighbours, costs = replace(ledger, cap=None).admit(charges) if fresh else (ledger.neighbours, [])
    cost_of = {request.release_id: cost for request, cost in zip(fresh, costs, strict=True)}
    cost, before = sum(costs, Fraction(0)), ledger.spent_in(wave)
    left = None if ledger.cap is None else ledger.cap - before - cost
    over = -left if cost and left and left < 0 else None

    doubts = [*slips.in_requests(fresh), ledger.waves.slip(wave) if fresh and ledger.waves and wave is not None else ""]
    for doubt in dict.fromkeys(filter(None, doubts)):
        tell(doubt)
    for reason in dict.fromkeys(plan.reason for plan in plans if plan.reason):
        tell(f"Some tables on the page have no predicted widths. {reason}")
    if any(sizes_shown() in plan.assumptions for plan in plans):
        tell(sizes_shown())
    if any(FROM_INIT in assumption for plan in plans for assumption in plan.assumptions):
        tell(_FACTS_SHOWN)
    if over:
        tell(f"This batch would pass the cap of {call.ledger}, so `dpci publish` would refuse it. The page says so.")

    releases = [
        {
            "name": request.name,
            "question": question_in_words(request.description),
            "rho": request.mechanism.options.rho,
            "cost": cost_of.get(request.release_id, Fraction(0)),
            "plan": replace(plan, notes=tuple(map(_for_a_board, plan.notes))),
            "assumed": _for_a_board(" ".join(plan.assumptions)),
            "table": tables.forecast(plan),
        }
        for request, plan in zip(call.requests, plans, strict=True)
    ]
    # Only the windows that hold this wave grow, and each by the whole cost.
    borne = max(ledger.borne, before + cost)
    return {
        "ledger": ledger,
        "guarantee": Guarantee.of("All, with this batch", borne, ledger.cap, delta, neighbours, cost),
        "neighbours": neighbours,
        "unit": ledger.unit_with(charges),
        "weighted": any(request.mechanism.method.weighted for request in call.requests)
        or any("variance" in entry["result"] for entry in ledger.releases.values()),
        "releases": releases,
        "batch_id": call.batch_id,
        "rho": sum(request.mechanism.options.rho for request in call.requests),
        "cost": cost,
        "before": before,
        "left": None if left is None else max(left, Fraction(0)),
        "over": over,
        "wave": wave,
        "window": ledger.waves.fullest(wave) if ledger.waves and wave is not None else None,
    }
