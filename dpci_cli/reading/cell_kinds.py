"""What cells look like, for telling a row that may not be a person from the rows around it."""

import re
from collections.abc import Iterable, Sequence

from dpci_cli.reading.values import INVALID, read_value

Row = Sequence[str]

_NO_ANSWER = r"(?i)refus|know|unsure|not |no |none|missing|declin|skip|^dk$|^other$"
_FIGURE = re.compile(r"[\W\d]*\d[\W\d]*(?:[te][\W\d]+z?)?(?:[ap]m)?", re.IGNORECASE)
_LONGEST_MISSING_WORD = len("#value!")
_ROWS_A_CHOICE = 4  # with fewer rows to each answer, the list of choices may not be complete


def bare(cell: str) -> str:
    """A cell without what saving may add. Only ASCII is lowered, so that a search of the bytes agrees."""
    stripped = cell.lstrip("\ufeff").strip(' \t"')
    return stripped.encode(errors="surrogateescape").lower().decode(errors="surrogateescape")


def squashed(name: str) -> str:
    """Only the letters and digits, in lower case."""
    return "".join(filter(str.isalnum, name.lower()))


def is_figure(cell: str) -> bool:
    """A number, a date or a time."""
    return bool(_FIGURE.fullmatch(cell.strip()))


def is_blank(cell: str) -> bool:
    return len(cell.strip()) <= _LONGEST_MISSING_WORD and read_value(cell).is_blank


def is_yes_or_no(cell: str) -> bool:
    return read_value(cell).truth != INVALID


def declines_to_answer(cell: str) -> bool:
    """Such as "Refused" or "Don't know", which may stand in any column."""
    return bool(re.search(_NO_ANSWER, cell))


def answers(cells: Iterable[str]) -> set[str]:
    return {cell for cell in set(cells) if not is_blank(cell)}


def holds_figures(cells: Iterable[str]) -> bool:
    given = answers(cells)
    return bool(given) and all(map(is_figure, given))


def holds_choices(cells: Sequence[str]) -> bool:
    """Whether the cells come from a short list, so that a new one would be a surprise."""
    given = answers(cells)
    filled = sum(cell in given for cell in cells)
    return len(given) > 1 and filled >= max(_ROWS_A_CHOICE * len(given), len(cells) / 2)
