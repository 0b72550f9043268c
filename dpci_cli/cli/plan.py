from typing import Annotated, Any

import typer

from dpci_cli.cli.options import QUESTION, WEIGHTS, DesignFile, DesignNames, Methods, listed, shared_flags
from dpci_cli.cli.terminal import tell
from dpci_cli.settings import STRATA_READING, convert, layered


def _flag(*names: str, metavar: str, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


Text = str | None


@shared_flags(
    *("rho", "epsilon", "delta", "confidence", "per_stratum", "exact", "split", "strata", "population"),
    *("stratum", "weight_column", *WEIGHTS),
    *QUESTION,
    *("encoding", "decimal", *STRATA_READING, "config", "format", "output"),
)
def plan(
    data: Annotated[
        list[str] | None,
        typer.Argument(metavar="[DATA | FILE.toml]", help="The survey, for its dpci.toml and table; or a batch file."),
    ] = None,
    margin: Annotated[
        Text, _flag("--margin", metavar="M", help="Find the least rho for this half-width in every row.")
    ] = None,
    like: Annotated[
        Text, _flag("--like", metavar="FILE.json", help="Take the table and every guess from an earlier release.")
    ] = None,
    p: Annotated[
        Text, _flag("--p", "--proportion", metavar="P", help="A guess at p, or one for each group or category.")
    ] = None,
    mean: Annotated[Text, _flag("--mean", metavar="M", help="A guess at an amount's mean, or each group's.")] = None,
    sd: Annotated[Text, _flag("--sd", metavar="S", help="A guess at its standard deviation, or each group's.")] = None,
    sample: Annotated[Text, _flag("--sample", metavar="N", help="The number of rows, if no table gives it.")] = None,
    shares: Annotated[
        list[str] | None,
        _flag("--shares", metavar="A,B,...", help="The groups' shares, for each --by. Default: equal."),
    ] = None,
    where_share: Annotated[Text, _flag(metavar="SHARE", help="The share that meets --where. Default: 0.5.")] = None,
    missing_share: Annotated[Text, _flag(metavar="SHARE", help="The share with no outcome. Default: 0.")] = None,
    deff: Annotated[
        Text, _flag("--deff", metavar="D", help="A weighted survey's design effect, or each group's.")
    ] = None,
    weight_ratio: Annotated[Text, _flag(metavar="R", help="Its largest weight over its mean one. Default: 4.")] = None,
    width: Annotated[Text, _flag("--width", metavar="WIDTH", help="Find the least rho for this full width.")] = None,
    width_ratio: Annotated[
        Text, _flag(metavar="RATIO", help="Find the least rho for this ratio to the non-private width.")
    ] = None,
    total_sample: Annotated[int | None, _flag(metavar="N", help="Allocate this many rows over the strata.")] = None,
    private_sizes: Annotated[bool, typer.Option("--private-sizes", help="The sample sizes are secret.")] = False,
    methods: Methods = None,
    design: DesignFile = None,
    names: DesignNames = None,
    period: Annotated[
        list[str] | None, _flag("--data", metavar="PATH", help="For a batch: the data, in place of the file's own.")
    ] = None,
    *,
    flags: dict[str, Any],
) -> None:
    """Widths and flags for a budget, or the least budget for a margin. Reads no data.

    \b
    Examples:
      dpci plan data.csv --p 0.1 --rho 0.01
      dpci plan data.csv --p 0.1 --by region --margin 0.02
      dpci plan --like last-year.json --rho 0.2
      dpci plan releases.toml
      dpci plan --sample 5000 --design-effect 2 --weight-ratio 4 --clusters 60 --rho 0.1
      dpci plan --strata data.strata.csv --p 0.1 --rho 0.01 --total-sample 5000
    """
    from dpci_cli.output.destination import Destination
    from dpci_cli.output.plans import plan_report, remarks
    from dpci_cli.planning.planner import plan_for

    # Only the flags say where a plan goes: an `output` in dpci.toml is that of a release.
    shown = layered(convert({name: flags.pop(name, None) for name in ("format", "output")}))
    planned = plan_for(
        [*(data or []), *(period or [])] or None,
        **flags,
        like=like,
        p=p,
        mean=mean,
        sd=sd,
        margin=margin,
        sample=sample,
        shares=shares or None,
        where_share=where_share,
        missing_share=missing_share,
        deff=deff,
        weight_ratio=weight_ratio,
        width=width,
        width_ratio=width_ratio,
        total_sample=total_sample,
        private_sizes=private_sizes or None,
        method=listed(methods) or None,
        design=design,
        name=listed(names) or None,
    )
    destination = Destination.checked(shown.format, shown.output, keep=planned.sources)
    destination.show(plan_report(planned.document))
    for remark in remarks(planned.document) if destination.format == "csv" else []:
        tell(remark)
    if destination.format == "table" and (command := planned.document.get("next")):
        tell(f"To release it: {command}")  # here it stays on one line, to be copied
