"""How a ledger is shown."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from dpci_cli.ledger.accounts import Ledger
from dpci_cli.ledger.standing import standing
from dpci_cli.ledger.unit import as_recorded
from dpci_cli.output.guarantee import guarantee
from dpci_cli.output.text import Grid, Report
from dpci_cli.privacy.budget import epsilon_at, spell_rho
from dpci_cli.release.question_words import MOST_NAMED, entry_in_words
from dpci_cli.release.schema import SCHEMA

Entry = Mapping[str, Any]  # as the ledger's file holds it

MOST_RELEASES = 50
_COLUMNS = ("release_id", "released_at", "method", "outcome", "rho", "cost", "wave", "question")


def ledger_report(ledger: Ledger, delta: float) -> Report:
    entries = list(ledger.releases.values())
    releases = [_release_record(entry) for entry in entries]
    caps = [entry for entry in ledger.file.entries if entry["kind"] == "cap"]
    waves = ledger.waves.length if ledger.waves else None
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
        "unit": list(ledger.unit) if len(ledger.unit) > 1 else as_recorded(ledger.unit),
        "stratum": ledger.stratum,
        "waves": waves,
        "head": ledger.file.head,
        "caps": [_cap_record(entry) for entry in caps],
        "releases": releases,
    }

    blocks: list[str | Grid] = [standing(ledger)]
    if entries:
        blocks.append(_releases_grid(entries[-MOST_RELEASES:]))
        if len(entries) > MOST_RELEASES:
            blocks.append(f"These are the last {MOST_RELEASES} releases; --format csv lists all.")
        weighted = any("variance" in entry["result"] for entry in entries)
        blocks.append(
            guarantee(ledger.neighbours or "", float(ledger.borne), epsilon, delta, weighted, waves, ledger.unit)
        )
    if caps:
        blocks.append(_caps_grid(caps, with_waves=waves is not None))
    return Report(document, releases, blocks, _COLUMNS)


def _release_record(entry: Entry) -> dict[str, object]:
    return {
        "release_id": entry["release_id"],
        "released_at": entry["time"],
        "method": entry["result"]["method"],
        "outcome": entry["result"]["outcome"],
        "rho": entry["result"]["rho"],
        "cost": float(Fraction(entry["cost"])),
        "wave": entry["question"].get("wave"),
        "question": entry_in_words(entry),
    }


def _cap_record(entry: Entry) -> dict[str, object]:
    record = {"time": entry["time"], "cap": float(Fraction(entry["cap"])), "reason": entry["reason"]}
    for name in ("waves", "earlier_wave", "unit"):
        if name in entry:
            record[name] = entry[name]
    return record


def _releases_grid(entries: Sequence[Entry]) -> Grid:
    rows = [
        [
            entry["release_id"],
            entry["time"].partition("T")[0],
            entry["result"]["method"],
            f"{float(Fraction(entry['cost'])):.6g}",
            entry_in_words(entry, MOST_NAMED),
        ]
        for entry in entries
    ]
    return Grid(["release", "date", "method", "cost", "question"], rows, frozenset({0, 1, 2, 4}))


def _caps_grid(caps: Sequence[Entry], with_waves: bool) -> Grid:
    headers = ["cap set at", "rho", "waves", "reason"] if with_waves else ["cap set at", "rho", "reason"]
    rows = []
    for entry in caps:
        row = [entry["time"], spell_rho(Fraction(entry["cap"]))]
        if with_waves:
            row.append(str(entry.get("waves", "all")))
        rows.append([*row, entry["reason"] or ""])
    return Grid(headers, rows, frozenset({0, len(headers) - 1}))
