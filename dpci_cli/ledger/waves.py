"""Spending in a periodic survey, where the cap holds for any K consecutive waves."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from dpci_cli.ledger.file import Entry
from dpci_cli.spelling import option


@dataclass(frozen=True)
class Window:
    first: int
    last: int
    spent: Fraction

    def __str__(self) -> str:
        return f"wave {self.last}" if self.first == self.last else f"waves {self.first} to {self.last}"


class Waves(NamedTuple):
    length: int  # K
    spent: Mapping[int, Fraction]  # by wave
    unnumbered: Fraction  # what was spent before the ledger had waves
    earlier_wave: int | None  # the last wave that those releases used. If unknown, they count in every window

    @classmethod
    def of(cls, cap: Entry, releases: Iterable[Entry]) -> "Waves":
        spent: dict[int, Fraction] = defaultdict(Fraction)
        unnumbered = Fraction(0)
        for entry in releases:
            if (wave := entry["question"].get("wave")) is None:
                unnumbered += Fraction(entry["cost"])
            else:
                spent[int(wave)] += Fraction(entry["cost"])
        if (length := int(cap["waves"])) < 1:
            raise ValueError
        return cls(length, dict(sorted(spent.items())), unnumbered, cap.get("earlier_wave"))

    @property
    def used(self) -> list[int]:
        return sorted({*self.spent, *([] if self.earlier_wave is None else [self.earlier_wave])})

    @property
    def latest(self) -> int:
        return max(self.used, default=0)

    @property
    def peak(self) -> Fraction:
        """The most that any window holds, which is the most that one person has borne."""
        return max(self.window(first).spent for first in self.used or [0])

    def window(self, first: int) -> Window:
        last = first + self.length - 1
        before = self.unnumbered if self.earlier_wave is None or first <= self.earlier_wave else Fraction(0)
        return Window(first, last, sum((cost for wave, cost in self.spent.items() if first <= wave <= last), before))

    def fullest(self, wave: int) -> Window:
        """Of the windows that hold this wave. Sliding one forward loses nothing until it passes a used wave."""
        starts = [each for each in self.used if wave - self.length < each < wave]
        return max(map(self.window, [*starts, wave]), key=lambda window: window.spent)

    def slip(self, wave: int) -> str | None:
        """A mistyped wave would get a whole cap of its own."""
        nearest = min(self.used, key=lambda each: abs(each - wave), default=wave)
        if abs(nearest - wave) < max(self.length, 2):
            return None
        return (
            f"{option('wave', wave)} is far from the nearest wave in the ledger, {nearest}, so it gets a fresh "
            f"budget. Waves are numbered 1, 2, 3 and so on, with no jump at a new year. Check {option('wave')}."
        )
