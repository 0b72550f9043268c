"""The key `plan` of dpci.toml: rough facts about a survey, which `init` writes and only a plan reads."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dpci_cli import limits
from dpci_cli.errors import InputError
from dpci_cli.settings.converters import as_positive

_MANY_ROWS = 1_000  # with fewer, a second digit would come close to the exact count


class PlanFacts(NamedTuple):
    sample: int | None = None  # the number of rows
    mean_weight: float | None = None
    weight_effect: float | None = None  # Kish's: the design effect of the weights alone, or of the units' sums of them


def rough_facts(rows: int, weights: float = 0, squares: float = 0) -> PlanFacts:
    """From exact sums. A plan may be handed on, so each figure is rounded too far to give the count back."""

    def rounded(value: float) -> float:
        return float(f"{value:.{2 if rows >= _MANY_ROWS else 1}g}")

    sample = max(int(rounded(rows)), 10)
    if not (rows and weights and squares):
        return PlanFacts(sample)
    return PlanFacts(sample, rounded(weights / rows), max(float(f"{rows * (squares / weights) / weights:.2g}"), 1))


def as_plan_facts(value: Any, flag: str) -> PlanFacts:
    given = {str(key).replace("-", "_"): each for key, each in value.items()} if isinstance(value, Mapping) else None
    if given is None or given.keys() - set(PlanFacts._fields):
        raise InputError(
            f"{flag} holds `sample`, `mean-weight` and `weight-effect`, and nothing else. "
            "Write it as plan = { sample = 5000, mean-weight = 120 }."
        )
    sample, mean_weight, weight_effect = (
        as_positive(given[name], f"'{name.replace('_', '-')}' of {flag}") if name in given else None
        for name in PlanFacts._fields
    )
    if sample and not (sample.is_integer() and sample <= limits.ROWS):
        raise InputError(f"'sample' of {flag} must be a number of rows, from 1 to {limits.ROWS:,}.")
    if weight_effect and not 1 <= weight_effect <= 1e6:
        raise InputError(f"'weight-effect' of {flag} must be from 1, for equal weights, to 1e6.")
    return PlanFacts(int(sample) if sample else None, mean_weight, weight_effect)
