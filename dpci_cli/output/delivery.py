"""A call's releases reach their destination. It is checked before anything is spent, and written after the ledger."""

from collections.abc import Sequence
from pathlib import Path

from dpci_cli.errors import DpciError
from dpci_cli.output.destination import Destination
from dpci_cli.output.releases import batch_report, release_report
from dpci_cli.output.style import Style
from dpci_cli.output.styled import StyledRelease
from dpci_cli.release.operator import Operator
from dpci_cli.release.path import make_releases
from dpci_cli.release.preview import Preview, preview
from dpci_cli.release.request import Call
from dpci_cli.release.result import Release
from dpci_cli.spelling import option, typed


def deliver(call: Call, operator: Operator, to_stdout: bool) -> Preview | list[Release]:
    settings = call.settings
    styles = [Style.of(each) for each in call.own_settings or [settings]]
    destination = Destination.checked(settings.format, settings.output, settings.plot, keep=_files_in_use(call))
    if settings.dry_run:
        return _dry_run(call, operator, to_stdout)

    releases = make_releases(call, operator)
    try:
        if to_stdout or destination.output or destination.plot:
            tables = [StyledRelease.of(release, style) for release, style in zip(releases, styles, strict=True)]
            for note in dict.fromkeys(note for styled in tables for note in styled.unused_labels()):
                operator.tell(note)
            _show(call, tables, destination, to_stdout)
    except OSError as error:
        raise DpciError(
            f"The release is in the ledger, but writing it out failed: {error.strerror}. "
            f"Run again with {option('release_id', call.batch_id or releases[0].release_id)} to get it at no cost."
        ) from None
    if destination.output and operator.is_watching:
        operator.tell(
            f"Wrote {destination.output}. For the same figures in another format, at no cost, run this again with "
            f"{typed('release_id', call.batch_id or releases[0].release_id)}"
        )
    return releases


def _show(call: Call, tables: Sequence[StyledRelease], destination: Destination, to_stdout: bool) -> None:
    title = call.settings.title if call.batch_id else None
    if to_stdout or destination.output:
        destination.show(batch_report(tables, title) if call.batch_id else release_report(tables[0]))
    if destination.plot:
        from dpci_cli.output.forest_plot import forest_plot

        forest_plot(tables, destination.plot, title)


def _files_in_use(call: Call) -> list[Path]:
    tables = [request.question.table_path for request in call.requests if request.question.table_path]
    return [*call.inputs.paths, *tables, call.ledger, Path(f"{call.ledger}.lock")]


def _dry_run(call: Call, operator: Operator, to_stdout: bool) -> Preview:
    from dpci_cli.output.previews import preview_report

    found = preview(call, operator)
    if to_stdout:  # never to --output, where it could replace a real release
        Destination.aside(call.settings.format).show(preview_report(found))
    return found
