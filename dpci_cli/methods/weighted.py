"""`weighted`: unequal weights, with clusters, replicate weights, a declared design effect or none of them.

Neighbours differ by one added or removed row, with its weight, cluster and replicate weights.

Round 1 asks for the sum of the weights in each cell and outcome. A row is in one of them, and its weight is at
most the public bound. Round 2 asks about the sampling variance, in the way that the design's module in designs/ says.

The budgets are fixed beforehand and sum to rho, so the rounds compose. A substitution is a removal and an
addition, which moves each query at most twice as far and so costs at most 4 rho.
"""

from collections.abc import Iterable
from fractions import Fraction

from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.inference.intervals import Estimates
from dpci_cli.inference.reliability import cluster_warnings
from dpci_cli.inference.weighted_totals import Totals, in_columns
from dpci_cli.methods.base import Feature, MethodFor, Options
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.budget import ADD_REMOVE
from dpci_cli.privacy.query import Noise, ask_one
from dpci_cli.privacy.sums import WeightSums
from dpci_cli.privacy.weight_queries import weight_table


def budgets(design: WeightedDesign, options: Options) -> dict[str, Fraction]:
    """What each question spends. They sum to rho."""
    on_table = options.rho * Fraction(options.split or design.variance.table_share)
    return {"table": on_table} | design.variance.budgets(design, options.rho - on_table)


def measure(sums: WeightSums, design: WeightedDesign, options: Options, noise: Noise) -> Answers:
    spend = budgets(design, options)
    table = ask_one(weight_table(sums.weights, design.contribution), spend["table"], noise)
    second_round = design.variance.ask(sums, design, options.statistic, in_columns(table, design.shape), spend, noise)
    return {"table": table} | second_round


def estimate(answers: Answers, design: WeightedDesign, options: Options, z: float) -> Estimates:
    statistic, table = options.statistic, in_columns(answers["table"], design.shape)
    totals = Totals.of(table, statistic.counted(table.value.shape[1]), statistic.centres(table.value))
    sampling = design.variance.sampling_error(answers, design, statistic, totals, z)
    df = design.variance.degrees_of_freedom(answers, design, table.value.sum(axis=1), budgets(design, options))
    intervals = statistic.limits(totals, sampling, df[:, None], design.declared, z)
    return Estimates(tuple(intervals.split(axis=1)))


def _warnings(design: WeightedDesign, options: Options, estimates: Estimates) -> Iterable[str]:
    return cluster_warnings(design.declared)


METHOD = MethodFor(
    name="weighted",
    neighbours=ADD_REMOVE,
    substitution_factor=4,
    weighted=True,
    features=frozenset({Feature.SPLIT, Feature.CATEGORIES, Feature.SUBPOPULATIONS, Feature.MARGINS}),
    takes=(WeightedDesign, WeightSums),
    ask=measure,
    infer=estimate,
    warn=_warnings,
)
