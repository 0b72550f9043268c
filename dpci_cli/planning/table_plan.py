"""The plan for one release: its rows, the least rho for its margin, and what to beware of."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from dpci_cli.conditions.syntax import spell
from dpci_cli.errors import InputError
from dpci_cli.planning.advice import Advice, Change, advise, risk_in_words, too_wide
from dpci_cli.planning.asked import Asked
from dpci_cli.planning.assumptions import Assumptions
from dpci_cli.planning.forecast import RISK, Forecaster, Row
from dpci_cli.planning.trials import NO_NOISE
from dpci_cli.privacy.budget import WEAK_ABOVE, weakness
from dpci_cli.release.question_words import in_one_condition
from dpci_cli.spelling import option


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
    advice: Advice | None = None  # where some rows would be too wide
    reason: str | None = None  # why there are no rows


def outline(asked: Asked, rho: Fraction | None) -> TablePlan:
    """What can be said with no forecast."""
    settings = asked.question.settings
    return TablePlan(
        question=describe(asked),
        method=asked.mechanism.method.name,
        statistic=settings.statistic,
        confidence=settings.confidence,
        rho=float(rho) if rho else None,
    )


def plan_table(asked: Asked, assumed: Assumptions, rho: Fraction | None) -> TablePlan:
    """Without a rho, the rows are those at the least for the margin, or else at the least that avoids flags."""
    margin = assumed.margin
    if margin and margin >= 0.5 and asked.mechanism.options.statistic.units.is_share:
        raise InputError(f"The margin of a proportion must be below 0.5. For {margin:g} points, write {margin:g}%.")
    forecaster = asked.forecaster(assumed)
    least = forecaster.least_rho(margin) if margin else None
    publishable = forecaster.publishable_rho()
    shown = rho or (least if margin else publishable)
    plan = replace(
        outline(asked, shown),
        sample=forecaster.mock.sample,
        variance=forecaster.mock.design.facts.variance,
        margin=margin,
        feasible=bool(least) if margin else None,
        met=bool(shown and forecaster.meets(shown, margin).all()) if margin else None,
        least_rho=float(least) if least else None,
        publishable_rho=float(publishable) if publishable else None,
        assumptions=tuple(forecaster.composition.said),
        rows=tuple(forecaster.rows(shown or NO_NOISE)),
    )
    notes = [*_on_margin(plan, forecaster), *_on_flags(plan, forecaster)]
    if shown and not (rho or margin):
        notes.insert(
            0, f"No {option('rho')} or {option('margin')} was given, so this is the least rho that avoids flags."
        )
    if risk := risk_in_words(max(rho or 0, least or 0, shown or 0), asked.mechanism.method.neighbours):
        notes.append(risk)
    notes += _on_guesses(forecaster, shown or NO_NOISE)
    return replace(plan, notes=tuple(notes), advice=_advice(forecaster, rho, shown, margin))


def _advice(
    forecaster: Forecaster, stated: Fraction | None, shown: Fraction | None, margin: float | None
) -> Advice | None:
    """At the stated rho. Where the plan had to choose one that protects little, at the largest that protects well."""
    if not stated and shown and not weakness(shown):
        return None
    rho, trials = stated or Fraction(WEAK_ABOVE), forecaster.trials
    rows = ~forecaster.meets(rho, margin) if margin else too_wide(trials, rho)
    if not rows.any():
        return None
    changes = []
    if trials.design.facts.max_weight:
        # Noise is proportional to the bound, and to one over the root of rho.
        changes.append(
            Change(
                f"Half the bound ({option('max_weight_by')} or {option('trim_weights', True)})", trials.outlook(4 * rho)
            )
        )
    return advise(trials, rho, rows, changes)


def describe(asked: Asked) -> str:
    question, statistic = asked.question, asked.mechanism.options.statistic
    outcome = spell(question.outcome) if question.outcome else "the counted outcome"
    link = "in each category of" if statistic.has_categories else statistic.units.preposition
    words = f"{statistic.units.forecast_noun} {link} {outcome}"
    if question.where:
        words += f" where {in_one_condition(list(map(spell, question.where)))}"
    if question.ways:
        words += f", by {' and '.join(way.label for way in question.ways)}"
    if question.settings.standardise:
        words += f", standardised for {question.by[-1].label}"
    if question.settings.per_stratum:
        words += ", and in each stratum"
    if bounds := question.settings.bounds:
        words += f", with amounts clamped to between {bounds[0]:,.12g} and {bounds[1]:,.12g}"
    return words


def some(rows: Sequence[Row]) -> str:
    return ", ".join(row.label for row in rows[:5]) + (f" and {len(rows) - 5:,} more" if len(rows) > 5 else "")


def _on_margin(plan: TablePlan, forecaster: Forecaster) -> Iterator[str]:
    if plan.margin is None:
        return
    margin = f"{100 * plan.margin:g}% of its value" if forecaster.is_relative(plan.margin) else f"{plan.margin:.12g}"
    if plan.least_rho is None:
        short = [row for row, met in zip(plan.rows, forecaster.meets(NO_NOISE, plan.margin), strict=True) if not met]
        yield (
            f"Sampling error alone rules out a margin of {margin} for: {some(short)}. No rho is enough; "
            "it takes a larger sample, larger groups or a wider margin."
        )
        return
    yield f"The least rho at which every row meets a margin of {margin} is {plan.least_rho:g}."


def _on_guesses(forecaster: Forecaster, rho: Fraction) -> Iterator[str]:
    composition, trials = forecaster.composition, forecaster.trials
    if not composition.flatters:
        return
    note = f"This plan is likely to flatter: {'; '.join(composition.flatters)}."
    if composition.has_equal_groups and trials.mechanism.options.statistic.is_ratio:
        # In a group of a third the size, the sampling variance triples and that of the noise grows ninefold.
        groups = [place.level == "group" for place in trials.places]
        widening = math.sqrt(3) * np.median((trials.outlook(rho / 3).width / trials.outlook(rho).width)[groups])
        note += f" A group with a third of its assumed share of the population would be {widening:.1f} times as wide."
    yield note if composition.assumed.learnt else f"{note} {for_a_closer_forecast()}"


def _on_flags(plan: TablePlan, forecaster: Forecaster) -> Iterator[str]:
    risky = [
        (row, hopeless) for row, hopeless in zip(plan.rows, forecaster.hopeless, strict=True) if row.flagged > RISK
    ]
    if noisy := [row for row, hopeless in risky if not hopeless]:
        note = f"At this rho, noise may leave {len(noisy):,} of {len(plan.rows):,} rows flagged as unfit to publish: "
        note += f"{some(noisy)}."
        if plan.publishable_rho:
            note += f" It takes rho = {plan.publishable_rho:g} to clear them"
            note += f", which gives {words}." if (words := weakness(plan.publishable_rho)) else "."
        yield note
    if small := [row for row, hopeless in risky if hopeless]:
        yield f"At any rho, the sample is too small to keep these clear of flags: {some(small)}."


def for_a_closer_forecast() -> str:
    return f"For a closer forecast, use {option('like')} with an earlier release, or `dpci inspect --rho`."
