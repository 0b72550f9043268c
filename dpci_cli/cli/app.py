"""The `dpci` command: its subcommands, and the mapping from errors to exit statuses."""

import gc
import importlib
import os
import sys
import traceback
from functools import cache
from typing import Annotated, Any

import typer

from dpci_cli.cli.help import Topical
from dpci_cli.cli.repeats import repeated_flags, subcommand
from dpci_cli.cli.terminal import tell, warn
from dpci_cli.errors import DpciError
from dpci_cli.version import __version__

COMMANDS = ("interval", "publish", "inspect", "init", "compare", "plan", "report", "simulate", "budget")


@cache
def command_line(names: tuple[str, ...] = COMMANDS) -> Any:
    """`dpci` with these subcommands. A call builds only the one that it names, which keeps start-up short."""
    # Typer's own tracebacks would print local variables, which may hold the data.
    app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})(dpci)
    for name in names:
        module = importlib.import_module(f"dpci_cli.cli.{name}")
        if name == "budget":
            app.add_typer(module.app, name=name)
        else:
            app.command(cls=Topical)(getattr(module, name))
    return typer.main.get_command(app)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"dpci {__version__}")
        raise typer.Exit


def dpci(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Survey tables with differentially private confidence intervals.

    \b
    Examples:
      dpci init survey.csv --weight-column wt --stratum stratum --cluster psu
      dpci interval survey.csv --outcome "status == unemployed" --rho 0.01

    Exit status: 0 done, 2 bad call or input, 3 refused by the budget, 1 anything else.
    """


def run(arguments: list[str]) -> int:
    try:
        program = command_line(tuple(name for name in arguments[:1] if name in COMMANDS) or COMMANDS)
        command = subcommand(program, arguments)
        repeats = repeated_flags(command, arguments)
        if not any(option.name == "strict" for option in command.params):  # the others treat these as likely slips
            for repeat in repeats:
                warn(repeat)
        program(arguments, prog_name="dpci", obj=repeats)
    except SystemExit as stop:
        return int(stop.code or 0)
    except DpciError as error:
        tell(str(error), "error")
        return error.exit_code
    except OSError as error:
        tell(f"{error.filename or 'A read or write failed'}: {error.strerror}.", "error")
    except Exception as error:
        # A library's message may quote the data, so only the kind and the place are shown.
        places = "".join(traceback.format_tb(error.__traceback__)[-3:]).rstrip()
        tell(f"dpci failed with an unexpected {type(error).__name__}. Please report this:\n{places}", "error")
    return 1


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the scan has threads of its own, and these are slow to start
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # one pool with NumPy keeps the peak lower
    gc.disable()  # importing makes many objects and no garbage; the process is short
    status = run(sys.argv[1:])
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # Python would try again on the way out, and change the exit status
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()
    sys.exit(status)
