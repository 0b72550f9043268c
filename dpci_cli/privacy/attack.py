"""The most that any attacker can achieve against any rho-zCDP release.

The attacker knows every record but one, and must say which of two neighbouring data sets gave the output. Their
rule, which may be random, says "the second" with chance `alarm` under the first, and `power` under the second.

1. rho-zCDP means that the Renyi divergence of each order a > 1 between the two output distributions is at most
   a rho, in both directions.
2. The verdict is a function of the output, and no function raises a divergence. So with (p, q) as (power, alarm),
   and again as (alarm, power):  log(p^a q^(1-a) + (1-p)^a (1-q)^(1-a)) <= a (a - 1) rho.
3. Both left sides grow with `power` once it is above `alarm`. A power that breaks either inequality, at any one
   order, is therefore above every power that can be reached.

We return 1, or a power that was seen to break one by more than rounding could explain. Trying finitely many orders
and stopping the search early can only raise the result. Nothing is assumed of the noise. The Gaussian mechanism's
own curve is lower, but is not proved for discrete noise in adaptive rounds.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from dpci_cli.arrays import Bools, Floats
from dpci_cli.privacy.budget import round_up

_ORDERS = 1 + np.geomspace(1e-3, 1e7, 100)[:, None]
_ROUNDING = 1e-13  # some hundreds of times the relative error of one operation
_HALVINGS = 32
_STEPS = 500


def most_power(rho: Fraction, alarms: Sequence[float] | Floats) -> Floats:
    """For each rate of false alarms, a rate of true detections that no test exceeds."""
    alarm = np.asarray(alarms, dtype=float)
    if rho < 0 or not ((alarm > 0) & (alarm < 1)).all():
        raise ValueError("rho must not be negative, and a false-alarm rate must lie strictly between 0 and 1")
    if rho == 0:
        return alarm
    allowed = _ORDERS * (_ORDERS - 1) * round_up(rho) * (1 + _ROUNDING)
    low, high = alarm, np.ones_like(alarm)
    for _ in range(_HALVINGS):
        middle = np.minimum((low + high) / 2, np.nextafter(1, 0))
        broken = _exceeds(middle, alarm, allowed) | _exceeds(alarm, middle, allowed)
        low, high = np.where(broken, low, middle), np.where(broken, middle, high)
    return high


def best_guess(rho: Fraction) -> float:
    """A bound on the chance of a right verdict, (1 + power - alarm) / 2, when both data sets were equally likely.

    The best power never falls as the alarms rise. So within each step of a grid, the power at its right end and the
    alarms at its left end give a bound.
    """
    if rho == 0:
        return 0.5
    edges = np.linspace(0, 1, _STEPS + 1)
    lead = np.append(most_power(rho, edges[1:-1]), 1) - edges[:-1]
    return min(float(1 + lead.max()) / 2 + _ROUNDING, 1.0)


def _exceeds(p: Floats, q: Floats, allowed: Floats) -> Bools:
    yes, no = (np.log(p), np.log(q)), (np.log1p(-p), np.log1p(-q))
    moment = np.logaddexp(*(_ORDERS * first + (1 - _ORDERS) * second for first, second in (yes, no)))
    error = _ROUNDING * _ORDERS * (1 - sum(yes) - sum(no))
    return np.asarray((moment - error > allowed).any(axis=0))
