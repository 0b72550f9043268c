"""Cells that list several answers, such as `1,3` or `Bus;Train`."""

import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from dpci_cli.conditions.matching import is_literal
from dpci_cli.conditions.syntax import Literal
from dpci_cli.reading.values import Value, fold, read_value

_BRACKETED = re.compile(r"\[(.*)\]|\{(.*)\}|c\((.*)\)", re.DOTALL)  # as JSON, Python, SQL and R print a list
_STRONG_SEPARATOR = re.compile(r"[;|\n]")
_CODES = re.compile(r"-?\d+(?:[ /]+-?\d+)+", re.ASCII)
_CHOICE_NAMES = re.compile(r"[a-z0-9_]+(?: [a-z0-9_]+)+|[A-Z](?: [A-Z])+")  # as ODK and KoboToolbox list them
_SHORT_CODE = re.compile(r"0?[0-9]{1,2}")
_USUAL_FRACTIONS = {"5", "25", "50", "75"}


class Answers(NamedTuple):
    items: list[str]
    separator: str  # ";" stands for any that ordinary text seldom has, "," for a comma, and " " for spaces in words


def answers_in(text: str) -> Answers:
    """What one cell lists. Where semicolons or bars separate the answers, an answer may hold a comma."""
    if bracketed := _BRACKETED.fullmatch(text):
        items = bracketed[bracketed.lastindex or 0].split(",")
        return Answers(_trimmed([item.strip().strip("\"'") for item in items]), ";")
    if _STRONG_SEPARATOR.search(text):
        return Answers(_trimmed(_STRONG_SEPARATOR.split(text)), ";")
    if _CODES.fullmatch(text):
        return Answers(text.replace("/", " ").split(), ";")
    if _CHOICE_NAMES.fullmatch(text):
        return Answers(text.split(), " ")
    return Answers(_trimmed(text.split(",")), ",")


def lists(answers: Answers, literal: Literal) -> bool:
    """Quotes ask for a whole answer, and so keep `bus` from matching `school bus`."""
    if answers.separator == " " and literal.quoted:
        return False
    if "," in literal.text:  # an answer with a comma of its own was cut up too
        wanted = _trimmed(literal.text.split(","))
        parts = [part for item in answers.items for part in _trimmed(item.split(","))]
        runs = (parts[start : start + len(wanted)] for start in range(len(parts) - len(wanted) + 1))
        return bool(wanted) and any(
            all(_is(part, literal._replace(text=each)) for part, each in zip(run, wanted, strict=True)) for run in runs
        )
    return any(_is(item, literal) for item in answers.items)


def has_word(value: Value, literal: Literal) -> bool:
    """Whether a cell with no separator but spaces has the value among its words, and so may or may not list it."""
    text = fold(value.text or "")
    if literal.quoted or re.search(r"[,;|\n]", text) or _CODES.fullmatch(text):
        return False
    return f" {fold(literal.text)} " in f" {text} "


def likely_lists(cells: Collection[str]) -> dict[str, Answers]:
    """The cells of a column that are lists, to judge by its other cells. This may only feed a message.

    `1,5` may be a number and `Yes, often` one answer. The items of a list are answers that others give too.
    """
    split = {cell: answers_in(cell) for cell in cells}
    several = {cell: answers for cell, answers in split.items() if len(answers.items) > 1}
    alone = {_key(cell) for cell in split if cell not in several}
    leading = alone | {_key(answers.items[0]) for answers in several.values()}
    uses = Counter(key for answers in several.values() for key in set(map(_key, answers.items)))
    found, numbers = {}, {}
    for cell, answers in several.items():
        keys = [_key(item) for item in answers.items]
        if read_value(cell).number is not None:
            numbers[cell] = answers
            continue
        if answers.separator == " " or "/" in cell:  # mostly words, dates and fractions
            is_list = alone.issuperset(keys)
        elif all(_SHORT_CODE.fullmatch(item) for item in answers.items):
            is_list = True
        elif answers.separator == ";":
            is_list = all(key in alone or uses[key] > 1 for key in keys)
        else:
            is_list = leading.issuperset(keys)
        if is_list and len(set(keys)) == len(keys):
            found[cell] = answers
    has_code_lists = any(item.isdigit() for answers in found.values() for item in answers.items)
    if has_code_lists or _are_pairs_of_codes([answers.items for answers in numbers.values()], alone, leading):
        found |= numbers
    return found


def _are_pairs_of_codes(pairs: list[list[str]], alone: set[object], leading: set[object]) -> bool:
    """Whether cells that also read as numbers, with a decimal comma or grouped thousands, are unlike numbers."""
    if not all(len(pair) == 2 and all(re.fullmatch("[1-9][0-9]*", item) for item in pair) for pair in pairs):
        return False
    seconds = {second for _, second in pairs}
    if seconds <= _USUAL_FRACTIONS or any(first == second for first, second in pairs):
        return False
    if all(int(first) < int(second) for first, second in pairs):  # in the order of the questionnaire
        return 2 * sum(_key(second) in leading for second in seconds) >= len(seconds)
    return all(_key(item) in alone for pair in pairs for item in pair)


def _is(item: str, literal: Literal) -> bool:
    return is_literal(read_value(item), literal)


def _key(item: str) -> object:
    return read_value(item).loose


def _trimmed(items: list[str]) -> list[str]:
    return [item.strip() for item in items if item.strip()]
