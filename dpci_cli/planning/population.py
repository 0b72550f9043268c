"""A population file, for `simulate` to draw samples from."""

import numpy as np

from dpci_cli.counting import count as counting
from dpci_cli.counting.jobs import open_data, tally_job
from dpci_cli.counting.scan import Progress
from dpci_cli.errors import InputError
from dpci_cli.planning.stratified_samples import Scenario
from dpci_cli.planning.targets import Layout
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.sums import Counts
from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import Settings
from dpci_cli.survey.question import Question
from dpci_cli.survey.strata import read_strata
from dpci_cli.survey.table_sources import path_of


def from_population(settings: Settings, inputs: Inputs, progress: Progress | None) -> Scenario:
    """A file with one row for everyone in the population. What comes of it is not private."""
    table = read_strata(settings.strata, settings, with_sample=True) if settings.strata is not None else None
    question = Question.on_table(settings, False, table, path_of(settings.strata))
    with open_data(inputs, question) as data:
        counted = counting.settle(question, data.scan([tally_job(question, data)], progress)[0], data)
    domains, counts = counted.domains, counted.sums
    assert isinstance(counts, Counts)
    assert isinstance(counted.design, StratifiedDesign)
    population = counts.sample[0].astype(np.float64)
    counted.require_sound()
    if table and (population != counted.design.population).any():
        raise InputError(
            f"The file has fewer rows than the populations in {table.name}. `simulate` draws samples from a whole "
            "population; to simulate without one, drop the file and give --p."
        )
    return Scenario(
        ", ".join(map(str, inputs.paths)) or "the population",
        population,
        None if table is None or table.sample is None else table.sample[domains.rows],
        counts.outcomes[0].astype(np.float64),
        ["/".join(key.values()) for key in domains.strata_keys()],
        Layout.of(domains, counted.categories),
        counted.design.block_starts,
        counted.design.subpopulation,
        counted.design.margins,
        confidential=True,
    )
