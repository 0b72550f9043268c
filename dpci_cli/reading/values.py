"""What one cell means. A cell's meaning depends on that cell alone, never on other rows."""

import itertools
import re
import string
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from dpci_cli.reading.encodings import western

NO, YES, MISSING, INVALID = range(4)  # the states of an outcome or a condition

# pandas reads the zero of a SAS transport file as 16 ** -65, which other programs then round to as few as three digits.
SAS_ZERO = (5.39e-79, 5.41e-79)

_MISSING_WORDS = frozenset({"", ".", "na", "n/a", "nan", "null", "<na>", "\\n"}).union(
    ["#n/a", "#null!", "#div/0!", "#value!", "#ref!", "#name?", "#num!"],  # a spreadsheet's errors
    [f".{letter}" for letter in string.ascii_lowercase],  # Stata's and SAS's special missing values
)
_MIDNIGHT = re.compile(r"(?<=^\d{4}-\d\d-\d\d)[ t]00:00:00$")
_SPARE_ZEROS = re.compile(r"(?<=\d\d:\d\d:\d\d)(?:(\.\d*[1-9])0+|\.0+)(?!\d)")  # one finer time pads all others
_TRUTH: dict[Decimal | str, int] = {
    **dict.fromkeys([Decimal(1), "yes", "y", "t"], YES),
    **dict.fromkeys([Decimal(0), "no", "n", "f"], NO),
}
_PLAIN = re.compile(r"[1-9][0-9]*|(?!true$|false$)[a-z][a-z0-9_ -]*")
_WORD_NUMBERS = {"true": Decimal(1), "false": Decimal(0)}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d{{1,60}}|[1-9]\d{{0,2}}([{group} '\u2019])\d{{3}}(?:\1\d{{3}}){{0,9}})"
        rf"(?:[{mark}]\d{{0,60}})?|[{mark}]\d{{1,60}})(?:e[+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


class Notation(NamedTuple):
    """How a file writes numbers."""

    decimal: str | None = None  # as --decimal declares it
    point_is_usual: bool = True  # false for files with semicolons or tabs, which come from any locale

    @property
    def has_point(self) -> bool:
        """Whether 1.234 is known, or assumed by custom, to be a little over one."""
        return self.decimal == "." or (self.decimal is None and self.point_is_usual)


@dataclass(frozen=True)
class Value:
    text: str | None  # None for a null
    number: Decimal | None = None
    label: str | None = None
    mark: str = ""  # the decimal mark that the cell shows; then "!" if assumed by custom, "?" if by guess
    undecodable: bool = False  # not UTF-8, so the text is a guess: the Western code page

    @property
    def loose(self) -> Decimal | str | None:
        """Equal for cells that differ only in case, width or the way a number is written."""
        if self.number is not None or self.text is None:
            return self.number
        text = fold(self.text)
        return _MIDNIGHT.sub("", _SPARE_ZEROS.sub(r"\1", text)) if ":" in text else text

    @property
    def canonical(self) -> str:
        return (self.text or "") if self.number is None else plain(self.number)

    @property
    def readings(self) -> list["Value"]:
        return [self, read_value(self.label)] if self.label else [self]

    @property
    def is_blank(self) -> bool:
        return self.text is None or fold(self.text) in _MISSING_WORDS

    @property
    def truth(self) -> int:
        """YES or NO, by code or by label; INVALID where the two disagree."""
        found = {_TRUTH[value.loose] for value in self.readings if value.loose in _TRUTH}
        return found.pop() if len(found) == 1 else INVALID


def clean(text: str) -> str:
    stripped = text.strip()
    if text[:1] == " " and len(stripped) > 1 and stripped[0] == stripped[-1] == '"':
        stripped = stripped[1:-1].replace('""', '"').strip()  # a space after the separator hid the quotes
    if stripped.isascii():
        return stripped
    return unicodedata.normalize("NFC", stripped.strip("\ufeff\u200b").strip())


def fold(text: str) -> str:
    return text.lower() if text.isascii() else unicodedata.normalize("NFKC", text).casefold()


def plain(number: Decimal) -> str:
    text = f"{number:f}" if number else "0"
    return text.rstrip("0").rstrip(".") if "." in text else text


def read_number(text: str, mark: str) -> Decimal | None:
    """The number that folded text spells, if `mark` is its decimal mark."""
    match = _NUMBER[mark].fullmatch(text.replace("\u2212", "-"))
    if not match:
        return None
    digits = match[0].replace(match[1], "") if match[1] else match[0]
    return Decimal(digits.replace(",", "."))


def read_value(raw: object, notation: Notation | None = None, label: str | None = None) -> Value:
    value = _as_written(raw, notation, label)
    if value.number and SAS_ZERO[0] < float(value.number) < SAS_ZERO[1]:
        return Value("0", Decimal(0), label, value.mark)
    return value


def _as_written(raw: object, notation: Notation | None, label: str | None) -> Value:
    if isinstance(raw, bytes):
        try:
            return _as_written(raw.decode(), notation, label)
        except UnicodeDecodeError:
            return replace(_as_written(western(raw), notation, label), undecodable=True)
    if raw is None or raw != raw:
        return Value(None)
    if isinstance(raw, bool):
        raw = str(raw).lower()
    if isinstance(raw, int | float | Decimal):
        number = Decimal(str(raw))
        return Value(plain(number), number, label) if number.is_finite() else Value(str(raw))
    text = clean(str(raw))
    folded = fold(text)
    if folded in _WORD_NUMBERS:
        return Value(text, _WORD_NUMBERS[folded], label)
    notation = notation or Notation()
    if notation.decimal:
        return Value(text, read_number(folded, notation.decimal), label)
    point, comma = read_number(folded, "."), read_number(folded, ",")
    if point == comma:
        return Value(text, point, label)
    if point is None or comma is None:
        return Value(text, comma if point is None else point, label, "," if point is None else ".")
    # 1.234 or 1,234: assumed here, and refused later unless the file bears the assumption out.
    if notation.point_is_usual or "." in folded:
        return Value(text, point, label, ".!" if notation.point_is_usual else ".?")
    return Value(text, comma, label, ",?")


def cell_text(cell: object, decimal: str | None) -> str | None:
    """A cell of any type as text that reads back the same."""
    if isinstance(cell, str):
        return cell
    value = read_value(cell)
    return value.text if value.number is None else (value.text or "").replace(".", decimal or ".")


def scoped_code(text: str) -> tuple[str | None, Value]:
    """A missing code, and its column if it is written COLUMN=CODE."""
    column, _, code = text.partition("=")
    return (clean(column), read_value(code)) if column and code else (None, read_value(text))


def has_number_labels(labels: Mapping[Any, str]) -> bool:
    """Whether some label is a number other than its code, as after Stata's `encode` of ages."""
    pairs = (
        (read_value(code), read_value(label)) for code, label in labels.items() if fold(label) not in _WORD_NUMBERS
    )
    return any(None not in (code.number, label.number) and code.number != label.number for code, label in pairs)


def marks_conflict(marks: set[str]) -> bool:
    """Whether a column's numbers rest on a decimal mark that is unproven or contradicted."""
    unproven = any(f"{mark}?" in marks and mark not in marks for mark in ".,")
    assumed = any(len(mark) > 1 for mark in marks)
    return unproven or (assumed and len({mark[0] for mark in marks if mark}) > 1)


class Matcher:
    """Finds a cell in a public list: by its exact text, else loosely where that leaves no doubt."""

    def __init__(self, texts: Sequence[str], labels: Mapping[str, str] | None = None) -> None:
        self.texts = texts
        self.labels = labels or {}

    @cached_property
    def exact(self) -> dict[str | None, int]:
        return dict(zip(self.texts, range(len(self.texts)), strict=True))

    @cached_property
    def accented(self) -> set[str]:
        """The characters beyond ASCII in the list."""
        return {character for character in set("".join(self.texts)) if not character.isascii()}

    @cached_property
    def _loose(self) -> dict[object, int | None]:
        return _unique([(read_value(text).loose, index) for index, text in enumerate(self.texts)])

    @cached_property
    def _labelled(self) -> dict[object, int | None]:
        pairs = [(self.labels.get(text), index) for index, text in enumerate(self.texts)]
        return _unique([(read_value(label).loose, index) for label, index in pairs if label])

    @cached_property
    def _stems(self) -> dict[str, str]:
        return {stem(text): text for text in self.texts}

    def nearest(self, value: Value) -> str | None:
        """The entry that an unmatched cell looks as if it were meant to be: `female` for `female.`."""
        return self._stems.get(stem(value.text)) if value.number is None and stem(value.text) else None

    def find(self, value: Value) -> int | None:
        if value.label and self.labels and (own := self._labelled.get(read_value(value.label).loose)) is not None:
            return own  # the list has one file's codes, and this cell's file may have others
        by_code = self._spelled(value)
        by_label = self._spelled(read_value(value.label)) if value.label else None
        if by_code is None and by_label is None:
            return self._labelled.get(value.loose) if self.labels else None
        if by_code is None or by_label is None or by_code == by_label:
            return by_label if by_code is None else by_code
        return None  # its code names one entry and its label another

    def _spelled(self, value: Value) -> int | None:
        index = self.exact.get(value.text)
        return self._loose.get(value.loose) if index is None else index


def stem(text: str | None) -> str:
    """What is left of text without case, extra spaces and the punctuation around it."""
    return " ".join(fold(text or "").strip(" .,;:!?*\"'").split())


def told_apart(texts: Sequence[str]) -> list[str]:
    """The texts that differ from another only in case, width or the way a number is written."""
    distinct = set(texts)
    # Reading every value of a long list is slow, and these forms can only be equal to themselves.
    odd = {text: read_value(text).loose for text in itertools.filterfalse(_PLAIN.fullmatch, distinct)}
    spellings = Counter(odd.values())
    twins = {loose: plain(loose) if isinstance(loose, Decimal) else loose for loose in spellings}
    plain_twins = {twin for twin in twins.values() if twin in distinct and twin not in odd}
    return [*plain_twins, *(text for text, loose in odd.items() if spellings[loose] > 1 or twins[loose] in plain_twins)]


def _unique(pairs: list[tuple[object, int]]) -> dict[object, int | None]:
    found: dict[object, int | None] = {}
    for key, index in pairs:
        found[key] = None if key in found else index
    return found
