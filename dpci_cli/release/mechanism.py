"""Sums in, a public result out: the one place where a release meets its noise."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from dpci_cli.inference.intervals import Estimates
from dpci_cli.methods import abilities
from dpci_cli.methods.base import Method, Options
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.budget import epsilon_at, resolve_delta, resolve_rho, weakness
from dpci_cli.privacy.design import Design
from dpci_cli.privacy.sums import Sums
from dpci_cli.release.figures import figures_of
from dpci_cli.release.result import Result
from dpci_cli.settings import Settings
from dpci_cli.survey.domains import Domains
from dpci_cli.survey.method import check_answerable, method_of, options_of
from dpci_cli.survey.question import Question

FLAGS_JUDGED_AT = 0.95
TRIMMED_TOTAL = (
    "A total from trimmed weights is too low by whatever weight was cut off, and its interval does not allow for that."
)


class Mechanism(NamedTuple):
    method: Method
    options: Options
    confidence: float
    delta: float
    trim_weights: bool = False  # the public setting, and never whether a row was trimmed

    @classmethod
    def of(cls, settings: Settings, rho: Fraction | None = None) -> "Mechanism":
        method = method_of(settings)
        options = options_of(settings, rho or resolve_rho(settings.rho, settings.epsilon, settings.delta))
        abilities.check(method, options)
        return cls(method, options, settings.confidence, resolve_delta(settings.delta), settings.trim_weights)

    def check(self, question: Question) -> None:
        check_answerable(self.method, self.options, question)

    def measure(self, sums: Sums, design: Design) -> Answers:
        from dpci_cli.privacy.noise import ExactNoise

        return self.method.measure(sums, design, self.options, ExactNoise(self.options.rho))

    def estimate(
        self, answers: Answers, design: Design, domains: Domains | None, categories: Sequence[str] = ()
    ) -> Result:
        """Only the noisy answers and public facts come in."""
        method, options = self.method, self.options
        shown = at_95 = method.estimates_at(self.confidence, answers, design, options)
        if self.confidence != FLAGS_JUDGED_AT:
            at_95 = method.estimates_at(FLAGS_JUDGED_AT, answers, design, options)
        return Result(
            **figures_of(shown, at_95, options.statistic, design.known_sizes, domains, categories),
            **design.facts._asdict(),
            method=method.name,
            neighbours=method.neighbours,
            rho=float(options.rho),
            epsilon=epsilon_at(options.rho, self.delta),
            delta=self.delta,
            confidence=self.confidence,
            exact=options.exact,
            statistic=options.statistic.name,
            bounds=options.statistic.clamped_to,
            trim_weights=self.trim_weights,
            warnings=tuple(self.warnings(design, shown)),
            sizes=_sizes(shown, domains),
        )

    def warnings(self, design: Design, estimates: Estimates) -> list[str]:
        """The public warnings that go with these estimates."""
        found = self.method.warnings(design, self.options, estimates)
        if self.trim_weights and not self.options.statistic.is_ratio:
            found.append(TRIMMED_TOTAL)
        return found


def _sizes(estimates: Estimates, domains: Domains | None) -> tuple[float, ...] | None:
    """The groups' noisy sizes, by which `plan --like` tells noise from sampling error."""
    if estimates.sizes is None:
        return None
    sizes = estimates.sizes[0].clip(min=0).tolist()
    columns = [group.column for group in domains.groups] if domains and domains.groups else [0]
    return tuple(0.0 if column is None else sizes[column] for column in columns)


def rho_slips(rho: Fraction | int, delta: float) -> Iterator[str]:
    if words := weakness(rho):
        yield (
            f"A rho of {float(rho):.6g} (epsilon = {epsilon_at(Fraction(rho), delta):.3g} at delta = {delta:g}) gives "
            f"{words}. A smaller rho protects more; `dpci plan` finds the least that you need."
        )
