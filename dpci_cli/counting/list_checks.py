"""What to tell the operator of multiple-choice cells, which only `contains` takes apart. No cell is quoted."""

import re
from collections.abc import Iterable, Iterator

from dpci_cli.conditions.findings import Findings
from dpci_cli.conditions.multiple_choice import likely_lists, lists
from dpci_cli.conditions.syntax import Compare, Condition, Contains, Literal, OneOf, for_shell, leaves, spell
from dpci_cli.reading.values import read_value
from dpci_cli.spelling import option


def unreadable(column: str, flag: str) -> str:
    return f"{_holds_lists(column)}. Ask about one answer: {flag} {_contains(column)}."


def warnings(findings: Findings) -> Iterator[str]:
    for column, literal, matched in sorted(findings.among_words):
        reading = (
            "Spaces are taken to separate answers there. If they do not, put the value in quotes."
            if matched
            else "Such a cell is taken for one answer, and does not match. If it is several, separate them with ;"
        )
        yield f"Some cells of '{column}' have '{literal.text}' among other words. {reading}"


def unlisted(findings: Findings, columns: Iterable[str]) -> Iterator[str]:
    for column in sorted(columns):
        if findings.unlisted[column] & likely_lists(findings.cells[column]).keys():
            yield (
                f"{_holds_lists(column)}, and such a cell is in none of the listed values. A person can be in just "
                f"one group or category, so ask about each answer in turn, with {_contains(column)}."
            )


def typos(conditions: list[Condition], findings: Findings) -> Iterator[str]:
    for leaf in dict.fromkeys(leaf for each in conditions for leaf in leaves(each)):
        if isinstance(leaf, OneOf):
            named = {read_value(literal.text).loose for literal in leaf.literals}
            found = likely_lists(findings.cells[leaf.column])
            missed = [answers for cell, answers in found.items() if read_value(cell).loose not in named]
            for literal in leaf.literals:
                if not literal.quoted and any(lists(answers, literal) for answers in missed):
                    yield (
                        f"{_holds_lists(leaf.column)}, and those that list '{literal.text}' among others do not equal "
                        f"it. To count them, write {_contains(leaf.column, literal)}. If only that answer alone is "
                        "meant, put it in quotes."
                    )
                    break
        elif (
            isinstance(leaf, Compare) and leaf not in findings.unreadable and likely_lists(findings.cells[leaf.column])
        ):
            yield (
                f"{_holds_lists(leaf.column)}, as 1,3 may, but '{spell(leaf)}' reads each as one number. Ask about "
                f"one answer with {_contains(leaf.column)}. If they are numbers, say so with {option('decimal', ',')}"
            )
        elif isinstance(leaf, Contains) and _has_decimals(leaf, findings.cells[leaf.column]):
            yield (
                f"'{leaf.column}' holds numbers with a decimal point, which list no answers. If a spreadsheet made "
                "1.3 of the answers 1,3, export that column again as text."
            )
    yield from unlisted(findings, [column for column, cells in findings.unlisted.items() if cells])


def _has_decimals(test: Contains, cells: set[str]) -> bool:
    return test.literal.text.isdigit() and any(re.fullmatch(r"\d+\.\d*[1-9]", cell) for cell in cells)


def _holds_lists(column: str) -> str:
    return f"Some cells of '{column}' seem to list several answers"


def _contains(column: str, literal: Literal | None = None) -> str:
    return for_shell(spell(Contains(column, literal or Literal("VALUE"))))
