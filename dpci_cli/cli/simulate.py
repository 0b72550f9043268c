from typing import Annotated, Any

import typer

from dpci_cli.cli.options import OUTPUT, QUESTION, DesignFile, DesignNames, Guess, Methods, Sample, listed, shared_flags
from dpci_cli.cli.terminal import progress_bar, tell
from dpci_cli.settings import READING, STRATA_READING, convert, layered


@shared_flags(
    *("strata", "population", "confidence", "split", "per_stratum", "clip_strata", "exact", *OUTPUT),
    *("weight_column", "cluster", "clusters", "max_weight", "max_weight_by", "trim_weights", "design_effect", "df"),
    "unit",
    *("stratum", *QUESTION, *READING, *STRATA_READING),
)
def simulate(
    data: Annotated[
        list[str] | None,
        typer.Argument(metavar="[POPULATION...]", help="A file with a row for everyone, to draw samples from."),
    ] = None,
    rhos: Annotated[
        list[str] | None, typer.Option("--rho", metavar="A,B,...", help="The budgets. Default: the design's own.")
    ] = None,
    methods: Methods = None,
    p: Guess = None,
    design: DesignFile = None,
    names: DesignNames = None,
    sample: Sample = None,
    total_sample: Annotated[
        int | None, typer.Option(metavar="N", help="Rows to draw, in proportion to the strata.")
    ] = None,
    repetitions: Annotated[
        int, typer.Option("--repetitions", "--reps", metavar="N", min=1, max=10**7, help="Samples to draw.")
    ] = 10_000,
    seed: Annotated[int | None, typer.Option(metavar="N", min=0, help="Repeat an earlier simulation.")] = None,
    *,
    flags: dict[str, Any],
) -> None:
    """Coverage and width by repetition. Spends nothing.

    It takes a strata table, a design in JSON, or a population file. From that last, the output is not private.
    With a population, --clusters is the number to draw, and a row's weight is proportional to --weight-column.

    \b
    Examples:
      dpci simulate --strata data.strata.csv --p 0.1 --rho 0.001,0.01,0.1 --plot sweep.png
      dpci simulate --design designs.json --name one_stratum --confidence 0.9 --seed 1
      dpci simulate census.csv --stratum state --total-sample 5000 --outcome poor --rho 0.1
      dpci simulate census.csv --cluster village --clusters 60 --outcome poor --rho 0.1
    """
    from dpci_cli.output.destination import Destination
    from dpci_cli.output.simulations import NOT_PRIVATE, simulation_report
    from dpci_cli.planning.scenario import source_paths
    from dpci_cli.planning.simulation_call import run_simulations
    from dpci_cli.reading.inputs import Inputs

    settings, inputs = layered(convert(flags)), Inputs.of(data) if data else None
    keep = [*(inputs.paths if inputs else ()), *source_paths(settings, design)]
    destination = Destination.checked(settings.format, settings.output, settings.plot, keep)
    simulations = run_simulations(
        settings,
        inputs,
        rhos=listed(rhos),
        methods=listed(methods),
        p=p,
        design=design,
        names=listed(names),
        sample=sample,
        total_sample=total_sample,
        repetitions=repetitions,
        seed=seed,
        stage=progress_bar,
    )
    if data:
        tell(NOT_PRIVATE)
    destination.show(simulation_report(simulations))
    if destination.plot:
        from dpci_cli.output.simulation_plot import simulation_plot

        simulation_plot(simulations[0], destination.plot)
