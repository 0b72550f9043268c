"""Finds the ledgers that lie near some data. Nothing here chooses one."""

import os
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from dpci_cli.defaults import config_of, guard_of, own_config
from dpci_cli.errors import InputError
from dpci_cli.ledger import record
from dpci_cli.ledger.accounts import Ledger
from dpci_cli.ledger.content import Content
from dpci_cli.ledger.file import FORMAT
from dpci_cli.paths import folder_of, holders, short, sidecar, spellings
from dpci_cli.settings import CONFIG_NAME

MOST_FOLDERS = 200  # to search below a project, so that a call from a home folder stays quick
MOST_LISTED = 4
_PERIOD = r"(?<!\d)(?:19|20)\d\d|wave"


def that_may_know(content: Content, files: Sequence[Path]) -> list[Path]:
    """The ledgers beside these files or named above them, and any further off whose record knows this content."""
    above = holders(spellings(files))
    beside = list(dict.fromkeys(map(folder_of, spellings(files))))
    configs = [folder / name for folder in above for name in names_in(folder) if name.endswith(CONFIG_NAME)]
    found = ledgers_in(beside)
    for config in configs:
        with suppress(InputError):  # another survey's fault
            found += filter(None, [guard_of(config).get("ledger")])
    projects = [*beside, Path.cwd(), *(config.parent for config in configs)]
    for folder in dict.fromkeys([*above, *_folders_below(projects)]):
        records = [name for name in names_in(folder) if name.startswith(".") and name.endswith(record.ENDING)]
        found += filter(content.is_noted_by, (folder / name[1:].removesuffix(record.ENDING) for name in records))
    return list(filter(os.path.isfile, found))


def _folders_below(tops: Iterable[Path]) -> list[Path]:
    """Nearest first, without hidden folders, links, partitions or the root of the file system."""
    waiting = deque(top for top in map(Path, map(os.path.realpath, tops)) if top.name)
    found: list[Path] = []
    while waiting and len(found) < MOST_FOLDERS:
        if (folder := waiting.popleft()) in found:
            continue
        found.append(folder)
        with suppress(OSError), os.scandir(folder) as entries:
            names = sorted(entry.name for entry in entries if entry.is_dir(follow_symlinks=False))
            waiting += (folder / name for name in names if not name.startswith(".") and "=" not in name)
    return found


def ledgers_in(folders: Iterable[Path]) -> list[Path]:
    files = [folder / name for folder in dict.fromkeys(folders) for name in names_in(folder) if name.endswith(".json")]
    return [file for file in files if file.name.endswith(".ledger.json") or is_ledger(file)]


def is_ledger(path: Path) -> bool:
    """By its first bytes."""
    if os.path.isfile(path):
        with suppress(OSError), path.open("rb") as file:
            return re.match(rb'\W*format"\s*:\s*"%s"' % FORMAT.encode(), file.read(200)) is not None
    return False


def has_cap(path: Path) -> bool:
    try:
        return Ledger.open(path).cap is not None
    except InputError:  # a ledger that cannot be read may well hold one
        return True


def other_than(ledger: Path, others: Iterable[Path]) -> list[Path]:
    """Each once, however it is spelled."""
    distinct = {os.path.realpath(other): other for other in others}
    distinct.pop(os.path.realpath(ledger), None)
    return list(distinct.values())


def listed(ledgers: Iterable[Path]) -> str:
    """Last name first, which in a series is the latest period."""
    names = sorted((str(short(ledger)) for ledger in ledgers), reverse=True)
    if len(names) > MOST_LISTED:
        names[MOST_LISTED:] = [f"{len(names) - MOST_LISTED} more"]
    return " and ".join(names)


def of_other_periods(ledger: Path) -> list[Path]:
    """Capped ledgers whose names differ only in numbers: beside this one, above it, or in a folder such as 2026-10."""
    folder = Path(os.path.abspath(ledger)).parent
    folders = [folder, folder.parent]
    if re.search(_PERIOD, folder.name, re.IGNORECASE):
        folders += [folder.parent / name for name in names_in(folder.parent) if _series(name) == _series(folder.name)]
    files = [each / name for each in folders for name in names_in(each) if name.endswith(".ledger.json")]
    return [short(file) for file in other_than(ledger, files) if same_series(file, ledger) and has_cap(file)]


def missed_defaults(ledger: Path, paths: Sequence[Path]) -> Iterator[str]:
    """A second survey's new file, such as health-2026-final.csv, whose name just misses health-N.dpci.toml."""
    for path in {folder_of(path): path for path in paths if config_of(path).name == CONFIG_NAME}.values():
        for config in sorted(folder_of(path).glob(f"*.{CONFIG_NAME}")):
            words = re.findall(r"[^\W_]+", config.name.removesuffix(f".{CONFIG_NAME}"))
            start = r"[\W_]*".join(re.escape(word).replace("N", r"(?:N|\d*)") for word in words)
            is_alike = re.match(rf"{start}(?<=[^\W_])(?![^\W_])", path.name, re.IGNORECASE)
            meant = guard_of(config).get("ledger") if is_alike else None
            if meant and other_than(ledger, [meant]) and not serves_series(ledger, path):
                yield (
                    f"{short(config)} does not apply to {path}, despite its name, so this would go to {short(ledger)}. "
                    f"If it is that survey, copy that file to {short(own_config(path))}, to spend from {short(meant)}."
                )


def released_names(ledger: Path) -> set[Path]:
    entries = Ledger.open(ledger).releases.values()
    return {Path(name) for entry in entries for name in entry["question"].get("inputs", ())}


def serves_series(ledger: Path, path: Path) -> bool:
    """Whether a ledger is named after this data's series, or has released from it."""
    return any(same_series(name, path) for name in (ledger, *released_names(ledger)))


def same_series(first: Path, second: Path) -> bool:
    """Whether two names differ only in their numbers, as those of two periods do."""
    return _series(stem_of(first)) == _series(stem_of(second))


def _series(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def stem_of(path: Path) -> str:
    return path.name.removesuffix(".ledger.json") if path.name.endswith(".ledger.json") else sidecar(path, "x").stem


def names_in(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except OSError:
        return []
