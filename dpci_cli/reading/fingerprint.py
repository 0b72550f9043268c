"""Recognises data by what it holds, whatever its name.

Confidential: whoever has a fingerprint can test guesses about the data against it, so it must reach nothing public.
"""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from dpci_cli.reading.base import ReadOptions
from dpci_cli.reading.detect import STANDARD_INPUT
from dpci_cli.reading.digests import digest_of_file, digest_of_text
from dpci_cli.reading.inputs import DataFile


@dataclass(frozen=True, repr=False)
class Fingerprint:
    parts: tuple[frozenset[str], ...]  # for each file, its digests as it is stored and as it unpacks

    @classmethod
    def of(cls, files: Sequence[DataFile]) -> "Fingerprint":
        """What a pipe or a packed file holds is known only once these same objects have been read to the end."""
        return cls(tuple(map(_digests, files)))

    @classmethod
    def from_json(cls, parts: Sequence[Sequence[str]]) -> "Fingerprint":
        return cls(tuple(map(frozenset, parts)))

    def to_json(self) -> list[list[str]]:
        return [sorted(part) for part in self.parts]

    def repeats(self, other: "Fingerprint") -> bool:
        """Whether every file of one is among the other's. One file in common is too little: it may have no rows."""
        return self._lies_within(other) or other._lies_within(self)

    def _lies_within(self, other: "Fingerprint") -> bool:
        known = frozenset[str]().union(*other.parts)
        return bool(self.parts) and all(part & known for part in self.parts)


def _digests(file: DataFile) -> frozenset[str]:
    if file.table is not None:
        from dpci_cli.reading.memory import MemoryReader

        return frozenset([digest_of_text(MemoryReader(file.table, "The data", ReadOptions()).sample_text())])
    digests = set(file.digests)
    if file.path != STANDARD_INPUT and os.path.isfile(file.path):
        with suppress(OSError), file.path.open("rb") as stored:  # the pass reports a file that cannot be read
            digest = digest_of_file(stored)
            digests.add(digest_of_text(f"{digest}/{file.member}") if file.member else digest)
    return frozenset(digests)
