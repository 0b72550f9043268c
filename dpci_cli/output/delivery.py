"""A call's releases reach their destination. It is checked before anything is spent, and written after the ledger."""

from collections.abc import Sequence
from pathlib import Path

from dpci_cli.errors import DpciError
from dpci_cli.output.destination import Destination
from dpci_cli.output.releases import batch_report, release_report
from dpci_cli.output.style import Style
from dpci_cli.release.operator import Operator
from dpci_cli.release.path import make_releases
from dpci_cli.release.preview import Preview, preview
from dpci_cli.release.request import Call
from dpci_cli.release.result import Release


def deliver(call: Call, operator: Operator, to_stdout: bool) -> Preview | list[Release]:
    settings = call.settings
    style = Style.of(settings)
    destination = Destination.checked(settings.format, settings.output, settings.plot, keep=_files_in_use(call))
    if settings.dry_run:
        return _dry_run(call, operator, to_stdout)

    releases = make_releases(call, operator)
    try:
        if to_stdout or destination.output:
            destination.show(batch_report(releases, style) if call.batch_id else release_report(releases[0], style))
        if destination.plot:
            _plot(releases, destination.plot, style)
    except OSError as error:
        raise DpciError(
            f"The release is in the ledger, but writing it out failed: {error.strerror}. "
            f"Run again with --release-id {call.batch_id or releases[0].release_id} to get it at no cost."
        ) from None
    return releases


def _files_in_use(call: Call) -> list[Path]:
    tables = [request.question.table_path for request in call.requests if request.question.table_path]
    return [*call.inputs.paths, *tables, call.ledger, Path(f"{call.ledger}.lock")]


def _dry_run(call: Call, operator: Operator, to_stdout: bool) -> Preview:
    from dpci_cli.output.previews import preview_report

    found = preview(call, operator)
    if to_stdout:  # never to --output, where it could replace a real release
        Destination.aside(call.settings.format).show(preview_report(found))
    return found


def _plot(releases: Sequence[Release], path: Path, style: Style) -> None:
    from dpci_cli.output.forest_plot import forest_plot

    forest_plot(releases, path, style)
