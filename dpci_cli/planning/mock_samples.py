"""Samples that a survey might give, drawn from public facts and assumptions alone."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.designs.clusters import Clusters
from dpci_cli.designs.design_effect import DesignEffect
from dpci_cli.designs.replicates import Replicates
from dpci_cli.designs.weighted import Variance, WeightedDesign
from dpci_cli.designs.weights_alone import WeightsAlone
from dpci_cli.errors import InputError
from dpci_cli.planning import allocation
from dpci_cli.planning.assumptions import NoSampleError, UnknownError
from dpci_cli.planning.composition import Composition
from dpci_cli.planning.mock_clusters import MockClusters
from dpci_cli.privacy.contribution import GRID
from dpci_cli.privacy.design import Design, StratifiedDesign
from dpci_cli.privacy.grid import REPLICATE_GRID
from dpci_cli.privacy.sums import Counts, Sums, WeightSums
from dpci_cli.survey.method import statistic_of
from dpci_cli.survey.table import StrataTable
from dpci_cli.survey.weighting import Weighting, declared_clusters

DRAWS = 400
USUAL_WEIGHT_RATIO, USUAL_DEFF, USUAL_REPLICATES = 4.0, 2.0, 80
_ENTRIES, _ROWS = 300_000, 20_000  # over all draws: a large table gets fewer of them
_UNITS = 24  # so many clusters can stand for any larger number, since the design's own df set the limits
SIZES_SHOWN = (
    "The sample sizes are those of the strata table, and this forecast gives them away although the method hides them. "
    "If they are secret, state a planned size in their place (--sample N, or `sample` in a batch)."
)


@dataclass(frozen=True)
class Mock:
    design: Design
    sums: Sums
    sample: int
    cells: Floats  # (outcomes, cells): the people assumed in each
    strata: Floats  # (outcomes, strata): likewise


def with_sample(table: StrataTable, total: int | None, said: list[str]) -> StrataTable:
    """The table with its sample sizes: its own, or this total in proportion to the strata."""
    if total is None and table.sample is None:
        raise NoSampleError(f"{table.name} gives no sample sizes." if table.columns else "The sample size is unknown.")
    if total is None:
        return table
    if len(table) == 1:
        if total > table.population[0]:
            raise InputError("--sample is the size of one unstratified sample, from 1 to --population.")
        return replace(table, sample=np.array([total]))
    said.append(
        f"The {total:,} rows are spread in proportion to the strata. Unequal rates add noise: "
        "for those, give the table a `sample` column."
    )
    return replace(table, sample=allocation.proportional(table.population, total, "--sample"))


def stratified(composition: Composition, public_sizes: bool) -> Mock:
    question, domains, entries = composition.question, composition.domains, composition.entries()
    table = with_sample(domains.table, composition.assumed.sample, composition.said)
    assert table.sample is not None
    if not public_sizes and not composition.assumed.sample:
        composition.said.append(SIZES_SHOWN)
    sample = table.sample[domains.rows]
    if public_sizes and not sample.all():
        raise UnknownError(f"{table.name} has a stratum with no rows. Merge it, or use --method joint-priv.")
    population = table.population[domains.rows]
    public = sample if public_sizes else None
    design = StratifiedDesign(population, public, domains.block_starts, question.subpopulation, domains.shape.margins)

    rows = len(entries) * (domains.shape.cells + len(sample) * question.settings.per_stratum)
    draws = _draws(entries.size, rows * (50 if question.settings.exact else 1))
    chances = entries.reshape(-1, len(sample)).T
    drawn = _multinomial(np.random.default_rng(0), np.tile(sample, (draws, 1)), chances)
    counts = Counts(np.tile(sample, (draws, 1)), drawn.swapaxes(1, 2).reshape(draws, *entries.shape))
    expected = design.block_sum(entries * population).reshape(len(entries), -1)
    return Mock(design, counts, int(sample.sum()), expected, entries.sum(axis=1) * population)


def weighted(composition: Composition, population: float | None) -> Mock:
    """`population` is the sum of the weights, where it is known."""
    question, domains, assumed = composition.question, composition.domains, composition.assumed
    settings, entries = question.settings, composition.entries()
    is_ratio = statistic_of(settings).is_ratio
    if not assumed.sample:
        raise NoSampleError("A weighted design declares no sample size.")
    kind, df = _variance(composition)
    mean = population / assumed.sample if population else None
    if mean and settings.largest_weight and not assumed.weight_ratio:
        if (ratio := settings.largest_weight / mean) < 1:
            raise InputError("--population over --sample is above --max-weight. Check the three of them.")
    else:
        ratio = assumed.weight_ratio or USUAL_WEIGHT_RATIO
    if not is_ratio and not (mean or settings.largest_weight):
        raise UnknownError("A total is in people, so its forecast needs --population N or --max-weight W.")
    bound = mean * ratio if mean else settings.largest_weight or ratio
    of_weights = ratio ** (1 / 3)  # a guess at Kish's factor: the part of the design effect that groups keep
    usual = of_weights if kind.groups_independent else max(USUAL_DEFF, of_weights)
    composition.said.append(f"The bound on a weight is {ratio:.3g} times the mean weight (--weight-ratio).")
    if not is_ratio and not mean:
        composition.said.append(f"That makes the population {assumed.sample * bound / ratio:,.0f} (--population).")
    clustered = kind.parts > 0
    if len(assumed.deff) > 1 and not clustered:
        raise InputError("A --deff for each group is for clusters or replicates. Give one number.")
    if len(assumed.deff) > 1:
        deff = composition.by_cell(assumed.deff, "The design effect", "--deff")
    else:
        deff = np.full((1, 1), assumed.deff[0] if assumed.deff else settings.design_effect or usual)
        composition.said.append(f"The design effect of the overall estimate is {deff.item():.3g} (--deff).")
        if clustered and question.row_by:
            composition.said.append("The groups are mixed evenly within clusters.")

    of_strata = _strata_shares(composition)
    starts = domains.block_starts
    of_blocks = np.add.reduceat(of_strata, starts)
    within = np.add.reduceat(entries * of_strata, starts, axis=-1) / of_blocks  # (outcomes, groups, blocks)
    rows = of_blocks * assumed.sample
    units = int(np.clip(min(df + 1, rows.min() / deff.max() / 2), 2, _UNITS)) if clustered else 1
    draws = _draws(within.size * units, len(within) * domains.shape.cells)
    parts = _clusters(within, rows, (draws, units), min(of_weights, deff.min()) if clustered else deff.item(), deff)

    table = parts.sum(axis=2)  # in rows of the mean weight
    inside = np.rint(table.sum(axis=1))
    outside = np.maximum(round(rows.sum()) - inside.sum(axis=1, keepdims=True), 0)
    if settings.replicates:
        parts = (parts - parts.mean(axis=2, keepdims=True)) * math.sqrt(units / (units - 1)) * REPLICATE_GRID / GRID
    step = GRID / ratio
    arrays = table * step, np.hstack([inside, outside]), table * step * min(deff.max() / ratio, 1), parts * step
    blocks = kind.blocks(starts)
    if kind.cluster_sizes is not None:
        kind = MockClusters(kind.cluster_sizes)
    return Mock(
        WeightedDesign(bound, kind, df, domains.shape, question.subpopulation, blocks),
        WeightSums(*(np.rint(each).astype(np.int64) for each in arrays)),
        round(rows.sum()),
        (within * rows).reshape(len(within), -1) * bound / ratio,
        entries.sum(axis=1) * of_strata * assumed.sample * bound / ratio,
    )


def _variance(composition: Composition) -> tuple[Variance, float]:
    settings = composition.question.settings
    kind: Variance = DesignEffect(settings.design_effect) if settings.design_effect else WeightsAlone()
    if settings.replicates:
        kind = Replicates(
            settings.df + 1 if settings.df else USUAL_REPLICATES, 1, settings.replicate_type == "bootstrap"
        )
        if not settings.df:
            composition.said.append(f"There are {kind.count} replicates (--df is one fewer).")
    elif settings.cluster:
        if (sizes := declared_clusters(settings, composition.question.table)) is None:
            raise UnknownError("The number of clusters is unknown. Give --clusters N, or a table with `clusters`.")
        kind = Clusters(sizes[composition.domains.rows])
    return kind, Weighting("", None, False, kind, settings.df).degrees_of_freedom(kind)


def _strata_shares(composition: Composition) -> Floats:
    """The share of the sample in each stratum of the table. It follows their clusters, unless it is stated."""
    question, domains = composition.question, composition.domains
    sizes = declared_clusters(question.settings, question.table)
    every = np.ones(len(domains.table)) if sizes is None else sizes
    shares: Floats = every[domains.rows] / every.sum()
    if question.strata_where:
        composition.said.append(f"The strata that meet --where hold {shares.sum():.3g} of the sample, by their number.")
    cell_keys = {max(at - 1, 0): key for key, at in domains.groups or () if at is not None}
    for place, way in enumerate(question.by):
        if way.whole:
            of_block = [list(cell_keys[block].values())[place] for block in range(len(domains.block_starts))]
            names = list(dict.fromkeys(of_block))
            group = np.array([names.index(name) for name in of_block])[domains.blocks]
            found = np.bincount(group, shares) / shares.sum()
            stated = composition.stated_shares().get(way)
            wanted = composition.checked(way, names, stated).clip(min=1e-9) if stated else found
            shares = shares * (wanted / found)[group]
            composition.note_shares(way, names, wanted)
    return shares


def _clusters(within: Floats, rows: Floats, size: tuple[int, int], of_weights: float, deff: Floats) -> Floats:
    """(draws, outcomes, clusters, cells), in rows. `deff` is one for every block, or is shaped (groups, blocks).

    Unequal weights act as fewer rows. The rest of the design effect is a correlation within clusters, which all the
    groups in a cluster share, so that a group with fewer rows a cluster has less of it.
    """
    generator, (outcomes, _, blocks) = np.random.default_rng(0), within.shape
    drawn = np.ceil(rows / size[1] / of_weights)  # independent rows a cluster
    inside = within.sum(axis=(0, 1))
    share = inside if deff.size == 1 else within.sum(axis=0).clip(min=1e-9)
    correlation = np.clip((deff * size[1] * drawn / rows - 1) / (drawn * share) * (size[1] > 1), 1e-9, 0.9)
    most, mean = correlation.max(axis=0), (within.sum(axis=1) / inside).clip(min=1e-9)
    own = generator.gamma(mean * (1 / most - 1), size=(*size, outcomes, blocks)) + 1e-300 * mean
    tilt = (own / own.sum(axis=2, keepdims=True) / mean)[:, :, :, None]
    tilted = within * (1 + (tilt - 1) * np.sqrt(correlation / most))
    tilted *= within.sum(axis=0) / tilted.sum(axis=2, keepdims=True).clip(min=1e-300)
    chances = tilted.reshape(*size, -1, blocks).swapaxes(2, 3)
    counts = _multinomial(generator, drawn.astype(np.int64), chances) * (rows / size[1] / drawn)[:, None]
    return np.asarray(counts.swapaxes(2, 3).reshape(*size, outcomes, -1).swapaxes(1, 2))


def _multinomial(generator: np.random.Generator, rows: Ints, chances: Floats) -> Ints:
    """Those whom the chances leave over are drawn, and dropped."""
    rest = np.maximum(1 - chances.sum(axis=-1, keepdims=True), 0)
    return generator.multinomial(rows, np.concatenate([chances * (1 - 1e-12), rest], axis=-1))[..., :-1]


def _draws(entries: int, rows: int) -> int:
    return max(min(DRAWS, _ENTRIES // entries, _ROWS // rows), min(40, 10 * _ENTRIES // entries), 2)
