"""Reads a population file for cluster sampling and unequal chances, with the counting of real releases."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dpci_cli.arrays import Ints
from dpci_cli.conditions.evaluate import Batch, Evaluator
from dpci_cli.counting import count as counting
from dpci_cli.counting.cluster_labels import cluster_labels
from dpci_cli.counting.jobs import open_data, tally_job
from dpci_cli.counting.row_bounds import RowBounds
from dpci_cli.counting.scan import Progress
from dpci_cli.counting.sparse import is_new
from dpci_cli.counting.tally import Tally, TallyJob
from dpci_cli.counting.weighted_sums import TalliedWeights
from dpci_cli.counting.weights import WeightTally
from dpci_cli.errors import InputError
from dpci_cli.planning.targets import Layout
from dpci_cli.planning.weighted_samples import Frame, WeightedScenario
from dpci_cli.reading.column import Array, Coded, Column
from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import Settings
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
            "Say how many clusters to draw: --clusters N, or with --stratum a column "
            f"`{CLUSTERS}` in the strata table (--strata)."
        )
    if clusters is None and rows is None:
        raise InputError("Say how many rows to draw: --total-sample N.")
    return WeightedScenario.of(frame, clusters, rows, settings)


def read_frame(settings: Settings, inputs: Inputs, progress: Progress | None = None) -> tuple[Frame, Ints | None]:
    """The population, and the number of clusters to draw from each stratum if that is given."""
    table = None if settings.strata is None else read_strata(settings.strata, settings, False, with_population=False)
    wanted = declared_clusters(settings, table) if settings.cluster else None
    settings = replace(settings, method="weighted", weight_column=settings.weight_column or _EQUAL)
    question = Question.on_table(settings, False, table, path_of(settings.strata))
    with open_data(inputs, question) as data:
        job = tally_job(question, data, unrounded=True)
        assert job.weighting is not None
        # The bound and the declared clusters belong to the samples, and not to the population.
        weighting = replace(job.weighting, bounds=None, variance=None if settings.cluster else job.weighting.variance)
        tally = data.scan([replace(_Job(**vars(job)), weighting=replace(weighting, df=1))], progress)[0]
        counted = counting.settle(question, tally, data)
    counted.require_sound()
    assert counted.weighted is not None
    name, layout = ", ".join(map(str, inputs.paths)), Layout.of(counted.domains, counted.categories)
    frame, domains = _frame(name or "the population", counted.weighted, layout, question), counted.domains
    if wanted is not None and len(short := np.flatnonzero((wanted := wanted[domains.rows]) > frame.units)):
        where = domains.table.describe(domains.rows[short].tolist(), domains.key_columns) if domains.key_columns else ""
        raise InputError(
            f"The population has fewer clusters than are to be drawn{where and f' in {where}'}. Draw at most "
            f"{', '.join(map(str, frame.units[short[:5]]))}."
        )
    return frame, wanted


def _frame(name: str, weighted: TalliedWeights, layout: Layout, question: Question) -> Frame:
    assert isinstance(weighted.weights, _Kinds)
    cells, labels, sizes, people = _merged(weighted.weights.kinds)
    stratum, outcome, cell = weighted.place(cells)
    shape, outcomes = weighted.domains.shape, len(layout.categories) or 2
    entry = np.where(outcome < 0, outcomes * shape.cells, outcome * shape.cells + cell)
    if not (outcome >= 0).any():
        raise InputError("Nobody in the population is in the table. Check --where and --groups.")
    kept = stratum >= 0
    stratum, labels, entry, sizes, people = _merged([[each[kept] for each in (stratum, labels, entry, sizes, people)]])
    if not (sizes > 0).all():
        raise InputError(
            f"'{weighted.weighting.column}' is zero or missing in some rows, which leaves their chance undefined. "
            "Give everyone a positive value."
        )
    first = is_new(stratum) | is_new(labels)
    units = np.bincount(stratum[first], minlength=len(weighted.domains.rows))
    if not units.all():
        raise InputError(f"Some strata in {weighted.domains.table.name} have nobody in the population. Remove them.")
    unit = np.cumsum(first) - 1
    return Frame(
        name,
        units,
        unit,
        entry,
        sizes,
        people,
        outcomes,
        shape,
        layout,
        question.subpopulation,
        weighted.domains.block_starts,
    )


def _merged(parts: Sequence[Sequence[Array]]) -> list[Array]:
    """Columns of keys and then one of counts, sorted, with each key once."""
    *keys, counts = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.lexsort(keys[::-1])
    starts = np.flatnonzero(np.any([is_new(key[order]) for key in keys], axis=0))
    return [*(key[order[starts]] for key in keys), np.add.reduceat(counts[order], starts)]


class _Kinds(WeightTally):
    """Also counts the people who have each cell, cluster and weight."""

    def __init__(self, weighting: Weighting) -> None:
        super().__init__(weighting, unrounded=True)
        none = np.zeros(0, np.int64)
        self.kinds: list[list[Array]] = [[none, none, np.zeros(0), none]]

    def add(self, batch: Batch, cell: Coded, evaluator: Evaluator, bounded: RowBounds) -> Array:
        cells, name, cluster = cell.rows().astype(np.int64), self.weighting.column or _EQUAL, self.weighting.cluster
        batch = {**batch, _EQUAL: Column.constant("1", len(cells))}
        weightless = super().add(batch, cell, evaluator, bounded)
        labels = cluster_labels(batch[cluster]).rows() if cluster else np.zeros_like(cells)
        sizes = np.nan_to_num(evaluator.without_codes().numbers(name, batch[name]).astype(np.float64), posinf=0)
        self.kinds.append(_merged([[cells, labels, sizes, np.ones_like(cells)]]))
        return weightless

    def update(self, other: WeightTally, recode: Callable[[Array], Array]) -> None:
        assert isinstance(other, _Kinds)
        super().update(other, recode)
        self.kinds += [[recode(cells), *rest] for cells, *rest in other.kinds]


@dataclass(frozen=True)
class _Job(TallyJob):
    @property
    def needs(self) -> dict[str, str]:
        return {name: flag for name, flag in super().needs.items() if name != _EQUAL}

    def start(self) -> Tally:
        assert self.weighting is not None
        tally = Tally(self)
        tally.weights = _Kinds(self.weighting)
        return tally
