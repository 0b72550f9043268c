from pathlib import Path
from typing import Annotated, Any

import typer

from dpci_cli.cli.options import shared_flags
from dpci_cli.cli.terminal import tell
from dpci_cli.errors import InputError
from dpci_cli.privacy.budget import ADD_REMOVE, SUBSTITUTE, resolve_delta, resolve_rho
from dpci_cli.report.destination import Destination
from dpci_cli.report.text import Report
from dpci_cli.settings import convert, layered, read_config

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Set a cap, list spending, or check a ledger.")

Data = Annotated[str | None, typer.Argument(metavar="[DATA]", help="The data whose ledger is meant; it is not read.")]


def _ledger_path(data: str | None, flags: dict[str, Any]) -> Path:
    config = flags.pop("config", None)
    if "ledger" in flags:
        return Path(convert(flags)["ledger"])
    if named := read_config(config, [Path(data or "data")]).get("ledger"):
        return Path(named)
    if data is None:
        raise InputError("Name the ledger with --ledger FILE, or give the data file that it lies beside.")
    if data.endswith(".json"):
        return Path(data)
    from dpci_cli.survey.inputs import Inputs

    return Inputs.of(data).default_ledger()


@app.command()
@shared_flags("ledger", "rho", "epsilon", "delta", "config")
def init(
    data: Data = None,
    neighbours: Annotated[
        str | None,
        typer.Option(metavar="RELATION", help=f"{SUBSTITUTE} or {ADD_REMOVE}. Default: that of the first release."),
    ] = None,
    change: Annotated[bool, typer.Option("--change", help="Replace an existing cap. The change is recorded.")] = False,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why this cap; kept in the ledger.")] = None,
    *,
    flags: dict[str, Any],
) -> None:
    """Start a ledger with a cap on its total rho, or cap an existing one.

    \b
    Examples:
      dpci budget init --ledger survey.ledger.json --rho 1
      dpci budget init --ledger survey.ledger.json --rho 2 --change --reason "board, 2026-12"
    """
    from dpci_cli.privacy.ledger import set_cap
    from dpci_cli.report.ledgers import standing

    path = _ledger_path(data, flags)
    if neighbours not in (None, SUBSTITUTE, ADD_REMOVE):
        raise InputError(f"--neighbours must be {SUBSTITUTE} or {ADD_REMOVE}, not '{neighbours}'.")
    cap = resolve_rho(flags.get("rho"), flags.get("epsilon"), flags.get("delta"))
    ledger = set_cap(path, cap, neighbours, change, reason)
    if ledger.spent > cap:
        tell("More than this cap has already been spent, so no further release will be allowed.")
    Destination("table").show(Report({}, [], [f"{path}: {standing(ledger)}"]))


@app.command()
@shared_flags("ledger", "delta", "format", "output", "config")
def show(data: Data = None, *, flags: dict[str, Any]) -> None:
    """List what has been spent, as rho and as (epsilon, delta), and what is left.

    \b
    Example:
      dpci budget show --ledger survey.ledger.json
    """
    from dpci_cli.privacy.ledger import Ledger
    from dpci_cli.report.ledgers import ledger_report

    path = _ledger_path(data, flags)
    settings = layered(convert(flags))
    destination = Destination.checked(settings.format, settings.output, keep=[path])
    destination.show(ledger_report(Ledger.open(path, must_exist=True), resolve_delta(settings.delta)))


@app.command()
@shared_flags("ledger", "format", "config")
def verify(
    data: Data = None,
    head: Annotated[
        str | None, typer.Option(metavar="HASH", help="A head noted earlier, which the ledger must still hold.")
    ] = None,
    *,
    flags: dict[str, Any],
) -> None:
    """Check that no entry was edited or removed. Exits 2 if one was.

    The chain cannot show that the file was replaced by an older copy, or rewritten with fresh hashes.
    To catch those, keep the head that this prints somewhere else, and pass it next time.

    \b
    Example:
      dpci budget verify --ledger survey.ledger.json
    """
    from dpci_cli.privacy.ledger import Ledger

    path = _ledger_path(data, flags)
    file = Ledger.open(path, must_exist=True).file
    if head is not None and all(entry["hash"] != head for entry in file.entries):
        raise InputError(f"The ledger {path} does not hold that head: it was rolled back or rewritten. Restore it.")
    document = {"intact": True, "entries": len(file.entries), "head": file.head}
    sentence = f"{path} is intact, with {len(file.entries):,} entries. Its head is {file.head}"
    Destination.checked(layered(convert(flags)).format, None).show(Report(document, [document], [sentence]))
