"""What the Python functions return: each result, with a repr, HTML for notebooks and `to_pandas`."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from dpci_cli.confidential import inspection
from dpci_cli.output.differences import difference_report
from dpci_cli.output.estimates import ITEMS, LEVELS
from dpci_cli.output.frames import batch_view, result_view
from dpci_cli.output.inspections import inspection_report
from dpci_cli.output.notebook import Shown, View, figures
from dpci_cli.output.previews import preview_report
from dpci_cli.output.style import PLAIN, Style
from dpci_cli.output.text import Grid, Report
from dpci_cli.release import budgets, comparison, preview, result
from dpci_cli.release.question_words import range_in_words


class Result(Shown, result.Result):
    """What a method gives: the overall interval, and those of any groups and strata."""

    def _summary(self) -> str:
        facts = []
        if not self.categories:
            facts.append(figures(vars(self)))
        for name in (*ITEMS, *LEVELS):
            parts = getattr(self, name, None)
            if parts and isinstance(parts, tuple):
                facts.append(f"{len(parts):,} {name}")
        facts.append(f"rho {self.rho:.4g}")
        if self.bounds:
            facts.append(f"clamped to {range_in_words(self.bounds)}")
        if self.trim_weights:
            differ = getattr(self, "max_weights", None) or getattr(self, "stratum_max_weights", None)
            facts.append(f"weights trimmed at {'up to ' if differ else ''}{self.max_weight:.12g}")
        return ", ".join([*facts, *self.flags])

    def _view(self) -> View:
        return result_view(self)


class Release(Result, result.Release):
    """A result that is in a ledger, with its ID and its question."""

    def _summary(self) -> str:
        return f"{self.release_id}, {super()._summary()}"


class Preview(Shown, preview.Preview):
    """What a dry run found. `cost` is 0 for a release that the ledger already holds."""

    def _summary(self) -> str:
        left = "no cap" if self.remaining_after is None else f"leaving {self.remaining_after:.6g}"
        return f"nothing spent, would cost rho {self.cost:.6g}, {left}"

    def _view(self) -> View:
        return View([asdict(planned) for planned in self.releases], preview_report(self).blocks)


class Difference(Shown, comparison.Difference):
    """The first estimate minus the second. `correlation` is design, independent or any."""

    def report(self, style: Style = PLAIN) -> Report:
        return difference_report(self, style)

    def _summary(self) -> str:
        compared = f"{self.first['label']} minus {self.second['label']}"
        return f"{compared}, {figures(vars(self))}"

    def _view(self) -> View:
        return View.of(self.report())


class Inspection(Shown, inspection.Inspection):
    """Confidential. The estimate is None if a problem, other than a typing slip, stands in its way."""

    def _summary(self) -> str:
        top = f"{len(self.categories)} categories" if self.categories else figures(vars(self))
        return f"CONFIDENTIAL, {top}, {len(self.problems)} problem(s), {len(self.warnings)} warning(s)"

    def _view(self) -> View:
        report = inspection_report(vars(self))
        return View(report.records, [*report.blocks, *self.problems, *self.warnings, *self.notes])


class Budget(Shown, budgets.Budget):
    """How a ledger stands. With waves, `remaining` is for the latest wave."""

    def _summary(self) -> str:
        left = "no cap" if self.cap is None else f"{float(self.remaining or 0):.6g} left of {float(self.cap):.6g}"
        return f"{self.ledger}, rho {float(self.spent):.6g} spent, {left}"

    def _view(self) -> View:
        records = [{**vars(each), "cost": float(each.cost)} for each in self.releases]
        rows = [[each.release_id, each.released_at, each.question, f"{float(each.cost):.6g}"] for each in self.releases]
        blocks: list[str | Grid] = [f"{self.ledger}: {self.summary}"]
        if rows:
            blocks.append(Grid(["release", "time", "question", "cost"], rows, frozenset({0, 1, 2})))
        return View(records, blocks, [each.name for each in fields(budgets.Spending)])


@dataclass(frozen=True, repr=False)
class Batch(Shown, Mapping[str, Release]):
    """The releases of one `publish`, by name."""

    batch_id: str
    releases: tuple[Release, ...]

    def __getitem__(self, name: str) -> Release:
        return {each.name: each for each in self.releases}[name]

    def __iter__(self) -> Iterator[str]:
        return (str(each.name) for each in self.releases)

    def __len__(self) -> int:
        return len(self.releases)

    def _summary(self) -> str:
        return f"{self.batch_id}, {len(self):,} release(s), rho {sum(each.rho for each in self.releases):.4g}"

    def _view(self) -> View:
        return batch_view(self.releases)


class _Reported(Shown, Mapping[str, Any]):
    """A mapping with the fields of the command's JSON."""

    def __init__(self, report: Report) -> None:
        self._report = report

    def __getitem__(self, field: str) -> Any:
        return self._report.document[field]

    def __iter__(self) -> Iterator[str]:
        return iter(self._report.document)

    def __len__(self) -> int:
        return len(self._report.document)

    def _view(self) -> View:
        return View.of(self._report)


class Plan(_Reported):
    """A forecast. Its keys are the fields of the JSON of `dpci plan`."""

    def _summary(self) -> str:
        budgets = [f"{name.replace('_', ' ')} {self[name]:.4g}" for name in ("rho", "least_rho") if self.get(name)]
        method = [f"method {name}" for name in [self.get("recommended") or self.get("method")] if name]
        return ", ".join([f"{len(self._report.records):,} row(s)", *budgets, *method])


class Simulation(_Reported):
    """Coverage and width by repetition. Its keys are the fields of the JSON of `dpci simulate`."""

    def _summary(self) -> str:
        facts = f"{len(self['results']):,} row(s), {self['repetitions']:,} repetitions, seed {self['seed']}"
        return f"CONFIDENTIAL, {facts}" if self["confidential"] else facts
