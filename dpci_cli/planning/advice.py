"""Why a table would be too wide, and what would narrow it most. Each gain comes from running the real method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Bools, Floats
from dpci_cli.planning.trials import LIKELY, NO_NOISE, Outlook, Trials
from dpci_cli.privacy.attack import best_guess
from dpci_cli.privacy.budget import ADD_REMOVE, weakness
from dpci_cli.spelling import option
from dpci_cli.statistics.amount import Additive

_MUCH_WIDER = 2  # times the width without noise; such a row is worth a remark, even if nothing flags it
_GROUPS_TO_HALVE = 4
_LEAST_GAIN = 0.05  # of the width; a change that gains less is not offered
_ANSWER_OVER_PRESENCE = 4  # changing an answer is a removal and an addition, which costs at most 4 rho


class Change(NamedTuple):
    """Something that the user could do, and the table's outlook after it."""

    words: str
    outlook: Outlook


@dataclass(frozen=True)
class Remedy:
    change: str
    width: float  # the median over the rows that are too wide
    gain: float  # the share of their width that it saves
    flagged: int | None  # how many rows of the whole table would still be likely to be flagged


@dataclass(frozen=True)
class Advice:
    rho: float
    reason: str
    rows: int  # how many are too wide
    width: float  # their median
    nonprivate_width: float
    flagged: int  # how many rows are likely to be flagged
    remedies: tuple[Remedy, ...]  # the largest gain first


def too_wide(trials: Trials, rho: Fraction) -> Bools:
    """The rows that are likely to be flagged, or whose width is mostly noise."""
    expected, plain = trials.outlook(rho), trials.outlook(NO_NOISE)
    is_noisy = (expected.width > _MUCH_WIDER * plain.width) & (plain.width > 0)
    return np.asarray(((expected.flagged >= LIKELY) | is_noisy) & trials.has_people)


def advise(trials: Trials, rho: Fraction, rows: Bools, of_bounds: Sequence[Change]) -> Advice:
    """On these `rows`. `of_bounds` are the changes to the bound on a weight that the caller can foresee."""
    now, doubled = trials.outlook(rho), trials.outlook(2 * rho)
    width, plain = (float(np.median(each.width[rows])) for each in (now, trials.outlook(NO_NOISE)))

    def remedy(words: str, widths: Floats, flagged: int | None) -> Remedy:
        after = float(np.median(widths[rows]))
        return Remedy(words, after, 1 - after / width if width else 0, flagged)

    more_rho = f"Doubling rho to {float(2 * rho):.3g}"
    if words := weakness(2 * rho):
        more_rho += f" ({words})"
    changes = [*of_bounds, Change(more_rho, doubled)]
    if isinstance(trials.mechanism.options.statistic, Additive):
        # Noise is about proportional to their distance, and to one over the root of rho.
        changes.append(Change(f"{option('bounds')} half as far apart, roughly (may bias)", trials.outlook(4 * rho)))
    remedies = [remedy(words, outlook.width, _flagged(outlook)) for words, outlook in changes]
    if _is_mostly_sampling(width, plain):
        # Its weights are half as large, and so is the noise.
        remedies.append(remedy("A sample twice as large, roughly", doubled.width / math.sqrt(2), None))
    if len(trials.domains.groups or ()) >= _GROUPS_TO_HALVE and trials.mechanism.options.statistic.is_ratio:
        # In a group of twice the size, the sampling variance halves and that of the noise falls to a quarter.
        remedies.append(remedy("Half as many groups, roughly", doubled.width / math.sqrt(2), None))

    helpful = sorted((each for each in remedies if each.gain >= _LEAST_GAIN), key=lambda each: each.width)
    reason = _reason(trials, width, plain)
    return Advice(float(rho), reason, int(rows.sum()), width, plain, _flagged(now), tuple(helpful))


def risk_in_words(rho: Fraction | float, neighbours: str) -> str | None:
    """What a rho that protects little would allow, or None for one that protects well."""
    if not (words := weakness(rho)):
        return None
    on_answers = Fraction(rho) * (_ANSWER_OVER_PRESENCE if neighbours == ADD_REMOVE else 1)
    right = math.ceil(100 * best_guess(on_answers))
    how_often = "almost every time" if right >= 100 else f"up to {right} times in 100"
    return (
        f"A rho of {float(rho):.3g} gives {words}. Someone who knew all the other rows, and had even odds on one "
        f"respondent's answer, might then guess it rightly {how_often}."
    )


def _flagged(outlook: Outlook) -> int:
    return int((outlook.flagged >= LIKELY).sum())


def _is_mostly_sampling(width: float, plain: float) -> bool:
    return width**2 < 2 * plain**2


def _reason(trials: Trials, width: float, plain: float) -> str:
    if _is_mostly_sampling(width, plain):
        return "Most of their variance is sampling error, which only larger groups or a larger sample can lower."
    largest = "the bound on a weight" if trials.design.facts.max_weight else "the largest weight"
    return f"Most of their variance is noise, which is scaled to {largest} and so tells most in small groups."
