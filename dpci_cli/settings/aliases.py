"""What R's survey package and Stata's svyset call our options. The nearest spelling is often the wrong one."""

from collections.abc import Collection

from dpci_cli.errors import suggestion

_OURS = {
    **dict.fromkeys(["id", "ids", "psu"], "cluster"),
    **dict.fromkeys(["weight", "weights", "pweight"], "weight_column"),
    **dict.fromkeys(["subset", "subpop"], "where"),
    "strata": "stratum",
    "fpc": "population_column",
    "repweights": "replicates",
    "type": "replicate_type",
    "scale": "replicate_scale",
    "degf": "df",
    "deff": "design_effect",
    "level": "confidence",
    "over": "by",
}


def meant(typed: str, known: Collection[str]) -> str | None:
    """The option that this unknown name stands for, spelled as it is among the known ones."""
    ours = _OURS.get(typed.lstrip("-").lower())
    return next((name for name in known if name.lstrip("-").replace("-", "_") == ours), None)


def hint(typed: str, known: Collection[str]) -> str:
    """A sentence that offers the option that was meant, or nothing."""
    return f" Did you mean '{name}'?" if (name := meant(typed, known)) else suggestion(typed, known)
