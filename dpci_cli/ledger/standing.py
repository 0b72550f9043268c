"""How a ledger stands, in words."""

from dpci_cli.ledger.accounts import Ledger
from dpci_cli.ledger.unit import in_words
from dpci_cli.privacy.budget import spell_rho


def standing(ledger: Ledger) -> str:
    if ledger.unit:
        return f"{_amounts(ledger)} It protects all the rows of each {in_words(ledger.unit)} together."
    return _amounts(ledger)


def _amounts(ledger: Ledger) -> str:
    spent = f"Spent rho {spell_rho(ledger.spent)} on {len(ledger.releases):,} release(s)."
    if ledger.cap is None:
        return f"{spent} This ledger has no cap: set one with `dpci budget init`."
    if waves := ledger.waves:
        text = f"{spent} The cap is {spell_rho(ledger.cap)} for any {waves.length} consecutive wave(s)."
        if waves.used:
            now, then = (spell_rho(ledger.remaining_in(waves.latest + step) or 0) for step in (0, 1))
            text += (
                f" The fullest such window holds {spell_rho(waves.peak)}. "
                f"Wave {waves.latest} has {now} left, and wave {waves.latest + 1} has {then}."
            )
        if waves.unnumbered:
            reach = "" if waves.earlier_wave is None else f" that starts by wave {waves.earlier_wave}"
            text += f" The {spell_rho(waves.unnumbered)} spent before waves began counts in every window{reach}."
        return text
    return f"{spent} The cap is {spell_rho(ledger.cap)}, so {spell_rho(ledger.remaining or 0)} is left."


def promise(waves: int) -> str:
    span = "one wave" if waves == 1 else f"{waves} consecutive waves"
    return (
        f"That rests on the operator's promise, which dpci cannot check, that nobody's time in the survey spans more "
        f"than {span}."
    )
