"""The confidential file beside a ledger, which says what the ledger may not: which data each release came from.

It has one JSON value a line, and is only ever added to. Losing it loses no spending.
"""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dpci_cli.files import open_to_writers, sync_folder

ENDING = ".inputs"


@dataclass(frozen=True)
class Record:
    ledger: Path

    @property
    def path(self) -> Path:
        real = Path(os.path.realpath(self.ledger))
        return real.with_name(f".{real.name}{ENDING}")

    def lines(self, start: str) -> Iterator[Any]:
        """The values whose text starts so, less any that a crash cut short."""
        with suppress(FileNotFoundError):
            for line in self.path.read_bytes().splitlines():
                if line.startswith(start.encode()):
                    with suppress(ValueError):
                        yield json.loads(line)

    def add(self, value: object, durable: bool = False) -> None:
        with open(self.path, "ab", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            # The line break comes first, to end any line that a crash cut short.
            file.write(f"\n{json.dumps(value)}".encode())
            if durable:
                file.flush()
                os.fsync(file.fileno())
                sync_folder(self.path.parent)
        with suppress(OSError):  # the ledger may be yet to come, and only the record's owner can let others in
            open_to_writers(self.ledger, self.path)
