"""Which method the settings choose, and with which options. A release and `inspect` must agree on this."""

from fractions import Fraction

from dpci_cli.errors import InputError
from dpci_cli.methods import abilities, find_method
from dpci_cli.methods.base import Method, Options
from dpci_cli.settings import WEIGHTING, Settings
from dpci_cli.spelling import option
from dpci_cli.statistics import find_statistic
from dpci_cli.statistics.amount import OfAmount
from dpci_cli.statistics.base import Statistic
from dpci_cli.survey.question import Question


def method_of(settings: Settings) -> Method:
    method = find_method(settings.method_name)
    if settings.weighted and not method.weighted:
        given = next(name for name in WEIGHTING if getattr(settings, name) != getattr(Settings, name))
        raise InputError(
            f"{method.name} is for stratified simple random samples, and would ignore {option(given)}. "
            f"Use {option('method', 'weighted')}. If that is set in another survey's dpci.toml, run `dpci init` on "
            "this one."
        )
    if settings.weight_scale and not settings.weight_column:
        raise InputError(
            f"{option('weight_scale')} multiplies the weights, so it needs {option('weight_column')}. "
            "Name it, or drop this."
        )
    return method


def options_of(settings: Settings, rho: Fraction) -> Options:
    same = {name: getattr(settings, name) for name in ("split", "per_stratum", "clip_strata", "exact")}
    return Options(rho, **same, statistic=statistic_of(settings))


def statistic_of(settings: Settings) -> Statistic:
    return find_statistic(settings.statistic, bool(settings.categories), settings.bounds)


def check_answerable(method: Method, options: Options, question: Question) -> None:
    """Refuse what the method cannot answer, or could only by taking a public fact from the data."""
    needs = abilities.TableNeeds(question.subpopulation, len(question.by) > 1, contrasts=question.has_contrasts)
    abilities.check(method, options, needs)
    if isinstance(options.statistic, OfAmount) and options.statistic.bounds is None:
        raise InputError(
            f"{option('statistic', options.statistic.name)} needs {option('bounds', 'L,U')}: a public range, to which "
            "each amount is clamped. `dpci inspect` needs none, and suggests some."
        )
    question.sampling.check_public(question.settings, question.table)
