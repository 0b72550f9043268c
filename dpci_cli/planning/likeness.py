"""Fits a mock survey to an earlier release, until the method gives the mock that release's widths at its rho.

A release has each group's estimate and width, and under `weighted` its noisy size. That leaves one thing unknown in
each cell, such as its design effect, which is adjusted step by step. All of this is post-processing.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.errors import InputError
from dpci_cli.planning.asked import Asked, asked_by
from dpci_cli.planning.assumptions import Assumptions
from dpci_cli.planning.earlier import Earlier
from dpci_cli.planning.learnt import Learnt
from dpci_cli.planning.mock_weighted import USUAL_DEFF, USUAL_WEIGHT_RATIO
from dpci_cli.planning.trials import NO_NOISE
from dpci_cli.privacy.shape import pool
from dpci_cli.reading.inputs import Inputs
from dpci_cli.reading.values import fold, read_value
from dpci_cli.release.batch_file import PLANNING_KEYS
from dpci_cli.release.result import Interval, Release
from dpci_cli.spelling import option
from dpci_cli.statistics.amount import Additive, OfAmount
from dpci_cli.statistics.mean import Mean
from dpci_cli.survey.domains import Domains

_STILL_ASSUMED = ("margin", "sample")  # a strata table may lack its sample sizes
_STEPS = 3  # few, so that what hardly moves the earlier widths, and so cannot be learnt from them, stays near its guess
_WIDTHS_DIFFER = 0.15  # the coefficient of variation of a cell's mean width, about what the rest of the table suggests
_GROWS_WITH_SIZE = 0.25  # a larger group has heavier weights and larger clusters: the power of its size in `per_row`
_LONGEST_STEP = 3  # the most by which one step multiplies an unknown
_USUAL_VARIATION, _USUAL_SHARED, _MOST_SHARED = 0.6, 0.1, 0.9
_USUAL_ROWS = 300  # in a cell whose size is not recorded; only a start
_LEAST_SHARE = 1e-4  # a share that noise has put at 0 may not be 0


class _Shown(NamedTuple):
    """An earlier release's figures, as (estimates, cells). They are NaN for a cell that was lost."""

    estimate: Floats
    se: Floats
    width: Floats

    @classmethod
    def of(cls, wholes: Sequence[Interval]) -> "_Shown":
        items = [whole.categories or whole.quantiles or [whole] for whole in wholes]
        figures = np.array(
            [[(each.estimate, each.se, each.upper - each.lower) for each in own] for own in items], float
        )
        return cls(*np.where(np.isnan(figures[..., :1]), np.nan, figures).T)


def check_no_guesses(assumed: Assumptions) -> None:
    for name in PLANNING_KEYS:
        if name not in _STILL_ASSUMED and getattr(assumed, name):
            raise InputError(f"{option('like')} takes {option(name)} from the earlier release. Drop one of them.")


def learn(earlier: Earlier, now: Asked, inputs: Inputs, assumed: Assumptions) -> Assumptions:
    """The assumptions for what is asked `now`."""
    release = earlier.release
    if (release.variance is not None) != now.mechanism.method.weighted:
        raise InputError(
            f"{option('like')}: {earlier.origin} was made by {release.method}, for another kind of design than "
            f"{now.mechanism.method.name} takes. Give a release of this survey."
        )
    then = asked_by(earlier.as_asked(now.question.settings), inputs)
    _check_alike(earlier, then, now)
    groups = _places([part.key for part in release.groups or ()], then.domains, earlier)
    shown, overall = _Shown.of([(release.groups or (release,))[at] for at in groups]), _Shown.of([release])
    if np.isnan(overall.estimate).any():
        raise InputError(
            f"Noise hid every estimate of {earlier.origin}, so it tells a plan nothing. Drop {option('like')}."
        )

    learnt = _first_guess(release, then, groups, shown, overall)
    if unknown := _unknown(release, then):
        fit = _Fit(then, assumed, Fraction(str(release.rho)), unknown)
        learnt = fit.to(np.hstack([overall.width, shown.width]), learnt)
    learnt = learnt._replace(values=_steadied(learnt, shown, then))

    kept = _places([key for key, _ in _groups(then.domains)], now.domains, earlier)
    said, flatters = _remarks(earlier, then, now, shown)
    return replace(assumed, learnt=_in_cells(learnt.of_cells(kept), now.domains), learnt_from=said, unlike=flatters)


def _check_alike(earlier: Earlier, then: Asked, now: Asked) -> None:
    before, after = then.question.settings, now.question.settings
    statistics = then.mechanism.options.statistic, now.mechanism.options.statistic
    if statistics[0].name != statistics[1].name or _folded(before.categories) != _folded(after.categories):
        raise InputError(
            f"{option('like')}: {earlier.origin} has another {option('statistic')} or other {option('categories')}. "
            "Drop those flags, or give a release of this question."
        )


def _folded(values: Sequence[str]) -> list[object]:
    return [read_value(value).loose for value in values]


def _groups(domains: Domains) -> list[tuple[Mapping[str, str], int]]:
    """The key and the column of each, in the order of the columns. A table with no groups has one of everyone."""
    groups = {column: key for key, column in domains.groups or () if column is not None} or {0: {}}
    return [(groups[column], column) for column in sorted(groups)]


def _group_of_cell(domains: Domains) -> Ints:
    """The groups are the cells, unless --standardise divides each into bands."""
    if (standard := domains.contrasts.standard) is None:
        return np.arange(domains.shape.cells)
    return np.searchsorted([column for _, column in _groups(domains)], standard.group_of_cell)


def _in_cells(of_groups: Learnt, domains: Domains) -> Learnt:
    """A release shows no bands, so each group's are taken to be alike, in the proportions of the standard."""
    if domains.standard is None:
        return of_groups
    (column, standard), learnt = domains.standard, of_groups.of_cells(_group_of_cell(domains))
    of_bands = [standard[key[column]] for key, _ in sorted(domains.cells or (), key=lambda cell: cell.column or 0)]
    return learnt._replace(people=learnt.people * of_bands / sum(standard.values()))


def _places(keys: Sequence[Mapping[str, str]], domains: Domains, earlier: Earlier) -> Ints:
    """For each group of a table, its place among `keys`."""

    def plain(key: Mapping[str, str]) -> frozenset[object]:
        return frozenset(zip(map(fold, key), _folded(list(key.values())), strict=True))

    known, wanted = {plain(key): at for at, key in enumerate(keys or [{}])}, [key for key, _ in _groups(domains)]
    for key in wanted:
        if plain(key) not in known:
            ways = " and ".join(earlier.release.ways)
            raise InputError(
                f"{option('like')}: {earlier.origin} is {f'by {ways}' if ways else 'one overall figure'}, and has no "
                f"group {'/'.join(key.values()) or 'of everyone'}. Drop {option('by')} and {option('groups')} to plan "
                "its own table."
            )
    return np.array([known[plain(key)] for key in wanted])


def _first_guess(release: Release, then: Asked, groups: Ints, shown: _Shown, overall: _Shown) -> Learnt:
    statistic, bound = then.mechanism.options.statistic, release.max_weight or 1
    facts = then.question.settings.plan
    mean_weight = min(facts.mean_weight or bound / USUAL_WEIGHT_RATIO, bound)
    if release.sizes:
        people = np.maximum(np.array(release.sizes)[groups], bound)
    else:
        people = pool(then.equal_cells(_USUAL_ROWS * mean_weight), _group_of_cell(then.domains))

    per_row = mean_weight * max(USUAL_DEFF, facts.weight_effect or 1) * (people / people.mean()) ** _GROWS_WITH_SIZE
    values = np.where(np.isnan(shown.estimate), overall.estimate if statistic.is_ratio else 0, shown.estimate)
    if statistic.units.is_count:
        people = np.maximum(people, values.sum(axis=0))
    if not statistic.is_ratio:
        values = values / people
    if not isinstance(statistic, OfAmount):
        values = values.clip(_LEAST_SHARE, 1 - _LEAST_SHARE)
    return Learnt(
        values, np.full_like(values, _USUAL_VARIATION), people, np.tile(per_row, (len(values), 1)), _USUAL_SHARED
    )


def _unknown(release: Release, then: Asked) -> str | None:
    """The field of Learnt that the widths are to settle, if there is one."""
    statistic, is_weighted = then.mechanism.options.statistic, then.mechanism.method.weighted
    if isinstance(statistic, OfAmount) and not (is_weighted and isinstance(statistic, Additive)):
        return "variation"
    if is_weighted and (release.sizes or not statistic.is_ratio):
        return "per_row"
    return "people" if statistic.is_ratio and (is_weighted or then.question.subpopulation) else None


class _Fit(NamedTuple):
    """Widths are (estimates, columns): the overall figure's, and then the groups'."""

    then: Asked
    assumed: Assumptions
    rho: Fraction
    unknown: str  # the field of Learnt that the widths are to settle

    def to(self, released: Floats, learnt: Learnt) -> Learnt:
        """First as a whole, and then cell by cell, as far as each released width can be trusted."""
        # The spread of an amount is far less known than the design effect, so it takes up what the cells share.
        is_mean = isinstance(self.then.mechanism.options.statistic, Mean)
        whole = self._replace(unknown="variation") if is_mean else self
        for _ in range(_STEPS):
            shortfall = _shortfall(released, self._widths(learnt, self.rho).mean(axis=0))
            shortfall[:] = _geometric_mean(shortfall[:, 1:].T)[:, None]
            learnt = whole._closer(learnt, shortfall)

        noisy, plain = (self._widths(learnt, rho) for rho in (self.rho, NO_NOISE))
        with np.errstate(divide="ignore", invalid="ignore"):  # a census has no width
            scatter = np.maximum(_relative_variance(noisy) - _relative_variance(plain), 0)
        trust = _WIDTHS_DIFFER**2 / (_WIDTHS_DIFFER**2 + scatter)
        wanted = trust * released + (1 - trust) * noisy.mean(axis=0)
        for _ in range(_STEPS):
            learnt = self._closer(learnt, _shortfall(wanted, self._widths(learnt, self.rho).mean(axis=0)))
        return learnt

    def _widths(self, learnt: Learnt, rho: Fraction) -> Floats:
        """Those of each mock sample, on a first axis."""
        trials = self.then.forecaster(replace(self.assumed, learnt=_in_cells(learnt, self.then.domains))).trials
        shape, (shown, _) = trials.domains.shape, trials.intervals(rho)
        row_of = {place.column: row for row, place in enumerate(trials.places)}
        columns = [0, *(column for _, column in _groups(trials.domains))]
        rows = [[row_of[item * shape.columns + column] for column in columns] for item in range(len(learnt.values))]
        return trials.widths(shown)[:, rows]

    def _closer(self, learnt: Learnt, shortfall: Floats) -> Learnt:
        overall, of_cells = np.split(_geometric_mean(shortfall), [1])
        if self.unknown == "variation":
            learnt = learnt._replace(variation=learnt.variation * np.sqrt(shortfall[:, 1:]))
        elif self.unknown == "per_row":
            learnt = learnt._replace(per_row=np.minimum(learnt.per_row * shortfall[:, 1:], learnt.people))
        else:  # the sampling variance falls with the size, and that of the noise with its square
            learnt = learnt._replace(people=learnt.people / of_cells ** (2 / 3))

        # Among k like cells, a shared part s multiplies the variance of the overall estimate by 1 + (k - 1) s.
        others = len(of_cells) // len(self.then.domains.block_starts) - 1
        if others < 1:
            return learnt
        factor = (1 + others * learnt.shared) * overall[0] / np.average(of_cells, weights=learnt.people)
        return learnt._replace(shared=float(np.clip((factor - 1) / others, 0, _MOST_SHARED)))


def _shortfall(wanted: Floats, found: Floats) -> Floats:
    """The ratio of their variances, or 1 where either is unknown."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.nan_to_num((wanted / found) ** 2, nan=1).clip(1 / _LONGEST_STEP, _LONGEST_STEP))


def _relative_variance(widths: Floats) -> Floats:
    return np.asarray(widths.var(axis=0) / widths.mean(axis=0) ** 2)


def _geometric_mean(ratios: Floats) -> Floats:
    return np.asarray(np.exp(np.log(ratios).mean(axis=0)))


def _steadied(learnt: Learnt, shown: _Shown, then: Asked) -> Floats:
    """Each cell's value, drawn toward the table's as far as its error may have carried it away (James and Stein)."""
    if not then.mechanism.options.statistic.units.is_share:
        return learnt.values
    error = np.nan_to_num(shown.se**2, nan=1) + np.finfo(float).eps
    middle = np.average(learnt.values, axis=1, weights=learnt.people)[:, None]
    between = ((learnt.values - middle) ** 2).mean(axis=1, keepdims=True)
    return np.asarray(middle + between / (between + error) * (learnt.values - middle))


def _remarks(earlier: Earlier, then: Asked, now: Asked, shown: _Shown) -> tuple[str, tuple[str, ...]]:
    release, flatters = earlier.release, []
    said = (
        f"The sample, its groups and their design effects are as in {earlier.origin}, smoothed for the noise of its "
        f"rho = {release.rho:.4g} ({option('like')}). A forecast for a much larger rho is rough."
    )
    if (then.question.outcome, then.question.where) != (now.question.outcome, now.question.where):
        flatters.append(f"the earlier release is of another {option('outcome')} or {option('where')}")
    if then.mechanism.method.weighted and not release.sizes:
        flatters.append("the earlier release records no sizes, so its widths tell little of those at a smaller rho")
    if now.question.standard:
        flatters.append("a release shows no bands, and a group with few people in one of them varies far more")
    if lost := int(np.isnan(shown.estimate[0]).sum()):
        flatters.append(f"noise hid {lost:,} of the earlier groups, which may be smaller still")
    return said, tuple(flatters)
