"""A command's --help, with its flags under their topics."""

import textwrap
from typing import Any

import typer
from typer.core import TyperCommand, TyperOption

from dpci_cli.cli.options import TOPICS
from dpci_cli.settings.aliases import meant

_BRIEF = ("Unequal weights", "Reading")  # a first release needs none of these, so --help only names them
_MANY = 30  # a command with fewer flags describes them all
_FEW = 12  # and one with fewer than this needs no headings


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
                    help="Describe every flag.",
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
        topics = {name: topic for topic, flags in TOPICS.items() for name in flags if len(self.params) >= _FEW}
        own = "Options"
        order = [*TOPICS, own] if len(self.params) > _MANY else [own, *TOPICS]
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", *order)}
        undone = []
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                title = (
                    "Arguments" if parameter.param_type_name == "argument" else topics.get(parameter.name or "", own)
                )
                sections[title].append((record[0].partition(" / --no-")[0], record[1]))
                undone += parameter.secondary_opts
        for title, records in sections.items():
            if records and self.brief and title in _BRIEF:
                with formatter.section(f"{title} (see --help-all)"):
                    names = ", ".join(flag.split()[0] for flag, _ in records)
                    for line in textwrap.wrap(names, formatter.width - 2, break_on_hyphens=False):
                        formatter.write(f"  {line}\n")
            elif records:
                with formatter.section(title):
                    formatter.write_dl(records)
        if undone:
            formatter.write_paragraph()
            formatter.write_text(f"To turn a switch off, put no- before its name: {undone[0]}")
