"""Which column of a published table holds the population, under a header of one level or of several."""

import re
from collections.abc import Sequence

from dpci_cli.errors import InputError
from dpci_cli.reading.base import name_key
from dpci_cli.reading.total_rows import has_total_word
from dpci_cli.reading.values import read_value
from dpci_cli.spelling import option, typed
from dpci_cli.survey.published import UNNAMED, label_rows

LEVEL = " / "  # between the levels of a name, as in `2023 / Total`
_EVERYONE = r"(?i)\W*(?:both(?: sexes)?|persons|people|number|count|estimate|n|no|_?t)\W*"

Rows = Sequence[Sequence[str]]


def span(header: Sequence[str], at: int) -> range:
    """The columns that a name stands over. Saving a merged cell leaves gaps beside it, or repeats it."""
    same = re.compile(rf"{UNNAMED}|{re.escape(header[at])}(?:\.\d+)?")
    start, stop = at, at + 1
    while stop < len(header) and same.fullmatch(header[stop]):
        stop += 1
    while stop > at + 1 and start > 1 and same.fullmatch(header[start - 1]):  # a name may be centred by hand
        start -= 1
    return range(start, stop)


def _paths(header: Sequence[str], top: Rows, at: int) -> dict[int, list[str]]:
    """The names, from the top level down, of each column under the one at `at`."""
    levels, columns = top[: label_rows(header, top, at)], span(header, at)
    paths = {column: [header[at]] for column in columns if any(row[column] for row in levels)}
    for row in levels:
        label = ""
        for column, path in paths.items():
            label = row[column] or ("" if row is levels[-1] else label)
            path += [label] if label and label != path[-1] else []
    return paths


def find_below(name: str, header: Sequence[str], top: Rows) -> int | None:
    """The one column whose lowest name, or whole name, is this."""
    heads = [at for at, head in enumerate(header) if not re.fullmatch(UNNAMED, head)]
    found = {
        column
        for at in heads
        for column, path in _paths(header, top, at).items()
        if name_key(name) in (name_key(path[-1]), name_key(LEVEL.join(path)))
    }
    return found.pop() if len(found) == 1 else None


def refuse_part(where: str, header: Sequence[str], top: Rows, at: int) -> None:
    """A name over several columns means the first of them only if that one is plainly the whole."""
    paths = _paths(header, top, at)
    whole = [column for column, path in paths.items() if all(map(has_total_word, path[1:]))] or [
        column for column, path in paths.items() if all(_is_everyone(label) for label in path[1:])
    ]
    if len(paths) < 2 or at not in paths or whole == [at]:
        return
    cells = [name_key(cell) for row in [header, *top] for cell in row]
    names = {
        column: " ".join((path[-1] if cells.count(name_key(path[-1])) == 1 else LEVEL.join(path)).split())
        for column, path in paths.items()
    }
    likely = whole or [column for column, path in paths.items() if _is_everyone(path[-1])]
    choices = " or ".join(typed("strata_population", names[column]) for column in (likely or [*names])[:6])
    raise InputError(
        f"'{header[at]}' in {where} stands over several columns ({', '.join(names.values())}). "
        + (f"Name the one that counts everyone: {choices}" if likely else f"If one counts everyone, name it: {choices}")
        + ("" if likely else " Otherwise add a column of their sum, and name that.")
    )


def refuse_title(where: str, name: str, top: Rows, at: int) -> None:
    """With names under it and no sizes, the line that was taken for the header is a title."""
    cells = [read_value(row[at]) for row in top]
    if len(top) > 1 and not any(cell.is_blank or (cell.text or "")[:1].isdigit() for cell in cells):
        raise InputError(
            f"{where} has no sizes under '{name}'. If that line is a title, add {option('skip', 'LINES')}, or name "
            f"the column of sizes with {option('strata_population', 'COLUMN')}."
        )


def _is_everyone(label: str) -> bool:
    return bool(has_total_word(label) or re.fullmatch(_EVERYONE, label))
