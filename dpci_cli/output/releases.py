"""How releases are shown."""

from collections.abc import Iterable, Sequence
from typing import Any

from dpci_cli.inference.reliability import FLAGS
from dpci_cli.output.ledgers import WEIGHTS_TAKEN_AS_GIVEN, guarantee
from dpci_cli.output.style import PLAIN, Style
from dpci_cli.output.text import Grid, Report, percent
from dpci_cli.privacy.budget import weakness
from dpci_cli.release.question_words import in_one_condition
from dpci_cli.release.result import ALL, Release, Row
from dpci_cli.release.schema import SCHEMA
from dpci_cli.release.trimming_notes import trimming_columns, trimming_note
from dpci_cli.survey.domains import EVERYONE, LISTED

_SHARED = ("release_id", "name", "method", "neighbours", "rho", "epsilon", "delta", "confidence", "outcome")
_VARIANCES = {
    "clusters": "comes from the clusters",
    "replicates": "comes from the replicate weights",
    "weights": "comes from the weights alone, as if there were no clusters",
    "design-effect": "comes from a declared design effect",
}


def release_report(release: Release, style: Style = PLAIN) -> Report:
    blocks: list[str | Grid] = [
        f"{title(release, style)} (method {release.method}{', exact limits' * release.exact})",
        _grid(release, style),
        *_legend([release], style),
        guarantee(release.neighbours, release.rho, release.epsilon, release.delta, release.variance is not None),
        f"Release {release.release_id}, {release.released_at}",
    ]
    return Report(_document(release, style), _records(release, style), blocks)


def batch_report(releases: Sequence[Release], style: Style = PLAIN) -> Report:
    """A table for each release, and the notes once."""
    blocks: list[str | Grid] = []
    for each in releases:
        how = f"method {each.method}{', exact limits' * each.exact}, rho {each.rho:.4g}"
        blocks += [f"{each.name}: {title(each, style)} ({how})", _grid(each, style)]
    total = sum(release.rho for release in releases)
    closing = (
        f"Each release is zero-concentrated differentially private at its rho, and they sum to {total:.6g}"
        f"{f', which gives {words}' if (words := weakness(round(total, 9))) else ''}. "
        "The ledger holds the total for all releases from these people."
    )
    blocks += [*_legend(releases, style), closing, *[WEIGHTS_TAKEN_AS_GIVEN] * any(each.variance for each in releases)]
    first = releases[0]
    blocks.append(
        f"Batch {first.release_id.removesuffix(f'/{first.name}')}, {max(each.released_at for each in releases)}"
    )
    return Report(
        {"schema": SCHEMA, "releases": [_document(release, style) for release in releases]},
        [record for release in releases for record in _records(release, style)],
        blocks,
    )


def quantity(total: bool, style: Style) -> str:
    return "Number of people" if total else "Percentage" if style.percent else "Proportion"


def title(release: Release, style: Style = PLAIN) -> str:
    known = "the outcome is one of those listed" if release.categories else "the outcome is known"
    among = [*release.where, *[known] * (release.missing == "exclude")]
    what = quantity(release.statistic == "total", style)
    having = (
        f"in each category of {release.outcome}"
        if release.categories
        else f"with {release.outcome or 'a positive outcome'}"
    )
    return f"{what} {having}" + (f", where {in_one_condition(among)}" if among else "")


def row_label(release: Release, row: Row) -> str:
    """A row's name where it has no column headings, as in a plot."""
    part = row.part
    group = ", ".join(f"{way}: {name}" for way, name in part.key.items()) or part.label if part else release.label
    return group if row.category is None else f"{group}, {row.category}" if release.parts() else row.category


def reasons(flags: Iterable[str]) -> str:
    """What these flags mean."""
    raised = set(flags)
    return "; ".join(f"{flag}: {meaning}" for flag, meaning in FLAGS.items() if flag in raised)


def design_note(release: Release) -> str:
    """How a weighted release found its variance. It is empty for the other methods."""
    if release.variance is None:
        return ""
    if release.df is None:
        df = "no limit on its degrees of freedom"
    else:
        df = "1 degree of freedom" if release.df == 1 else f"{release.df:,.10g} degrees of freedom"
        if release.groups and release.variance in ("clusters", "replicates"):
            df += " (a group may have fewer)"
    note = f"The variance {_VARIANCES.get(release.variance, f'is of the kind {release.variance}')}, with {df}."
    if release.trim_weights:
        return f"{note} {trimming_note(release)}"
    return f"{note} The bound on a weight is {release.max_weight:,.12g}." if release.max_weight else note


def _design_notes(releases: Sequence[Release]) -> list[str]:
    names: dict[str, list[str]] = {}
    for release in releases:
        names.setdefault(design_note(release), []).append(release.name or "")
    notes = [note if len(names) == 1 else f"{', '.join(each)}: {note}" for note, each in names.items() if note]
    if any(release.variance in ("clusters", "replicates") for release in releases):
        notes.append("The se is itself noisy. The limits allow for that, so quote them rather than the se.")
    return notes


def _grid(release: Release, style: Style) -> Grid:
    rows, total, level = release.rows(), release.statistic == "total", percent(release.confidence)
    strata = ["/".join(release.strata[0].key)] if release.strata else []
    names = [*release.ways, *strata] or [""] * (not release.categories)
    flagged = any(row.interval.flags for row in rows)
    places = style.places((row.interval.se for row in rows if not style.hides(vars(row.interval))), total)

    def cells(row: Row) -> list[str]:
        if row.part is None:
            labels = [release.label, *[""] * len(names)]
        else:
            labels = [*[""] * len(release.ways), row.part.label] if row.level == "stratum" else release.cell(row.part)
        return [
            *[*labels, ""][: len(names)],
            *([] if row.category is None else [row.category]),
            *style.cells(vars(row.interval), total, places),
            *[", ".join(row.interval.flags)] * flagged,
        ]

    labels = [*names, *[release.outcome or "category"] * bool(release.categories)]
    numbers = ["estimate" + " (%)" * (style.unit(total) == "percent"), "se", f"{level} lower", f"{level} upper"]
    headers = [*labels, *numbers, *["suppressed" if style.suppress else "flags"] * flagged]
    text = frozenset({*range(len(labels)), len(labels) + len(numbers)})
    return Grid(headers, list(map(cells, rows)), text, release.name or "Estimates")


def _legend(releases: Sequence[Release], style: Style) -> list[str]:
    notes = _design_notes(releases)
    if any(release.partial for release in releases):
        notes.append(f"The row '{LISTED}' is for those groups together. It leaves out anyone who is in none.")
    if any(release.margins for release in releases):
        notes.append(f"A row with {ALL} is a margin: the listed groups of that column together.")
    if why := reasons(flag for release in releases for row in release.rows() for flag in row.interval.flags):
        verdict = "suppressed as too uncertain" if style.suppress else "too uncertain"
        notes.append(f"Flagged estimates are {verdict} to publish ({why}).")
    if style.digits is not None:
        notes.append("Limits are rounded outward: the lower down, and the upper up.")
    return notes


def _document(release: Release, style: Style) -> dict[str, Any]:
    total = release.statistic == "total"

    def styled(interval: dict[str, Any]) -> dict[str, Any]:
        nested = interval.keys() & {"categories", "groups", "margins", "strata"}
        shown = interval | style.numbers(interval, total) | {name: list(map(styled, interval[name])) for name in nested}
        return shown | ({"suppressed": reasons(interval["flags"])} if style.hides(interval) else {})

    mark = style.mark(total)
    return {"schema": SCHEMA} | mark | styled(release.to_dict()) if mark else release.to_dict()


def _records(release: Release, style: Style) -> list[dict[str, object]]:
    total, ways = release.statistic == "total", release.ways
    return [
        {name: getattr(release, name) for name in _SHARED}
        | {
            "where": in_one_condition(release.where),
            "level": level,
            "by": "/".join(part.key) if part else "",
            "group": part.label if part else "",
            **style.numbers(vars(interval), total),
            "flags": " ".join(interval.flags),
            "covers": "" if part else LISTED if release.partial else EVERYONE,
            "category": category or "",
            "statistic": release.statistic,
            "exact": release.exact,
            "unit": style.unit(total),
            "suppressed": reasons(interval.flags) if style.suppress else "",
        }
        | {
            f"by_{way}": name
            for way, name in zip(ways, release.cell(part), strict=True)
            if len(ways) > 1 and level != "stratum"
        }
        | trimming_columns(release)
        for level, part, category, interval in release.rows()
    ]
