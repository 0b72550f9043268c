"""From a finished tally to the Design and Sums that a method is given."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dpci_cli.arrays import Ints
from dpci_cli.counting import checks, weight_checks
from dpci_cli.counting.found_table import found_table
from dpci_cli.counting.keys import FoundKeys
from dpci_cli.counting.scan import Dataset
from dpci_cli.counting.tally import Consumer, Listed, Tally
from dpci_cli.counting.weighted_sums import TalliedWeights
from dpci_cli.errors import InputError
from dpci_cli.privacy.design import Design, StratifiedDesign
from dpci_cli.privacy.sums import Counts, Sums
from dpci_cli.reading.base import find_column
from dpci_cli.reading.values import read_value
from dpci_cli.survey.domains import Domains, domains_of
from dpci_cli.survey.method import statistic_of
from dpci_cli.survey.question import Question
from dpci_cli.survey.table import StrataTable
from dpci_cli.survey.ways import OTHER


@dataclass(frozen=True, repr=False)
class Counted:
    design: Design
    domains: Domains
    sums: Sums
    categories: Sequence[str]
    problems: list[str]  # any of these stops a release
    slips: list[str]
    gaps: list[str]  # slips too, but of a kind that may well be meant
    cautions: list[str]
    notes: list[str]  # on how the file was saved, and on what the method reveals
    withheld: list[str]  # for `inspect`: problems that stop a release, but leave the non-private answer sound
    weighted: TalliedWeights | None = None  # what the sums came from, for `inspect`


def settle(question: Question, tally: Consumer, data: Dataset) -> Counted:
    """Check a finished tally against its question. A release and `inspect` get the same checks from here."""
    assert isinstance(tally, Tally)
    job, missing = tally.job, question.settings.missing
    statistic = statistic_of(question.settings)
    outcome = statistic.outcome_of_answer(job.answers, missing)
    problems = list(checks.reading_problems(question, tally, data))
    try:
        table, codes = _strata(question, tally, data)
        domains = domains_of(question, table, tally.keys.names if table.columns else ())
        cells = tally.cells[codes[domains.rows]]
        weighted = TalliedWeights(tally, domains, codes, outcome) if job.weighting else None
    except InputError as error:
        problems += [str(error), *checks.value_problems(question, tally, tally.cells[1:])]
        raise InputError("\n".join(problems)) from None

    cautions = list(checks.cautions(question, tally, table, data.columns))
    gaps = [*question.settings.repeated_flags, *checks.gaps(question, job, domains, cells)]
    withheld: list[str] = []
    design: Design
    counts: Sums
    if weighted:
        problems += weight_checks.weight_problems(weighted)
        if job.unrounded:
            withheld += weight_checks.privacy_problems(weighted)
        else:
            problems += weight_checks.privacy_problems(weighted)
        cautions += weight_checks.weight_cautions(weighted)
        design = weighted.design(question.subpopulation)
        counts = weighted.totals() if job.unrounded else weighted.sums()
        gaps += weight_checks.weight_slips(weighted)
        if statistic.is_ratio:
            gaps += weight_checks.share_slips(weighted, design)
        else:
            gaps += weight_checks.total_slips(weighted.weights)
    else:
        rows = tally.cells[codes].sum(axis=(1, 2))
        problems += checks.size_problems(question, table, tally.keys.names, rows, domains.rows)
        sample = cells.sum(axis=(1, 2))
        public, margins = sample if question.public_sizes else None, domains.shape.margins
        design = StratifiedDesign(
            table.population[domains.rows], public, domains.block_starts, question.subpopulation, margins
        )
        grouped = cells[:, : job.groups].T
        counts = Counts(
            sample[None], np.stack([grouped[outcome == k].sum(axis=0) for k in range(max(outcome) + 1)])[None]
        )
    return Counted(
        design,
        domains,
        counts,
        _category_names(job.outcome, missing) if isinstance(job.outcome, Listed) else [],
        [*problems, *checks.value_problems(question, tally, cells)],
        [*checks.tally_slips(tally), *checks.slips(question.on_strata, domains.findings)],
        gaps,
        cautions,
        [*data.notes, *_revealed(question)],
        withheld,
        weighted if job.unrounded else None,
    )


def _revealed(question: Question) -> Iterator[str]:
    if question.public_sizes and (question.table is None or question.table.sample is None):
        yield (
            "No strata table declares the sample sizes, and this method reveals them. If they are secret, "
            "as in a file that was filtered beforehand, use --method joint-priv."
        )


def _category_names(outcome: Listed, missing: str) -> list[str]:
    names = [outcome.matcher.labels.get(text, text) for text in outcome.matcher.texts]
    return [*names, OTHER] if missing == "no" else names


def _strata(question: Question, tally: Tally, data: Dataset) -> tuple[StrataTable, Ints]:
    """The table of strata, and each one's code in the tally."""
    keys, table = tally.keys, question.table
    to_list = tally.job.unrounded and question.settings.cluster and keys.names  # `inspect` counts their clusters
    if table is None and tally.job.weighting and not to_list:  # these strata are not public, so they get no names
        table = StrataTable("the data", {}, np.ones(len(tally.cells) - 1))
    elif table is None:
        assert isinstance(keys, FoundKeys)
        settings = question.settings
        return found_table(keys, tally.cells.sum(axis=(1, 2)), bool(settings.weight_column), settings.weight_scale)
    elif question.public_sizes:  # a file may label only the strata that have rows, a secret under private sizes
        table = _with_labels(table, keys.names, data)
    return table, np.arange(1, len(table) + 1)


def _with_labels(table: StrataTable, keys: Sequence[str], data: Dataset) -> StrataTable:
    """Lend the data's value labels to the table's keys, so that a group can be named either way."""
    labels = dict(table.labels)
    for name in keys:
        position = find_column(name, data.first.columns, data.first.name)
        if position is not None and position in data.first.labels and name not in labels:
            coded = {read_value(code).canonical: label for code, label in data.first.labels[position].items()}
            named = {read_value(label).loose: code for code, label in coded.items()}
            other = {
                text: coded.get(read_value(text).canonical) or named.get(read_value(text).loose)
                for text in table.columns[name]
            }
            labels[name] = {text: alias for text, alias in other.items() if alias}
    return replace(table, labels=labels)
