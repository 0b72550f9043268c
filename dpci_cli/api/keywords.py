"""The keywords of the Python functions. `make keywords` writes this file from the flags."""

# ruff: noqa: E501
# fmt: off
from typing import Annotated, Literal, TypedDict

from dpci_cli.api.kinds import Earlier, File, Frame, Labels, Lists, Number, Numbers, NumbersByValue, Texts, Values


class _PrivacyAndMethod(TypedDict, total=False):
    rho: Annotated[Number | None, "The zCDP budget: 0.001, 1e-3 or 1/152."]
    epsilon: Annotated[Number | None, "The budget as epsilon at delta=, in place of rho=."]
    delta: Annotated[Number | None, "The delta that goes with epsilon. Default: 1e-6."]
    method: Annotated[Literal["strnz", "popnz", "strnz-priv", "joint", "joint-priv", "weighted"] | None, "joint (the default), joint-priv, weighted, strnz, popnz or strnz-priv."]
    confidence: Annotated[Number | None, "The confidence level. Default: 0.95."]
    per_stratum: Annotated[bool | None, "Also give an interval for each stratum."]
    exact: Annotated[bool | None, "Give limits whose coverage is proved. It needs public sample sizes."]
    split: Annotated[Number | None, "The share of rho spent on the estimate. Default: the method's own choice."]
    clip_strata: Annotated[bool | None, "Clip stratum proportions before summing, as the paper does. It biases."]


class _Design(TypedDict, total=False):
    strata: Annotated[File | Frame | None, "The strata table. Default: <data stem>.strata.csv, then strata.csv."]
    stratum: Annotated[Texts | None, "The stratum column; repeat for a key of several."]
    population_column: Annotated[str | None, "N_h, or a sampling rate, on each row (R's fpc)."]
    weight_column: Annotated[str | None, "The sampling weight. If it varies within strata, add method=\"weighted\"."]
    population: Annotated[Number | None, "The population size of one unstratified sample."]


class _UnequalWeights(TypedDict, total=False):
    unit: Annotated[Texts | None, "Protect all the rows with one id together; repeat for a key of several."]
    weight_scale: Annotated[Number | None, "Multiply the weights and replicates by S: 0.01 for two implied decimals."]
    max_weight: Annotated[Number | NumbersByValue | None, "The public bound on a weight; with max_weight_by=, a list A=W,B=W,..."]
    max_weight_by: Annotated[str | None, "Give each value of this column its own bound, for less noise in its group."]
    trim_weights: Annotated[bool | None, "Cap larger weights at the bound, in place of refusing them."]
    cluster: Annotated[Texts | None, "The primary sampling unit, nested in stratum=."]
    clusters: Annotated[int | str | None, "The public number of clusters. With strata, it is the table's column `clusters`."]
    replicates: Annotated[str | None, "The replicate weights: columns named by this prefix and digits."]
    replicate_type: Annotated[Literal["sdr", "brr", "fay", "jk1", "jk2", "jkn", "bootstrap"] | None, "sdr, brr, fay, jk1, jk2, jkn or bootstrap."]
    fay: Annotated[Number | None, "Fay's coefficient."]
    replicate_scale: Annotated[Number | None, "The variance is S times the sum of squared deviations."]
    df: Annotated[int | str | None, "Degrees of freedom. Default: clusters less strata, or replicates less one."]
    design_effect: Annotated[Number | None, "A published design effect, in place of clusters or replicates."]


class _Question(TypedDict, total=False):
    outcome: Annotated[str | None, "A yes/no column, or a condition such as 'income > 442.12'. Default: y."]
    missing: Annotated[Literal["error", "no", "exclude"] | None, "For a missing outcome: error (the default), no or exclude."]
    na_value: Annotated[Values | None, "A further code that means missing, such as -99 or income=-99; repeatable."]
    where: Annotated[Texts | None, "Estimate within a subpopulation; repeatable, and all must hold."]
    by: Annotated[Texts | None, "One interval for each group of a column, or side of a condition; repeatable."]
    groups: Annotated[Lists | None, "The groups, unless the strata table lists them; one list for each by=."]
    complete_groups: Annotated[bool | None, "Everyone is in a listed group; refuse data in which someone is not."]
    categories: Annotated[Values | None, "Give the share of each of these values of outcome=; or the word labels."]
    statistic: Annotated[Literal["proportion", "total", "mean", "sum", "median"] | Texts | None, "proportion (the default) or total; for an amount, mean, sum, median, p90 or a list such as p25,p75."]
    bounds: Annotated[Numbers | None, "The public range of an amount. A value outside it counts as the nearer end."]
    versus: Annotated[str | float | None, "Also give each other group less this one, with its own interval."]
    trend: Annotated[bool | None, "Also give the least-squares slope over the groups of the last by=, in order."]
    standardise: Annotated[str | None, "Average each estimate over this column's groups, as standard= weights them."]
    standardize: Annotated[str | None, "Average each estimate over this column's groups, as standard= weights them."]
    standard: Annotated[str | NumbersByValue | None, "The standard population: the people in each group or band."]


class _Reading(TypedDict, total=False):
    counts: Annotated[bool | None, "`data` has one row a stratum: its key, sample and positive."]
    encoding: Annotated[str | None, "The text encoding, such as cp1252. Default: UTF-8."]
    delimiter: Annotated[str | None, "The field separator. Default: found from the header."]
    decimal: Annotated[Literal[".", ","] | None, "The decimal mark, . or , for numbers that read both ways."]
    sheet: Annotated[str | None, "The sheet of a workbook."]
    skip: Annotated[int | str | None, "Lines to skip above the header."]
    skip_below: Annotated[int | str | None, "Rows under the header that are not people, such as a second header."]
    value_labels: Annotated[Literal["codes", "labels"] | None, "codes or labels, for a labelled column in which the two clash."]
    quotes: Annotated[Literal["multiline", "backslash", "none"] | None, "multiline if values hold line breaks; backslash for \\\"; none if a quote is plain text."]
    empty_rows: Annotated[Literal["skip", "keep"] | None, "skip empty rows, or keep them as people who gave no answer."]
    strata_encoding: Annotated[str | None, "As encoding=, for the strata table."]
    strata_sheet: Annotated[str | None, "As sheet=, for the strata table."]
    strata_skip: Annotated[int | str | None, "As skip=, for the strata table."]
    strata_population: Annotated[str | None, "The strata table's population column, if its name is unusual."]
    scheduler: Annotated[str | None, "Count on the Dask cluster at this address."]
    config: Annotated[File | None, "Defaults for these flags, over dpci.toml beside the data."]


class _Ledger(TypedDict, total=False):
    ledger: Annotated[File | None, "The ledger. Default: <data stem>.ledger.json."]
    require_ledger: Annotated[bool | None, "Refuse to start a new ledger."]
    release_id: Annotated[str | None, "The same ID again returns the stored release and spends nothing."]
    wave: Annotated[int | str | None, "The wave of a periodic survey, on a ledger that has waves=."]
    strict: Annotated[bool | None, "Refuse a likely slip, and spend nothing. Default: warn, and ask on a terminal."]


class _Output(TypedDict, total=False):
    format: Annotated[Literal["table", "json", "csv", "markdown", "xlsx"] | None, "table, json, csv, markdown or xlsx. Default: table on a terminal, else json."]
    output: Annotated[File | None, "Write to a file, in the format of its extension: .json, .csv, .txt, .md or .xlsx."]
    plot: Annotated[File | None, "Also draw a plot, as .png or .svg."]


class _Presentation(TypedDict, total=False):
    percent: Annotated[bool | None, "Show shares in percent."]
    digits: Annotated[int | str | None, "Round to this many decimal places. Limits round outward."]
    suppress: Annotated[bool | None, "Blank the estimates that are flagged as unreliable, and say why."]
    layout: Annotated[Literal["long", "wide"] | None, "wide runs the categories, or else the last by=, across."]


class IntervalOptions(_PrivacyAndMethod, _Design, _UnequalWeights, _Question, _Reading, _Ledger, _Output, _Presentation, total=False):
    labels: Annotated[Labels | None, "The names to show for columns and groups, in output= and plot=."]
    title: Annotated[str | None, "The title of the table or batch, in output= and plot=."]


class PublishOptions(_Ledger, _Output, _Presentation, total=False):
    rho: Annotated[Number | None, "The zCDP budget: 0.001, 1e-3 or 1/152."]
    epsilon: Annotated[Number | None, "The budget as epsilon at delta=, in place of rho=."]
    delta: Annotated[Number | None, "The delta that goes with epsilon. Default: 1e-6."]
    scheduler: Annotated[str | None, "Count on the Dask cluster at this address."]
    config: Annotated[File | None, "Defaults for these flags, over dpci.toml beside the data."]
    labels: Annotated[Labels | None, "The names to show for columns and groups, in output= and plot=."]
    title: Annotated[str | None, "The title of the table or batch, in output= and plot=."]


class InspectOptions(_Design, _UnequalWeights, _Question, _Reading, total=False):
    method: Annotated[Literal["strnz", "popnz", "strnz-priv", "joint", "joint-priv", "weighted"] | None, "joint (the default), joint-priv, weighted, strnz, popnz or strnz-priv."]
    rho: Annotated[Number | None, "The zCDP budget: 0.001, 1e-3 or 1/152."]
    epsilon: Annotated[Number | None, "The budget as epsilon at delta=, in place of rho=."]
    delta: Annotated[Number | None, "The delta that goes with epsilon. Default: 1e-6."]
    confidence: Annotated[Number | None, "The confidence level. Default: 0.95."]
    per_stratum: Annotated[bool | None, "Also give an interval for each stratum."]
    ledger: Annotated[File | None, "The ledger. Default: <data stem>.ledger.json."]
    wave: Annotated[int | str | None, "The wave of a periodic survey, on a ledger that has waves=."]
    strict: Annotated[bool | None, "Refuse a likely slip, and spend nothing. Default: warn, and ask on a terminal."]


class CompareOptions(TypedDict, total=False):
    groups: Annotated[Values | None, "Two groups, cells, margins or strata, or one for both sides."]
    category: Annotated[Values | None, "One category for both sides, or one for each."]
    name: Annotated[Texts | None, "The release in a batch's file; repeat for two."]
    independent: Annotated[bool | None, "The two releases come from separate samples."]


class PlanOptions(_UnequalWeights, _Question, total=False):
    margin: Annotated[Number | None, "Find the least rho for this half-width in every row."]
    like: Annotated[Earlier | None, "Take the table and every guess from an earlier release."]
    p: Annotated[Numbers | None, "A guess at p, or one for each group or category."]
    mean: Annotated[Numbers | None, "A guess at an amount's mean, or each group's."]
    sd: Annotated[Numbers | None, "A guess at its standard deviation, or each group's."]
    sample: Annotated[int | str | None, "The number of rows, if no table gives it."]
    shares: Annotated[Lists | None, "The groups' shares, for each by=. Default: equal."]
    where_share: Annotated[Number | None, "The share that meets where=. Default: 0.5."]
    missing_share: Annotated[Number | None, "The share with no outcome. Default: 0."]
    deff: Annotated[Numbers | None, "A weighted survey's design effect, or each group's."]
    weight_ratio: Annotated[Number | None, "Its largest weight over its mean one. Default: 4."]
    width: Annotated[Number | None, "Find the least rho for this full width."]
    width_ratio: Annotated[Number | None, "Find the least rho for this ratio to the non-private width."]
    total_sample: Annotated[int | str | None, "Allocate this many rows over the strata."]
    private_sizes: Annotated[bool | None, "The sample sizes are secret."]
    method: Annotated[Texts | None, "The methods. Default: all."]
    design: Annotated[File | None, "One design, or several by name."]
    name: Annotated[Texts | None, "The design to take from design=."]
    rho: Annotated[Number | None, "The zCDP budget: 0.001, 1e-3 or 1/152."]
    epsilon: Annotated[Number | None, "The budget as epsilon at delta=, in place of rho=."]
    delta: Annotated[Number | None, "The delta that goes with epsilon. Default: 1e-6."]
    confidence: Annotated[Number | None, "The confidence level. Default: 0.95."]
    per_stratum: Annotated[bool | None, "Also give an interval for each stratum."]
    exact: Annotated[bool | None, "Give limits whose coverage is proved. It needs public sample sizes."]
    split: Annotated[Number | None, "The share of rho spent on the estimate. Default: the method's own choice."]
    strata: Annotated[File | Frame | None, "The strata table. Default: <data stem>.strata.csv, then strata.csv."]
    population: Annotated[Number | None, "The population size of one unstratified sample."]
    stratum: Annotated[Texts | None, "The stratum column; repeat for a key of several."]
    weight_column: Annotated[str | None, "The sampling weight. If it varies within strata, add method=\"weighted\"."]
    encoding: Annotated[str | None, "The text encoding, such as cp1252. Default: UTF-8."]
    decimal: Annotated[Literal[".", ","] | None, "The decimal mark, . or , for numbers that read both ways."]
    strata_encoding: Annotated[str | None, "As encoding=, for the strata table."]
    strata_sheet: Annotated[str | None, "As sheet=, for the strata table."]
    strata_skip: Annotated[int | str | None, "As skip=, for the strata table."]
    strata_population: Annotated[str | None, "The strata table's population column, if its name is unusual."]
    config: Annotated[File | None, "Defaults for these flags, over dpci.toml beside the data."]
    format: Annotated[Literal["table", "json", "csv", "markdown", "xlsx"] | None, "table, json, csv, markdown or xlsx. Default: table on a terminal, else json."]
    output: Annotated[File | None, "Write to a file, in the format of its extension: .json, .csv, .txt, .md or .xlsx."]


class SimulateOptions(_Question, _Output, total=False):
    rho: Annotated[Numbers | None, "The budgets. Default: the design's own."]
    method: Annotated[Texts | None, "The methods. Default: all."]
    p: Annotated[Number | None, "A guess at p. Default: the table's `proportion` column."]
    design: Annotated[File | None, "One design, or several by name."]
    name: Annotated[Texts | None, "The design to take from design=."]
    sample: Annotated[int | str | None, "The sample size, with population=."]
    total_sample: Annotated[int | str | None, "Rows to draw, in proportion to the strata."]
    repetitions: Annotated[int | str | None, "Samples to draw."]
    seed: Annotated[int | str | None, "Repeat an earlier simulation."]
    strata: Annotated[File | Frame | None, "The strata table. Default: <data stem>.strata.csv, then strata.csv."]
    population: Annotated[Number | None, "The population size of one unstratified sample."]
    confidence: Annotated[Number | None, "The confidence level. Default: 0.95."]
    split: Annotated[Number | None, "The share of rho spent on the estimate. Default: the method's own choice."]
    per_stratum: Annotated[bool | None, "Also give an interval for each stratum."]
    clip_strata: Annotated[bool | None, "Clip stratum proportions before summing, as the paper does. It biases."]
    exact: Annotated[bool | None, "Give limits whose coverage is proved. It needs public sample sizes."]
    weight_column: Annotated[str | None, "The sampling weight. If it varies within strata, add method=\"weighted\"."]
    cluster: Annotated[Texts | None, "The primary sampling unit, nested in stratum=."]
    clusters: Annotated[int | str | None, "The public number of clusters. With strata, it is the table's column `clusters`."]
    max_weight: Annotated[Number | NumbersByValue | None, "The public bound on a weight; with max_weight_by=, a list A=W,B=W,..."]
    max_weight_by: Annotated[str | None, "Give each value of this column its own bound, for less noise in its group."]
    trim_weights: Annotated[bool | None, "Cap larger weights at the bound, in place of refusing them."]
    design_effect: Annotated[Number | None, "A published design effect, in place of clusters or replicates."]
    df: Annotated[int | str | None, "Degrees of freedom. Default: clusters less strata, or replicates less one."]
    unit: Annotated[Texts | None, "Protect all the rows with one id together; repeat for a key of several."]
    stratum: Annotated[Texts | None, "The stratum column; repeat for a key of several."]
    encoding: Annotated[str | None, "The text encoding, such as cp1252. Default: UTF-8."]
    delimiter: Annotated[str | None, "The field separator. Default: found from the header."]
    decimal: Annotated[Literal[".", ","] | None, "The decimal mark, . or , for numbers that read both ways."]
    sheet: Annotated[str | None, "The sheet of a workbook."]
    skip: Annotated[int | str | None, "Lines to skip above the header."]
    skip_below: Annotated[int | str | None, "Rows under the header that are not people, such as a second header."]
    value_labels: Annotated[Literal["codes", "labels"] | None, "codes or labels, for a labelled column in which the two clash."]
    quotes: Annotated[Literal["multiline", "backslash", "none"] | None, "multiline if values hold line breaks; backslash for \\\"; none if a quote is plain text."]
    empty_rows: Annotated[Literal["skip", "keep"] | None, "skip empty rows, or keep them as people who gave no answer."]
    strata_encoding: Annotated[str | None, "As encoding=, for the strata table."]
    strata_sheet: Annotated[str | None, "As sheet=, for the strata table."]
    strata_skip: Annotated[int | str | None, "As skip=, for the strata table."]
    strata_population: Annotated[str | None, "The strata table's population column, if its name is unusual."]


class ReportOptions(TypedDict, total=False):
    ledger: Annotated[File | None, "The ledger. Default: <data stem>.ledger.json."]
    wave: Annotated[int | str | None, "The wave of a periodic survey, on a ledger that has waves=."]
    release_id: Annotated[str | None, "The same ID again returns the stored release and spends nothing."]
    rho: Annotated[Number | None, "The zCDP budget: 0.001, 1e-3 or 1/152."]
    epsilon: Annotated[Number | None, "The budget as epsilon at delta=, in place of rho=."]
    delta: Annotated[Number | None, "The delta that goes with epsilon. Default: 1e-6."]
    config: Annotated[File | None, "Defaults for these flags, over dpci.toml beside the data."]


class InitBudgetOptions(TypedDict, total=False):
    neighbours: Annotated[Literal["substitute-within-stratum", "add-remove"] | None, "substitute-within-stratum or add-remove. Default: that of the first release."]
    waves: Annotated[int | str | None, "Cap any K consecutive waves. You promise that nobody stays for longer."]
    earlier_wave: Annotated[int | str | None, "The last wave used by releases from before waves=. Default: they always count."]
    change: Annotated[bool | None, "Replace an existing cap. The change is recorded."]
    reason: Annotated[str | None, "Why this cap; kept in the ledger."]
    ledger: Annotated[File | None, "The ledger. Default: <data stem>.ledger.json."]
    rho: Annotated[Number | None, "The zCDP budget: 0.001, 1e-3 or 1/152."]
    epsilon: Annotated[Number | None, "The budget as epsilon at delta=, in place of rho=."]
    delta: Annotated[Number | None, "The delta that goes with epsilon. Default: 1e-6."]
    unit: Annotated[Texts | None, "Protect all the rows with one id together; repeat for a key of several."]
    config: Annotated[File | None, "Defaults for these flags, over dpci.toml beside the data."]


class ShowBudgetOptions(TypedDict, total=False):
    ledger: Annotated[File | None, "The ledger. Default: <data stem>.ledger.json."]
    delta: Annotated[Number | None, "The delta that goes with epsilon. Default: 1e-6."]
    config: Annotated[File | None, "Defaults for these flags, over dpci.toml beside the data."]


class VerifyBudgetOptions(TypedDict, total=False):
    head: Annotated[str | None, "A head noted earlier, which the ledger must still hold."]
    ledger: Annotated[File | None, "The ledger. Default: <data stem>.ledger.json."]
    config: Annotated[File | None, "Defaults for these flags, over dpci.toml beside the data."]


ALL = (IntervalOptions, PublishOptions, InspectOptions, CompareOptions, PlanOptions, SimulateOptions, ReportOptions, InitBudgetOptions, ShowBudgetOptions, VerifyBudgetOptions)
