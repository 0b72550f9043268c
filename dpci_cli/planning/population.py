"""A population file, for `simulate` to draw samples from."""

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.counting import count as counting
from dpci_cli.counting.jobs import open_data, tally_job
from dpci_cli.counting.scan import Progress
from dpci_cli.errors import InputError
from dpci_cli.planning.frame import Frame
from dpci_cli.planning.stratified_amounts import AmountScenario
from dpci_cli.planning.stratified_samples import Scenario
from dpci_cli.planning.targets import Layout
from dpci_cli.planning.weighted_population import read_frame
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.sums import Counts
from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import Settings
from dpci_cli.spelling import option
from dpci_cli.statistics.amount import OfAmount
from dpci_cli.survey.domains import Domains
from dpci_cli.survey.method import statistic_of
from dpci_cli.survey.question import Question
from dpci_cli.survey.strata import read_strata
from dpci_cli.survey.table import StrataTable
from dpci_cli.survey.table_sources import path_of


def from_population(settings: Settings, inputs: Inputs, progress: Progress | None) -> Scenario:
    """A file with one row for everyone in the population. What comes of it is not private."""
    table = read_strata(settings.strata, settings, with_sample=True) if settings.strata is not None else None
    if isinstance(statistic_of(settings), OfAmount):
        return _of_amounts(read_frame(settings, inputs, progress)[0], table)
    question = Question.on_table(settings, False, table, path_of(settings.strata))
    with open_data(inputs, question) as data:
        counted = counting.settle(question, data.scan([tally_job(question, data)], progress)[0], data)
    domains, counts = counted.domains, counted.sums
    assert isinstance(counts, Counts)
    assert isinstance(counted.design, StratifiedDesign)
    population = counts.sample[0].astype(np.float64)
    counted.require_sound()
    return Scenario(
        ", ".join(map(str, inputs.paths)) or "the population",
        population,
        _sample_sizes(table, domains, population),
        counts.outcomes[0].astype(np.float64),
        ["/".join(key.values()) for key in domains.strata_keys()],
        Layout.of(domains, counted.categories),
        counted.design.block_starts,
        counted.design.subpopulation,
        counted.design.margins,
        confidential=True,
    )


def _of_amounts(frame: Frame, table: StrataTable | None) -> Scenario:
    domains = frame.domains
    population = np.bincount(frame.cluster, frame.people).astype(np.float64)
    people = np.zeros((2, domains.shape.cells // len(domains.block_starts), len(population)))
    np.add.at(people[0], (frame.cell // len(domains.block_starts), frame.cluster), frame.people * frame.in_table)
    return AmountScenario(
        frame.name,
        population,
        _sample_sizes(table, domains, population),
        people,
        ["/".join(key.values()) for key in domains.strata_keys()],
        frame.layout,
        domains.block_starts,
        frame.question.subpopulation,
        domains.shape.margins,
        confidential=True,
        frame=frame,
    )


def _sample_sizes(table: StrataTable | None, domains: Domains, population: Floats) -> Ints | None:
    """Those of the strata table, once it is seen to describe this population."""
    if table is None:
        return None
    if (population != table.population[domains.rows]).any():
        fewer = "fewer" if (population < table.population[domains.rows]).any() else "more"
        raise InputError(
            f"The file has {fewer} rows than the populations in {table.name}. `simulate` draws samples from a whole "
            f"population; to simulate without one, drop the file and give {option('p')}."
        )
    return None if table.sample is None else table.sample[domains.rows]
