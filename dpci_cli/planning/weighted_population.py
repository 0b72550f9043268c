"""Reads a population file for cluster sampling and unequal chances, with the counting of real releases."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dpci_cli.arrays import Bools, Ints
from dpci_cli.conditions.evaluate import Batch, Evaluator
from dpci_cli.counting import count as counting
from dpci_cli.counting.amounts import Amounts
from dpci_cli.counting.cluster_labels import NO_LABEL, cluster_labels
from dpci_cli.counting.jobs import open_data, tally_job
from dpci_cli.counting.row_bounds import RowBounds
from dpci_cli.counting.scan import Progress
from dpci_cli.counting.sparse import is_new
from dpci_cli.counting.tally import Tally, TallyJob
from dpci_cli.counting.weighted_sums import TalliedWeights
from dpci_cli.counting.weights import WeightTally
from dpci_cli.errors import InputError
from dpci_cli.planning.frame import Frame
from dpci_cli.planning.targets import Layout
from dpci_cli.planning.weighted_samples import WeightedScenario
from dpci_cli.reading.column import Array, Coded, Column
from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import Settings
from dpci_cli.spelling import option
from dpci_cli.survey.question import Question
from dpci_cli.survey.strata import CLUSTERS, read_strata
from dpci_cli.survey.table_sources import path_of
from dpci_cli.survey.weighting import Weighting, declared_clusters

_EQUAL = ""  # the weight column when there is none


def from_weighted_population(
    settings: Settings, inputs: Inputs, rows: int | None, progress: Progress | None = None
) -> WeightedScenario:
    frame, clusters = read_frame(settings, inputs, progress)
    if settings.cluster and clusters is None:
        raise InputError(
            f"Say how many clusters to draw: {option('clusters', 'N')}, or with {option('stratum')} a column "
            f"`{CLUSTERS}` in the strata table ({option('strata')})."
        )
    if clusters is None and rows is None:
        raise InputError(f"Say how many rows to draw: {option('total_sample', 'N')}.")
    return WeightedScenario.of(frame, clusters, rows, settings)


def read_frame(settings: Settings, inputs: Inputs, progress: Progress | None = None) -> tuple[Frame, Ints | None]:
    """The population, and the number of clusters to draw from each stratum if that is given."""
    table = None if settings.strata is None else read_strata(settings.strata, settings, False, with_population=False)
    wanted = declared_clusters(settings, table) if settings.cluster else None
    # Ids are read here as keys of the kinds, so the counting need not hold the rows.
    of_rows = replace(settings, method="weighted", weight_column=settings.weight_column or _EQUAL, unit=())
    question = Question.on_table(of_rows, False, table, path_of(settings.strata))
    with open_data(inputs, question) as data:
        job = tally_job(question, data, unrounded=True)
        assert job.weighting is not None
        # The declared clusters belong to the samples, and the bounds refuse nobody in the population.
        variance = None if settings.cluster else job.weighting.variance
        weighting = replace(job.weighting, variance=variance, df=1, trim=True)
        tally = data.scan([_Job(**vars(replace(job, weighting=weighting)), id_columns=settings.unit)], progress)[0]
        counted = counting.settle(question, tally, data)
    counted.require_sound()
    assert counted.weighted is not None
    name, layout = ", ".join(map(str, inputs.paths)), Layout.of(counted.domains, counted.categories)
    frame, domains = _frame(name or "the population", counted.weighted, layout, question), counted.domains
    if wanted is not None and len(short := np.flatnonzero((wanted := wanted[domains.rows]) > frame.clusters)):
        where = domains.table.describe(domains.rows[short].tolist(), domains.key_columns) if domains.key_columns else ""
        raise InputError(
            f"The population has fewer clusters than are to be drawn{where and f' in {where}'}. Draw at most "
            f"{', '.join(map(str, frame.clusters[short[:5]]))}."
        )
    return frame, wanted


def _frame(name: str, weighted: TalliedWeights, layout: Layout, question: Question) -> Frame:
    assert isinstance(weighted.weights, _Kinds)
    cells, *keys = _merged(weighted.weights.kinds)
    stratum, outcome, cell = weighted.place(cells)
    domains, outcomes = weighted.domains, len(layout.categories) or 2
    entry = np.where(outcome < 0, outcomes * domains.shape.cells, outcome * domains.shape.cells + cell)
    if not (outcome >= 0).any():
        raise InputError(f"Nobody in the population is in the table. Check {option('where')} and {option('groups')}.")
    labels, *ids, sizes, amounts, bounds, people = keys
    kinds = [each[stratum >= 0] for each in (stratum, labels, *ids, entry, sizes, amounts, bounds, people)]
    stratum, labels, *ids, entry, sizes, amounts, bounds, people = _merged([kinds])
    if not (sizes > 0).all():
        raise InputError(
            f"'{weighted.weighting.column}' is zero or missing in some rows, which leaves their chance undefined. "
            "Give everyone a positive value."
        )
    first = is_new(stratum) | is_new(labels)
    clusters = np.bincount(stratum[first], minlength=len(domains.rows))
    if not clusters.all():
        raise InputError(f"Some strata in {domains.table.name} have nobody in the population. Remove them.")
    return Frame(
        name,
        question,
        domains,
        layout,
        clusters,
        np.cumsum(first) - 1,
        entry,
        sizes,
        people,
        amount=amounts if weighted.tally.amounts else None,
        unit=_units(ids, first) if ids else None,
        bounds=weighted.weighting.bounds,
        bound=bounds,
    )


def _units(ids: Sequence[Array], starts_cluster: Bools) -> Ints:
    """The number of each kind's unit, from the labels in the columns of --unit."""
    if any((each == NO_LABEL).any() for each in ids):
        raise InputError(f"Some rows of the population have no id in {option('unit')}. Give every row one.")
    first = np.any([starts_cluster, *map(is_new, ids)], axis=0)
    if len(np.unique(np.column_stack([each[first] for each in ids]), axis=0)) < first.sum():
        raise InputError(
            "A unit lies in two clusters or strata. "
            f"If the ids start again in each, repeat {option('unit')} to make a key of that column and the id."
        )
    return np.asarray(np.cumsum(first) - 1)


def _merged(parts: Sequence[Sequence[Array]]) -> list[Array]:
    """Columns of keys and then one of counts, sorted, with each key once."""
    *keys, counts = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.lexsort(keys[::-1])
    starts = np.flatnonzero(np.any([is_new(key[order]) for key in keys], axis=0))
    return [*(key[order[starts]] for key in keys), np.add.reduceat(counts[order], starts)]


class _Kinds(WeightTally):
    """Also counts the people who have each cell, cluster, id, weight, amount and bound."""

    def __init__(self, weighting: Weighting, id_columns: Sequence[str]) -> None:
        super().__init__(weighting, unrounded=True)
        self.id_columns, none = id_columns, np.zeros(0, np.int64)
        self.kinds: list[list[Array]] = [[none] * (2 + len(id_columns)) + [np.zeros(0)] * 3 + [none]]

    def add(
        self, batch: Batch, cell: Coded, evaluator: Evaluator, bounded: RowBounds, amounts: Amounts | None = None
    ) -> Array:
        cells, name, cluster = cell.rows().astype(np.int64), self.weighting.column or _EQUAL, self.weighting.cluster
        batch = {**batch, _EQUAL: Column.constant("1", len(cells))}
        weightless = super().add(batch, cell, evaluator, bounded, amounts)
        labels = cluster_labels(batch[cluster]).rows() if cluster else np.zeros_like(cells)
        ids = [cluster_labels(batch[column]).rows() for column in self.id_columns]
        sizes = np.nan_to_num(evaluator.without_codes().numbers(name, batch[name]).astype(np.float64), posinf=0)
        clamped = self.amounts.within_bounds(amounts) if self.amounts and amounts else np.zeros(len(cells))
        bounds = np.broadcast_to(bounded.bounds, cells.shape)
        self.kinds.append(_merged([[cells, labels, *ids, sizes, clamped, bounds, np.ones_like(cells)]]))
        return weightless

    def update(self, other: WeightTally, recode: Callable[[Array], Array]) -> None:
        assert isinstance(other, _Kinds)
        super().update(other, recode)
        self.kinds += [[recode(cells), *rest] for cells, *rest in other.kinds]


@dataclass(frozen=True)
class _Job(TallyJob):
    id_columns: tuple[str, ...] = ()

    @property
    def needs(self) -> dict[str, str]:
        columns = {name: flag for name, flag in super().needs.items() if name != _EQUAL}
        return dict.fromkeys(self.id_columns, option("unit")) | columns

    def start(self) -> Tally:
        assert self.weighting is not None
        tally = Tally(self)
        tally.weights = _Kinds(self.weighting, self.id_columns)
        tally.weights.amounts = tally.amounts
        return tally
