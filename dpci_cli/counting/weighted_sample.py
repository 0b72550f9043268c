"""The sums of a sample whose rows carry their own weights, and the checks that they get."""

from functools import cached_property

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.counting import unit_checks, weight_checks
from dpci_cli.counting.sample import Sample, in_listed_order
from dpci_cli.counting.scan import Dataset
from dpci_cli.counting.tally import Tally
from dpci_cli.counting.weighted_sums import TalliedWeights
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.diagnostics import Diagnostic, Severity, diagnose
from dpci_cli.privacy.sums import Sums
from dpci_cli.survey.question import Question
from dpci_cli.survey.table import StrataTable


class WeightedSample(Sample):
    def __init__(self, question: Question, tally: Tally, data: Dataset) -> None:
        super().__init__(question, tally, data)
        self.places = self.weighted = TalliedWeights(tally, self.domains, self.codes, self.outcome_of_state)
        self.columns = data.columns

    def strata(self, data: Dataset) -> tuple[StrataTable, Ints]:
        """Strata that no table lists are not public, so they get no names, except where `inspect` lists clusters."""
        lists_clusters = self.tally.job.unrounded and self.question.settings.cluster and self.tally.keys.names
        if self.question.table or lists_clusters:
            return super().strata(data)
        return in_listed_order(StrataTable("the data", {}, np.ones(len(self.tally.cells) - 1)))

    @cached_property
    def design(self) -> WeightedDesign:
        return self.weighted.design(self.question.subpopulation)

    def sums(self) -> Sums:
        if self.tally.amounts is None:
            return self.weighted.totals() if self.tally.job.unrounded else self.weighted.sums()
        from dpci_cli.counting.amount_sums import weighted_sums

        return weighted_sums(self.weighted)

    def further_weight(self, cells: Ints) -> Floats:
        return np.asarray(self.places.place(cells)[1] >= 0, np.float64)

    @property
    def heaviest(self) -> float:
        return self.weighted.weighting.bound or self.weighted.weights.heaviest

    @property
    def unrounded_weights(self) -> TalliedWeights | None:
        return self.weighted if self.tally.job.unrounded else None

    def diagnostics(self) -> list[Diagnostic]:
        weighted = self.weighted
        slips = list(weight_checks.weight_slips(weighted))
        if self.statistic.is_ratio:
            slips += weight_checks.share_slips(weighted, self.design)
        else:
            slips += weight_checks.total_slips(weighted.weights)
        return [
            *diagnose(Severity.ERROR, weight_checks.weight_problems(weighted)),
            *diagnose(Severity.REFUSAL, weight_checks.privacy_problems(weighted)),
            *diagnose(Severity.SLIP, slips),
            *diagnose(Severity.WARNING, weight_checks.weight_warnings(weighted)),
            *unit_checks.diagnostics(weighted, self.columns),
        ]
