"""What a method can answer. Releases, `inspect`, `plan` and `simulate` all ask here."""

from collections.abc import Iterator
from typing import NamedTuple

from dpci_cli.errors import InputError
from dpci_cli.methods import METHODS
from dpci_cli.methods.base import Feature, Method, Options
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
        raise InputError(f"{obstacle.cause} {obstacle.fix}, or use --method {able}.")
    if able:
        raise InputError(f"{obstacle.cause} Use --method {able}.")
    raise InputError(f"{obstacle.cause} {obstacle.fix or 'Ask for less'}.")


def _obstacles(method: Method, options: Options, needs: TableNeeds) -> Iterator[_Obstacle]:
    name, statistic = method.name, options.statistic

    def lacks(feature: Feature, wanted: object) -> bool:
        return bool(wanted) and feature not in method.features

    if lacks(Feature.EXACT, options.exact):
        yield _Obstacle(
            "--exact is proved only for stratified simple random samples whose sizes are public, and "
            f"{name} does not take them as such.",
            "Drop --exact",
        )
    flags = {
        Feature.SPLIT: options.split,
        Feature.PER_STRATUM: options.per_stratum,
        Feature.CLIP_STRATA: options.clip_strata,
        Feature.CATEGORIES: statistic.has_categories,
    }
    for feature, wanted in flags.items():
        if lacks(feature, wanted):
            yield _Obstacle(f"{name} has no {feature.value}.", "Drop it")
    if not method.gives(statistic):
        fix = "" if isinstance(statistic, OfAmount) else "Drop it"  # an amount is no yes or no without it
        yield _Obstacle(f"{name} has no --statistic {statistic.name}.", fix)
    if lacks(Feature.CONTRASTS, needs.contrasts):
        yield _Obstacle(f"{name} has no {Feature.CONTRASTS.value}.")
    if lacks(Feature.SUBPOPULATIONS, needs.subpopulation):
        yield _Obstacle(
            f"{name} cannot estimate for groups that cut across strata (--where or --by on a column "
            "that is not in the strata table, or --missing exclude)."
        )
    if lacks(Feature.MARGINS, needs.several_ways):
        yield _Obstacle(f"{name} cannot make a table of several ways.")
    if method.public_sizes and needs.empty_strata:
        yield _Obstacle(f"{name} cannot handle a stratum with no rows.")

    # No method combines these.
    if options.per_stratum and isinstance(statistic, OfAmount):
        yield _Obstacle(f"--per-stratum gives no {statistic.name}.", "Use --by with the stratum column instead")
    if options.per_stratum and (needs.subpopulation or statistic.has_categories):
        yield _Obstacle(
            "--per-stratum does not combine with groups that cut across strata, --missing exclude or --categories.",
            "Use --by with the stratum column instead",
        )
    if options.exact and needs.contrasts:
        yield _Obstacle(f"--exact has no proof for {Feature.CONTRASTS.value}.", "Drop --exact")
    one_proportion = statistic.name == "proportion" and not statistic.has_categories
    if options.exact and (needs.subpopulation or needs.several_ways or not one_proportion):
        yield _Obstacle(
            "--exact is proved for one proportion whose denominator is public: overall, for one --by of whole "
            "strata, or with --per-stratum. It does not cover groups that cut across strata, --missing exclude, "
            "several --by, --categories or another --statistic.",
            "Drop --exact, or ask for less",
        )
