"""The ledger on disk: JSON with one hash-chained entry a line. docs/ledger.md gives the format."""

import errno
import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dpci_cli.errors import DpciError, InputError
from dpci_cli.files import check_writable, copy_permissions, remove_drafts, replace_file
from dpci_cli.spelling import option

FORMAT, VERSIONS = "dpci-ledger", (1, 2, 3)
LOCK_SECONDS = 120
_FIRST_LINK = b"0" * 64
_HASH = slice(len(b'{"hash": "'), len(b'{"hash": "') + 64)  # where a line keeps its hash
_BODY = _HASH.stop + len(b'", ')

Entry = dict[str, Any]


@dataclass(frozen=True)
class LedgerFile:
    """A verified snapshot. Lines are kept as read, so that a long ledger is never serialised again."""

    path: Path
    raw: bytes | None = None  # None if there is no file yet
    lines: list[bytes] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)

    @property
    def head(self) -> str:
        return _head(self.lines).decode()

    @property
    def version(self) -> int:
        return _version(self.entries)

    def append(self, entries: Sequence[Entry]) -> None:
        """Add all of the entries or none. The caller holds the lock."""
        lines = list(self.lines)
        for entry in entries:
            body = _spell(entry)[1:]
            lines.append(b'{"hash": "%s", %s' % (_link(_head(lines), body), body))
        try:
            remove_drafts(self.path)
            replace_file(self.path, [_opening(lines, [*self.entries, *entries]), b",\n".join(lines), b"\n]}\n"])
        except OSError as error:
            raise DpciError(
                f"Cannot write the ledger {self.path}: {error.strerror}. Nothing was shown. "
                f"Mend the cause and run again; with the same {option('release_id')}, that cannot spend twice."
            ) from None


def resolve(path: Path) -> Path:
    """The one name of a ledger, however its path is spelled."""
    real = Path(os.path.realpath(path))
    if os.path.lexists(real) and not os.path.isfile(real):
        raise InputError(f"The ledger {path} is not a regular file. Give {option('ledger')} a file's path.")
    return real


def check_appendable(path: Path) -> None:
    check_writable(path, option("ledger"))
    if path.exists() and path.stat().st_nlink > 1:
        raise InputError(f"The ledger {path} has hard links, which a write would split. Use symbolic links instead.")


def load(path: Path, earlier: LedgerFile | None = None) -> LedgerFile:
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        return LedgerFile(path)
    except OSError as error:
        raise InputError(f"Cannot read the ledger {path}: {error.strerror}.") from None
    if earlier and raw == earlier.raw:
        return earlier
    document = _document(path, raw)
    entries = document["entries"]
    lines = [line.removesuffix(b",") for line in raw.split(b"\n")[1:-2]]
    if len(lines) != len(entries) or not raw.startswith(_opening(lines, entries)) or _first_break(lines) is not None:
        try:  # the file may only have been laid out anew, as by an editor or by git on Windows
            lines = [_spell(entry) for entry in entries]
        except ValueError:
            raise refusal(path, "holds a number that is not finite") from None
        if (broken := _first_break(lines)) is not None:
            raise refusal(
                path, f"fails its hash chain at entry {broken + 1}: it was edited, or one before it was removed"
            )
    if (document.get("count"), document.get("head")) != (len(lines), _head(lines).decode()):
        raise refusal(path, "does not end where its header says: its last entries were removed or edited")
    if document["version"] != _version(entries):
        raise refusal(path, "has a version that does not fit its entries: its header was edited")
    return LedgerFile(path, raw, lines, entries)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    from filelock import FileLock, Timeout

    # A lock that is only a file's existence would not exclude another machine that does have real locks.
    lock = FileLock(f"{path}.lock", timeout=LOCK_SECONDS, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout:
        raise DpciError(
            f"Another process has held {path}.lock for {LOCK_SECONDS} seconds. Nothing was spent."
        ) from None
    except OSError as error:
        raise _lock_refusal(path, error) from None
    try:
        yield
    finally:
        lock.release()
    _share_lock(path)


def _share_lock(path: Path) -> None:
    """Whoever may write the ledger must be able to lock it. Only the lock file's owner can see to that."""
    if os.name == "posix":
        with suppress(OSError), open(os.open(f"{path}.lock", os.O_RDWR | os.O_NOFOLLOW), "rb") as lock:
            if os.fstat(lock.fileno()).st_nlink == 1:  # never change another file through a link
                copy_permissions(path, lock.fileno())


def _lock_refusal(path: Path, error: OSError) -> DpciError:
    if error.errno in (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP):
        return DpciError(
            f"The file system that holds {path} gives no file locks ({error.strerror}), so two releases at once could "
            "pass the cap. Nothing was spent. Turn on its locking (lockd for NFS, the flock mount option for Lustre), "
            f"or move the ledger to a local disk and name it with {option('ledger')}."
        )
    if isinstance(error, PermissionError):
        return InputError(f"Cannot lock {path}.lock: {error.strerror}. Make it writable for this user.")
    return DpciError(f"Cannot lock {path}.lock: {error.strerror}. Nothing was spent.")


def refusal(path: Path, fault: str) -> InputError:
    return InputError(
        f"The ledger {path} {fault}. It was left untouched. Restore it from a backup; "
        "a new ledger would forget what was spent."
    )


def _document(path: Path, raw: bytes) -> dict[str, Any]:
    if not raw.strip():
        raise refusal(path, "is empty")
    try:
        document = json.loads(raw)
    except (ValueError, RecursionError):
        raise refusal(path, "is damaged: it is not valid JSON") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a dpci ledger, and was left untouched. Check {option('ledger')}.")
    if document.get("version") not in VERSIONS:
        raise InputError(
            f"The ledger {path} has version {document.get('version')}, and this dpci reads up to {VERSIONS[-1]}. "
            "It was left untouched. Upgrade dpci."
        )
    if not isinstance(document.get("entries"), list) or not document["entries"]:
        raise refusal(path, "is damaged: it has no entries")
    return document


def _spell(entry: object) -> bytes:
    return json.dumps(entry, allow_nan=False).encode()


def _version(entries: Sequence[object]) -> int:
    """The oldest that is safe. A reader of 2 would admit releases of rows, and one of 1 spend outside the windows."""
    records = [entry for entry in entries if isinstance(entry, dict)]
    if any("unit" in entry for entry in records):
        return 3
    return 2 if any("waves" in entry for entry in records) else 1


def _opening(lines: list[bytes], entries: Sequence[object]) -> bytes:
    fields = FORMAT.encode(), _version(entries), len(lines), _head(lines)
    return b'{"format": "%s", "version": %d, "count": %d, "head": "%s", "entries": [\n' % fields


def _head(lines: list[bytes]) -> bytes:
    return lines[-1][_HASH] if lines else _FIRST_LINK


def _link(previous: bytes, body: bytes) -> bytes:
    return hashlib.sha256(previous + b"{" + body).hexdigest().encode()


def _first_break(lines: list[bytes]) -> int | None:
    previous = _FIRST_LINK
    for number, line in enumerate(lines):
        previous = _link(previous, line[_BODY:])
        if line[:_BODY] != b'{"hash": "%s", ' % previous:
            return number
    return None
