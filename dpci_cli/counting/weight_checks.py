"""Do the weights, clusters and replicates fit the declared design? For the operator; no respondent is quoted."""

import math
from collections.abc import Iterator

import numpy as np

from dpci_cli.arrays import Bools, Ints
from dpci_cli.counting import weights as odd
from dpci_cli.counting.cluster_labels import NO_LABEL
from dpci_cli.counting.found_clusters import HOUSEHOLD_ROWS, LEAST_ROUNDING
from dpci_cli.counting.row_bounds import BoundTally
from dpci_cli.counting.tally import Tally
from dpci_cli.counting.weighted_sums import TalliedWeights
from dpci_cli.counting.weights import WeightTally
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.settings import CONFIG_NAME
from dpci_cli.spelling import option, options

LEAST_SHARE_FOUND = 0.8  # of the declared clusters
LEAST_SHARE_OF_ROUNDED = 2 / 3  # the same, if their numbers were rounded up
_LEAST_MEAN_WEIGHT = 1.5  # below it, the sample would be most of the population
_EVERYONE_ALIVE = 1e10
_ROWS_THAT_SHOW = 10  # fewer are hidden by the noise at any usual rho
# The replicates' spread, over what their scale implies. Calibration raises it, and a finite population lowers it.
_LEAST_SPREAD, _MOST_SPREAD = 0.7, 1.8
_LEAST_SPREAD_OF_LOOKALIKES = 0.9  # a standard error 5% too small
_MOST_NAMED = 10  # values in one message
_MOST_CUT = 0.02  # of the replicates' spread


def odd_kinds(tally: Tally, covered: Bools | None = None) -> set[int]:
    """What is odd in the rows that need a weight: those in a group, and in a stratum whose code is `covered`."""
    assert tally.weights is not None
    cells, labels, _ = tally.weights.odd_rows.entries()
    code, slot, _ = np.unravel_index(cells, tally.cells.shape)
    needed = slot < tally.job.groups
    if covered is not None:
        needed &= covered[code] | (code == 0)  # a row with no stratum might belong to any
    return set(labels[needed].tolist())


def column_problems(weights: WeightTally, kinds: set[int]) -> Iterator[str]:
    """What is wrong in the design's own columns."""
    weighting, evidence = weights.weighting, weights.evidence
    name = f"'{weighting.column}'"
    if odd.NEGATIVE in kinds:
        yield f"Some weights in {name} are negative, which a sampling weight cannot be. Correct them, or set them to 0."
    if odd.NOT_A_NUMBER in kinds:
        yield (
            f"{name} holds values that are not numbers. "
            f"Correct them, or check {option('weight_column')} and {option('decimal')}."
        )
    if odd.NO_WEIGHT in kinds:
        has_weight = f'"`{weighting.column}` is not missing"'
        yield (
            f"The weight {name} is missing in some rows. Give them a weight, 0 if they are outside the sample, or "
            f"leave them out with {option('where', has_weight)}."
        )
    if odd.NO_REPLICATE in kinds:
        yield "Some rows lack a replicate weight. Fill them in, with 0 for a row that a replicate drops."
    if odd.REPLICATE_NOT_A_NUMBER in kinds:
        yield f"The replicate weights hold values that are not numbers. Correct them, or check {option('replicates')}."
    drift = evidence["from weights"]
    if drift > min(0.5 * evidence["weights"], 2 * evidence["from one"] + 1e-9 * evidence["weights"]):
        yield (
            f"A row's replicates do not average to its weight in {name}, so they look like multipliers and not "
            "weights. Multiply each by the weight; "
            f"if they belong to another weight, correct {option('weight_column')}."
        )
    if evidence["their gain"] > 0.5 * evidence["never dropped"] / max(len(weighting.replicates), 1) > 0:
        yield (
            "Some rows are dropped by none of the jackknife's replicates, so a replicate column is missing. "
            f"Export all of them. If the set is whole, check {option('replicate_type')} (the paired jackknife is "
            f"jk2), or state its {option('replicate_scale')}."
        )
    _, labels, sums = weights.sums.entries()
    if weighting.cluster and sums[labels == NO_LABEL, 0].any():
        yield (
            f"Some rows have a weight, but no cluster under '{weighting.cluster}'. "
            f"Fill it in, or check {option('cluster')}."
        )


def above_bound(weights: WeightTally, classes: Ints) -> Iterator[str]:
    """`classes` are those of the rows that are above their bounds."""
    weighting, declared = weights.weighting, weights.bounded.declared
    if weighting.trim or not len(classes):
        return
    bound = option("max_weight", format(declared.largest, ".12g"))
    if declared.of_stratum is not None:
        bound = "the bound of their stratum or class" if declared.classes else "the bound of their stratum"
    elif declared.classes:
        names = [*(f"'{text}'" for text in declared.classes.matcher.texts), "an unlisted value", "a missing value"]
        listed = ", ".join(names[place] for place in classes[:_MOST_NAMED])
        bound = f"the {option('max_weight')} of their '{declared.classes.column}' ({listed})"
    yield (
        f"Some weights in '{weighting.column}' are above {bound}. "
        f"Raise it, or cap them with {option('trim_weights', True)}; `dpci inspect` shows what each costs."
    )


def class_slips(bounded: BoundTally) -> Iterator[str]:
    """A mistyped value leaves its rows under the largest bound, which wastes the budget."""
    classes = bounded.declared.classes
    if classes is None or not bounded.class_rows[classes.unlisted]:
        return
    if unused := [text for text, rows in zip(classes.matcher.texts, bounded.class_rows, strict=False) if not rows]:
        yield (
            f"No row of '{classes.column}' is {' or '.join(map(repr, unused[:_MOST_NAMED]))}, and some have a value "
            f"that {option('max_weight')} does not list, which takes the largest bound. Check the spelling."
        )


def weight_problems(weighted: TalliedWeights) -> Iterator[str]:
    yield from column_problems(weighted.weights, odd_kinds(weighted.tally, weighted.covered))
    declared, domains = weighted.weighting.cluster_sizes, weighted.domains
    if declared is not None and (excess := np.flatnonzero(weighted.occupied > declared).tolist()):
        where = f"{domains.table.name} for {domains.table.describe(excess, domains.key_columns)}"
        yield (
            f"'{weighted.weighting.cluster}' has more clusters than declared in "
            f"{where if domains.key_columns else '--clusters'}. Correct the number from the survey's design; "
            "`dpci inspect` counts them."
        )


def privacy_problems(weighted: TalliedWeights) -> Iterator[str]:
    """What stops a release, though `inspect` can still answer."""
    yield from above_bound(weighted.weights, weighted.classes_above_bound)
    if _repeats_the_count(weighted) and weighted.clusters.are_households:
        yield _copied_count(weighted)


def _repeats_the_count(weighted: TalliedWeights) -> bool:
    """Whether numbers that `init` may have copied from the data are those in the data, and tell of a person."""
    declared = weighted.weighting.cluster_sizes
    if not (weighted.weighting.counted_clusters and declared is not None):
        return False
    return weighted.clusters.hinge_on_one_row and np.array_equal(weighted.found, declared)


def _copied_count(weighted: TalliedWeights) -> str:
    place = weighted.domains.table.name if weighted.domains.key_columns else CONFIG_NAME
    return (
        f"The numbers of clusters in {place} are exactly those in the data, as an earlier `dpci init` copied them. "
        "Some clusters have one row, so a release would tell whether that person took part. Round the numbers up. "
        f'If they are published figures, say so by removing the comment "The design. ..." from {CONFIG_NAME}.'
    )


def _least_found(declared: Ints) -> float:
    are_round = not (declared % LEAST_ROUNDING).any()
    return float((LEAST_SHARE_OF_ROUNDED if are_round else LEAST_SHARE_FOUND) * declared.sum())


def weight_slips(weighted: TalliedWeights) -> Iterator[str]:
    """Signs of a design that was declared wrongly, which would make the interval wrong or give a count away."""
    declared = weighted.weighting.cluster_sizes
    if declared is not None and weighted.found.sum() < _least_found(declared):
        yield (
            "Many declared clusters have no rows. Declare the clusters in the sample, and not those in the "
            f"population; if their numbers repeat across strata, name the strata with {option('stratum')}."
        )
    if _repeats_the_count(weighted) and not weighted.clusters.are_households:
        yield _copied_count(weighted)
    elif _lists_households_exactly(weighted):
        yield (
            f"{weighted.domains.table.name} gives each stratum exactly as many clusters as the data has, and they are "
            "as small as households. If they were counted in the data, a release would tell whether a person who "
            "lives alone took part. Round them up."
        )
    yield from class_slips(weighted.weights.bounded)
    yield from replicate_slips(weighted.weights)


def _lists_households_exactly(weighted: TalliedWeights) -> bool:
    """The table may have outlived the dpci.toml that shows where it came from."""
    declared, found = weighted.weighting.cluster_sizes, weighted.found
    if not (declared is not None and len(found) > 1 and np.array_equal(found, declared)):
        return False
    looks_counted = found.mean() >= LEAST_ROUNDING and (found % LEAST_ROUNDING).any()
    protected = weighted.units.count if weighted.units else weighted.tally.cells.sum()
    return bool(looks_counted and protected < HOUSEHOLD_ROWS * found.sum())


def replicate_slips(weights: WeightTally) -> Iterator[str]:
    weighting, evidence = weights.weighting, weights.evidence
    if not evidence["expected"]:
        return
    spread = evidence["lengths"] / evidence["expected"]
    kind = weighting.scale_of_type
    if kind == "brr" and 0 < spread < _LEAST_SPREAD_OF_LOOKALIKES:
        yield (
            "The replicate weights vary less than those of brr do, so the standard error would be too small. "
            f"They look like Fay's: {options(replicate_type='fay', fay=format(1 - math.sqrt(spread), '.2g'))}. Check "
            "that against the survey's documentation."
        )
    elif kind == "bootstrap" and 0 < spread < _LEAST_SPREAD_OF_LOOKALIKES:
        yield (
            "The replicate weights vary less than those of a rescaled bootstrap do, so the standard error would be "
            f"about {1 - math.sqrt(spread):.0%} too small. A bootstrap that draws m of a stratum's m clusters, as R's "
            f"as.svrepdesign does, needs {option('replicate_scale')} m / ((m - 1) (R - 1)) for R replicates: in R, "
            "design$scale times design$rscales. For another kind, take the scale from the survey's documentation."
        )
    elif not _LEAST_SPREAD <= spread <= _MOST_SPREAD:
        yield (
            f"The replicate weights vary {spread:.2g} times as much as their declared type implies, so the variance "
            f"would be wrong by as much. Check {option('replicate_type')}, {option('fay')} and "
            f"{option('replicate_scale')} against the survey's documentation. The paired jackknife, jk2, has scale 1."
        )
    elif evidence["cut"] > _MOST_CUT * evidence["lengths"]:
        yield (
            f"Some rows' replicate weights stray further than {option('max_weight')} allows and were drawn in, which "
            f"understates the standard error. Raise {option('max_weight')}."
        )


def total_slips(weights: WeightTally) -> Iterator[str]:
    """Signs that a total would not be a number of people."""
    summed, rows = weights.evidence["sum of weights"], weights.evidence["rows with weight"]
    if not rows:
        return
    if weights.weighting.column is None:
        yield (
            "With no weights, a total is over the rows of this file, and not a population. "
            f"Name {option('weight_column')}."
        )
        return
    mean, name = summed / rows, f"'{weights.weighting.column}'"
    if mean < _LEAST_MEAN_WEIGHT:
        yield (
            "The weights average about 1 or less, so they may have been scaled, and a total would not be a number of "
            f"people. Use weights that add up to the population, or multiply these with {option('weight_scale')}."
        )
    elif weights.lightest < weights.heaviest and _is_one_with_implied_decimals(mean, rows):
        yield (
            f"The weights in {name} average a power of ten, as do weights that were scaled to a mean of 1 and saved "
            "with implied decimals. A total would then not be a number of people. "
            f"Give a {option('weight_scale')} that makes them add up to the population."
        )
    elif summed > _EVERYONE_ALIVE:
        yield (
            f"The weights in {name} add up to more people than there are on Earth. "
            f"If they have implied decimals, give {option('weight_scale')}, such as 0.01 for two."
        )


def _is_one_with_implied_decimals(mean: float, rows: int) -> bool:
    decimals = round(math.log10(mean))
    distance = abs(mean - 10**decimals)
    if decimals >= 6:  # few real weights are this large, so allow for a file that is only part of the sample
        return bool(distance < 10**decimals / 4)
    return bool(decimals >= 3 and distance < 1 / math.sqrt(rows))  # no further than rounding each weight would move it


def share_slips(weighted: TalliedWeights, design: WeightedDesign) -> Iterator[str]:
    """Signs that the design cannot give a share its interval."""
    if not weighted.weighting.cluster:
        return
    rows = design.shape.pooled(weighted.weighted_rows())
    held = (design.shape.pooled(weighted.by_cluster.sum(axis=1)) > 0).sum(axis=1)
    if ((held == 1) & (rows >= _ROWS_THAT_SHOW) & ~design.declared.is_one_cluster).any():
        yield (
            "A group lies in a single cluster, so its sampling error cannot be estimated, and its interval would be "
            f"too narrow. Merge it with another group, or leave it out of {option('groups')}."
        )


def class_warnings(bounded: BoundTally) -> Iterator[str]:
    """Value labels may be confidential, so a group that is named by its label does not get the bound of its code."""
    classes, unlisted = bounded.declared.classes, bounded.declared.unlisted
    if classes and unlisted and not bounded.class_rows[classes.unlisted]:
        yield (
            f"{option('max_weight')} does not list {', '.join(map(repr, unlisted[:_MOST_NAMED]))}, so the noise there "
            f"follows the largest bound. Name the values of '{classes.column}' alike in both places, by code or by "
            "label."
        )


def weight_warnings(weighted: TalliedWeights) -> Iterator[str]:
    yield from class_warnings(weighted.weights.bounded)
    if weighted.weighting.trim and len(weighted.classes_above_bound):
        yield (
            f"Some weights were capped at {option('max_weight')}. "
            "The interval does not allow for the bias that this may bring; `dpci inspect` shows it."
        )
