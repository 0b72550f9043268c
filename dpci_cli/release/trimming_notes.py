"""What a release says of its bounds on a weight, and of any trimming."""

from dpci_cli.release.result import Release, Result


def bound_note(release: Release) -> str:
    """For a release that trims no weight."""
    bounded = "the sum of a unit's weights" if release.unit else "a weight"
    if varies := _varies_with(release):
        return f"The bound on {bounded} differs by {varies}, and is at most {release.max_weight:,.12g}."
    return f"The bound on {bounded} is {release.max_weight:,.12g}."


def _varies_with(release: Release) -> str:
    return " and ".join(filter(None, [release.max_weight_by, "stratum" if release.stratum_max_weights else None]))


def trimming_note(release: Release) -> str:
    """It states the setting. Whether any weight was above the bound is confidential."""
    effect = "makes a total too low" if release.units.is_count else "may bias the estimates"
    bound = f"{release.max_weight:,.12g}"
    if varies := _varies_with(release):
        bound = f"the bound for its {varies} (at most {bound})"
    trimmed = "unit whose weights sum to more than" if release.unit else "weight above"
    return f"Any {trimmed} {bound} was trimmed to that bound, which {effect}. The limits do not allow for it."


def trimming_columns(release: Result) -> dict[str, object]:
    """Columns that only a release with trimming has, so that any other is shown as it always was."""
    return {"trim_weights": True, "max_weight": release.max_weight} if release.trim_weights else {}
