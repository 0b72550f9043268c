"""`plan` and `simulate`. They import their work when called, so that a release never loads the seeded noise."""

import os
from typing import Any, Unpack

from dpci_cli.api.boundary import front_door, tell
from dpci_cli.api.keywords import PlanOptions, SimulateOptions
from dpci_cli.api.kinds import Files, Frame
from dpci_cli.api.results import Plan, Simulation
from dpci_cli.errors import InputError
from dpci_cli.output.destination import Destination
from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import convert, layered, listed_values
from dpci_cli.spelling import in_python, option


@front_door(PlanOptions)
def plan(file: Files | None = None, data: Files | None = None, **options: Unpack[PlanOptions]) -> Plan:
    """Widths and flags for a budget, or the least budget for a margin, as `dpci plan` gives them.

    `file` is the survey's path, which is never opened, or a batch file, whose own data `data` stands in for.
    It spends nothing.
    """
    from dpci_cli.output.plans import plan_report
    from dpci_cli.planning.planner import plan_for

    given: dict[str, Any] = dict(options)
    shown = layered(convert({name: given.pop(name, None) for name in ("format", "output")}))
    if given.get("total_sample") is not None:
        given["total_sample"] = _whole(given["total_sample"], "total_sample")
    paths: list[Any] = []
    for each in (file, data):
        paths += each if isinstance(each, list | tuple) else [] if each is None else [each]
    survey = paths[0] if len(paths) == 1 else paths or None
    planned = plan_for(survey, **given)
    destination = Destination.checked(shown.format, shown.output, keep=planned.sources) if shown.output else None
    if destination and destination.output:
        with in_python(False):  # a file is the same as the command would write, so its advice names flags
            destination.show(plan_report(plan_for(survey, **given).document))
    return Plan(plan_report(planned.document))


@front_door(SimulateOptions)
def simulate(data: Files | Frame | None = None, **options: Unpack[SimulateOptions]) -> Simulation:
    """Coverage and width by repetition, as `dpci simulate` gives them. It spends nothing.

    `data` is a population with a row for everyone. What comes of one is confidential.
    """
    from dpci_cli.output.simulations import NOT_PRIVATE, simulation_report
    from dpci_cli.planning.scenario import source_paths
    from dpci_cli.planning.simulation_call import run_simulations

    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    own: dict[str, Any] = {f"{name}s": _listed(given.pop(name, ()), name) for name in ("rho", "method", "name")}
    for name in given.keys() & {"sample", "total_sample", "repetitions", "seed"}:
        own[name] = _whole(given.pop(name), name)
    for name in given.keys() & {"p", "design"}:
        value = given.pop(name)
        own[name] = os.fspath(value) if isinstance(value, os.PathLike) else str(value)
    settings, inputs = layered(convert(given)), None if data is None else Inputs.of(data)
    keep = [*(inputs.paths if inputs else ()), *source_paths(settings, own.get("design"))]
    destination = Destination.checked(settings.format, settings.output, settings.plot, keep)
    simulations = run_simulations(settings, inputs, **own)
    if inputs:
        tell(NOT_PRIVATE)
    report = simulation_report(simulations)
    if destination.output:
        destination.show(report)
    if destination.plot:
        from dpci_cli.output.simulation_plot import simulation_plot

        simulation_plot(simulations[0], destination.plot)
    return Simulation(report)


def _listed(value: object, name: str) -> list[str]:
    return list(dict.fromkeys(listed_values(value, option(name))))


def _whole(value: object, name: str) -> int:
    if not str(value).isdecimal():
        raise InputError(f"{option(name)} must be a whole number, not {value!r}.")
    return int(str(value))
