from pathlib import Path
from typing import Annotated, Any

import typer

from dpci_cli.cli.options import shared_flags
from dpci_cli.settings import convert, layered, listed_values


@shared_flags("format", "output", "percent", "digits", "suppress")
def compare(
    files: Annotated[
        list[str], typer.Argument(metavar="A.json [B.json]", help="One or two saved releases; - reads a pipe.")
    ],
    groups: Annotated[
        list[str] | None,
        typer.Option(
            "--groups", "--group", metavar="A,B", help="Two groups, cells, margins or strata, or one for both sides."
        ),
    ] = None,
    categories: Annotated[
        list[str] | None,
        typer.Option(
            "--category", "--categories", metavar="A[,B]", help="One category for both sides, or one for each."
        ),
    ] = None,
    names: Annotated[
        list[str] | None, typer.Option("--name", metavar="NAME", help="The release in a batch's file; repeat for two.")
    ] = None,
    independent: Annotated[
        bool, typer.Option("--independent", help="The two releases come from separate samples.")
    ] = False,
    *,
    flags: dict[str, Any],
) -> None:
    """An interval for the difference of two released estimates. Spends nothing.

    \b
    Examples:
      dpci compare 2026.json 2025.json --independent
      dpci compare by_sex.json --groups female,male
      dpci compare health.json --groups South/female,South/male --category poor
    """
    from dpci_cli.output.destination import Destination
    from dpci_cli.output.differences import difference_report
    from dpci_cli.output.style import Style
    from dpci_cli.release.comparison import compare_releases

    settings = layered(convert(flags))
    style = Style.of(settings)
    destination = Destination.checked(settings.format, settings.output, keep=map(Path, files))
    chosen = [group for listed in groups or [] for group in listed_values(listed, "--groups")]
    values = [value for listed in categories or [] for value in listed_values(listed, "--category")]
    difference = compare_releases(files, chosen, names or [], independent, categories=values)
    destination.show(difference_report(difference, style))
