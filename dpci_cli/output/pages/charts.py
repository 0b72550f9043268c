"""Where the lines and labels of a chart go. The templates draw them as SVG."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

LEFT, RIGHT, TOP, BOTTOM = 58, 34, 10, 44
Point = tuple[float, float]


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]

    @classmethod
    def rounded(
        cls,
        title: str,
        low: float,
        high: float,
        spell: Callable[[float], str] = "{:,.10g}".format,
        least_step: float = 0,
        steps: int = 5,
    ) -> "Axis":
        """One that holds both values, and ends on round numbers."""
        rough = max((high - low or abs(high) or 1) / steps, least_step)
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * each for each in (1, 2, 5, 10) if unit * each >= rough * (1 - 1e-9))
        first = math.floor(low / step + 1e-9)
        last = max(math.ceil(high / step - 1e-9), first + 1)
        return cls(title, first * step, last * step, [(at * step, spell(at * step)) for at in range(first, last + 1)])

    def share(self, value: float) -> float:
        """How far along the axis a value lies."""
        return (value - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Line:
    label: str
    kind: str  # its class in the style sheet
    points: Sequence[Point]
    dots: bool = False


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    lines: Sequence[Line]
    width: int = 350
    height: int = 250

    def across(self, value: float) -> float:
        return round(LEFT + self.x.share(value) * (self.width - LEFT - RIGHT), 1)

    def up(self, value: float) -> float:
        return round(self.height - BOTTOM - self.y.share(value) * (self.height - TOP - BOTTOM), 1)

    def places(self, points: Iterable[Point]) -> list[Point]:
        return [place for place, _ in groupby((self.across(x), self.up(y)) for x, y in points)]


def staircase(changes: Sequence[Point], end: float) -> list[Point]:
    """Each value holds until the next."""
    ends = [*(x for x, _ in changes[1:]), end]
    return [point for (x, y), until in zip(changes, ends, strict=False) for point in ((x, y), (until, y))]
