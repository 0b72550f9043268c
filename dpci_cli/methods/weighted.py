"""`weighted`: unequal weights, with clusters, replicate weights, a declared design effect or none of them.

Neighbours differ by one added or removed row, with its weight, cluster and replicate weights.

Round 1 asks for the sum of the weights in each cell and outcome. A row is in one of them, and its weight is at
most its cell's public bound. An overall figure or a margin that pools many cells is asked for its own totals too.
The later rounds ask about the sampling variance, in the way that the design's module in designs/ says.

The budgets are fixed beforehand and sum to rho, so the rounds compose. A substitution is a removal and an
addition, which moves each query at most twice as far and so costs at most 4 rho.
"""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from dpci_cli.arrays import Floats, Ints
from dpci_cli.designs.weighted import TABLE_AGAIN, WeightedDesign
from dpci_cli.inference.intervals import Estimates
from dpci_cli.inference.merging import MERGED, NoisyTable
from dpci_cli.inference.reliability import cluster_warnings
from dpci_cli.inference.split import Split
from dpci_cli.methods.base import Feature, Options
from dpci_cli.methods.with_quantiles import WithQuantiles
from dpci_cli.privacy.answers import Answers, Noisy
from dpci_cli.privacy.budget import ADD_REMOVE
from dpci_cli.privacy.query import Noise, ask_one
from dpci_cli.privacy.sums import WeightSums
from dpci_cli.privacy.weight_queries import weight_table


def measure(sums: WeightSums, design: WeightedDesign, options: Options, noise: Noise) -> Answers:
    on_table = options.rho * Fraction(options.split or design.variance.table_share(design))
    split = Split(options.rho, on_table, is_fixed=options.split is not None)
    weights = weight_table(sums.table, design.shape, design.contribution)
    table = ask_one(design.table_term(weights, split), on_table, noise)
    totals = options.statistic.totals(design.table_from(table))
    return {"table": table} | design.variance.ask(sums, design, options.statistic, totals, split, noise)


def estimate(answers: Answers, design: WeightedDesign, options: Options, z: float) -> Estimates:
    statistic = options.statistic
    totals = statistic.totals(answers.get(MERGED) or design.table_from(answers["table"], answers.get(TABLE_AGAIN)))
    sampling = design.variance.sampling_error(answers, design, statistic, totals, z)
    df = design.variance.degrees_of_freedom(answers, design, totals)
    if design.contrasts.are_asked:
        from dpci_cli.methods.weighted_contrasts import Columns, estimates  # most releases have none

        found = estimates(answers, design, statistic, Columns(totals, sampling, df, design.declared), z)
    else:
        found = Estimates(tuple(statistic.limits(totals, sampling, df, design.declared, z).split(axis=1)))
    return replace(found, sizes=totals.size.value[:, 0])


def noisy_table(answers: Answers, design: WeightedDesign, options: Options) -> NoisyTable | None:
    if design.contrasts.standard is not None:  # its rows are no totals
        return None
    first, again = answers["table"], answers.get(TABLE_AGAIN)

    def covariance(columns: Ints) -> Floats:
        """A least-squares fit covaries with itself as it does with any unbiased estimate, such as a sum of cells.

        The fit is linear, so it turns the answers' covariances with that sum into its own.
        """
        is_summed = np.zeros((len(columns), design.shape.columns))
        is_summed[:, design.shape.cell_columns] = design.shape.cells_in(columns)
        with_first = is_summed[:, design.table_columns] * first.variance[:, :1]
        with_again = again and Noisy(np.zeros((len(with_first), len(columns), design.shape.cells)), again.variance)
        return design.table_from(Noisy(with_first, first.variance), with_again).value

    return NoisyTable(design.table_from(first, again), covariance)


def _warnings(design: WeightedDesign, options: Options, estimates: Estimates) -> Iterable[str]:
    return cluster_warnings(design.declared)


METHOD = WithQuantiles(
    name="weighted",
    neighbours=ADD_REMOVE,
    substitution_factor=4,
    weighted=True,
    agrees=True,
    features=frozenset({Feature.SPLIT, Feature.CATEGORIES, Feature.SUBPOPULATIONS, Feature.MARGINS, Feature.CONTRASTS}),
    takes=(WeightedDesign, WeightSums),
    ask=measure,
    infer=estimate,
    warn=_warnings,
    tabulate=noisy_table,
)
