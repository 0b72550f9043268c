"""A command's --help, with its flags under their topics."""

from typing import Any

import typer
from typer.core import TyperCommand, TyperOption

from dpci_cli.cli.options import TOPICS
from dpci_cli.settings.aliases import meant

# The shared flags that a first few tables need. Where a command has many, --help shows only these and its own.
_EVERYDAY = {
    *("rho", "method"),
    *("strata", "stratum", "weight_column", "max_weight", "cluster", "replicates", "unit"),
    *("outcome", "missing", "where", "by", "groups", "categories", "statistic", "bounds", "versus"),
    *("ledger", "release_id", "dry_run"),
    *("format", "output", "plot", "percent", "layout"),
}
_MANY = 30  # a command with fewer flags describes them all
_FEW = 12  # and one with fewer than this needs no headings
_ARGUMENTS, _OWN = "Arguments", "Options"
_TOPIC_OF = {name: topic for topic, flags in TOPICS.items() for name in flags}


class Topical(TyperCommand):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.brief = len(self.params) > _MANY
        if self.brief:
            self.params.append(
                TyperOption(
                    param_decls=["--help-all"],
                    is_flag=True,
                    is_eager=True,
                    expose_value=False,
                    callback=self._show_all,
                    help="Show every flag: for other designs, files and tables.",
                )
            )

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # Typer does not export its class for an unknown flag
            known = [flag for each in self.params for flag in each.opts]
            if hasattr(error, "possibilities") and (flag := meant(getattr(error, "option_name", ""), known)):
                error.possibilities = [flag]
            raise

    def _show_all(self, context: Any, _: Any, asked: bool) -> None:
        if asked:
            self.brief = False
            print(context.get_help())
            raise typer.Exit

    def format_options(self, ctx: Any, formatter: Any) -> None:
        order = [*TOPICS, _OWN] if len(self.params) > _MANY else [_OWN, *TOPICS]
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in (_ARGUMENTS, *order)}
        negations = []
        for parameter in filter(self._is_shown, self.get_params(ctx)):
            if record := parameter.get_help_record(ctx):
                flag, text = record
                sections[self._heading(parameter)].append((flag.partition(" / --no-")[0], text))
                negations += parameter.secondary_opts
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
        if negations and not self.brief:
            formatter.write_paragraph()
            formatter.write_text(f"To turn a switch off, put no- before its name: {negations[0]}")

    def _is_shown(self, parameter: Any) -> bool:
        return not self.brief or parameter.name in _EVERYDAY or parameter.name not in _TOPIC_OF

    def _heading(self, parameter: Any) -> str:
        if parameter.param_type_name == "argument":
            return _ARGUMENTS
        if len(self.params) < _FEW:
            return _OWN
        return _TOPIC_OF.get(parameter.name, _OWN)
