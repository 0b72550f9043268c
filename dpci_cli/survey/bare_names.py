"""Column names that hold the word `contains`. They need no backticks, since they were valid before that operator."""

import re
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from dpci_cli.errors import InputError
from dpci_cli.paths import is_stream
from dpci_cli.reading.base import ReadOptions
from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import Settings

_CONTAINS = re.compile(r"\scontains\s", re.IGNORECASE)
_QUOTED = r"`[^`]*`|\"[^\"]*\"|(?<!\w)'[^']*'"


def with_names_quoted(
    settings: Settings, inputs: Inputs, not_data: Sequence[Path], options: ReadOptions, public: Sequence[str]
) -> Settings:
    """Put such names in backticks. The header is read only if a condition has that word, and no row is."""
    if not any(_CONTAINS.search(text) for text in (settings.outcome, *settings.where, *settings.by)):
        return settings
    names = sorted(filter(_CONTAINS.search, [*public, *_header(inputs, not_data, options)]), key=len, reverse=True)
    if not names:
        return settings
    pattern = re.compile(rf"{_QUOTED}|(?<!\w)({'|'.join(map(re.escape, names))})(?!\w)", re.IGNORECASE)

    def quoted(text: str) -> str:
        return pattern.sub(lambda found: f"`{found[1]}`" if found[1] else found[0], text)

    where, by = (tuple(map(quoted, texts)) for texts in (settings.where, settings.by))
    return replace(settings, outcome=quoted(settings.outcome), where=where, by=by)


def _header(inputs: Inputs, not_data: Sequence[Path], options: ReadOptions) -> list[str]:
    """Nothing for a stream, which can be read just once. Any fault in a file is reported when it is counted."""
    if inputs.table is not None:
        from dpci_cli.reading.memory import column_names

        return column_names(inputs.table)
    if inputs.paths and not any(map(is_stream, inputs.paths)):
        with suppress(InputError), ExitStack() as stack:
            return inputs.files(not_data, options)[0].open(options, stack).columns
    return []
