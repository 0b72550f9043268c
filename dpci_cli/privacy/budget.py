"""Exact budgets, and their conversion to and from (epsilon, delta)."""

import math
import re
from decimal import ROUND_FLOOR, Context
from fractions import Fraction
from functools import cache

from dpci_cli.errors import InputError
from dpci_cli.spelling import option, options

SUBSTITUTE = "substitute-within-stratum"
ADD_REMOVE = "add-remove"
DEFAULT_DELTA = 1e-6

# Outside this range the noise would overflow 64 bits or fall between the points of the query grid.
SMALLEST_RHO = Fraction(1, 10**12)
LARGEST_RHO = Fraction(10**12)

# At delta 1e-6, these are an epsilon of about 8 and about 20.
WEAK_ABOVE, NOMINAL_ABOVE = 1, 5

_DECIMAL = r"[+-]?(?:\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:[eE][+-]?\d{1,3})?"
_NUMBER = re.compile(rf"\s*({_DECIMAL})\s*(?:/\s*({_DECIMAL})\s*)?")


def exact(value: object, flag: str, like: str = "0.001, 1e-3 or 1/152") -> Fraction:
    """The number as it was written, so that 0.1 is one tenth and 1/11 one eleventh."""
    match = _NUMBER.fullmatch(str(value))
    if not match or not Fraction(match[2] or 1):
        raise InputError(f"{flag} must be a number such as {like}, not '{value}'.")
    return Fraction(match[1]) / Fraction(match[2] or 1)


def parse_rho(value: object, flag: str | None = None) -> Fraction:
    flag = flag or option("rho")
    rho = exact(value, flag)
    if not SMALLEST_RHO <= rho <= LARGEST_RHO:
        raise InputError(f"{flag} must be a positive number from 1e-12 to 1e12, not '{value}'.")
    return rho


def parse_share(value: object, flag: str) -> float:
    share = exact(value, flag, "1e-6" if "delta" in flag else "0.9")
    if not 0 < share < 1 or not 0 < float(share) < 1:
        raise InputError(f"{flag} must lie strictly between 0 and 1, not '{value}'.")
    return float(share)


def resolve_rho(rho: object, epsilon: object, delta: object) -> Fraction:
    """The budget that --rho, or --epsilon with --delta, states."""
    if rho is not None and epsilon is not None:
        raise InputError(f"Give {option('rho')} or {option('epsilon')}, not both.")
    if rho is not None:
        return parse_rho(rho)
    if epsilon is None:
        raise InputError(
            f"State the privacy budget: {option('rho', 0.01)}, or {options(epsilon=1, delta='1e-6')}. "
            "`dpci plan` helps to choose."
        )
    found = rho_at(float(parse_rho(epsilon, option("epsilon"))), resolve_delta(delta))
    if found < SMALLEST_RHO:
        raise InputError(f"{option('epsilon', epsilon)} is a rho below 1e-12. Give a larger one.")
    return found


def resolve_delta(delta: object) -> float:
    return DEFAULT_DELTA if delta is None else parse_share(delta, option("delta"))


def round_up(value: Fraction) -> float:
    nearest = float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)


@cache
def epsilon_at(rho: Fraction, delta: float) -> float:
    """The epsilon of the (epsilon, delta) guarantee that rho-zCDP implies, by OpenDP's conversion."""
    if rho == 0:
        return 0.0
    if rho > 10_000:  # OpenDP's search overflows out here, so use Bun and Steinke's looser bound
        return round_up(rho) + 2 * math.sqrt(round_up(rho) * -math.log(delta))
    from opendp.combinators import make_zCDP_to_approxDP

    from dpci_cli.privacy.noise import gaussian_within

    measurement, _ = gaussian_within(1.0, rho)
    # That measurement costs up to a few float steps less than rho; a slightly larger distance costs no less.
    profile = make_zCDP_to_approxDP(measurement).map(1 + 1e-14)
    return float(profile.epsilon(delta))


def rho_at(epsilon: float, delta: float) -> Fraction:
    """The largest rho, to nine digits, that stays within (epsilon, delta)."""
    low, high = float(SMALLEST_RHO) / 2, min(epsilon + 40, float(LARGEST_RHO))
    while high > low * (1 + 1e-10):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if epsilon_at(Fraction(middle), delta) <= epsilon else (low, middle)
    return Fraction(Context(prec=9, rounding=ROUND_FLOOR).create_decimal(low))


def weakness(rho: Fraction | float) -> str | None:
    """Words for a guarantee that promises little. They follow rho, since a large delta can flatter epsilon."""
    return "almost no protection" if rho > NOMINAL_ABOVE else "only weak protection" if rho > WEAK_ABOVE else None


def spell_rho(rho: Fraction | int) -> str:
    """A budget that can be typed back exactly: 0.001 or 1/152."""
    short = f"{float(rho):.12g}"
    return short if Fraction(short) == rho else f"{rho} (about {float(rho):.4g})"
