"""A release to plan. This is the one place in a plan that tells a weighted survey from a stratified one."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from dpci_cli import limits
from dpci_cli.arrays import Floats
from dpci_cli.errors import InputError
from dpci_cli.planning import mock_samples, mock_weighted
from dpci_cli.planning.assumptions import Assumptions, UnknownError
from dpci_cli.planning.composition import Composition
from dpci_cli.planning.forecast import Forecaster
from dpci_cli.planning.mock_samples import Mock
from dpci_cli.planning.scenario import key_columns
from dpci_cli.planning.trials import MockTrials
from dpci_cli.reading.inputs import Inputs
from dpci_cli.reading.values import read_value
from dpci_cli.release.mechanism import Mechanism
from dpci_cli.settings import Settings
from dpci_cli.spelling import option
from dpci_cli.survey.domains import Domains, domains_of
from dpci_cli.survey.question import Question
from dpci_cli.survey.strata import CLUSTERS
from dpci_cli.survey.table import StrataTable

_UNNAMED = "(not named)"  # a column of the data, whose name a plan does not need


@dataclass(frozen=True)
class Asked(ABC):
    """It may lack what only a real release needs, such as the names of the weight columns."""

    question: Question
    mechanism: Mechanism

    @property
    @abstractmethod
    def table(self) -> StrataTable: ...

    @abstractmethod
    def mock(self, composition: Composition) -> Mock: ...

    @abstractmethod
    def equal_cells(self, usual: float) -> Floats:
        """The people in each cell, if groups were equal. They are `usual` where no population is public."""

    @cached_property
    def domains(self) -> Domains:
        question, table = self.question, self.table
        keys = tuple(filter(None, map(table.find, question.settings.stratum))) or key_columns(table)
        return domains_of(question, table, keys)

    def forecaster(self, assumed: Assumptions) -> Forecaster:
        composition = Composition(self.question, self.domains, assumed)
        mock = self.mock(composition)
        trials = MockTrials(self.mechanism, mock.design, [mock.sums], composition.domains, composition.categories)
        return Forecaster(trials, mock, composition)


def asked_by(settings: Settings, inputs: Inputs) -> Asked:
    kind = WeightedAsked if settings.weighted else StratifiedAsked
    return kind.of(settings, inputs)


class StratifiedAsked(Asked):
    @classmethod
    def of(cls, settings: Settings, inputs: Inputs) -> Asked:
        mechanism = Mechanism.of(settings, Fraction(1))
        question = Question.prepare(settings, inputs, public_sizes=True)  # a forecast uses the sizes of any method
        mechanism.check(question)
        return cls(question, mechanism)

    @property
    def table(self) -> StrataTable:
        return strata_table(self.question)

    def mock(self, composition: Composition) -> Mock:
        return mock_samples.stratified(composition, self.mechanism.method.public_sizes)

    def equal_cells(self, usual: float) -> Floats:
        of_blocks = np.add.reduceat(self.table.population[self.domains.rows], self.domains.block_starts)
        groups = self.domains.shape.cells // len(of_blocks)
        return np.asarray(np.tile(of_blocks, groups) / groups)


@dataclass(frozen=True)
class WeightedAsked(Asked):
    population: float | None  # the sum of the weights

    @classmethod
    def of(cls, settings: Settings, inputs: Inputs) -> Asked:
        population = _population(settings.population) if settings.population else None
        named = _with_columns(settings)
        mechanism = Mechanism.of(named, Fraction(1))
        question = Question.prepare(named, inputs, public_sizes=True)
        lists_clusters = question.table and question.table.find(CLUSTERS)
        if lists_clusters and not (settings.weight_column or named.replicates):
            question = replace(question, settings=replace(named, cluster=named.cluster or _UNNAMED))
        check_question(mechanism, question)
        return cls(question, mechanism, population)

    @property
    def table(self) -> StrataTable:
        return self.question.table or StrataTable("the survey", {}, np.ones(1))

    def mock(self, composition: Composition) -> Mock:
        return mock_weighted.weighted(composition, self.population)

    def equal_cells(self, usual: float) -> Floats:
        return np.full(self.domains.shape.cells, usual)


def check_question(mechanism: Mechanism, question: Question) -> None:
    """Refuse what a release would, except that the bound on a weight and the clusters may still be undeclared."""
    declared = replace(question.settings, max_weight=1, max_weight_by=None, cluster=None)
    mechanism.check(replace(question, settings=declared))


def strata_table(question: Question) -> StrataTable:
    if question.table is None:
        raise UnknownError(
            "The strata and their sizes are in the data, which a plan never opens. "
            f"Give a table with {option('strata')}; `dpci init` writes one."
        )
    return question.table


def _population(text: str) -> float:
    population = float(read_value(text).number or 0)
    if not 1 <= population <= limits.POPULATION:
        raise InputError(f"{option('population')} must be a number from 1 to 1e15, not '{text}'.")
    return population


def _with_columns(settings: Settings) -> Settings:
    """With a stand-in for each column that the design implies, and that was not named."""
    return replace(
        settings,
        population=None,
        weight_column=settings.weight_column or _UNNAMED,
        cluster=settings.cluster or (_UNNAMED if settings.clusters else None),
        replicates=settings.replicates or (_UNNAMED if settings.replicate_type else None),
        replicate_scale=settings.replicate_scale or (1 if settings.replicate_type else None),
    )
