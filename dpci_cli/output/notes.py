"""The words around the table of a release: its title, and the notes below it."""

from collections.abc import Iterable, Sequence

from dpci_cli.inference.reliability import FLAGS
from dpci_cli.output.style import PLAIN, Style
from dpci_cli.release.question_words import ANY_OUTCOME, in_one_condition
from dpci_cli.release.result import ALL, Release
from dpci_cli.release.trimming_notes import trimming_note
from dpci_cli.survey.domains import LISTED

_VARIANCES = {
    "clusters": "comes from the clusters",
    "replicates": "comes from the replicate weights",
    "weights": "comes from the weights alone, as if there were no clusters",
    "design-effect": "comes from a declared design effect",
}
_FROM_PARTS = ("clusters", "replicates")  # variances that are measured, with noise, on parts of the sample


def title(release: Release, style: Style = PLAIN) -> str:
    units = release.units
    if release.categories:
        text = f"{style.quantity(units)} in each category of {release.outcome}"
    else:
        text = f"{style.quantity(units)} {units.preposition} {release.outcome or ANY_OUTCOME}"
    conditions = list(release.where)
    if release.missing == "exclude":
        conditions.append("the outcome is one of those listed" if release.categories else "the outcome is known")
    if conditions:
        text += f", where {in_one_condition(conditions)}"
    return text


def method_words(release: Release) -> str:
    return f"method {release.method}, exact limits" if release.exact else f"method {release.method}"


def reasons(flags: Iterable[str]) -> str:
    """What these flags mean."""
    raised = set(flags)
    return "; ".join(f"{flag}: {meaning}" for flag, meaning in FLAGS.items() if flag in raised)


def design_note(release: Release) -> str:
    """How a weighted release found its variance. It is empty for the other methods."""
    if release.variance is None:
        return ""
    source = _VARIANCES.get(release.variance, f"is of the kind {release.variance}")
    note = f"The variance {source}, with {_degrees_of_freedom(release)}."
    if release.trim_weights:
        return f"{note} {trimming_note(release)}"
    if release.max_weight:
        return f"{note} The bound on a weight is {release.max_weight:,.12g}."
    return note


def legend(releases: Sequence[Release], flags: Iterable[str], style: Style) -> list[str]:
    """The notes below the tables of these releases, whose rows have these flags."""
    notes = _design_notes(releases)
    if any(release.variance in _FROM_PARTS for release in releases):
        notes.append("The se is itself noisy. The limits allow for that, so quote them rather than the se.")
    if any(release.partial for release in releases):
        notes.append(f"The row '{LISTED}' is for those groups together. It leaves out anyone who is in none.")
    if any(release.margins for release in releases):
        notes.append(f"A row with {ALL} is a margin: the listed groups of that column together.")
    if why := reasons(flags):
        verdict = "suppressed as too uncertain" if style.suppress else "too uncertain"
        notes.append(f"Flagged estimates are {verdict} to publish ({why}).")
    if style.digits is not None:
        notes.append("Limits are rounded outward: the lower down, and the upper up.")
    return notes


def _degrees_of_freedom(release: Release) -> str:
    if release.df is None:
        return "no limit on its degrees of freedom"
    words = "1 degree of freedom" if release.df == 1 else f"{release.df:,.10g} degrees of freedom"
    if release.groups and release.variance in _FROM_PARTS:
        words += " (a group may have fewer)"
    return words


def _design_notes(releases: Sequence[Release]) -> list[str]:
    """Each note once. Where they differ, a note names the releases that it is for."""
    names_by_note: dict[str, list[str]] = {}
    for release in releases:
        names_by_note.setdefault(design_note(release), []).append(release.name or "")
    if len(names_by_note) == 1:
        return [note for note in names_by_note if note]
    return [f"{', '.join(names)}: {note}" for note, names in names_by_note.items() if note]
