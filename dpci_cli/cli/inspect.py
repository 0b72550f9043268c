from dataclasses import replace
from typing import Any

from dpci_cli.cli.options import DESIGN, QUESTION, READING, WEIGHTS, DataArgument, shared_flags
from dpci_cli.cli.terminal import progress_bar, tell
from dpci_cli.defaults import resolve
from dpci_cli.errors import InputError


@shared_flags(
    *DESIGN,
    *WEIGHTS,
    *QUESTION,
    *("method", "rho", "epsilon", "delta", "confidence", "per_stratum"),
    *("ledger", "wave", "strict", "format", "output"),
    *READING,
)
def inspect(data: DataArgument, *, flags: dict[str, Any]) -> None:
    """Check data against its design, and show the non-private answer. Confidential.

    It spends nothing, reports all problems at once, and exits 2 if there are any.
    With --rho, it shows the width and flags that each row of a release would have.

    \b
    Examples:
      dpci inspect data.csv
      dpci inspect data.csv --outcome "income > 442.12" --missing exclude --by region --rho 0.01
    """
    from dpci_cli.confidential.inspection import inspect_data
    from dpci_cli.output.destination import Destination
    from dpci_cli.output.inspections import inspection_report
    from dpci_cli.reading.inputs import Inputs

    inputs = Inputs.of(data)
    # The output named in dpci.toml is a public place, so only a flag can send this to a file.
    settings = resolve(flags, inputs.paths)
    settings = replace(settings, output=settings.output if "output" in flags else None)
    if settings.format == "xlsx" and not flags.keys() & {"format", "output"}:
        settings = replace(settings, format=None)
    with progress_bar("Counting") as progress:
        found = inspect_data(settings, inputs, progress)
    destination = Destination.checked(settings.format, settings.output, keep=found.read)
    destination.show(inspection_report(vars(found)))
    for note in found.notes + found.warnings:
        tell(note)
    if found.problems:
        raise InputError("\n".join(found.problems))
