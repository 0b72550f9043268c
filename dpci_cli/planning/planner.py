"""`plan`, for the command and for Python: finds the survey, and the kind of plan that was asked for."""

import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from dpci_cli.defaults import Defaults
from dpci_cli.errors import InputError
from dpci_cli.methods import find_method
from dpci_cli.methods.base import Method
from dpci_cli.planning import scenario
from dpci_cli.planning.asked import asked_by
from dpci_cli.planning.assumptions import Assumptions, NoSampleError
from dpci_cli.planning.batch_plan import plan_batch
from dpci_cli.planning.earlier import Earlier
from dpci_cli.planning.likeness import check_no_guesses, learn
from dpci_cli.planning.overall import chosen_rho, plan_overall
from dpci_cli.planning.plan import Goal, make_plan
from dpci_cli.planning.table_plan import plan_table
from dpci_cli.privacy.budget import parse_rho, parse_share, resolve_rho
from dpci_cli.reading.inputs import Inputs
from dpci_cli.release.batch_file import PLANNING_KEYS, take_planning
from dpci_cli.settings import CONFIG_NAME, Settings, convert, listed_values
from dpci_cli.settings.converters import as_positive
from dpci_cli.spelling import data_argument, flag_of, option, options
from dpci_cli.survey.derived import DerivedPopulationsError
from dpci_cli.survey.method import statistic_of
from dpci_cli.survey.question import Question

Source = str | os.PathLike[str]

_OF_COMPARISON = ("width_ratio", "total_sample", "design", "name")  # these compare methods on one overall proportion
_OWN = ("width", "like", "private_sizes", "method", *_OF_COMPARISON)
_CONTRASTS = ("versus", "trend", "standardise", "standard")
_OF_TABLE = ("by", "where", "categories", "statistic", "per_stratum", "exact", "clip_strata", *_CONTRASTS)
_OF_BATCH = ("like", "rho", "epsilon", "delta", "config", "data", *PLANNING_KEYS)
_GUESSES_OF_TABLE = ("margin", "mean", "sd", "shares", "where_share", "missing_share")
_CLUSTERED = ("cluster", "clusters", "replicates", "replicate_type")


@dataclass(frozen=True)
class Planned:
    document: dict[str, Any]  # the fields of the JSON
    sources: list[Path]  # which no output may write over


def plan_for(data: Source | Sequence[Source] | None = None, **options: Any) -> Planned:
    """Plan a release from public facts. `data` is a survey's path, which is never opened, or a batch file.

    Paths after a batch file stand in for its data, as under `publish --data`.
    The keywords are the flags of `dpci plan`.
    """
    given = {name: value for name, value in options.items() if value is not None}
    inputs = Inputs.of(data) if data is not None else Inputs()
    if inputs.table is not None:
        raise InputError("A plan reads no data. Describe the survey with strata=, or give the data's path.")
    if inputs.paths and inputs.paths[0].suffix.lower() == ".toml":
        return _batch(inputs.paths[0], given | {"data": inputs.paths[1:] or None})
    try:
        return _single(inputs, dict(given))
    except NoSampleError as error:
        raise InputError(
            f"{error} Give the number of rows, which `dpci inspect` shows, as N:\n"
            f"{_command('plan', inputs, given)} {option('sample', 'N')}"
        ) from None


def _batch(file: Path, given: dict[str, Any]) -> Planned:
    if "design_effect" in given:
        given["deff"] = given.pop("design_effect")
    if stray := [name for name in given if name not in _OF_BATCH]:
        raise InputError(f"A batch file states its own questions and design. Drop {option(stray[0])}.")
    plan = plan_batch(file, given)
    if all(each.reason for each in plan.releases):
        raise InputError(str(plan.releases[0].reason))
    return Planned({name: value for name, value in asdict(plan).items() if name != "sources"}, plan.sources)


def _single(inputs: Inputs, given: dict[str, Any]) -> Planned:
    typed, own = dict(given), {name: given.pop(name) for name in _OWN if name in given}
    assumed = Assumptions.of(take_planning(given))
    methods = [find_method(name) for name in dict.fromkeys(listed_values(own.get("method", ()), option("method")))]
    earlier = None
    if "like" in own:
        earlier = Earlier.of(own["like"], next(iter(listed_values(own.pop("name", ()), option("name"))), None))
        check_no_guesses(assumed)
    defaults, flags = _defaults(inputs, given, "design" in own)
    if earlier:
        settings = defaults.under(earlier.beneath(defaults.under(flags)), flags)
    else:
        is_described = bool(inputs.paths) or "design" in own
        settings, assumed = _settings(defaults, flags, assumed, is_described, any(each.weighted for each in methods))
    rho = resolve_rho(settings.rho, settings.epsilon, settings.delta) if settings.rho or settings.epsilon else None
    width = _width(own["width"], settings) if "width" in own else None
    if width and assumed.margin:
        raise InputError(f"Give {option('width')} or {option('margin')}, which is half of it, but not both.")

    comparing = [option(name) for name in _OF_COMPARISON if name in own]
    if len(methods) > 1:
        comparing.append("A list of methods")
    # A comparison of methods sets aside the table of dpci.toml, and clashes only with one that was typed.
    typed_settings = Settings(**convert({name: value for name, value in given.items() if name != "config"}))
    tabular = ["like"] if earlier else _needs_table(typed_settings if comparing else settings, assumed)
    if comparing and (tabular or settings.weighted):
        other = "a weighted design" if settings.weighted else f"this {option(tabular[0])}"
        raise InputError(
            f"{comparing[0]} is for one overall proportion of a stratified sample, and does not combine with {other}. "
            f"Plan a table with one {option('method')}, {option('sample', 'N')} and {option('margin')} or "
            f"{option('rho')}."
        )
    private = bool(own.get("private_sizes"))
    if tabular or settings.weighted:
        settings = _with_method(settings, methods, private)
        planned = _of_table(settings, inputs, replace(assumed, margin=width / 2) if width else assumed, rho, earlier)
    else:
        ratio = float(parse_rho(own["width_ratio"], option("width_ratio"))) if "width_ratio" in own else None
        private = private or (not methods and not find_method(settings.method_name).public_sizes)
        goal = Goal(rho, width, ratio, own.get("total_sample"), settings.confidence, settings.split, methods, private)
        plain = replace(
            settings, **{name: getattr(Settings, name) for name in (*_OF_TABLE, "groups", "missing", "bounds")}
        )
        planned = _compared(plain, inputs, assumed, goal, own)
    if earlier:
        typed = earlier.flags_to_type(defaults.under(flags), settings) | typed
    planned.document["next"] = _next(planned.document, inputs, typed, settings)
    return planned


def _width(value: object, settings: Settings) -> float:
    if statistic_of(settings).units.is_share:
        return parse_share(value, option("width"))
    if "%" in str(value):
        raise InputError(f"For a width in percent of each estimate, give half of it as {option('margin')}.")
    return as_positive(value, option("width"))


def _needs_table(settings: Settings, assumed: Assumptions) -> list[str]:
    """The options that the formulas for one overall proportion have no place for."""
    names = [name for name in _OF_TABLE if getattr(settings, name) != getattr(Settings, name)]
    if settings.missing == "exclude":
        names.append("missing")
    if len(assumed.p) > 1:
        names.append("p")
    return names + [name for name in _GUESSES_OF_TABLE if getattr(assumed, name)]


def _with_method(settings: Settings, methods: Sequence[Method], private_sizes: bool) -> Settings:
    if methods:
        settings = replace(settings, method=methods[0].name)
    if not (private_sizes and find_method(settings.method_name).public_sizes):
        return settings
    if methods:
        raise InputError(
            f"{option('private_sizes', True)} rules out the method given. Use {option('method', 'joint-priv')}."
        )
    return replace(settings, method="joint-priv")


def _of_table(
    settings: Settings, inputs: Inputs, assumed: Assumptions, rho: Fraction | None, earlier: Earlier | None
) -> Planned:
    asked = asked_by(settings, inputs)
    if earlier:
        assumed = learn(earlier, asked, inputs, assumed)
        if not (rho or assumed.margin):
            rho = Fraction(str(earlier.release.rho))
    plan = plan_table(asked, assumed, rho)
    document = {name: value for name, value in asdict(plan).items() if name not in ("name", "share", "reason")}
    sources = asked.question.table_path, earlier.path if earlier else None
    return Planned(document, [*inputs.paths, *filter(None, sources)])


def _defaults(inputs: Inputs, given: dict[str, Any], has_design: bool) -> tuple[Defaults, dict[str, Any]]:
    """The data's dpci.toml, or this folder's if the flags name no survey; and the flags, checked."""
    flags = convert({name: value for name, value in given.items() if name != "config"})
    config = given.get("config")
    outlined = {"strata", "clusters", "replicate_type"} & flags.keys() or has_design
    if not (config or inputs.paths or outlined) and os.path.isfile(CONFIG_NAME):
        here = Defaults.of(CONFIG_NAME, [])
        config = CONFIG_NAME if "population" not in flags or here.under().weighted else None
    return Defaults.of(config, inputs.paths), flags


def _settings(
    defaults: Defaults, flags: dict[str, Any], assumed: Assumptions, is_described: bool, weighted: bool
) -> tuple[Settings, Assumptions]:
    if "design_effect" in flags and any(name in flags or name in defaults.values for name in _CLUSTERED):
        assumed = replace(assumed, deff=assumed.deff or (flags["design_effect"],))  # a guess, not the kind of variance
        del flags["design_effect"]
    if weighted or assumed.deff or assumed.weight_ratio:
        flags["method"] = "weighted"
    settings = defaults.under(flags)
    if not (is_described or settings.weighted or settings.population or settings.strata is not None):
        raise InputError(
            f"Say which survey to plan for: give its {data_argument()} file, {option('strata', 'FILE')}, "
            f"{option('design', 'FILE.json')} or {option('population', 'N')}. For a weighted one, give "
            f"{options(sample='N', design_effect='D', weight_ratio='R')}."
        )
    return settings, assumed


def _compared(settings: Settings, inputs: Inputs, assumed: Assumptions, goal: Goal, own: Mapping[str, Any]) -> Planned:
    if not (design := own.get("design")):
        question = asked_by(replace(settings, method=None), inputs).question
        return Planned(plan_overall(question, assumed, goal), [*inputs.paths, *filter(None, [question.table_path])])
    names, guess = listed_values(own.get("name", ()), option("name")), str(assumed.p[0]) if assumed.p else None
    scenarios = scenario.assumed(settings, os.fspath(design), list(dict.fromkeys(names)), guess, None)
    if len(scenarios) > 1:
        raise InputError(f"Choose one design with {option('name')}: {', '.join(each.name for each in scenarios)}.")
    return Planned(make_plan(scenarios[0], goal), [Path(design)])


def _next(plan: dict[str, Any], inputs: Inputs, typed: dict[str, Any], settings: Settings) -> str | None:
    """The command that makes the release that was planned. If it would be refused, a note says why."""
    if not inputs.paths or not (rho := chosen_rho(plan)) or (settings.weighted and not settings.weight_column):
        return None
    dropped = {*PLANNING_KEYS, *_OWN, "rho", "epsilon"}
    if settings.weighted:  # whose population is a guess, and no part of the design
        dropped.add("population")
    flags = {name: value for name, value in typed.items() if name not in dropped}
    if not settings.design_effect:
        flags.pop("design_effect", None)
    if (method := plan.get("recommended") or plan["method"]) not in ("joint", "weighted") or "method" in typed:
        flags["method"] = method
    try:
        if not (settings.weighted or find_method(method).public_sizes):
            Question.prepare(settings, inputs, public_sizes=False)
    except DerivedPopulationsError as error:
        plan["notes"] = [*plan["notes"], f"{method} would refuse this release. {error}"]
        return None
    return _command("interval", inputs, flags | {"rho": f"{rho:.9g}"})


def _command(name: str, inputs: Inputs, flags: Mapping[str, Any]) -> str:
    words = ["dpci", name, *map(str, inputs.paths)]
    for key, value in flags.items():
        for item in value if isinstance(value, list | tuple) else [value]:
            if isinstance(item, bool):
                words.append(flag_of(key if item else f"no_{key}"))
            elif key in ("max_weight", "standard") and isinstance(item, Mapping):
                words += [flag_of(key), ",".join(f"{name}={_typed(number)}" for name, number in item.items())]
            elif isinstance(item, list | tuple):
                words += [flag_of(key), ",".join(f'"{each}"' if "," in str(each) else _typed(each) for each in item)]
            else:
                words += [flag_of(key), "TABLE" if hasattr(item, "columns") else _typed(item)]
    return shlex.join(words)


def _typed(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
