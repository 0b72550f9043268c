"""What clusters and replicates have in common: sums that come part by part, whose spread is the standard error.

Round 2 asks for the standard errors themselves (privacy/norms.py), about the centres that round 1 gave. A person is
in one row of each level of the table, so each level is a question of its own. A smaller question asks about each
group's extent: how many of the clusters hold it.
"""

from abc import abstractmethod
from collections.abc import Sequence
from fractions import Fraction

from dpci_cli.arrays import Floats, Ints
from dpci_cli.designs.weighted import Variance, WeightedDesign
from dpci_cli.inference.sampling_variance import from_standard_errors
from dpci_cli.inference.weighted_totals import SamplingError, Totals
from dpci_cli.privacy.answers import Answers, Noisy
from dpci_cli.privacy.contribution import Contribution
from dpci_cli.privacy.norms import Norm, standard_errors
from dpci_cli.privacy.query import Noise, Term, ask, ask_one
from dpci_cli.privacy.sums import WeightSums
from dpci_cli.statistics.base import Statistic

_ON_EXTENT = Fraction(1, 25)  # of round 2
# A level's claim on the budget is its number of rows to this power: the fewer rows, the larger each standard error.
_CLAIM_POWER = 1.5


class ByParts(Variance):
    table_share = Fraction("0.4")

    @abstractmethod
    def norm(self, contribution: Contribution) -> Norm: ...

    @abstractmethod
    def asks_extent(self, design: WeightedDesign) -> bool: ...

    @abstractmethod
    def extent_terms(self, parts: Ints, design: WeightedDesign, size: Floats, rho: Fraction) -> list[Term]:
        """A term for each level. `size` is each column's noisy size from round 1."""

    @abstractmethod
    def df_from_extent(
        self, extent: Sequence[Noisy], design: WeightedDesign, size: Floats, rho: Fraction
    ) -> Floats: ...

    def budgets(self, design: WeightedDesign, rho: Fraction) -> dict[str, Fraction]:
        budgets = {"extent": rho * _ON_EXTENT} if self.asks_extent(design) else {}
        on_errors = rho - sum(budgets.values())
        claims = [Fraction((int(level.max()) + 1) ** _CLAIM_POWER) for level in design.shape.levels]
        return budgets | {f"error {at}": on_errors * claim / sum(claims) for at, claim in enumerate(claims)}

    def ask(
        self,
        sums: WeightSums,
        design: WeightedDesign,
        statistic: Statistic,
        table: Noisy,
        budgets: dict[str, Fraction],
        noise: Noise,
    ) -> Answers:
        assert sums.parts is not None
        answers = {}
        if self.asks_extent(design):
            terms = self.extent_terms(sums.parts, design, table.value.sum(axis=1), budgets["extent"])
            for at, answer in enumerate(ask(terms, budgets["extent"], noise)):
                answers[f"extent {at}"] = answer

        counted, norm = statistic.counted(sums.parts.shape[1]), self.norm(design.contribution)
        centres = design.shape.by_level(statistic.centres(table.value))
        for at, level in enumerate(design.shape.levels):
            term = standard_errors(sums.parts, level, counted, centres[at], norm)
            answers[f"error {at}"] = ask_one(term, budgets[f"error {at}"], noise)
        return answers

    def sampling_error(
        self, answers: Answers, design: WeightedDesign, statistic: Statistic, totals: Totals, z: float
    ) -> SamplingError:
        return from_standard_errors(_of_each_level(answers, "error", design), totals, z)

    def degrees_of_freedom(
        self, answers: Answers, design: WeightedDesign, size: Floats, budgets: dict[str, Fraction]
    ) -> Floats:
        if not self.asks_extent(design):
            return super().degrees_of_freedom(answers, design, size, budgets)
        return self.df_from_extent(_of_each_level(answers, "extent", design), design, size, budgets["extent"])


def _of_each_level(answers: Answers, question: str, design: WeightedDesign) -> list[Noisy]:
    return [answers[f"{question} {at}"] for at in range(len(design.shape.levels))]
