"""What a ledger says of the inputs' names, and what it leaves to its confidential record.

A shell pattern expands to names that the data made, such as the partition `dx=F20.0`, and nothing tells them from
names that were typed. The ledger is public, so it stops short of both. A retry must still tell `wave=0` from
`wave=1`, and even a digest would give a guessable name away, so the digests go in the record.
"""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from dpci_cli.errors import InputError
from dpci_cli.ledger.record import Record


@dataclass(frozen=True, repr=False)
class InputNames:
    ledger: Path
    exact: Sequence[str]  # confidential; relative to the ledger's folder

    @property
    def public(self) -> list[str]:
        files = [name for name in self.exact if name != "-"]
        if len(files) < 2 and "=" not in "".join(files):
            return sorted(self.exact)
        common: list[str] = []
        for parts in zip(*(PurePosixPath(name).parts for name in files), strict=False):
            if len(set(parts)) > 1 or "=" in parts[0]:
                break
            common.append(parts[0])
        return sorted([str(PurePosixPath(*common, "*")), *{*self.exact} - {*files}])

    @property
    def partly_hidden(self) -> bool:
        return self.public != sorted(self.exact)

    @property
    def note(self) -> Path:
        return Record(self.ledger).path

    def match(self, recorded: object, release_id: str, time: str) -> bool:
        """Whether these may be the inputs of a stored release."""
        if recorded not in (self.public, sorted(self.exact), self._cut_at_partitions()):
            return False
        before = self.noted(release_id, time) if self.partly_hidden else None
        now = self._digests(release_id)
        if before is None or before == now or any("*" in name for name in self.exact):  # a pattern whose files are gone
            return True
        # Like a folder, a pattern over several files may have gained or lost some since.
        return min(len(before), len(now)) > 1 and (before <= now or now <= before)

    def differ(self, release_id: str, time: str) -> bool:
        """Whether a pattern that matches now finds other files than it did."""
        before = self.noted(release_id, time) if self.partly_hidden else None
        return before not in (None, self._digests(release_id)) and not any("*" in name for name in self.exact)

    def noted(self, release_id: str, time: str) -> set[str] | None:
        try:
            found = list(Record(self.ledger).lines(json.dumps([release_id, time]).removesuffix("]")))
        except OSError as error:
            raise self._unusable(error) from None
        return set(found[-1][2]) if found else None

    def keep(self, release_id: str, time: str) -> None:
        """Note what the ledger will leave out. The caller holds the ledger's lock."""
        if not self.partly_hidden:
            return
        try:
            Record(self.ledger).add([release_id, time, sorted(self._digests(release_id))], durable=True)
        except OSError as error:
            raise self._unusable(error) from None

    def _unusable(self, error: OSError) -> InputError:
        return InputError(
            f"Cannot use {self.note}, the ledger's private note of input names: {error.strerror}. Nothing was spent. "
            "Let every operator read and write it."
        )

    def _digests(self, release_id: str) -> set[str]:
        return {hashlib.sha256(json.dumps([release_id, name]).encode()).hexdigest()[:16] for name in self.exact}

    def _cut_at_partitions(self) -> list[str]:
        """The spelling in ledgers that have no note."""
        return sorted({re.sub(r"(^|/)[^/]*=(.*/.*|[^.]*$)", r"\1*", name) for name in self.exact})
