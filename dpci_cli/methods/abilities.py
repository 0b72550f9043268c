"""What a method can answer. Releases, `inspect`, `plan` and `simulate` all ask here."""

from collections.abc import Iterator
from typing import NamedTuple

from dpci_cli.errors import InputError
from dpci_cli.methods import METHODS
from dpci_cli.methods.base import Feature, Method, Options
from dpci_cli.spelling import option
from dpci_cli.statistics.amount import OfAmount


class TableNeeds(NamedTuple):
    """What the table that is asked for demands, apart from the options."""

    subpopulation: bool = False  # groups that cut across strata
    several_ways: bool = False
    empty_strata: bool = False  # known beforehand only in a simulation
    contrasts: bool = False


class _Obstacle(NamedTuple):
    cause: str
    fix: str = ""  # beside the choice of another method


def can_answer(method: Method, options: Options, needs: TableNeeds) -> bool:
    return next(_obstacles(method, options, needs), None) is None


def check(method: Method, options: Options, needs: TableNeeds = TableNeeds()) -> None:  # noqa: B008
    """Refuse what the method cannot answer, and name the methods for the same kind of survey that can."""
    obstacle = next(_obstacles(method, options, needs), None)
    if obstacle is None:
        return
    others = [each for each in METHODS.values() if each.weighted == method.weighted and not each.wald]
    able = " or ".join(each.name for each in others if can_answer(each, options, needs))
    if obstacle.fix and able:
        raise InputError(f"{obstacle.cause} {obstacle.fix}, or use {option('method', able)}.")
    if able:
        raise InputError(f"{obstacle.cause} Use {option('method', able)}.")
    raise InputError(f"{obstacle.cause} {obstacle.fix or 'Ask for less'}.")


def _obstacles(method: Method, options: Options, needs: TableNeeds) -> Iterator[_Obstacle]:
    name, statistic = method.name, options.statistic

    def lacks(feature: Feature, wanted: object) -> bool:
        return bool(wanted) and feature not in method.features

    if lacks(Feature.EXACT, options.exact):
        yield _Obstacle(
            f"{option('exact', True)} is proved only for stratified simple random samples whose sizes are public, and "
            f"{name} does not take them as such.",
            f"Drop {option('exact', True)}",
        )
    flags = {
        Feature.SPLIT: options.split,
        Feature.PER_STRATUM: options.per_stratum,
        Feature.CLIP_STRATA: options.clip_strata,
        Feature.CATEGORIES: statistic.has_categories,
    }
    for feature, wanted in flags.items():
        if lacks(feature, wanted):
            yield _Obstacle(f"{name} has no {option(feature.value)}.", "Drop it")
    if not method.gives(statistic):
        fix = "" if isinstance(statistic, OfAmount) else "Drop it"  # an amount is no yes or no without it
        yield _Obstacle(f"{name} has no {option('statistic', statistic.name)}.", fix)
    if lacks(Feature.CONTRASTS, needs.contrasts):
        yield _Obstacle(f"{name} has no {_contrasts()}.")
    if lacks(Feature.SUBPOPULATIONS, needs.subpopulation):
        yield _Obstacle(
            f"{name} cannot estimate for groups that cut across strata ({option('where')} or {option('by')} on a "
            f"column that is not in the strata table, or {option('missing', 'exclude')})."
        )
    if lacks(Feature.MARGINS, needs.several_ways):
        yield _Obstacle(f"{name} cannot make a table of several ways.")
    if method.public_sizes and needs.empty_strata:
        yield _Obstacle(f"{name} cannot handle a stratum with no rows.")

    # No method combines these.
    if options.per_stratum and isinstance(statistic, OfAmount):
        yield _Obstacle(
            f"{option('per_stratum', True)} gives no {statistic.name}.",
            f"Use {option('by')} with the stratum column instead",
        )
    if options.per_stratum and (needs.subpopulation or statistic.has_categories):
        yield _Obstacle(
            f"{option('per_stratum', True)} does not combine with groups that cut across strata, "
            f"{option('missing', 'exclude')} or {option('categories')}.",
            f"Use {option('by')} with the stratum column instead",
        )
    if options.exact and needs.contrasts:
        yield _Obstacle(f"{option('exact', True)} has no proof for {_contrasts()}.", f"Drop {option('exact', True)}")
    one_proportion = statistic.name == "proportion" and not statistic.has_categories
    if options.exact and (needs.subpopulation or needs.several_ways or not one_proportion):
        yield _Obstacle(
            f"{option('exact', True)} is proved for one proportion whose denominator is public: "
            f"overall, for one {option('by')} of whole strata, or with {option('per_stratum', True)}. "
            f"It does not cover groups that cut across strata, {option('missing', 'exclude')}, several "
            f"{option('by')}, {option('categories')} or another {option('statistic')}.",
            f"Drop {option('exact', True)}, or ask for less",
        )


def _contrasts() -> str:
    return f"{option('versus')}, {option('trend', True)} or {option('standardise')}"
