"""Algorithm 1 of Lin et al. (2024), StrNz-PubSz: noise in each stratum, with public sample sizes.

Neighbours differ by one substitution within a stratum. That moves one stratum's count of positives
by at most 1, so the vector of counts has L2 sensitivity 1 and every stratum gets the whole budget.
"""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.intervals import Estimates
from dpci_cli.inference.wald import wald, wald_of_strata
from dpci_cli.methods.base import Feature, Forecast, MethodFor, Options
from dpci_cli.methods.stratified import proved_limits, wald_warnings
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.budget import SUBSTITUTE
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.query import Noise, ask
from dpci_cli.privacy.stratum_queries import each_stratum
from dpci_cli.privacy.sums import Counts


def measure(counts: Counts, design: StratifiedDesign, options: Options, noise: Noise) -> Answers:
    (positive,) = ask([each_stratum(counts.positive, 1.0)], options.rho, noise)
    return {"positive": positive}


def estimate(answers: Answers, design: StratifiedDesign, options: Options, z: float) -> Estimates:
    population, sample = design.population, design.sample.astype(np.float64)
    proportion = answers["positive"].value / sample
    noise = answers["positive"].variance / sample**2
    if options.clip_strata:
        proportion = np.clip(proportion, 0, 1)
    # Noise lowers p (1 - p) by its own variance on average, so that is added back.
    spread = np.where(sample > 1, proportion * (1 - proportion) + noise, 1 / 4)
    sampling = spread * ((1 - sample / population) / np.maximum(sample - 1, 1))
    return Estimates(
        (wald_of_strata(proportion, sampling, noise, design, z),),
        wald(proportion, sampling, noise, z) if options.per_stratum else None,
    )


def forecast(design: StratifiedDesign, proportion: Floats, options: Options) -> Forecast:
    leverage = design.weight / design.population.sum()
    return Forecast(design.sampling_variance(proportion), options.count_variance * (leverage**2).sum())


METHOD = MethodFor(
    name="strnz",
    paper_name="StrNz-PubSz",
    neighbours=SUBSTITUTE,
    features=frozenset({Feature.PER_STRATUM, Feature.CLIP_STRATA, Feature.EXACT}),
    statistics=frozenset({"proportion"}),
    wald=True,
    takes=(StratifiedDesign, Counts),
    ask=measure,
    infer=estimate,
    prove=proved_limits,
    warn=wald_warnings,
    forecast=forecast,
)
