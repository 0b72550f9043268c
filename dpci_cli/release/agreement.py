"""From the noisy answers of a call to its results. A margin that several tables share gets one estimate and interval.

Where the method has noisy totals, those are fitted together (inference/merging.py). The margin then takes the limits
of the table that spent most on it. That choice is made from public values, so it cannot favour a lucky interval.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

from dpci_cli.inference.merging import Margin, with_merged_totals, with_pooled_errors, within_reach
from dpci_cli.privacy.answers import Answers
from dpci_cli.privacy.design import Design
from dpci_cli.release.request import Request
from dpci_cli.release.result import Interval, Part, Result
from dpci_cli.release.shared_margins import Key, Place, families, shared_margins
from dpci_cli.survey.domains import Domains

_Name = frozenset[tuple[str, str]]  # of a row: the items of its key


class Measured(NamedTuple):
    """A table that has met its noise. Nothing in it is confidential."""

    request: Request
    design: Design
    domains: Domains
    categories: Sequence[str]
    answers: Answers

    def result(self) -> Result:
        return self.request.mechanism.estimate(self.answers, self.design, self.domains, self.categories)


def results_of(tables: Sequence[Measured]) -> list[Result]:
    """Each result may rest on the answers of any of these tables, so all of them must be charged."""
    results: dict[int, Result] = {}
    for family in families([table.request for table in tables]):
        results.update(zip(family, _agreeing([tables[at] for at in family]), strict=True))
    return [results[at] if at in results else table.result() for at, table in enumerate(tables)]


def _agreeing(tables: Sequence[Measured]) -> list[Result]:
    shared = shared_margins([table.request.question for table in tables], [table.domains for table in tables])
    answers, fitted = _merged_answers(tables, shared)
    results = [table._replace(answers=own).result() for table, own in zip(tables, answers, strict=True)]

    rows = [_rows_of(result) for result in results]
    taken: list[dict[_Name, Interval]] = [{} for _ in tables]
    links = [set(margin) for margin in fitted]
    in_fit = {place for margin in fitted for place in margin.items()}
    for places in _shown_alike(tables, shared):
        source, *others = sorted(places, key=lambda place: _precedence(tables[place.table], place, in_fit))
        for place in others:
            if (place.table, place.column) in in_fit or _stands_alone(tables[place.table], place):
                taken[place.table][_name(place.key)] = rows[source.table][_name(source.key)]
                links.append({source.table, place.table})

    results = [_with_rows(result, own) for result, own in zip(results, taken, strict=True)]
    results = [_with_comparisons(result, table) for result, table in zip(results, tables, strict=True)]
    for together in _connected(links):
        rho = float(sum(tables[at].request.mechanism.options.rho for at in together))
        for at in together:
            names = tuple(str(tables[other].request.name) for other in sorted(together - {at}))
            results[at] = replace(results[at], merged_with=names, merged_rho=rho)
    return results


def _merged_answers(tables: Sequence[Measured], shared: Sequence[list[Place]]) -> tuple[list[Answers], list[Margin]]:
    """And the margins whose totals were fitted."""
    noisy = {}
    for at, table in enumerate(tables):
        mechanism = table.request.mechanism
        if totals := mechanism.method.noisy_table(table.answers, table.design, mechanism.options):
            noisy[at] = totals
    fitted = within_reach(map(_margin, shared), noisy)
    answers = with_merged_totals([table.answers for table in tables], noisy, fitted)
    # A standard error belongs to one statistic, where totals may serve several.
    for statistic in {table.request.mechanism.options.statistic.name for table in tables}:
        alike = {at for at in noisy if tables[at].request.mechanism.options.statistic.name == statistic}
        margins = [{at: column for at, column in margin.items() if at in alike} for margin in fitted]
        answers = with_pooled_errors(answers, margins)
    return answers, fitted


def _margin(places: Sequence[Place]) -> Margin:
    return {place.table: place.column for place in places}


def _shown_alike(tables: Sequence[Measured], shared: Sequence[list[Place]]) -> list[list[Place]]:
    """The places of each margin, divided by what would rightly make their figures differ."""
    found: dict[tuple[int, str, float], list[Place]] = {}
    for at, places in enumerate(shared):
        for place in places:
            mechanism = tables[place.table].request.mechanism
            found.setdefault((at, mechanism.options.statistic.name, mechanism.confidence), []).append(place)
    return list(found.values())


def _precedence(table: Measured, place: Place, in_fit: set[tuple[int, int]]) -> tuple[bool, bool, bool, float]:
    """The least comes first. A table that knows the size of a group makes better use of the same totals."""
    spent_on_each_cell = float(table.request.mechanism.options.rho) / place.cells
    is_fitted = (place.table, place.column) in in_fit
    return not is_fitted, _stands_alone(table, place), table.design.known_sizes is None, -spent_on_each_cell


def _stands_alone(table: Measured, place: Place) -> bool:
    """Whether no other figure of its table is its sum or its difference, so that it can be replaced by itself."""
    return table.request.mechanism.options.statistic.is_ratio


def _name(key: Key) -> _Name:
    return frozenset(key.items())


def _rows_of(result: Result) -> dict[_Name, Interval]:
    parts = (*(result.groups or ()), *(result.margins or ()))
    return {_name({}): result, **{_name(part.key): part for part in parts}}


def _with_rows(result: Result, rows: Mapping[_Name, Interval]) -> Result:
    """The result, with the figures of these rows in place of its own."""

    def figures(key: Key) -> dict[str, Any]:
        row = rows.get(_name(key))
        return {} if row is None else {each.name: getattr(row, each.name) for each in fields(Interval)}

    def parts(own: tuple[Part, ...] | None) -> tuple[Part, ...] | None:
        return own and tuple(replace(part, **figures(part.key)) for part in own)

    if not rows:
        return result
    return replace(result, **figures({}), groups=parts(result.groups), margins=parts(result.margins))


def _with_comparisons(result: Result, table: Measured) -> Result:
    """Differences and trends of the rows as they now stand, with the margins that the table's own answers give.

    A fit makes the noises of cells oppose each other, so the fitted variances would give margins that are too short.
    """
    if table.design.contrasts.comparisons is None:
        return result
    from dpci_cli.release.contrast_figures import contrast_fields  # most batches have none

    method, options, confidence, *_ = table.request.mechanism
    alone = method.estimates_at(confidence, table.answers, table.design, options).comparisons
    rows = [*(result.groups or ()), *(result.margins or ())]
    return replace(result, **contrast_fields(alone, rows, options.statistic, table.domains, table.categories))


def _connected(links: Sequence[set[int]]) -> list[set[int]]:
    """The sets of two or more tables that these links join, directly or through others."""
    found: list[set[int]] = []
    for link in links:
        joined = link.union(*(each for each in found if each & link))
        found = [*(each for each in found if not each & link), joined]
    return [each for each in found if len(each) > 1]
