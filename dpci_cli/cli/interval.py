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
      dpci interval data.parquet --rho 0.01 --by region --output regions.csv
      dpci interval data.csv --rho 0.01 --outcome "income > 442.12" --missing exclude
      dpci interval data.csv --rho 0.01 --by sex --groups female,male --release-id 2026-12
      dpci interval survey.csv --rho 0.1 --weight-column w --max-weight 900 --cluster psu --clusters 60
    """
    from dpci_cli.reading.inputs import Inputs
    from dpci_cli.release.request import Call

    deliver(Call.single(flags, Inputs.of(data)))
