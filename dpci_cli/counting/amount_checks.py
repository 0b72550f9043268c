"""Whether a column holds amounts, and whether its bounds are fair to them. The answers are for the operator."""

from collections.abc import Iterator

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.conditions.labels import codes_are_amounts
from dpci_cli.counting.amount_errors import standard_errors_of_totals
from dpci_cli.counting.amounts import AmountTally
from dpci_cli.counting.fraction_tally import FractionTally
from dpci_cli.counting.quantile_tally import QuantileTally
from dpci_cli.counting.sample import Sample
from dpci_cli.diagnostics import Diagnostic, Severity, diagnose
from dpci_cli.privacy.contribution import GRID
from dpci_cli.spelling import option, typed
from dpci_cli.statistics.units import quantile_name

FAIR_BIAS = 0.5  # standard errors. A 95% interval still covers 92% of the time
_SMALL_CODE = -10  # a negative amount above this is ordinary, if the bounds expect it
_MOST_NAMED = 5


def amount_diagnostics(sample: Sample, is_sound: bool) -> list[Diagnostic]:
    """Clamping is judged only if the data has no other fault."""
    amounts = sample.tally.amounts
    assert amounts is not None
    if not all(codes_are_amounts(dict(labelling)) for labelling in amounts.labellings):
        message = (
            f"The labels of '{amounts.column}' hold numbers, so its codes are not the amounts themselves. "
            f"For the share in each, use {option('categories')} labels. "
            f"If the codes are meant, add {option('value_labels', 'codes')}."
        )
        return diagnose(Severity.ERROR, [message])
    slips = list(_likely_codes(amounts))
    if is_sound and isinstance(amounts, FractionTally):
        slips += _clamping_bias(sample, amounts)
    elif is_sound and isinstance(amounts, QuantileTally):
        slips += _quantiles_beyond_bounds(sample, amounts)
    return diagnose(Severity.SLIP, slips)


def _likely_codes(amounts: AmountTally) -> Iterator[str]:
    name, bounds = amounts.column, amounts.bounds

    def flags(codes: list[float]) -> str:
        return " ".join(typed("na_value", f"{name}={code:.15g}") for code in codes)

    if labelled := sorted(amounts.labelled)[-_MOST_NAMED:]:
        listed = ", ".join(f"{code:.15g} ({amounts.labelled[code]})" for code in labelled)
        yield (
            f"'{name}' has labelled codes that count as amounts: {listed}. For any that means missing, add a flag "
            f"such as {flags(labelled[-1:])}. If they are amounts, add {option('value_labels', 'codes')}."
        )
    expected = max(bounds.lower, _SMALL_CODE) if bounds else 0
    heaps = [code for code in amounts.heaps.likely_codes() if not (expected <= code < 0 or code in amounts.labelled)]
    if heaps:
        yield (
            f"'{name}' has a heap at {', '.join(f'{code:.15g}' for code in heaps)}, likely a code for missing, which "
            f"would count as an amount. If so, add {flags(heaps)}"
        )


def _beyond_bounds(sample: Sample, amounts: AmountTally) -> list[Floats]:
    """For each column: the weighted amount that clamping took off, the weight below the bounds, and that above."""
    cells, _, sums = amounts.beyond.entries()
    return [sample.places.in_columns(cells, figure * sample.further_weight(cells)) for figure in sums.T]


def _clamping_bias(sample: Sample, amounts: FractionTally) -> Iterator[str]:
    excess, _, _ = _beyond_bounds(sample, amounts)
    if not excess.any():
        return
    statistic = amounts.statistic
    is_unfair = np.abs(excess) > FAIR_BIAS * standard_errors_of_totals(sample, amounts)
    if is_unfair.any():
        whose = f"the {statistic.name}" if is_unfair[0] else f"the {statistic.name} of some group"
        direction = "lowers" if excess[is_unfair.argmax()] > 0 else "raises"
        instead = f", or use {option('statistic', 'median')}" if statistic.is_ratio else ""
        yield (
            f"Clamping '{amounts.column}' to {option('bounds', direction)} {whose} by more than half its standard "
            f"error, a bias that the interval does not allow for. Widen the bounds{instead}. "
            "`dpci inspect` compares some round ones."
        )


def _quantiles_beyond_bounds(sample: Sample, amounts: QuantileTally) -> Iterator[str]:
    """One that is truly at a bound, as a median of zero may be, is no slip."""
    _, below, above = _beyond_bounds(sample, amounts)
    if not (below.any() or above.any()):
        return
    size, quantiles = _sizes(sample), amounts.statistic.quantiles
    lowest, highest = quantiles[0], quantiles[-1]
    for side, quantile, is_beyond in (
        ("lower", lowest, (below >= lowest * size) & (below > 0)),
        ("upper", highest, above > (1 - highest) * size),
    ):
        if is_beyond.any():
            whose = "" if is_beyond[0] else " in some group"
            yield (
                f"The {quantile_name(quantile)} of '{amounts.column}'{whose} lies beyond the {side} bound, so a "
                f"release would land on that bound. Widen {option('bounds')}, which costs a quantile very little."
            )


def _sizes(sample: Sample) -> Floats:
    """The people in each column."""
    tally = sample.tally
    if tally.weights is None:
        cells = np.flatnonzero(tally.cells)
        return sample.places.in_columns(cells, tally.cells.ravel()[cells] * sample.further_weight(cells))
    cells, _, sums = tally.weights.sums.entries()
    return sample.places.in_columns(cells, sums[:, 0] * (1.0 if tally.job.unrounded else sample.heaviest / GRID))
