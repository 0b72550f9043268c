"""Likely slips that show without reading the data. Like those in `counting.checks`, they are for the operator alone."""

import contextlib
import math
import os
import stat
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

from dpci_cli.conditions.syntax import columns_of, parse
from dpci_cli.counting.jobs import sidecars
from dpci_cli.counting.scan import Dataset
from dpci_cli.errors import InputError
from dpci_cli.ledger.accounts import Ledger
from dpci_cli.methods.reliability import confidence_slips
from dpci_cli.privacy.budget import resolve_delta, resolve_rho
from dpci_cli.reading.detect import STANDARD_INPUT
from dpci_cli.reading.inputs import Inputs
from dpci_cli.reading.values import fold
from dpci_cli.release.mechanism import rho_slips
from dpci_cli.release.request import Call, Request
from dpci_cli.release.result import Release
from dpci_cli.settings import Settings


def for_inspection(settings: Settings, inputs: Inputs, data: Dataset) -> list[str]:
    """What a release with these settings would say of its ledger, wave, rho and confidence. `data` has been read."""
    found = list(confidence_slips(settings.confidence))
    if settings.rho or settings.epsilon:
        found += rho_slips(resolve_rho(settings.rho, settings.epsilon, settings.delta), resolve_delta(settings.delta))
    return found


def in_requests(fresh: Sequence[Request]) -> Iterator[str]:
    for request in fresh:
        yield from request.slips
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
                "For figures from the data as it is now, choose a new --release-id."
            )
            break
    yield from (slip for request, stored in held for slip in request.replay_slips(stored))


def in_waves(call: Call, fresh: Sequence[Request], ledger: Ledger) -> Iterator[str]:
    """A wave whose number, or whose data, looks wrong. Either would spend twice on the same people."""
    if not fresh or not ledger.waves or (wave := call.settings.wave) is None:
        return
    if slip := ledger.waves.slip(wave):
        yield slip
    if not call.inputs.paths or STANDARD_INPUT in call.inputs.paths:
        return
    changed = max(_last_change(path, sidecars(fresh[0].question)) for path in call.inputs.paths)
    names, conditions = fresh[0].inputs, [request.description.get("where", ()) for request in fresh]
    for release_id, entry in reversed(ledger.releases.items()):
        asked = entry["question"]
        if (
            asked.get("wave", wave) != wave
            and 0 < changed < datetime.fromisoformat(entry["time"]).timestamp()
            and names
            and names.match(asked.get("inputs"), release_id, entry["time"])
            and not all(_may_be_apart(asked.get("where", ()), each) for each in conditions)
        ):
            yield (
                f"This data has not changed since it gave '{release_id}', for wave {asked['wave']}, so it may not be "
                f"that of wave {wave}. Check --wave, and that the new period's file has arrived."
            )
            return


def _may_be_apart(first: Sequence[str], second: Sequence[str]) -> bool:
    """One file may hold many waves, but only if each --where asks something else of the same column."""
    one, other = (
        {fold(name) for text in {*own} - {*rest} for name in columns_of(parse(text, "--where"))}
        for own, rest in ((first, second), (second, first))
    )
    return bool(one & other)


def refuse(found: Iterable[str]) -> None:
    if lines := list(dict.fromkeys(found)):
        closing = "--strict refuses a likely slip, so nothing was spent or shown. If it is meant, add --no-strict."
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
