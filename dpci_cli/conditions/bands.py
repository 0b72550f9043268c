"""Bands of a numeric column, such as 0-17,18-64,65+, in a public list of groups or categories."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dpci_cli.reading.column import Array
from dpci_cli.reading.values import Matcher, fold, read_value

_NUMBER = r"-?\d{1,30}(?:\.\d{1,30})?"
_BETWEEN = re.compile(rf"({_NUMBER}) ?(?:[-\u2013\u2014]|to) ?({_NUMBER})", re.ASCII)
_AND_OVER = re.compile(rf"({_NUMBER}) ?(?:\+|(?:and|or) (?:over|more|older|above))", re.ASCII)
_ONE_SIDE = re.compile(rf"(<=|>=|<|>|under|over) ?({_NUMBER})", re.ASCII)
_SIGNS = str.maketrans({"\u2212": "-", "\u2264": "<=", "\u2265": ">="})
_INFINITY = Decimal("Infinity")


class Edge(NamedTuple):
    """A place on the line of numbers: just before a number, or just after it."""

    number: Decimal
    after: bool = False

    def first_above(self, kind: type[np.floating]) -> float:
        """In a column's own precision, so that a float32 which is written 24.9 equals 24.9."""
        with np.errstate(over="ignore"):
            number = kind(float(self.number))
        return float(np.nextafter(number, kind(math.inf)) if self.after else number)


class Band(NamedTuple):
    start: Edge
    end: Edge  # as written
    reach: Edge  # where it stops if no other band starts sooner: 0-17 holds 17.5, and 18.5-24.9 holds 24.95


def read_band(text: str) -> Band | None:
    """The band that a text spells, if it does. One that runs backward, as the year 2019-20 does, is just text."""
    text = fold(text).translate(_SIGNS)
    if found := _BETWEEN.fullmatch(text):
        first, last = Decimal(found[1]), Decimal(found[2])
        last_place = Decimal(1).scaleb(-len(found[2].partition(".")[2]))
        return Band(Edge(first), Edge(last, after=True), Edge(last + last_place)) if first <= last else None
    if found := _AND_OVER.fullmatch(text):
        return Band(Edge(Decimal(found[1])), Edge(_INFINITY), Edge(_INFINITY))
    if found := _ONE_SIDE.fullmatch(text):
        sign = found[1]
        edge = Edge(Decimal(found[2]), after=sign in ("<=", ">", "over"))
        if sign in ("<", "<=", "under"):
            return Band(Edge(-_INFINITY), edge, edge)
        return Band(edge, Edge(_INFINITY), Edge(_INFINITY))
    return None


def _single_number(text: str) -> Band | None:
    number = read_value(text).number
    return None if number is None else Band(Edge(number), Edge(number, after=True), Edge(number, after=True))


class Bands(Matcher):
    """A list with bands in it. It still finds text as any list does, so a cell may hold `18-64` itself."""

    def __init__(self, texts: Sequence[str]) -> None:
        super().__init__(texts)
        spelled = ((read_band(text) or _single_number(text), place) for place, text in enumerate(texts))
        self._ordered = sorted((band, place) for band, place in spelled if band)

    @property
    def overlap(self) -> tuple[str, str] | None:
        """Two entries that share a number. That is harmless in a column of text, such as 2019-2020,2020-2021."""
        for (first, first_place), (second, second_place) in pairwise(self._ordered):
            if second.start < first.end:
                return self.texts[first_place], self.texts[second_place]
        return None

    def holding(self, text: str) -> int | None:
        """The entry that holds all of this number or band, if one does."""
        if (inner := read_band(text) or _single_number(text)) is None:
            return None
        # Where two bands meet, the later one takes the number.
        holders = [place for band, place in self._ordered if band.start <= inner.start and inner.reach <= band.reach]
        return holders[-1] if holders else None

    def places(self, numbers: Array) -> Array:
        """Each finite number's place in the list, or one past the end if it is in no band."""
        unlisted, kind = len(self.texts), numbers.dtype.type
        next_starts = [*(band.start for band, _ in self._ordered[1:]), Edge(_INFINITY)]
        edges, places = [], [unlisted]
        for (band, place), next_start in zip(self._ordered, next_starts, strict=True):
            edges += [band.start.first_above(kind), min(band.reach, next_start).first_above(kind)]
            places += [place, unlisted]
        ordered = np.maximum.accumulate(np.array(edges, kind))  # a float may not tell two close edges apart
        return np.array(places, np.int32).take(np.searchsorted(ordered, numbers, side="right"))


def matcher_of(texts: Sequence[str]) -> Matcher:
    """For a list that the user typed."""
    return Bands(texts) if any(map(read_band, texts)) else Matcher(texts)
