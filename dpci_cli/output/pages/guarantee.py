"""What both pages say of the guarantee. Every bound is rounded up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction

import numpy as np

from dpci_cli.output.pages.charts import Axis, Chart, Line
from dpci_cli.privacy.attack import best_guess, most_power
from dpci_cli.privacy.budget import ADD_REMOVE, epsilon_at, weakness

ALARMS = (0.001, 0.01, 0.05)
_TWO_STEPS = 4  # a changed answer is a removal and an addition, and k steps cost k^2 times the rho of one
_DELTA_POWERS = range(-12, -1)
_CURVE = np.linspace(0, 1, 101)[1:-1] ** 3  # densest where it bends


@dataclass(frozen=True)
class Level:
    """The guarantee at one rho, as it is printed."""

    label: str
    kind: str  # its line in the charts
    rho: Fraction
    epsilon: str
    powers: list[str]  # at each of ALARMS
    guess: str
    weakness: str | None

    @classmethod
    def at(cls, label: str, kind: str, rho: Fraction, delta: float) -> "Level":
        powers = list(map(percent_up, most_power(rho, ALARMS)))
        epsilon = digits_up(Fraction(epsilon_at(rho, delta)), 3)
        return cls(label, kind, rho, epsilon, powers, percent_up(best_guess(rho)), weakness(rho))


@dataclass(frozen=True)
class Guarantee:
    main: Level  # for everything in the ledger
    levels: list[Level]  # those to compare, without any of rho 0
    answer: Level  # the same, for telling apart two answers of someone who is known to be in the sample
    answer_levels: list[Level]  # likewise for `levels`
    delta: float
    charts: list[Chart]

    @classmethod
    def of(
        cls,
        label: str,
        rho: Fraction,
        cap: Fraction | None,
        delta: float,
        neighbours: str | None,
        batch: Fraction | int = 0,
    ) -> "Guarantee":
        main = Level.at(label, "main", rho, delta)
        levels = [Level.at("This batch alone", "part", Fraction(batch), delta)] if 0 < batch < rho else []
        levels += [main] if rho else []
        levels += [Level.at("At the cap", "cap", cap, delta)] if cap and cap != rho else []
        answer, answer_levels = main, levels
        if neighbours == ADD_REMOVE:
            answer, *answer_levels = (
                Level.at(each.label, each.kind, _TWO_STEPS * each.rho, delta) for each in (main, *levels)
            )
        charts = [_attack_chart(answer_levels), _epsilon_chart(answer_levels)] if levels else []
        return cls(main, levels, answer, answer_levels, delta, charts)


def percent_up(chance: float) -> str:
    places = 2 if chance < 0.01 else 1
    steps = math.ceil(Fraction(chance) * 10 ** (places + 2))
    return f"{steps / 10**places:.{places}f}%".replace("100.0", "100")


def digits_up(value: Fraction, digits: int = 4) -> str:
    return _digits(value, Context(digits, ROUND_CEILING))


def digits_down(value: Fraction, digits: int = 4) -> str:
    return _digits(value, Context(digits, ROUND_FLOOR))


def _digits(value: Fraction, context: Context) -> str:
    return f"{context.divide(value.numerator, value.denominator).normalize():,f}"


def _attack_chart(levels: Sequence[Level]) -> Chart:
    lines = [
        Line(each.label, each.kind, [(0, 0), *zip(_CURVE, most_power(each.rho, _CURVE), strict=True), (1, 1)])
        for each in levels
    ]
    x, y = (Axis.rounded(title, 0, 1, "{:.0%}".format) for title in ("False alarms", "Detections, at most"))
    return Chart("The best possible attack", x, y, [*lines, Line("With nothing released", "chance", [(0, 0), (1, 1)])])


def _epsilon_chart(levels: Sequence[Level]) -> Chart:
    lines = [
        Line(each.label, each.kind, [(power, epsilon_at(each.rho, float(f"1e{power}"))) for power in _DELTA_POWERS])
        for each in levels
    ]
    x = Axis("delta", _DELTA_POWERS[0], _DELTA_POWERS[-1], [(power, f"1e{power}") for power in _DELTA_POWERS[::2]])
    y = Axis.rounded("epsilon", 0, max(line.points[0][1] for line in lines))
    return Chart("The same guarantee as (epsilon, delta)", x, y, lines)
