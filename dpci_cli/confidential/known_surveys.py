"""The designs of well-known surveys, which `init` recognises by their column names."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple


class KnownSurvey(NamedTuple):
    """Columns are patterns, matched whole and in any case. The first weight that the file has is taken."""

    name: str
    weights: tuple[str, ...]
    caution: str
    stratum: str | None = None
    cluster: str | None = None
    replicate_type: str | None = None  # the replicates are the weight's name, and digits
    weight_scale: float | None = None
    unclustered: bool = False


_NHANES = (
    "For a subsample, such as the fasting or dietary one, use its own weight. For pooled cycles, divide the weights "
    "by their number with --weight-scale."
)
_ACS = "The weight of people is PWGTP, and that of housing units is WGTP."
_BRFSS = (
    "Each of its sampling units is one respondent, so no clusters are declared. Its strata are left out, which errs "
    "on the wide side. A state's split questionnaire has weights of its own."
)
_DHS = (
    "Its weights average 1, so shares, means and quantiles are right, but totals do not count the population. Check "
    "the strata against the survey's report, since some older files hold them in another column."
)
_MEPS = "The self-administered questionnaires have weights of their own, and so do pooled years."

KNOWN_SURVEYS = (
    KnownSurvey("NHANES", ("WTMEC2YR", "WTMECPRP", "WTINT2YR", "WTINTPRP"), _NHANES, "SDMVSTRA", "SDMVPSU"),
    KnownSurvey("ACS PUMS", ("PWGTP", "WGTP"), _ACS, replicate_type="sdr"),
    # R and Stata put an x before a name that begins with an underscore.
    KnownSurvey("BRFSS", ("x?[._]*LLCPWT", "x?[._]+FINALWT"), _BRFSS, unclustered=True),
    KnownSurvey("DHS (women or children)", ("v005",), _DHS, "v022", "v021", weight_scale=1e-6),
    KnownSurvey("DHS (men)", ("mv005",), _DHS, "mv022", "mv021", weight_scale=1e-6),
    KnownSurvey("DHS (households)", ("hv005",), _DHS, "hv022", "hv021", weight_scale=1e-6),
    KnownSurvey("MEPS", ("LONGWT", r"PERWT\d\dF"), _MEPS, r"VARSTR(\d\d)?", r"VARPSU(\d\d)?"),
)


def known_design(columns: Sequence[str], typed_weight: str | None) -> tuple[KnownSurvey, dict[str, Any]] | None:
    """The survey that has these columns, and its design as options, in the file's own spelling."""
    for survey in KNOWN_SURVEYS:
        if design := _design(survey, columns, typed_weight):
            return survey, design
    return None


def _design(survey: KnownSurvey, columns: Sequence[str], typed_weight: str | None) -> dict[str, Any]:
    design: dict[str, Any] = {}
    if weight := first_named(survey.weights, [typed_weight] if typed_weight else columns):
        design["weight_column"] = weight
        if survey.weight_scale:
            design["weight_scale"] = survey.weight_scale
        if survey.replicate_type and first_named([re.escape(weight) + "1"], columns):
            design |= {"replicates": weight, "replicate_type": survey.replicate_type}
    if survey.stratum and survey.cluster:
        stratum, cluster = first_named([survey.stratum], columns), first_named([survey.cluster], columns)
        if not (stratum and cluster and (weight or typed_weight)):  # they hold for a subsample's weight too
            return {}
        design |= {"stratum": (stratum,), "cluster": cluster}
    return design


def first_named(patterns: Sequence[str], columns: Sequence[str]) -> str | None:
    for pattern in patterns:
        for name in columns:
            if re.fullmatch(pattern, name.strip(), re.IGNORECASE):
                return name
    return None
