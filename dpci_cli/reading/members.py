"""Which files of a folder or an archive are the data. Names and headers decide, never rows."""

import operator
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import reduce
from pathlib import Path
from typing import NamedTuple

from dpci_cli.errors import InputError
from dpci_cli.paths import unpacked

PART = re.compile(r"(part-(?:[mr]-)?\d{5}|\d{6}_\d)|part-\d")  # the first as Spark and Hive name them
MOST_NAMED = 8  # files in one message

_TABLE_KINDS = {".csv", ".tsv", ".tab", ".parquet", ".pq", ".dta", ".sav", ".zsav", ".sas7bdat", ".xpt"}
_SIDECAR_KINDS = re.compile(
    r"\.(?:pdf|docx?|rtf|odt|pptx?|x?html?|md|rst|tex|bib|ris|cff|url"  # documents
    r"|png|jpe?g|gif|svg|css|js"
    r"|do|ado|dct|sps|spv|sas|sas7bcat|fmt|r|rmd|qmd|py|ipynb|sql|sh|bat|smcl|log"  # programs, and what they print
    r"|map|frq|frw|dcf|cbk|xml|xsd|ddi|rdf|json|ya?ml|toml|ini|db"  # descriptions of the data
    r"|md5|sha1|sha256|crc|sig|lock)"
)
_DOCUMENT_NAME = re.compile(
    r"read.?me|lisez.?moi|lies.?mich|leia.?me|code.?book|codebuch|di[ck]{1,2}t?ion|licen[cs]|copyright|citation"
    r"|change.?log|manifest|checksum|meta.?dat|document|questionnaire|layout|var.?list|errata|methodolog|literature"
    r"|(?<![a-z])(?:leeme|docs?|dict|notes?|info|information|about|terms|guide|manual|contents|schema|formats?"
    r"|variables?|labels?|codes|lookup)(?![a-z])"
)
_VERSION_WORD = re.compile(
    r"labell?ed|coded|numeric|text|values|raw|clean|cleaned|copy|backup|old|new|final|revised|imputed|weighted"
    r"|sample|subset|extract|test|all|full|combined|merged|v\d+|version\d*|rev\d*"
)


class Header(NamedTuple):
    names: frozenset[str]  # folded
    fits: bool  # whether it has the columns that the question is about


class Choice(NamedTuple):
    data: list[Path]
    left_out: list[Path]
    other_tables: list[Path]  # left out too, such as the households beside the persons
    slips: tuple[str, ...] = ()

    def notes(self, holder: str) -> list[str]:
        notes = []
        if self.left_out:
            notes.append(f"{holder}: left out {listing(self.left_out)}, as not the survey's rows.")
        if self.other_tables:
            notes.append(
                f"{holder}: left out {listing(self.other_tables)}, whose columns are not those of {self.data[0]}. "
                "To use columns of both, join the files first."
            )
        return notes


HeaderOf = Callable[[Path], Header | None]  # None for a file that does not open as a table


def is_hidden(name: Path) -> bool:
    """What an operating system, an editor or Spark leaves behind."""
    return any(part.startswith((".", "~$")) or (part.startswith("_") and "=" not in part) for part in name.parts)


def is_partition(name: Path) -> bool:
    return bool(PART.match(name.name)) or "=" in str(name.parent)


def marks_versioned_table(name: Path) -> bool:
    """Whether this is part of the log of a Delta, Hudi or Iceberg table."""
    return "_delta_log" in name.parts or ".hoodie" in name.parts or name.match("metadata/*.metadata.json")


def versioned_table(holder: str) -> InputError:
    return InputError(f"{holder} is a versioned table, whose folder also holds deleted rows. Export it to Parquet.")


def is_strata_table(name: Path) -> bool:
    return name.name.lower() == "strata.csv" or name.name.lower().endswith(".strata.csv")


def by_name(names: Sequence[Path]) -> list[Path]:
    """The files that their names do not rule out. A lone file is data whatever it is called."""
    kept = [name for name in names if not _SIDECAR_KINDS.fullmatch(_kind(name)) and not is_strata_table(name)]
    kinds = {_kind(name) for name in kept if not _document_words(name) or _kind(name) in _TABLE_KINDS}
    if kinds:
        kept = [name for name in kept if _kind(name) in kinds]
    return kept or list(names)


def in_folder(folder: Path, names: Sequence[Path], header_of: HeaderOf) -> Choice:
    candidates = by_name(names)
    is_series = len(set(map(_series, candidates))) == 1  # there may be thousands, so none is opened
    headers = {name: None if is_series else header_of(name) for name in candidates}
    choice = _by_header(names, headers)
    if len(kinds := _kinds(choice.data)) > 1:
        raise InputError(
            f"The folder {folder} mixes {' and '.join(map(repr, kinds))} files. Name the data files themselves."
        )
    columns = [header.names for name in choice.data if (header := headers[name])]
    if _may_be_versions(choice.data) or any(are_different_tables(columns[0], other) for other in columns[1:]):
        slip = (
            f"{folder}: {listing(choice.data)} are read as parts of one table, but may be about the same people. "
            "Name the data files themselves."
        )
        return choice._replace(slips=(slip,))
    return choice


def in_archive(archive: Path, names: Sequence[Path], header_of: HeaderOf) -> Choice:
    """Somebody else chose what an archive holds, so several files are one table only if nothing speaks against it."""
    candidates = by_name(names)
    if len(candidates) == 1:
        return Choice(candidates, _without(names, candidates), [])
    headers = {name: header_of(name) for name in candidates}
    choice = _by_header(names, headers)
    if len(choice.data) > 1 and (doubt := _doubt_of_parts(choice.data, [headers[name] for name in choice.data])):
        raise InputError(f"{archive} holds {listing(choice.data)}, which {doubt}. Unpack it and name the data files.")
    return choice


def are_different_tables(first: frozenset[str], second: frozenset[str]) -> bool:
    """Whether two headers share a key, but are too unlike for parts of one table."""
    shared = len(first & second)
    return 0 < 2 * shared <= min(len(first), len(second)) and 2 * shared < max(len(first), len(second))


def listing(names: Sequence[Path]) -> str:
    shown = [name.as_posix() for name in names[:MOST_NAMED]]
    if len(names) > MOST_NAMED:
        shown.append(f"{len(names) - MOST_NAMED:,} more")
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} and {shown[-1]}"


def _by_header(names: Sequence[Path], headers: dict[Path, Header | None]) -> Choice:
    """Keeps the likeliest file, and every other that may be a part of it, so that a faulty part is refused later."""
    opened = {name: header for name, header in headers.items() if header}
    if not opened:
        return Choice(list(headers), _without(names, headers), [])
    main = max(opened, key=lambda name: (opened[name].fits, -len(_document_words(name)), _kind(name) in _TABLE_KINDS))
    columns, data, other_tables = opened[main].names, [], []
    for name, header in headers.items():
        is_document = bool(_document_words(name) - _document_words(main))
        if name == main:
            data.append(name)
        elif header is None:
            is_table = _kind(name) in (*_TABLE_KINDS, _kind(main)) or unpacked(name) != name
            if is_table and not is_document:
                data.append(name)
        elif is_document or (_kind(name) not in _TABLE_KINDS and len(_kinds([name, main])) > 1):
            if 2 * len(header.names & columns) >= len(columns):
                data.append(name)
        elif opened[main].fits and not header.fits and _is_another_table(header.names, columns):
            other_tables.append(name)
        elif header.names & columns or len(_kinds([name, main])) < 2:
            data.append(name)
    return Choice(data, _without(names, [*data, *other_tables]), other_tables)


def _is_another_table(names: frozenset[str], data: frozenset[str]) -> bool:
    """With no key in common, it must be unlike a part that lost its header, and unlike a failed download's message."""
    if names & data:
        return are_different_tables(names, data)
    return 1 < len(names) != len(data) and all(name.isidentifier() for name in names)


def _doubt_of_parts(names: Sequence[Path], headers: Sequence[Header | None]) -> str | None:
    if len(_kinds(names)) > 1:
        return "are in different formats, and may be the same people"
    if None in headers:
        return "cannot all be read as tables"
    if len({header.names for header in headers if header}) > 1:
        return "have different columns (tables that share a key must be joined first)"
    if _may_be_versions(names):
        return "may be versions of the same people, to judge by their names"
    return None


def _may_be_versions(names: Sequence[Path]) -> bool:
    """As survey.csv and survey_2.csv are, or raw/survey.csv and clean/survey.csv. Not so north.csv and south.csv."""
    stems = [str(unpacked(name).with_suffix("")).lower() for name in _unkeyed(names)]
    if len(stems) < 2:
        return False
    words = [Counter(re.findall(r"[^\W_]+", stem)) for stem in stems]
    common = reduce(operator.and_, words)
    return any(
        all(_VERSION_WORD.fullmatch(word) or _DOCUMENT_NAME.search(word) for word in own - common) for own in words
    )


def _unkeyed(names: Sequence[Path]) -> list[Path]:
    """The files that no key=value folder marks as a partition."""
    return [name for name in names if "=" not in str(name.parent)]


def _kind(name: Path) -> str:
    return unpacked(name).suffix.lower()


def _kinds(names: Sequence[Path]) -> list[str]:
    """A numbered piece, such as data.001, goes with any kind."""
    return sorted({kind for kind in map(_kind, names) if not kind[1:].isdigit()})


def _document_words(name: Path) -> set[str]:
    return set() if is_partition(name) else set(_DOCUMENT_NAME.findall(name.as_posix().lower()))


def _series(name: Path) -> tuple[str, str]:
    """Equal for partitions, and for names that differ only in their numbers."""
    if is_partition(name):
        return "part", _kind(name)
    return re.sub(r"\d+", "0", name.stem), re.sub(r"\d+", "0", _kind(name))


def _without(names: Sequence[Path], others: Collection[Path]) -> list[Path]:
    excluded = set(others)
    return [name for name in names if name not in excluded]
