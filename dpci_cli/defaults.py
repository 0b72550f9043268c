"""Which dpci.toml files a path falls under."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dpci_cli.errors import InputError
from dpci_cli.paths import folder_of, holders, short, sidecar, spellings
from dpci_cli.settings import CONFIG_NAME, Settings, convert, layered, merge, read_toml
from dpci_cli.spelling import option


@dataclass(frozen=True)
class Defaults:
    """What the files say about a call, before its flags."""

    values: dict[str, Any]
    nearest: dict[str, Any]  # from --config alone, or else the dpci.toml beside the data alone

    @classmethod
    def of(cls, config: str | os.PathLike[str] | None, paths: Iterable[Path]) -> "Defaults":
        """--config, over the dpci.toml beside the data. The latter's ledger is only a claim: see `ledger.choice`."""
        paths = list(paths)
        files = map(config_of, spellings(paths))
        found = {os.path.realpath(file): file for file in dict.fromkeys(files) if os.path.isfile(file)}
        if len(found) > 1 and config is None:
            raise InputError(
                f"The inputs lie beside {len(found)} different {CONFIG_NAME} files. Choose one with {option('config')}."
            )
        beside = _read(*found.values()) if len(found) == 1 else {}
        beside.pop("ledger", None)
        if config is None:
            return cls(merge(_inherited(paths), beside), beside)
        named = _read(Path(config))
        if "strata" in named:  # the mark belongs to the other file's table
            beside.pop("derived_populations", None)
        return cls(merge(_inherited(paths), beside, named), named)

    @classmethod
    def of_batch(
        cls, config: str | os.PathLike[str] | None, file: Path, own: Sequence[Path], period: Sequence[Path] | None
    ) -> "Defaults":
        """For a batch's `own` data, or a period's in its place, which may arrive in any folder or by a pipe."""
        if period is None:
            return cls.of(config, own or [file])
        values = cls.of(config, period).values
        usual = usual_data(file, own, period)
        if not any(os.path.isfile(config_of(path)) for path in spellings(period)):
            values = cls.of(config, usual).values | values
        values = _inherited([file, *usual]) | values
        return cls(values, values)

    def under(self, *layers: Mapping[str, Any]) -> Settings:
        unlayered = None if self.values == self.nearest else layered(self.nearest, *layers)
        return replace(layered(self.values, *layers), unlayered=unlayered)


def usual_data(batch: Path, own: Sequence[Path], period: Sequence[Path]) -> Sequence[Path]:
    """The data that a period's stands in for. If the batch names none, it is taken to lie beside the batch."""
    return own or [batch.parent / path.name for path in period[:1]] or [batch]


def own_config(path: Path) -> Path:
    return sidecar(path, CONFIG_NAME)


def series_config(path: Path) -> Path:
    """lfs-2026-10.csv and lfs-2026-11.csv both give lfs-N-N.dpci.toml."""
    return folder_of(path) / re.sub(r"\d+", "N", own_config(path).name)


def config_of(path: Path) -> Path:
    """A survey's own file replaces the folder's, so that nothing of another survey's design applies to it."""
    own = (file for file in (own_config(path), series_config(path)) if os.path.isfile(file))
    return next(own, folder_of(path) / CONFIG_NAME)


def _inherited(paths: Sequence[Path]) -> dict[str, Any]:
    """A ledger that is named further off may be required there. Nothing else is inherited: it may be another survey."""
    for path in {path if os.path.isdir(path) else config_of(path): path for path in paths}.values():
        for guard in map(guard_of, _configs_over(path)):
            if guard.get("require_ledger"):
                return {"require_ledger": True}
            if "ledger" in guard:
                break
    return {}


def _configs_over(path: Path) -> Iterator[Path]:
    """Nearest first, as far as a file or folder that has a ledger named after it."""
    both = spellings([path])
    for place in (*both, *holders(both)):
        yield from (config_of(place), folder_of(place) / CONFIG_NAME)
        if place == path and os.path.isdir(path):
            yield path / CONFIG_NAME
        if os.path.lexists(sidecar(place, "ledger.json")):
            return


def guard_of(file: Path) -> dict[str, Any]:
    """What a file of defaults says of the ledger, if it exists."""
    values = read_toml(file) if os.path.isfile(file) else {}
    keys = values.keys() & {"ledger", "require-ledger", "require_ledger"}
    return convert({key: values[key] for key in keys}, short(file))


def _read(file: Path) -> dict[str, Any]:
    return convert(read_toml(file), file)


def resolve(flags: Mapping[str, Any], paths: Iterable[Path]) -> Settings:
    """The settings of one call: its flags, over the defaults in dpci.toml."""
    given = {name: value for name, value in flags.items() if name != "config"}
    return Defaults.of(flags.get("config"), paths).under(convert(given))
