"""Counts in, a public result out: the one place where a release meets its noise."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from dpci_cli.errors import InputError
from dpci_cli.methods import METHODS, estimates_at, reliability
from dpci_cli.methods.base import Answers, Estimates, Intervals, Method, Options, totals
from dpci_cli.privacy.budget import epsilon_at, resolve_delta, resolve_rho, weakness
from dpci_cli.privacy.design import Design
from dpci_cli.privacy.weighted import WeightedDesign
from dpci_cli.release.result import Category, Part, Result
from dpci_cli.report.text import finite
from dpci_cli.settings import Settings, flag_of
from dpci_cli.survey.domains import Domains, Group
from dpci_cli.survey.method import check_per_stratum, method_of, options_of
from dpci_cli.survey.question import Question
from dpci_cli.survey.weighting import check_public

TRIMMED_TOTAL = (
    "A total from trimmed weights is too low by whatever weight was cut off, and its interval does not allow for that."
)
_NO_STRATUM: dict[str, Any] = {"estimate": None, "se": None, "lower": 0.0, "upper": 1.0, "flags": ("lost", "wide")}
_NOBODY = _NO_STRATUM | {"upper": 0.0, "flags": ("lost",)}
_OPTIONS = {name: flag_of(name) for name in ("split", "per_stratum", "clip_strata", "categories")}
_OPTIONS["total"] = "--statistic total"


class Mechanism(NamedTuple):
    method: Method
    options: Options
    confidence: float
    delta: float
    trim_weights: bool = False  # the public setting, and never whether a row was trimmed

    @classmethod
    def of(cls, settings: Settings, rho: Fraction | None = None) -> "Mechanism":
        method = method_of(settings)
        rho = rho or resolve_rho(settings.rho, settings.epsilon, settings.delta)
        options = options_of(settings, rho)
        if options.exact and "exact" not in method.flags:
            raise InputError(
                "--exact is proved only for stratified simple random samples whose sizes are public, and "
                f"{method.name} does not take them as such. Drop --exact, or use --method joint if they are."
            )
        for name, flag in _OPTIONS.items():
            if getattr(options, name) and name not in method.flags:
                able = _able(method, [each for each in METHODS.values() if name in each.flags])
                raise InputError(f"{method.name} has no {flag}. Drop it{able and f', or use --method {able}'}.")
        return cls(method, options, settings.confidence, resolve_delta(settings.delta), settings.trim_weights)

    def check(self, question: Question) -> None:
        """Refuse what the method cannot answer, or could only by taking a public fact from the data."""
        method = self.method
        if question.subpopulation and not method.subpopulations:
            raise InputError(
                f"{method.name} cannot estimate for groups that cut across strata (--where or --by on a column "
                "that is not in the strata table, or --missing exclude). Use --method joint or joint-priv."
            )
        if len(question.by) > 1 and not method.margins:
            raise InputError(f"{method.name} cannot make a table of several ways. Use --method joint or joint-priv.")
        check_per_stratum(question)
        options = self.options
        if options.exact and (question.subpopulation or len(question.by) > 1 or options.categories or options.total):
            raise InputError(
                "--exact is proved for one proportion whose denominator is public: overall, for one --by of whole "
                "strata, or with --per-stratum. It does not cover groups that cut across strata, --missing exclude, "
                "several --by, --categories or --statistic total. Drop --exact, or ask for less."
            )
        if method.weighted:
            check_public(question.settings, question.table)

    def measure(self, counts: object, design: Design | WeightedDesign) -> Answers:
        from dpci_cli.privacy.noise import ExactNoise

        return self.method.measure(counts, design, self.options, ExactNoise(self.options.rho))

    def estimate(
        self, answers: Answers, design: Design | WeightedDesign, domains: Domains | None, categories: Sequence[str] = ()
    ) -> Result:
        """Only the noisy answers and public facts come in."""
        method, options = self.method, self.options
        by_level = {level: estimates_at(level, method, answers, design, options) for level in {self.confidence, 0.95}}
        shown, at_95 = (by_level[level] for level in (self.confidence, 0.95))
        columns = _rows(shown.totals, at_95.totals, options.total)
        nobody = _NOBODY if options.total else _NO_STRATUM
        if categories:
            each = [_rows(*pair, options.total) for pair in zip(shown.categories, at_95.categories, strict=True)]
            columns = [_together(categories, rows, options.total) for rows in zip(*each, strict=True)]
            if options.total and isinstance(design, Design) and not design.subpopulation:  # the strata fix their sum
                for column, people in zip(columns, totals(design.population, design).tolist(), strict=True):
                    column |= {"estimate": people, "se": 0.0, "lower": people, "upper": people, "flags": ()}
            nobody = _together(categories, [nobody] * len(categories), options.total)

        def parts(groups: Sequence[Group] | None) -> tuple[Part, ...] | None:
            return tuple(Part(key=key, **(nobody if at is None else columns[at])) for key, at in groups or ()) or None

        by_stratum = None
        if shown.strata and at_95.strata:
            rows = _rows(shown.strata, at_95.strata, options.total)
            keys = domains.strata_keys() if domains else [{"stratum": str(index)} for index in range(len(rows))]
            by_stratum = tuple(Part(key=key, **row) for key, row in zip(keys, rows, strict=True))
        weighted = design if isinstance(design, WeightedDesign) else None
        return Result(
            **columns[0],
            method=method.name,
            neighbours=method.neighbours,
            rho=float(options.rho),
            epsilon=epsilon_at(options.rho, self.delta),
            delta=self.delta,
            confidence=self.confidence,
            exact=options.exact,
            statistic="total" if options.total else "proportion",
            variance=weighted.variance.name if weighted else None,
            df=finite(weighted.df) if weighted else None,
            max_weight=weighted.max_weight if weighted else None,
            trim_weights=self.trim_weights,
            warnings=tuple(self.warnings(design, shown)),
            groups=parts(domains.groups) if domains else None,
            margins=parts(domains.margins) if domains else None,
            strata=by_stratum,
        )

    def warnings(self, design: Design | WeightedDesign, estimates: Estimates) -> list[str]:
        """The public warnings that go with these estimates."""
        found = reliability.warnings(self.method, design, estimates, self.options.exact)
        if self.trim_weights and self.options.total:
            found.append(TRIMMED_TOTAL)
        return found


def _able(method: Method, others: Sequence[Method]) -> str:
    """Those of the others that serve the same kind of survey."""
    return " or ".join(other.name for other in others if other.weighted == method.weighted and not other.wald)


def rho_slips(rho: Fraction | int, delta: float) -> Iterator[str]:
    if words := weakness(rho):
        yield (
            f"A rho of {float(rho):.6g} (epsilon = {epsilon_at(Fraction(rho), delta):.3g} at delta = {delta:g}) gives "
            f"{words}. A smaller rho protects more; `dpci plan` finds the least that you need."
        )


def _rows(shown: Intervals, at_95: Intervals, total: bool) -> list[dict[str, Any]]:
    columns = {name: values[0].tolist() for name, values in vars(shown).items() if values is not None}
    return [
        {name: None if math.isnan(values[at]) else values[at] for name, values in columns.items()} | {"flags": flags}
        for at, flags in enumerate(reliability.flags(at_95, total))
    ]


def _together(names: Sequence[str], rows: Sequence[dict[str, Any]], total: bool) -> dict[str, Any]:
    """A group's categories, under figures for all of them together: a share of 1, or the sums of their totals."""
    categories = tuple(Category(category=name, **row) for name, row in zip(names, rows, strict=True))
    if rows[0]["estimate"] is None:
        return rows[0] | {"categories": categories}
    whole = {"estimate": 1.0, "se": 0.0, "lower": 1.0, "upper": 1.0}
    return {name: sum(row[name] for row in rows) if total else whole[name] for name in whole} | {
        "categories": categories
    }
