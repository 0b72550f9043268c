"""Which method the settings choose, and with which options. A release and `inspect` must agree on this."""

from fractions import Fraction

from dpci_cli.errors import InputError
from dpci_cli.methods import find_method
from dpci_cli.methods.base import Method, Options
from dpci_cli.settings import WEIGHTING, Settings, flag_of
from dpci_cli.survey.question import Question


def method_of(settings: Settings) -> Method:
    method = find_method(settings.method_name)
    if settings.weighted and not method.weighted:
        given = next(name for name in WEIGHTING if getattr(settings, name) != getattr(Settings, name))
        raise InputError(
            f"{method.name} is for stratified simple random samples, and would ignore {flag_of(given)}. "
            "Use --method weighted. If that is set in another survey's dpci.toml, run `dpci init` on this one."
        )
    if settings.weight_scale and not settings.weight_column:
        raise InputError("--weight-scale multiplies the weights, so it needs --weight-column. Name it, or drop this.")
    return method


def options_of(settings: Settings, rho: Fraction) -> Options:
    same = {name: getattr(settings, name) for name in ("split", "per_stratum", "clip_strata", "exact")}
    return Options(rho, **same, categories=bool(settings.categories), total=settings.statistic == "total")


def check_per_stratum(question: Question) -> None:
    settings = question.settings
    if settings.per_stratum and (question.subpopulation or settings.categories or settings.weighted):
        raise InputError(
            "--per-stratum does not combine with groups that cut across strata, --missing exclude, --categories or "
            "the method weighted. Use --by with the stratum column instead."
        )
