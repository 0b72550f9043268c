"""A method that also gives quantiles, which have sums and rounds of their own (methods/quantiles.py)."""

from dataclasses import dataclass

from dpci_cli.inference.intervals import Estimates
from dpci_cli.inference.merging import NoisyTable
from dpci_cli.methods.base import DesignT, Method, MethodFor, Options, SumsT
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.design import Design
from dpci_cli.privacy.query import Noise
from dpci_cli.privacy.sums import Sums
from dpci_cli.statistics.base import Statistic


@dataclass(frozen=True, kw_only=True)
class WithQuantiles(MethodFor[DesignT, SumsT]):
    def gives(self, statistic: Statistic) -> bool:
        return bool(statistic.quantiles) or super().gives(statistic)

    def measure(self, sums: Sums, design: Design, options: Options, noise: Noise) -> Answers:
        if options.statistic.quantiles:
            return self._for_quantiles.measure(sums, design, options, noise)
        return super().measure(sums, design, options, noise)

    def estimate(self, answers: Answers, design: Design, options: Options, z: float) -> Estimates:
        if options.statistic.quantiles:
            return self._for_quantiles.estimate(answers, design, options, z)
        return super().estimate(answers, design, options, z)

    def noisy_table(self, answers: Answers, design: Design, options: Options) -> NoisyTable | None:
        """Each table of quantiles chooses its own edges, so no two have totals in common."""
        return None if options.statistic.quantiles else super().noisy_table(answers, design, options)

    @property
    def _for_quantiles(self) -> Method:
        from dpci_cli.methods.quantiles import METHODS  # most releases have no use for it

        return METHODS[self.name]
