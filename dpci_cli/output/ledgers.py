"""How a ledger is shown."""

from fractions import Fraction

from dpci_cli.ledger.accounts import Ledger
from dpci_cli.ledger.standing import promise, standing
from dpci_cli.output.text import Grid, Report
from dpci_cli.privacy.budget import SUBSTITUTE, epsilon_at, spell_rho, weakness
from dpci_cli.release.question_words import MOST_NAMED, entry_in_words
from dpci_cli.release.schema import SCHEMA

MOST_RELEASES = 50
WEIGHTS_TAKEN_AS_GIVEN = (
    "Weights are taken as given: if they were calibrated or adjusted on the sample, the trace that a person leaves "
    "in other people's weights is not protected. Nor is a household or cluster as a whole."
)


def ledger_report(ledger: Ledger, delta: float) -> Report:
    releases = [
        {
            "release_id": entry["release_id"],
            "released_at": entry["time"],
            "method": entry["result"]["method"],
            "outcome": entry["result"]["outcome"],
            "rho": entry["result"]["rho"],
            "cost": float(Fraction(entry["cost"])),
            "wave": entry["question"].get("wave"),
            "question": entry_in_words(entry),
        }
        for entry in ledger.releases.values()
    ]
    caps = [entry for entry in ledger.file.entries if entry["kind"] == "cap"]
    amounts = {"spent": ledger.spent, "cap": ledger.cap, "remaining": ledger.remaining}
    if ledger.waves:
        amounts["most_in_a_window"] = ledger.borne
    epsilon = epsilon_at(ledger.borne, delta)
    document = {
        "schema": SCHEMA,
        **{name: None if amount is None else float(amount) for name, amount in amounts.items()},
        "exact": {name: None if amount is None else str(amount) for name, amount in amounts.items()},
        "epsilon": epsilon,
        "delta": delta,
        "neighbours": ledger.neighbours,
        "stratum": ledger.stratum,
        "waves": ledger.waves.length if ledger.waves else None,
        "head": ledger.file.head,
        "caps": [
            {"time": entry["time"], "cap": float(Fraction(entry["cap"])), "reason": entry["reason"]}
            | {name: entry[name] for name in ("waves", "earlier_wave") if name in entry}
            for entry in caps
        ],
        "releases": releases,
    }

    blocks: list[str | Grid] = [standing(ledger)]
    if releases:
        rows = [
            [
                entry["release_id"],
                entry["time"][:10],
                entry["result"]["method"],
                f"{float(Fraction(entry['cost'])):.6g}",
                entry_in_words(entry, MOST_NAMED),
            ]
            for entry in list(ledger.releases.values())[-MOST_RELEASES:]
        ]
        blocks.append(Grid(["release", "date", "method", "cost", "question"], rows, frozenset({0, 1, 2, 4})))
        if len(releases) > MOST_RELEASES:
            blocks.append(f"These are the last {MOST_RELEASES} releases; --format csv lists all.")
        weighted = any("variance" in entry["result"] for entry in ledger.releases.values())
        waves = ledger.waves.length if ledger.waves else None
        blocks.append(guarantee(ledger.neighbours or "", float(ledger.borne), epsilon, delta, weighted, waves))
    if caps:
        headers = ["cap set at", "rho", *(["waves"] if ledger.waves else []), "reason"]
        rows = [
            [
                entry["time"],
                spell_rho(Fraction(entry["cap"])),
                *([str(entry.get("waves", "all"))] if ledger.waves else []),
                entry["reason"] or "",
            ]
            for entry in caps
        ]
        blocks.append(Grid(headers, rows, frozenset({0, len(headers) - 1})))
    columns = ["release_id", "released_at", "method", "outcome", "rho", "cost", "wave", "question"]
    return Report(document, releases, blocks, columns)


def guarantee(
    neighbours: str, rho: float, epsilon: float, delta: float, weighted: bool = False, waves: int | None = None
) -> str:
    caveat = (f" {promise(waves)}" if waves else "") + f" {WEIGHTS_TAKEN_AS_GIVEN}" * weighted
    amount = f"rho = {rho:.6g} zCDP (epsilon = {epsilon:.4g} at delta = {delta:g})"
    if words := weakness(rho):
        exposed = (
            "a person's answers, and none to their presence in a stratum's sample"
            if neighbours == SUBSTITUTE
            else "a person's answers, or to whether they are in the sample at all"
        )
        return f"With {amount}, this gives {words} to {exposed}.{caveat}"
    protected = (
        "any one person's answers, but not their presence in a stratum's sample,"
        if neighbours == SUBSTITUTE
        else "any one person's answers, and whether they are in the sample at all,"
    )
    return f"This protects {protected} with {amount}.{caveat}"
