"""Algorithm 2 of Lin et al. (2024), PopNz-PubSz: noise on the total, with public sample sizes.

Neighbours differ by one substitution within a stratum. That moves the weighted total by at most the
largest weight u, and its variance estimate by at most the largest u^2 (1 - n/N): these are the
paper's Delta_p and Delta_V, times N and N^2. The two share the budget by `split`.
"""

from dpci_cli.arrays import Floats
from dpci_cli.inference.intervals import Estimates, with_sum_first
from dpci_cli.inference.wald import wald
from dpci_cli.methods.base import Feature, Forecast, MethodFor, Options
from dpci_cli.methods.stratified import proved_limits, wald_warnings
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.budget import SUBSTITUTE
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.query import Noise, ask
from dpci_cli.privacy.stratum_queries import weighted_spread, weighted_total
from dpci_cli.privacy.sums import Counts


def measure(counts: Counts, design: StratifiedDesign, options: Options, noise: Noise) -> Answers:
    positive, split = counts.positive, options.paper_split
    terms = [
        weighted_total(positive, design.weight, split, design),
        weighted_spread(positive, counts.sample - positive, design.variance_weight, 1 - split, design),
    ]
    total, variance = ask(terms, options.rho, noise)
    return {"total": total, "variance": variance}


def estimate(answers: Answers, design: StratifiedDesign, options: Options, z: float) -> Estimates:
    size = design.over_strata(design.population)
    proportion = with_sum_first(answers["total"].value) / size
    sampling = with_sum_first(answers["variance"].value) / size**2
    noise = with_sum_first(answers["total"].variance) / size**2
    return Estimates((wald(proportion, sampling, noise, z),))


def forecast(design: StratifiedDesign, proportion: Floats, options: Options) -> Forecast:
    leverage = design.weight.max() / design.population.sum()
    noise = options.count_variance / options.paper_split * leverage**2
    return Forecast(design.sampling_variance(proportion), noise)


METHOD = MethodFor(
    name="popnz",
    paper_name="PopNz-PubSz",
    neighbours=SUBSTITUTE,
    features=frozenset({Feature.SPLIT, Feature.CLIP_STRATA, Feature.EXACT}),  # it always clips
    statistics=frozenset({"proportion"}),
    wald=True,
    takes=(StratifiedDesign, Counts),
    ask=measure,
    infer=estimate,
    prove=proved_limits,
    warn=wald_warnings,
    forecast=forecast,
)
