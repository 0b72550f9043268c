from pathlib import Path
from typing import Annotated, Any

import typer

from dpci_cli.cli.options import WEIGHTS, shared_flags
from dpci_cli.cli.terminal import progress_bar
from dpci_cli.settings import CONFIG_NAME, READING, convert, layered


@shared_flags(
    *("stratum", "population_column", "weight_column", "outcome", "missing", "na_value"),
    *("method", *WEIGHTS, *READING),
)
def init(
    data: Annotated[str, typer.Argument(metavar="DATA", help="A file or a folder.")],
    public_sizes: Annotated[
        bool, typer.Option("--public-sizes", help="Also write each stratum's number of rows, declaring it public.")
    ] = False,
    separate: Annotated[
        bool, typer.Option("--separate", help="DATA is a survey of other people, though its name is of a series here.")
    ] = False,
    *,
    flags: dict[str, Any],
) -> None:
    """Write a starting dpci.toml and strata table beside the data. Confidential.

    It knows the columns of NHANES, ACS PUMS, BRFSS, DHS and MEPS, and usual names such as stratum, psu, fpc
    and weight. No file is written over: a second survey in the folder gets its own NAME.dpci.toml and ledger.

    \b
    Examples:
      dpci init survey.csv
      dpci init schools.dta --stratum stype --weight-column pw --outcome "awards == Yes"
      dpci init health.csv --weight-column w --stratum area --cluster village
    """
    import shlex

    from dpci_cli.confidential.starter import start
    from dpci_cli.output.destination import Destination
    from dpci_cli.output.text import Report, Unwrapped

    with progress_bar("Reading") as progress:
        started = start(layered(convert(flags)), Path(data), public_sizes, progress, separate)
    outcome = "" if started.outcome else " --outcome COLUMN"
    if started.config.name == CONFIG_NAME:
        spends = (
            f"All data in this folder now spends from one ledger, {started.ledger}. "
            "For a survey of other people, run dpci init on it too."
        )
    else:
        spends = f"This survey takes its defaults from {started.config} alone, and spends from {started.ledger}."
    if others := " or ".join(map(str, started.placement.others)):
        spends += f" That is a separate budget: if it has people of {others}, name that as `ledger` there."
    name = shlex.quote(data)
    wrote = f"Wrote {started.config}"
    if started.table and not started.table_kept:
        wrote += f" and {started.table}"
    if started.design.summary:
        wrote += f" ({started.design.summary})"
    paragraphs = [
        f"{wrote}.",
        *started.design.reminders,
        spends,
        "Next:" if started.design.releasable or started.table_kept else "Settle the numbers of clusters first. Then:",
        Unwrapped(f"1. To set a cap: dpci budget init {name} --rho CAP"),
        Unwrapped(f"2. To release: dpci interval {name}{outcome} --rho RHO"),
        "You may look first, which spends nothing.",
        Unwrapped(f"To check the data and see the widths: dpci inspect {name}{outcome} --rho 0.1"),
        Unwrapped(f"To choose rho without the data: dpci plan {name} --p 0.1 --rho 0.1"),
    ]
    Destination("table").show(Report({}, [], paragraphs))
