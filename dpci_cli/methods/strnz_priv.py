"""Algorithm 3 of Lin et al. (2024), StrNz-PrivSz: noise in each stratum, with private sample sizes.

Neighbours differ by one added or removed person. That moves one stratum's size by 1 and its count of
positives by at most 1; the two share the budget by `split`. A substitution within a stratum moves the
count alone, so it costs no more.
"""

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.inference.intervals import Estimates
from dpci_cli.inference.wald import wald, wald_of_strata
from dpci_cli.methods.base import Feature, Forecast, MethodFor, Options
from dpci_cli.methods.stratified import wald_warnings
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.budget import ADD_REMOVE
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.query import Noise, ask
from dpci_cli.privacy.stratum_queries import each_stratum
from dpci_cli.privacy.sums import Counts


def measure(counts: Counts, design: StratifiedDesign, options: Options, noise: Noise) -> Answers:
    split = options.paper_split
    terms = [each_stratum(counts.positive, split), each_stratum(counts.sample, 1 - split)]
    positive, sample = ask(terms, options.rho, noise)
    return {"positive": positive, "sample": sample}


def estimate(answers: Answers, design: StratifiedDesign, options: Options, z: float) -> Estimates:
    population = design.population
    sample = np.maximum(answers["sample"].value, 2)
    proportion = answers["positive"].value / sample
    if options.clip_strata:
        proportion = np.clip(proportion, 0, 1)
    unsampled = np.maximum(population - sample, 0) / np.maximum(population - 1, 1)
    sampling = unsampled * np.maximum(proportion * (1 - proportion), 0) / sample
    noise = (answers["positive"].variance + proportion**2 * answers["sample"].variance) / sample**2
    return Estimates(
        (wald_of_strata(proportion, sampling, noise, design, z),),
        wald(proportion, sampling, noise, z) if options.per_stratum else None,
        (np.sqrt(answers["sample"].variance) / sample).max(axis=-1),
    )


def reciprocal_moments(mean: Floats, variance: float, order: int = 2) -> tuple[Floats, Floats]:
    """E(1/X) and E(1/X^2) for a normal X kept away from zero: the paper's Theorem 3.1."""
    first, second, term = np.zeros_like(mean), np.zeros_like(mean), np.ones_like(mean)
    for power in range(order + 1):
        first += term
        second += term * (2 * power + 1)
        term = term * (2 * power + 1) * variance / mean**2
    return first / mean, second / mean**2


def forecast(design: StratifiedDesign, proportion: Floats, options: Options) -> Forecast:
    share, sample = design.population / design.population.sum(), design.sample.astype(np.float64)
    on_count = options.count_variance / options.paper_split
    on_size = options.count_variance / (1 - options.paper_split)
    noise = (share**2 * (on_count + proportion**2 * on_size) / sample**2).sum()
    reciprocal, _ = reciprocal_moments(sample, on_size)
    bias = (share * proportion * (sample * reciprocal - 1)).sum()
    return Forecast(design.sampling_variance(proportion), noise, bias, on_size**0.5 / sample.min())


METHOD = MethodFor(
    name="strnz-priv",
    paper_name="StrNz-PrivSz",
    neighbours=ADD_REMOVE,
    features=frozenset({Feature.SPLIT, Feature.PER_STRATUM, Feature.CLIP_STRATA}),
    statistics=frozenset({"proportion"}),
    wald=True,
    takes=(StratifiedDesign, Counts),
    ask=measure,
    infer=estimate,
    warn=wald_warnings,
    forecast=forecast,
)
