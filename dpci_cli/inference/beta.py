"""Korn and Graubard's interval, as R's `svyciprop(method = "beta")` gives it, with room for noise.

All amounts are numbers of people in the population, and variances of such numbers.
"""

import math
from statistics import NormalDist

import numpy as np

from dpci_cli.arrays import Floats

FEWEST_ROWS, MOST_ROWS = 1e-6, 1e15  # effective sample sizes at which the beta and gamma functions still work


def t_over_z(df: Floats | float, z: float) -> Floats:
    """How much Student's t widens a normal margin."""
    from scipy.special import stdtrit

    return np.asarray(stdtrit(np.minimum(df, 1e12), _tail(z)) / -z)


def beta_limits(proportion: Floats, rows: Floats, z: float) -> tuple[Floats, Floats]:
    """Clopper and Pearson's limits for a simple random sample of that many rows."""
    from scipy.special import betaincinv

    def lower(share: Floats) -> Floats:
        return np.where(share > 0, betaincinv(np.maximum(share * rows, 1e-9), (1 - share) * rows + 1, _tail(z)), 0)

    return lower(proportion), 1 - lower(1 - proportion)


def gamma_limits(total: Floats, per_event: Floats, z: float) -> tuple[Floats, Floats]:
    """The same for a total with no upper bound: Poisson limits, if each event stands for `per_event` people."""
    from scipy.special import gammainccinv, gammaincinv

    events = total / per_event
    lower, upper = gammaincinv(np.maximum(events, 1e-9), _tail(z)), gammainccinv(events + 1, _tail(z))
    return per_event * lower, per_event * upper


def _tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2 if z > 5 else NormalDist().cdf(-z)


def with_noise(proportion: Floats, size: Floats, margin: Floats, on_own: Floats, on_rest: Floats) -> Floats:
    """Fieller's upper limit: the largest t with size^2 (t - p)^2 <= margin + on_own (1 - t)^2 + on_rest t^2."""
    a = size**2 - on_own - on_rest
    b = on_rest * proportion - on_own * (1 - proportion)
    c = margin + on_own * (1 - proportion) ** 2 + on_rest * proportion**2  # a d^2 <= 2 b d + c, with d = t - p
    room = 1 - proportion
    reaches_one = a * room**2 <= 2 * b * room + c
    root = np.sqrt(np.maximum(b**2 + a * c, 0))
    with np.errstate(divide="ignore", invalid="ignore"):  # each form is used only where it is stable
        step = np.where(b >= 0, (b + root) / a, c / (root - b))
    return np.where(reaches_one, 1, np.minimum(proportion + step, 1))


def people_per_row(variance: Floats, spread: Floats, size: Floats, rows: Floats) -> Floats:
    """How many people one independent row stands for, given an exact variance. `spread` is that variance at 1.

    With no variance to go by, as at a share of 0 or 1, Korn and Graubard take the sample for a simple random one.
    """
    return np.where(spread > 0, np.maximum(variance / spread, size * (1 / MOST_ROWS)), size / rows)
