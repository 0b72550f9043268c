"""The plan for a batch file. It never opens the data or the ledger."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from dpci_cli.defaults import Defaults
from dpci_cli.errors import InputError
from dpci_cli.planning.asked import Asked, asked_by
from dpci_cli.planning.assumptions import Assumptions, NoSampleError, UnknownError, checked
from dpci_cli.planning.earlier import Earlier
from dpci_cli.planning.likeness import check_no_guesses, learn
from dpci_cli.planning.table_plan import TablePlan, outline, plan_table
from dpci_cli.privacy.budget import parse_rho, resolve_rho
from dpci_cli.reading.inputs import Inputs
from dpci_cli.release.batch_file import BatchFile, about_release, take_planning
from dpci_cli.settings import convert


@dataclass(frozen=True)
class BatchPlan:
    rho: float | None
    releases: list[TablePlan]
    least_rho: float | None  # the total that meets every margin
    weights: dict[str, float] | None  # which divide it; each is that release's own rho
    sources: list[Path]  # the files that it names


def forecast_batch(file: Path, flags: Mapping[str, Any] | None = None) -> list[TablePlan]:
    """Each release of a batch, with its expected rows, or with the `reason` that they cannot be forecast.

    `flags` are those of `publish`, with `config` and `data`, and any planning keys that the file lacks.
    """
    return plan_batch(file, flags or {}).releases


def plan_batch(file: Path, flags: Mapping[str, Any]) -> BatchPlan:
    given = {name: value for name, value in flags.items() if value is not None}
    config, data, like = (given.pop(name, None) for name in ("config", "data", "like"))
    batch = BatchFile.read(file)
    typed = checked(take_planning(given))
    if like is not None:
        check_no_guesses(Assumptions(**typed))
    guesses = checked(batch.planning, file) | typed
    if stray := sorted(guesses.keys() & {"shares", "where_share"}):
        raise InputError(f"'{stray[0].replace('_', '-')}' belongs to one question. Put it in that [[release]].")
    own = [] if batch.data is None else batch.paths(file)
    inputs = Inputs.of(data) if data is not None else Inputs.of(own) if own else Inputs()
    defaults = Defaults.of_batch(config, file, own, None if data is None else inputs.paths)
    layers = [batch.shared, convert(given)]
    settings = defaults.under(*layers)
    total = resolve_rho(settings.rho, settings.epsilon, settings.delta) if settings.rho or settings.epsilon else None

    plans, sources = [], [file, *inputs.paths]
    for entry in batch.entries:
        with about_release(entry.name):
            asked = asked_by(entry.settings(defaults.values, *layers), inputs)
            assumed = Assumptions(**_that_suit(guesses, asked) | checked(entry.planning, file))
            rho = parse_rho(total * entry.share, "Its share of rho") if total else None
            if like is not None:  # it takes the place of the file's guesses, which were made for want of it
                earlier = Earlier.of(like, entry.name)
                assumed = learn(earlier, asked, inputs, Assumptions(margin=assumed.margin, sample=assumed.sample))
                sources += filter(None, [earlier.path])
            plans.append(replace(_planned(asked, assumed, rho, file), name=entry.name, share=float(entry.share)))
        sources += filter(None, [asked.question.table_path])

    needs = {str(plan.name): need for plan in plans if (need := _rho_needed(plan))}
    all_planned = len(needs) == len(plans) and not any(plan.reason for plan in plans)
    solved = all_planned and (not total or any(plan.margin for plan in plans))
    least = float(sum(Fraction(str(need)) for need in needs.values())) if solved else None
    return BatchPlan(float(total) if total else None, plans, least, needs if solved else None, sources)


def _that_suit(guesses: dict[str, Any], asked: Asked) -> dict[str, Any]:
    """Of those for the whole batch: `p` is for shares, and `mean` and `sd` for an amount that could have them."""
    if (bounds := asked.mechanism.options.statistic.clamped_to) is None:
        unsuited = {"mean", "sd"}
    elif all(bounds[0] < mean < bounds[1] for mean in guesses.get("mean", ())):
        unsuited = {"p"}
    else:
        unsuited = {"p", "mean", "sd"}
    return {name: value for name, value in guesses.items() if name not in unsuited}


def _planned(asked: Asked, assumed: Assumptions, rho: Fraction | None, file: Path) -> TablePlan:
    try:
        return plan_table(asked, assumed, rho)
    except UnknownError as error:
        reason = str(error)
        if isinstance(error, NoSampleError):
            reason += f" Add `sample = N` at the top of {file.name}, for N rows."
        return replace(outline(asked, rho), margin=assumed.margin, reason=reason)


def _rho_needed(plan: TablePlan) -> float | None:
    """A release that states no margin keeps the rho that it has, to three digits."""
    if plan.margin:
        return plan.least_rho
    return plan.rho and float(f"{plan.rho:.3g}")
