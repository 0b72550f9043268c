"""The rows of a published table that are not strata: labels under the header, totals, and notes below.

The table is public, so its rows may be judged by each other. A stratum that was wrongly left out would be missed
as soon as the data had a row in it.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.reading.base import MOST_LABEL_ROWS
from dpci_cli.reading.header_rows import HeaderRows, is_tag
from dpci_cli.reading.total_rows import has_total_word, is_note, is_total
from dpci_cli.reading.values import read_value

UNNAMED = r"|Unnamed: \d+"  # as pandas calls a column with no name
YEAR = re.compile(r"(?:19|20)\d\d")
# These patterns are compiled when first used, since a plain table needs none of them.
_NATIONAL = r"(?i)\bnational\b(?![ -](?!level|average)\w)"  # but not "National parks"
_THE_REST = (  # "All other" is what the other strata leave, so it is no sum of them
    r"(?i)\b(?:others?|rest|remaining|remainder|else|except|excluding|but|inclusive|autres|andere|übrige|sonstige|otros)\b"
)
_LEAD_IN = r"(?i).*:$|(?:(?:data )?sources?|(?:foot)?notes?|how to cite|last updated)\s*:"
_NO_SIZE = (
    r"(?i)suppress|unknown|missing|none|not |confidential|tb[acd]|withheld|inf(?:inity)?$|pending|approx|about|ca\b"
)
_SENTENCE_WORDS = 5  # a line this long is a sentence, not the name of a stratum
_DATED = r"(?i)(?:last |data |reference )?(?:updated?|revised|extracted|published|year|date|period|edition|stand)"
_FOOTNOTE = r"(?:(\d{1,2})[.)/]?\s|[⁰¹²³⁴-⁹ᵃ-ᵛ⁽†‡§]|[a-z][)/]\s).*[^\W\d]{3}|[-_=~*\u2013\u2014 ]{3,}$"
_ALL = r"(?i)_t|both sexes|all ages"


class Body(NamedTuple):
    rows: list[int]  # those that make the table itself
    notes: list[str]  # on what the others are
    remarks: list[str]  # the skipped cells that may speak of the sizes


def body(header: Sequence[str], rows: Sequence[Sequence[str]], size_at: int | None) -> Body:
    """Rows may be empty, or of any length."""
    header_rows = HeaderRows(header)
    filled = [at for at, row in enumerate(rows) if "".join(row).strip()]
    kept = [at for at in filled if is_sized(header, rows[at], size_at) or not header_rows.kind(rows[at])]
    sized = [place for place, at in enumerate(kept) if is_sized(header, rows[at], size_at)]
    if not sized:
        return Body(kept, [], [])
    notes, remarks = [], []
    numbered = any(rows[kept[place]][0].strip()[:1].isdigit() for place in sized)
    for place in range(sized[-1] + 1, len(kept)):
        row, is_apart = rows[kept[place]], kept[place - 1] < kept[place] - 1
        is_marked = _is_footnote(row, numbered and len(row) == len(header))
        if (is_apart and not _is_stratum(row, _size(row, size_at))) or _is_note(row) or is_marked or _is_date(row):
            notes.append(f"{len(kept) - place} line(s) of notes below the table")
            remarks += [cell for at in kept[place:] for cell in rows[at]]
            kept = kept[:place]
            break
    if count := label_rows(header, [rows[at] for at in kept[: MOST_LABEL_ROWS + 1]], size_at):
        notes.append(f"{count} row(s) of labels under the header")
        remarks += [cell for at in kept[:count] for cell in (label_over(rows[at], size_at or 0), rows[at][0])]
        kept = kept[count:]
    return Body(kept, notes, remarks)


def label_rows(header: Sequence[str], top: Sequence[Sequence[str]], size_at: int | None) -> int:
    """How many of the first rows are labels or units."""
    for count, row in enumerate(top[: MOST_LABEL_ROWS + 1]):
        if is_sized(header, row, size_at):
            return count
        if not _is_labels(header, row, size_at):
            break
    return 0


def label_over(row: Sequence[str], at: int) -> str:
    """A label that spans several columns is saved in the first of them."""
    return next((cell for cell in reversed(row[: at + 1]) if not re.fullmatch(UNNAMED, cell.strip())), "")


def _size(row: Sequence[str], size_at: int | None) -> str:
    return row[size_at].strip() if size_at is not None and size_at < len(row) else ""


def is_sized(header: Sequence[str], row: Sequence[str], size_at: int | None) -> bool:
    if size_at is None:
        return len(row) == len(header) and not is_note(row[0]) and (len(row) == 1 or any(row[1:]))
    size = _size(row, size_at)
    if len(size) == 4 and YEAR.match(size) and (_has_no_key(header, row, size_at) or _is_date(row)):
        return False
    return size[:1].isdigit() and read_value(size).number is not None and not re.match(_LEAD_IN, row[0].strip())


def _has_no_key(header: Sequence[str], row: Sequence[str], size_at: int | None) -> bool:
    """Whether each named column before the size is empty, repeats its name, or starts a lower level of names."""
    if not size_at or len(row) != len(header):
        return False
    is_year = YEAR.fullmatch(row[size_at].strip())
    is_lower = [bool(at and cell and re.fullmatch(UNNAMED, header[at])) for at, cell in enumerate(row)] + [False]
    return all(
        cell.strip().lower() in ("", header[at].lower())
        or (at > 0 and (is_lower[at] or is_lower[at + 1] or YEAR.fullmatch(cell.strip())))
        for at, cell in enumerate(row)
        if at < size_at or (is_year and at > size_at)  # a key may also follow what looks like a year
    )


def _is_labels(header: Sequence[str], row: Sequence[str], size_at: int | None) -> bool:
    cells, size = [cell.strip().lower() for cell in row if cell.strip()], _size(row, size_at)
    word = re.match(rf"(?:{YEAR.pattern})?\W*([^\W\d]{{3}}.*)|(N|No\.?|Nr\.?|#)$", size, re.DOTALL)
    is_units = all(cell == "-" or cell[0] + cell[-1] in ("()", "[]") for cell in cells)
    is_blank = read_value(size).is_blank
    is_level = _has_no_key(header, row, size_at) and (not is_blank or (not size and any(row[1:size_at])))
    is_word = word and not re.match(_NO_SIZE, word[1] or "") and not is_blank
    return bool(is_word) or is_units or is_level or all(map(is_tag, cells))


def _is_date(row: Sequence[str]) -> bool:
    """`Last update,2024`, which has the shape of a stratum."""
    cells = [cell.strip() for cell in row if cell.strip()]
    return len(cells) == 2 and bool(YEAR.search(cells[1]) and re.fullmatch(_DATED, cells[0]))


def _is_footnote(row: Sequence[str], like_strata: bool) -> bool:
    """A rule, or words after a mark. Where strata have numbers too, `3 Bern` may be one that lacks its size."""
    found = re.match(_FOOTNOTE, " ".join(row).strip(), re.DOTALL)
    return found is not None and not (found[1] and like_strata)


def _is_stratum(row: Sequence[str], size: str) -> bool:
    """Whether a row is a stratum whose size is mistyped or withheld."""
    return (
        bool(size) and len(size.split()) == 1 and (size[0].isdigit() or read_value(size).is_blank) and ":" not in row[0]
    )


def _is_note(row: Sequence[str]) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    is_sentence = len(" ".join(cells).split()) >= _SENTENCE_WORDS and (len(cells) == 1 or cells[-1].endswith("."))
    return is_note(cells[0]) or cells[0].endswith(":") or (len(cells) == 1 and ": " in cells[0]) or is_sentence


def undivided(columns: dict[str, list[str]]) -> list[str]:
    """The columns that only say what the table is not divided by, such as age = TOTAL on every row."""
    constant = {name: texts[0] for name, texts in columns.items() if 1 < len(texts) == texts.count(texts[0])}
    found = [name for name, text in constant.items() if is_total(text) or re.fullmatch(_ALL, text)]
    return found + [name for name, text in constant.items() if text == "T" and (found or name.lower() == "sex")]


def _are_codes(texts: list[str]) -> bool:
    """Whether each is one word that ends in a digit, as S01 does. A table may have a million, and none is a total."""
    lines = "\n".join(texts) + "\n"
    return " " not in lines and not re.search(r"\n(?<!\d\n)", lines)


def _names_whole(name: str) -> bool:
    """Whether a row of this name is a total, if it also adds up."""
    if name[-1:].isdigit() and " " not in name:
        return False
    if name.upper() == "_T" or ("national" in name.lower() and re.search(_NATIONAL, name)):
        return True
    return has_total_word(name) and ("tota" in name.lower() or not re.search(_THE_REST, name))


def may_be_stratum(name: str) -> bool:
    """Whether a name that passes for a total's could be a place's, as All Saints is."""
    return " " in name and "tota" not in name.lower() and _names_whole(name)


def totals(columns: Sequence[list[str]], read_sizes: Callable[[], Floats | None]) -> tuple[list[int], str | None]:
    """The rows that are called totals and add up, and the name of one that is surely a total but does not."""
    varying = [texts for texts in columns if texts.count(texts[0]) < len(texts)]  # age = TOTAL on every row is no total
    named: dict[int, str] = {}
    for texts in varying:
        if not _are_codes(texts) and (names := set(filter(_names_whole, set(texts)))):
            named |= {row: text for row, text in enumerate(texts) if text in names}
    if not named and not all("" in texts for texts in varying):
        return [], None
    found, sizes = [], read_sizes()
    if sizes is not None:
        for row in np.flatnonzero(2 * sizes == sizes.sum()).tolist() if len(sizes) > 2 else []:
            if varying and not any(texts[row] for texts in varying):
                named[row] = ""
        found = _adding_up(varying, sizes, named)
    wrong = (text for row, text in named.items() if row not in found and is_total(text))
    return found, next(wrong, None)


def _adding_up(columns: list[list[str]], sizes: Floats, named: dict[int, str]) -> list[int]:
    def is_sure(row: int) -> bool:
        return named[row] in ("", "_T") or is_total(named[row])

    rows = sorted(named)
    parts = sizes.copy()
    parts[rows] = 0
    before = np.concatenate([[0], np.cumsum(parts)])
    sums: dict[tuple[int, ...], dict[tuple[str, ...], float]] = {}
    found = []
    for above, row, below in zip([-1, *rows], rows, [*rows[1:], len(sizes)], strict=False):
        # Of all strata, of those just above or below it, or of those that share its other cells, such as a region.
        is_sum = sizes[row] == before[-1] and (is_sure(row) or len(sizes) - len(rows) > 1)
        if "tota" in named[row].lower() or is_sure(row):
            shared = tuple(at for at, texts in enumerate(columns) if texts[row] and not _names_whole(texts[row]))
            if shared not in sums:
                sums[shared] = {}
                for each, part in enumerate(parts.tolist()):
                    key = tuple(columns[at][each] for at in shared)
                    sums[shared][key] = sums[shared].get(key, 0) + part
            alike = sums[shared][tuple(columns[at][row] for at in shared)]
            is_sum |= sizes[row] in (before[row] - before[above + 1], before[below] - before[row], alike)
        if is_sum:
            found.append(row)
    return found
