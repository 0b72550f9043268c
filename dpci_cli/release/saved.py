"""Reading a saved release, and finding one estimate in it."""

import json
import os
import sys
from collections.abc import Sequence
from itertools import permutations
from pathlib import Path
from typing import Any

from dpci_cli.errors import InputError, suggestion
from dpci_cli.reading.values import Matcher, read_value
from dpci_cli.release.result import Part, Release, Row
from dpci_cli.release.schema import DEFAULT_STATISTIC, NUMBERS, PRESENTATION
from dpci_cli.spelling import option
from dpci_cli.statistics.units import quantile_name

Source = Release | str | os.PathLike[str]
_FEWEST_STEPS = 3  # of the last digit, in the width of a rounded interval
_MOST_LISTED = 20  # of the groups that an error offers


def load(sources: Sequence[Source], names: Sequence[str]) -> tuple[Release, Release]:
    """The release of each side. A source is read once, since it may be a pipe."""
    first = _read(sources[0])
    second = first if sources[-1] == sources[0] else _read(sources[-1])
    first_name, second_name = for_each_side(names)
    return _release(first, _origin(sources[0]), first_name), _release(second, _origin(sources[-1]), second_name)


def read_release(source: Source, name: str | None) -> Release:
    """For a plan, which can do with figures that were rounded or put in percent."""
    document = _read(source)
    if isinstance(document, dict) and isinstance(document.get("releases"), list):
        return _release({"releases": list(map(_unstyled, document["releases"]))}, _origin(source), name)
    return _release(_unstyled(document), _origin(source), name)


def _unstyled(document: Any) -> Any:
    """One that hides estimates, or whose rounding hides its widths, stays as it is and is refused."""
    try:
        style = document[PRESENTATION]
        step = 0 if style["digits"] is None else 10.0 ** -style["digits"]
        top = (document.get("categories") or [document])[0]
        if style["suppress"] or top["upper"] - top["lower"] < _FEWEST_STEPS * step:
            return document
        is_percent = style["percent"] and document.get("statistic", DEFAULT_STATISTIC) == DEFAULT_STATISTIC
        plain = {name: value for name, value in document.items() if name != PRESENTATION}
        return _from_percent(plain) if is_percent else plain
    except (KeyError, TypeError, AttributeError, OverflowError):
        return document


def _from_percent(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_from_percent, value))
    if not (isinstance(value, dict) and "flags" in value and set(NUMBERS) <= value.keys()):
        return value
    figures = {name: None if value[name] is None else value[name] / 100 for name in NUMBERS}
    return {name: _from_percent(each) for name, each in value.items()} | figures


def for_each_side(given: Sequence[str]) -> tuple[str | None, str | None]:
    """One item stands for both sides."""
    if not given:
        return None, None
    return given[0], given[-1]


def _origin(source: Source) -> str:
    return "The piped input" if source == "-" else str(source)


def _read(source: Source) -> Any:
    if isinstance(source, Release):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError("compare takes releases: what dpci_cli.interval returns, or the path of one saved as JSON.")
    if source == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("- reads a release from a pipe, and there is none. Pipe one in, or name its file.")
    try:
        content = sys.stdin.buffer.read() if source == "-" else Path(source).read_bytes()
        if content.strip():
            return json.loads(content)
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError):
        raise InputError(
            f"{_origin(source)} is not JSON. Save the release again with {option('format', 'json')} and its "
            f"{option('release_id')}."
        ) from None
    raise InputError(
        f"{_origin(source)} is empty. Check that the release succeeded, and where its {option('output')} went."
    )


def _release(document: Any, origin: str, name: str | None) -> Release:
    if isinstance(document, Release):
        return Release(**vars(document))  # of one class, so that it equals its own file
    if isinstance(document, dict) and isinstance(document.get("releases"), list):
        batch = {each.name: each for each in (Release.from_dict(item, origin) for item in document["releases"])}
        if name not in batch:
            raise InputError(
                f"{origin} holds several releases. Choose with {option('name')}: {', '.join(map(str, batch))}."
            )
        return batch[name]
    return Release.from_dict(document, origin)


def choose(release: Release, group: str | None, category: str | None) -> Row:
    level, part = _part(release, group)
    whole = part or release
    if whole.quantiles:
        return _quantile(release, Row(level, part, category, whole))
    if not whole.categories:
        if category is not None:
            raise InputError(f"The release {release.release_id} has no categories. Drop {option('category')}.")
        return Row(level, part, None, whole)
    known = [each.category for each in whole.categories]
    if category is None:
        raise InputError(
            f"The release {release.release_id} has categories. Choose with {option('category')}: {_some(known)}."
        )
    if (at := Matcher(known).find(read_value(category))) is None:
        raise InputError(
            f"The release {release.release_id} has no category '{category}'.{suggestion(category, known)} "
            f"It has: {_some(known)}."
        )
    return Row(level, part, known[at], whole.categories[at])


def _quantile(release: Release, whole: Row) -> Row:
    """--category names one of several quantiles."""
    known = {quantile_name(each.quantile): each for each in whole.interval.quantiles or ()}
    name = (whole.category or "").strip().lower()
    name = "median" if name == "p50" else name
    if name not in known:
        raise InputError(
            f"The release {release.release_id} has several quantiles. Choose with {option('category')}: "
            f"{_some(list(known))}."
        )
    return whole._replace(category=name, interval=known[name])


def label(release: Release, level: str, part: Part | None) -> str:
    """A name by which --groups finds this part."""
    if part is None:
        return release.label
    return "/".join(release.cell(part)) if level == "margin" else part.label


def labels(release: Release) -> str:
    return _some([label(release, *each) for each in release.parts()])


def _part(release: Release, group: str | None) -> tuple[str, Part | None]:
    if group is None:
        return "overall", None
    parts, wanted = release.parts(), read_value(group)
    full = [label(release, *each) for each in parts]
    for level in ("group", "margin", "stratum"):
        here = [at for at, each in enumerate(parts) if each[0] == level]
        if (at := Matcher([full[at] for at in here]).find(wanted)) is not None and full.count(full[here[at]]) == 1:
            return parts[here[at]]
        # A margin may leave out its (all), and a cell may give its ways in any order, if only one is then meant.
        found = [at for at in here if Matcher(_spellings(*parts[at])).find(wanted) is not None]
        if len(found) > 1:
            meant = " or ".join(full[at] for at in found[:6])
            raise InputError(
                f"'{group}' could be {meant}. Give a group for each of {'/'.join(release.ways)}, in order."
            )
        if found:
            return parts[found[0]]
    if group.casefold() in ("overall", release.label):
        return "overall", None
    raise InputError(
        f"The release {release.release_id} has no group '{group}'.{suggestion(group, full)} It has: {_some(full)}."
    )


def _spellings(level: str, part: Part) -> list[str]:
    return [part.label] if level == "stratum" else list({"/".join(each) for each in permutations(part.key.values())})


def _some(names: Sequence[str]) -> str:
    if len(names) > _MOST_LISTED:
        names = [*names[:_MOST_LISTED], "..."]
    return ", ".join(names) or "none"
