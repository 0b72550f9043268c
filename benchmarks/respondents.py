"""How often files of real respondents are refused, or draw a warning about a row that may not be a person.

The files are made to resemble those with totals, notes and second headers: sorted, skewed, with codes for no answer,
people who broke off, and answers such as "All" or "Total".
"""

import argparse
import csv
import random
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

import dpci_cli

Cell = str | int | float
Maker = Callable[[random.Random, int], list[Cell]]

SIZES = (5, 8, 12, 20, 30, 60, 120, 300, 1000)
CHOICES = (
    ("Excellent", "Good", "Average", "Poor"),
    ("All", "Most", "Some", "None"),
    ("Total", "Partial", "No loss"),
    ("BP", "Shell", "Total", "Esso", "Other"),
    ("(a) Radio", "(b) A friend", "(c) The web"),
    ("1) Daily", "2) Weekly", "3) Never"),
    ("All of the time", "Some of the time", "Not at all", "Don't know"),
    ("Lump sum", "Total disability", "Count me out", "Mean"),
    ("Source", "Notes", "Exported goods", "Generated at home"),
    ("North", "South", "All other"),
)
COMMENTS = ("Why do you ask?", "Total waste of time.", "Note: I moved in May", "All good", "* see above", "#happy")
NO_ANSWERS = ("", "NA", -9, 99, 9999999, "Refused", "Don't know")


def _ids(chance: random.Random, rows: int) -> list[Cell]:
    start, prefix = chance.choice([0, 1, 1001]), chance.choice(["", "", "R"])
    return [f"{prefix}{start + at}" for at in range(rows)]


def _choices(chance: random.Random, rows: int) -> list[Cell]:
    answers = chance.choice(CHOICES)
    return list(chance.choices(answers, [chance.random() ** 2 + 0.01 for _ in answers], k=rows))


def _sizes(chance: random.Random, rows: int) -> list[Cell]:
    tail = chance.uniform(0.6, 1.5)
    return [int(chance.paretovariate(tail)) for _ in range(rows)]


def _amounts(chance: random.Random, rows: int) -> list[Cell]:
    spread, digits = chance.uniform(0.5, 3), chance.choice([None, 2])
    return [round(chance.lognormvariate(6, spread), digits) for _ in range(rows)]


def _counts(chance: random.Random, rows: int) -> list[Cell]:
    """Mostly 0, and now and then a word."""
    return [
        chance.choice(["All", "5 or more"]) if chance.random() < 0.02 else int(chance.expovariate(1))
        for _ in range(rows)
    ]


def _comments(chance: random.Random, rows: int) -> list[Cell]:
    return [chance.choice(COMMENTS) if chance.random() < 0.2 else "" for _ in range(rows)]


MAKERS: tuple[Maker, ...] = (_choices, _choices, _sizes, _amounts, _counts, _comments)


def respondents(seed: int) -> list[list[Cell]]:
    """A header, and rows that are all people."""
    chance = random.Random(seed)
    size = chance.choice(SIZES)
    columns = [maker(chance, size) for maker in chance.choices(MAKERS, k=chance.randint(1, 5))]
    if chance.random() < 0.3:  # staff and turnover, which rise together
        staff = _sizes(chance, size)
        columns += [staff, [int(each) * chance.randint(60, 140) for each in staff]]
    for column in columns:
        code, share = chance.choice(NO_ANSWERS), chance.choice([0, 0, 0.02, 0.2])
        column[:] = [code if chance.random() < share else cell for cell in column]
    if chance.random() < 0.5:
        columns.insert(0, _ids(chance, size))
    columns.append([int(chance.random() < 0.3) for _ in range(size)])
    rows = [list(row) for row in zip(*columns, strict=True)]

    if chance.random() < 0.6:
        by = chance.randrange(len(columns))
        rows.sort(key=lambda row: (isinstance(row[by], str), row[by]), reverse=chance.random() < 0.3)
    broke_off = [row for row in rows if chance.random() < 0.03]
    if chance.random() < 0.25:
        broke_off.append(rows[-1])
    for row in broke_off:
        answered = chance.choice([1, chance.randrange(1, len(row))])
        row[answered:] = [""] * (len(row) - answered)
    return [[*(f"q{at}" for at in range(1, len(columns))), "y"], *rows]


def verdict(seed: int, folder: Path) -> str:
    """One of read, warned, refused and miscounted."""
    rows, path = respondents(seed), folder / "survey.csv"
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    try:
        found = dpci_cli.inspect(path, population=10**6, missing="no", empty_rows="keep")
    except dpci_cli.InputError:
        return "refused"
    if found.problems:
        return "refused"
    if found.rows != len(rows) - 1:
        return "miscounted"
    return "warned" if any("counted as a person" in warning for warning in found.warnings) else "read"


def verdicts(seeds: Iterable[int], folder: Path) -> Counter[str]:
    return Counter(verdict(seed, folder) for seed in seeds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        found = verdicts(range(given.first_seed, given.first_seed + given.files), Path(folder))
    for name in ("refused", "miscounted", "warned", "read"):
        print(f"{name}: {found[name]} of {given.files} ({found[name] / given.files:.1%})")
    if found["refused"] or found["miscounted"]:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
