"""A strata table made from a population or weight column. It is public only if sample sizes are."""

import re
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from dpci_cli import limits
from dpci_cli.arrays import Floats, Ints
from dpci_cli.counting.keys import FoundKeys
from dpci_cli.errors import InputError
from dpci_cli.reading.total_rows import is_total
from dpci_cli.reading.values import read_value
from dpci_cli.spelling import option
from dpci_cli.survey.sizes import whole
from dpci_cli.survey.table import StrataTable
from dpci_cli.survey.weighting import scaled

WEIGHT_NAME = re.compile(r"pw|(?:p|str|samp|sampling|final|design|base|per)?[_ .]?(?:weight|wgt|wt)", re.IGNORECASE)


class WeightsVary(InputError):
    """The weights give no population sizes. `init` then turns to the method weighted."""

    def __init__(self, column: str | None) -> None:
        super().__init__(f"The weights in '{column}' vary within a stratum, so {not_stratified()} {_add_stratum()}")


def found_table(
    keys: FoundKeys, rows: Ints, is_weight: bool, weight_scale: float | None = None
) -> tuple[StrataTable, Ints]:
    """The table, sorted so that row order leaves no trace, and each of its strata's code in the tally."""
    ordered = sorted(keys.codes_by_key, key=lambda key: [_natural(text) for text in key])
    codes = np.array([keys.codes_by_key[key] for key in ordered], np.int64)
    if not ordered:
        raise InputError("The data has no rows with a stratum, so it gives no population sizes. Check the file.")
    if len({tuple(read_value(text).loose for text in key) for key in ordered}) < len(ordered):
        raise InputError(
            f"Some values of {', '.join(keys.names)} differ only in case or in trailing zeros. "
            f"Spell each stratum one way, or list the strata in a table with {option('strata')}."
        )
    columns = {name: [key[at] for key in ordered] for at, name in enumerate(keys.names)}
    population = np.full(len(codes), np.nan)
    if keys.size_column:
        population = _population(keys, ordered, rows[codes], is_weight, weight_scale or 1)
    notes = tuple(_totals(keys, ordered, rows[codes], population))
    return StrataTable("the data", columns, population, labels=keys.labels, notes=notes), codes


def _totals(keys: FoundKeys, ordered: list[tuple[str, ...]], sample: Ints, population: Floats) -> Iterator[str]:
    """A stratum may be called Total, but then it has several rows, or a population of its own."""
    names = ", ".join(keys.names)
    for at in np.flatnonzero(sample == 1).tolist():
        if any(map(is_total, ordered[at])):
            if len(ordered) > 2 and 2 * population[at] == population.sum():
                raise InputError(f"The data has a total row under {names}. Remove it.")
            yield f"One row has a stratum under {names} that reads as a total. If it is a total row, remove it."


def _natural(text: str) -> tuple[bool, Decimal, str]:
    number = read_value(text).number
    return number is None, number or Decimal(0), text


def _population(keys: FoundKeys, ordered: list[tuple[str, ...]], sample: Ints, is_weight: bool, scale: float) -> Floats:
    name = f"'{keys.size_column}'"
    if is_weight and keys.size_varies:
        raise WeightsVary(keys.size_column)
    if keys.size_unreadable:
        raise InputError(f"{name} is missing, or is not a positive number, in some rows. Give every row a value.")
    ranges = scaled(np.array([keys.sizes.get(key, (1, 1)) for key in ordered], np.float64).T, scale)
    rates = not is_weight and bool((ranges <= 1).all())
    if not is_weight and not rates and (ranges < 1).any():
        raise InputError(f"{name} mixes sampling rates (below 1) with population counts. Use one kind throughout.")
    sizes = ranges * sample if is_weight else sample / ranges if rates else ranges
    if is_weight or rates:
        typed = np.array([[_as_typed(each) for each in ends] for ends in ranges.tolist()])
        is_whole = np.abs(sizes - np.rint(sizes)) <= 1e-12 * sizes
        sizes = np.where(is_whole, sizes, typed * sample if is_weight else sample / typed)
    # Both ends must round to one size, or the public size would depend on which rows are present.
    low, high = (np.array([_rounded(size) for size in ends]) for ends in sizes)
    if keys.size_varies or (low != high).any():
        if is_weight:
            raise WeightsVary(keys.size_column)
        raise InputError(
            f"{name} varies within a stratum, but a stratum has one population size. Correct it. {_add_stratum()}"
        )
    if is_weight and (low < sample).any():
        raise InputError(
            f"Some weights in {name} are below 1, as when weights are scaled to a mean of 1, so they do not give the "
            f"population sizes. Use the weights before scaling, give the sizes with {option('strata')}, or use "
            f"{option('method', 'weighted')}."
        )
    if not is_weight and not rates and (low % 1 != 0).any():
        raise InputError(
            f"{name} holds populations that are not whole numbers. If it is a weight, use {option('weight_column')}; "
            f"if points separate thousands, add {option('decimal', ',')}"
        )
    if (low > limits.POPULATION).any():
        raise InputError(f"{name} implies a population above the limit of 1e15. Check the column.")
    return low


def _rounded(size: float) -> float:
    snapped = whole(min(size, 1e300))
    return snapped if snapped.is_integer() else float(f"{snapped:.9g}")


def _as_typed(number: float) -> float:
    """44.21 for 44.2099990844727, which is what a single-precision column makes of it."""
    if number.is_integer() or number < 1e-30:
        return number
    narrow = np.float32(number)
    short = float(str(narrow))
    return short if short == float(f"{short:.6g}") or abs(float(narrow) - number) <= 1e-13 * number else number


def not_stratified() -> str:
    return (
        "the file is not a stratified simple random sample. "
        f"Use {option('method', 'weighted')}, "
        f"with {option('cluster')} or {option('replicates')} if the survey has them."
    )


def _add_stratum() -> str:
    return f"If a stratum column is lacking, add it with {option('stratum')}."
