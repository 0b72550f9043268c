"""Gives each row of a batch a code: its state under a condition, or its place in a public list."""

import contextlib
import operator
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from dpci_cli import limits
from dpci_cli.conditions.bands import Bands
from dpci_cli.conditions.findings import MOST_CELLS, Findings
from dpci_cli.conditions.labels import check_order, codes_are_amounts, says_missing
from dpci_cli.conditions.long_numbers import check_digits, settle_ties
from dpci_cli.conditions.matching import is_code, is_literal, nearly, read_literal
from dpci_cli.conditions.multiple_choice import answers_in, has_word, lists
from dpci_cli.conditions.syntax import Compare, Condition, Contains, IsMissing, Joined, Literal, Not, OneOf, YesNo
from dpci_cli.errors import InputError
from dpci_cli.reading.column import Array, Coded, Column, cast, filled, is_numeric, is_text, take, to_numpy
from dpci_cli.reading.moments import Moment, read_moment
from dpci_cli.reading.values import (
    INVALID,
    MISSING,
    NO,
    SAS_ZERO,
    YES,
    Matcher,
    Value,
    fold,
    has_number_labels,
    read_value,
    scoped_code,
)
from dpci_cli.spelling import option

if TYPE_CHECKING:
    from dpci_cli.conditions.lookup import Lookup

Batch = Mapping[str, Column]
MANY = 1000  # above this many distinct values, Arrow's kernels beat a Python loop

_OPERATORS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_ARROW_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_SCALES = [Moment("", 0, True, None), Moment("", 0, True, 0), Moment("", 0, False, None)]
_NEGATED = np.array([YES, NO, MISSING, INVALID], np.uint8)


def _truth_table(deciding: int) -> Array:
    """As in R and SQL, an unknown part makes the whole unknown unless the other part decides it."""
    return np.array([[deciding if deciding in (a, b) else max(a, b) for b in range(4)] for a in range(4)], np.uint8)


_JOINED = {"and": _truth_table(NO).ravel(), "or": _truth_table(YES).ravel()}


class Evaluator:
    """Holds one thread's memory of the values that it has already classified."""

    def __init__(self, na_values: Sequence[str] = ()) -> None:
        self._codes = [scoped_code(text) for text in na_values]
        self.findings = Findings()
        self._known: defaultdict[Hashable, dict[object, float]] = defaultdict(dict)
        self._lists: dict[Matcher, Lookup] = {}

    def without_codes(self) -> "Evaluator":
        """For sizes and counts, where 99 is just a number."""
        plain = Evaluator()
        plain.findings = self.findings
        return plain

    def _missing_codes(self, name: str) -> list[Value]:
        return [code for column, code in self._codes if column is None or fold(column) == fold(name)]

    def _is_declared_missing(self, name: str, value: Value) -> bool:
        codes = self._missing_codes(name)
        found = any(is_code(each, code) for code in codes for each in value.readings)
        if value.undecodable:
            self.findings.note_guess(name, [code.text or "" for code in codes], found)
        return found

    def _is_missing(self, name: str, value: Value) -> bool:
        return value.is_blank or self._is_declared_missing(name, value)

    def states(self, condition: Condition, batch: Batch) -> Coded:
        match condition:
            case Not(part):
                return self.states(part, batch).recode(_NEGATED)
            case Joined(word, parts):
                states = self.states(parts[0], batch).rows()
                for part in parts[1:]:
                    states = _JOINED[word].take(states * 4 + self.states(part, batch).rows())
                return Coded(states, np.arange(4, dtype=np.uint8))
            case Compare():
                return self._compare(condition, batch)
            case IsMissing(name):
                return self._classify(condition, name, batch[name], partial(self._is_missing, name), np.uint8)
            case YesNo(name):
                return self._classify(
                    condition, name, batch[name], partial(self._truth, condition, batch[name]), np.uint8
                )
            case OneOf(name):
                return self._classify(
                    condition, name, batch[name], partial(self._among, condition, batch[name]), np.uint8
                )
            case Contains(name):
                return self._classify(condition, name, batch[name], partial(self._lists_answer, condition), np.uint8)

    def positions(self, matcher: Matcher, name: str, column: Column) -> Coded:
        """Each row's place in the list. One past the end is unlisted, and two past is missing."""
        if isinstance(matcher, Bands) and _may_be_banded(column):
            return self._in_bands(matcher, name, column)
        return self._by_spelling(matcher, name, column)

    def _in_bands(self, bands: Bands, name: str, column: Column) -> Coded:
        indices, values = column.each_value_once()
        unlisted, numbers = len(bands.texts), self.amounts(name, values)
        places, is_number = bands.places(numbers), np.isfinite(numbers)
        if (overlap := bands.overlap) and (places[is_number] < unlisted).any():
            raise InputError(
                f"The bands '{overlap[0]}' and '{overlap[1]}' of '{name}' overlap, and a row can be in only one. "
                "Write them like 0-17,18-64,65+, where 17.5 belongs to 0-17."
            )
        if column.labels or not is_number.all():
            others = np.arange(len(numbers)) if column.labels else np.flatnonzero(~is_number)
            spelled = self._by_spelling(bands, name, values.with_array(take(values.array, others))).rows()
            otherwise = np.where(is_number[others], places[others], unlisted + np.isnan(numbers[others]))
            places[others] = np.where(spelled < unlisted, spelled, otherwise)
        return Coded(places) if indices is None else Coded(indices, np.append(places, unlisted + 1))

    def _by_spelling(self, matcher: Matcher, name: str, column: Column) -> Coded:
        unlisted = len(matcher.texts)

        def place(value: Value) -> int:
            check_digits(name, column, value.number or Decimal(0))
            found = matcher.find(value)
            if value.undecodable:
                self.findings.note_guess(name, matcher.accented, found is not None)
            if found is None and (meant := matcher.nearest(value)):
                self.findings.near_misses.add((name, Literal(meant)))
            if found is None:
                found = unlisted + self._is_missing(name, value)
            self.findings.note_cell(name, value, found == unlisted)
            return found

        if unlisted <= MANY or column.labels:
            return self._classify(matcher, name, column, place, np.int32)
        from dpci_cli.conditions.lookup import Lookup

        indices, values = (None, column.array) if is_text(column.array.type) else column.encoded
        if not isinstance(values, pa.Array) or not (is_text(values.type) or pa.types.is_integer(values.type)):
            return self._classify(matcher, name, column, place, np.int32)
        if matcher not in self._lists:
            self._lists[matcher] = Lookup(matcher.texts)
        spelled = values if is_text(values.type) else cast(values, pa.string())
        codes = self._lists[matcher].find(cast(spelled, pa.binary()))
        others = np.flatnonzero(codes < 0)
        if len(others):
            rest = column.with_array(take(values, others))
            codes[others] = self._classify(matcher, name, rest, place, np.int32, 2 * unlisted).rows()
        return Coded(codes) if indices is None else Coded(indices, np.append(codes, unlisted + 1))

    def numbers(self, name: str, column: Column) -> Array:
        """Each row's number, as a float: NaN where it is missing, and infinity where it is not a number.

        A cell gets the same number whatever else is in its batch. Only a float32 column gives float32.
        """
        numbers = self._numbers(name, column)
        return numbers if numbers.dtype.kind == "f" else numbers.astype(np.float64)

    def amounts(self, name: str, column: Column) -> Array:
        """As `numbers`, but a code with a label such as "Refused" is missing too."""
        numbers = self.numbers(name, column)
        if any(map(says_missing, column.labels.values())):
            unanswered = self._classify("unanswered", name, column, lambda v: says_missing(v.label or ""), np.bool_)
            return np.where(unanswered.rows(), np.nan, numbers)
        return numbers

    def _numbers(self, name: str, column: Column) -> Array:
        """As `numbers`, but integers may be left as they are. A column is converted once for all the tables."""
        purpose = name, *self._missing_codes(name)
        numbers, findings = column.once(purpose, lambda _: (self._convert(name, column), self.findings))
        if findings is not self.findings:
            self.findings.copy_column(name, findings)
        return numbers

    def _convert(self, name: str, column: Column) -> Array:
        kind = column.array.type
        if column.labels and has_number_labels(column.labels):
            raise InputError(
                f"Some labels of '{name}' are numbers other than their codes. Say which to read: "
                f"{option('value_labels', 'labels')} or {option('value_labels', 'codes')}."
            )
        codes = [float(code.number) for code in self._missing_codes(name) if code.number is not None]
        if is_numeric(kind) and not column.labels:
            numbers = filled(column.array, np.nan)
            codes += [float(str(code.loose)) for code in self._missing_codes(name) if code.loose in ("inf", "-inf")]
        elif is_text(kind) and not column.labels and len(column.array) > MANY:
            numbers = self._parse(name, column)
        else:
            numbers = self._number_by_number(name, column)
        if numbers.dtype == np.float64:
            numbers = _with_true_zeros(numbers)
        with np.errstate(over="ignore"):
            for code in codes:
                numbers = np.where(numbers == code, np.nan, numbers)
        return numbers

    def _parse(self, name: str, column: Column) -> Array:
        """Let Arrow convert the cells whose reading is not in doubt, and classify the others."""
        notation, marks = column.notation, self.findings.marks[name]
        if notation.has_point:
            with contextlib.suppress(pa.ArrowInvalid):
                numbers = filled(cast(column.array, pa.float64()), np.nan)
                if np.isfinite(numbers).all():
                    marks.add("" if notation.decimal else ".!")
                    return numbers
        import pyarrow.compute as pc

        mark = re.escape(notation.decimal or ("." if notation.point_is_usual else ".,"))
        sure = rf"^-?\d{{1,30}}([{mark}](\d{{1,2}}|\d{{4,30}}))?$"
        is_sure = filled(pc.match_substring_regex(column.array, sure), 0).astype(bool)
        texts = take(column.array, np.flatnonzero(is_sure))
        if not notation.decimal:
            marks.update(sign for sign in ".," if to_numpy(pc.match_substring(texts, sign)).any())
        if "," in marks and name not in self.findings.cells:  # 1,3 may be two answers
            for cell in column.with_array(column.array.slice(0, MOST_CELLS)).cells():
                self.findings.note_cell(name, column.value(cell))
        numbers = np.empty(len(is_sure))
        numbers[is_sure] = to_numpy(pc.replace_substring(texts, ",", ".").cast(pa.float64()))
        others = column.with_array(take(column.array, np.flatnonzero(~is_sure)))
        numbers[~is_sure] = self._number_by_number(name, others)
        return numbers

    def _number_by_number(self, name: str, column: Column) -> Array:
        def number(value: Value) -> float:
            self.findings.marks[name].add(value.mark)
            self.findings.note_cell(name, value)
            if self._is_missing(name, value):
                return np.nan
            if value.number is None:  # Arrow takes any number of digits, so a short batch must too
                is_long = column.notation.has_point and _ARROW_NUMBER.fullmatch(value.text or "")
                return float(value.text or "") if is_long else np.inf
            return float(value.number)

        return self._classify(("number", name), name, column, number, np.float64).rows()

    def _compare(self, test: Compare, batch: Batch) -> Coded:
        names = [test.column, test.other] if isinstance(test.other, str) else [test.column]
        compare = _OPERATORS[test.operator]
        if isinstance(test.other, Moment):
            sides = [self._seconds(test.column, batch[test.column], test.other)]
            states = _with_gaps(compare(sides[0], test.other.seconds), sides)
        else:
            sides = [self._numbers(name, batch[name]) for name in names]
            for name in names:
                check_order(name, batch[name].labels, None if isinstance(test.other, str) else test.other)
            with np.errstate(over="ignore"):  # a Python float takes a float32 column's precision, as it should
                states = compare(sides[0], sides[1] if len(sides) > 1 else test.other)
            if len(sides) > 1 and any(side.dtype.kind == "f" for side in sides):
                settle_ties(states, compare, sides, {name: batch[name] for name in names})
            states = _with_gaps(states, sides)
        for scale in _SCALES if len(sides) > 1 else ():  # two cells that are not numbers may be two dates or times
            if (states == INVALID).any():
                seconds = [self._seconds(name, batch[name], scale, alike=True) for name in names]
                states = np.where(states == INVALID, _with_gaps(compare(*seconds), seconds), states)
        if any(side.dtype.kind == "f" for side in sides) and states.max(initial=NO) == INVALID:
            self.findings.unreadable.add(test)
        return Coded(states, np.arange(4, dtype=np.uint8))

    def _seconds(self, name: str, column: Column, scale: Moment, alike: bool = False) -> Array:
        """As `numbers`, for dates or times like `scale`. If `alike`, both or neither must name a time zone."""

        def seconds(value: Value) -> float:
            if self._is_missing(name, value):
                return np.nan
            moment = read_moment(value.text) or read_moment(value.label)
            if moment is None or (alike and (moment.offset is None) != (scale.offset is None)):
                return np.inf
            return np.inf if (found := moment.on_scale_of(scale)) is None else found

        return self._classify((scale, alike, name), name, column, seconds, np.float64).rows()

    def _truth(self, test: YesNo, column: Column, value: Value) -> int:
        state = MISSING if self._is_missing(test.column, value) else value.truth
        self.findings.note_cell(test.column, value)
        if state == INVALID:
            self.findings.unreadable.add(test)
            for label in column.labels.values():
                if (said := read_value(label)).truth == YES and not (said.text or "").isdigit():
                    self.findings.yes_labels[test.column] = said.text or ""
        return state

    def _among(self, test: OneOf, column: Column, value: Value) -> int:
        if value.text is None or self._is_declared_missing(test.column, value):
            return MISSING
        self.findings.marks[test.column].add(value.mark)
        self.findings.note_cell(test.column, value)
        state = MISSING if value.is_blank else NO
        if state == NO and len(seen := self.findings.seen[test.column]) < 3:
            seen.add(value.loose)
        for literal in test.literals:
            wanted = read_literal(literal.text)
            if value.number and wanted.number and float(value.number) == float(wanted.number):
                check_digits(test.column, column, value.number)
            if any(is_literal(each, literal) for each in value.readings):
                state = YES
                self.findings.matched[test.column, literal].add(value.canonical)
            elif nearly(value, wanted):
                self.findings.near_misses.add((test.column, literal))
        if value.undecodable:
            self.findings.note_guess(test.column, [each.text for each in test.literals], state == YES)
        if (
            state == NO
            and value.number is None
            and all(read_literal(each.text).number is not None for each in test.literals)
        ):
            self.findings.wordy.add(test.column)
        return state

    def _lists_answer(self, test: Contains, value: Value) -> int:
        name, literal = test.column, test.literal
        if self._is_missing(name, value):
            return MISSING
        self.findings.note_cell(name, value)
        answers = answers_in(value.text or "")
        # 1,000 is the number 1 under a decimal comma, but here a comma separates answers.
        is_whole = "," not in (value.text or "") and any(is_literal(each, literal) for each in value.readings)
        found = is_whole or lists(answers, literal)
        if found:
            self.findings.matched[name, literal].add(literal.text)
        elif any(nearly(read_value(item), read_literal(literal.text)) for item in answers.items):
            self.findings.near_misses.add((name, literal))
        if not is_whole and has_word(value, literal):
            self.findings.among_words.add((name, literal, found))
        if len(seen := self.findings.seen[name]) < 3:
            seen.add(value.loose)
        if value.undecodable:
            self.findings.note_guess(name, [literal.text], found)
        return YES if found else NO

    def _classify(
        self,
        purpose: Hashable,
        name: str,
        column: Column,
        rule: Callable[[Value], float],
        dtype: type[np.generic],
        remember: int = limits.DISTINCT_VALUES,
    ) -> Coded:
        self.findings.labellings[name].add(column.labelling)
        known = self._known[purpose, column.meaning]
        if len(known) > remember:
            known.clear()
        for raw in column.distinct:
            if raw not in known:
                known[raw] = rule(column.value(raw))
        return Coded(column.encoded[0], np.array([known[raw] for raw in column.distinct], dtype))


def _may_be_banded(column: Column) -> bool:
    """Not if the file's labels show that the codes only stand for bands. Its rows have no say in that."""
    return codes_are_amounts(column.labels) and not has_number_labels(column.labels)


def _with_true_zeros(numbers: Array) -> Array:
    low, high = SAS_ZERO
    if np.count_nonzero(numbers > low) == np.count_nonzero(numbers >= high):
        return numbers
    return np.where((numbers > low) & (numbers < high), 0, numbers)


def _with_gaps(answers: Array, sides: Sequence[Array]) -> Array:
    """A comparison's states: missing where a side is NaN, and invalid where one is infinite."""
    states = answers.view(np.uint8)
    for numbers in sides:
        if numbers.dtype.kind == "f" and not np.isfinite(numbers).all():
            states = np.maximum(states, np.isnan(numbers) * np.uint8(MISSING))
            states[np.isinf(numbers)] = INVALID
    return states
