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

    Columns with usual names (stratum, fpc, weight) are found by themselves. No file is written over:
    a second survey in the folder gets its own NAME.dpci.toml and ledger.

    \b
    Examples:
      dpci init survey.csv
      dpci init schools.dta --stratum stype --weight-column pw --outcome "awards == Yes"
      dpci init nhanes.csv --weight-column WTMEC2YR --stratum SDMVSTRA --cluster SDMVPSU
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
    # What `plan` cannot learn from the files. It is rounded, since a plan may be handed on.
    guesses = {
        "sample": not started.sizes_declared and started.design.rows,
        "weight-ratio": started.design.weight_ratio,
    }
    sample = "".join(f" --{flag} {float(f'{value:.2g}'):.15g}" for flag, value in guesses.items() if value)
    name = shlex.quote(data)
    steps = [
        ("check the data", f"dpci inspect {name}{outcome}"),
        ("choose rho", f"dpci plan {name} --p 0.1 --rho 0.01{sample}"),
        ("set a cap", f"dpci budget init {name} --rho CAP"),
        ("release", f"dpci interval {name}{outcome} --rho RHO"),
    ]
    written = f"{started.config} and {started.table}" if started.table and not started.table_kept else started.config
    paragraphs = [
        f"Wrote {written}{started.design.summary and f' ({started.design.summary})'}.",
        *started.design.reminders,
        spends,
        "Next:",
        *(Unwrapped(f"{at}. To {aim}: {command}") for at, (aim, command) in enumerate(steps, 1)),
    ]
    Destination("table").show(Report({}, [], paragraphs))
