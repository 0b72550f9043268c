"""`simulate` against NumPy drawing just the samples and the noise, start-up aside."""

import statistics
import timeit
from fractions import Fraction

import numpy as np

from dpci_cli.planning.simulate import Setup, simulate
from dpci_cli.planning.stratified_samples import Scenario

REPETITIONS, STRATA = 10_000, 20
# Noisy values in one release of strnz, popnz, strnz-priv, joint and joint-priv.
NOISY_VALUES = STRATA + 2 + 2 * STRATA + 2 + (STRATA + 5)


def main() -> None:
    generator = np.random.default_rng(0)
    population = generator.integers(1500, 2000, STRATA)
    sample = np.rint(population * generator.uniform(0.04, 0.08, STRATA)).astype(int)
    positive = np.rint(population * generator.uniform(0.4, 0.6, STRATA)).astype(int)
    scenario = Scenario.of("benchmark", population, sample, positive / population)
    setup = Setup(rhos=[Fraction(1, 152)], repetitions=REPETITIONS)

    def draw() -> None:
        generator.hypergeometric(positive, population - positive, sample, (REPETITIONS, STRATA))
        generator.standard_normal((REPETITIONS, NOISY_VALUES))

    pairs = [
        (timeit.timeit(lambda: simulate(scenario, setup), number=1), timeit.timeit(draw, number=1)) for _ in range(16)
    ][1:]
    print(
        f"{REPETITIONS:,} repetitions of all methods on {STRATA} strata take "
        f"{statistics.median(ours for ours, _ in pairs):.3f} s: "
        f"{statistics.median(ours / floor for ours, floor in pairs):.2f} x NumPy's draws alone."
    )


if __name__ == "__main__":
    main()
