"""The notes around the table of a release."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

from dpci_cli.inference.reliability import FLAGS
from dpci_cli.ledger.unit import columns_of_unit
from dpci_cli.output.guarantee import guarantee, unit_sentence, weights_taken_as_given
from dpci_cli.output.styled import StyledRelease
from dpci_cli.output.text import FLAG_MARK, percent
from dpci_cli.privacy.budget import epsilon_at, weakness
from dpci_cli.release.clamping_notes import clamping_note
from dpci_cli.release.result import Release
from dpci_cli.release.trimming_notes import bound_note, trimming_note

_VARIANCES = {
    "clusters": "comes from the clusters",
    "replicates": "comes from the replicate weights",
    "weights": "comes from the weights alone, as if there were no clusters",
    "units": "comes from the units, as if each were drawn by itself",
    "design-effect": "comes from a declared design effect",
}
_FROM_PARTS = ("clusters", "replicates", "units")  # variances that are measured, with noise, on parts of the sample


def units_line(styled: StyledRelease) -> str:
    """What stands below a printed title. A title of the user's own may not say what was asked, so this does."""
    units, style = styled.table.units, styled.style
    if style.title:
        figures = styled.question(with_ways=True, with_base=False)
    elif style.in_percent(units):
        figures = "Percent"
    elif units.is_share:
        figures = "Proportions, from 0 to 1"
    elif units.is_count:
        figures = f"Numbers of {units.name}"
    else:
        figures = f"In the units of {styled.outcome}"
    return f"{figures}, with {percent(styled.table.confidence)} confidence limits"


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
        return f"{note} {bound_note(release)}"
    return note


def legend(tables: Sequence[StyledRelease]) -> list[str]:
    """The notes below these tables, each once."""
    notes = _design_notes([styled.release for styled in tables])
    for styled in tables:
        notes += [*clamping_notes(styled), *contrast_notes(styled), *_how_to_read(styled)]
    # A reader of a printed table looks first for the meaning of its marks.
    notes = [*_flag_notes(tables), *notes] if tables[0].style.in_print else [*notes, *_flag_notes(tables)]
    if any(styled.style.digits is not None for styled in tables):
        notes.append("Limits are rounded outward: the lower down, and the upper up.")
    return list(dict.fromkeys(notes))


def privacy_note(release: Release) -> str:
    weighted, unit = release.variance is not None, columns_of_unit(release.unit)
    if not release.merged_rho:
        return guarantee(release.neighbours, release.rho, release.epsilon, release.delta, weighted, unit=unit)
    epsilon = epsilon_at(Fraction(release.merged_rho), release.delta)
    promise = guarantee(release.neighbours, release.merged_rho, epsilon, release.delta, weighted, unit=unit)
    return f"{merging_note(release)} {promise}"


def merging_note(release: Release) -> str:
    if not release.merged_with:
        return ""
    others = "another table" if len(release.merged_with) == 1 else f"{len(release.merged_with)} other tables"
    return f"This table was made to agree with {others} of its batch, so the guarantee is for them together."


def closing_notes(releases: Sequence[Release]) -> list[str]:
    """What a batch cost, and its ID."""
    rho = sum(release.rho for release in releases)
    spent = f"Each release is zero-concentrated differentially private at its rho, and they sum to {rho:.6g}"
    if any(release.merged_with for release in releases):
        spent = (
            "Tables that share a margin were made to agree, so each draws on the rho of the others. Together the "
            f"releases are zero-concentrated differentially private at rho {rho:.6g}"
        )
    if words := weakness(round(rho, 9)):
        spent += f", which gives {words}"
    notes = [f"{spent}. The ledger holds the total for all releases from these people."]
    if unit := columns_of_unit(releases[0].unit):  # a batch has one
        notes.append(unit_sentence(unit))
    if any(release.variance for release in releases):
        notes.append(weights_taken_as_given(unit))
    batch_id = releases[0].release_id.removesuffix(f"/{releases[0].name}")
    notes.append(f"Batch {batch_id}, {max(release.released_at for release in releases)}")
    return notes


def base_note(styled: StyledRelease) -> str:
    """For a table or plot whose heading does not say who is left out."""
    if not styled.base:
        return ""
    if styled.release.categories:
        return "Those with a missing or unlisted answer are left out."
    return "Those with a missing answer are left out."


def caveats(styled: StyledRelease) -> list[str]:
    """What even a plot must say, since it changes what the figures are estimates of."""
    notes = [base_note(styled), *clamping_notes(styled), *contrast_notes(styled)]
    if styled.release.trim_weights:
        notes.append(trimming_note(styled.release))
    return [note for note in notes if note]


def clamping_notes(styled: StyledRelease) -> list[str]:
    return [clamping_note(styled.release, styled.outcome)] if styled.release.bounds else []


def contrast_notes(styled: StyledRelease) -> list[str]:
    release, table, labels = styled.release, styled.table, styled.style.labels
    notes = []
    if release.standardise and release.standard:
        names, people = labels.of_groups(release.standardise, list(release.standard)), sum(release.standard.values())
        shares = ", ".join(f"{names[band]} {number / people:.1%}" for band, number in release.standard.items())
        notes.append(
            f"Each estimate is an average over {labels.of_column(release.standardise)}, weighted by a standard "
            f"population ({shares}). It leaves out anyone who is in none of those groups."
        )
    if release.trend:
        notes.append(f"A trend is the least-squares change from one group of {table.ways[-1]} to the next.")
    comparisons = table.comparisons()
    if comparisons.rows and styled.style.in_percent(table.units):
        notes.append(f"{'Differences' if release.differences else 'Trends'} are in percentage points.")
    if comparisons.flags:
        notes.append("A difference or trend has the flags of its groups, and is lost if one of them is.")
    if release.standardise and "lost" in table.flags:
        notes.append(f"A group is lost if it is lost in any one group of {labels.of_column(release.standardise)}.")
    return notes


def _how_to_read(styled: StyledRelease) -> list[str]:
    release, table = styled.release, styled.table
    notes = []
    if styled.is_wide and not styled.style.in_print:
        notes.append(f"Each estimate is followed by its {percent(table.confidence)} limits.")
    if release.variance in _FROM_PARTS and not styled.is_wide:
        error = "standard error" if styled.style.in_print else "se"
        notes.append(f"The {error} is itself noisy. The limits allow for that, so quote them rather than the {error}.")
    if styled.is_wide or styled.style.in_print:
        if release.partial:
            notes.append("A figure for several groups together leaves out anyone who is in none of those listed.")
        return notes
    if release.partial:
        notes.append(f"The row '{table.top_label}' is for those groups together. It leaves out anyone who is in none.")
    if release.margins:
        notes.append(f"A row with {table.margin_label} is a margin: the listed groups of that column together.")
    return notes


def _flag_notes(tables: Sequence[StyledRelease]) -> list[str]:
    why = reasons(flag for styled in tables for flag in styled.table.flags)
    if not why:
        return []
    style = tables[0].style  # a batch suppresses in all of its tables or in none
    if style.suppress:
        return [f"Flagged estimates are suppressed as too uncertain to publish ({why})."]
    subject = "Flagged estimates"
    if any(styled.is_wide and styled.table.flags for styled in tables):
        subject += f", marked {FLAG_MARK},"
    return [f"{subject} are too uncertain to {'rely on' if style.in_print else 'publish'} ({why})."]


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
