"""Does the data fit the declared design? The answers are for the operator, and quote no respondent."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from dpci_cli import limits
from dpci_cli.arrays import Ints
from dpci_cli.conditions.findings import Findings
from dpci_cli.conditions.multiple_choice import likely_lists
from dpci_cli.conditions.syntax import Compare, Condition, Contains, OneOf, YesNo, columns_of, for_shell, leaves, spell
from dpci_cli.counting import list_checks
from dpci_cli.counting.codings import coding_diagnostics
from dpci_cli.counting.found_table import not_stratified
from dpci_cli.counting.keys import FoundKeys
from dpci_cli.counting.scan import Dataset
from dpci_cli.counting.tally import (
    NO_ANSWER,
    ODD_ANSWER,
    UNKNOWN,
    UNLISTED,
    UNREADABLE,
    Amount,
    Listed,
    Tally,
    TallyJob,
    columns_in,
)
from dpci_cli.diagnostics import Severity, messages_of
from dpci_cli.reading.encodings import WESTERN, can_spell
from dpci_cli.reading.moments import Moment
from dpci_cli.reading.values import fold, marks_conflict, read_value
from dpci_cli.spelling import option, typed
from dpci_cli.survey.dimensions import FROM_LABELS, OTHER
from dpci_cli.survey.domains import Domains
from dpci_cli.survey.question import Question
from dpci_cli.survey.table import StrataTable

SHOWS = "`dpci inspect` shows the values."
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949")


def reading_problems(question: Question, tally: Tally, data: Dataset) -> Iterator[str]:
    findings = tally.evaluator.findings
    for name in sorted(findings.needing_encoding):
        yield f"'{name}' holds text that is not UTF-8. {_encoding_advice(question, tally, name)}"
    for name in sorted(name for name, marks in findings.marks.items() if marks_conflict(marks)):
        yield (
            f"'{name}' holds numbers like 1.234 or 1,234, which read in two ways. Say which is the decimal mark: "
            f"{option('decimal', '.')} or {option('decimal', ',')}"
        )
    yield from messages_of(coding_diagnostics(tally.job, question.on_strata, findings), Severity.ERROR)
    keys = " and ".join(f"'{name}'" for name in tally.keys.names)
    if tally.cells[0].any() and question.table:
        yield (
            f"Some rows have a stratum under {keys} that is empty or not in {question.table.name}. Add it to the "
            f"table, or correct or remove those rows (a row of totals or units is one). {SHOWS}"
        )
        if not question.settings.stratum and (fewer := _fewer_keys(question.table, tally.keys.names)):
            flags = " ".join(typed("stratum", name) for name in fewer)
            yield f"Every column that both files have is taken for a key. If some are not, name the others: {flags}"
        yield from question.table.notes
    elif tally.cells[0].any():
        yield (
            f"Some rows have no stratum under {keys}. Fill it in; "
            f"if NA is a stratum's name, list it with {option('strata')}."
        )
    if tally.repeats or (tally.summaries[1:] > len(data.files)).any():
        yield (
            f"With {option('counts', True)} a file needs one row a stratum, but it has a repeated key under {keys}. "
            "Group by the key."
        )
    if tally.cells.sum() > limits.ROWS:
        yield f"The data has more than the limit of {limits.ROWS:,} rows. Release it in parts."


def _encoding_advice(question: Question, tally: Tally, name: str) -> str:
    """Names a code page that can spell the public text with which the column is compared."""
    job = tally.job
    tests = [leaf for each in job.conditions for leaf in leaves(each) if isinstance(leaf, OneOf | Contains)]
    sought = [literal.text for test in tests if test.column == name for literal in test.literals]
    for listed in (job.outcome, *job.by):
        sought += listed.matcher.texts if isinstance(listed, Listed) and listed.column == name else []
    sought += question.table.columns[name] if question.table and name in tally.keys.names else []
    text = "".join({*"".join([*sought, *job.na_values])})
    if text.isascii():
        return (
            f"Name the file's encoding, such as {option('encoding', 'cp1252')} for Western text or cp1250 for Central "
            "European."
        )
    pages = [page for page in _CODE_PAGES if page != question.settings.encoding and can_spell(text, page)]
    if not can_spell(text, WESTERN):
        return "Name the file's encoding" + (
            f", such as {option('encoding', pages[0])}." if pages else f" with {option('encoding')}."
        )
    return (
        "Read as Western text, none of it matches. "
        f"Name the file's encoding, such as {option('encoding', 'mac_roman')} or cp850 from an old Mac or DOS. "
        f"If it is Western and has no match, say so with {option('encoding', WESTERN)}."
    )


def _fewer_keys(table: StrataTable, keys: Sequence[str]) -> list[str]:
    """Keys that tell the strata apart without the others, if there are such."""
    distinct = {name: len(set(table.columns[name])) for name in keys}
    enough = [name for name in keys if distinct[name] == len(table)][:1] or [n for n in keys if distinct[n] > 1]
    return enough if len(enough) < len(keys) else []


def value_problems(question: Question, tally: Tally, cells: Ints) -> Iterator[str]:
    """`cells` holds only the strata that the release covers."""
    job, findings = tally.job, tally.evaluator.findings
    counted = cells[:, : job.groups]
    refusing, outcome = question.settings.missing == "error", job.outcome
    if isinstance(outcome, Listed) and refusing and counted[..., ODD_ANSWER].any():
        yield (
            f"Some rows of '{outcome.column}' hold a value that {option('categories')} does not list. "
            f"List it, use {option('missing', 'exclude')} to leave those rows out, or {option('missing', 'no')} to "
            f"show them as {OTHER}. {SHOWS}"
        )
        yield from list_checks.unlisted(findings, [outcome.column])
    elif isinstance(outcome, Amount) and counted[..., ODD_ANSWER].any():
        yield (
            f"{option('statistic', outcome.statistic.name)} needs numbers, but '{outcome.column}' holds other values. "
            f"Correct them, or declare them missing with {option('na_value')}; "
            f"for numbers such as 1.234,5 add `--decimal ,`. {SHOWS}"
        )
    elif outcome and not isinstance(outcome, Listed | Amount) and counted[..., ODD_ANSWER].any():
        yield from _unreadable(findings, [outcome], option("outcome"))
    if job.slots > 1 and cells[:, UNREADABLE].any():
        yield from _unreadable(findings, replace(job, outcome=None).conditions, option("where"))
    if job.complete_groups and _in_no_group(cells, question.settings.missing):
        yield (
            f"{option('complete_groups', True)} says that everyone is in a listed group of {_names(*job.by)}, but "
            "some rows hold another value or none. "
            f"List it in {option('groups')}, leave those rows out with {option('where')}, or drop the flag. {SHOWS}"
        )
    if refusing and counted[..., NO_ANSWER].any():
        counted_as = OTHER if isinstance(outcome, Listed) else "zero" if isinstance(outcome, Amount) else "no"
        yield (
            f"The outcome is missing in some rows of {_names(outcome)}. Use {option('missing', 'exclude')} to "
            f"estimate among those who answered, or {option('missing', 'no')} to count them as {counted_as}."
        )


def _in_no_group(cells: Ints, missing: str) -> bool:
    """A row that is left out for its outcome needs no group."""
    unlisted = cells[:, UNLISTED]
    return bool((unlisted[..., :NO_ANSWER] if missing == "exclude" else unlisted).any())


def _unreadable(findings: Findings, conditions: list[Condition], flag: str) -> Iterator[str]:
    for leaf in dict.fromkeys(leaf for each in conditions for leaf in leaves(each) if leaf in findings.unreadable):
        if likely_lists(findings.cells[leaf.column]):
            yield f"{list_checks.unreadable(leaf.column, flag)} {SHOWS}"
        elif isinstance(leaf, YesNo) and (label := findings.yes_labels.get(leaf.column)):
            yield (
                f"'{leaf.column}' has codes or labels that are not plainly yes and no, as when 1 is labelled No. "
                f"Name the answer by its label: {flag} {for_shell(f'{spell(leaf)} == {label}')}. "
                f"Declare any missing code with {option('na_value')}. {SHOWS}"
            )
        elif isinstance(leaf, YesNo):
            yield (
                f"'{leaf.column}' is not a yes/no column (0/1, true/false, yes/no or Y/N), and other codings such as "
                f"1/2 are never guessed. Give a condition, {flag} {for_shell(f'{spell(leaf)} == VALUE')}, with the "
                f"value that your codebook gives for yes, or declare a missing code with {option('na_value')}. {SHOWS}"
            )
            if flag == option("outcome"):
                yield (
                    f"If it holds amounts, add {option('statistic', 'mean')}, sum or median, and their "
                    f"{option('bounds')}."
                )
        else:
            other = leaf.other if isinstance(leaf, Compare) else None
            kind = "numbers, or dates, on both sides" if isinstance(other, str) else "numbers"
            if isinstance(other, Moment):
                kind = "dates written year first, as 2024-01-31" if other.has_date else "times such as 13:30"
                kind += "" if other.offset is None else ", with a time zone"
            yield (
                f"'{spell(leaf)}' needs {kind}, but {_names(leaf)} holds other values. "
                f"Correct them, or declare them missing with {option('na_value')}. {SHOWS}"
            )


def _names(*parts: Listed | Amount | Condition | None) -> str:
    return " or ".join(f"'{name}'" for name in columns_in(*parts))


def typos(conditions: list[Condition], findings: Findings) -> Iterator[str]:
    """Likely typing slips. They look at the data, so they must never change what a release holds."""
    for column, text in sorted((column, literal.text) for column, literal in findings.near_misses):
        yield (
            f"Some values of '{column}' differ from '{text}' only in case, spacing or punctuation, and do not "
            "match it. Correct them, or list each spelling."
        )
    for leaf in (leaf for each in conditions for leaf in leaves(each) if isinstance(leaf, OneOf | Contains)):
        for literal in leaf.literals:
            found = findings.matched.get((leaf.column, literal)) or (leaf.column, literal) in findings.near_misses
            if not found and not _is_ordinary_absence(literal.text, findings.seen[leaf.column]):
                yield f"'{literal.text}' matches no row of '{leaf.column}'. Check its spelling."
    yield from list_checks.typos(conditions, findings)


def tally_typos(tally: Tally) -> Iterator[str]:
    """The likely slips that the pass over the data shows. A release goes on in spite of them, even with no rows."""
    if not tally.cells.any():
        yield "The data has a header but no rows. Check that the export or the download finished."
    yield from typos(tally.job.conditions, tally.evaluator.findings)


def group_slips(question: Question, job: TallyJob, domains: Domains, cells: Ints) -> Iterator[str]:
    """Groups and categories with nobody in them, and people in none. `cells` holds only the strata covered."""
    rows, states = cells.sum(axis=(0, 2)), cells[:, : job.groups].sum(axis=(0, 1))
    if question.row_where and not rows[:UNKNOWN].any():
        yield f"No row meets {option('where')}. Check its values and units."
        return
    lists = f"{option('groups')} or {option('standard')}" if domains.standard else option("groups")
    check = (
        f"the spelling in {lists}" if any(each.groups for each in question.by) else f"the condition in {option('by')}"
    )
    yield from _nobody_in("stratum", "group", domains.empty, check)
    for at, dimension in enumerate(question.row_by):
        yield from _nobody_in("row", "group", _without_rows(dimension.names, at, job, rows), check)
        yield from _lone_band(dimension.names)
    left_out = [("strata", f"'{name}'") for name in domains.unlisted]
    if question.row_by and rows[UNLISTED] and not job.complete_groups:
        left_out.append(("rows", _names(*(dimension for dimension in job.by if isinstance(dimension, Listed)))))
    for kind, columns in left_out:
        yield (
            f"Some {kind} fall in no listed group of {columns}, so the estimate for the listed groups together leaves "
            f"them out. Add their groups to {lists}, or leave them out on purpose with {option('where')}. {SHOWS}"
        )
    if isinstance(job.outcome, Listed) and question.settings.categories != FROM_LABELS:
        empty = list(compress(job.outcome.matcher.texts, states == 0))
        yield from _nobody_in("row", "category", empty, f"the spelling in {option('categories')}")
    if isinstance(job.outcome, Listed) and question.settings.missing == "exclude" and states[ODD_ANSWER]:
        yield (
            f"Some rows of {_names(job.outcome)} hold a value that {option('categories')} does not list, and are left "
            f"out. List it, or declare it missing with {option('na_value')}. {SHOWS}"
        )


def _lone_band(groups: Sequence[str]) -> Iterator[str]:
    """In R, 1:16 is sixteen values."""
    if len(groups) == 1 and re.fullmatch(r"1-\d\d?", groups[0]):
        yield (
            f"'{groups[0]}' is one band, which pools its values. For a row each, list them: "
            f"{option('groups', '1,2,3,...')}"
        )


def standard_problems(question: Question, job: TallyJob, cells: Ints) -> Iterator[str]:
    """A band with no rows, beside rows in no band, shows a standard for other groups. Every estimate would be lost."""
    rows, bands = cells.sum(axis=(0, 2)), question.by[-1]
    if not bands.whole and rows[UNLISTED]:
        empty = _without_rows(bands.names, len(job.by) - 1, job, rows)
        yield from _nobody_in("row", "band", empty, f"that {option('standard')} lists the values of '{bands.label}'")


def _without_rows(names: Sequence[str], dimension: int, job: TallyJob, rows: Ints) -> list[str]:
    by_group = np.moveaxis(rows[: job.groups].reshape(job.dimension_sizes), dimension, 0)
    return list(compress(names, by_group.reshape(len(names), -1).sum(axis=1) == 0))


def _nobody_in(member: str, noun: str, names: Sequence[str], check: str) -> Iterator[str]:
    if names:
        listed = ", ".join(f"'{name}'" for name in names[:10]) + (" and more" if len(names) > 10 else "")
        plural = noun if len(names) == 1 else f"{noun}s".replace("ys", "ies")
        yield f"No {member} is in the {plural} {listed}. Check {check}."


def _is_ordinary_absence(text: str, seen: set[object]) -> bool:
    """`y == 1` on a column of all zeros is no slip."""
    pairs = [{"yes", "no"}, {"y", "n"}, {"t", "f"}, {0, 1}]
    return not seen or seen | {read_value(text).loose} in pairs


def uneven_weights(tally: object) -> Iterator[str]:
    if isinstance(tally, Tally) and isinstance(tally.keys, FoundKeys) and tally.keys.size_varies:
        yield f"'{tally.keys.size_column}' varies within a stratum. If it is the sampling weight, {not_stratified()}"


def warnings(question: Question, tally: Tally, table: StrataTable, data_columns: list[str]) -> Iterator[str]:
    """Warnings for the operator. They change neither the output nor the exit status."""
    job, findings = tally.job, tally.evaluator.findings
    yield from table.notes
    yield from messages_of(coding_diagnostics(job, question.on_strata, findings), Severity.WARNING)
    yield from list_checks.warnings(findings)
    for (column, literal), spellings in findings.matched.items():
        if len(spellings) > 1:
            yield f"'{literal.text}' matches several spellings in '{column}'. Put it in quotes to match just one."
    for column in sorted(name for name in findings.wordy if not likely_lists(findings.cells[name])):
        yield (
            f"'{column}' holds text beside numbers, and that counts as no match. "
            f"If it means missing, add {option('na_value')}."
        )
    if job.slots > 1 and tally.cells[1:, UNKNOWN].any():
        hint = f" {option('na_value', 'COLUMN=CODE')} keeps a code to one column." if job.na_values else ""
        yield f"Rows with a missing value in a {option('where')} or {option('by')} column count toward no group.{hint}"
    unchecked = set(map(fold, data_columns)) - set(map(fold, job.keys.names))
    for name in columns_of(*question.on_strata):
        if "" in table.columns[table.find(name) or name]:
            yield f"Strata whose '{name}' is empty in {table.name} count toward no group."
        if fold(name) in unchecked:
            yield f"'{name}' is taken from {table.name}, not from the data's column of that name."
