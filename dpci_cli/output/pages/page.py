"""The work of `dpci report`, for the command line and for Python."""

import logging
import os
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dpci_cli.errors import InputError
from dpci_cli.files import is_device, write_file
from dpci_cli.inference.reliability import FLAGS
from dpci_cli.ledger.accounts import Ledger
from dpci_cli.ledger.standing import promise
from dpci_cli.output.destination import Destination
from dpci_cli.output.guarantee import unit_sentence, weights_taken_as_given
from dpci_cli.output.pages import guarantee
from dpci_cli.output.pages.proposal import proposal_of
from dpci_cli.output.pages.record import record_of
from dpci_cli.output.text import percent
from dpci_cli.planning.batch_plan import plan_batch
from dpci_cli.privacy.budget import ADD_REMOVE, SUBSTITUTE, resolve_delta
from dpci_cli.release.batch import read_batch
from dpci_cli.release.budgets import Named, ledger_path
from dpci_cli.safe_text import printable
from dpci_cli.spelling import option
from dpci_cli.version import __version__

if TYPE_CHECKING:
    from jinja2 import Environment

_OURS = b'<meta name="generator" content="dpci'
_LOG = logging.getLogger("dpci_cli").warning


def make_report(
    file: Named = None,
    *,
    output: Named = None,
    ledger: Named = None,
    data: Any = None,
    wave: int | str | None = None,
    release_id: str | None = None,
    rho: object = None,
    epsilon: object = None,
    delta: object = None,
    config: Named = None,
    tell: Callable[[str], None] = _LOG,
) -> str:
    """The HTML page for a review board, which is also written to `output` if that is given.

    `file` is a batch (FILE.toml), a ledger, or the data whose ledger is meant. No data is read, and nothing is spent.
    """
    target = None if output is None else Path(os.path.expanduser(output))
    own = {"wave": wave, "release_id": release_id, "rho": rho, "epsilon": epsilon}
    given = None if file is None else Path(os.path.expanduser(file))
    if given and given.suffix.lower() == ".toml":
        flags = {name: value for name, value in (own | {"ledger": ledger, "delta": delta}).items() if value is not None}
        call = read_batch(given, flags, config, data)
        _check_output(target, [given, *call.inputs.paths, call.ledger])
        plans = plan_batch(given, flags | {"config": config, "data": data}).releases
        values = proposal_of(call, plans, resolve_delta(call.settings.delta), tell)
        page = _render("proposal.html", values | {"name": given.name})
    else:
        if stray := [name for name, value in (own | {"data": data}).items() if value is not None]:
            raise InputError(f"{option(stray[0])} is for a proposed batch. Drop it, or name the batch: FILE.toml.")
        opened = Ledger.open(ledger_path(file, {"ledger": ledger, "config": config}), must_exist=True)
        path = opened.file.path
        inputs = {name for entry in opened.releases.values() for name in entry["question"].get("inputs", ())}
        _check_output(target, [path, *filter(None, [given]), *(path.parent / name for name in sorted(inputs))])
        page = _render("record.html", record_of(opened, resolve_delta(delta)) | {"name": path.name})
    if target:
        write_file(target, page.encode())
    return page


def _check_output(path: Path | None, keep: Iterable[Path]) -> None:
    if path is None:
        return
    Destination.checked("table", path, keep=keep)
    if is_device(path):
        return
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{option('output', path)} must end in .html. For a PDF, print the page from a browser.")
    if path.is_file():  # a ledger does not name every file that matters, so only an earlier page gives way
        with path.open("rb") as file:
            start = file.read(300)
        if start and _OURS not in start:
            raise InputError(
                f"{option('output', path)} is not a page that dpci made, and was left alone. Choose another path."
            )


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("dpci_cli.output.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        # Markup, a subclass of str, is the templates' own output.
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {
        "up": guarantee.digits_up,
        "down": guarantee.digits_down,
        "percent": percent,
        "sentence": lambda text: text[:1].upper() + text[1:],
    }
    environment.globals |= {
        "ALARMS": guarantee.ALARMS,
        "ADD_REMOVE": ADD_REMOVE,
        "SUBSTITUTE": SUBSTITUTE,
        "weights_taken_as_given": weights_taken_as_given,
        "unit_sentence": unit_sentence,
        "promise": promise,
    }
    return environment


def _render(template: str, values: dict[str, Any]) -> str:
    raised = {
        flag
        for each in values["releases"]
        for table in each.get("tables") or [each["table"]]
        for row in table.rows
        for flag in row.flags
    }
    page = (
        _environment()
        .get_template(template)
        .render(
            values,
            who="unit" if values["unit"] else "person",
            flags={flag: meaning for flag, meaning in FLAGS.items() if flag in raised},
            version=__version__,
            today=f"{datetime.now(UTC):%Y-%m-%d}",
        )
    )
    return page.encode(errors="backslashreplace").decode() + "\n"  # a file's name may not be valid text
