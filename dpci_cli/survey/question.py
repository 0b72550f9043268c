"""One question about a survey, as its public settings and the strata table put it."""

import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

import numpy as np

from dpci_cli import limits
from dpci_cli.conditions.syntax import Condition, Joined, all_of, columns_of, parse, spell
from dpci_cli.errors import InputError
from dpci_cli.paths import folder_of, sidecar
from dpci_cli.reading.base import CONDITION_SYNTAX, ReadOptions, find_column
from dpci_cli.reading.detect import STANDARD_INPUT
from dpci_cli.reading.inputs import Inputs
from dpci_cli.reading.values import fold, read_value
from dpci_cli.settings import READING, WEIGHTING, Settings, flag_of
from dpci_cli.survey.derived import refuse_derived
from dpci_cli.survey.sizes import whole
from dpci_cli.survey.strata import CLUSTERS, read_strata
from dpci_cli.survey.table import StrataTable
from dpci_cli.survey.ways import Way, check_categories, ways_of
from dpci_cli.survey.weighting import check_declaration

_SIZE_FLAGS = ("strata", "population_column", "weight_column", "population")
_FOLDER_TABLE = "strata.csv"


@dataclass(frozen=True)
class Question:
    """Public. Building one reads the strata table and never the data."""

    settings: Settings
    public_sizes: bool
    table: StrataTable | None  # None when the sizes or the weights are in a column of the data
    table_path: Path | None
    outcome: Condition | None  # None with --counts
    where: tuple[Condition, ...]
    by: tuple[Way, ...]

    @classmethod
    def prepare(cls, settings: Settings, inputs: Inputs, public_sizes: bool, replay: bool = False) -> "Question":
        """`replay` is for a question that only finds a stored release, and so can reveal nothing new."""
        if isinstance(file := settings.strata, Path) and not file.suffix and not os.path.lexists(file):
            raise InputError(
                f"There is no file {file}. --strata takes a table of the strata; to name the data's stratum column, "
                f"as R's strata = does, use --stratum {file.name.lstrip('~')}"
            )
        if settings.weighted:
            check_declaration(settings)
            return cls.on_table(settings, False, *_weighted_table(settings, inputs))
        table, path = _table(settings, inputs, public_sizes)
        if table and not public_sizes and not replay and settings.population is None:
            refuse_derived(table, path, settings, inputs.paths)
        return cls.on_table(settings, public_sizes, table, path)

    @classmethod
    def on_table(
        cls, settings: Settings, public_sizes: bool, table: StrataTable | None, path: Path | None
    ) -> "Question":
        where = [parse(text, "--where") for text in settings.where]
        parts = [
            part
            for each in where
            for part in (each.parts if isinstance(each, Joined) and each.word == "and" else [each])
        ]
        outcome = None if settings.counts else parse(settings.outcome, "--outcome")
        question = cls(settings, public_sizes, table, path, outcome, tuple(parts), ())
        question = replace(question, by=ways_of(settings, question.is_whole, list(table.columns if table else ())))
        if settings.categories:
            check_categories(settings.categories, outcome)
        for code in settings.na_value if settings.decimal != "," else ():
            if "," in code and all(read_value(part).number is not None for part in code.split("=")[-1].split(",")):
                raise InputError(f"--na-value takes one code, not '{code}'. Repeat the flag for each.")
        if settings.counts and (question.subpopulation or settings.outcome != "y"):
            raise InputError(
                "With --counts the outcome is already counted, and rows cannot be told apart: drop --outcome and "
                "--missing exclude, and use --where and --by only on columns of the strata table."
            )
        return question

    def is_whole(self, condition: Condition) -> bool:
        """Whether public knowledge says that the condition holds for whole strata."""
        public = list(self.table.columns if self.table else () if self.settings.weighted else self.settings.stratum)
        return all(find_column(name, public, "The strata table") is not None for name in columns_of(condition))

    def refuse_bare_names(self, columns: Sequence[str], where: str) -> None:
        """For a name that was taken apart as a condition, such as `smoke or vape`, give the flag as it should be."""
        known, settings = [*columns, *(self.table.columns if self.table else ())], self.settings
        typed = {"--outcome": [settings.outcome], "--where": settings.where, "--by": settings.by}
        for flag, text in ((flag, text) for flag, texts in typed.items() for text in texts):
            odd = sorted(
                (name for name in known if fold(name) in fold(text) and CONDITION_SYNTAX.search(name)), key=len
            )
            if not odd or all(find_column(name, known, where) is not None for name in columns_of(parse(text, flag))):
                continue
            names = re.compile(
                rf"`[^`]*`|(?<!\w)([\"']?)({'|'.join(map(re.escape, odd[::-1]))})\1(?!\w)", re.IGNORECASE
            )
            if (mended := names.sub(lambda found: f"`{found[2]}`" if found[2] else found[0], text)) != text:
                raise InputError(
                    f"{where} has a column whose name reads as a condition. "
                    f"Put that name in backticks: {flag} {shlex.quote(mended)}"
                )

    @property
    def row_where(self) -> Condition | None:
        return all_of([part for part in self.where if not self.is_whole(part)])

    @property
    def strata_where(self) -> Condition | None:
        return all_of([part for part in self.where if self.is_whole(part)])

    @property
    def row_by(self) -> list[Way]:
        return [way for way in self.by if not way.whole]

    @property
    def on_strata(self) -> list[Condition]:
        """The conditions that the strata table settles."""
        return [*filter(None, [self.strata_where]), *(way.condition for way in self.by if way.whole)]

    @property
    def subpopulation(self) -> bool:
        return bool(self.row_where or self.row_by) or self.settings.missing == "exclude"

    @property
    def size_column(self) -> str | None:
        return None if self.settings.weighted else self.settings.population_column or self.settings.weight_column

    def describe(self) -> dict[str, object]:
        """This question's part of what a ledger records of a release."""
        settings = self.settings
        by, groups = [spell(way.condition) for way in self.by], [list(way.groups) for way in self.by]
        return {
            "strata_table": self.table.digest() if self.table else None,
            "population_column": settings.population_column,
            "weight_column": settings.weight_column,
            "weight_scale": settings.weight_scale,
            "stratum": sorted(map(fold, settings.stratum)) if settings.weighted else None,
            "counts": settings.counts,
            **{
                name: getattr(settings, name)
                for name in ("decimal", "sheet", "skip", "skip_below", "value_labels", "quotes", "empty_rows")
            },
            "outcome": spell(self.outcome) if self.outcome else None,
            "missing": None if settings.missing == "error" else settings.missing,
            "na_value": sorted({read_value(text).canonical for text in settings.na_value}),
            "where": sorted(map(spell, self.where)),
            "by": by[0] if len(by) == 1 else by,
            "groups": groups[0] if len(by) == 1 else groups,
            "categories": list(settings.categories),
            "statistic": None if settings.statistic == "proportion" else settings.statistic,
            **{name: getattr(settings, name) for name in WEIGHTING},
        }


def path_of(table: object) -> Path | None:
    """A strata table may also be given in memory."""
    return table if isinstance(table, Path) else None


def reading(settings: Settings) -> ReadOptions:
    return ReadOptions(**{name: getattr(settings, name) for name in READING})


def _table(settings: Settings, inputs: Inputs, public_sizes: bool) -> tuple[StrataTable | None, Path | None]:
    given = [name for name in _SIZE_FLAGS if getattr(settings, name) is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(map(flag_of, given))} each give the population sizes. Keep one.")
    if settings.population_column or settings.weight_column:
        if not public_sizes:
            raise InputError(
                f"{flag_of(given[0])} reads the strata off the data, which private sample sizes rule out. "
                "Give a public table with --strata (`dpci init` starts one), or use --method joint or weighted."
            )
        return None, None
    if settings.population is not None:
        number = read_value(settings.population).number
        size = whole(float(number)) if number is not None and 1 <= number <= limits.POPULATION else 0.5
        if size % 1:
            raise InputError(f"--population must be a whole number from 1 to 1e15, not '{settings.population}'.")
        if settings.stratum:
            raise InputError("--population is for one unstratified sample. With --stratum, give --strata FILE.")
        return StrataTable("--population", {}, np.array([size])), None
    file = _default_strata(inputs) or _no_table(inputs) if settings.strata is None else settings.strata
    return read_strata(file, settings, public_sizes), path_of(file)


def _weighted_table(settings: Settings, inputs: Inputs) -> tuple[StrataTable | None, Path | None]:
    """A weighted design may do without a table, so one is looked for only where strata or clusters call for it."""
    file = settings.strata
    if file is None and (settings.stratum or settings.cluster) and not settings.clusters:
        file = _default_strata(inputs)
    if file is None:
        return None, None
    anyones = settings.strata is None and file.name == _FOLDER_TABLE
    try:
        table = read_strata(file, settings, False, with_population=False)
    except InputError:
        if anyones and not settings.cluster:
            return None, None
        raise
    return (None, None) if anyones and not _bears_on(table, settings) else (table, path_of(file))


def _bears_on(table: StrataTable, settings: Settings) -> bool:
    """The folder's table may be another survey's. It counts if it has these strata and something to say of them."""
    conditions = [*(parse(text, "--where") for text in settings.where), *(parse(text, "--by") for text in settings.by)]
    wanted = [CLUSTERS, *(name for condition in conditions for name in columns_of(condition))]
    return all(map(table.find, settings.stratum)) and any(map(table.find, wanted))


def _places(path: Path) -> tuple[Path, Path]:
    return sidecar(path, "strata.csv"), folder_of(path) / _FOLDER_TABLE


def _default_strata(inputs: Inputs) -> Path | None:
    found = [next(filter(os.path.isfile, _places(path)), None) for path in inputs.paths if path != STANDARD_INPUT]
    return found[0] if found and found[0] and all(file and file.samefile(found[0]) for file in found) else None


def _no_table(inputs: Inputs) -> NoReturn:
    if inputs.only_path and not os.path.exists(inputs.only_path):
        raise InputError(f"There is no file {inputs.only_path}. Check the path.")
    looked = " (looked for {} and {})".format(*_places(inputs.only_path)) if inputs.only_path else ""
    raise InputError(
        f"No strata table was found{looked}. Give the population sizes with --strata FILE, "
        "--population-column, --weight-column or --population N. `dpci init` starts a table."
    )
