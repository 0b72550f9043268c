"""`init`: a first dpci.toml and strata table for a data file. It never writes over anything."""

import csv
import io
import json
import os
from dataclasses import dataclass, replace
from pathlib import Path

from dpci_cli.conditions.syntax import columns_of, parse
from dpci_cli.confidential.drafts import Drafted, stratified_draft, weighted_draft
from dpci_cli.confidential.guesses import guess_design, guess_for_units, guess_for_varying_weights
from dpci_cli.confidential.likely_units import has_repeats, hints_from_own_pass
from dpci_cli.confidential.placement import WRITTEN_FOR, Placement, place
from dpci_cli.counting.found_table import WeightsVary
from dpci_cli.counting.keys import FoundKeys
from dpci_cli.counting.scan import Dataset, Progress
from dpci_cli.counting.tally import TallyJob
from dpci_cli.errors import InputError
from dpci_cli.files import check_writable
from dpci_cli.ledger.content import Content
from dpci_cli.paths import relative, sidecar
from dpci_cli.reading.inputs import Inputs
from dpci_cli.safe_text import printable, runs_as_formula
from dpci_cli.settings import CONFIG_NAME, CONFIG_VERSION, READING, Settings
from dpci_cli.survey.method import method_of
from dpci_cli.survey.question import reading
from dpci_cli.survey.sampling import STRATIFIED, WEIGHTED, sampling_of
from dpci_cli.survey.strata import CLUSTERS, POPULATION_NAMES, read_strata

_DRAFTS = {STRATIFIED: stratified_draft, WEIGHTED: weighted_draft}
_METHOD_HINT = [
    '# "joint" reveals how many rows each stratum has. If that is secret, use "joint-priv".',
    '# method = "joint"',
    "",
]
_TO_ADD_UNIT = "That changes the bound, so remove what init wrote, and run it again with that flag."
_CARRIED = ("missing", "na_value", *READING)


@dataclass(frozen=True)
class Started:
    config: Path
    table: Path | None
    ledger: Path
    outcome: str | None
    design: Drafted
    placement: Placement
    table_kept: bool
    sizes_declared: bool  # whether `plan` can find the number of rows in the table


def start(
    settings: Settings, path: Path, public_sizes: bool, progress: Progress | None, separate: bool = False
) -> Started:
    inputs = Inputs((path,))
    if inputs.only_path is None:
        raise InputError("init writes beside the data, so it needs a file or folder, not a pipe.")
    named = [*settings.stratum, *filter(None, [settings.weight_column])]
    options = replace(reading(settings), header_has_any=(*named, "stratum", "strata", *POPULATION_NAMES[1:]))
    files = inputs.files(options=options)
    placement = place(path, Content.of(inputs, files), separate)
    config, ledger, table_path = placement.config, placement.ledger, sidecar(path, "strata.csv")
    _check_new(config)
    if settings.population_column and settings.weight_column:
        raise InputError("--population-column and --weight-column each give the population sizes. Keep one.")
    if settings.method and sampling_of(settings).has_populations:
        raise InputError("init takes --method only to say weighted. Choose any other method in dpci.toml afterwards.")

    outcome = parse(settings.outcome, "--outcome")
    with Dataset(files, options) as data:
        has_outcome = all(map(data.has, columns_of(outcome)))
        if settings.outcome != "y":
            data.check([TallyJob(FoundKeys((), None), outcome)])
        method_of(settings)  # refuses a method that does not suit the design
        settings, guesses = guess_design(settings, data.columns)
        if settings.unit and not (settings.weighted or settings.population_column) and has_repeats(settings, data):
            settings, guesses = guess_for_units(settings, data.columns)
        hints = [f"{hint} {_TO_ADD_UNIT}" for hint in hints_from_own_pass(settings, data)]
        try:
            design = _DRAFTS[sampling_of(settings)](settings, data, public_sizes, progress)
        except WeightsVary:
            settings, guesses = guess_for_varying_weights(settings, data.columns)
            with Dataset(files, options) as again:  # a dataset is scanned only once
                design = weighted_draft(settings, again, public_sizes, progress)
    design = replace(design, reminders=[*guesses, *hints, *design.reminders])

    sampling = sampling_of(settings)
    kept = _is_table(table_path, settings)
    if design.table and not kept:
        _check_new(table_path)
    if kept and design.table:
        notice = f"{table_path} was there already, and is used as it is. `dpci inspect` checks the data against it."
        if sampling.has_populations:  # the table is then the whole design, so nothing of the draft is left
            design = replace(design, summary="", reminders=[])
        design = replace(design, reminders=[notice, *design.reminders])
    declared = sampling.has_populations and (
        read_strata(table_path, settings, with_sample=True).sample is not None if kept else public_sizes
    )
    started = Started(
        config,
        table_path if design.table else None,
        ledger,
        settings.outcome if has_outcome else None,
        design,
        placement,
        kept,
        declared,
    )
    if design.table and not kept:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([_inert(str(cell)) for cell in row] for row in design.table)
        # The mark tells Excel, and any later --encoding, that the table is UTF-8.
        _create(table_path, text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig"))
    _create(config, _config_text(settings, started, path).encode(errors="replace"))
    # So that the cap, once it is set, follows this data under any name.
    if failure := Content.of(inputs, files).note(ledger):
        return replace(started, design=replace(design, reminders=[*design.reminders, failure]))
    return started


def _check_new(file: Path) -> None:
    if os.path.lexists(file):
        raise InputError(f"{file} already exists, and init never writes over a file. Edit it, or move it away.")
    check_writable(file, "init's file")


def _is_table(path: Path, settings: Settings) -> bool:
    """A strata table that the user already has is better than one read off the data."""
    try:
        table = read_strata(path, settings, with_sample=False, with_population=sampling_of(settings).has_populations)
    except InputError:
        return False
    return all(map(table.find, (*settings.stratum, *([CLUSTERS] if settings.cluster else []))))


def _inert(text: str) -> str:
    """A key must read back as it was, so a formula is disarmed by a space, which the reader trims."""
    return f" {text}" if runs_as_formula(text) else text


def _create(path: Path, content: bytes) -> None:
    with path.open("xb") as file:
        file.write(content)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(int(value) if isinstance(value, float) and value.is_integer() else value, ensure_ascii=False)


def _plan_lines(started: Started) -> list[str]:
    """An inline table, so that a key which is added at the end of the file does not fall into it."""
    facts = {name.replace("_", "-"): value for name, value in started.design.facts._asdict().items() if value}
    if started.sizes_declared or not facts:
        return []
    return [
        "# Rounded from the data. Plans show these figures, and releases never read them.",
        "plan = { " + ", ".join(f"{name} = {_toml(value)}" for name, value in facts.items()) + " }",
        "",
    ]


def _config_text(settings: Settings, started: Started, path: Path) -> str:
    scope = "all the data in this folder and below it" if started.config.name == CONFIG_NAME else "this survey"
    carried = [name for name in _CARRIED if getattr(settings, name) != getattr(Settings(), name)]
    ledger = relative(*(Path(os.path.realpath(each)) for each in (started.ledger, started.config.parent)))
    lines = [
        WRITTEN_FOR + printable(Path(os.path.abspath(path)).name),
        "# Defaults for the flags of dpci. A flag wins over a line here.",
        f"version = {CONFIG_VERSION}",
        "",
        f"# {started.design.comment}",
        *([f"strata = {_toml(started.table.name)}"] if started.table else []),
        *(f"{name.replace('_', '-')} = {_toml(value)}" for name, value in started.design.settings.items()),
        "",
        '# A yes/no column, or a condition such as "income > 442.12" or "status in (1, 2)".',
        f"outcome = {_toml(started.outcome)}" if started.outcome else '# outcome = "y"',
        *(f"{name.replace('_', '-')} = {_toml(getattr(settings, name))}" for name in carried),
        "",
        *_plan_lines(started),
        *(_METHOD_HINT if sampling_of(settings).has_populations else []),
        f"# One budget for {scope}.",
        f"ledger = {_toml(ledger.as_posix())}",
        "# Once `dpci budget init` has set a cap, this stops a lost or mistyped ledger from starting afresh.",
        "require-ledger = true" if started.placement.require_ledger else "# require-ledger = true",
    ]
    return "\n".join(lines) + "\n"
