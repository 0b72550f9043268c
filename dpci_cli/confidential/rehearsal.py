"""What a release's own mechanism would say of a question, for `inspect`. Its noise is seeded, and is never shown."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from dpci_cli.counting.count import Counted
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.diagnostics import Audience, Diagnostic, Severity, diagnose
from dpci_cli.errors import InputError
from dpci_cli.inference.intervals import Estimates, z_value
from dpci_cli.ordinary.any_statistic import stratified_intervals, weighted_intervals
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.privacy.design import StratifiedDesign
from dpci_cli.release.mechanism import Mechanism
from dpci_cli.statistics.amount import OfAmount
from dpci_cli.survey.method import statistic_of
from dpci_cli.survey.question import Question
from dpci_cli.survey.sampling import STRATIFIED, WEIGHTED

_NEXT_TO_NO_NOISE = Fraction(10**6)  # without a rho, only what would be said at any rho is said


def release_diagnostics(question: Question, counted: Counted) -> list[Diagnostic]:
    """The warnings that a release would carry, or else why its method would refuse the question."""
    settings = question.settings
    awaits_bounds = isinstance(statistic_of(settings), OfAmount) and settings.bounds is None
    if awaits_bounds:  # `inspect` is where they are chosen, and any will do to check the rest
        settings = replace(settings, bounds=(0, 1))
    try:
        mechanism = Mechanism.of(settings, None if settings.rho or settings.epsilon else _NEXT_TO_NO_NOISE)
        if not question.sampling.awaits_bound(settings, question.table):
            mechanism.check(question)
    except InputError as error:
        return [Diagnostic(f"A release would be refused. {error}", Severity.WARNING)]
    if awaits_bounds:
        return []
    estimates = _ESTIMATES[question.sampling](mechanism, counted)
    return diagnose(Severity.WARNING, mechanism.warnings(counted.design, estimates), Audience.INSPECTOR)


def _with_seeded_noise(mechanism: Mechanism, counted: Counted) -> Estimates:
    method, options = mechanism.method, mechanism.options
    if options.statistic.quantiles:  # whose exact amounts no method accepts
        assert isinstance(counted.design, StratifiedDesign)
        z = z_value(mechanism.confidence)
        return Estimates(tuple(stratified_intervals(counted.sums, counted.design, options.statistic, z)))
    answers = method.measure(counted.sums, counted.design, options, SeededNoise(np.random.default_rng(0)))
    return method.estimates_at(mechanism.confidence, answers, counted.design, options)


def _without_noise(mechanism: Mechanism, counted: Counted) -> Estimates:
    """Unrounded sums cannot be measured, and no warning of theirs depends on noise."""
    assert isinstance(counted.design, WeightedDesign)
    answers = weighted_intervals(
        counted.sums, counted.design, mechanism.options.statistic, z_value(mechanism.confidence)
    )
    return Estimates(tuple(each.intervals for each in answers))


_ESTIMATES = {STRATIFIED: _with_seeded_noise, WEIGHTED: _without_noise}
