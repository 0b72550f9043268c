"""What `--exact` costs: time against a default release, and width against `joint`.

python -m benchmarks.exact [DESIGNS.json]
"""

import sys
import tempfile
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import paper_designs
from benchmarks.timing import DPCI, in_turns, median_seconds, ratio, timed
from dpci_cli.inference.exact import exact_estimates
from dpci_cli.inference.intervals import z_value
from dpci_cli.methods import METHODS
from dpci_cli.methods.base import Options
from dpci_cli.planning.scenario import assumed
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.planning.stratified_samples import Scenario
from dpci_cli.settings import Settings

STRATA, REPETITIONS = 300, 10_000


def width_ratio(scenario: Scenario, rho: Fraction, confidence: float, repetitions: int) -> float:
    """The mean width of the overall exact interval over that of `joint`, on the same noisy answers."""
    whole = scenario.in_whole_people()
    joint, design, options, generator = METHODS["joint"], whole.design(), Options(rho), np.random.default_rng(0)
    answers = joint.measure(whole.draw(repetitions, generator), design, options, SeededNoise(generator))
    usual = joint.estimate(answers, design, options, z_value(confidence))
    ours, theirs = exact_estimates(answers, design, confidence, usual).first, usual.first
    return float((ours.upper - ours.lower)[:, 0].mean() / (theirs.upper - theirs.lower)[:, 0].mean())


def widths(path: str | None) -> None:
    scenarios = assumed(Settings(), path, (), None, None) if path else _built_in()
    print("| StratifiedDesign | rho | Width over `joint`'s at 95% | at 90% |\n|---|---|---|---|")
    for scenario in scenarios:
        rho = scenario.rho or Fraction(1, 152)
        ratios = " | ".join(f"{width_ratio(scenario, rho, level, REPETITIONS):.3f}" for level in (0.95, 0.9))
        print(f"| {scenario.name} | {float(rho):.2g} | {ratios} |")


def _built_in() -> list[Scenario]:
    one = Fraction(1)
    return [
        paper_designs.one_stratum(),
        paper_designs.twenty_strata(0.4, 0.6),
        paper_designs.twenty_strata(0.05, 0.15),
        replace(paper_designs.unemployment(), rho=Fraction(1, 10_000)),
        replace(Scenario.of("1 stratum, half of it sampled", [1000], [500], 0.3), rho=one),
        replace(Scenario.of("2 strata, p_h of 0.02 and 0.98", [20_000] * 2, [1000] * 2, [0.02, 0.98]), rho=one),
        replace(Scenario.of("Positives in the light stratum", [5000, 95_000], [1000] * 2, [0.5, 0.001]), rho=one),
    ]


def times() -> None:
    generator = np.random.default_rng(0)
    sample = generator.integers(20, 200, STRATA)
    population = np.rint(sample * generator.uniform(5, 60, STRATA)).astype(int)
    stratum = np.repeat(np.arange(STRATA), sample)
    with tempfile.TemporaryDirectory() as name:
        data, strata = Path(name, "data.csv"), Path(name, "data.strata.csv")
        for path, header, columns in (
            (data, "stratum,y", (stratum, generator.random(len(stratum)) < 0.2)),
            (strata, "stratum,population,sample", (np.arange(STRATA), population, sample)),
        ):
            np.savetxt(path, np.column_stack(columns), "%d", ",", header=header, comments="")
        timed([DPCI, "budget", "init", str(data), "--rho", "100"])
        for flags in ([], ["--per-stratum"]):
            default = [DPCI, "interval", str(data), "--rho", "0.1", *flags]
            results = in_turns({"default": partial(timed, default), "exact": partial(timed, [*default, "--exact"])}, 7)
            print(
                f"{' '.join(['--exact', *flags])} on {STRATA} strata takes {median_seconds(results['exact']):.2f} s: "
                f"{ratio(results['exact'], results['default']):.2f} x the same release without --exact."
            )


def main() -> None:
    widths(sys.argv[1] if len(sys.argv) > 1 else None)
    times()


if __name__ == "__main__":
    main()
