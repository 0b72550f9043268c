"""Reads a `publish` file: many releases that share one budget and one pass over the data."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dpci_cli.defaults import Defaults
from dpci_cli.errors import InputError
from dpci_cli.ledger.choice import Choice, claims_on_period
from dpci_cli.paths import is_stream, same_path, sidecar
from dpci_cli.privacy.budget import parse_rho, resolve_rho
from dpci_cli.reading.inputs import Inputs
from dpci_cli.release.batch_file import BatchFile, about_release
from dpci_cli.release.request import Call, Request
from dpci_cli.settings import convert
from dpci_cli.spelling import option


def read_batch(
    file: str | os.PathLike[str],
    flags: Mapping[str, Any] | None = None,
    config: str | os.PathLike[str] | None = None,
    data: Any = None,
) -> Call:
    """`data`, which is anything that `interval` takes, stands in for the file's own. It is not opened here."""
    file = Path(file)
    batch = BatchFile.read(file)
    own_paths = [] if batch.data is None and data is not None else batch.paths(file)
    inputs = Inputs.of(own_paths if data is None else data)

    defaults = Defaults.of_batch(config, file, own_paths, None if data is None else inputs.paths)
    layers = [batch.shared, convert(flags or {})]
    settings = defaults.under(*layers)
    total = resolve_rho(settings.rho, settings.epsilon, settings.delta)
    claims = None if data is None else claims_on_period(inputs.paths, file, own_paths)
    choice = Choice.of(inputs, settings.ledger, by_flag="ledger" in layers[-1], claims=claims)
    batch_id = settings.release_id or _default_id(file, settings.wave, inputs.paths, own_paths)
    choice = replace(choice, near=[file, *own_paths[:1]], stands_for=() if data is None else own_paths)
    choice = choice.for_retry([f"{batch_id}/{entry.name}" for entry in batch.entries])

    requests, own_settings = [], []
    for entry in batch.entries:
        with about_release(name := entry.name):
            merged = replace(entry.settings(defaults.values, *layers), release_id=f"{batch_id}/{name}")
            if alone := settings.unlayered:
                former_id = f"{alone.release_id or _default_id(file, alone.wave, inputs.paths, own_paths)}/{name}"
                former = replace(entry.settings(defaults.nearest, *layers), release_id=former_id)
                merged = replace(merged, unlayered=former)
            rho = parse_rho(total * entry.share, "Its share of rho")
            requests.append(Request.of(merged, inputs, choice.ledger, name, rho))
            own_settings.append(merged)
    return Call.checked(settings, choice, requests, batch_id)._replace(own_settings=own_settings)


def _default_id(file: Path, wave: int | None, paths: Sequence[Path], own: Sequence[Path]) -> str:
    """The same for a rerun, which then spends nothing, and another for another period."""
    if wave is not None:
        return f"{file.stem}-wave-{wave}"
    if own and len(paths) == len(own) and all(map(same_path, paths, own)):
        return file.stem
    # An ID is public, and the names of several files or of a partition may have been made by the data.
    if len(paths) != 1 or is_stream(paths[0]) or re.search("[=*]", f"{paths[0]}{sidecar(paths[0], 'x').name}"):
        raise InputError(
            f"This data has no one name that tells its period. Name the batch with {option('release_id')}."
        )
    return f"{file.stem}-{sidecar(paths[0], 'x').stem}"
