"""What a release says of the bounds to which its amounts were clamped."""

from dpci_cli.release.question_words import range_in_words
from dpci_cli.release.recorded_statistic import recorded_statistic
from dpci_cli.release.result import Result

BOUND_COLUMNS = ("lower_bound", "upper_bound")


def clamping_note(result: Result, outcome: str) -> str:
    """It states the setting. Whether any amount was beyond a bound is confidential."""
    assert result.bounds is not None
    effect = "The limits do not allow for any bias from that."
    if recorded_statistic(result.statistic).quantiles:
        effect = "That does not bias a quantile inside the range."
    return (
        f"Each value of {outcome} was clamped to {range_in_words(result.bounds)}: one outside it counts as the nearer "
        f"end. {effect}"
    )


def clamping_columns(result: Result) -> dict[str, object]:
    """Columns that only a release of an amount has."""
    return dict(zip(BOUND_COLUMNS, result.bounds, strict=True)) if result.bounds else {}
