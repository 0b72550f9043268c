"""Files that give one column different value labels, where a question would read it by its codes.

Each file's labels are put through the question itself, so a question that names values by label passes.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import permutations
from typing import NamedTuple

from dpci_cli.conditions.evaluate import Evaluator
from dpci_cli.conditions.findings import Findings
from dpci_cli.conditions.syntax import Condition, Joined, Not, columns_of
from dpci_cli.counting.keys import ListedKeys
from dpci_cli.counting.tally import Amount, Listed, TallyJob
from dpci_cli.diagnostics import Diagnostic, Severity
from dpci_cli.reading.column import Column, Labelling, text_array
from dpci_cli.reading.values import MISSING, NO, YES, Matcher, read_value, stem
from dpci_cli.spelling import option


class _Use(NamedTuple):
    """One way in which a question reads a column."""

    column: str
    results: Callable[[Column], list[object]]  # what it makes of each cell
    uncounted: tuple[object, ...] = ()  # the results of cells that it does not single out
    is_condition: bool = False
    shows_labels: bool = False  # the release would name a group by one file's label


class _Entry(NamedTuple):
    label: str
    result: object
    bare_result: object  # of the code alone


def coding_diagnostics(job: TallyJob, on_strata: Sequence[Condition], findings: Findings) -> list[Diagnostic]:
    if all(len(labellings) < 2 for labellings in findings.labellings.values()):
        return []
    found: list[Diagnostic] = []
    for use in _uses(job, on_strata):
        labellings = findings.labellings.get(use.column, set())
        if len(labellings) < 2:
            continue
        files = [_entries(use, labelling) for labelling in labellings if labelling]
        for first, second in permutations(files, 2):
            found += _compare(use, first, second)
        if use.is_condition and () in labellings:
            found += _unlabelled(use, files, findings.cells[use.column])
    return sorted(set(found), key=lambda each: each.message)


def _compare(use: _Use, first: dict[str, _Entry], second: dict[str, _Entry]) -> Iterator[Diagnostic]:
    mine, theirs = _results_by_label(first), _results_by_label(second)
    if any(results.isdisjoint(theirs[label]) for label, results in mine.items() if label in theirs):
        yield Diagnostic(f"The files give '{use.column}' different codes for the same label. {_fix()}", Severity.ERROR)
        return
    for code in first.keys() & second.keys():
        one, other = first[code], second[code]
        if one.label == other.label or one.result in use.uncounted:
            continue
        if one.result == other.result == one.bare_result and one.label not in theirs:
            message = f"The files give a code of '{use.column}' different labels, and it is read as one value. {_fix()}"
            yield Diagnostic(message, Severity.ERROR if use.shows_labels else Severity.WARNING)
        elif use.is_condition and one.result != other.result and one.label not in theirs and other.label not in mine:
            message = (
                f"A label of '{use.column}' that the condition names is not in every file. "
                "If another file words it differently, list each wording with `in (...)`."
            )
            yield Diagnostic(message, Severity.WARNING)


def _unlabelled(use: _Use, files: list[dict[str, _Entry]], cells: set[str]) -> Iterator[Diagnostic]:
    bare = {read_value(cell).canonical for cell in cells}
    named = (code for file in files for code, entry in file.items() if {entry.result, entry.bare_result} == {YES, NO})
    if bare.intersection(named):
        yield Diagnostic(
            f"Some files have no value labels for '{use.column}', so a label cannot match their rows. "
            "Name the value by its code, or label every file.",
            Severity.ERROR,
        )


def _results_by_label(entries: dict[str, _Entry]) -> dict[str, set[object]]:
    results: dict[str, set[object]] = {}
    for entry in entries.values():
        results.setdefault(entry.label, set()).add(entry.result)
    return results


def _entries(use: _Use, labelling: Labelling) -> dict[str, _Entry]:
    labels = {read_value(code).canonical: label for code, label in labelling}
    codes = text_array(list(labels))
    results, bare_results = use.results(Column(codes, labels=labels)), use.results(Column(codes))
    return {
        code: _Entry(_wording(code, label), result, bare)
        for (code, label), result, bare in zip(labels.items(), results, bare_results, strict=True)
    }


def _wording(code: str, label: str) -> str:
    """Without case, spare spaces, or the code that Stata's `numlabel` puts first."""
    return stem(re.sub(rf"^\s*[\[(]?{re.escape(code)}\s*[\]).:=]\s+", "", label))


def _uses(job: TallyJob, on_strata: Sequence[Condition]) -> Iterator[_Use]:
    evaluator = Evaluator(job.na_values)
    for part in (part for condition in (*job.conditions, *on_strata) for part in _by_column(condition)):
        names = columns_of(part)
        if len(names) == 1:
            yield _Use(names[0], partial(_states, evaluator, part), (NO, MISSING), is_condition=True)
        else:
            yield from (_Use(name, Column.cells) for name in names)
    if isinstance(job.outcome, Amount):
        yield _Use(job.outcome.column, Column.cells)
    listed = [each for each in (job.outcome, *job.by) if isinstance(each, Listed)]
    if isinstance(job.keys, ListedKeys):
        listed += map(Listed, job.keys.names, job.keys.matchers)
    else:
        yield from (_Use(name, Column.cells, shows_labels=True) for name in job.keys.names)
    if job.weighting and (classes := job.weighting.classes):
        listed.append(Listed(classes.column, classes.matcher))
    for each in listed:
        unlisted = len(each.matcher.texts)
        places = partial(_places, evaluator, each.matcher, each.column)
        yield _Use(each.column, places, (unlisted, unlisted + 1), shows_labels=bool(each.matcher.labels))
    if job.weighting and job.weighting.cluster:
        yield _Use(job.weighting.cluster, Column.cells)


def _by_column(condition: Condition) -> Iterator[Condition]:
    """The largest parts that each read one column, and the comparisons of two."""
    if isinstance(condition, Not):
        yield from _by_column(condition.part)
    elif isinstance(condition, Joined) and len(columns_of(condition)) > 1:
        for part in condition.parts:
            yield from _by_column(part)
    else:
        yield condition


def _states(evaluator: Evaluator, condition: Condition, column: Column) -> list[object]:
    return list(evaluator.states(condition, {columns_of(condition)[0]: column}).rows().tolist())


def _places(evaluator: Evaluator, matcher: Matcher, name: str, column: Column) -> list[object]:
    return list(evaluator.positions(matcher, name, column).rows().tolist())


def _fix() -> str:
    return (
        f"Add {option('value_labels', 'labels')} and name the values by their labels, or recode the files alike. "
        f"If the codes do mean the same in each, add {option('value_labels', 'codes')}."
    )
