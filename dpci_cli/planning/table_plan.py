"""The plan for one release: its rows, the least rho for its margin, and what to beware of."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from dpci_cli.conditions.syntax import spell
from dpci_cli.errors import InputError
from dpci_cli.planning.assumptions import Assumptions
from dpci_cli.planning.forecast import NO_NOISE, RISK, Forecaster, Row
from dpci_cli.privacy.budget import weakness
from dpci_cli.reading.inputs import Inputs
from dpci_cli.reading.values import read_value
from dpci_cli.release.mechanism import Mechanism
from dpci_cli.release.question_words import in_one_condition
from dpci_cli.settings import Settings
from dpci_cli.survey.question import Question
from dpci_cli.survey.strata import CLUSTERS

_UNNAMED = "(not named)"  # a column of the data, whose name a plan does not need


@dataclass(frozen=True, kw_only=True)
class TablePlan:
    """Public facts and assumptions only."""

    name: str | None = None  # within a batch
    share: float = 1.0  # of the batch's rho
    question: str
    method: str
    statistic: str
    confidence: float
    rho: float | None  # that of the rows: as stated, or else the least for the margin
    sample: int | None = None
    variance: str | None = None  # under `weighted`
    margin: float | None = None
    feasible: bool | None = None  # whether any rho meets the margin
    met: bool | None = None  # whether this one does
    least_rho: float | None = None
    publishable_rho: float | None = None  # the least at which noise puts no row at risk of a flag
    assumptions: tuple[str, ...] = ()
    rows: tuple[Row, ...] = ()
    notes: tuple[str, ...] = ()
    reason: str | None = None  # why there are no rows


@dataclass(frozen=True)
class Asked:
    """A release to plan. It may lack what only a real one needs, such as the names of the weight columns."""

    question: Question
    mechanism: Mechanism
    population: float | None  # the sum of the weights

    @classmethod
    def of(cls, settings: Settings, inputs: Inputs) -> "Asked":
        population, outline = None, settings.weighted and not settings.weight_column
        if settings.weighted and settings.population:
            population = float(read_value(settings.population).number or 0)
            if not 1 <= population <= 1e15:
                raise InputError(f"--population must be a number from 1 to 1e15, not '{settings.population}'.")
        if settings.weighted:
            settings = replace(
                settings,
                population=None,
                weight_column=settings.weight_column or _UNNAMED,
                cluster=settings.cluster or (_UNNAMED if settings.clusters else None),
                replicates=settings.replicates or (_UNNAMED if settings.replicate_type else None),
                replicate_scale=settings.replicate_scale or (1 if settings.replicate_type else None),
            )
        mechanism = Mechanism.of(settings, Fraction(1))
        question = Question.prepare(settings, inputs, public_sizes=True)  # a forecast uses the sizes of any method
        if outline and question.table and question.table.find(CLUSTERS) and not settings.replicates:
            question = replace(question, settings=replace(settings, cluster=settings.cluster or _UNNAMED))
        bounded = replace(question.settings, max_weight=1, cluster=None) if settings.weighted else settings
        mechanism.check(replace(question, settings=bounded))
        return cls(question, mechanism, population)

    def outline(self, rho: Fraction | None) -> TablePlan:
        settings = self.question.settings
        return TablePlan(
            question=describe(self.question),
            method=self.mechanism.method.name,
            statistic=settings.statistic,
            confidence=settings.confidence,
            rho=float(rho) if rho else None,
        )

    def plan(self, assumed: Assumptions, rho: Fraction | None) -> TablePlan:
        """Without a rho, the rows are those at the least for the margin, or else at the least that avoids flags."""
        margin = assumed.margin
        if margin and margin >= 0.5 and self.mechanism.options.statistic.units.is_share:
            raise InputError(f"The margin of a proportion must be below 0.5. For {margin:g} points, write {margin:g}%.")
        forecaster = Forecaster(self.question, self.mechanism, assumed, self.population)
        least, publishable = forecaster.least_rho(margin) if margin else None, forecaster.publishable_rho()
        shown = rho or (least if margin else publishable)
        plan = replace(
            self.outline(shown),
            sample=forecaster.mock.sample,
            variance=forecaster.mock.design.facts.variance,
            margin=margin,
            feasible=bool(least) if margin else None,
            met=bool(shown and forecaster.meets(shown, margin).all()) if margin else None,
            least_rho=float(least) if least else None,
            publishable_rho=float(publishable) if publishable else None,
            assumptions=forecaster.assumptions,
            rows=tuple(forecaster.rows(shown or NO_NOISE)),
        )
        chosen = ["No --rho or --margin was given, so this is the least rho that avoids flags."] * bool(
            shown and not (rho or margin)
        )
        return replace(plan, notes=(*chosen, *_on_margin(plan, forecaster), *_on_flags(plan, forecaster)))


def describe(question: Question) -> str:
    settings = question.settings
    outcome = spell(question.outcome) if question.outcome else "the counted outcome"
    noun = "Number of people" if settings.statistic == "total" else "Share"
    words = f"{noun} in each category of {outcome}" if settings.categories else f"{noun} with {outcome}"
    words += f" where {in_one_condition(list(map(spell, question.where)))}" * bool(question.where)
    words += f", by {' and '.join(way.label for way in question.by)}" * bool(question.by)
    return words + ", and in each stratum" * settings.per_stratum


def some(rows: Sequence[Row]) -> str:
    return ", ".join(row.label for row in rows[:5]) + (f" and {len(rows) - 5:,} more" if len(rows) > 5 else "")


def _on_margin(plan: TablePlan, forecaster: Forecaster) -> Iterator[str]:
    if plan.margin is None:
        return
    if plan.least_rho is None:
        short = [row for row, met in zip(plan.rows, forecaster.meets(NO_NOISE, plan.margin), strict=True) if not met]
        yield (
            f"Sampling error alone rules out a margin of {plan.margin:g} for: {some(short)}. No rho is enough; "
            "it takes a larger sample, larger groups or a wider margin."
        )
        return
    words = weakness(plan.least_rho)
    yield (
        f"The least rho at which every row meets a margin of {plan.margin:g} is {plan.least_rho:g}"
        f"{f', which gives {words}' if words else ''}."
    )


def _on_flags(plan: TablePlan, forecaster: Forecaster) -> Iterator[str]:
    risky = [
        (row, hopeless) for row, hopeless in zip(plan.rows, forecaster.hopeless, strict=True) if row.flagged > RISK
    ]
    if noisy := [row for row, hopeless in risky if not hopeless]:
        yield (
            f"At this rho, noise may leave {len(noisy):,} of {len(plan.rows):,} rows flagged as unfit to publish: "
            f"{some(noisy)}. It takes rho = {plan.publishable_rho:g} to clear them."
        )
    if small := [row for row, hopeless in risky if hopeless]:
        yield f"At any rho, the sample is too small to keep these clear of flags: {some(small)}."
