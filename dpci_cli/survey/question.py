"""One question about a survey, as its public settings and the strata table put it."""

import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dpci_cli.conditions.syntax import Condition, Joined, all_of, columns_of, parse, spell
from dpci_cli.errors import InputError
from dpci_cli.reading.base import CONDITION_SYNTAX, ReadOptions, find_column
from dpci_cli.reading.inputs import Inputs
from dpci_cli.reading.values import fold, read_value
from dpci_cli.settings import READING, WEIGHTING, Settings
from dpci_cli.spelling import option
from dpci_cli.statistics import find_statistic
from dpci_cli.statistics.amount import OfAmount
from dpci_cli.survey.bare_names import with_names_quoted
from dpci_cli.survey.bounds import WeightBounds, bounds_of
from dpci_cli.survey.dimensions import Dimension, check_categories, dimensions_of
from dpci_cli.survey.reference_group import reference_group
from dpci_cli.survey.sampling import Sampling, sampling_of
from dpci_cli.survey.standard_population import standard_of, with_bands
from dpci_cli.survey.table import StrataTable
from dpci_cli.survey.weighting import Weighting


@dataclass(frozen=True)
class Question:
    """Public. Building one reads the strata table, and never a row of the data."""

    settings: Settings
    public_sizes: bool
    table: StrataTable | None  # None when the sizes or the weights are in a column of the data
    table_path: Path | None
    outcome: Condition | None  # None with --counts
    where: tuple[Condition, ...]
    by: tuple[Dimension, ...]  # the bands of --standardise are one more, and come last

    @classmethod
    def prepare(cls, settings: Settings, inputs: Inputs, public_sizes: bool, replay: bool = False) -> "Question":
        """`replay` is for a question that only finds a stored release, and so can reveal nothing new."""
        if isinstance(file := settings.strata, Path) and not file.suffix and not os.path.lexists(file):
            raise InputError(
                f"There is no file {file}. {option('strata')} takes a table of the strata; to name the data's stratum "
                f"column, as R's strata = does, use {option('stratum', file.name.lstrip('~'))}"
            )
        table, path = sampling_of(settings).find_table(settings, inputs, public_sizes, replay)
        not_data = list(filter(None, [path, settings.output, settings.plot]))
        settings = with_names_quoted(
            settings, inputs, not_data, reading(settings), list(table.columns if table else ())
        )
        return cls.on_table(settings, public_sizes, table, path)

    @classmethod
    def on_table(
        cls, settings: Settings, public_sizes: bool, table: StrataTable | None, path: Path | None
    ) -> "Question":
        where = [parse(text, option("where")) for text in settings.where]
        parts = [
            part
            for each in where
            for part in (each.parts if isinstance(each, Joined) and each.word == "and" else [each])
        ]
        outcome = None if settings.counts else parse(settings.outcome, option("outcome"))
        question = cls(settings, public_sizes, table, path, outcome, tuple(parts), ())
        question = replace(
            question, by=dimensions_of(with_bands(settings), question.is_whole, list(table.columns if table else ()))
        )
        if question.has_contrasts:
            question._check_contrasts()
        if settings.categories:
            check_categories(settings.categories, outcome)
        for code in settings.na_value if settings.decimal != "," else ():
            if "," in code and all(read_value(part).number is not None for part in code.split("=")[-1].split(",")):
                raise InputError(f"{option('na_value')} takes one code, not '{code}'. Repeat the flag for each.")
        if settings.counts and isinstance(find_statistic(settings.statistic), OfAmount):
            raise InputError(
                f"With {option('counts', True)} the data has no amounts, so it has no {settings.statistic}. "
                "Give the rows."
            )
        if settings.counts and settings.unit:
            raise InputError(
                f"With {option('counts', True)} the data has no ids, so {option('unit')} cannot be checked. "
                "Drop it, or give the rows."
            )
        if settings.counts and (question.subpopulation or settings.outcome != "y"):
            raise InputError(
                f"With {option('counts', True)} the outcome is already counted, and rows cannot be told apart: "
                f"drop {option('outcome')} and {option('missing', 'exclude')}, and use {option('where')} and "
                f"{option('by')} only on columns of the strata table."
            )
        return question

    def _check_contrasts(self) -> None:
        """As far as it can be done here. Groups that the strata table lists are checked with the domains."""
        settings, statistic = self.settings, find_statistic(self.settings.statistic, bool(self.settings.categories))
        flags = {
            option("standardise"): self.standard,
            option("trend", True): settings.trend,
            option("versus"): settings.versus,
        }
        for flag in (flag for flag, value in flags.items() if value):
            if statistic.quantiles:
                raise InputError(
                    f"{flag} does not apply to quantiles, which are not weighted averages. "
                    f"Use {option('statistic', 'mean')} or a share above some amount, or drop it; "
                    "`dpci compare` gives a difference of two quantiles."
                )
            if flag != option("versus") and not statistic.is_ratio:
                raise InputError(
                    f"{flag} is for shares and means, not for {option('statistic', statistic.name)}. Drop one."
                )
            if flag != option("standardise") and not self.ways:
                raise InputError(f"{flag} compares the groups of a table, so it needs {option('by')}.")
        if self.standard and settings.per_stratum:
            raise InputError(
                f"{option('per_stratum', True)} gives no standardised estimates. "
                f"Use {option('by')} with the stratum column instead."
            )
        if settings.versus and all(way.names for way in self.ways):
            reference_group(settings.versus, {way.label: way.names for way in self.ways})

    @property
    def has_contrasts(self) -> bool:
        return bool(self.settings.versus or self.settings.trend or self.settings.standardise)

    @property
    def ways(self) -> tuple[Dimension, ...]:
        """The dimensions that the table shows."""
        return self.by[:-1] if self.settings.standardise else self.by

    @property
    def standard(self) -> dict[str, float] | None:
        """The standard population of each band, in their order."""
        return standard_of(self.settings, self.by[-1]) if self.settings.standardise else None

    @property
    def sampling(self) -> Sampling:
        return sampling_of(self.settings)

    @property
    def weight_bounds(self) -> WeightBounds | None:
        """The declared bounds on a weight, with those of this question's groups."""
        return bounds_of(self.settings, self.table, self.row_where, self.row_by)

    def weighting(self, columns: Sequence[str]) -> Weighting | None:
        """What the pass must sum beside the rows, given the data's columns."""
        weighting = self.sampling.weighting(self.settings, self.table, columns)
        return weighting and replace(weighting, bounds=self.weight_bounds)

    def is_whole(self, condition: Condition) -> bool:
        """Whether public knowledge says that the condition holds for whole strata."""
        public = list(self.table.columns if self.table else self.sampling.public_strata(self.settings))
        return all(find_column(name, public, "The strata table") is not None for name in columns_of(condition))

    def refuse_bare_names(self, columns: Sequence[str], where: str) -> None:
        """For a name that was taken apart as a condition, such as `smoke or vape`, give the flag as it should be."""
        known, settings = [*columns, *(self.table.columns if self.table else ())], self.settings
        typed = {option("outcome"): [settings.outcome], option("where"): settings.where, option("by"): settings.by}
        if settings.standardise:
            typed[option("standardise")] = [settings.standardise]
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
    def row_by(self) -> list[Dimension]:
        return [dimension for dimension in self.by if not dimension.whole]

    @property
    def has_complete_groups(self) -> bool:
        """Whether it is declared, and then checked, that its groups across strata leave nobody out."""
        return self.settings.complete_groups and bool(self.row_by)

    @property
    def on_strata(self) -> list[Condition]:
        """The conditions that the strata table settles."""
        return [*filter(None, [self.strata_where]), *(dimension.condition for dimension in self.by if dimension.whole)]

    @property
    def subpopulation(self) -> bool:
        return bool(self.row_where or self.row_by) or self.settings.missing == "exclude"

    @property
    def size_column(self) -> str | None:
        return self.sampling.size_column(self.settings)

    def describe(self) -> dict[str, object]:
        """This question's part of what a ledger records of a release."""
        settings = self.settings
        statistic = find_statistic(settings.statistic, bool(settings.categories)).name
        by, groups = [spell(way.condition) for way in self.ways], [list(way.groups) for way in self.ways]
        return {
            "strata_table": self.table.digest() if self.table else None,
            "population_column": settings.population_column,
            "weight_column": settings.weight_column,
            "weight_scale": settings.weight_scale,
            "unit": sorted(map(fold, settings.unit)),
            "stratum": None if self.sampling.pins_strata else sorted(map(fold, settings.stratum)),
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
            "complete_groups": self.has_complete_groups,
            "versus": settings.versus,
            "trend": settings.trend,
            "standardise": spell(self.by[-1].condition) if settings.standardise else None,
            "standard": self.standard,
            "categories": list(settings.categories),
            "statistic": None if statistic == "proportion" else statistic,
            "bounds": list(settings.bounds or ()),
            **{name: getattr(settings, name) for name in WEIGHTING},
        }


def reading(settings: Settings) -> ReadOptions:
    return ReadOptions(**{name: getattr(settings, name) for name in READING}, in_memory=bool(settings.unit))
