"""The condition language. Text is parsed into a small tree and never evaluated as code."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

from dpci_cli.errors import InputError
from dpci_cli.reading.base import CONDITION_SYNTAX
from dpci_cli.reading.moments import Moment, read_moment
from dpci_cli.reading.values import clean, fold, read_number

LONGEST = 100_000
DEEPEST = 50


class Literal(NamedTuple):
    text: str
    quoted: bool = False  # quoted text matches exactly; bare text in any case and any form of a number


@dataclass(frozen=True)
class YesNo:
    column: str


@dataclass(frozen=True)
class OneOf:
    column: str
    literals: tuple[Literal, ...]


@dataclass(frozen=True)
class Contains:
    """The cell lists this answer, alone or among others."""

    column: str
    literal: Literal

    @property
    def literals(self) -> tuple[Literal, ...]:
        return (self.literal,)


@dataclass(frozen=True)
class Compare:
    column: str
    operator: str
    other: float | Moment | str  # a number, a date or time, or another column


@dataclass(frozen=True)
class IsMissing:
    column: str


@dataclass(frozen=True)
class Not:
    part: "Condition"


@dataclass(frozen=True)
class Joined:
    word: str  # "and" or "or"
    parts: tuple["Condition", ...]


Leaf = YesNo | OneOf | Contains | Compare | IsMissing
Condition = Leaf | Not | Joined


def leaves(condition: Condition) -> Iterator[Leaf]:
    if isinstance(condition, Not):
        yield from leaves(condition.part)
    elif isinstance(condition, Joined):
        for part in condition.parts:
            yield from leaves(part)
    else:
        yield condition


def columns_of(*conditions: Condition | None) -> list[str]:
    names = []
    for leaf in (leaf for condition in conditions if condition for leaf in leaves(condition)):
        names.append(leaf.column)
        if isinstance(leaf, Compare) and isinstance(leaf.other, str):
            names.append(leaf.other)
    return list(dict.fromkeys(names))


def all_of(conditions: list[Condition]) -> Condition | None:
    return Joined("and", tuple(conditions)) if len(conditions) > 1 else next(iter(conditions), None)


def spell(condition: Condition) -> str:
    """One spelling for all the ways to type a condition. Ledgers store it, so it must not change."""
    match condition:
        case YesNo(column):
            return _name(column)
        case IsMissing(column):
            return f"{_name(column)} is missing"
        case Compare(column, operator, Moment(text)):
            return f"{_name(column)} {operator} {text}"
        case Compare(column, operator, other):
            right = f"`{other}`" if isinstance(other, str) else repr(other).removesuffix(".0")
            return f"{_name(column)} {operator} {right}"
        case OneOf(column, literals):
            texts = [_literal(literal) for literal in literals]
            return _name(column) + (f" == {texts[0]}" if len(texts) == 1 else f" in ({', '.join(texts)})")
        case Contains(column, literal):
            return f"{_name(column)} contains {_literal(literal)}"
        case Not(part):
            return f"not ({spell(part)})"
        case Joined(word, parts):
            return f" {word} ".join(f"({spell(p)})" if isinstance(p, Joined) else spell(p) for p in parts)


def for_shell(condition: str) -> str:
    """As a shell takes it: between double quotes, backticks would run a command."""
    return shlex.quote(condition) if re.search(r'[`"$]', condition) else f'"{condition}"'


def _name(column: str) -> str:
    return column if re.fullmatch(r"[\w.]+", column) else f"`{column}`"


def _literal(literal: Literal) -> str:
    quote = "'" if '"' in literal.text else '"'
    return f"{quote}{literal.text}{quote}" if literal.quoted else literal.text


_TOKEN = re.compile(
    r"""\s*(?:(?P<text>"[^"]*"|'[^']*')|(?P<name>`[^`]+`)|(?P<sign>%in%|[=!<>]=|<>|&&?|\|\|?|[=<>!(),])"""
    r"""|(?P<word>[^\s"'`=!<>(),&|][^\s"`=!<>(),&|]*))"""
)
_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_SAME = {"&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "=": "==", "<>": "!=", "%in%": "in"}


def parse(text: str, flag: str) -> Condition:
    """A condition, or a bare column name."""
    if not text.strip() or len(text) > LONGEST:
        raise InputError(f"{flag} needs a column or a condition of at most {LONGEST:,} characters.")
    return _Parser(text, flag).whole() if CONDITION_SYNTAX.search(text) else YesNo(clean(text))


class _Parser:
    def __init__(self, text: str, flag: str) -> None:
        self.text, self.flag, self.at = text.strip(), flag, 0
        self.tokens: list[re.Match[str]] = []
        end = 0
        while end < len(self.text):
            self.tokens.append(_TOKEN.match(self.text, end) or self.fail("a quote is not closed"))
            end = self.tokens[-1].end()

    def fail(self, cause: str) -> NoReturn:
        is_name = "`" not in self.text and len(self.text) <= 200 and not re.search("[=<>]", self.text)
        raise InputError(
            f"Cannot read {self.flag} '{self.text[:200]}': {cause}. Write it like awards == Yes, "
            "income > 442.12 or status in (1, 2), with odd values in quotes and odd column names in backticks."
            + (f" If all of it is one column's name, write `{self.text}`." if is_name else "")
        )

    def peek(self, ahead: int = 0) -> str:
        if self.at + ahead >= len(self.tokens):
            return ""
        token = self.tokens[self.at + ahead][0].strip().lower()
        return _SAME.get(token, token)

    def kind(self) -> str | None:
        return self.tokens[self.at].lastgroup if self.peek() else None

    def take(self, *words: str) -> bool:
        found = all(self.peek(ahead) == word for ahead, word in enumerate(words))
        self.at += found * len(words)
        return found

    def need(self, word: str) -> None:
        if not self.take(word):
            self.fail(f"'{word}' is missing")

    def whole(self) -> Condition:
        condition = self.joined("or", 0)
        if self.peek():
            self.fail(f"'{self.tokens[self.at][0].strip()}' is out of place")
        return condition

    def joined(self, word: str, depth: int) -> Condition:
        parts: list[Condition] = []
        while not parts or self.take(word):
            parts.append(self.joined("and", depth) if word == "or" else self.single(depth))
        return parts[0] if len(parts) == 1 else Joined(word, tuple(parts))

    def single(self, depth: int) -> Condition:
        if depth > DEEPEST:
            self.fail("it is nested too deeply")
        if self.take("not"):
            return Not(self.single(depth + 1))
        if self.take("is.na", "("):
            inner: Condition = IsMissing(self.column())
        elif self.take("("):
            inner = self.joined("or", depth + 1)
        else:
            return self.test(self.column())
        self.need(")")
        return inner

    def test(self, column: str) -> Condition:
        if self.take("is", "missing"):
            return IsMissing(column)
        if self.take("is", "not", "missing"):
            return Not(IsMissing(column))
        if self.take("in"):
            return OneOf(column, self.literals())
        if self.take("not", "in"):
            return Not(OneOf(column, self.literals()))
        if self.take("contains"):
            return Contains(column, self.literal(("and", "or")))
        if self.take("not", "contains"):
            return Not(Contains(column, self.literal(("and", "or"))))
        operator = self.peek()
        if operator not in _COMPARISONS:
            return YesNo(column)
        self.at += 1
        if self.kind() == "name":
            return Compare(column, operator, self.column())
        literal = self.literal(("and", "or"))
        if operator in ("==", "!="):
            equal = OneOf(column, (literal,))
            return equal if operator == "==" else Not(equal)
        if moment := read_moment(literal.text):
            return Compare(column, operator, moment)
        number = read_number(fold(literal.text), ".")
        if number is None and (literal.quoted or not literal.text[0].isalpha()):
            self.fail(f"'{operator}' needs a number, a date such as 2024-01-31, a time or a column after it")
        return Compare(column, operator, literal.text if number is None else float(number))

    def column(self) -> str:
        if self.kind() == "name":
            return self.quoted()
        start, stops = self.at, ("and", "or", "in", "not", "is")
        name = self.words(stops, "column")
        lacks_value = self.peek(-1) == "contains" and self.kind() != "text"
        if lacks_value or self.peek() in (*_COMPARISONS, "in", "not", "is"):
            return name  # as in `meal contains nuts == yes`, where that word is part of the name
        self.at = start
        return self.words((*stops, "contains"), "column")

    def literal(self, stops: tuple[str, ...]) -> Literal:
        return Literal(self.quoted(), True) if self.kind() == "text" else Literal(self.words(stops, "value"))

    def literals(self) -> tuple[Literal, ...]:
        self.take("c")
        self.need("(")
        found = [self.literal(())]
        while self.take(","):
            found.append(self.literal(()))
        self.need(")")
        if any(re.fullmatch(r"\d+:\d+", literal.text) and not literal.quoted for literal in found):
            self.fail("a range such as 1:3 must be listed value by value, and a time needs quotes")
        return tuple(found)

    def quoted(self) -> str:
        self.at += 1
        return clean(self.tokens[self.at - 1][0].strip()[1:-1])

    def words(self, stops: tuple[str, ...], what: str) -> str:
        """Bare words up to a keyword. The first is never one, so that `state == OR` means Oregon."""
        first = self.at
        while self.kind() == "word" and (self.at == first or self.peek() not in stops):
            self.at += 1
        if self.at == first:
            self.fail(f"a {what} is missing")
        return clean(self.text[self.tokens[first].start("word") : self.tokens[self.at - 1].end()])
