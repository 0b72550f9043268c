from typing import Any

from dpci_cli.cli.options import (
    DESIGN,
    LEDGER,
    OUTPUT,
    PRESENTATION,
    PRIVACY,
    QUESTION,
    READING,
    WEIGHTS,
    DataArgument,
    shared_flags,
)
from dpci_cli.cli.terminal import deliver


@shared_flags(*PRIVACY, *DESIGN, *WEIGHTS, *QUESTION, *LEDGER, *OUTPUT, *PRESENTATION, *READING)
def interval(data: DataArgument, *, flags: dict[str, Any]) -> None:
    """Release a private interval, or a table of them. Spends budget.

    \b
    Examples:
      dpci interval data.parquet --rho 0.001
      dpci interval survey.csv --rho 0.1 --outcome "age >= 65" --by sex --groups female,male
      dpci interval survey.csv --rho 0.1 --outcome income --statistic median --bounds 0,200000
      dpci interval survey.csv --rho 0.1 --by region --output regions.xlsx --release-id 2026-12

    `dpci init` writes the survey's design into dpci.toml, so that it need not be typed here.
    """
    from dpci_cli.reading.inputs import Inputs
    from dpci_cli.release.request import Call

    deliver(Call.single(flags, Inputs.of(data)))
