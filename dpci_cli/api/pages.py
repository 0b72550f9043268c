"""`dpci report`, as a function."""

from typing import Any, Unpack

from dpci_cli.api.boundary import front_door, tell
from dpci_cli.api.keywords import ReportOptions
from dpci_cli.api.kinds import File, Files


@front_door(ReportOptions)
def make_report(
    file: File | None = None, data: Files | None = None, *, output: File | None = None, **options: Unpack[ReportOptions]
) -> str:
    """The HTML page for a review board, which is also written to `output` if that is given.

    `file` is a batch (FILE.toml), a ledger, or the data whose ledger is meant. No data is read, and nothing is spent.
    """
    from dpci_cli.output.pages import page

    given: dict[str, Any] = dict(options)
    return page.make_report(file, output=output, data=data, tell=tell, **given)
