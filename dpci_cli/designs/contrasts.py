"""How a design with clusters or replicates asks for the standard errors of a table's contrasts.

They take their budget from the columns' own standard errors, in the last round. As there, noisy answers choose only
coefficients and shares, and the noise follows the moves that privacy/combined_norms.py records.
"""

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.inference.correlation import Compared, independent, measured
from dpci_cli.inference.standardising import Reweighting, divisor
from dpci_cli.inference.weighted_totals import SamplingError, Totals
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.combinations import Combinations, Standard
from dpci_cli.privacy.combined_norms import PartResiduals, Reach, asked_for, comparison_term
from dpci_cli.privacy.norms import Norm
from dpci_cli.privacy.query import Term
from dpci_cli.privacy.shape import TableShape, pool
from dpci_cli.statistics.base import Statistic

COMPARISON_ERRORS = "comparison errors"  # the name of that answer

_ON_COMPARISONS = 0.5  # the most that they take of what a group has for its standard error
_ON_UNCOMPARED = 0.5  # what the top row or a margin keeps of its share, in a table whose point is its comparisons
_NEXT_TO_NOTHING = 1e-6  # the share of a column that is never shown


def shares_of_round(design: WeightedDesign, on_errors: Floats, on_table: Floats) -> tuple[Floats, Floats]:
    """Each column's share for its standard error, and each cell's for its totals, from those of a plain table."""
    shape, (standard, comparisons, _) = design.shape, design.contrasts
    if comparisons is not None:
        on_errors, on_table = _for_compared_columns(shape, comparisons, on_errors, on_table)
    return (on_errors, on_table) if standard is None else _for_shown_columns(shape, standard, on_errors)


def _for_compared_columns(
    shape: TableShape, comparisons: Combinations, on_errors: Floats, on_table: Floats
) -> tuple[Floats, Floats]:
    """A column that pools cells and is in no comparison gives part of its share to those cells."""
    kept = np.full(shape.columns, _ON_UNCOMPARED)
    kept[shape.cell_columns] = kept[comparisons.column] = 1
    cells, freed = shape.cell_columns, shape.of_each_cell(on_errors * (1 - kept))
    gain = np.ones_like(on_errors)
    gain[:, cells] += freed / (on_errors + on_table)[:, cells]
    return on_errors * kept * gain, on_table * gain


def _for_shown_columns(shape: TableShape, standard: Standard, on_errors: Floats) -> tuple[Floats, Floats]:
    """Give what the bands have for their standard errors to their group. The rest is for each cell's totals."""
    groups, group_of_cell, bands = np.unique(standard.group_of_cell, return_inverse=True, return_counts=True)
    shares = np.where(standard.shown, on_errors, _NEXT_TO_NOTHING)
    shares[:, groups] += pool(shape.of_each_cell(on_errors - shares), group_of_cell) / bands
    on_table = np.zeros_like(shares)
    on_table[:, shape.cell_columns] = np.maximum(1 - shape.of_each_cell(shares), 0)
    return shares, on_table


def error_terms(
    parts: Ints, design: WeightedDesign, statistic: Statistic, totals: Totals, norm: Norm, on_errors: Floats
) -> dict[str, Term]:
    """The standard errors of the columns, standardised if need be, and those of the comparisons."""
    shape, (standard, comparisons, _) = design.shape, design.contrasts
    residuals, size = PartResiduals.of(parts, shape, totals.counted, totals.centre, norm), divisor(totals)
    if standard is not None:
        reweighting = Reweighting.of(standard, totals)
        residuals, size = residuals.combined(reweighting.factors), reweighting.size
        # Less what reweighting is expected to add, each is about as large as its crude one, and can borrow as that.
        errors = residuals._replace(step=residuals.step / np.sqrt(reweighting.inflation[:, 0])).errors(shape, norm)
    else:
        errors = residuals.errors(shape, norm)
    if comparisons is None or design.compares_separate_clusters:
        return {"errors": errors.term(on_errors)}

    reach = Reach.of(residuals, shape, _of_residuals(comparisons, size, statistic))
    shares = reach.shares(_ON_COMPARISONS * on_errors)
    return {
        "errors": errors.term(on_errors - reach.of_each_column(shares)),
        COMPARISON_ERRORS: comparison_term(residuals, reach, shares, norm),
    }


def comparison_error(answers: Answers, design: WeightedDesign, groups: Compared, z: float) -> SamplingError:
    if design.compares_separate_clusters:
        return independent(groups.sampling, groups.combinations)
    answer = answers[COMPARISON_ERRORS]
    return measured(answer, asked_for(answer, groups.combinations), groups, z)


def _of_residuals(comparisons: Combinations, size: Floats, statistic: Statistic) -> Combinations:
    """The coefficients of the columns' totals of residuals, scaled so that each comparison's largest is 1."""
    coefficients = comparisons.terms(1 / size if statistic.is_ratio else np.ones_like(size))
    largest = comparisons.largest(np.abs(coefficients))
    return comparisons._replace(coefficient=coefficients / largest[..., comparisons.owner])
