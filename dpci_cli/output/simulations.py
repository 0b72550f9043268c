"""How simulations are shown."""

from collections.abc import Sequence

from dpci_cli.output.fields import grid_of
from dpci_cli.output.style import places_for_widths
from dpci_cli.output.text import Grid, Report, fixed, percent
from dpci_cli.planning.simulate import Simulation
from dpci_cli.release.schema import SCHEMA

NOT_PRIVATE = "NOT PRIVATE: this was computed from a population file with no protection. Treat it as confidential."

# field: (heading, number format)
_SIMULATED = {
    "method": ("method", ""),
    "rho": ("rho", ".3g"),
    "group": ("target", ""),
    "category": ("category", ""),
    "coverage": ("coverage", ".3f"),
    "coverage_se": ("MC se", ".4f"),
    "bias": ("bias", "+.5f"),
    "mean_width": ("width", ".5f"),
    "width_sd": ("width SD", ".5f"),
    "width_ratio": ("x plain", ".2f"),
    "oracle_ratio": ("x oracle", ".2f"),
    "lost": ("lost", ".3f"),
}


def simulation_report(simulations: Sequence[Simulation]) -> Report:
    setup, confidential = simulations[0].setup, simulations[0].scenario.confidential
    rows = [row for each in simulations for row in each.rows]
    blocks: list[str | Grid] = [NOT_PRIVATE] if confidential else []
    for each in simulations:
        blocks += [_heading(each), _grid(each)]
    note = (
        f"{percent(setup.confidence)} intervals, {setup.repetitions:,} repetitions, seed {setup.seed}. "
        "MC se is the Monte Carlo error of the coverage"
    )
    if any(row["width_ratio"] for row in rows):
        note += "; x plain is the ratio to the non-private width"
    if any(row["oracle_ratio"] for row in rows):
        note += ", and x oracle to the oracle width"
    blocks.append(f"{note}.")
    scenario = simulations[0].scenario
    facts = {
        "confidential": confidential,
        "confidence": setup.confidence,
        "repetitions": setup.repetitions,
        "seed": setup.seed,
        "statistic": setup.statistic.name,
        **scenario.facts,
    }
    return Report({"schema": SCHEMA, **facts, "results": rows}, [row | facts for row in rows], blocks)


def _grid(simulation: Simulation) -> Grid:
    columns = dict(_SIMULATED)
    if not simulation.setup.statistic.units.is_share:
        places = _places(simulation) + 1  # a mean over repetitions is finer than any one of them
        columns["bias"] = "bias", f"+,.{places}f"
        columns["mean_width"] = "width", f",.{places}f"
        columns["width_sd"] = "width SD", f",.{places}f"
    rows = [{"category": None, **row} for row in simulation.rows]
    if any(row["group"] for row in rows):
        del columns["width_sd"]  # names need the room
        for row in rows:
            row["group"] = row["group"] or "overall"
    return grid_of(rows, columns)


def _places(simulation: Simulation) -> int:
    return places_for_widths((row["mean_width"] for row in simulation.rows), simulation.setup.statistic.units)


def _heading(simulation: Simulation) -> str:
    scenario, setup, truth = simulation.scenario, simulation.setup, simulation.rows[0]["truth"]
    parts = [scenario.summary]
    if truth is not None and "category" not in simulation.rows[0]:
        if setup.statistic.units.is_share:
            parts.append(f"p = {truth:.4g}")
        else:
            parts.append(f"{setup.statistic.name} = {fixed(truth, _places(simulation))}")
    return f"{scenario.name}: {', '.join(parts)}"
