"""The bare mechanism, on counts that the caller has made."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dpci_cli import limits
from dpci_cli.api.boundary import front_door, tell
from dpci_cli.api.results import Result
from dpci_cli.arrays import Floats
from dpci_cli.errors import InputError
from dpci_cli.inference.reliability import confidence_slips
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.sums import Counts
from dpci_cli.release.mechanism import Mechanism, rho_slips
from dpci_cli.settings import convert, layered


@front_door()
def private_interval(
    *,
    population: ArrayLike,
    sample: ArrayLike,
    positive: ArrayLike,
    method: str = "joint",
    rho: object = None,
    epsilon: object = None,
    delta: object = None,
    confidence: float = 0.95,
    split: float | None = None,
    per_stratum: bool = False,
    clip_strata: bool = False,
    exact: bool = False,
) -> Result:
    """The bare mechanism on counts for each stratum, with real noise and no ledger.

    Every call spends rho, and keeping the account is up to the caller.
    """
    options = {"method": method, "rho": rho, "epsilon": epsilon, "delta": delta, "confidence": confidence}
    options |= {"split": split, "per_stratum": per_stratum, "clip_strata": clip_strata, "exact": exact}
    mechanism = Mechanism.of(layered(convert(options)))
    for slip in (*rho_slips(mechanism.options.rho, mechanism.delta), *confidence_slips(mechanism.confidence)):
        tell(slip)
    if mechanism.method.weighted:
        raise InputError("The method weighted needs each row's weight. Give the data to dpci_cli.interval.")
    public = mechanism.method.public_sizes
    given: list[Any] = [population, sample, positive]
    indexes = [list(each.index) for each in given if hasattr(each, "iloc")]
    if any(index != indexes[0] for index in indexes):
        raise InputError("population, sample and positive are Series with different indexes. Put them in one order.")
    sizes, rows, yes = (_whole(population, "population"), _whole(sample, "sample"), _whole(positive, "positive"))
    if not len(sizes) == len(rows) == len(yes) > 0:
        raise InputError("population, sample and positive need one number for each stratum. Give them one length.")
    if (yes > rows).any() or (rows > sizes).any() or (sizes < 1).any():
        raise InputError("Each stratum needs positive <= sample <= population, and a population of at least 1.")
    if rows.sum() > limits.ROWS or (sizes > limits.POPULATION).any():
        raise InputError(f"The limits are {limits.ROWS:,} rows in all, and a population of 1e15 in a stratum.")
    if public and (rows == 0).any():
        raise InputError("With public sample sizes every stratum needs rows. Merge strata, or use method='joint-priv'.")
    counts = Counts.of(rows.astype(np.int64), yes.astype(np.int64))
    design = StratifiedDesign(sizes, counts.sample[0] if public else None)
    result = mechanism.estimate(mechanism.measure(counts, design), design, None)
    return Result(**vars(result))


def _whole(values: ArrayLike, name: str) -> Floats:
    try:
        numbers = np.atleast_1d(np.array(values, np.float64))
    except (TypeError, ValueError, OverflowError):
        numbers = np.array([np.nan])
    if numbers.ndim > 1 or not (np.isfinite(numbers) & (numbers >= 0) & (numbers == np.floor(numbers))).all():
        raise InputError(f"{name} must be a list of whole numbers, none negative or missing.")
    return numbers
