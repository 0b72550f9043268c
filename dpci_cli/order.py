"""One call of `interval` or `publish`, from settings to delivered output."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dpci_cli.errors import DpciError
from dpci_cli.release import Operator, preview, release
from dpci_cli.report.destination import Destination
from dpci_cli.report.releases import batch_report, preview_report, release_report
from dpci_cli.report.result import Preview, Release
from dpci_cli.request import Request
from dpci_cli.settings import Settings
from dpci_cli.survey.inputs import Inputs


@dataclass(frozen=True)
class Order:
    settings: Settings
    inputs: Inputs
    ledger: Path
    requests: Sequence[Request]
    batch_id: str | None = None

    @classmethod
    def single(cls, settings: Settings, inputs: Inputs) -> "Order":
        ledger = settings.ledger or inputs.default_ledger()
        return cls(settings, inputs, ledger, [Request.of(settings, inputs, ledger)])

    def run(self, operator: Operator, to_stdout: bool) -> Preview | list[Release]:
        settings = self.settings
        tables = [request.study.table_path for request in self.requests if request.study.table_path]
        keep = [*self.inputs.paths, *tables, self.ledger, Path(f"{self.ledger}.lock")]
        destination = Destination.checked(settings.format, settings.output, settings.plot, keep)
        if settings.dry_run:
            found = preview(self.requests, self.inputs, self.ledger, operator)
            if to_stdout:  # never to --output, where it could replace a real release
                Destination.checked(settings.format, None).show(preview_report(found))
            return found

        releases = release(self.requests, self.inputs, self.ledger, operator)
        try:
            if to_stdout or destination.output:
                destination.show(batch_report(releases) if self.batch_id else release_report(releases[0]))
            if destination.plot:
                from dpci_cli.report.plots import forest_plot

                forest_plot(releases, destination.plot)
        except OSError as error:
            raise DpciError(
                f"The release is in the ledger, but writing it out failed: {error.strerror}. "
                f"Run again with --release-id {self.batch_id or releases[0].release_id} to get it at no cost."
            ) from None
        return releases
