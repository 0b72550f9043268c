"""What goes with a release whose weights may have been trimmed."""

from dpci_cli.release.result import Release, Result


def trimming_note(release: Release) -> str:
    """It states the setting. Whether any weight was above the bound is confidential."""
    effect = "makes a total too low" if release.units.is_count else "may bias the estimates"
    return (
        f"Any weight above {release.max_weight:,.12g} was trimmed to that bound, which {effect}. "
        "The limits do not allow for it."
    )


def trimming_columns(release: Result) -> dict[str, object]:
    """Columns that only a release with trimming has, so that any other is shown as it always was."""
    return {"trim_weights": True, "max_weight": release.max_weight} if release.trim_weights else {}
