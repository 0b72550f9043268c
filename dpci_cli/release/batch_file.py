"""What a batch file says. `publish` and `plan` both start from here."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from dpci_cli.errors import InputError
from dpci_cli.privacy.budget import exact
from dpci_cli.settings import Settings, convert, layered, read_toml
from dpci_cli.spelling import option

# What may differ between the releases of a batch. All else describes the data, the ledger or the output.
OWN_KEYS = {
    *("method", "confidence", "split", "per_stratum", "clip_strata", "exact"),
    *("outcome", "missing", "na_value", "where", "by", "groups", "categories", "statistic", "bounds"),
    *("weight_column", "weight_scale", "max_weight", "max_weight_by", "trim_weights", "df", "design_effect"),
    *("complete_groups", "versus", "trend", "standardise", "standard"),
    *("layout", "labels", "title", "digits"),
}
# What only a plan reads. These are no part of a question, so changing them never stops a replay.
PLANNING_KEYS = (
    *("p", "mean", "sd", "margin", "shares", "where_share", "missing_share"),
    *("sample", "deff", "weight_ratio"),
)


@dataclass(frozen=True)
class Entry:
    """One [[release]]."""

    name: str
    share: Fraction  # of the batch's rho
    own: dict[str, Any]
    planning: dict[str, Any]  # unchecked

    def settings(self, *layers: dict[str, Any]) -> Settings:
        shared = layered(*layers)
        added = {key: getattr(shared, key) + self.own[key] for key in self.own.keys() & {"where", "na_value"}}
        # The title at the top of the file is that of the batch.
        return layered(*layers, {"title": None} | self.own | added)


@dataclass(frozen=True)
class BatchFile:
    data: object  # unchecked
    shared: dict[str, Any]
    planning: dict[str, Any]
    entries: list[Entry]

    @classmethod
    def read(cls, file: Path) -> "BatchFile":
        document = read_toml(file)
        listed, data, planning = document.pop("release", None), document.pop("data", None), take_planning(document)
        shared = convert(document, file)
        if not isinstance(listed, list) or not listed or not all(isinstance(each, dict) for each in listed):
            raise InputError(f"{file} lists no releases. Add a [[release]] table with a name for each.")
        names = [each.pop("name", None) for each in listed]
        if not all(isinstance(name, str) and name.strip() for name in names) or len(set(names)) < len(names):
            raise InputError(f"Each [[release]] in {file} needs a name of its own, in quotes.")
        shares = [_take_share(each, file) for each in listed]

        entries = []
        for name, share, each in zip(names, shares, listed, strict=True):
            with about_release(name):
                guesses, own = take_planning(each), convert(each, file)
                if own.keys() & {"rho", "epsilon"}:
                    raise InputError("A batch has one rho, at the top. Give this release a part of it with 'share'.")
                if stray := sorted(own.keys() - OWN_KEYS):
                    raise InputError(f"'{stray[0]}' is the same for a whole batch. Move it to the top of {file}.")
            entries.append(Entry(name, share / sum(shares), own, guesses))
        return cls(data, shared, planning, entries)

    def paths(self, file: Path) -> list[Path]:
        paths = [self.data] if isinstance(self.data, str) else self.data
        if not isinstance(paths, list) or not paths or not all(isinstance(path, str) and path for path in paths):
            raise InputError(
                f'{file} does not name its data. Give {option("data")}, or add a line such as data = "survey.parquet" '
                "at the top."
            )
        return [Path(path) if path == "-" else file.parent / Path(path).expanduser() for path in paths]


def _take_share(release: dict[str, Any], file: Path) -> Fraction:
    """Remove a release's share of rho from its values, and return it. Its old name is `weight`."""
    if "share" in release and "weight" in release:
        raise InputError(f"A [[release]] in {file} has both 'share' and its old name 'weight'. Keep 'share'.")
    key = "weight" if "weight" in release else "share"
    share = exact(release.pop(key, 1), f"'{key}' in {file}")
    if share <= 0:
        raise InputError(f"Each '{key}' in {file} must be above 0. To skip a release, remove it.")
    return share


@contextlib.contextmanager
def about_release(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Release '{name}': {error}") from None


def take_planning(values: dict[str, Any]) -> dict[str, Any]:
    """Remove the planning keys from these values, and return them."""
    keys = [key for key in values if key.replace("-", "_") in PLANNING_KEYS]
    return {key.replace("-", "_"): values.pop(key) for key in keys}
