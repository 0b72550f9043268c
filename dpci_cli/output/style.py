"""--percent, --digits and --suppress. They change how figures are shown, never what is stored."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Context, Decimal
from typing import Any

from dpci_cli.errors import InputError
from dpci_cli.output.text import Figure, decimals
from dpci_cli.release.schema import NUMBERS, PRESENTATION
from dpci_cli.settings import Settings

MOST_DIGITS = 12
# Limits round outward, so that rounding never costs coverage.
_ROUNDING = {"estimate": ROUND_HALF_UP, "se": ROUND_HALF_UP, "lower": ROUND_FLOOR, "upper": ROUND_CEILING}
_AMPLE = Context(prec=400)


@dataclass(frozen=True)
class Style:
    """A total is never in percent, and is rounded to whole people."""

    percent: bool = False
    digits: int | None = None
    suppress: bool = False

    @classmethod
    def of(cls, settings: Settings) -> "Style":
        if settings.digits is not None and settings.digits > MOST_DIGITS:
            raise InputError(f"--digits must be from 0 to {MOST_DIGITS}, not {settings.digits}.")
        return cls(settings.percent, settings.digits, settings.suppress)

    def unit(self, total: bool) -> str:
        return "people" if total else "percent" if self.percent else "proportion"

    def mark(self, total: bool) -> dict[str, Any]:
        """What JSON says of its style."""
        applied = Style(False, None if self.digits is None else 0, self.suppress) if total else self
        return {} if applied == PLAIN else {PRESENTATION: asdict(applied)}

    def hides(self, interval: Mapping[str, Any]) -> bool:
        return self.suppress and bool(interval["flags"])

    def numbers(self, interval: Mapping[str, Any], total: bool) -> dict[str, float | None]:
        """The figures for a file, which are rounded only if --digits asks."""
        places = 0 if total and self.digits is not None else self.digits
        rounded = self._rounded(interval, total, places)
        return {name: None if value is None else float(value) for name, value in rounded.items()}

    def places(self, errors: Iterable[float | None], total: bool) -> int:
        """The decimal places of a table."""
        return 0 if total else decimals(errors) - 2 * self.percent if self.digits is None else self.digits

    def cells(self, interval: Mapping[str, Any], total: bool, places: int) -> list[str]:
        """The figures for a table."""
        values = self.numbers(interval, total)
        return [
            Figure("-" if value is None else f"{value:,f}", values[name])
            for name, value in self._rounded(interval, total, places).items()
        ]

    def _rounded(self, interval: Mapping[str, Any], total: bool, places: int | None) -> dict[str, Decimal | None]:
        found: dict[str, Decimal | None] = dict.fromkeys(NUMBERS)
        for name, rounding in _ROUNDING.items():
            if interval[name] is not None and not self.hides(interval):
                # In decimal, since 0.07 * 100 is a little above 7 in binary and would round up to 8.
                value = Decimal(str(interval[name])).scaleb(2 * (self.percent and not total), _AMPLE)
                value = value if places is None else value.quantize(Decimal(f"1e-{places}"), rounding, _AMPLE)
                found[name] = value or value.copy_abs()  # no -0.0
        return found


PLAIN = Style()
