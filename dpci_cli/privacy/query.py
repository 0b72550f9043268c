"""Integer queries with exact sensitivities: the only door from sums to noisy answers.

A round is one integer vector, made of terms. Each term records the squared length of the furthest move that one
protected unit can cause in it, stratum by stratum where that differs. A unit lies in one stratum, so the round's
squared L2 sensitivity is the largest sum of those squared moves over the strata.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.privacy.answers import Answers, Noisy


class Noise(Protocol):
    def add(self, values: Ints, squared_sensitivity: Ints, rho: Fraction) -> tuple[Floats, Floats]:
        """Each row of values with rho-zCDP noise added, and the variance of that noise."""


@dataclass(frozen=True, repr=False)
class Term:
    values: Ints  # confidential; (repetitions, ...)
    squared_move: Ints  # public; (strata,) or (repetitions, strata), or one number for all strata
    step: Floats  # public; what one step of the grid stands for, shaped to multiply values
    coefficient: Ints | None = None  # public; each stratum's steps for one count, if values are linear in counts


def ask(terms: Sequence[Term], rho: Fraction, noise: Noise) -> list[Noisy]:
    """Answer one round at a cost of rho."""
    flat = [term.values.reshape(len(term.values), -1) for term in terms]
    squared_sensitivity = np.atleast_1d(squared_moves(terms).max(axis=-1))
    noisy, variance = noise.add(np.hstack(flat), squared_sensitivity, rho)

    ends = np.cumsum([values.shape[1] for values in flat])
    answers = []
    for term, part in zip(terms, np.split(noisy, ends[:-1], axis=1), strict=True):
        shape = term.values.shape
        own_variance = variance.reshape(-1, *[1] * (len(shape) - 1)) * term.step**2
        value = part.reshape(shape) * term.step
        answers.append(Noisy(value, np.broadcast_to(own_variance, shape), term.step, term.coefficient))
    return answers


def ask_one(term: Term, rho: Fraction, noise: Noise) -> Noisy:
    """Answer a round of one term."""
    return ask([term], rho, noise)[0]


def ask_named(terms: Mapping[str, Term], rho: Fraction, noise: Noise) -> Answers:
    """Answer one round, and give each answer the name of its term."""
    return dict(zip(terms, ask(list(terms.values()), rho, noise), strict=True))


def squared_moves(terms: Sequence[Term]) -> Ints:
    """How far a unit of each stratum can move these terms together, squared."""
    return sum((term.squared_move for term in terms[1:]), terms[0].squared_move)
