import sys
from typing import Annotated, Any

import typer

from dpci_cli.cli.options import shared_flags
from dpci_cli.cli.terminal import tell
from dpci_cli.errors import InputError


@shared_flags("ledger", "wave", "release_id", "rho", "epsilon", "delta", "config")
def report(
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE.toml | DATA]", help="A proposed batch; or a ledger, or the data beside it."),
    ] = None,
    output: Annotated[
        str | None, typer.Option("--output", metavar="FILE.html", help="Write the page here, not to stdout.")
    ] = None,
    data: Annotated[
        list[str] | None, typer.Option("--data", metavar="PATH", help="As for `publish`. It need not exist yet.")
    ] = None,
    *,
    flags: dict[str, Any],
) -> None:
    """A page for a review board: a proposed batch, or all that was released. Reads no data.

    \b
    Examples:
      dpci report releases.toml --output proposal.html
      dpci report --ledger survey.ledger.json --output record.html
    """
    from dpci_cli.output.pages.page import make_report

    if output is None and sys.stdout and sys.stdout.isatty():
        raise InputError("A terminal cannot show a page. Name a file: --output FILE.html")
    target = None if output == "-" else output
    page = make_report(file, output=target, data=data or None, tell=tell, **flags)
    if target is None:
        if sys.stdout is None:
            raise BrokenPipeError(0, "standard output is closed")
        sys.stdout.buffer.write(page.encode())
        sys.stdout.buffer.flush()
