"""Writes that either happen whole or leave the old file as it was."""

import contextlib
import os
import stat
from collections.abc import Iterable
from pathlib import Path

from dpci_cli.errors import InputError


def check_writable(path: Path, flag: str) -> None:
    real = Path(os.path.realpath(path))
    if os.path.isdir(real):
        raise InputError(f"{flag} {path} is a folder. Give a file's name.")
    try:
        if is_device(path):
            writable = os.access(path, os.W_OK)
        else:
            probe = real.with_name(f".{real.name}.{os.urandom(4).hex()}")  # as long as any name written later
            os.close(os.open(probe, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))
            probe.unlink()
            writable = not os.path.lexists(real) or os.access(real, os.W_OK)
    except OSError as error:
        raise InputError(
            f"Cannot write {flag} {path}: {error.strerror}. Create its folder, or choose another path."
        ) from None
    if not writable:
        raise InputError(f"{flag} {path} is read-only. Change its permissions, or choose another path.")


def is_device(path: Path) -> bool:
    """A pipe or a device, such as /dev/stdout, which must be written to and not replaced."""
    return str(path).startswith(("/dev/std", "/dev/fd/")) or (os.path.exists(path) and not os.path.isfile(path))


def write_file(path: Path, content: bytes) -> None:
    if is_device(path):
        with path.open("ab") as device:
            device.write(content)
    else:
        replace_file(Path(os.path.realpath(path)), [content], os.urandom(4).hex())


def replace_file(path: Path, parts: Iterable[bytes], tag: str) -> None:
    """Write beside the file, sync, rename, and sync the folder. The file keeps its mode and owner."""
    draft = path.with_name(f".{path.name}.{tag}")
    try:
        draft.unlink(missing_ok=True)
        with open(draft, "xb") as file:
            old = os.stat(path if path.exists() else draft)
            os.chmod(draft, 0o600)  # a draft left by a crash holds a result that was never recorded
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        _hand_over(draft, old)
        os.replace(draft, path)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
    sync_folder(path.parent)


def _hand_over(draft: Path, old: os.stat_result) -> None:
    for owner in (-1, old.st_uid) if hasattr(os, "chown") else ():
        with contextlib.suppress(OSError):  # only root may give a file away, but a member may set its group
            os.chown(draft, owner, old.st_gid)
    os.chmod(draft, stat.S_IMODE(old.st_mode))


def sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
