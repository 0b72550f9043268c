"""Where results go. Paths are checked before anything is spent, and written after it is recorded."""

import contextlib
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from dpci_cli.errors import InputError, import_extra
from dpci_cli.files import check_writable, is_device, same_place, write_file
from dpci_cli.output.text import CREATOR, Report
from dpci_cli.spelling import option

_BY_EXTENSION = {".json": "json", ".csv": "csv", ".txt": "table", ".md": "markdown", ".xlsx": "xlsx"}
_PLOT_KINDS = ("png", "svg")


class Destination(NamedTuple):
    format: str
    output: Path | None = None
    plot: Path | None = None

    @classmethod
    def checked(
        cls, format: str | None, output: Path | None, plot: Path | None = None, keep: Iterable[Path] = ()
    ) -> "Destination":
        """`keep` lists files and folders that must not be written over or into."""
        output = None if output == Path("-") else output
        if format is None and output is not None:
            format = "json" if is_device(output) else _BY_EXTENSION.get(output.suffix.lower())
        elif format is None:
            format = "table" if sys.stdout and sys.stdout.isatty() else "json"
        taken = list(keep)
        for flag, path in ((option("output"), output), (option("plot"), plot)):
            if path is not None:
                check_writable(path, flag)
                _check_unclaimed(path, flag, taken)
                taken.append(path)
        if format is None:
            raise InputError(
                f"{option('output', output)} does not end in .json, .csv, .txt, .md or .xlsx. "
                f"Rename it, or add {option('format')}."
            )
        if format == "xlsx":
            import_extra("openpyxl", "excel", "Writing a workbook")
            if _is_terminal(output):
                raise InputError(f"A terminal cannot show a workbook. Name a file: {option('output', 'FILE.xlsx')}")
        if plot is not None:
            if plot.suffix.lower()[1:] not in _PLOT_KINDS:
                raise InputError(f"{option('plot', plot)} must end in .png or .svg.")
            import_extra("matplotlib", "plot", option("plot"))
        return cls(format, output, plot)

    @classmethod
    def aside(cls, format: str | None) -> "Destination":
        """Standard output, for a message in place of the result. A message is never a workbook."""
        return cls.checked(None if format == "xlsx" else format, None)

    def show(self, report: Report) -> None:
        if self.format == "xlsx":
            from dpci_cli.output.workbook import workbook

            content = workbook(report)
        else:
            content = report.render(self.format)
        if self.output is not None:
            write_file(self.output, content)
        elif sys.stdout is None:
            raise BrokenPipeError(0, "standard output is closed")
        else:
            sys.stdout.buffer.write(content)
            sys.stdout.buffer.flush()


def _is_terminal(output: Path | None) -> bool:
    if output is None:
        return bool(sys.stdout and sys.stdout.isatty())
    if not output.is_char_device():  # opening a pipe to ask would end its reader's input
        return False
    with contextlib.suppress(OSError), open(output, "ab", buffering=0) as device:
        return device.isatty()
    return False


def _check_unclaimed(path: Path, flag: str, taken: list[Path]) -> None:
    real = Path(os.path.realpath(path))
    for other in taken:
        claimed = Path(os.path.realpath(other))
        if not is_device(path) and any(same_place(each, claimed) for each in (real, *real.parents)):
            raise InputError(f"{flag} {path} would write over or into {other}. Choose another path.")
    if not os.path.isfile(real) or is_device(path):
        return
    with open(real, "rb") as file:
        start = file.read(64)
    if b'"dpci-ledger"' in start:
        raise InputError(f"{flag} {path} is a ledger, and must not be written over. Choose another path.")
    stems = [Path(os.path.realpath(other)) for other in taken if other.suffix]
    twin = any(same_place(real, stem.with_suffix(suffix)) for stem in stems for suffix in (".csv", ".xlsx"))
    if twin and start and not start.startswith(b"release_id,") and not _is_our_workbook(real):
        raise InputError(f"{flag} {path} would write over what looks like a copy of the data. Choose another path.")


def _is_our_workbook(path: Path) -> bool:
    import zipfile

    with contextlib.suppress(zipfile.BadZipFile, KeyError, RuntimeError), zipfile.ZipFile(path) as book:
        return f">{CREATOR}</dc:creator>".encode() in book.read("docProps/core.xml")
    return False
