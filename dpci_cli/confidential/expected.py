"""`inspect --rho`: the widths and flags that a release would have, from its own method run on the true sums."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from dpci_cli.arrays import Floats, finite
from dpci_cli.counting.count import Counted, settle
from dpci_cli.counting.scan import Dataset
from dpci_cli.counting.tally import Consumer, TallyJob
from dpci_cli.counting.weighted_sums import TalliedWeights
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.diagnostics import Diagnostic, Severity, diagnose
from dpci_cli.errors import InputError
from dpci_cli.planning.advice import Change, advise, risk_in_words, too_wide
from dpci_cli.planning.asked import check_question
from dpci_cli.planning.sample_bounds import largest_in_group
from dpci_cli.planning.trials import Trials, repeated
from dpci_cli.reading.values import fold
from dpci_cli.release.mechanism import Mechanism
from dpci_cli.spelling import option
from dpci_cli.statistics.quantiles import Quantiles
from dpci_cli.survey.question import Question

Fields = dict[str, Any]

TUNING_LEAKS = (
    "The expected widths come from the confidential data. A rho, bound or grouping that you tune on them leaks a "
    "little about it, which the guarantee does not cover. Keep to round choices; `dpci plan` leaks nothing."
)
_FIELD_OF_LEVEL = {
    "group": "groups",
    "margin": "margins",
    "stratum": "strata",
    "difference": "differences",
    "trend": "trends",
}


class Expectation:
    """What a release of this question would be like, if a rho was given."""

    def __init__(self, question: Question, job: TallyJob) -> None:
        self.question, self.mechanism = question, _mechanism(question)
        self._awaits_bound = question.sampling.awaits_bound(question.settings, question.table)
        # A release puts weights on a grid, which `inspect` does not, so the same pass sums them its way too.
        # The same goes for the bins of a quantile.
        has_grid = self.mechanism and (job.weighting or self.mechanism.options.statistic.quantiles)
        needs_own_sums = has_grid and not self._awaits_bound
        self.jobs = [replace(job, unrounded=False)] if needs_own_sums else []

    def add_to(self, figures: Fields, counted: Counted, tallies: Sequence[Consumer], data: Dataset) -> list[Diagnostic]:
        """`figures` are the fields of an Inspection, and `tallies` are what came of `jobs`."""
        if self.mechanism is None:
            return []
        if self._awaits_bound:
            return diagnose(Severity.NOTE, [_needs_bound()])
        released = settle(self.question, tallies[0], data) if tallies else counted
        domains, categories, rho = released.domains, released.categories, self.mechanism.options.rho
        draws = repeated(released.sums, domains.shape.columns * max(len(categories), 1))
        trials = Trials(self.mechanism, released.design, draws, domains, categories)

        outlook = trials.outlook(rho)
        for row, fields in _rows(figures, trials):
            fields["expected_width"] = finite(outlook.width[row])
            fields["likely_flags"] = list(outlook.likely_flags(row))
        figures["rho"] = float(rho)
        if (wide := too_wide(trials, rho)).any():
            changes = _lower_bounds(self.question, trials, counted.weighted, figures) if counted.weighted else ()
            figures["advice"] = asdict(advise(trials, rho, wide, list(changes)))
        risk = risk_in_words(rho, self.mechanism.method.neighbours)
        return diagnose(Severity.NOTE, filter(None, [TUNING_LEAKS, risk]))


def _mechanism(question: Question) -> Mechanism | None:
    """None without a rho, or for a question that the method cannot answer."""
    settings = question.settings
    if not (settings.rho or settings.epsilon):
        return None
    try:
        mechanism = Mechanism.of(settings)
        check_question(mechanism, question)
    except InputError:
        return None
    return mechanism


def _rows(figures: Fields, trials: Trials) -> Iterator[tuple[int, Fields]]:
    """The fields of each place's estimate. A part with several quantiles repeats those of one as its own."""
    parts: dict[tuple[str, object], Fields] = {("overall", ()): figures, ("trend", ()): figures.get("trend") or {}}
    statistic = trials.mechanism.options.statistic
    for level, name in _FIELD_OF_LEVEL.items():
        parts |= {(level, tuple(part["key"].items())): part for part in figures.get(name) or ()}
    for row, place in enumerate(trials.places):
        part = parts[place.level, tuple(place.key.items())]
        items = part.get("categories") or part.get("quantiles")
        yield row, items[place.item] if items else part
        if items and isinstance(statistic, Quantiles) and place.item == statistic.middle:
            yield row, part


def _lower_bounds(question: Question, trials: Trials, weighted: TalliedWeights, figures: Fields) -> Iterator[Change]:
    """The sums stay as they are, so these tell of the noise alone."""
    design, rho = trials.design, trials.mechanism.options.rho
    assert isinstance(design, WeightedDesign)
    in_use = design.bounds[design.shape.cell_columns]

    def under(words: str, bounds: Floats) -> Change:
        lowered = replace(design, cell_bounds=np.minimum(bounds, in_use))
        return Change(words, trials.under(lowered).outlook(rho))

    of_cells = _round_bounds_of_cells(weighted)
    for place, dimension in enumerate(question.ways):
        is_in_use = fold(dimension.label) == fold(question.settings.max_weight_by or "")
        if design.shape.cells > 1 and (dimension.groups or dimension.whole) and not is_in_use:
            words = f"A bound for each group ({option('max_weight_by', dimension.label)})"
            yield under(words, largest_in_group(of_cells, trials.domains, place))
    if figures["trimming"] and (lowest := figures["trimming"][-1])["max_weight"] < in_use.max():
        words = option("max_weight", format(lowest["max_weight"], ".12g"))
        if lowest["trimmed"]:
            words += f" {option('trim_weights', True)} (biased)"
        yield under(words, np.full_like(in_use, lowest["max_weight"]))


def _round_bounds_of_cells(weighted: TalliedWeights) -> Floats:
    """The least round number above each cell's weights. A cell with no rows has the least of all."""
    cells, bins, _ = weighted.weights.by_size.entries()
    _, outcome, cell = weighted.place(cells)
    highest = np.zeros(weighted.domains.shape.cells, np.int64)
    np.maximum.at(highest, cell[outcome >= 0], bins[outcome >= 0])
    return np.append(weighted.weights.bounds, np.inf)[highest]


def _needs_bound() -> str:
    return f"To see each row's expected width, give {option('max_weight')}: the noise is scaled to it."
