"""The plan for one overall proportion on a strata table, with a word on the rows that it leaves out."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from dpci_cli.methods import find_method
from dpci_cli.methods.base import Feature
from dpci_cli.planning import scenario
from dpci_cli.planning.asked import StratifiedAsked, strata_table
from dpci_cli.planning.assumptions import Assumptions, NoSampleError, UnknownError
from dpci_cli.planning.forecast import RISK, Row
from dpci_cli.planning.mock_samples import with_sample
from dpci_cli.planning.plan import Goal, make_plan
from dpci_cli.planning.table_plan import some
from dpci_cli.release.mechanism import Mechanism
from dpci_cli.spelling import option
from dpci_cli.survey.question import Question
from dpci_cli.survey.table import StrataTable

MOST_STRATA = 2_000  # forecasting more of them, unasked, would take seconds


def plan_overall(question: Question, assumed: Assumptions, goal: Goal) -> dict[str, Any]:
    table = strata_table(question)
    stated = assumed.p[0] if assumed.p else scenario.stated_proportions(table)
    said = [f"p is 0.5 everywhere, the worst case for width ({option('p')})."] if stated is None else []
    if goal.total_sample is None:
        try:
            table = with_sample(table, assumed.sample, question.settings.plan.sample, said)
        except NoSampleError as error:
            if len(table) == 1:
                raise
            raise NoSampleError(f"{error} ({option('total_sample')} can choose them.)") from None
    plan = make_plan(scenario.on_table(table, 0.5 if stated is None else stated), goal)
    if "allocations" in plan:
        table = replace(table, sample=np.array(plan["allocations"][0]["sample"]))
    plan["notes"] += _beyond_the_overall(plan, question, table, replace(assumed, sample=None))
    return plan | {"assumptions": said}


def _beyond_the_overall(
    plan: dict[str, Any], question: Question, table: StrataTable, assumed: Assumptions
) -> list[str]:
    """A rho that suits the overall estimate may not suit its parts, or even keep it clear of flags."""
    if not (rho := chosen_rho(plan)):
        return []
    if len(table) > MOST_STRATA:
        return [
            (
                "These figures are for the overall estimate alone. "
                f"To plan for its parts, add {option('per_stratum', True)} or {option('by')}."
            )
        ]
    method, notes = find_method(plan["recommended"]), []

    def forecast(per_stratum: bool) -> list[Row]:
        settings = replace(question.settings, method=method.name, per_stratum=per_stratum, split=None)
        asked = StratifiedAsked(
            replace(question, settings=settings, table=table), Mechanism.of(settings, Fraction(rho))
        )
        try:
            return asked.forecaster(assumed).rows(Fraction(rho))
        except UnknownError:
            return []

    for row in forecast(per_stratum=False):
        if row.flagged > RISK:
            notes.append(
                f"At rho = {rho:.3g}, the estimate has a {row.flagged:.0%} chance of being flagged as unfit to "
                f"publish. Use {option('margin')} to see its flags, and the rho that clears them."
            )
    if len(table) > 1 and Feature.PER_STRATUM in method.features:
        strata = forecast(per_stratum=True)[1:]
        if risky := [row for row in strata if row.flagged > RISK]:
            notes.append(
                "These figures are for the overall estimate alone. "
                f"At rho = {rho:.3g}, {len(risky):,} of {len(strata):,} strata may be flagged as unfit to publish: "
                f"{some(risky)}. To plan for them, add {option('per_stratum', True)} or {option('by')}."
            )
    return notes


def chosen_rho(plan: dict[str, Any]) -> float | None:
    chosen = next((row for row in plan.get("methods", ()) if row["method"] == plan["recommended"]), plan)
    rho: float | None = chosen["least_rho"] or chosen["rho"]
    return rho
