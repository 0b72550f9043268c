"""What every method provides. `measure` sees the confidential sums; all the rest sees only noisy answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar

from dpci_cli.arrays import Floats
from dpci_cli.inference.intervals import Estimates, z_value
from dpci_cli.inference.merging import NoisyTable
from dpci_cli.inference.reliability import noisy_size_warnings
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.budget import SUBSTITUTE
from dpci_cli.privacy.design import Design, StratifiedDesign
from dpci_cli.privacy.query import Noise
from dpci_cli.privacy.sums import Sums
from dpci_cli.statistics.base import Statistic
from dpci_cli.statistics.proportion import Proportion

DesignT = TypeVar("DesignT", bound=Design)
SumsT = TypeVar("SumsT", bound=Sums)
_T = TypeVar("_T")


class Feature(Enum):
    """Something that not every method can do. methods/abilities.py says what is refused, and why."""

    SPLIT = "split"
    PER_STRATUM = "per_stratum"
    CLIP_STRATA = "clip_strata"
    EXACT = "exact"
    CATEGORIES = "categories"
    SUBPOPULATIONS = "groups that cut across strata"
    MARGINS = "a table of several ways"
    CONTRASTS = "differences, trends or standardised rates"


@dataclass(frozen=True)
class Options:
    rho: Fraction
    split: float | None = None
    per_stratum: bool = False
    clip_strata: bool = False
    statistic: Statistic = Proportion()
    exact: bool = False

    @property
    def count_variance(self) -> float:
        """The variance of the noise on a count that is given the whole budget."""
        return 1 / (2 * float(self.rho))

    @property
    def paper_split(self) -> float:
        return self.split or 0.5


class Forecast(NamedTuple):
    """What a method would report for assumed stratum proportions."""

    sampling_variance: float
    extrinsic_variance: float
    bias: float = 0.0
    size_variation: float | None = None


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A method as the path of a release sees it, whatever its kind of design."""

    name: str
    paper_name: str | None = None
    neighbours: str
    substitution_factor: int = 1  # a proven bound on its cost under substitution, in units of rho
    weighted: bool = False  # whether rows carry their own weights, and not their stratum's
    features: frozenset[Feature]
    statistics: frozenset[str] | None = None  # the names of those that it can give, unless it can give any
    wald: bool = False  # its limits are the estimate plus or minus z standard errors
    strata_share_noise: bool = False
    agrees: bool = False  # whether the tables of a batch give one figure for a margin that they share
    forecast: Callable[[StratifiedDesign, Floats, Options], Forecast] | None = None

    @property
    def public_sizes(self) -> bool:
        return self.neighbours == SUBSTITUTE

    def gives(self, statistic: Statistic) -> bool:
        return self.statistics is None or statistic.name in self.statistics

    @abstractmethod
    def measure(self, sums: Sums, design: Design, options: Options, noise: Noise) -> Answers:
        """The door in the privacy wall: confidential sums in, noisy answers out, at a cost of `options.rho`."""

    @abstractmethod
    def estimate(self, answers: Answers, design: Design, options: Options, z: float) -> Estimates:
        """With the method's usual limits, z standard deviations wide."""

    @abstractmethod
    def estimates_at(self, confidence: float, answers: Answers, design: Design, options: Options) -> Estimates:
        """With proved limits, if those were asked for."""

    @abstractmethod
    def warnings(self, design: Design, options: Options, estimates: Estimates) -> list[str]:
        """What a reader of these estimates should know."""

    @abstractmethod
    def noisy_table(self, answers: Answers, design: Design, options: Options) -> NoisyTable | None:
        """The totals behind its estimates, if another table's answers can measure the very same ones."""


@dataclass(frozen=True, kw_only=True)
class MethodFor(Method, Generic[DesignT, SumsT]):
    """A method's own functions, with the kinds of design and of sums that they are written for."""

    takes: tuple[type[DesignT], type[SumsT]]
    ask: Callable[[SumsT, DesignT, Options, Noise], Answers]
    infer: Callable[[Answers, DesignT, Options, float], Estimates]
    prove: Callable[[Answers, DesignT, float, Estimates], Estimates] | None = None
    warn: Callable[[DesignT, Options, Estimates], Iterable[str]] | None = None
    tabulate: Callable[[Answers, DesignT, Options], NoisyTable | None] | None = None

    def measure(self, sums: Sums, design: Design, options: Options, noise: Noise) -> Answers:
        if design.contribution.neighbours != self.neighbours:
            raise RuntimeError(f"{self.name} was given a design with other neighbours than it is charged for")
        return self.ask(self._own(sums, self.takes[1]), self._own(design, self.takes[0]), options, noise)

    def estimate(self, answers: Answers, design: Design, options: Options, z: float) -> Estimates:
        return self.infer(answers, self._own(design, self.takes[0]), options, z)

    def estimates_at(self, confidence: float, answers: Answers, design: Design, options: Options) -> Estimates:
        usual = self.estimate(answers, design, options, z_value(confidence))
        if not options.exact:
            return usual
        if self.prove is None:
            raise RuntimeError(f"{self.name} has no proved limits")
        return self.prove(answers, self._own(design, self.takes[0]), confidence, usual)

    def warnings(self, design: Design, options: Options, estimates: Estimates) -> list[str]:
        own = self.warn(self._own(design, self.takes[0]), options, estimates) if self.warn else ()
        return [*own, *noisy_size_warnings(estimates)]

    def noisy_table(self, answers: Answers, design: Design, options: Options) -> NoisyTable | None:
        return self.tabulate(answers, self._own(design, self.takes[0]), options) if self.tabulate else None

    def _own(self, value: object, kind: type[_T]) -> _T:
        """A sensitivity holds only for the kind of sums that it was proved for, so no other may pass."""
        if not isinstance(value, kind):
            raise RuntimeError(f"{self.name} takes a {kind.__name__}, not a {type(value).__name__}")
        return value
