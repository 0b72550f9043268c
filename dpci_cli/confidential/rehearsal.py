"""What a release's own mechanism would say of a question, for `inspect`. Its noise is seeded, and is never shown."""

from fractions import Fraction

import numpy as np

from dpci_cli.counting.count import Counted
from dpci_cli.designs.weighted import WeightedDesign
from dpci_cli.errors import InputError
from dpci_cli.inference.intervals import Estimates, z_value
from dpci_cli.ordinary.weighted import ordinary_weighted
from dpci_cli.planning.seeded_noise import SeededNoise
from dpci_cli.privacy.sums import UnroundedSums
from dpci_cli.release.mechanism import Mechanism
from dpci_cli.survey.question import Question

_NEXT_TO_NO_NOISE = Fraction(10**6)  # without a rho, only what would be said at any rho is said


def release_warnings(question: Question, counted: Counted) -> list[str]:
    """The warnings that a release would carry, or else why its method would refuse the question."""
    settings, counts, design = question.settings, counted.sums, counted.design
    try:
        mechanism = Mechanism.of(settings, None if settings.rho or settings.epsilon else _NEXT_TO_NO_NOISE)
        if settings.max_weight or not settings.weighted:  # `inspect` is where a bound is chosen, so it needs none
            mechanism.check(question)
    except InputError as error:
        return [f"A release would be refused. {error}"]
    method, options, z = mechanism.method, mechanism.options, z_value(settings.confidence)
    if isinstance(
        counts, UnroundedSums
    ):  # unrounded sums cannot be measured, and no warning of theirs depends on noise
        assert isinstance(design, WeightedDesign)
        estimates = Estimates(tuple(each.intervals for each in ordinary_weighted(counts, design, options.statistic, z)))
    else:
        answers = method.measure(counts, design, options, SeededNoise(np.random.default_rng(0)))
        estimates = method.estimates_at(settings.confidence, answers, design, options)
    return mechanism.warnings(design, estimates)
