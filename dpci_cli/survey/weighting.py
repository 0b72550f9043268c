"""A design with unequal weights, as the user declares it. This is the one place that chooses its kind."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dpci_cli import limits
from dpci_cli.arrays import Floats, Ints
from dpci_cli.designs.clusters import Clusters
from dpci_cli.designs.design_effect import DesignEffect
from dpci_cli.designs.replicates import Replicates
from dpci_cli.designs.units_alone import UnitsAlone
from dpci_cli.designs.weighted import Variance
from dpci_cli.designs.weights_alone import WeightsAlone
from dpci_cli.errors import InputError, suggestion
from dpci_cli.reading.values import fold, read_value
from dpci_cli.settings import REPLICATE_TYPES, Settings
from dpci_cli.spelling import option
from dpci_cli.survey.bounds import Classes, WeightBounds, bounds_of
from dpci_cli.survey.strata import CLUSTERS
from dpci_cli.survey.table import StrataTable

# The column with which `init` marks a table whose numbers of clusters are exact counts that may tell of a person.
COUNTED_MARK = "counted_clusters"
TO_SETTLE_COUNTS = (
    "If the numbers in the strata table are public already, as in a sampling plan or a public-use file, just remove "
    f"the column {COUNTED_MARK}. If not, first raise each to a round number, such as a multiple of 5, which widens "
    "the intervals."
)
_FEW_CLUSTERS = 5_000  # so many labels are quicker to read as a dictionary
_NEEDS = {"clusters": "cluster", "replicates": "replicate_type"} | dict.fromkeys(
    ("replicate_type", "fay", "replicate_scale"), "replicates"
)


@dataclass(frozen=True)
class Weighting:
    column: str | None  # None if every row weighs 1
    bounds: WeightBounds | None  # only `inspect` and `init` go without
    trim: bool
    variance: Variance | None  # None while the clusters are still to be counted, which no release may do
    df: int | None
    cluster: str | None = None
    replicates: tuple[str, ...] = ()
    replication: Replicates | None = None  # the variance again, if it comes from those columns
    scale_of_type: str | None = None  # the type of replicates, unless their scale was stated
    weight_scale: float = 1
    counted_clusters: bool = False  # whether the declared numbers may be exact counts that `init` copied
    unit: tuple[str, ...] = ()

    @classmethod
    def of(cls, settings: Settings, table: StrataTable | None, columns: Sequence[str]) -> "Weighting":
        variance: Variance | None = UnitsAlone() if settings.unit else WeightsAlone()
        names: tuple[str, ...] = ()
        replication = None
        if settings.replicates:
            names = _replicate_columns(settings, columns)
            is_bootstrap = settings.replicate_type == "bootstrap"
            variance = replication = Replicates(len(names), _scale(settings, len(names)), is_bootstrap)
        elif settings.cluster:
            sizes = declared_clusters(settings, table)
            variance = None if sizes is None else Clusters(sizes)
        elif settings.design_effect:
            variance = DesignEffect(settings.design_effect)
        elif table and table.find(CLUSTERS):
            raise InputError(
                f"{table.name} declares clusters, and an interval that ignored them would be too narrow. "
                f"Name their column with {option('cluster')}."
            )
        return cls(
            settings.weight_column,
            bounds_of(settings, table),
            settings.trim_weights,
            variance,
            settings.df,
            settings.cluster,
            names,
            replication,
            scale_of_type=None if settings.replicate_scale else settings.replicate_type,
            weight_scale=settings.weight_scale or 1,
            counted_clusters=settings.counted_clusters,
            unit=settings.unit,
        )

    @property
    def bound(self) -> float | None:
        """The largest bound on any row's weight."""
        return self.bounds.largest if self.bounds else None

    @property
    def classes(self) -> Classes | None:
        """The column that a row's bound is read from."""
        return self.bounds.classes if self.bounds else None

    @property
    def cluster_sizes(self) -> Ints | None:
        """The declared number of clusters in each stratum."""
        return self.variance.cluster_sizes if self.variance else None

    @property
    def needs_squares(self) -> bool:
        return self.variance is not None and self.variance.needs_squares

    @property
    def units_are_clusters(self) -> bool:
        return self.variance is not None and self.variance.parts_are_units

    def variance_given(self, found: Ints, may_show_data: bool) -> Variance:
        """Where no numbers of clusters are declared, `inspect` takes those that it found in each stratum."""
        if self.variance is None or (self.units_are_clusters and may_show_data):
            return Clusters(found.clip(min=1))
        return self.variance

    @property
    def drops_every_row(self) -> bool:
        """As a whole JK1 set does, in one replicate or another."""
        return self.scale_of_type == "jk1"

    @property
    def varied(self) -> list[str]:
        """The columns that hold many different values."""
        few = self.variance is not None and self.variance.parts <= _FEW_CLUSTERS
        return list(filter(None, [self.column, *self.replicates, None if few else self.cluster]))

    def check_replicates(self, file: str, columns: Sequence[str]) -> None:
        """The first file settled the replicates. One with more would lose part of its variance unnoticed."""
        if self.replicates:
            prefix = fold(self.replicates[-1]).rstrip("0123456789")
            last = int(self.replicates[-1][len(prefix) :])
            if any((match := _numbered(prefix, name)) and int(match[1]) == last + 1 for name in columns):
                raise InputError(f"{file} has more replicate weights than the first file. Give every file the same.")

    def degrees_of_freedom(self, variance: Variance) -> float:
        if self.df is not None:
            return self.df
        if not variance.usual_df:
            raise InputError(
                "Every stratum has just one cluster, which leaves no degrees of freedom. "
                f"Merge strata into pairs, or state the degrees of freedom with {option('df')}."
            )
        return variance.usual_df


def scaled(weights: Floats, scale: float) -> Floats:
    """Under --weight-scale. 0.01 is not exact in binary, so this divides by 100, as moving the point would."""
    if scale == 1:
        return weights
    ratio = Fraction(repr(scale))
    with np.errstate(over="ignore"):
        return weights * float(ratio.numerator) / float(ratio.denominator)


def check_declaration(settings: Settings) -> None:
    if settings.weight_column is None and (settings.replicates or not settings.unit):
        raise InputError(
            f"The method weighted needs the column of sampling weights. Name it with {option('weight_column')}."
        )
    if stray := [name for name in ("population_column", "population", "counts") if getattr(settings, name)]:
        raise InputError(f"The method weighted reads each row's weight, and has no {option(stray[0])}. Drop it.")
    if len(given := [name for name in ("cluster", "replicates", "design_effect") if getattr(settings, name)]) > 1:
        raise InputError(f"{' and '.join(map(option, given))} each say how to find the variance. Keep one.")
    for name, needed in _NEEDS.items():
        if getattr(settings, name) and not getattr(settings, needed):
            kinds = f": one of {', '.join(REPLICATE_TYPES)}" if needed == "replicate_type" else ""
            raise InputError(f"{option(name)} needs {option(needed)}{kinds}. The survey's documentation gives it.")
    if settings.fay is not None and settings.replicate_type != "fay":
        raise InputError(f"{option('fay')} belongs to {option('replicate_type', 'fay')}. Drop one of them.")
    if settings.replicate_type == "fay" and settings.fay is None and not settings.replicate_scale:
        raise InputError(f"{option('replicate_type', 'fay')} needs Fay's coefficient, such as {option('fay', 0.5)}.")
    if settings.replicate_type == "jkn" and not settings.replicate_scale:
        raise InputError(
            f"{option('replicate_type', 'jkn')} needs {option('replicate_scale')}, which is (m - 1) / m for m "
            "clusters a stratum, each with its own replicate. "
            "With just one replicate for each pair of clusters, use jk2, whose scale is 1."
        )


def check_public(settings: Settings, table: StrataTable | None) -> None:
    """A release may take none of these from the data."""
    if settings.max_weight_by and settings.max_weight is None:
        raise InputError(
            f"A release needs a public bound for each value of '{settings.max_weight_by}': "
            f"{option('max_weight', 'A=W,B=W,...')} `dpci inspect` with {option('max_weight_by')} alone drafts them."
        )
    if bounds_of(settings, table) is None:
        bounded = "the sum of a unit's weights" if settings.unit else "a weight"
        raise InputError(
            f"A release needs {option('max_weight')}, a public bound on {bounded}: the noise is scaled to it. "
            "`dpci inspect` compares bounds, and `dpci init` writes one."
        )
    if settings.cluster and declared_clusters(settings, table) is None:
        raise InputError(
            f"A release needs the public number of clusters: {option('clusters', 'N')} for an unstratified sample, or "
            f"else a column `{CLUSTERS}` in the strata table ({option('strata')}). Take it from the survey's "
            "documentation; `dpci init` writes it only where that tells nothing of one person."
        )
    if settings.cluster and table and table.find(COUNTED_MARK):
        raise InputError(
            f"The numbers of clusters in {table.name} were counted in the data, where one person can change them, so "
            f"a release would tell whether that person took part. {TO_SETTLE_COUNTS}"
        )


def declared_clusters(settings: Settings, table: StrataTable | None) -> Ints | None:
    if settings.clusters and (settings.stratum or (table and len(table) > 1)):
        raise InputError(
            f"{option('clusters')} is for an unstratified sample. With strata, give the table a column `{CLUSTERS}`."
        )
    if settings.clusters:
        sizes = [settings.clusters]
    elif table and (name := table.find(CLUSTERS)):
        numbers = [read_value(text, table.notation).number for text in table.columns[name]]
        if any(number is None or number < 1 or number != int(number) for number in numbers):
            raise InputError(f"'{name}' in {table.name} must be a whole number of at least 1 for every stratum.")
        sizes = [int(number or 0) for number in numbers]
    else:
        return None
    if sum(sizes) > limits.CLUSTERS:
        raise InputError(f"The design has more than the limit of {limits.CLUSTERS:,} clusters. Use replicate weights.")
    return np.array(sizes, np.int64)


def _replicate_columns(settings: Settings, columns: Sequence[str]) -> tuple[str, ...]:
    prefix = settings.replicates or ""
    numbered: dict[int, str] = {}
    for name in columns:
        if (match := _numbered(prefix, name)) and fold(name) != fold(settings.weight_column or ""):
            if int(match[1]) in numbered:
                raise InputError(f"'{name}' repeats replicate {int(match[1])} of '{prefix}'. Keep one column of each.")
            numbered[int(match[1])] = name
    if len(numbered) < 2:
        stems = {name.rstrip("0123456789") for name in columns if name[-1:].isdigit()}
        raise InputError(
            f"The data has no replicate weights named '{prefix}' and digits.{suggestion(prefix, stems)} Give "
            f"{option('replicates')} the part of their names before the number. "
            "If they are in another file, join it to this one first."
        )
    last = max(numbered)
    if last > limits.REPLICATES:
        raise InputError(
            f"'{prefix}' numbers more than the limit of {limits.REPLICATES:,} replicates. Check the prefix."
        )
    if last % 2 == 0:  # beside 1 to 80, column 0 is the full-sample weight
        numbered.pop(0, None)
    if absent := [number for number in range(1, last) if number not in numbered]:
        raise InputError(f"The replicate column {prefix}{absent[0]} is missing. Export the data with all of them.")
    if settings.replicate_type in ("sdr", "brr", "fay") and len(numbered) % 4 and not settings.replicate_scale:
        raise InputError(
            f"Balanced replicates come in fours, but the data has {len(numbered)}, so the column {prefix}{last + 1} "
            f"is probably missing. Export all of them; if the set is whole, state its {option('replicate_scale')}."
        )
    return tuple(numbered[number] for number in sorted(numbered))


def _numbered(prefix: str, column: str) -> re.Match[str] | None:
    return re.fullmatch(re.escape(fold(prefix)) + "([0-9]{1,9})", fold(column))


def _scale(settings: Settings, count: int) -> float:
    scales = {
        "sdr": 4 / count,
        "brr": 1 / count,
        "fay": 1 / count / (1 - (settings.fay or 0)) ** 2,
        "jk1": (count - 1) / count,
        "jk2": 1.0,
        "bootstrap": 1 / (count - 1),
    }
    return settings.replicate_scale or scales[settings.replicate_type or ""]
