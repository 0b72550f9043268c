"""The DATA arguments: which files they stand for."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from dpci_cli.errors import InputError
from dpci_cli.paths import is_stream, relative, unpacked
from dpci_cli.reading import members
from dpci_cli.reading.archives import ZIP_START, Archive
from dpci_cli.reading.base import Reader, ReadOptions, name_key
from dpci_cli.reading.detect import STANDARD_INPUT, open_file
from dpci_cli.reading.streams import Stream, decompressed
from dpci_cli.reading.values import clean, fold
from dpci_cli.spelling import data_argument

_OWN_FILES = (".json", ".lock", ".toml", ".crc")  # of dpci and of Hadoop, which are left out without a word


@dataclass(frozen=True)
class DataFile:
    """A file, or some row groups of it, with the columns that its Hive folders give it."""

    path: Path
    partition: dict[str, str] = field(default_factory=dict)
    row_groups: range | None = None
    table: Any = None  # in place of a file
    member: Path | None = None  # of a zip file that has several
    notes: tuple[str, ...] = ()  # for the operator, on the folder or archive that holds it
    slips: tuple[str, ...] = ()
    digests: set[str] = field(default_factory=set, compare=False, repr=False)  # confidential; filled by reading it

    def open(self, options: ReadOptions, stack: ExitStack) -> Reader:
        if self.table is not None:
            from dpci_cli.reading.memory import MemoryReader

            return MemoryReader(self.table, "The data", options)
        reader = open_file(self.path, self._own(options), stack, digests=self.digests, member=self.member)
        reader.notes.extend(self.notes)
        reader.slips.extend(self.slips)
        if self.row_groups is not None:
            reader.row_groups = self.row_groups
        return reader

    def header(self, options: ReadOptions) -> members.Header | None:
        """None if the file does not open as a table, or cannot be opened twice."""
        if is_stream(self.path) or not os.path.isfile(self.path):
            return None
        try:
            with ExitStack() as stack:
                columns = [*self.open(options, stack).columns, *self.partition]
        except InputError:
            return None
        return members.Header(frozenset(map(name_key, columns)) - {""}, options.is_header(columns))

    def _own(self, options: ReadOptions) -> ReadOptions:
        """The header need not name the columns that the folders give."""
        in_folders = set(map(fold, self.partition))
        wanted = tuple(name for name in options.header_has_all if fold(name) not in in_folders)
        return replace(options, header_has_all=wanted)


@dataclass(frozen=True)
class Inputs:
    """Nothing here touches the data until `files` is called."""

    paths: tuple[Path, ...] = ()
    table: Any = None

    @classmethod
    def of(cls, data: Any) -> "Inputs":
        items = list(data) if isinstance(data, list | tuple) else [data]
        if items and all(isinstance(item, str | os.PathLike) for item in items):
            if not all(map(os.fspath, items)):
                raise InputError(f"{data_argument()} is an empty name. Give a file, a folder, or - for standard input.")
            return cls(tuple(Path(os.path.expanduser(item)) for item in items))
        if data is None or isinstance(data, list | tuple):
            raise InputError("Give the data as a path, a list of paths, a pandas DataFrame or an Arrow table.")
        return cls(table=data)

    @property
    def only_path(self) -> Path | None:
        return self.paths[0] if len(self.paths) == 1 and not is_stream(self.paths[0]) else None

    def names(self, folder: Path) -> list[str]:
        """The inputs as seen from a ledger's folder, however they were spelled. The data may have made these names."""
        return ["<table>"] if self.table is not None else sorted({_relative(path, folder) for path in self.paths})

    def files(self, but_not: Sequence[Path] = (), options: ReadOptions | None = None) -> list[DataFile]:
        """`options` name the columns by which the data is told from other tables in a folder or an archive."""
        options = options or ReadOptions()
        if self.table is not None:
            from dpci_cli.reading.memory import rereadable

            return [DataFile(Path("<table>"), table=rereadable(self.table))]
        files = [file for path in self.paths for file in _expand(path, but_not, options)]
        seen: dict[object, Path] = {}
        for file in files:
            for identity in _identities(file.path):
                if identity in seen:
                    raise InputError(
                        f"{seen[identity]} and {file.path} are the same data, so each person would count twice. "
                        "Give just one."
                    )
                seen[identity] = file.path
        files = [file for file in files if not _is_empty_part(file.path)] or files
        return [part for file in files for part in _unzipped(file, options)]


def _is_empty_part(path: Path) -> bool:
    """Spark writes a text file with no header for a partition with no rows. Any other empty file is a fault."""
    part = members.PART.match(path.name)
    if not part or ".parquet" in path.name or not os.path.isfile(path) or path.stat().st_size > 1024:
        return False
    with suppress(OSError), path.open("rb") as file:
        stream = Stream(file.read, str(path))
        if content := decompressed(stream):  # a whole archive of nothing was not cut off
            return not content.peek(1)
        return not stream.peek(1) and bool(part[1] or path.with_name("_SUCCESS").exists())
    return False


def _relative(path: Path, folder: Path) -> str:
    if is_stream(path):
        return "-"
    # A link's own name is kept, so that a retry is the same question after the link has moved on.
    whole = Path(os.path.abspath(path))
    name = relative(Path(os.path.realpath(whole.parent)) / whole.name, folder)
    return os.fsencode(name.as_posix()).decode(errors="backslashreplace")


def _identities(path: Path) -> list[object]:
    if path == STANDARD_INPUT:
        return [path]
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    plain = unpacked(Path(os.path.abspath(path)))
    return [(status.st_dev, status.st_ino), plain if plain.suffix[1:].isdigit() else plain.with_suffix("")]


def _expand(path: Path, but_not: Sequence[Path], options: ReadOptions) -> list[DataFile]:
    if path == STANDARD_INPUT or not os.path.isdir(path):
        return [DataFile(path, _partition(path))]
    if (path / "_delta_log").exists() or (path / ".hoodie").exists() or any(path.glob("metadata/*.metadata.json")):
        raise members.versioned_table(str(path))
    excluded = set(map(os.path.realpath, but_not))
    files = {
        file.relative_to(path): DataFile(file, _partition(file))
        for file in _walk(path)
        if os.path.realpath(file) not in excluded
    }
    if not files:
        raise InputError(f"The folder {path} holds no data files. Check the path.")
    choice = members.in_folder(path, list(files), lambda name: files[name].header(options))
    return _noted([files[name] for name in choice.data], choice.notes(str(path)), choice.slips)


def _unzipped(file: DataFile, options: ReadOptions) -> list[DataFile]:
    """The data among the members of a zip file that has several. Any other file stands for itself."""
    if not _is_zip(file.path):
        return [file]
    with ExitStack() as stack:
        archive = Archive(stack.enter_context(file.path.open("rb")), str(file.path), stack)
        if archive.is_workbook:
            return [file]
        names = archive.contents()
        if len(names) == 1 and not members.is_partition(names[0]):
            return [file]
        files = {name: DataFile(file.path, file.partition | _partition(name), member=name) for name in names}
        choice = members.in_archive(file.path, names, lambda name: files[name].header(options))
        archive.refuse_copies(choice.data)
    notes = [*file.notes, *choice.notes(str(file.path))]
    if len(choice.data) > 1:
        notes.append(f"{file.path}: read {members.listing(choice.data)} as parts of one table.")
    return _noted([files[name] for name in choice.data], notes, file.slips)


def _is_zip(path: Path) -> bool:
    if not is_stream(path) and os.path.isfile(path):
        with suppress(OSError), path.open("rb") as file:  # reported when it is opened
            return file.read(len(ZIP_START)) == ZIP_START
    return False


def _noted(files: list[DataFile], notes: Sequence[str], slips: tuple[str, ...]) -> list[DataFile]:
    return [replace(file, notes=tuple(notes), slips=slips) for file in files]


def _walk(folder: Path) -> Iterator[Path]:
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"Cannot read the folder {folder}: {error.strerror}.") from None
    for entry in entries:
        if members.is_hidden(Path(entry.name)):
            continue
        if entry.is_dir():
            yield from _walk(entry)
        elif not entry.name.lower().endswith(_OWN_FILES) and not members.is_strata_table(entry):
            yield entry


def _partition(file: Path) -> dict[str, str]:
    """The columns given by the key=value folders that hold a file."""
    pairs = [folder.name.split("=", 1) for folder in file.parents if "=" in folder.name]
    null = "__HIVE_DEFAULT_PARTITION__"
    return {clean(unquote(key)): "" if value == null else unquote(value) for key, value in reversed(pairs)}
