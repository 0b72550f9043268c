"""Expected widths, the least budget for a width, and the best method, from formulas alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from typing import Any

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.errors import InputError
from dpci_cli.inference.intervals import z_value
from dpci_cli.inference.reliability import FEWEST_FOR_WALD, MOST_VARIATION
from dpci_cli.methods import STRATIFIED
from dpci_cli.methods.base import Feature, Forecast, Method, Options
from dpci_cli.planning import allocation
from dpci_cli.planning.stratified_samples import Scenario
from dpci_cli.privacy.budget import LARGEST_RHO, SMALLEST_RHO
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.spelling import option


@dataclass(frozen=True)
class Goal:
    rho: Fraction | None = None
    width: float | None = None
    width_ratio: float | None = None
    total_sample: int | None = None
    confidence: float = 0.95
    split: float | None = None
    methods: Sequence[Method] = ()  # none means all
    private_sizes: bool = False


@dataclass(frozen=True)
class _Case:
    """A design under assumed proportions."""

    design: StratifiedDesign
    proportion: Floats
    goal: Goal

    @property
    def mean(self) -> float:
        return float(self.design.population @ self.proportion / self.design.population.sum())

    @property
    def plain_width(self) -> float:
        return self._width(self.design.sampling_variance(self.proportion))

    def _width(self, variance: float) -> float:
        return 2 * z_value(self.goal.confidence) * math.sqrt(variance)

    def forecast(self, method: Method, rho: Fraction, proportion: Floats | None = None) -> Forecast:
        options = Options(rho, self.goal.split if Feature.SPLIT in method.features else None)
        assert method.forecast is not None
        return method.forecast(self.design, self.proportion if proportion is None else proportion, options)

    def width(self, method: Method, rho: Fraction) -> float:
        forecast = self.forecast(method, rho)
        return self._width(forecast.sampling_variance + forecast.extrinsic_variance)

    def least_rho(self, method: Method, width: float) -> float | None:
        """To three digits, rounded up. The search comes down from above, where the formulas are sound."""
        high = float(LARGEST_RHO)
        if self.width(method, Fraction(high)) > width:
            return None
        while high > SMALLEST_RHO * 2 and self.width(method, Fraction(high / 2)) <= width:
            high /= 2
        low = high / 2
        for _ in range(20):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.width(method, Fraction(middle)) <= width else (middle, high)
        return float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(high))

    def least_ratio(self, method: Method, rho: Fraction) -> float:
        """The paper's lower bound: no finite population correction, and the most favourable common p."""
        from scipy.optimize import minimize_scalar

        population = self.design.population
        rate = float(((population / population.sum()) ** 2 / self.design.sample).sum())

        def excess(p: float) -> float:
            return self.forecast(method, rho, np.full_like(population, p)).extrinsic_variance / (rate * p * (1 - p))

        return math.sqrt(1 + minimize_scalar(excess, bounds=(0.01, 0.99), method="bounded").fun)


def make_plan(scenario: Scenario, goal: Goal) -> dict[str, Any]:
    rho = goal.rho or scenario.rho
    if goal.width and goal.width_ratio:
        raise InputError(f"Give {option('width')} or {option('width_ratio')}, not both.")
    if goal.total_sample is not None and not rho:
        raise InputError(
            f"The best allocation depends on the budget, so {option('total_sample')} needs {option('rho')}."
        )
    if not (rho or goal.width or goal.width_ratio):
        raise InputError(
            f"Give {option('rho')} for widths, or {option('margin')}, {option('width')} or {option('width_ratio')} "
            "for the least rho."
        )
    methods = [each for each in goal.methods or STRATIFIED.values() if not (goal.private_sizes and each.public_sizes)]
    if not methods:
        raise InputError(
            f"{option('private_sizes', True)} rules out the methods given. "
            f"Use {option('method', 'joint-priv')} or strnz-priv."
        )
    best = min(methods, key=lambda method: (bool(method.wald), not method.public_sizes))
    allocations = None
    if goal.total_sample is not None and rho:
        allocations = _allocations(scenario, goal, best, rho, goal.total_sample)
    design = (
        StratifiedDesign(scenario.population, np.array(allocations[0]["sample"])) if allocations else scenario.design()
    )
    if not design.sample.all():
        raise InputError("`plan` needs rows in every stratum. For a design with empty ones, use `dpci simulate`.")

    case = _Case(design, scenario.proportion, goal)
    plain = case.plain_width
    if goal.width_ratio and not plain:
        raise InputError(f"The non-private width is 0 here, so no ratio to it exists. Use {option('width')}.")
    target = goal.width or (goal.width_ratio * plain if goal.width_ratio else None)
    rows = [_method_row(case, method, rho, target) for method in methods]
    feasible = None if target is None else target > plain
    plan: dict[str, Any] = {
        "design": scenario.name,
        "strata": len(design.population),
        "sample": int(design.sample.sum()),
        "proportion": case.mean,
        "confidence": goal.confidence,
        "rho": float(rho) if rho else None,
        "nonprivate_width": plain,
        "target_width": target,
        "feasible": feasible,
        "methods": rows,
        "recommended": min(rows, key=_merit)["method"] if best.wald else best.name,
    }
    plan["reason"] = _reason(plan["recommended"], rows)
    plan["notes"] = _notes(case, rows, feasible)
    if allocations:
        plan |= {"allocated_for": best.name, "keys": list(scenario.strata), "allocations": allocations}
    return plan


def _method_row(case: _Case, method: Method, rho: Fraction | None, target: float | None) -> dict[str, Any]:
    least = case.least_rho(method, target) if target and target > case.plain_width else None
    row = {"method": method.name, "neighbours": method.neighbours, "least_rho": least}
    row |= dict.fromkeys(
        ["rho", "width", "width_ratio", "width_ratio_bound", "extrinsic_variance", "bias", "size_variation"]
    )
    if at := rho or (Fraction(least) if least else None):
        forecast, width = case.forecast(method, at), case.width(method, at)
        row |= {
            "rho": float(at),
            "width": min(width, 1.0),
            "width_ratio": width / case.plain_width if case.plain_width else None,
            "width_ratio_bound": case.least_ratio(method, at) if method.wald else None,
            "extrinsic_variance": float(forecast.extrinsic_variance),
            "bias": float(forecast.bias),
            "size_variation": None if forecast.size_variation is None else float(forecast.size_variation),
        }
    return row


def _merit(row: dict[str, Any]) -> float:
    return float(row["least_rho"] or row["width"] or math.inf)


def _reason(name: str, rows: list[dict[str, Any]]) -> str:
    method = STRATIFIED[name]
    if method.wald:
        return "it is the narrowest of the methods asked for"
    own = next(row for row in rows if row["method"] == name)
    rivals = [row for row in rows if STRATIFIED[row["method"]].wald and row["neighbours"] == method.neighbours]
    reason = "it keeps its coverage for rare outcomes"
    if rivals and own["width"] and (rival := min(rivals, key=_merit))["width"]:
        ratio = _merit(own) / _merit(rival)
        measure = "rho" if own["least_rho"] and rival["least_rho"] else "width"
        reason += f", at {ratio:.2f} times the {measure} of {rival['method']}, the paper's best here"
    if method.public_sizes:
        return f"{reason}. It reveals the sample sizes: if they are secret, use joint-priv"
    return f"{reason}. It keeps the sample sizes secret"


def _notes(case: _Case, rows: list[dict[str, Any]], feasible: bool | None) -> list[str]:
    notes = []
    if feasible is False:
        notes.append(
            f"Sampling error alone rules this width out: with no noise at all it is {case.plain_width:.4g}. "
            "No rho is enough; it takes a larger sample."
        )
    if shaky := [row["method"] for row in rows if (row["size_variation"] or 0) > MOST_VARIATION]:
        notes.append(
            f"For {' and '.join(shaky)}, a noisy sample size has a coefficient of variation above {MOST_VARIATION}, "
            "so real intervals will be wider than these formulas say. Check with `dpci simulate`."
        )
    room = min(case.mean, 1 - case.mean)
    if room * case.design.sample.sum() < FEWEST_FOR_WALD or any((row["width"] or 0) > 2 * room for row in rows):
        notes.append(
            "Intervals will be skewed, or cut off at 0 or 1, which these formulas ignore. Check with `dpci simulate`."
        )
    return notes


def _allocations(scenario: Scenario, goal: Goal, method: Method, rho: Fraction, total: int) -> list[dict[str, Any]]:
    population, proportion = scenario.population, scenario.proportion

    def case(sample: Ints) -> _Case:
        return _Case(StratifiedDesign(population, sample), proportion, goal)

    noise = Options(rho).count_variance
    samples = {
        "private": allocation.narrowest(
            population, proportion, total, noise, lambda rows: case(rows).width(method, rho)
        ),
        "proportional": allocation.proportional(population, total),
        "neyman": allocation.neyman(population, proportion, total),
    }
    return [
        {
            "name": name,
            "width": case(rows).width(method, rho),
            "nonprivate_width": case(rows).plain_width,
            "sample": rows.tolist(),
        }
        for name, rows in samples.items()
    ]
