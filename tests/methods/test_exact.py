"""The proved limits: enumerated coverage, each step of the proof, and the extremes of every input."""

import itertools
import json
import math
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from benchmarks.exact import width_ratio
from dpci_cli.inference import exact, tail_bound
from dpci_cli.inference.intervals import z_value
from dpci_cli.inference.tail_cells import EDGES, KERNELS, best_chance, damping
from dpci_cli.methods import METHODS
from dpci_cli.methods.base import Options
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.planning.stratified_samples import Scenario
from dpci_cli.privacy import stratum_queries
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.sums import Counts
from tests.helpers import SHARED, needs_shared

JOINT = METHODS["joint"]
STEP = 0.01  # of the noise's ranges, in standard deviations; it overstates a tail by a few percent at most


def design_of(population, sample, starts=(0,)):
    return StratifiedDesign(np.array(population, float), np.array(sample), np.array(starts))


def both(answers, design, options, confidence=0.95, method=JOINT):
    usual = method.estimate(answers, design, options, z_value(confidence))
    return usual, exact.exact_estimates(answers, design, confidence, usual)


def released(design, positive, rho, method=JOINT, confidence=0.95, **flags):
    options, noise = Options(Fraction(rho), **flags), SeededNoise(np.random.default_rng(0))
    answers = method.measure(Counts.of(design.sample, np.array(positive)), design, options, noise)
    return both(answers, design, options, confidence, method)


class ChosenNoise:
    """Adds the given integers to the first answers, and nothing to the rest."""

    def __init__(self, draws):
        self.draws = draws

    def add(self, values, squared_sensitivity, rho):
        variance = squared_sensitivity / (2 * float(rho))
        self.scale = math.sqrt(variance[0])
        noisy = values.astype(float)
        noisy[:, : self.draws.shape[1]] += self.draws
        return noisy, variance


def worst_tails(design, rho, confidence):
    """For each population, its likelier miss as a share of what is allowed: the default's, and the exact one's.

    Every sample is enumerated. So is every value of the noise if there are few. Otherwise the noise is cut into
    ranges, and a range counts as a miss if either end does.
    """
    options, probe = Options(Fraction(rho)), ChosenNoise(np.zeros((1, 1)))
    JOINT.measure(Counts.of(design.sample, design.sample), design, options, probe)
    if every := probe.scale < 20:
        draws = np.arange(-math.ceil(7 * probe.scale), math.ceil(7 * probe.scale) + 1)
        mass = np.exp(-(draws**2) / (2 * probe.scale**2))
        mass /= mass.sum()
    else:
        side = np.concatenate([np.arange(STEP / 2, 3, STEP), [3, 3.25, 3.5, 4, 9]])
        draws = np.rint(probe.scale * np.concatenate([-side[::-1], side]))
        mass = np.diff(stats.norm.cdf(draws / probe.scale))
    samples, populations = (
        np.array(list(itertools.product(*(range(int(size) + 1) for size in sizes))))
        for sizes in (design.sample, design.population)
    )
    chance = np.ones((len(populations), len(samples)))
    for h, (size, rows) in enumerate(zip(design.population.astype(int), design.sample, strict=True)):
        ways = [[math.comb(m, x) * math.comb(size - m, rows - x) for x in range(rows + 1)] for m in range(size + 1)]
        chance *= np.array(ways, float)[populations[:, [h]], samples[:, h]] / math.comb(size, rows)
    counts = Counts.of(design.sample, np.repeat(samples, len(draws), axis=0))
    answers = JOINT.measure(counts, design, options, ChosenNoise(np.tile(draws, len(samples))[:, None]))
    positives = populations.sum(axis=1)
    truth = (np.arange(positives.max() + 1) / positives.max())[:, None, None]

    def tail(missed):
        given_sample = (missed if every else missed[..., 1:] | missed[..., :-1]) @ mass
        return (chance * given_sample[positives]).sum(axis=1) / ((1 - confidence) / 2)

    def worst(estimates):
        lower, upper = (end.reshape(len(samples), -1) for end in (estimates.first.lower, estimates.first.upper))
        return np.maximum(tail(lower > truth + 1e-15), tail(upper < truth - 1e-15))

    return [worst(estimates) for estimates in both(answers, design, options, confidence)]


def small_designs(count, seed):
    generator = np.random.default_rng(seed)
    for index in range(count):
        strata = 1 + index % 3
        sample = generator.integers(1, [25, 6, 3][strata - 1], strata)
        unsampled = generator.integers(0, [300, 40, 11][strata - 1], strata) * (generator.random(strata) > 0.15)
        yield design_of(sample + unsampled, sample)


def test_neither_tail_exceeds_its_share_though_the_defaults_does():
    cases = zip(small_designs(24, 0), itertools.cycle([0.3, 3, 30, 1e9]), itertools.cycle([0.95, 0.8, 0.95, 0.99, 0.9]))
    results = [(rho, *worst_tails(design, rho, confidence)) for design, rho, confidence in cases]
    proved = np.concatenate([each for _, _, each in results])
    assert len(proved) > 5000
    assert 0.9 < proved.max() <= 1
    # At this rho, the noise that is left off the default's variance would make no difference.
    assert max(default.max() for rho, default, _ in results if rho == 1e9) > 1.2


def test_a_coarse_grid_with_every_value_of_the_discrete_noise(monkeypatch):
    monkeypatch.setattr(stratum_queries, "GRID", 4)  # rounds the weights by up to an eighth of the largest
    monkeypatch.setattr(tail_bound, "SEARCH_POWER", 1)  # a search for each outcome, as in a release
    cases = zip(small_designs(8, 1), itertools.cycle([0.8, 5, 50, 1000]))
    assert 0.3 < max(worst_tails(design, rho, 0.9)[1].max() for design, rho in cases) <= 1


def test_weights_that_round_to_nothing_are_allowed_for(monkeypatch):
    monkeypatch.setattr(stratum_queries, "GRID", 2)
    assert worst_tails(design_of([20, 20], [4, 20]), 1000, 0.8)[1].max() <= 1


def test_the_enumeration_rejects_noise_of_the_wrong_scale(monkeypatch):
    design, levels = design_of([60, 30], [6, 5]), tail_bound._levels
    assert worst_tails(design, 0.3, 0.95)[1].max() <= 1
    monkeypatch.setattr(tail_bound, "_levels", lambda rows, *rest: levels(rows, *rest[:2], 0.7 * rest[2], rest[3]))
    assert worst_tails(design, 0.3, 0.95)[1].max() > 1


@pytest.mark.parametrize(
    ("name", "per_stratum"), [("joint", False), ("joint", True), ("popnz", False), ("strnz", True)]
)
def test_groups_and_strata_keep_each_tail(name, per_stratum):
    design = design_of([9000, 4000, 300, 20_000, 50], [200, 150, 300, 100, 40], starts=(0, 3))
    yes, generator = np.array([2000, 3000, 100, 8000, 25]), np.random.default_rng(1)
    positive = generator.hypergeometric(yes, design.population.astype(int) - yes, design.sample, (10_000, 5))
    usual, proved = released(design, positive, 0.01, METHODS[name], 0.8, per_stratum=per_stratum)
    checks = [(usual.first, proved.first, design.over_strata(yes) / design.over_strata(design.population))]
    checks += [(usual.strata, proved.strata, yes / design.population)] * per_stratum
    for before, after, truth in checks:
        assert (before.estimate == after.estimate).all()
        assert (before.se == after.se).all()
        misses = np.array([(after.lower > truth).mean(axis=0), (after.upper < truth).mean(axis=0)])
        assert 0.03 < misses.min() <= misses.max() < 0.109  # 0.1, and three standard errors of the simulation


@pytest.mark.parametrize("split", [None, 0.001, 0.999])
def test_reconciled_statistics_have_the_form_that_the_proof_assumes(monkeypatch, split):
    monkeypatch.setattr(stratum_queries, "GRID", 64)
    design, options = design_of([90, 41, 3, 200, 50], [2, 3, 3, 1, 2], (0, 3)), Options(Fraction(1, 9), split, True)

    def statistics(positive, noise):
        return exact._noisy_counts(JOINT.measure(Counts.of(design.sample, positive), design, options, noise), design)

    samples = np.array(list(itertools.product(*map(range, design.sample + 1))))
    weighted, noise = samples * design.weight, ChosenNoise(np.eye(9))
    noiseless, pushed = statistics(samples, ChosenNoise(np.zeros((1, 1)))), statistics(np.zeros((9, 5), int), noise)
    for quiet, coefficients, truth in zip(noiseless, pushed, (design.block_sum(weighted), weighted), strict=True):
        assert (abs(quiet.value - truth) <= quiet.slack).all()
        assert (coefficients.value**2).sum(axis=0) * noise.scale**2 == pytest.approx(quiet.variance, rel=1e-9)
        assert (abs(coefficients.value) <= quiet.step * (1 + 1e-12)).all()


def test_a_rows_factor_is_bounded_throughout_each_cell():
    generator, chance = np.random.default_rng(2), np.linspace(0, 1, 201)[:, None]
    for exponent in 10 ** generator.uniform(-3, 1.5, (100, 1)):
        cost = exponent * np.exp(exponent * generator.uniform(-0.6, 0.6))
        bound = best_chance(exponent, damping(exponent), cost, np.array([True]))[1][:, 0]
        for place in (0, generator.random(), 1):
            turn = EDGES[:-1] + place * np.minimum(np.diff(EDGES), 1e7)
            factor = np.log(abs(1 + chance * np.expm1(exponent * (1 + 1j * turn)))) - cost * chance
            assert (factor.max(axis=0) <= bound + 1e-12 * (exponent + cost)).all()


def test_floating_point_error_is_far_inside_its_allowance():
    generator = np.random.default_rng(3)
    exponent = 10 ** generator.uniform(-14, 2, 1000)
    cost = exponent * np.exp(exponent * generator.uniform(-0.7, 0.7, 1000) * 10 ** generator.uniform(-2, 0, 1000))
    damp = damping(exponent)[generator.integers(len(EDGES) - 1, size=1000), np.arange(1000)]
    computed = best_chance(exponent, damp, cost, np.array([True]))[1]
    with localcontext(prec=250):
        for row in zip(exponent, damp, cost, computed, strict=True):
            x, c, m, gain = map(Decimal, row)
            a = x.exp()
            linear, square = a - 1 - a * c, (a - 1) ** 2 + 2 * a * c
            root = max((2 * m * linear - square) ** 2 - 4 * m * square * (m - linear), Decimal(0)).sqrt()
            q = min(max((square - 2 * m * linear + root) / (2 * m * square), Decimal(0)), Decimal(1))
            with localcontext(prec=60):
                best = max(0, x - m, (1 + 2 * linear * q + square * q**2).ln() / 2 - m * q)
            assert best - gain <= Decimal(tail_bound.rounding(0) / 100) * (x + m)


def test_the_kernels_bound_the_ramps_transform():
    for ramp, bound in zip(np.geomspace(1e-3, 1, 13), KERNELS[:-1], strict=True):
        turn = np.linspace(EDGES[:-2], EDGES[1:-1], 2001)
        size = abs(np.expm1(ramp * (1 + 1j * turn))) / (ramp * (1 + turn**2))
        assert (np.trapezoid(size, turn, axis=0) / np.pi <= bound[:-1] * (1 + 1e-6)).all()


def test_discrete_noise_damps_like_continuous_noise_only_above_the_smallest_scale():
    def excess(scale):
        draws, z = np.arange(-80, 81)[:, None], 0.2 + 1j * np.linspace(0, np.pi / 2, 50)
        mass = np.exp(-(draws**2) / (2 * scale**2))
        return (abs((mass * np.exp(z * draws)).sum(axis=0) / mass.sum() / np.exp(z**2 * scale**2 / 2))).max() - 1

    assert excess(exact.SMALLEST_SCALE) < 1e-9 < 0.01 < excess(0.4)


@pytest.mark.parametrize("positive", [0, 1, 5, 20, 50, 100])
def test_without_noise_it_holds_clopper_pearson_and_is_near_it(positive):
    ours = released(design_of([1e12], [100]), [positive], 1e12)[1].first
    low, high = stats.binomtest(positive, 100).proportion_ci()
    assert ours.lower.item() <= low <= high <= ours.upper.item()
    assert (ours.upper - ours.lower).item() <= 1.25 * (high - low)


@pytest.mark.parametrize("rho", [1e-12, 1, 1e12])
@pytest.mark.parametrize("confidence", [0.01, 0.95, 1 - 1e-12])
def test_extreme_designs_give_ordered_limits(rho, confidence):
    design = design_of([1e15, 1e15, 1, 7, 10.5, 1000.25], [1, 3 * 10**9, 1, 7, 10, 1], starts=(0, 2, 4))
    positive = [0 * design.sample, design.sample // 2, design.sample]
    proved = released(design, positive, rho, confidence=confidence, per_stratum=True)[1]
    for part in (proved.first, proved.strata):
        assert (np.diff([0 * part.lower, part.lower, part.estimate, part.upper, 1 + 0 * part.lower], axis=0) >= 0).all()
    if rho == 1e12:
        assert (proved.strata.upper - proved.strata.lower)[:, 1].max() < 2e-4
        assert (proved.strata.upper - proved.strata.lower)[:, 3].max() < 0.1


def test_many_strata_stay_near_the_default():
    generator = np.random.default_rng(4)
    sample = generator.integers(1, 9, 100_000)
    design = design_of(sample * generator.uniform(20, 30, 100_000), sample)
    usual, proved = (each.first for each in released(design, generator.binomial(sample, 0.3), 0.01))
    assert 1 < (proved.upper - proved.lower).item() / (usual.upper - usual.lower).item() < 1.2


def test_groups_that_cut_across_strata_are_refused():
    design = StratifiedDesign(np.array([10.0]), np.array([5]), subpopulation=True)
    with pytest.raises(RuntimeError, match="whole strata"):
        released(design, [2], 1)


@needs_shared
def test_the_price_in_width():
    for name, entry in json.loads((SHARED / "designs.json").read_text()).items():
        if name not in ("positives_in_light_strata", "polarised_strata"):
            proportion = np.divide(entry["population_positive"], entry["population"])
            scenario = Scenario.of(name, entry["population"], entry["sample"], proportion)
            assert width_ratio(scenario, Fraction(entry["rho"]), 0.95, 400) <= 1.15, name
