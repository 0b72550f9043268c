"""Every option, declared once. The flags, the keys of dpci.toml and the Python keywords all come from here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dpci_cli.settings import converters as to
from dpci_cli.settings.converters import Choice, Convert, GroupList
from dpci_cli.settings.labels import Label, as_labels
from dpci_cli.settings.plan_facts import PlanFacts, as_plan_facts

FORMATS = ("table", "json", "csv", "markdown", "xlsx")
READING = ("encoding", "delimiter", "decimal", "sheet", "skip", "skip_below", "value_labels", "quotes", "empty_rows")
STRATA_READING = ("strata_encoding", "strata_sheet", "strata_skip", "strata_population")
REPLICATE_TYPES = ("sdr", "brr", "fay", "jk1", "jk2", "jkn", "bootstrap")
# Any of these declares a design with unequal weights.
WEIGHTING = (
    *("max_weight", "max_weight_by", "trim_weights", "cluster", "clusters"),
    *("replicates", "replicate_type", "fay", "replicate_scale", "df", "design_effect"),
)
SPELLINGS = {"standardize": "standardise"}  # second names, for flags, keys and keywords alike

# The headings of --help.
_PRIVACY = "Privacy and method"
_DESIGN = "Design"
_WEIGHTS = "Unequal weights"
_QUESTION = "Question"
_READING = "Reading"
_LEDGER = "Ledger"
_OUTPUT = "Output"
_PRESENTATION = "Presentation"


def _option(topic: str, convert: Convert, metavar: str | None, help: str, default: object = None) -> Any:
    return field(default=default, metadata={"convert": convert, "topic": topic, "metavar": metavar, "help": help})


def _switch(topic: str, help: str) -> Any:
    return _option(topic, to.as_switch, None, help, False)


@dataclass(frozen=True)
class Settings:
    """Each field is the flag of the same name. After changing one, run `make keywords`."""

    rho: str | None = _option(_PRIVACY, to.as_text, "RHO", "The zCDP budget: 0.001, 1e-3 or 1/152.")
    epsilon: str | None = _option(
        _PRIVACY, to.as_text, "EPSILON", "The budget as epsilon at --delta, in place of --rho."
    )
    delta: str | None = _option(_PRIVACY, to.as_text, "DELTA", "The delta that goes with epsilon. Default: 1e-6.")
    method: str | None = _option(
        _PRIVACY, to.as_text, "NAME", "joint (the default), joint-priv, weighted, strnz, popnz or strnz-priv."
    )
    confidence: float = _option(_PRIVACY, to.as_confidence, "LEVEL", "The confidence level. Default: 0.95.", 0.95)
    per_stratum: bool = _switch(_PRIVACY, "Also give an interval for each stratum.")
    exact: bool = _switch(_PRIVACY, "Give limits whose coverage is proved. It needs public sample sizes.")
    split: float | None = _option(
        _PRIVACY, to.as_split, "SHARE", "The share of rho spent on the estimate. Default: the method's own choice."
    )
    clip_strata: bool = _switch(_PRIVACY, "Clip stratum proportions before summing, as the paper does. It biases.")

    strata: Any = _option(
        _DESIGN, to.as_table, "FILE", "The strata table. Default: <data stem>.strata.csv, then strata.csv."
    )
    stratum: tuple[str, ...] = _option(
        _DESIGN, to.as_texts, "COLUMN", "The stratum column; repeat for a key of several.", ()
    )
    population_column: str | None = _option(
        _DESIGN, to.as_text, "COLUMN", "N_h, or a sampling rate, on each row (R's fpc)."
    )
    weight_column: str | None = _option(
        _DESIGN, to.as_text, "COLUMN", "The sampling weight. If it varies within strata, add --method weighted."
    )
    population: str | None = _option(_DESIGN, to.as_text, "N", "The population size of one unstratified sample.")

    unit: tuple[str, ...] = _option(
        _WEIGHTS, to.as_texts, "COLUMN", "Protect all the rows with one id together; repeat for a key of several.", ()
    )
    weight_scale: float | None = _option(
        _WEIGHTS, to.as_positive, "S", "Multiply the weights and replicates by S: 0.01 for two implied decimals."
    )
    max_weight: float | dict[str, float] | None = _option(
        _WEIGHTS, to.as_weight_bound, "W", "The public bound on a weight; with --max-weight-by, a list A=W,B=W,..."
    )
    max_weight_by: str | None = _option(
        _WEIGHTS, to.as_text, "COLUMN", "Give each value of this column its own bound, for less noise in its group."
    )
    trim_weights: bool = _switch(_WEIGHTS, "Cap larger weights at the bound, in place of refusing them.")
    cluster: str | None = _option(_WEIGHTS, to.as_text, "COLUMN", "The primary sampling unit, nested in --stratum.")
    clusters: int | None = _option(
        _WEIGHTS,
        to.as_at_least_one,
        "N",
        "The public number of clusters. With strata, it is the table's column `clusters`.",
    )
    replicates: str | None = _option(
        _WEIGHTS, to.as_text, "PREFIX", "The replicate weights: columns named by this prefix and digits."
    )
    replicate_type: str | None = _option(
        _WEIGHTS, Choice(*REPLICATE_TYPES), "TYPE", "sdr, brr, fay, jk1, jk2, jkn or bootstrap."
    )
    fay: float | None = _option(_WEIGHTS, to.as_fay, "K", "Fay's coefficient.")
    replicate_scale: float | None = _option(
        _WEIGHTS, to.as_positive, "S", "The variance is S times the sum of squared deviations."
    )
    df: int | None = _option(
        _WEIGHTS, to.as_at_least_one, "N", "Degrees of freedom. Default: clusters less strata, or replicates less one."
    )
    design_effect: float | None = _option(
        _WEIGHTS, to.as_positive, "D", "A published design effect, in place of clusters or replicates."
    )

    outcome: str = _option(
        _QUESTION,
        to.as_text,
        "CONDITION",
        "A yes/no column, or a condition such as 'income > 442.12'. Default: y.",
        "y",
    )
    missing: str = _option(
        _QUESTION,
        Choice("error", "no", "exclude"),
        "RULE",
        "For a missing outcome: error (the default), no or exclude.",
        "error",
    )
    na_value: tuple[str, ...] = _option(
        _QUESTION, to.as_texts, "CODE", "A further code that means missing, such as -99 or income=-99; repeatable.", ()
    )
    where: tuple[str, ...] = _option(
        _QUESTION, to.as_texts, "CONDITION", "Estimate within a subpopulation; repeatable, and all must hold.", ()
    )
    by: tuple[str, ...] = _option(
        _QUESTION,
        to.as_texts,
        "COLUMN",
        "One interval for each group of a column, or side of a condition; repeatable.",
        (),
    )
    groups: tuple[GroupList, ...] = _option(
        _QUESTION,
        to.as_groups,
        "A,B,...",
        "The groups, unless the strata table lists them; one list for each --by.",
        (),
    )
    complete_groups: bool = _switch(_QUESTION, "Everyone is in a listed group; refuse data in which someone is not.")
    categories: tuple[str, ...] = _option(
        _QUESTION,
        to.listed_values,
        "A,B,...",
        "Give the share of each of these values of --outcome; or the word labels.",
        (),
    )
    statistic: str = _option(
        _QUESTION,
        to.as_names,
        "NAME",
        "proportion (the default) or total; for an amount, mean, sum, median, p90 or a list such as p25,p75.",
        "proportion",
    )
    bounds: tuple[float, float] | None = _option(
        _QUESTION, to.as_bounds, "L,U", "The public range of an amount. A value outside it counts as the nearer end."
    )
    versus: str | None = _option(
        _QUESTION, to.as_group, "GROUP", "Also give each other group less this one, with its own interval."
    )
    trend: bool = _switch(_QUESTION, "Also give the least-squares slope over the groups of the last --by, in order.")
    standardise: str | None = _option(
        _QUESTION, to.as_text, "COLUMN", "Average each estimate over this column's groups, as --standard weights them."
    )
    standard: dict[str, float] | None = _option(
        _QUESTION, to.as_standard, "A=N,B=N,...", "The standard population: the people in each group or band."
    )

    counts: bool = _switch(_READING, "DATA has one row a stratum: its key, sample and positive.")
    encoding: str | None = _option(
        _READING, to.as_encoding, "NAME", "The text encoding, such as cp1252. Default: UTF-8."
    )
    delimiter: str | None = _option(
        _READING, to.as_delimiter, "CHAR", "The field separator. Default: found from the header."
    )
    decimal: str | None = _option(
        _READING, Choice(".", ","), "MARK", "The decimal mark, . or , for numbers that read both ways."
    )
    sheet: str | None = _option(_READING, to.as_text, "NAME", "The sheet of a workbook.")
    skip: int = _option(_READING, to.as_count, "LINES", "Lines to skip above the header.", 0)
    skip_below: int | None = _option(
        _READING, to.as_count, "ROWS", "Rows under the header that are not people, such as a second header."
    )
    value_labels: str | None = _option(
        _READING, Choice("codes", "labels"), "WHICH", "codes or labels, for a labelled column in which the two clash."
    )
    quotes: str | None = _option(
        _READING,
        Choice("multiline", "backslash", "none"),
        "RULE",
        'multiline if values hold line breaks; backslash for \\"; none if a quote is plain text.',
    )
    empty_rows: str | None = _option(
        _READING, Choice("skip", "keep"), "RULE", "skip empty rows, or keep them as people who gave no answer."
    )
    strata_encoding: str | None = _option(_READING, to.as_encoding, "NAME", "As --encoding, for the strata table.")
    strata_sheet: str | None = _option(_READING, to.as_text, "NAME", "As --sheet, for the strata table.")
    strata_skip: int = _option(_READING, to.as_count, "LINES", "As --skip, for the strata table.", 0)
    strata_population: str | None = _option(
        _READING, to.as_text, "COLUMN", "The strata table's population column, if its name is unusual."
    )
    scheduler: str | None = _option(_READING, to.as_text, "ADDRESS", "Count on the Dask cluster at this address.")

    ledger: Path | None = _option(_LEDGER, to.as_path, "FILE", "The ledger. Default: <data stem>.ledger.json.")
    require_ledger: bool = _switch(_LEDGER, "Refuse to start a new ledger.")
    release_id: str | None = _option(
        _LEDGER, to.as_text, "ID", "The same ID again returns the stored release and spends nothing."
    )
    wave: int | None = _option(
        _LEDGER, to.as_count, "N", "The wave of a periodic survey, on a ledger that has --waves."
    )
    dry_run: bool = _switch(_LEDGER, "Check everything and say what would be spent; draw no noise.")
    strict: bool = _switch(_LEDGER, "Refuse a likely slip, and spend nothing. Default: warn, and ask on a terminal.")

    format: str | None = _option(
        _OUTPUT,
        Choice(*FORMATS),
        "FORMAT",
        "table, json, csv, markdown or xlsx. Default: table on a terminal, else json.",
    )
    output: Path | None = _option(
        _OUTPUT, to.as_path, "FILE", "Write to a file, in the format of its extension: .json, .csv, .txt, .md or .xlsx."
    )
    plot: Path | None = _option(_OUTPUT, to.as_path, "FILE", "Also draw a plot, as .png or .svg.")

    percent: bool = _switch(_PRESENTATION, "Show shares in percent.")
    digits: int | None = _option(
        _PRESENTATION, to.as_count, "N", "Round to this many decimal places. Limits round outward."
    )
    suppress: bool = _switch(_PRESENTATION, "Blank the estimates that are flagged as unreliable, and say why.")
    layout: str | None = _option(
        _PRESENTATION, Choice("long", "wide"), "LAYOUT", "wide runs the categories, or else the last --by, across."
    )
    # No flags: the names to show for columns and groups, and the title of a table or a batch.
    labels: tuple[Label, ...] = field(default=(), metadata={"convert": as_labels})
    title: str | None = field(default=None, metadata={"convert": to.as_text})

    # No flag: what `init` notes for `plan`. No release reads it.
    plan: PlanFacts = field(default=PlanFacts(), metadata={"convert": as_plan_facts})
    # No flag: it marks a table from dpci.toml.
    derived_populations: bool = field(default=False, metadata={"convert": to.as_switch})
    # No flag: it marks a dpci.toml whose numbers of clusters `init` may have copied from the data.
    counted_clusters: bool = field(default=False, metadata={"convert": to.as_switch})
    # No flag: a warning for each flag that takes one value, and that the command line gave with two.
    repeated_flags: tuple[str, ...] = field(default=(), metadata={"convert": to.as_texts})
    # Not an option: this call under one file of defaults alone, as stored releases may have been asked.
    unlayered: "Settings | None" = field(default=None, repr=False, compare=False)

    @property
    def method_name(self) -> str:
        return self.method or ("weighted" if self.weighted else "joint")

    @property
    def listed_bounds(self) -> dict[str, float] | None:
        """The bound on a weight for each value of --max-weight-by."""
        return self.max_weight if isinstance(self.max_weight, dict) else None

    @property
    def largest_weight(self) -> float | None:
        """The largest of --max-weight. The strata table may have bounds too: see survey/bounds.py."""
        return max(self.max_weight.values()) if isinstance(self.max_weight, dict) else self.max_weight

    @property
    def weighted(self) -> bool:
        return is_weighted(vars(self))


def is_weighted(values: Mapping[str, Any]) -> bool:
    given = (values.get(name) is not None and values[name] is not False for name in WEIGHTING)
    return any(given) or str(values.get("method")).casefold() == "weighted"
