"""The counts of a stratified simple random sample, and whether they fit its strata's sizes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dpci_cli.arrays import Bools, Floats, Ints
from dpci_cli.counting.sample import Sample, in_listed_order
from dpci_cli.counting.scan import Dataset
from dpci_cli.counting.unit_checks import id_slips, one_row_each
from dpci_cli.diagnostics import Diagnostic, Severity, diagnose
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.sums import Counts, Sums
from dpci_cli.reading.base import find_column
from dpci_cli.reading.values import read_value
from dpci_cli.spelling import option
from dpci_cli.survey.question import Question
from dpci_cli.survey.table import StrataTable, rows_equal_to_the_rest


class StratifiedSample(Sample):
    def strata(self, data: Dataset) -> tuple[StrataTable, Ints]:
        table = self.question.table
        # A file may label only the strata that have rows, which is a secret under private sizes.
        if table and self.question.public_sizes:
            return in_listed_order(_with_labels(table, self.tally.keys.names, data))
        return super().strata(data)

    @property
    def design(self) -> StratifiedDesign:
        question, domains = self.question, self.domains
        public_sample = self.cells.sum(axis=(1, 2)) if question.public_sizes else None
        population = self.table.population[domains.rows]
        return StratifiedDesign(
            population,
            public_sample,
            domains.block_starts,
            question.subpopulation,
            domains.shape.margins,
            domains.contrasts,
        )

    def sums(self) -> Sums:
        if self.tally.amounts is None:
            return self.counts()
        from dpci_cli.counting.amount_sums import stratified_sums

        return stratified_sums(self.places, self.counts())

    def counts(self) -> Counts:
        by_state, outcome = self.cells[:, : self.tally.job.groups].T, self.outcome_of_state
        outcomes = np.stack([by_state[outcome == each].sum(axis=0) for each in range(max(outcome) + 1)])
        return Counts(self.cells.sum(axis=(1, 2))[None], outcomes[None])

    @property
    def weights(self) -> Floats:
        """Those of the strata that the release covers, whether their sample sizes are public or not."""
        return np.asarray(self.table.population[self.domains.rows] / self.cells.sum(axis=(1, 2)).clip(min=1))

    def further_weight(self, cells: Ints) -> Floats:
        stratum, outcome, _ = self.places.place(cells)
        return np.where(outcome >= 0, self.weights[stratum], 0)

    @property
    def heaviest(self) -> float:
        return float(self.weights.max())

    def diagnostics(self) -> list[Diagnostic]:
        rows = self.tally.cells[self.codes].sum(axis=(1, 2))
        problems = _size_problems(self.question, self.table, self.tally.keys.names, rows, self.domains.rows)
        return [
            *diagnose(Severity.ERROR, problems),
            *diagnose(Severity.REFUSAL, one_row_each(self.tally.ids) if self.tally.ids else []),
            *diagnose(Severity.SLIP, id_slips(self.tally.ids)),
            *diagnose(Severity.WARNING, self._likely_totals()),
            *diagnose(Severity.NOTE, _revealed(self.question)),
        ]

    def _likely_totals(self) -> Iterator[str]:
        table = self.table
        for row in rows_equal_to_the_rest(table) if self.question.table else []:
            if len(table) > 4 or (len(table) == 3 and not self.tally.cells[row + 1].any()):
                name = table.describe([row], self.tally.keys.names)
                yield f"{name} in {table.name} equals all other strata together. Is it a total?"


def _revealed(question: Question) -> Iterator[str]:
    if question.public_sizes and (question.table is None or question.table.sample is None):
        yield (
            "No strata table declares the sample sizes, and this method reveals them. "
            f"If they are secret, as in a file that was filtered beforehand, use {option('method', 'joint-priv')}."
        )


def _sums_of_strata(table: StrataTable, sample: Ints) -> Bools:
    """The rows with nobody in them that are as large as all others, or as all the lowest of several levels."""
    sizes, found = table.population, sample > 0
    is_top = (sizes == sizes[found].sum()) & (sizes.sum() % sizes == 0) & (found.sum() > 2)
    sums: Bools = ~found & ((2 * sizes == sizes.sum()) | is_top) & (len(table) > 2)
    return sums


def _size_problems(
    question: Question, table: StrataTable, keys: tuple[str, ...], sample: Ints, covered: Ints
) -> Iterator[str]:
    def strata(faulty: Bools) -> str:
        rows = np.flatnonzero(faulty).tolist()
        return table.describe(rows, keys) if question.table else f"some strata under {', '.join(keys)}"

    if (excess := sample > table.population).any():
        yield (
            f"The data has more rows than the population size for {strata(excess)}. "
            f"Correct the population in {table.name}, or remove repeated rows."
        )
    empty = sample == 0
    sums = _sums_of_strata(table, sample) if empty.any() else empty
    # Under private sizes an empty stratum is ordinary, and one of three may well equal the other two.
    if sums.any() and (question.public_sizes or (len(table) > 3 and sums[covered].any())):
        yield (
            f"{strata(sums)} in {table.name} equals the other strata together, and the data has no rows for it. "
            "If it is a total, remove it and any subtotals from the table. If it is a stratum, "
            + ("check that the file is whole." if question.public_sizes else "say so by adding 1 to its population.")
        )
    elif any(table.columns[name][row] == "_T" for name in keys for row in covered[empty[covered]].tolist()):
        yield (
            f"{table.name} has a row '_T', which means a total, but is not the sum of the strata. "
            "Check that none is missing; then remove that row, or rename it."
        )
    elif empty.any() and question.public_sizes:
        yield (
            f"The data has no rows for {strata(empty)}, which {table.name} lists. "
            "With public sample sizes every stratum needs rows: check that the file is whole, remove any subtotal "
            f"from the table, merge strata, or use {option('method', 'joint-priv')}."
        )
    if not question.public_sizes:
        return
    if table.sample is not None and (differs := (sample != table.sample) & ~empty).any():
        yield (
            f"The number of rows differs from the sample size in {table.name} for {strata(differs)}. "
            f"The file may be cut off or filtered: use the whole sample with {option('where')}, or correct the table."
        )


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
