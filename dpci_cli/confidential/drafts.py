"""Reads a design off the data, for `init` to write down. The user must check that it is public knowledge."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dpci_cli.confidential.class_bounds import drafted_for_init
from dpci_cli.confidential.cluster_counts import counts_to_declare
from dpci_cli.confidential.guesses import likely_strata
from dpci_cli.counting.checks import reading_problems
from dpci_cli.counting.found_clusters import FoundClusters
from dpci_cli.counting.found_table import WEIGHT_NAME, found_table
from dpci_cli.counting.keys import FoundKeys
from dpci_cli.counting.scan import Dataset, Progress
from dpci_cli.counting.tally import Tally, TallyJob
from dpci_cli.counting.unit_checks import id_slips, one_row_each, unit_problems, units_above_bound
from dpci_cli.counting.units import sum_units
from dpci_cli.counting.weight_checks import above_bound, column_problems, odd_kinds, replicate_slips
from dpci_cli.counting.weights import NO_WEIGHT, ZERO, WeightTally
from dpci_cli.designs.clusters import Clusters
from dpci_cli.errors import InputError
from dpci_cli.settings import WEIGHTING, Settings
from dpci_cli.settings.plan_facts import PlanFacts, rough_facts
from dpci_cli.survey.question import Question
from dpci_cli.survey.strata import CLUSTERS, DERIVED_MARK, POPULATION_NAMES, is_named
from dpci_cli.survey.weighting import COUNTED_MARK, Weighting, check_declaration


@dataclass(frozen=True)
class Drafted:
    settings: dict[str, Any]  # for dpci.toml
    comment: str  # to stand above them
    table: list[list[Any]]  # the strata table with its header, or nothing
    summary: str
    reminders: list[str]
    facts: PlanFacts
    releasable: bool = True  # if not, the user must first settle the numbers of clusters


def stratified_draft(settings: Settings, data: Dataset, public_sizes: bool, progress: Progress | None) -> Drafted:
    stratum = settings.stratum or likely_strata(data.columns)
    size_column, is_weight = _size_column(settings, data.columns)
    if not stratum and not size_column:
        raise InputError(
            "Name the column of sampling weights with --weight-column, or the stratum column with --stratum. For "
            "an unstratified sample with no weights, skip init and use --population N. "
            f"The columns are: {', '.join(map(repr, data.columns[:200]))}."
        )
    tally, keys = _scan(settings, data, TallyJob(FoundKeys(stratum, size_column), unit=settings.unit), progress)
    if tally.ids and (problems := list(one_row_each(tally.ids))):
        raise InputError("\n".join(problems))
    rows = tally.cells.sum(axis=(1, 2))
    table, codes = found_table(keys, rows, is_weight, settings.weight_scale)

    derived = bool(size_column) and (is_weight or all(high <= 1 for _, high in keys.sizes.values()))
    columns: dict[str, list[Any]] = {}
    columns["population"] = ["" if np.isnan(size) else round(size) for size in table.population]
    if public_sizes:
        columns["sample"] = rows[codes].tolist()
    reminders = [
        "The table was read off confidential data, and releases treat it as public knowledge. Check it against "
        "your sampling frame: add any stratum that has no rows, and keep none whose existence is a secret."
    ]
    if derived:
        columns[DERIVED_MARK] = ["yes"] * len(table)
        reminders.append(
            "These populations come from the number of rows, so the methods that hide that number refuse the table. "
            f"Once it holds the populations of your sampling frame, remove its column {DERIVED_MARK}."
        )
    elif stratum and not public_sizes and (rows[codes] == 1).any():
        reminders.append(
            "Some strata have one row, so this list tells that those people took part. Before a release with "
            "joint-priv, which is to hide that, make sure that it lists every stratum of the frame."
        )
    sizes = f"populations from '{size_column}'" if size_column else "no populations yet: fill them in"
    strata = f"{len(table):,} strata of {', '.join(stratum)}" if stratum else "one stratum"
    comment = "The list of strata and their populations must be public knowledge, from your sampling frame."
    return Drafted(
        {"stratum": stratum} | ({"unit": settings.unit} if settings.unit else {}),
        comment,
        _lines(table.columns, columns),
        f"{strata}; {sizes}",
        reminders + data.slips,
        rough_facts(int(rows.sum())),
    )


def weighted_draft(settings: Settings, data: Dataset, public_sizes: bool, progress: Progress | None) -> Drafted:
    if public_sizes:
        raise InputError("The method weighted keeps the number of rows secret. Drop --public-sizes.")
    check_declaration(settings)
    weighting = Weighting.of(settings, None, data.columns)
    job = TallyJob(FoundKeys(settings.stratum, None), weighting=weighting, unrounded=True, unit=settings.unit)
    tally, keys = _scan(settings, data, job, progress)
    assert tally.weights is not None
    weights, kinds = tally.weights, odd_kinds(tally)
    if settings.unit:
        units = sum_units(tally, in_table=np.ones(tally.cells.size, bool))
        if problems := [*unit_problems(units, weighting, keys.names), *units_above_bound(units, weighting)]:
            raise InputError("\n".join(problems))
    above = np.unique(weights.bounded.above.entries()[1])
    # Whether a row needs a weight depends on the question, which is not known yet.
    if problems := [*column_problems(weights, kinds - {NO_WEIGHT}), *above_bound(weights, above)]:
        raise InputError("\n".join(problems))
    table, codes = found_table(keys, tally.cells.sum(axis=(1, 2)), False)
    reminders = []
    if settings.max_weight is None:
        column = settings.max_weight_by
        bound, reminder = drafted_for_init(column, settings, data) if column else _round_bound(weights)
        settings = replace(settings, max_weight=bound)
        reminders.append(reminder)

    bounded = "units' weights summing to at most" if settings.unit else "weights up to"
    summary, lines = f"{bounded} {settings.largest_weight:.12g}", []
    if settings.max_weight_by:
        summary += f", with a bound for each value of {settings.max_weight_by}"
    if weighting.replicates:
        summary += f"; {len(weighting.replicates)} replicates"
    releasable = True
    if settings.cluster:
        clusters = FoundClusters.of(tally)
        sampled = np.flatnonzero(clusters.counts[codes])  # a stratum may hold only rows of weight zero
        found = clusters.counts[codes[sampled]]
        weighting.degrees_of_freedom(Clusters(found))
        summary += f"; {found.sum():,} clusters" + (f" in {len(found):,} strata" if settings.stratum else "")
        declared = counts_to_declare(found, clusters, stratified=bool(settings.stratum))
        releasable = declared.releasable or bool(settings.clusters)
        if settings.stratum:
            columns: dict[str, list[Any]] = {CLUSTERS: declared.counts.tolist()}
            if not declared.releasable:
                columns[COUNTED_MARK] = ["yes"] * len(found)
            lines = _lines({name: [texts[at] for at in sampled] for name, texts in table.columns.items()}, columns)
            reminders.append(declared.reminder)
        elif not settings.clusters:
            settings = replace(settings, clusters=int(declared.counts[0]) if declared.releasable else None)
            reminders.append(declared.reminder)
    if NO_WEIGHT in kinds:
        reminders.append(
            "Some rows have no weight, as those outside a subsample do. Leave them out of each release with "
            f'--where "`{settings.weight_column}` is not missing".'
        )
    if weighting.column is None:
        reminders.append("No weights were named, so every row weighs 1, and the bound is on a unit's number of rows.")
    reminders += [*replicate_slips(weights), *id_slips(tally.ids), *data.slips]
    design = ("weight_column", "weight_scale", "stratum", "unit", *WEIGHTING)
    names = [name for name in design if getattr(settings, name) != getattr(Settings, name)]
    values = {"method": "weighted"} | {name: getattr(settings, name) for name in names}
    comment = "The design. Releases treat all of it as public knowledge."
    return Drafted(values, comment, lines, summary, reminders, _facts_of_weights(tally), releasable)


def _facts_of_weights(tally: Tally) -> PlanFacts:
    assert tally.weights is not None
    _, labels, counts = tally.weights.odd_rows.entries()
    rows = tally.cells.sum() - counts[np.isin(labels, (ZERO, NO_WEIGHT)), 0].sum()
    _, total, squares = tally.weights.by_size.entries()[2].sum(axis=0)
    return rough_facts(int(rows), float(total), float(squares))


def _round_bound(weights: WeightTally) -> tuple[float, str]:
    """The least round number that holds every weight, and what the user must know of it."""
    _, bins, sums = weights.by_size.entries()
    reminder = (
        "Releases treat the bound on a weight as public knowledge, but init rounded it up from the data. Use the "
        "survey's published bound if it has one; `dpci inspect` compares lower ones."
    )
    if round(sums[bins == bins.max(), 0].sum()) == 1:
        heaviest, who = ("unit", "unit") if weights.weighting.unit else ("row", "person")
        reminder += (
            f" Without its heaviest {heaviest} the data would give a lower bound, so this one hints at that {who}."
        )
    return float(weights.bounds[min(bins.max(), len(weights.bounds) - 1)]), reminder


def _lines(keys: Mapping[str, Sequence[str]], columns: Mapping[str, Sequence[Any]]) -> list[list[Any]]:
    """A strata table's header and rows."""
    return [[*keys, *columns], *map(list, zip(*keys.values(), *columns.values(), strict=True))]


def _scan(settings: Settings, data: Dataset, job: TallyJob, progress: Progress | None) -> tuple[Tally, FoundKeys]:
    data.check([job])
    (tally,) = data.scan([job], progress)
    assert isinstance(tally, Tally)
    assert isinstance(tally.keys, FoundKeys)
    if problems := list(reading_problems(Question.on_table(settings, True, None, None), tally, data)):
        raise InputError("\n".join(problems))
    return tally, tally.keys


def _size_column(settings: Settings, columns: list[str]) -> tuple[str | None, bool]:
    if named := settings.population_column or settings.weight_column:
        return named, bool(settings.weight_column)
    populations = [name for name in columns if is_named(name, POPULATION_NAMES)]
    weights = [name for name in columns if WEIGHT_NAME.fullmatch(name)]
    return next(iter(populations + weights), None), not populations
