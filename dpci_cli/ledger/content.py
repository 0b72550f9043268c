"""Which releases in a ledger came from the data in hand, whatever it was called then. Confidential."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from dpci_cli.errors import InputError
from dpci_cli.ledger.accounts import Ledger
from dpci_cli.ledger.file import Entry
from dpci_cli.ledger.input_names import InputNames
from dpci_cli.ledger.record import Record
from dpci_cli.paths import is_stream
from dpci_cli.reading.fingerprint import Fingerprint
from dpci_cli.reading.inputs import DataFile, Inputs

Stamp = tuple[str, str]  # a release's ID and time, since a ledger that was started afresh may use an ID again


@dataclass(frozen=True, repr=False)
class Content:
    inputs: Inputs
    fingerprint: Fingerprint
    changed: float  # when a file last changed

    @classmethod
    def of(cls, inputs: Inputs, files: Sequence[DataFile]) -> "Content":
        """A pipe's content is known only once these same `files` have been read."""
        changed = math.inf
        if inputs.paths and not any(map(is_stream, inputs.paths)):
            with suppress(OSError):
                links = [path.lstat().st_mtime for path in inputs.paths if path.is_symlink()]
                changed = max([*links, *(file.path.stat().st_mtime for file in files)])
        return cls(inputs, Fingerprint.of(files), changed)

    @classmethod
    def at(cls, paths: Sequence[Path]) -> "Content | None":
        """For data that the call does not otherwise read. None if it is a pipe, or is not there."""
        if paths and not any(map(is_stream, paths)):
            with suppress(InputError):
                inputs = Inputs(tuple(paths))
                return cls.of(inputs, inputs.files())
        return None

    def note(self, ledger: Path, releases: Iterable[Stamp] = ()) -> str | None:
        """Record that this is the ledger's data. A failure stops nothing, so it is returned as a warning."""
        record = Record(ledger)
        try:
            record.add({"content": self.fingerprint.to_json(), "releases": list(releases)})
        except OSError as error:
            return (
                f"Cannot write {record.path}: {error.strerror}. This data will not be recognised under another name. "
                "Let every operator read and write that file."
            )
        return None

    def is_noted_by(self, ledger: Path) -> bool:
        return any(self.fingerprint.repeats(fingerprint) for fingerprint, _ in _notes(ledger))

    def releases_in(self, ledger: Ledger) -> list[Entry]:
        """A release that has no note is known by its input's name, provided that the file is older than it."""
        path = ledger.file.path
        from_this: dict[Stamp, bool] = {}
        for fingerprint, stamps in _notes(path):
            from_this |= dict.fromkeys(stamps, self.fingerprint.repeats(fingerprint))
        names = InputNames(path, self.inputs.names(path.parent))

        def came_from_this(entry: Entry) -> bool:
            if stamp_of(entry) in from_this:
                return from_this[stamp_of(entry)]
            unchanged = self.changed < datetime.fromisoformat(entry["time"]).timestamp()
            return unchanged and names.match(entry["question"].get("inputs"), *stamp_of(entry))

        return list(filter(came_from_this, ledger.releases.values()))


def stamp_of(entry: Entry) -> Stamp:
    return entry["release_id"], entry["time"]


def _notes(ledger: Path) -> list[tuple[Fingerprint, list[Stamp]]]:
    try:
        lines = list(Record(ledger).lines('{"content"'))
    except OSError:  # another operator's
        return []
    return [(Fingerprint.from_json(line["content"]), list(map(tuple, line["releases"]))) for line in lines]
