"""--percent, --digits, --suppress, --layout and labels. They change how figures are shown, never what is stored."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Context, Decimal
from typing import Any

from dpci_cli.errors import InputError
from dpci_cli.output.labels import Labels
from dpci_cli.output.text import Figure, percent
from dpci_cli.release.schema import NUMBERS, PRESENTATION
from dpci_cli.settings import Settings
from dpci_cli.spelling import option
from dpci_cli.statistics.units import Units

Figures = Mapping[str, Any]  # the usual fields of one estimate, and its flags if it can have any

MOST_DIGITS = 12
# Limits round outward, so that rounding never costs coverage.
_ROUNDING = {"estimate": ROUND_HALF_UP, "se": ROUND_HALF_UP, "lower": ROUND_FLOOR, "upper": ROUND_CEILING}
_AMPLE = Context(prec=400)
_PERCENT_PLACES = 2  # by which the decimal point moves
_FEWEST_FOR_SHARES, _MOST_FOR_SHARES = 4, 9  # decimal places
_ROUNDING_ERROR = 1e-12  # a standard error that is a smaller part of its scale than this is really zero
_ERROR_DIGITS = 2  # shown of the smallest standard error
_AMOUNT_DIGITS = 4  # shown of the largest amount, where no standard error says how many matter


@dataclass(frozen=True)
class Style:
    """Only a share is shown in percent, and a count is rounded to whole numbers."""

    percent: bool = False
    digits: int | None = None
    suppress: bool = False
    layout: str | None = None
    labels: Labels = field(default_factory=Labels)
    title: str | None = None  # in place of the one that dpci makes of the question
    in_print: bool = False  # whether the table is for the public to read, and not for whoever made it

    @classmethod
    def of(cls, settings: Settings) -> "Style":
        if settings.digits is not None and settings.digits > MOST_DIGITS:
            raise InputError(f"{option('digits')} must be from 0 to {MOST_DIGITS}, not {settings.digits}.")
        labels = Labels(settings.labels)
        return cls(settings.percent, settings.digits, settings.suppress, settings.layout, labels, settings.title)

    def in_percent(self, units: Units) -> bool:
        return self.percent and units.is_share

    def unit(self, units: Units) -> str:
        return "percent" if self.in_percent(units) else units.name

    def quantity(self, units: Units) -> str:
        """What the figures are, as a title starts."""
        return "Percentage" if self.in_percent(units) else units.heading

    def headings(self, units: Units, confidence: float) -> list[str]:
        """Of the usual fields, in a table."""
        estimate = "estimate (%)" if self.in_percent(units) else "estimate"
        limits = f"{percent(confidence)} lower", f"{percent(confidence)} upper"
        if self.in_print:
            return [estimate.capitalize(), "Standard error", *limits]
        return [estimate, "se", *limits]

    @property
    def flags_heading(self) -> str:
        heading = "suppressed" if self.suppress else "flags"
        return heading.capitalize() if self.in_print else heading

    def mark(self, units: Units) -> dict[str, Any]:
        """What JSON says of its style. It is empty if the figures are as they are stored."""
        in_percent, digits = self.in_percent(units), self._digits(units)
        if not in_percent and digits is None and not self.suppress:
            return {}
        return {PRESENTATION: {"percent": in_percent, "digits": digits, "suppress": self.suppress}}

    def hides(self, figures: Figures) -> bool:
        return self.suppress and bool(figures["flags"])

    def numbers(self, figures: Figures, units: Units) -> dict[str, float | None]:
        """The figures for a file, which are rounded only if --digits asks."""
        rounded = self._rounded(figures, units, self._digits(units))
        return {name: None if value is None else float(value) for name, value in rounded.items()}

    def places(self, rows: Iterable[Figures], units: Units) -> int:
        """The decimal places of a table with these rows."""
        digits = self._digits(units)
        if digits is not None:
            return digits
        places = decimal_places(rows, units)
        return places - _PERCENT_PLACES if self.in_percent(units) else places

    def cells(self, figures: Figures, units: Units, places: int) -> list[str]:
        """The figures for a table."""
        values = self.numbers(figures, units)
        return [
            Figure("-" if value is None else f"{value:,f}", values[name])
            for name, value in self._rounded(figures, units, places).items()
        ]

    def _digits(self, units: Units) -> int | None:
        if self.digits is not None and units.is_count:
            return 0
        return self.digits

    def _rounded(self, figures: Figures, units: Units, places: int | None) -> dict[str, Decimal | None]:
        found: dict[str, Decimal | None] = dict.fromkeys(NUMBERS)
        if self.hides(figures):
            return found
        for name, rounding in _ROUNDING.items():
            if figures[name] is None:
                continue
            # In decimal, since 0.07 * 100 is a little above 7 in binary and would round up to 8.
            value = Decimal(str(figures[name]))
            if self.in_percent(units):
                value = value.scaleb(_PERCENT_PLACES, _AMPLE)
            if places is not None:
                value = value.quantize(Decimal(f"1e-{places}"), rounding, _AMPLE)
            found[name] = value or value.copy_abs()  # no -0.0
        return found


PLAIN = Style()


def decimal_places(rows: Iterable[Figures], units: Units) -> int:
    """Enough to show two digits of the smallest standard error."""
    if units.is_count:
        return 0
    rows = list(rows)
    errors = [row["se"] for row in rows if row["se"]]
    if units.is_share:
        smallest = min((error for error in errors if error > _ROUNDING_ERROR), default=1)
        return min(max(_FEWEST_FOR_SHARES, _places_to_show(_ERROR_DIGITS, smallest)), _MOST_FOR_SHARES)
    scale = max((abs(row.get(name) or 0) for row in rows for name in NUMBERS), default=0)
    errors = [error for error in errors if error > _ROUNDING_ERROR * scale]
    if errors:
        return _places_to_show(_ERROR_DIGITS, min(errors))
    return _places_to_show(_AMOUNT_DIGITS, scale) if scale else 0


def places_for_widths(widths: Iterable[float | None], units: Units) -> int:
    """The decimal places of a forecast or a simulation of an amount, which has widths and no standard errors."""
    errors_in_a_width = 4
    return decimal_places(({"se": width / errors_in_a_width} for width in widths if width), units)


def abbreviated(value: float, million: str = "M") -> str:
    """For the tick of an axis, as in 250k."""
    for size, suffix in ((1e9, "bn"), (1e6, million), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:,.10g}{suffix}"
    return f"{value:,.10g}"


def _places_to_show(digits: int, value: float) -> int:
    return max(0, digits - 1 - math.floor(math.log10(value)))
