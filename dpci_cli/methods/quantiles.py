"""Quantiles under `weighted` and `joint`. Both ask for histograms, and then how the shares below the cuts vary.

Three rounds each ask for a histogram in every column of the table (privacy/quantile_queries.py), at edges that follow
from the answers before. The last histogram places each quantile. Cutting the bins there leaves ordinary shares, whose
sampling variance the design finds as it does for any other.

The budgets are fixed beforehand and sum to rho, so the rounds compose. Noisy answers choose only where to cut.
"""

from fractions import Fraction

import numpy as np

from dpci_cli.arrays import Ints
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.inference.bins import BINS
from dpci_cli.inference.intervals import Estimates
from dpci_cli.inference.quantile_limits import (
    Cut,
    cut_at_quantiles,
    quantile_limits,
    stratified_sampling,
    weighted_sampling,
)
from dpci_cli.inference.quantile_search import ROUNDS, Distribution, Search
from dpci_cli.inference.split import Split
from dpci_cli.methods.base import Method, MethodFor, Options
from dpci_cli.privacy.answers import Answers, Noisy
from dpci_cli.privacy.binned import BinnedCounts, BinnedWeights
from dpci_cli.privacy.budget import ADD_REMOVE, SUBSTITUTE
from dpci_cli.privacy.contribution import Contribution
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.quantile_queries import haar_coefficients, spreads_below, squares_between, stratum_steps
from dpci_cli.privacy.query import Noise, ask_one
from dpci_cli.privacy.shape import TableShape
from dpci_cli.statistics.quantiles import Quantiles, SharesBelow

_SHARES = SharesBelow()
_NAMES = [f"histogram {number + 1}" for number in range(len(ROUNDS))]
# Of rho, for the histograms. A standard error from clusters or replicates is harder to hear than a sum of squares.
_BESIDE_PARTS, _BESIDE_SQUARES = Fraction("0.75"), Fraction("0.95")


def measure_weighted(sums: BinnedWeights, design: WeightedDesign, options: Options, noise: Noise) -> Answers:
    search, shape = _weighted_search(design, options), design.shape
    answers = _ask_histograms(sums.histogram(sums.weights, BINS, shape), search, design.contribution, noise)
    _, cut = _found(answers, search)
    split = Split(options.rho, search.rho, is_fixed=True)
    return answers | design.variance.ask(sums.cut(cut.last_bins, shape), design, _SHARES, cut.totals, split, noise)


def estimate_weighted(answers: Answers, design: WeightedDesign, options: Options, z: float) -> Estimates:
    search = _weighted_search(design, options)
    found, cut = _found(answers, search)
    error = design.variance.sampling_error(answers, design, _SHARES, cut.totals, z)
    df = design.variance.degrees_of_freedom(answers, design, cut.totals)
    sampling = weighted_sampling(error, df, cut.totals, search, z)
    limits = quantile_limits(found, sampling, search, z, design.declared.is_one_cluster)
    return Estimates(tuple(limits), sizes=cut.totals.size.value[:, 0])


def measure_stratified(counts: BinnedCounts, design: StratifiedDesign, options: Options, noise: Noise) -> Answers:
    search = _stratified_search(design, design.shape(counts.cells), options)
    steps, contribution = stratum_steps(design.weight, design, search.shape)
    histogram = counts.histogram(counts.rows * steps[counts.part], BINS, search.shape)
    answers = _ask_histograms(histogram, search, contribution, noise)
    _, cut = _found(answers, search)
    query = squares_between if design.subpopulation else spreads_below
    variance = query(counts, cut.last_bins, design, search.shape, search.shares)
    return answers | {"variance": ask_one(variance, options.rho - search.rho, noise)}


def estimate_stratified(answers: Answers, design: StratifiedDesign, options: Options, z: float) -> Estimates:
    columns = answers["variance"].value.shape[-1]
    cells = len(design.margins[0]) if design.margins else max(columns - 1, 1)
    search = _stratified_search(design, design.shape(cells), options)
    found, cut = _found(answers, search)
    sampling = stratified_sampling(answers["variance"], cut.totals, search, design, z)
    return Estimates(tuple(quantile_limits(found, sampling, search, z)))


def _ask_histograms(histogram: Ints, search: Search, contribution: Contribution, noise: Noise) -> Answers:
    """These rounds spend `search.rho` exactly."""
    cumulative = np.cumsum(histogram, axis=1)
    answers: list[Noisy] = []
    for share in ROUNDS:
        edges = search.next_edges(answers, repetitions=len(cumulative))
        term = haar_coefficients(cumulative, edges.last_bins, edges.depth, search.shape, contribution, search.shares)
        answers.append(ask_one(term, search.rho * share, noise))
    return dict(zip(_NAMES, answers, strict=True))


def _found(answers: Answers, search: Search) -> tuple[Distribution, Cut]:
    found = search.distribution([answers[name] for name in _NAMES])
    return found, cut_at_quantiles(found, search.quantiles, _SHARES.counted(len(search.quantiles) + 1))


def _weighted_search(design: WeightedDesign, options: Options) -> Search:
    statistic = options.statistic
    assert isinstance(statistic, Quantiles)
    has_parts = design.variance.parts or design.variance.parts_are_units
    share = Fraction(options.split or (_BESIDE_PARTS if has_parts else _BESIDE_SQUARES))
    return Search(statistic.bins, statistic.quantiles, design.shape, design.bounds, options.rho * share)


def _stratified_search(design: StratifiedDesign, shape: TableShape, options: Options) -> Search:
    statistic = options.statistic
    assert isinstance(statistic, Quantiles)
    _, contribution = stratum_steps(design.weight, design, shape)
    bounds = np.asarray(contribution.weight_steps(shape) * contribution.step)
    rho = options.rho * Fraction(options.split or _BESIDE_SQUARES)
    return Search(statistic.bins, statistic.quantiles, shape, bounds, rho, design.known_sizes)


METHODS: dict[str, Method] = {
    "weighted": MethodFor(
        name="weighted",
        neighbours=ADD_REMOVE,
        features=frozenset(),
        takes=(WeightedDesign, BinnedWeights),
        ask=measure_weighted,
        infer=estimate_weighted,
    ),
    "joint": MethodFor(
        name="joint",
        neighbours=SUBSTITUTE,
        features=frozenset(),
        takes=(StratifiedDesign, BinnedCounts),
        ask=measure_stratified,
        infer=estimate_stratified,
    ),
}
