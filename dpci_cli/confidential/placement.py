"""Where `init` puts a survey's defaults, and which ledger they name. No data is moved off a ledger that it has."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from dpci_cli.defaults import Defaults, config_of, own_config, series_config
from dpci_cli.errors import InputError
from dpci_cli.ledger.choice import Claim, capped, claims_by_content, claims_on, named_in, new_ledger, refuse_several
from dpci_cli.ledger.content import Content
from dpci_cli.ledger.nearby import ledgers_in, other_than, released_names, same_series, serves_series, stem_of
from dpci_cli.paths import folder_of
from dpci_cli.settings import CONFIG_NAME

WRITTEN_FOR = "# Written by dpci init for "


@dataclass(frozen=True)
class Placement:
    config: Path
    ledger: Path
    require_ledger: bool
    others: list[Path]  # the ledgers of the folder's other surveys


def place(path: Path, content: Content, separate: bool) -> Placement:
    current = config_of(path)
    has_defaults = os.path.lexists(current)
    taken = f"{current} already exists, and init never writes over a file."
    try:
        values, claims = Defaults.of(None, [path]).values, claims_on([path])
    except InputError as error:
        raise InputError(f"{taken} Mend it, or move it away: {error}" if has_defaults else str(error)) from None
    shared = [claim.ledger for claim in claims if not claim.own]
    names = [*shared, *filter(None, [values.get("strata")]), *_written_for(current)]
    described = current.name != CONFIG_NAME or any(same_series(_data_of(name), path) for name in names)
    if has_defaults and described and not separate:
        raise InputError(
            f"{taken} It already covers {path} and the rest of its series, so go on with `dpci inspect {path}`. "
            "To change the design, edit it. If this is another survey, of other people, add --separate."
        )

    in_folder = ledgers_in([folder_of(path)])
    ledger = _ledger_it_has(path, content, claims)
    if ledger is None and not separate:
        inherited = [each for each in shared if not has_defaults or serves_series(each, path)]
        earlier = inherited[:1] or [each for each in in_folder if same_series(each, path)]
        ledger = earlier[0] if len(earlier) == 1 else None
    ledger = ledger or new_ledger([path])

    # The defaults reach as far as they can without covering the data of another ledger.
    others = other_than(ledger, [*shared, *in_folder])
    if separate or any(serves_series(other, path) for other in others):
        config = own_config(path)
    elif has_defaults or others:
        config = series_config(path)
    else:
        config = current
    return Placement(config, ledger, values.get("require_ledger", False), others)


def _ledger_it_has(path: Path, content: Content, claims: list[Claim]) -> Path | None:
    """The ledger that is this data's own, or that it has spent from or was capped on, under any name."""
    replaced = named_in(config_of(path), own=True)  # by the file that init is about to write
    held = [claim for claim in claims if claim.own and claim not in replaced]
    held += [claim for claim in claims if stem_of(path) in map(stem_of, released_names(claim.ledger))]
    if held:
        held += capped(claims_by_content(content, held[0].ledger))
    else:
        held = list(claims_by_content(content, new_ledger([path])))
    refuse_several(held, "Retire all but one, by adding .old to their names.")
    return held[0].ledger if held else None


def _written_for(config: Path) -> list[Path]:
    text = config.read_text("utf-8", "replace") if os.path.isfile(config) else ""
    return [Path(name) for name in re.findall(f"^{WRITTEN_FOR}(.+)", text, re.MULTILINE)]


def _data_of(name: Path) -> Path:
    return Path(name.name.replace(".strata.", "."))
