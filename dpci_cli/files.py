"""Writes that either happen whole or leave the old file as it was."""

import contextlib
import glob
import os
import shutil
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
            probe = _draft_folder(real)
            probe.mkdir(0o700)
            with contextlib.suppress(FileNotFoundError):  # a writer may have cleared it away
                probe.rmdir()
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
        replace_file(Path(os.path.realpath(path)), [content])


def replace_file(path: Path, parts: Iterable[bytes]) -> None:
    """Write a draft, sync, rename, and sync the folder. The file keeps its mode and owner."""
    # A draft left by a crash may hold a result that was never recorded, so it lies where only its owner can look.
    folder = _draft_folder(path)
    folder.mkdir(0o700)
    try:
        with open(folder / path.name, "xb") as file:
            file.writelines(parts)
            file.flush()
            if path.exists():
                _hand_over(folder / path.name, path.stat())
            os.fsync(file.fileno())
        os.replace(folder / path.name, path)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    sync_folder(path.parent)


def remove_drafts(path: Path) -> None:
    """Clear up after crashed writers. The caller must hold a lock on the file."""
    for folder in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.draft"):
        shutil.rmtree(folder, ignore_errors=True)


def _draft_folder(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.urandom(4).hex()}.draft")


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
