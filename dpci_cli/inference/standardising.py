"""Direct standardisation, which is a change of weights.

The average of a group's bands under a standard population is the group's plain estimate, once the weights in each
band are multiplied so that the band has its standard share of the group. The limits of any statistic then apply.
"""

from typing import NamedTuple, Self

import numpy as np

from dpci_cli.arrays import Bools, Floats
from dpci_cli.inference.score import is_lost
from dpci_cli.inference.weighted_totals import Declared, Totals
from dpci_cli.privacy.answers import Noisy
from dpci_cli.privacy.combinations import Combinations, Standard

_LEAST_SIZE = 2  # standard deviations of its noise; it keeps the factor of a band that seems empty finite


def divisor(totals: Totals) -> Floats:
    """Each column's noisy size, as (repetitions, 1, columns), and safely above zero."""
    size = totals.size
    return np.asarray(np.maximum(size.value[:, :1], _LEAST_SIZE * np.sqrt(size.variance[:, :1])))


class Reweighting(NamedTuple):
    """Arrays are (repetitions, 1, columns)."""

    factors: Combinations  # by which the weights of each band are multiplied
    size: Floats  # of each column, which reweighting keeps
    inflation: Floats  # what that does to a variance which is the same for every person
    lost: Bools

    @classmethod
    def of(cls, standard: Standard, totals: Totals) -> Self:
        averages, size = standard.averages, divisor(totals)
        whole = averages.sum(size[..., averages.column])
        factors = averages._replace(coefficient=averages.terms(1 / size) * whole[..., averages.owner])
        return cls(factors, whole, factors.independent(size) / whole, averages.any(is_lost(totals.size)[:, :1]))

    def table(self, crude: Noisy) -> Noisy:
        """A lost band leaves its group with nobody, so that the group is lost too."""
        return Noisy(np.where(self.lost, 0, self.factors.of(crude.value)), self.factors.independent(crude.variance))

    def with_noise_of(self, crude: Totals, standardised: Totals) -> Totals:
        """Each band's noise acts about its own centre, which makes it a little larger than about the average."""
        ratio = self.factors.independent(crude.noise) / standardised.noise
        own, rest = (Noisy(each.value, each.variance * ratio) for each in (standardised.own, standardised.rest))
        return standardised._replace(own=own, rest=rest)

    def declared(self, crude: Declared) -> Declared:
        return crude._replace(bounds=self.factors.largest(self.factors.terms(crude.bounds)))
