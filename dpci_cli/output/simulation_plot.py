"""Coverage and width against rho, and Q-Q plots of the estimates."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy.special import ndtri

from dpci_cli.arrays import Floats
from dpci_cli.methods import METHODS
from dpci_cli.methods.base import Forecast
from dpci_cli.output.plots import COLOURS, figure
from dpci_cli.output.text import percent
from dpci_cli.planning.simulate import BASELINE, Run, Simulation
from dpci_cli.safe_text import printable

_MARKERS = "os^Dv"
QUANTILES = 200


def _colour(name: str) -> str:
    return "0.3" if name == BASELINE else COLOURS[list(METHODS).index(name) % len(COLOURS)]


def simulation_plot(simulation: Simulation, path: Path) -> None:
    with figure(path, 10, 6.2) as drawing:
        above, below = drawing.subfigures(2, 1, squeeze=False, height_ratios=(3, 2)).flat
        category = simulation.rows[0].get("category")
        rows = [row for row in simulation.rows if row["level"] == "overall" and row.get("category") == category]
        draw_sweep(above, rows, simulation.setup.confidence)
        draw_quantiles(below, simulation)
        setup, scenario = simulation.setup, simulation.scenario
        warning = "NOT PRIVATE. " if scenario.confidential else ""
        drawing.suptitle(
            f"{warning}{printable(scenario.name + (f', {category}' if category else ''))}: "
            f"{percent(setup.confidence)} intervals, {setup.repetitions:,} repetitions"
        )


def draw_sweep(drawing: FigureBase, rows: list[dict[str, Any]], confidence: float) -> None:
    coverage, width = drawing.subplots(1, 2)
    coverage.axhline(confidence, color="black", linewidth=0.8)
    for at, name in enumerate(dict.fromkeys(row["method"] for row in rows)):
        own = sorted((row for row in rows if row["method"] == name), key=lambda row: row["rho"] or 0)
        rhos, covered, errors, widths = (
            np.array([row[key] for row in own], float) for key in ("rho", "coverage", "coverage_se", "mean_width")
        )
        if name == BASELINE:
            coverage.axhline(covered[0], color=_colour(name), linestyle="--", linewidth=1)
            width.axhline(widths[0] or np.nan, color=_colour(name), linestyle="--", linewidth=1, label=name)
            continue
        style: dict[str, Any] = {
            "color": _colour(name),
            "marker": _MARKERS[at % len(_MARKERS)],
            "markersize": 4,
            "linewidth": 1.2,
        }
        coverage.errorbar(rhos, covered, errors, capsize=2, **style)
        width.plot(rhos, widths, label=name, **style)
    coverage.set(xscale="log", xlabel="rho", ylabel="Coverage, with one Monte Carlo error")
    width.set(xscale="log", yscale="log", xlabel="rho", ylabel="Mean width")
    width.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
    for axis in (coverage.xaxis, width.xaxis, width.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
    width.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def draw_quantiles(drawing: FigureBase, simulation: Simulation) -> None:
    rhos = sorted({run.rho for run in simulation.runs if run.rho})
    rho = rhos[len(rhos) // 2]
    runs = [run for run in simulation.runs if run.rho in (None, rho)]
    panels = drawing.subplots(1, len(runs), sharex=True, sharey=True)
    for axes, run in zip(panels, runs, strict=True):
        _draw_run(axes, run, simulation)
    panels[0].set_ylabel("Standardised estimate")
    drawing.supxlabel(f"Normal quantile, at rho = {float(rho):.3g}", fontsize=9)


def _draw_run(axes: Axes, run: Run, simulation: Simulation) -> None:
    levels = (np.arange(QUANTILES) + 0.5) / QUANTILES
    axes.axline((0, 0), slope=1, color="black", linewidth=0.6)
    axes.set_title(run.name, fontsize=9)
    standard = standardised(run, simulation)
    if len(standard):
        axes.plot(ndtri(levels), np.quantile(standard, levels), ".", markersize=3, color=_colour(run.name))


def standardised(run: Run, simulation: Simulation) -> Floats:
    """Estimates less their theoretical mean, over their theoretical SD; where there is no theory, their own."""
    estimates = np.concatenate(run.estimates)
    estimates = estimates[np.isfinite(estimates)]
    if not len(estimates):
        return estimates
    mean, variance = estimates.mean(), estimates.var()
    if simulation.theory and not simulation.setup.per_stratum:
        design, proportion = simulation.theory
        forecast = Forecast(design.sampling_variance(proportion), 0)
        if run.method and run.method.forecast and run.rho:
            forecast = run.method.forecast(design, proportion, simulation.setup.options(run.method, run.rho))
        mean = simulation.rows[0]["truth"] + forecast.bias
        variance = forecast.sampling_variance + forecast.extrinsic_variance
    return np.asarray((estimates - mean) / (np.sqrt(variance) or 1))
