"""Opens a file by what it holds. Its name only helps to explain a failure."""

import io
import os
import stat
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import IO, TYPE_CHECKING

from dpci_cli import limits
from dpci_cli.errors import InputError
from dpci_cli.reading.base import Reader, ReadOptions, damaged
from dpci_cli.reading.digests import DigestingReader
from dpci_cli.reading.statistical import StatisticalReader, statistical_kind
from dpci_cli.reading.streams import Stream, decompressed, spool

if TYPE_CHECKING:
    from zipfile import ZipInfo

STANDARD_INPUT = Path("-")
DEEPEST_PACKING = 3
_BINARY_SUFFIXES = {".parquet", ".pq", ".dta", ".sav", ".zsav", ".sas7bdat", ".xpt", ".xlsx", ".zip", ".zst"}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def open_file(
    path: Path, options: ReadOptions, stack: ExitStack, content: bytes | None = None, digests: set[str] | None = None
) -> Reader:
    """`content` is for a pipe that has been read already. `digests` gets those of pipes and of unpacked content."""
    name = "Standard input" if path == STANDARD_INPUT else str(path)
    if path == STANDARD_INPUT and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("DATA is -, but nothing is piped in. Pipe the data to dpci, or name a file.")
    try:
        file: IO[bytes]
        if content is None and path != STANDARD_INPUT:
            file = stack.enter_context(path.open("rb"))
            status = os.fstat(file.fileno())
        else:
            file, status = sys.stdin.buffer if content is None else io.BytesIO(content), None
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the path and its permissions.") from None
    size = status.st_size if status and stat.S_ISREG(status.st_mode) else 0
    stream, packed = Stream(file.read, name), not size

    def seekable() -> IO[bytes]:
        if packed:
            return spool(stream, stack)
        file.seek(0)
        return file

    for depth in range(DEEPEST_PACKING + 1):
        if packed and digests is not None:
            stream = Stream(DigestingReader(stream.read, digests).read, name)
        head = stream.peek(64)
        if head.startswith(b"PAR1"):
            from dpci_cli.reading.parquet import ParquetReader

            return ParquetReader(seekable() if packed else path, name, options)
        if kind := statistical_kind(head):
            return StatisticalReader(seekable(), name, kind, options)
        if head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            container = seekable()
            inner = _zip_member(container, name, stack) if head.startswith(b"PK") else None
            if inner is None:
                from dpci_cli.reading.excel import open_workbook

                container.seek(0)
                return open_workbook(container, name, options)
        elif (inner := decompressed(stream)) is None:
            if foreign := _foreign_format(stream.peek(512)):
                raise InputError(f"{name} is {foreign}, which dpci does not read. Save the table as CSV or Parquet.")
            if not depth and path.suffix.lower() in _BINARY_SUFFIXES:
                raise damaged(name, f"a {path.suffix.lower()} file")
            from dpci_cli.reading.text import TextReader

            return TextReader(stream, options, lambda: file.tell() / size if size else 0)
        stream, packed = inner, True
    raise InputError(f"{name} is packed more than {DEEPEST_PACKING} times over. Unpack it first.")


def _foreign_format(head: bytes) -> str | None:
    starts = {
        (b"ARROW1", b"FEA1"): "an Arrow file",
        (b"X\n\0", b"RDX2\n", b"RDX3\n"): "an R data file",
        (b'{"', b"[{", b"[\n"): "JSON",
        (b"PARE",): "an encrypted Parquet file",
        (b"**COMPRESSED**",): "a SAS CPORT file",
        (b"<?xml", b"<html", b"<!DOCTYPE", b"<!doctype", b"<table"): "a web page or XML",
        (b"%PDF-",): "a PDF",
        (b"SQLite format 3",): "an SQLite database",
    }
    if b"SPSS PORT FILE" in head[40:80] or b"SPSSPORT" in head[450:]:
        return "an SPSS portable file"
    return (
        "a tar archive"
        if head[257:262] == b"ustar" and b"\0" in head[:100]
        else next((name for start, name in starts.items() if head.startswith(start)), None)
    )


def _zip_member(file: IO[bytes], name: str, stack: ExitStack) -> Stream | None:
    """The one file in an archive; None if the archive is a workbook."""
    import zipfile

    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
        members = [member for member in archive.infolist() if _is_content(member)]
        is_workbook = any(member.filename in _WORKBOOK_PARTS for member in members)
        opened = archive.open(members[0]) if len(members) == 1 and not is_workbook else None
    except Exception:  # zipfile raises many kinds, such as for a password
        raise damaged(name, "an unencrypted zip file or workbook") from None
    if opened:
        return Stream(opened.read, name, "a zip file")
    if not is_workbook:
        raise InputError(f"{name} holds {len(members)} files, not one. Unpack it and name the data file.")
    if sum(member.file_size for member in members) > limits.WORKBOOK_BYTES:
        raise InputError(f"{name} unpacks to more than the limit of 1 GiB. Save the sheet as CSV.")
    return None


def _is_content(member: "ZipInfo") -> bool:
    return not member.is_dir() and not any(part.startswith((".", "__MACOSX")) for part in Path(member.filename).parts)
