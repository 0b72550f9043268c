"""The non-private figures of `inspect`: fields of an Inspection, and warnings to go with them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dpci_cli.arrays import Floats, finite
from dpci_cli.confidential.clamping import bounds_for_quantiles, clamping, median_advice
from dpci_cli.confidential.trimming import rhos_to_show, trimming
from dpci_cli.counting.count import Counted
from dpci_cli.counting.stratified_sample import StratifiedSample
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.diagnostics import Diagnostic, Severity, diagnose
from dpci_cli.inference.intervals import Intervals, z_value
from dpci_cli.ordinary.any_statistic import stratified_intervals, weighted_intervals
from dpci_cli.ordinary.stratified import ordinary_comparisons, ordinary_strata
from dpci_cli.privacy.binned import WeightsByAmount
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.privacy.sums import Counts, UnroundedSums
from dpci_cli.settings import Settings
from dpci_cli.statistics.amount import OfAmount
from dpci_cli.statistics.base import Statistic
from dpci_cli.statistics.quantiles import Quantiles
from dpci_cli.survey.method import statistic_of
from dpci_cli.survey.sampling import STRATIFIED, WEIGHTED

Answer = tuple[dict[str, Any], list[str]]
Figures = dict[str, Floats]  # each shaped (1, columns)


def stratified_answer(counted: Counted, settings: Settings, sound: bool) -> Answer:
    counts, design, z = counted.sums, counted.design, z_value(settings.confidence)
    assert isinstance(design, StratifiedDesign)
    assert isinstance(counted.sample, StratifiedSample)
    statistic, rows_alone = statistic_of(settings), counted.sample.counts()
    is_yes_or_no = not (counted.categories or isinstance(statistic, OfAmount))
    sample, by_outcome = rows_alone.sample[0], rows_alone.outcomes[0].sum(axis=1)
    columns = design.population, sample, by_outcome[0], by_outcome[1:].sum(axis=0)
    strata = [
        {"key": key, "population": int(size) if size.is_integer() else size, "sample": rows}
        | ({"positive": yes, "negative": no} if is_yes_or_no else {})
        for key, size, rows, yes, no in zip(counted.domains.strata_keys(), *(c.tolist() for c in columns), strict=True)
    ]
    if not sound:
        return {"strata": strata}, []
    design, warnings = replace(design, public_sample=sample.clip(min=1)), []
    if (sample == 0).any():
        warnings.append("Some strata have no rows. The estimate shown here is for the other strata.")
    if ((sample == 1) & (design.population > 1)).any():
        taken = "about the group's estimate" if isinstance(statistic, OfAmount) else "at its worst, 1/4"
        warnings.append(f"Some strata have one row. Their variance is taken {taken}.")
    if settings.per_stratum and is_yes_or_no:
        together = replace(rows_alone, outcomes=rows_alone.outcomes.sum(axis=2, keepdims=True))
        figures = _figures(ordinary_strata(together, design, statistic, z))
        strata = [row | _numbers(figures, at) for at, row in enumerate(strata)]
    each = stratified_intervals(counts, design, statistic, z)
    compared = ordinary_comparisons(counts, design, statistic, z) if isinstance(counts, Counts) else []
    table, empty = _table(counted, list(map(_figures, each)), compared, statistic)
    return table | {"strata": strata}, warnings + empty


def weighted_answer(counted: Counted, settings: Settings, sound: bool) -> Answer:
    totals, design, z = counted.sums, counted.design, z_value(settings.confidence)
    assert isinstance(totals, UnroundedSums | WeightsByAmount)
    assert isinstance(design, WeightedDesign)
    assert counted.weighted is not None
    facts: dict[str, Any] = {}
    if settings.cluster:
        found = counted.weighted.found[counted.domains.rows].tolist()
        rows = zip(counted.domains.strata_keys(), totals.sample[0].tolist(), found, strict=True)
        facts = {"clusters": sum(found), "strata": [{"key": k, "sample": n, "clusters": m} for k, n, m in rows if k]}
    if not sound:
        return facts, []
    statistic = statistic_of(settings)
    each = weighted_intervals(totals, design, statistic, z)
    extra = ("design_effect", "design_effect_without_replacement", "df")
    figures = [_figures(one.intervals) | {name: getattr(one, name) for name in extra} for one in each]
    table, empty = _table(counted, figures, [one.comparisons for one in each if one.comparisons], statistic)
    facts["trimming"] = trimming(counted, table["se"], settings)
    return facts | table, empty


ANSWERS = {STRATIFIED: stratified_answer, WEIGHTED: weighted_answer}


def add_clamping(figures: dict[str, Any], counted: Counted, settings: Settings) -> list[Diagnostic]:
    """Add what bounds would do to an amount, and advise on them. `figures` are the fields of an Inspection."""
    sample, z = counted.sample, z_value(settings.confidence)
    assert sample is not None
    if sample.statistic.quantiles:
        return diagnose(Severity.NOTE, [] if settings.bounds else bounds_for_quantiles(sample))
    figures["clamping"] = clamping(sample, figures["se"], rhos_to_show(settings), z)
    if not (figures["clamping"] and sample.statistic.is_ratio):
        return []
    return diagnose(Severity.WARNING, median_advice(figures["clamping"], figures["se"], z))


def _table(
    counted: Counted, outcomes: Sequence[Figures], compared: Sequence[Intervals], statistic: Statistic
) -> Answer:
    """The overall figures, and those of each group, margin and comparison."""

    def column(at: int | None, outcomes: Sequence[Figures] = outcomes) -> dict[str, Any]:
        if isinstance(statistic, Quantiles) and len(outcomes) > 1:
            listed = zip(statistic.quantiles, outcomes, strict=True)
            quantiles = [{"quantile": quantile, **_numbers(each, at)} for quantile, each in listed]
            return _numbers(outcomes[statistic.middle], at) | {"quantiles": quantiles}
        if not counted.categories:
            return _numbers(outcomes[0], at)
        rows = [
            {"category": name, **_numbers(each, at)} for name, each in zip(counted.categories, outcomes, strict=True)
        ]
        return dict.fromkeys(("estimate", "se", "lower", "upper")) | {"categories": rows}

    domains, table = counted.domains, column(0)
    for name, groups in (("groups", domains.groups), ("margins", domains.margins)):
        table[name] = groups and [{"key": key, **column(at)} for key, at in groups]
    comparisons = list(map(_figures, compared))
    table |= domains.comparisons.fields(lambda key, at: {"key": key, **column(at, comparisons)}, list)
    within = ""
    if domains.standard:
        table["standardise"], table["standard"] = domains.standard
        within = f" in some group of {table['standardise']}"
    empty = [
        f"The group '{'/'.join(group['key'].values())}' has no rows with a known outcome{within}."
        for group in table["groups"] or ()
        if group.get("categories", [group])[0]["estimate"] is None
    ]
    return table | {"covers": domains.covers}, empty


def _figures(intervals: Intervals) -> Figures:
    return {name: getattr(intervals, name) for name in ("estimate", "se", "lower", "upper")}


def _numbers(figures: Figures, at: int | None) -> dict[str, Any]:
    return {name: None if at is None else finite(values[0, at]) for name, values in figures.items()}
