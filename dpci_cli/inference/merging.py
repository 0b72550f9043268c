"""Tables that measured some of the same totals, each with noise of its own, are made to agree.

The totals are fitted by generalised least squares, under the constraint that a margin has one value in every table
that holds it. Each table still adds up, and no total's noise grows. A margin's noisy standard errors are averaged.
All of this is post-processing.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.privacy.answers import Answers, Noisy
from dpci_cli.privacy.shape import TableShape

MERGED = "merged totals"  # among a table's answers, its totals in every column once other tables have been heard
ERRORS = "errors"  # and its noisy standard errors, if its design asks for them

Margin = Mapping[int, int]  # one set of people: the tables that hold it, each with its column there

_REDUNDANT = 1e-10  # a constraint that follows from others, as a sum does from its parts, has an eigenvalue below this
_MOST_CONSTRAINTS = 1000  # the fit takes the cube of this in time
_MOST_COVARIANCES = 10**7  # and holds one for each constraint and column
_LEAST_VARIANCE = 1e-12  # as a part of what it was before, so that rounding never makes one negative


class NoisyTable(NamedTuple):
    """The outcomes' noises are independent of one another, and have the same covariances."""

    totals: Noisy  # (repetitions, outcomes, columns)
    covariance: Callable[[Ints], Floats]  # of the noise in these columns with that in each: (repetitions, these, all)

    @classmethod
    def of_cells(cls, cells: Noisy, shape: TableShape) -> "NoisyTable":
        """A table whose other columns are plain sums of its cells."""
        totals = Noisy(shape.pooled(cells.value), shape.pooled(cells.variance))
        return cls(totals, lambda columns: shape.pooled(shape.cells_in(columns) * cells.variance[:, :1]))


def within_reach(margins: Iterable[Margin], tables: Mapping[int, NoisyTable]) -> list[Margin]:
    """As many of the first margins as one fit can take, each among those of its tables that have totals to fit."""
    columns = sum(table.totals.value.shape[-1] for table in tables.values())
    room = min(_MOST_CONSTRAINTS, _MOST_COVARIANCES // max(columns, 1))
    taken: list[Margin] = []
    for margin in _among(margins, tables):
        room -= len(margin) - 1
        if room < 0:
            break
        taken.append(margin)
    return taken


def with_merged_totals(
    answers: Sequence[Answers], tables: Mapping[int, NoisyTable], margins: Sequence[Margin]
) -> list[Answers]:
    """Each table's answers, and its fitted totals if it shares a margin.

    A table may have measured only the first of the outcomes, and then takes no part in the fit of the others.
    """
    parts: dict[int, list[Noisy]] = {at: [] for margin in margins for at in margin}
    start = 0
    for end in sorted({tables[at].totals.value.shape[1] for at in parts}):
        have_these = {at: tables[at] for at in parts if tables[at].totals.value.shape[1] >= end}
        for at, totals in _fitted(have_these, slice(start, end), _among(margins, have_these)).items():
            parts[at].append(totals)
        start = end
    return [own | {MERGED: _joined(parts[at])} if at in parts else own for at, own in enumerate(answers)]


def with_pooled_errors(answers: Sequence[Answers], margins: Iterable[Margin]) -> list[Answers]:
    """Each table's answers, with a shared margin's standard errors averaged by their precision."""
    errors = {
        at: Noisy(own[ERRORS].value.copy(), own[ERRORS].variance.copy())
        for at, own in enumerate(answers)
        if ERRORS in own
    }
    for margin in _among(margins, errors):
        values = np.stack([errors[at].value[..., column] for at, column in margin.items()])
        precisions = 1 / np.stack([errors[at].variance[..., column] for at, column in margin.items()])
        variance = 1 / precisions.sum(axis=0)
        for at, column in margin.items():
            errors[at].value[..., column] = (values * precisions).sum(axis=0) * variance
            errors[at].variance[..., column] = variance
    return [own | {ERRORS: errors[at]} if at in errors else own for at, own in enumerate(answers)]


def _among(margins: Iterable[Margin], tables: Mapping[int, object]) -> list[Margin]:
    """Those that two or more of these tables share."""
    kept = ({at: column for at, column in margin.items() if at in tables} for margin in margins)
    return [margin for margin in kept if len(margin) > 1]


class _Terms(NamedTuple):
    """One table's part in the constraints, each of which is a gap between two tables that should be zero."""

    constraints: Ints
    columns: Ints
    signs: Floats


def _fitted(tables: Mapping[int, NoisyTable], outcomes: slice, margins: Sequence[Margin]) -> dict[int, Noisy]:
    """Every column is regressed on the gaps, which are pure noise."""
    fitted = {
        at: Noisy(each.totals.value[:, outcomes], each.totals.variance[:, outcomes]) for at, each in tables.items()
    }
    terms = _terms(margins, tables)
    if not terms:
        return fitted
    count = sum(len(margin) - 1 for margin in margins)
    repetitions, estimates, _ = next(iter(fitted.values())).value.shape
    gaps, among_gaps = np.zeros((repetitions, estimates, count)), np.zeros((repetitions, count, count))
    with_columns = {}  # the covariance of the gaps that a table is in with each of its columns
    for at, (constraints, columns, signs) in terms.items():
        gaps[..., constraints] += signs * fitted[at].value[..., columns]
        with_columns[at] = signs[:, None] * tables[at].covariance(columns)
        among_gaps[:, constraints[:, None], constraints] += signs * with_columns[at][..., columns]

    inverse = _generalised_inverse(among_gaps)
    for at, (constraints, _, _) in terms.items():
        value, variance, covariance = fitted[at].value, fitted[at].variance, with_columns[at]
        value = value - (gaps @ inverse)[..., constraints] @ covariance
        slopes = inverse[:, constraints[:, None], constraints] @ covariance
        explained = (covariance * slopes).sum(axis=1, keepdims=True)
        fitted[at] = Noisy(value, np.maximum(variance - explained, _LEAST_VARIANCE * variance))
    return fitted


def _terms(margins: Sequence[Margin], tables: Mapping[int, NoisyTable]) -> dict[int, _Terms]:
    """Each table that holds a margin is set against the one that measured it best, so no gap is lost in another."""
    listed: dict[int, list[tuple[int, int, float]]] = {}
    constraint = 0
    for margin in margins:
        noise = {at: tables[at].totals.variance[0, 0, column] for at, column in margin.items()}
        best, *others = sorted(noise, key=noise.__getitem__)
        for other in others:
            listed.setdefault(best, []).append((constraint, margin[best], 1.0))
            listed.setdefault(other, []).append((constraint, margin[other], -1.0))
            constraint += 1
    return {at: _Terms(*map(np.array, zip(*own, strict=True))) for at, own in listed.items()}


def _generalised_inverse(covariance: Floats) -> Floats:
    """By way of the correlations, since groups with their own bounds have noises of very different sizes."""
    deviations = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    scale = deviations[:, :, None] * deviations[:, None, :]
    return np.asarray(np.linalg.pinv(covariance / scale, _REDUNDANT, hermitian=True) / scale)


def _joined(outcomes: Sequence[Noisy]) -> Noisy:
    value = np.concatenate([each.value for each in outcomes], axis=1)
    return Noisy(value, np.concatenate([each.variance for each in outcomes], axis=1))
