"""Stratified samples that a survey might give, drawn from public facts and assumptions alone."""

from dataclasses import dataclass, replace

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.errors import InputError
from dpci_cli.planning import allocation
from dpci_cli.planning.assumptions import FROM_INIT, NoSampleError, UnknownError
from dpci_cli.planning.composition import Composition
from dpci_cli.privacy.design import Design, StratifiedDesign
from dpci_cli.privacy.sums import Counts, Sums
from dpci_cli.spelling import option
from dpci_cli.survey.table import StrataTable

_MOST_DRAWS, _FEW_DRAWS = 400, 40
_ENTRIES, _ROWS = 300_000, 20_000  # over all draws: a large table gets fewer of them
_COST_OF_EXACT = 50  # proved limits take about so many times as long


@dataclass(frozen=True)
class Mock:
    design: Design
    sums: Sums
    sample: int | None  # unknown to a plan that goes by an earlier release
    cells: Floats  # (levels, cells): the people assumed in each
    strata: Floats | None = None  # (levels, strata): likewise, where strata have intervals


def with_sample(table: StrataTable, total: int | None, noted: int | None, said: list[str]) -> StrataTable:
    """The table with its sample sizes: a stated total in proportion to the strata, its own, or else a noted total."""
    if total is None and table.sample is None and noted:
        total = min(noted, int(table.population.sum()))
        said.append(f"There are about {total:,} rows, {FROM_INIT} ({option('sample')}).")
    if total is None and table.sample is None:
        raise NoSampleError(f"{table.name} gives no sample sizes." if table.columns else "The sample size is unknown.")
    if total is None:
        return table
    if len(table) == 1:
        if total > table.population[0]:
            raise InputError(
                f"{option('sample')} is the size of one unstratified sample, from 1 to {option('population')}."
            )
        return replace(table, sample=np.array([total]))
    said.append(f"The {total:,} rows are spread in proportion to the strata, for want of a `sample` column.")
    return replace(table, sample=allocation.proportional(table.population, total, "sample"))


def stratified(composition: Composition, public_sizes: bool) -> Mock:
    question, domains, entries = composition.question, composition.domains, composition.entries()
    table = with_sample(domains.table, composition.assumed.sample, question.settings.plan.sample, composition.said)
    assert table.sample is not None
    if table is domains.table and not public_sizes:
        composition.said.append(sizes_shown())
    if table is not domains.table and len(table) > 1:
        composition.flatters.append("strata that are sampled at unequal rates add noise (a `sample` column)")
    sample = table.sample[domains.rows]
    if public_sizes and not sample.all():
        raise UnknownError(
            f"{table.name} has a stratum with no rows. Merge it, or use {option('method', 'joint-priv')}."
        )
    population = table.population[domains.rows]
    public = sample if public_sizes else None
    design = StratifiedDesign(population, public, domains.block_starts, question.subpopulation, domains.shape.margins)
    design = replace(design, contrasts=domains.contrasts)

    rows = composition.estimates * (domains.shape.cells + len(sample) * question.settings.per_stratum)
    work = entries.size + composition.levels.work * domains.shape.columns
    draws = draws_for(work, rows * (_COST_OF_EXACT if question.settings.exact else 1))
    chances = entries.reshape(-1, len(sample)).T
    drawn = _multinomial(np.random.default_rng(0), np.tile(sample, (draws, 1)), chances)
    counts = Counts(np.tile(sample, (draws, 1)), drawn.swapaxes(1, 2).reshape(draws, *entries.shape))
    expected = design.block_sum(entries * population).reshape(len(entries), -1)
    strata = entries.sum(axis=1) * population if question.settings.per_stratum else None
    return Mock(design, composition.levels.stratified(counts, domains.blocks), int(sample.sum()), expected, strata)


def _multinomial(generator: np.random.Generator, rows: Ints, chances: Floats) -> Ints:
    """Those whom the chances leave over are drawn, and dropped."""
    rest = np.maximum(1 - chances.sum(axis=-1, keepdims=True), 0)
    return generator.multinomial(rows, np.concatenate([chances * (1 - 1e-12), rest], axis=-1))[..., :-1]


def draws_for(entries: int, rows: int) -> int:
    """How many samples to draw, if each holds so many sums and gives so many intervals."""
    affordable = min(_MOST_DRAWS, _ENTRIES // entries, _ROWS // rows)
    fewest = min(_FEW_DRAWS, 10 * _ENTRIES // entries)  # worth ten times the work
    return max(affordable, fewest, 2)


def sizes_shown() -> str:
    return (
        "The sample sizes are those of the strata table, and this forecast gives them away although the method hides "
        f"them. If they are secret, state a planned size in their place ({option('sample', 'N')}, "
        f"or `sample` in a batch)."
    )
