"""The queries of a stratified sample.

Each multiplies counts by public integer coefficients on a fine grid, and records how far one person of each stratum
can move it. That is worked out from the rounded coefficients, so rounding cannot weaken it. `share` is the part of the
round's budget that the query takes from a person in the heaviest stratum of each block.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from dpci_cli.arrays import Floats, Ints
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.query import Term, squared_moves

_Number = TypeVar("_Number", np.int64, np.float64)


def unspent_share(terms: Sequence[Term]) -> Floats:
    """The share of the round's budget that these terms leave to each stratum."""
    return np.maximum(1 - squared_moves(terms) / GRID**2, 0)


def each_stratum(counts: Ints, share: Floats | float) -> Term:
    """Each stratum's own counts, when one person changes just one of them, by one."""
    steps = np.maximum(np.rint(GRID * np.sqrt(share)), 1) * np.ones(counts.shape[-1])
    coefficient = steps.astype(np.int64)
    step = lined_up(1 / steps, counts)
    return Term(counts * lined_up(coefficient, counts), coefficient**2, step, coefficient)


def weighted_total(counts: Ints, weight: Floats, share: Floats | float, design: StratifiedDesign) -> Term:
    """Each block's weighted sum of counts, for each entry of a table. Nobody is in two entries."""
    moved = min(design.contribution.entries_moved, counts[0, ..., 0].size)
    coefficient, step = coefficients_of(weight, share / moved, design)
    totals = np.add.reduceat(counts * lined_up(coefficient, counts), design.block_starts, axis=-1)
    return Term(totals, moved * coefficient**2, lined_up(step, counts), coefficient)


def weighted_spread(yes: Ints, no: Ints, weight: Floats, share: Floats | float, design: StratifiedDesign) -> Term:
    """Each block's weighted sum of yes no / (n - 1), which is n times a stratum's sample variance.

    A stratum of one row counts the worst case, 1/4. Adding a yes raises the ratio by
    no (no - 1) / (n (n - 1)), and turning a no into a yes changes it by (no - yes - 1) / (n - 1);
    neither exceeds 1 in size. The product with an integer coefficient k is rounded down exactly, and
    two numbers at most k apart have floors at most k apart.
    """
    coefficient, step = coefficients_of(weight, share, design)
    return Term(_spread(yes, no, 1, coefficient, design), coefficient**2, lined_up(step, yes))


def weighted_spreads(
    counts: Ints, sample: Ints, weight: Floats, share: Floats | float, design: StratifiedDesign
) -> Term:
    """`weighted_spread` for each entry of a table against the rest of its stratum. Nobody is in two entries.

    A substitution changes two entries, each by at most k. An added person changes their own entry by at most k,
    and every other entry, of c rows, by k c (c - 1) / (n (n - 1)). Those others sum to at most k, and rounding
    adds under one step to each. A stratum of one row counts 1 in that row's entry alone, which errs upward on
    average; 1/4 in every entry would let one person move them all.
    """
    entries, rest = counts[0, ..., 0].size, lined_up(sample, counts) - counts
    if entries == 1:
        return weighted_spread(counts, rest, weight, share, design)
    coefficient, step = coefficients_of(weight, share / 2, design)
    rounding = entries if design.contribution.changes_sizes else 0
    others = np.abs(coefficient) + rounding
    values = _spread(counts, rest, 4 * counts, coefficient, design)
    return Term(values, coefficient**2 + others**2, lined_up(step, counts))


def _spread(yes: Ints, no: Ints, quarters_if_single: Ints | int, coefficient: Ints, design: StratifiedDesign) -> Ints:
    spreads = spread_in_strata(yes, no, quarters_if_single, lined_up(coefficient, yes))
    return np.add.reduceat(spreads, design.block_starts, axis=-1)


def spread_in_strata(yes: Ints, no: Ints, quarters_if_single: Ints | int, coefficient: Ints) -> Ints:
    """coefficient x yes no / (n - 1), rounded down."""
    sample = yes + no
    single = sample == 1
    divisor = np.where(single, 4, np.maximum(sample - 1, 1))
    whole, remainder = np.divmod(yes * no + single * quarters_if_single, divisor)  # split so that nothing overflows
    return np.asarray(coefficient * whole + coefficient * remainder // divisor)


def coefficients_of(weight: Floats, share: Floats | float, design: StratifiedDesign) -> tuple[Ints, Floats]:
    """Integer coefficients that give each block's heaviest stratum exactly its share."""
    heaviest = design.block_max(np.abs(weight))
    step = heaviest / (GRID * np.sqrt(share))
    coefficient = np.rint(weight / design.to_strata(np.where(heaviest > 0, step, 1)))
    return coefficient.astype(np.int64), step


def lined_up(public: NDArray[_Number], counts: Ints) -> NDArray[_Number]:
    """Line a value for each repetition up with counts that have axes in between."""
    return public if public.ndim == 1 else np.expand_dims(public, tuple(range(1, counts.ndim - 1)))
