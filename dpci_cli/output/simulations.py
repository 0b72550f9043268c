"""How simulations are shown."""

from collections.abc import Sequence

from dpci_cli.output.fields import grid_of
from dpci_cli.output.text import Grid, Report, percent
from dpci_cli.planning.simulate import Simulation
from dpci_cli.planning.weighted_samples import WeightedScenario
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
_IN_PEOPLE = {"bias": ("bias", "+,.1f"), "mean_width": ("width", ",.1f"), "width_sd": ("width SD", ",.1f")}


def simulation_report(simulations: Sequence[Simulation]) -> Report:
    setup, confidential = simulations[0].setup, simulations[0].scenario.confidential
    rows = [row for each in simulations for row in each.rows]
    blocks: list[str | Grid] = [NOT_PRIVATE] if confidential else []
    for each in simulations:
        several = any(row["group"] for row in each.rows)
        shown = [{"category": None} | row | {"group": row["group"] or "overall" * several} for row in each.rows]
        columns = _SIMULATED | ({} if setup.statistic.units.is_share else _IN_PEOPLE)
        if several:  # names need the room
            del columns["width_sd"]
        blocks += [_heading(each), grid_of(shown, columns)]
    oracle = any(row["oracle_ratio"] for row in rows)
    blocks.append(
        f"{percent(setup.confidence)} intervals, {setup.repetitions:,} repetitions, seed {setup.seed}. "
        "MC se is the Monte Carlo error of the coverage"
        f"{'; x plain is the ratio to the non-private width' * any(row['width_ratio'] for row in rows)}"
        f"{', and x oracle to the oracle width' * oracle}."
    )
    scenario = simulations[0].scenario
    facts = {
        "confidential": confidential,
        "confidence": setup.confidence,
        "repetitions": setup.repetitions,
        "seed": setup.seed,
        "statistic": setup.statistic.name,
        **(scenario.facts if isinstance(scenario, WeightedScenario) else {}),
    }
    return Report({"schema": SCHEMA, **facts, "results": rows}, [row | facts for row in rows], blocks)


def _heading(simulation: Simulation) -> str:
    scenario, setup, truth = simulation.scenario, simulation.setup, simulation.rows[0]["truth"]
    if isinstance(scenario, WeightedScenario):
        facts = scenario.facts
        parts = [f"{facts['clusters']:,} clusters"] if facts["clusters"] else []
        parts += [f"about {facts['expected_rows']:,.0f} rows", f"weights up to {facts['max_weight']:.4g}"]
    else:
        parts = [f"{len(scenario.population):,} strata"]
    if truth is not None and not setup.statistic.has_categories:
        parts.append(f"p = {truth:.4g}" if setup.statistic.units.is_share else f"{setup.statistic.name} = {truth:,.0f}")
    return f"{scenario.name}: {', '.join(parts)}"
