from typing import Annotated, Any

import typer

from dpci_cli.cli.completion import completer
from dpci_cli.cli.options import shared_flags
from dpci_cli.cli.terminal import tell
from dpci_cli.output.destination import Destination
from dpci_cli.output.text import Report
from dpci_cli.privacy.budget import ADD_REMOVE, SUBSTITUTE
from dpci_cli.settings import convert, layered

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Set a cap, list spending, or check a ledger.")

Data = Annotated[str | None, typer.Argument(metavar="[DATA]", help="A ledger, or the data whose ledger is meant.")]


@app.command()
@shared_flags("ledger", "rho", "epsilon", "delta", "unit", "config")
def init(
    data: Data = None,
    neighbours: Annotated[
        str | None,
        typer.Option(
            metavar="RELATION",
            help=f"{SUBSTITUTE} or {ADD_REMOVE}. Default: that of the first release.",
            autocompletion=completer("neighbours"),
        ),
    ] = None,
    waves: Annotated[
        str | None,
        typer.Option(metavar="K", help="Cap any K consecutive waves. You promise that nobody stays for longer."),
    ] = None,
    earlier_wave: Annotated[
        str | None,
        typer.Option(
            metavar="N", help="The last wave used by releases from before --waves. Default: they always count."
        ),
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
      dpci budget init --ledger panel.ledger.json --rho 1 --waves 4
      dpci budget init --ledger survey.ledger.json --rho 2 --change --reason "board, 2026-12"
    """
    from dpci_cli.release.budgets import init_budget

    budget = init_budget(
        data,
        neighbours=neighbours,
        waves=waves,
        earlier_wave=earlier_wave,
        change=change,
        reason=reason,
        tell=tell,
        **flags,
    )
    Destination("table").show(Report({}, [], [f"{budget.ledger}: {budget.summary}"]))


@app.command()
@shared_flags("ledger", "delta", "format", "output", "config")
def show(data: Data = None, *, flags: dict[str, Any]) -> None:
    """List what has been spent, as rho and as (epsilon, delta), and what is left.

    \b
    Example:
      dpci budget show --ledger survey.ledger.json
    """
    from dpci_cli.ledger.accounts import Ledger
    from dpci_cli.output.ledgers import ledger_report
    from dpci_cli.privacy.budget import resolve_delta
    from dpci_cli.release.budgets import ledger_path

    path = ledger_path(data, flags)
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
    from dpci_cli.release.budgets import verify_budget

    destination = Destination.checked(layered(convert({"format": flags.pop("format", None)})).format, None)
    found = verify_budget(data, head=head, tell=tell, **flags)
    document = {"intact": True, "entries": found.entries, "head": found.head}
    sentence = f"{found.ledger} is intact, with {found.entries:,} entries. Its head is {found.head}"
    destination.show(Report(document, [document], [sentence]))
