"""Writes that either happen whole or leave the old file as it was."""

import contextlib
import errno
import glob
import os
import shutil
import stat
import struct
import sys
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from dpci_cli.errors import InputError

_ACL = "system.posix_acl_access"
_ACL_HEADER_BYTES = 4
_ACL_ENTRY = struct.Struct("<HHI")  # a tag, its rights, and a user or group
_ACL_OTHERS, _ACL_WRITE, _ACL_READ_WRITE = 0x20, 0o2, 0o6
_UNSUPPORTED = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY}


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


def same_place(first: Path, second: Path) -> bool:
    """Whether two real paths name one file, also where the file system ignores case and how accents are coded."""
    with contextlib.suppress(OSError):
        return os.path.samefile(first, second)
    if os.path.exists(first) or os.path.exists(second):
        return False
    # Neither exists yet, so the file system cannot be asked.
    return len({unicodedata.normalize("NFD", str(path)).casefold() for path in (first, second)}) == 1


def write_file(path: Path, content: bytes) -> None:
    if is_device(path):
        with path.open("ab") as device:
            device.write(content)
    else:
        replace_file(Path(os.path.realpath(path)), [content])


def replace_file(path: Path, parts: Iterable[bytes]) -> None:
    """Write a draft, sync, rename, and sync the folder. The file keeps its permissions."""
    # A draft left by a crash may hold a result that was never recorded, so it lies where only its owner can look.
    # On Windows, though, a file moved out of such a folder would stay closed to everyone else.
    folder = _draft_folder(path)
    folder.mkdir(0o777 if sys.platform == "win32" else 0o700)
    try:
        with open(folder / path.name, "xb") as file:
            file.writelines(parts)
            file.flush()
            if path.exists():
                copy_permissions(path, folder / path.name)
            _sync(file.fileno())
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


def copy_permissions(source: Path, target: Path | int) -> None:
    """The owner, the mode and, on Linux, the access control list (ACL) and other extended attributes."""
    old = source.stat()
    for owner in (-1, old.st_uid) if hasattr(os, "chown") else ():
        with contextlib.suppress(OSError):  # only root may give a file away, but a member may set its group
            os.chown(target, owner, old.st_gid)
    names = _attributes(source)
    if _ACL not in names and _ACL in _attributes(target):  # from the folder's default
        os.removexattr(target, _ACL)
    for name in names:
        try:
            os.setxattr(target, name, os.getxattr(source, name))
        except OSError:
            if name == _ACL:  # without it, the mode would give its named users' rights to the whole group
                raise
    os.chmod(target, stat.S_IMODE(old.st_mode))


def open_to_writers(source: Path, target: Path) -> None:
    """Share a private file with the group and the named users who may write `source`, and with no mere reader."""
    status = source.stat()
    if not status.st_mode & stat.S_IWGRP or not hasattr(os, "chown") or target.is_symlink():
        return
    os.chown(target, -1, status.st_gid)
    if _ACL not in _attributes(source):
        if _ACL in _attributes(target):  # from the folder's default
            os.removexattr(target, _ACL)
        target.chmod(0o660)
        return
    # With an ACL, the mode's group bits are only a mask, and do not say that the group itself may write.
    acl = os.getxattr(source, _ACL)
    narrowed = acl[:_ACL_HEADER_BYTES]
    for tag, rights, holder in _ACL_ENTRY.iter_unpack(acl[_ACL_HEADER_BYTES:]):
        is_writer = rights & _ACL_WRITE and tag != _ACL_OTHERS
        narrowed += _ACL_ENTRY.pack(tag, _ACL_READ_WRITE if is_writer else 0, holder)
    os.setxattr(target, _ACL, narrowed)


def _attributes(path: Path | int) -> list[str]:
    try:
        return os.listxattr(path) if hasattr(os, "listxattr") else []
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        return []


def _sync(descriptor: int) -> None:
    if os.name == "posix":
        import fcntl

        if full := getattr(fcntl, "F_FULLFSYNC", None):  # on macOS, fsync leaves the data in the drive's cache
            try:
                fcntl.fcntl(descriptor, full)
                return
            except OSError as error:
                if error.errno not in _UNSUPPORTED:
                    raise
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _sync(descriptor)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:  # some network file systems sync files only
                raise
        finally:
            os.close(descriptor)
