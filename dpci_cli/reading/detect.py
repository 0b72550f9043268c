"""Opens a file by what it holds. Its name only helps to explain a failure."""

import io
import os
import stat
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from dpci_cli.errors import InputError
from dpci_cli.reading.archives import ZIP_START, Archive
from dpci_cli.reading.base import Reader, ReadOptions, damaged
from dpci_cli.reading.digests import DigestingReader
from dpci_cli.reading.statistical import StatisticalReader, statistical_kind
from dpci_cli.reading.streams import Stream, decompressed, spool
from dpci_cli.spelling import data_argument

STANDARD_INPUT = Path("-")
DEEPEST_PACKING = 3
_BINARY_SUFFIXES = {".parquet", ".pq", ".dta", ".sav", ".zsav", ".sas7bdat", ".xpt", ".xlsx", ".zip", ".zst"}


def open_file(
    path: Path,
    options: ReadOptions,
    stack: ExitStack,
    content: bytes | None = None,
    digests: set[str] | None = None,
    member: Path | None = None,
) -> Reader:
    """`content` is for a pipe that has been read already, and `member` is the file to read in a zip file.

    `digests` gets those of a pipe and of unpacked content, once they are read to the end.
    """
    notes: list[str] = []
    reader = _open(path, options, stack, content, digests, member, notes)
    reader.notes.extend(notes)
    return reader


def _open(
    path: Path,
    options: ReadOptions,
    stack: ExitStack,
    content: bytes | None,
    digests: set[str] | None,
    member: Path | None,
    notes: list[str],
) -> Reader:
    name = "Standard input" if path == STANDARD_INPUT else str(path)
    if path == STANDARD_INPUT and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError(f"{data_argument()} is -, but nothing is piped in. Pipe the data to dpci, or name a file.")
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
    if member:
        name = f"{name}/{member.as_posix()}"
        stream, packed = Archive(file, name, stack).open(member), True

    def seekable() -> IO[bytes]:
        if packed:
            return spool(stream, stack, options.in_memory)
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
        if head.startswith((ZIP_START, b"\xd0\xcf\x11\xe0")):
            container = seekable()
            archive = Archive(container, name, stack) if head.startswith(ZIP_START) else None
            if archive is None or archive.is_workbook:
                from dpci_cli.reading.excel import open_workbook

                container.seek(0)
                return open_workbook(container, name, options)
            choice = archive.only_data()
            notes += choice.notes(name)
            stream = archive.open(choice.data[0])
        elif inner := decompressed(stream):
            stream = inner
        else:
            if foreign := _foreign_format(stream.peek(512)):
                raise InputError(f"{name} is {foreign}, which dpci does not read. Save the table as CSV or Parquet.")
            if not depth and (suffix := (member or path).suffix.lower()) in _BINARY_SUFFIXES:
                raise damaged(name, f"a {suffix} file")
            from dpci_cli.reading.text import TextReader

            return TextReader(stream, options, lambda: file.tell() / size if size else 0)
        packed = True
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
