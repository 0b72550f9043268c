"""A weighted survey as a plan takes it to be, from its declared design and from guesses."""

from functools import partial
from typing import NamedTuple

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.designs.design_effect import DesignEffect
from dpci_cli.designs.replicates import Replicates
from dpci_cli.designs.units_alone import UnitsAlone
from dpci_cli.designs.weighted import Variance, WeightedDesign
from dpci_cli.designs.weights_alone import WeightsAlone
from dpci_cli.errors import InputError
from dpci_cli.planning.assumptions import FROM_INIT, NoSampleError, UnknownError
from dpci_cli.planning.composition import Composition
from dpci_cli.planning.learnt import Learnt
from dpci_cli.planning.mock_clusters import MockClusters
from dpci_cli.planning.mock_samples import Mock, draws_for
from dpci_cli.planning.mock_sums import (
    AsParts,
    AssumedCells,
    as_clusters,
    as_replicates,
    as_units,
    draw_sums,
    parts_standing_in,
)
from dpci_cli.spelling import option
from dpci_cli.survey.method import statistic_of
from dpci_cli.survey.weighting import Weighting, declared_clusters

USUAL_WEIGHT_RATIO, USUAL_DEFF, USUAL_REPLICATES = 4.0, 2.0, 80
_UNIT_OVER_ROW = 3  # a guess at the heaviest household over the heaviest person
_CLUSTERS_ADD = 1.3  # a guess: the least by which clusters multiply the design effect of the weights
_KISH_POWER = 1 / 3  # a guess: unequal weights multiply a variance by the bound over their mean, to this power


class Weights(NamedTuple):
    """What is assumed of the weights. A class with a lower bound is taken to have lighter weights, in proportion."""

    largest: float  # the largest bound
    ratio: float  # a class's bound over its mean weight


def weighted(composition: Composition, population: float | None) -> Mock:
    """`population` is the sum of the weights, where it is known."""
    if composition.assumed.learnt:
        return _as_learnt(composition, composition.assumed.learnt)
    sample = _sample(composition)
    weights = _weights(composition, sample, population)
    design = _design(composition, weights.largest)
    return _mock_of(_cells(composition, design, sample, weights.ratio), design, composition, sample)


def _as_learnt(composition: Composition, learnt: Learnt) -> Mock:
    bounds = composition.question.weight_bounds
    assert bounds is not None
    design = _design(composition, bounds.largest)
    # The earlier widths settle only the product of the mean weight and the design effect.
    deff = composition.question.settings.design_effect or USUAL_DEFF
    per_row = learnt.per_row if composition.categories else learnt.per_row[0]
    mean_weight = np.minimum(learnt.per_row.min(axis=0) / deff, design.bounds[design.shape.cell_columns])
    people, shared = composition.levels.chances * learnt.people, np.full_like(mean_weight, learnt.shared)
    return _mock_of(AssumedCells(people, mean_weight, per_row, shared), design, composition, None)


def _mock_of(cells: AssumedCells, design: WeightedDesign, composition: Composition, sample: int | None) -> Mock:
    work = cells.people.size * max(parts_standing_in(design), 1) + composition.levels.work * design.shape.columns
    draws = draws_for(work, composition.estimates * design.shape.cells)
    as_parts: AsParts = as_replicates if composition.question.settings.replicates else as_clusters
    if design.variance.parts_are_units:
        as_parts = partial(as_units, cells.units)
    sums = draw_sums(cells, design, as_parts, len(composition.domains.block_starts), draws)
    return Mock(design, composition.levels.weighted(sums), sample, cells.people)


def _design(composition: Composition, largest: float) -> WeightedDesign:
    """`largest` takes the place of the largest bound on a weight, and the others keep their proportions."""
    question, domains = composition.question, composition.domains
    kind = _variance(composition)
    df = Weighting("", None, False, kind, question.settings.df).degrees_of_freedom(kind)
    of_cells = None
    if (bounds := question.weight_bounds) and bounds.differ:
        of_cells = bounds.of_cells(domains.rows, domains.block_starts, domains.shape.cells)
        assert of_cells is not None
        of_cells = of_cells / bounds.largest * largest
    blocks = kind.blocks(domains.block_starts)
    has_units = bool(question.settings.unit)
    return WeightedDesign(
        largest, kind, df, domains.shape, question.subpopulation, blocks, of_cells, has_units, domains.contrasts
    )


def _variance(composition: Composition) -> Variance:
    settings = composition.question.settings
    if settings.replicates:
        if not settings.df:
            composition.said.append(f"There are {USUAL_REPLICATES} replicates ({option('df')} is one fewer).")
        count = settings.df + 1 if settings.df else USUAL_REPLICATES
        return Replicates(count, 1, settings.replicate_type == "bootstrap")
    if settings.cluster:
        if (sizes := declared_clusters(settings, composition.question.table)) is None:
            raise UnknownError(
                f"The number of clusters is unknown. Give {option('clusters', 'N')}, or a table with `clusters`."
            )
        return MockClusters(sizes[composition.domains.rows])
    if settings.design_effect:
        return DesignEffect(settings.design_effect)
    return UnitsAlone() if settings.unit else WeightsAlone()


def _sample(composition: Composition) -> int:
    if composition.assumed.sample:
        return composition.assumed.sample
    if not (noted := composition.question.settings.plan.sample):
        raise NoSampleError("A weighted design declares no sample size.")
    composition.said.append(f"There are about {noted:,} rows, {FROM_INIT} ({option('sample')}).")
    return noted


def _weights(composition: Composition, sample: int, population: float | None) -> Weights:
    settings, bounds = composition.question.settings, composition.question.weight_bounds
    stated = composition.assumed.weight_ratio
    mean = population / sample if population else None
    if mean and bounds and not stated and mean > bounds.largest:
        raise InputError(
            f"{option('population')} over {option('sample')} is above {option('max_weight')}. Check the three of them."
        )
    is_noted = not (mean or (stated and bounds)) and bool(settings.plan.mean_weight)
    if is_noted:
        mean = settings.plan.mean_weight
    needs_people = not statistic_of(settings).is_ratio
    if needs_people and not (mean or bounds):
        raise UnknownError(
            f"The forecast of a total or a sum needs {option('population', 'N')} or {option('max_weight', 'W')}."
        )

    typical = _typical_bound(composition)
    if stated:
        ratio = stated
    elif mean and bounds:
        ratio = max(bounds.largest / mean, 1)
    else:
        usual = USUAL_WEIGHT_RATIO * (_UNIT_OVER_ROW if settings.unit else 1)
        ratio = usual / typical
        composition.flatters.append(
            f"the bound may be well above {usual:g} times the mean weight ({option('weight_ratio')})"
        )
    largest = bounds.largest if bounds and not (stated and mean) else ratio * (mean or 1)

    which = "The largest bound" if typical < 1 else "The bound"
    source = f", {FROM_INIT}" if is_noted and not stated else ""
    bounded = "a unit's weights" if settings.unit else "a weight"
    composition.said.append(
        f"{which} on {bounded} is {ratio:.3g} times the mean weight{source} ({option('weight_ratio')})."
    )
    if needs_people and not population:
        composition.said.append(f"That makes the population {sample * largest / ratio:,.0f} ({option('population')}).")
    return Weights(largest, max(ratio * typical, 1))


def _typical_bound(composition: Composition) -> float:
    """The mean bound of the classes or strata, as a share of the largest."""
    bounds = composition.question.weight_bounds
    if bounds is None or not bounds.differ:
        return 1
    each = bounds.of_stratum if bounds.classes is None else bounds.classes.bounds[: bounds.classes.unlisted]
    assert each is not None
    return float(each.mean() / bounds.largest)


def _cells(composition: Composition, design: WeightedDesign, sample: int, ratio: float) -> AssumedCells:
    starts = composition.domains.block_starts
    entries, of_strata = composition.entries(), _strata_shares(composition)
    shares = np.add.reduceat(entries * of_strata, starts, axis=-1)  # (outcomes, groups, blocks)
    outside = np.maximum(np.add.reduceat(of_strata, starts) - shares.sum(axis=(0, 1)), 0)
    shares = shares.reshape(len(shares), -1)

    # A cell that mixes classes has their mean weight, and one that holds a single class has that class's.
    bounds, typical = design.bounds[design.shape.cell_columns], design.max_weight * _typical_bound(composition)
    is_mixed = bounds.min() > design.max_weight * (1 - 1e-6)
    mean_weight = (np.full_like(bounds, typical) if is_mixed else bounds) / ratio
    people = shares * sample * typical / ratio
    if not (is_mixed or composition.assumed.shares):
        people = shares * sample * mean_weight
        composition.said.append("Those are shares of the rows, and a group's weights go with its bound.")

    of_weights = ratio**_KISH_POWER
    if noted := composition.question.settings.plan.weight_effect:
        of_weights = min(noted, ratio)
    deff = _design_effects(composition, design, shares.sum(axis=0), of_weights)
    shared = 1 - np.minimum(of_weights / deff, 1)
    return AssumedCells(people, mean_weight, mean_weight * deff, shared, outside * sample * typical / ratio)


def _design_effects(composition: Composition, design: WeightedDesign, shares: Floats, of_weights: float) -> Floats:
    """Each cell's. It keeps the part that is due to the weights, and its share of the part that is due to clusters."""
    question, stated, is_clustered = composition.question, composition.assumed.deff, parts_standing_in(design) > 0
    if len(stated) > 1 and not is_clustered:
        raise InputError(f"A {option('deff')} for each group is for clusters or replicates. Give one number.")
    if len(stated) > 1:
        return composition.by_cell(stated, "The design effect", option("deff")).ravel()

    has_no_clusters = design.variance.groups_independent or design.variance.parts_are_units
    usual = of_weights if has_no_clusters else max(USUAL_DEFF, _CLUSTERS_ADD * of_weights)
    overall = stated[0] if stated else question.settings.design_effect or usual
    composition.said.append(f"The design effect of the overall estimate is {overall:.3g} ({option('deff')}).")
    if not is_clustered:
        return np.full_like(shares, overall)
    if not (stated or has_no_clusters):
        composition.flatters.append(f"large clusters often give a larger design effect ({option('deff')})")
    if question.row_by:
        composition.said.append("The groups are mixed evenly within clusters.")
    by_block = shares.reshape(-1, len(composition.domains.block_starts))
    of_block = (by_block / by_block.sum(axis=0)).ravel()
    of_weights = min(of_weights, overall)
    return np.asarray(of_weights + (overall - of_weights) * of_block)


def _strata_shares(composition: Composition) -> Floats:
    """The share of the sample in each stratum of the table. It follows their clusters, unless it is stated."""
    question, domains = composition.question, composition.domains
    sizes = declared_clusters(question.settings, question.table)
    every = np.ones(len(domains.table)) if sizes is None else sizes
    shares: Floats = every[domains.rows] / every.sum()
    if question.strata_where:
        composition.said.append(
            f"The strata that meet {option('where')} hold {shares.sum():.3g} of the sample, by their number."
        )
    cell_keys = {max(at - 1, 0): key for key, at in domains.cells or () if at is not None}
    for place, dimension in enumerate(question.by):
        if dimension.whole:
            of_block = [list(cell_keys[block].values())[place] for block in range(len(domains.block_starts))]
            names = list(dict.fromkeys(of_block))
            group = np.array([names.index(name) for name in of_block])[domains.blocks]
            found = np.bincount(group, shares) / shares.sum()
            stated = composition.stated_shares().get(dimension)
            wanted = composition.checked(dimension, names, stated).clip(min=1e-9) if stated else found
            shares = shares * (wanted / found)[group]
            composition.note_shares(dimension, names, wanted)
    return shares
