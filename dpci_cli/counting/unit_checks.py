"""Do the rows fit the declared unit? For the operator; no id is quoted."""

from collections.abc import Iterator, Sequence

import numpy as np

from dpci_cli.counting.found_table import WEIGHT_NAME
from dpci_cli.counting.unit_ids import UnitIds
from dpci_cli.counting.units import FoundUnits
from dpci_cli.counting.weighted_sums import TalliedWeights
from dpci_cli.diagnostics import Diagnostic, Severity, diagnose
from dpci_cli.ledger.unit import as_flags, in_words
from dpci_cli.spelling import option
from dpci_cli.survey.weighting import Weighting

_MOST_CUT = 0.5  # of the weight


def diagnostics(weighted: TalliedWeights, columns: Sequence[str]) -> list[Diagnostic]:
    """Of the method weighted. `columns` are those of the data."""
    units, weighting, tally = weighted.units, weighted.weighting, weighted.tally
    if units is None:
        return []
    slips = [*id_slips(tally.ids), *_trimming_slips(units, weighting), *_unused_weights(weighting, columns)]
    return [
        *diagnose(Severity.ERROR, unit_problems(units, weighting, tally.keys.names)),
        *diagnose(Severity.REFUSAL, units_above_bound(units, weighting)),
        *diagnose(Severity.SLIP, slips),
        *diagnose(Severity.WARNING, [_trimmed()] if units.some_above_bound and weighting.trim else []),
    ]


def unit_problems(units: FoundUnits, weighting: Weighting, strata: tuple[str, ...]) -> Iterator[str]:
    if units.some_lack_id:
        yield _missing_id(weighting.unit)
    if units.some_in_two_clusters:
        design = [*strata, *([weighting.cluster] if weighting.cluster else [])]
        places = "clusters" if weighting.cluster else "strata"
        yield (
            f"Some {in_words(weighting.unit)} has rows in two {places}, but a unit must lie in one. If the ids start "
            f"again in each, make a key of them: {as_flags(list(dict.fromkeys([*design, *weighting.unit])))}. "
            "If a unit moved, give all its rows the place where it was sampled."
        )


def units_above_bound(units: FoundUnits, weighting: Weighting) -> Iterator[str]:
    if not units.some_above_bound or weighting.trim:
        return
    assert weighting.bounds is not None
    unit, bound = in_words(weighting.unit), option("max_weight", format(weighting.bound, ".12g"))
    if weighting.bounds.differ:
        fault = (
            f"Some {unit} weighs more than the bound of its group. If it spans groups, its weights, each as a "
            "fraction of its own bound, add up to more than 1"
        )
    elif weighting.column is None:
        fault = f"Some {unit} has more rows than {bound}, which bounds them in a file with no weights"
    else:
        fault = f"The weights of some {unit} add up to more than {bound}, which bounds their sum under {option('unit')}"
    yield (
        f"{fault}. Raise the bound, or scale such units down with {option('trim_weights', True)}; "
        "`dpci inspect` shows what each costs."
    )


def _unused_weights(weighting: Weighting, columns: Sequence[str]) -> Iterator[str]:
    if weighting.column is None and (named := list(filter(WEIGHT_NAME.fullmatch, columns))):
        yield (
            f"With no {option('weight_column')} every row weighs 1, but the data has a column '{named[0]}'. "
            f"If that is the sampling weight, add {option('weight_column', named[0])}."
        )


def _trimming_slips(units: FoundUnits, weighting: Weighting) -> Iterator[str]:
    if weighting.trim and units.share_cut > _MOST_CUT:
        yield (
            f"Trimming cuts off most of the weight. Under {option('unit')}, {option('max_weight')} bounds the sum of "
            f"the weights of each {in_words(weighting.unit)}: raise it, or if ids start again in each area, repeat "
            f"{option('unit')} to make a key."
        )


def id_slips(ids: UnitIds | None) -> Iterator[str]:
    if ids and ids.may_be_rounded:
        yield (
            f"Some ids under {in_words(ids.columns)} are stored as decimal numbers, with too many digits for that, so "
            "different units may have been rounded to one id. Export them as text."
        )


def one_row_each(ids: UnitIds) -> Iterator[str]:
    """A stratified method protects a row, and so a unit only if that is one row."""
    numbers, no_id = ids.take_numbers()
    rows = np.bincount(numbers, minlength=no_id + 1)
    if rows[no_id]:
        yield _missing_id(ids.columns)
    if (rows[:no_id] > 1).any():
        yield (
            f"Some {in_words(ids.columns)} has several rows, and the stratified methods protect only one. "
            f"Use {option('method', 'weighted')}, with {option('max_weight')} as the bound on the sum of a unit's "
            f"weights. If the ids start again in each stratum, repeat {option('unit')} to make a key."
        )


def _missing_id(unit: tuple[str, ...]) -> str:
    return (
        f"The id {in_words(unit)} is missing in some rows, so they cannot be protected with their unit. "
        f"Fill it in, or check {option('unit')}."
    )


def _trimmed() -> str:
    return (
        f"Some units were scaled down to {option('max_weight')}. "
        "The interval does not allow for the bias that this may bring; `dpci inspect` shows it."
    )
