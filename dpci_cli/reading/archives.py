"""Zip files: what they hold, and one member of them as a stream."""

from contextlib import ExitStack
from pathlib import Path
from typing import IO, TYPE_CHECKING

from dpci_cli import limits
from dpci_cli.errors import InputError
from dpci_cli.reading import members
from dpci_cli.reading.base import damaged
from dpci_cli.reading.streams import Stream

if TYPE_CHECKING:
    from zipfile import ZipInfo

ZIP_START = b"PK\3\4"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_KIND = "an unencrypted zip file or workbook"


class Archive:
    def __init__(self, file: IO[bytes], name: str, stack: ExitStack) -> None:
        import zipfile

        self.name = name
        try:
            self._zip = stack.enter_context(zipfile.ZipFile(file))
        except Exception:  # zipfile raises many kinds
            raise damaged(name, _KIND) from None
        self._entries = [entry for entry in self._zip.infolist() if not entry.is_dir()]
        self.is_workbook = any(entry.filename in _WORKBOOK_PARTS for entry in self._entries)
        if self.is_workbook and sum(entry.file_size for entry in self._entries) > limits.WORKBOOK_BYTES:
            raise InputError(f"{name} unpacks to more than the limit of 1 GiB. Save the sheet as CSV.")
        self._by_path = {_path(entry): entry for entry in self._entries}

    def contents(self) -> list[Path]:
        """The members that somebody meant to ship."""
        names = sorted(self._by_path)
        if len(names) < len(self._entries):
            raise InputError(f"{self.name} holds two files of one name. Unpack it and name the data file.")
        if any(members.marks_versioned_table(name) for name in names):
            raise members.versioned_table(self.name)
        shipped = [name for name in names if not any(part.startswith((".", "__MACOSX")) for part in name.parts)]
        if not shipped:
            raise InputError(f"{self.name} holds no files. Check that it is the right archive.")
        return [name for name in shipped if not members.is_hidden(name) and not self._is_empty_part(name)] or shipped

    def only_data(self) -> members.Choice:
        """For an archive that is opened as one file: from a pipe, inside another, or as a table of strata."""
        names = self.contents()
        data = members.by_name(names)
        if len(data) > 1:
            raise InputError(
                f"{self.name} holds {members.listing(data)}, not one table. Unpack it and name the data files."
            )
        return members.Choice(data, [name for name in names if name not in data], [])

    def refuse_copies(self, parts: list[Path]) -> None:
        seen: dict[tuple[int, int], Path] = {}
        for name in parts:
            entry = self._by_path[name]
            first = seen.setdefault((entry.CRC, entry.file_size), name)
            if first != name and not members.is_partition(name):  # two small partitions may well be equal
                raise InputError(
                    f"{self.name} holds the same data as {first} and as {name}, so each person would count twice. "
                    "Unpack it and name the data files."
                )

    def open(self, member: Path) -> Stream:
        try:
            return Stream(self._zip.open(self._by_path[member]).read, self.name, "a zip file")
        except NotImplementedError:  # such as Deflate64, which Windows uses for large files
            raise InputError(f"{self.name} is packed by a method that dpci does not read. Unpack it first.") from None
        except Exception:  # such as for a password
            raise damaged(self.name, _KIND) from None

    def _is_empty_part(self, name: Path) -> bool:
        """Spark writes an empty file for a partition with no rows."""
        part = members.PART.match(name.name)
        return bool(part and part[1]) and ".parquet" not in name.name and not self._by_path[name].file_size


def _path(entry: "ZipInfo") -> Path:
    return Path(entry.filename.replace("\\", "/"))  # as some Windows programs write it
