"""Flags and warnings about a result, from public and released values only."""

from collections.abc import Iterator, Mapping

import numpy as np

from dpci_cli.arrays import Bools
from dpci_cli.inference.intervals import Estimates, Intervals, z_value
from dpci_cli.inference.weighted_totals import Declared
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.spelling import option

Flags = Mapping[str, Bools]  # where each is raised

FLAGS = {
    "lost": "the group's size cannot be told from zero, so it has no estimate",
    "wide": "the 95% interval is 0.30 or wider",
    "relatively-wide": "the 95% interval is wider than 130% of the estimate",
    "small-sample": "the effective sample size is under 30",
    "wide-for-bounds": "the 95% interval spans 30% or more of the distance between the bounds",
    "at-bound": "the estimate is at a bound, so the true percentile may lie anywhere beyond it",
}
# These follow the NCHS data presentation standards for proportions.
WIDE, NARROW, RELATIVELY_WIDE = 0.3, 0.05, 1.3
SMALL_SAMPLE = 30
FEWEST_DF = 8

FEWEST_FOR_WALD = 10
MOST_VARIATION = 0.1
MOST_UNSEEN = 0.01


def share_flags(at_95: Intervals) -> Flags:
    estimate, width = at_95.estimate, at_95.upper - at_95.lower
    lost, spread = np.isnan(estimate), estimate * (1 - estimate)
    small_by_se = spread < SMALL_SAMPLE * at_95.se**2
    # At 0 or 1, use the size of the sample whose Wilson interval would be this wide.
    small_by_width = z_value(0.95) ** 2 * (1 - width) < SMALL_SAMPLE * width
    return {
        "lost": lost,
        "wide": width >= WIDE,
        "relatively-wide": (width > NARROW) & (width > RELATIVELY_WIDE * estimate),
        "small-sample": np.where(spread > 0, small_by_se, small_by_width) & ~lost,
    }


def total_flags(at_95: Intervals) -> Flags:
    width = at_95.upper - at_95.lower
    return {"lost": np.isnan(at_95.estimate), "relatively-wide": width > RELATIVELY_WIDE * at_95.estimate}


def amount_flags(at_95: Intervals, between_bounds: float) -> Flags:
    width = at_95.upper - at_95.lower
    return {
        "lost": np.isnan(at_95.estimate),
        "relatively-wide": width > RELATIVELY_WIDE * np.abs(at_95.estimate),
        "wide-for-bounds": width >= WIDE * between_bounds,
    }


def raised(flags: Flags) -> list[tuple[str, ...]]:
    """The names of each column's flags, in the one repetition of a release."""
    columns = np.transpose([where[0] for where in flags.values()]).tolist()
    return [tuple(name for name, is_up in zip(flags, column, strict=True) if is_up) for column in columns]


def wald_warnings(design: StratifiedDesign, estimates: Estimates) -> Iterator[str]:
    if _few_positives(design, estimates):
        better = "joint-priv" if design.public_sample is None else "joint"
        yield (
            f"An estimate rests on fewer than {FEWEST_FOR_WALD} expected positives (or negatives), where a Wald "
            f"interval covers less often than it says. --method {better} is made for that."
        )


def cluster_warnings(declared: Declared) -> Iterator[str]:
    if declared.is_one_cluster.any():
        yield (
            "A group is a single cluster, which tells nothing of its sampling error, so its share has the limits "
            "0 and 1. Merge it with another group."
        )
    fewest = declared.df.min()
    if fewest < FEWEST_DF:
        whose = "The design" if fewest == declared.design_df else "A group"
        yield (
            f"{whose} has only {fewest:.3g} degree(s) of freedom, so its "
            "standard error is itself uncertain, and its interval may cover less often than it says."
        )


def noisy_size_warnings(estimates: Estimates) -> Iterator[str]:
    variation = 0 if estimates.size_variation is None else estimates.size_variation[0]
    if variation > MOST_VARIATION:
        yield (
            f"A noisy sample size has a coefficient of variation of {variation:.2f}, above {MOST_VARIATION}, so the "
            f"interval may be biased or too wide. Use --method joint-priv, a larger rho or fewer strata."
        )
    unseen = 0 if estimates.first.unseen is None else estimates.first.unseen[0, 0]
    if unseen > MOST_UNSEEN:
        yield (
            f"About {unseen:.0%} of the population may lie in strata with too few rows to see through "
            "the noise. The interval allows for any outcome there. Fewer strata or a larger rho would narrow it."
        )


def confidence_slips(confidence: float) -> Iterator[str]:
    if confidence < 0.5:
        yield (
            f"{option('confidence', format(confidence, 'g'))} asks for a {confidence * 100:.10g}% interval, which "
            f"misses the truth more often than not. Did you mean {1 - confidence:g}?"
        )


def _few_positives(design: StratifiedDesign, estimates: Estimates) -> bool:
    sample = design.public_sample
    for intervals in filter(None, (estimates.first, estimates.strata)):
        proportion = intervals.estimate[0]
        if sample is None:
            rows = proportion * (1 - proportion) / intervals.se[0] ** 2
        elif intervals is estimates.strata:
            rows = sample
        else:
            rows = design.over_strata(sample.astype(np.float64))
        if (rows * np.minimum(proportion, 1 - proportion) < FEWEST_FOR_WALD).any():
            return True
    return False
