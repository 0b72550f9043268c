"""Likely slips in a call's ledger, wave and budget. Like those in `counting.checks`, they are confidential."""

import contextlib
import math
import os
import stat
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from dpci_cli.conditions.syntax import Compare, Condition, Joined, OneOf, columns_of, parse, spell
from dpci_cli.counting.jobs import sidecars
from dpci_cli.counting.scan import Dataset
from dpci_cli.errors import InputError
from dpci_cli.inference.reliability import confidence_slips
from dpci_cli.ledger.accounts import Ledger
from dpci_cli.ledger.choice import Choice, claims_on
from dpci_cli.ledger.content import Content
from dpci_cli.paths import short
from dpci_cli.privacy.budget import resolve_delta, resolve_rho
from dpci_cli.reading.detect import STANDARD_INPUT
from dpci_cli.reading.inputs import Inputs
from dpci_cli.reading.values import fold, read_value
from dpci_cli.release.mechanism import rho_slips
from dpci_cli.release.request import Call, Request
from dpci_cli.release.result import Release
from dpci_cli.settings import Settings
from dpci_cli.settings.labels import swallowed_settings
from dpci_cli.spelling import option, typed
from dpci_cli.survey.table_sources import path_of


def for_inspection(settings: Settings, inputs: Inputs, data: Dataset) -> list[str]:
    """What a release with these settings would say of its ledger, wave, rho and confidence. `data` has been read."""
    found = [*confidence_slips(settings.confidence), *swallowed_settings(settings.labels)]
    if settings.rho or settings.epsilon:
        found += rho_slips(resolve_rho(settings.rho, settings.epsilon, settings.delta), resolve_delta(settings.delta))
    if settings.ledger is None and inputs.only_path is None and not claims_on(inputs.paths):
        return found  # a release would have to name its ledger
    content, conditions = Content.of(inputs, data.files), [parse(text, option("where")) for text in settings.where]
    try:
        choice = Choice.of(inputs, settings.ledger, by_flag=settings.ledger is not None)
        choice = replace(choice, near=list(filter(None, [path_of(settings.strata)])))
        found += [*choice.check_names(), *choice.check_content(content)]
        ledger = Ledger.open(choice.ledger)
        found += in_wave_number(ledger, settings.wave)
        found += in_wave_data(ledger, settings.wave, content, [conditions])
    except InputError as error:
        found.append(f"A release would be refused. {error}")
    return found


def in_requests(fresh: Sequence[Request]) -> Iterator[str]:
    for request in fresh:
        yield from request.slips
        yield from swallowed_settings(request.question.settings.labels)
        yield from confidence_slips(request.mechanism.confidence)
    if fresh:  # a batch is as weak as its sum
        yield from rho_slips(sum(request.mechanism.options.rho for request in fresh), fresh[0].mechanism.delta)


def in_replays(call: Call, ledger: Ledger) -> Iterator[str]:
    """Stored releases that are older than the data which they seem to describe, or were asked in another way."""
    held = [(request, stored) for request in call.requests if (stored := request.stored(ledger))]
    for path in [path for path in call.inputs.paths if held and path != STANDARD_INPUT]:
        # A file that is moved into place keeps its age. Only the time of its status shows the move.
        copied = ledger.file.path.stat().st_ctime if ledger.file.path.exists() else 0
        moment = _last_change(path, sidecars(held[0][0].question), moved_after=copied)
        if stale := [each for _, each in held if moment > _latest_time(each, ledger.file.path)]:
            others = f" and {len(stale) - 1} more of its batch" if len(stale) > 1 else ""
            yield (
                f"{path} is newer than the stored release '{stale[0].release_id}'{others}, made on "
                f"{stale[0].released_at}. The stored figures are from the earlier data. "
                f"For figures from the data as it is now, choose a new {option('release_id')}."
            )
            break
    yield from (slip for request, stored in held for slip in request.replay_slips(stored))


def in_repeats(fresh: Sequence[Request], ledger: Ledger, content: Content) -> Iterator[str]:
    """A user who only wants a table in another format is apt to run its command again."""
    if len(fresh) != 1 or fresh[0].name:  # a batch has an ID of its own, so its rerun is free
        return
    repeated = [entry for entry in content.releases_in(ledger) if fresh[0].repeats(entry)]
    if repeated:
        latest = repeated[-1]
        yield (
            f"This table was released from the same data on {latest['time']}. To show that one again, in any "
            f"format and at no cost, add {typed('release_id', latest['release_id'])}"
        )


def in_wave_number(ledger: Ledger, wave: int | None) -> Iterator[str]:
    if ledger.waves and wave is not None and (slip := ledger.waves.slip(wave)):
        yield slip


def in_wave_data(
    ledger: Ledger, wave: int | None, content: Content, conditions: Sequence[Sequence[Condition]]
) -> Iterator[str]:
    """Data that gave another wave would spend twice on the same people. `conditions` is each release's --where."""
    if not ledger.waves or wave is None:
        return
    for entry in reversed(content.releases_in(ledger)):
        earlier_wave = entry["question"].get("wave", ledger.waves.earlier_wave)
        if earlier_wave in (None, wave):
            continue
        earlier = [parse(text, option("where")) for text in entry["question"].get("where", ())]
        if not all(_may_be_apart(earlier, each) for each in conditions):
            yield (
                f"This data has not changed since it gave '{entry['release_id']}', for wave {earlier_wave} in "
                f"{short(ledger.file.path)}, so it may not be that of wave {wave}. "
                f"Check {option('wave')}, and that the new period's file has arrived. "
                f"If one file holds several waves, pick this one with {option('where')}."
            )
            return


def _may_be_apart(first: Sequence[Condition], second: Sequence[Condition]) -> bool:
    """One file may hold many waves, but only if each --where asks something else of the same column."""
    one, other = _terms(first), _terms(second)
    return any(
        _may_exclude(one[text], other[other_text])
        for text in one.keys() - other.keys()
        for other_text in other.keys() - one.keys()
    )


def _terms(conditions: Iterable[Condition]) -> dict[str, Condition]:
    """What must all hold, by its spelling."""
    terms: dict[str, Condition] = {}
    for each in conditions:
        terms |= _terms(each.parts) if isinstance(each, Joined) and each.word == "and" else {spell(each): each}
    return terms


def _may_exclude(first: Condition, second: Condition) -> bool:
    if set(map(fold, columns_of(first))).isdisjoint(map(fold, columns_of(second))):
        return False
    if isinstance(first, OneOf) and isinstance(second, OneOf):
        values = {read_value(literal.text).loose for literal in first.literals}
        return values.isdisjoint(read_value(literal.text).loose for literal in second.literals)
    if isinstance(first, Compare) and isinstance(second, Compare):  # two upper bounds overlap, as do two lower
        return {first.operator[0], second.operator[0]} not in ({"<"}, {">"})
    return True


def refuse(found: Iterable[str]) -> None:
    if lines := list(dict.fromkeys(found)):
        closing = (
            f"{option('strict', True)} refuses a likely slip, so nothing was spent or shown. "
            f"If it is meant, add {option('strict', False)}."
        )
        raise InputError("\n".join([*lines, closing]))


def _latest_time(release: Release, ledger: Path) -> float:
    """A release's time is cut to the second. The ledger's own time may place it within that second."""
    second = datetime.fromisoformat(release.released_at).timestamp()
    written = ledger.stat().st_mtime if ledger.exists() else 0
    return written if second <= written < second + 1 else second + 1


def _last_change(path: Path, sidecars: Sequence[Path], moved_after: float = math.inf) -> float:
    times = [0.0]
    with contextlib.suppress(InputError, OSError):  # a replay needs no data
        for file in Inputs((path,)).files(but_not=sidecars):
            if stat.S_ISREG((status := file.path.stat()).st_mode):  # a pipe has no age
                times += [status.st_mtime, *[status.st_ctime] * (status.st_ctime > moved_after)]
        if os.path.islink(path) and len(times) > 1 and not str(path).startswith(("/dev/", "/proc/")):
            times.append(path.lstat().st_mtime)  # it may have been pointed at another file
    return max(times)
