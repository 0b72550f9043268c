"""Standard error: the operator's channel."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TextIO

from dpci_cli.safe_text import printable

if TYPE_CHECKING:
    from dpci_cli.release.request import Call

QUIET_SECONDS = 0.5  # work that ends sooner shows no bar


def tell(message: str, prefix: str = "note") -> None:
    # A closed standard error must not turn a warning about the data into an exit status.
    with contextlib.suppress(OSError, ValueError):
        for line in message.split("\n") if sys.stderr else ():
            print(f"{prefix}: {printable(line)}", file=sys.stderr, flush=True)


def deliver(call: "Call") -> None:
    """Make a call's releases with the terminal as its operator."""
    from dpci_cli.output import delivery
    from dpci_cli.release.operator import Operator

    on_stdin = any(str(each) in ("-", "/dev/stdin") for each in call.inputs.paths)
    with progress_bar("Counting") as progress:
        operator = Operator(tell, progress, warn, lambda text: confirm(text, on_stdin), _is_terminal(sys.stderr))
        delivery.deliver(call, operator, to_stdout=True)


def warn(message: str) -> None:
    tell(message, "warning")


def confirm(question: str, data_on_stdin: bool = False) -> bool:
    """Whether to go on. A person at a terminal is asked, and must say yes; an unattended run goes on."""
    with contextlib.ExitStack() as stack:
        keyboard: TextIO | None = sys.stdin
        if data_on_stdin and _is_terminal(sys.stderr):
            with contextlib.suppress(OSError):
                keyboard = stack.enter_context(open("CON" if os.name == "nt" else "/dev/tty"))
        if not (keyboard and _is_terminal(sys.stderr) and _is_terminal(keyboard)) or _in_background(keyboard):
            return True
        try:
            print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
            return keyboard.readline().strip().lower() in ("y", "yes")
        except (OSError, ValueError):
            return False


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and not stream.closed and stream.isatty()


def _in_background(terminal: TextIO) -> bool:
    """A background job that read from its terminal would be suspended."""
    try:
        return os.tcgetpgrp(terminal.fileno()) != os.getpgrp()
    except (AttributeError, OSError):  # no job control
        return False


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None] | None]:
    """Yields a function of the share done, or None if nobody is watching. The bar clears itself at 1."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield None
        return
    start = time.monotonic()
    bar: Any = None

    def update(done: float) -> None:
        nonlocal bar
        if bar is None and done < 1 and time.monotonic() - start > QUIET_SECONDS:
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False)
            bar.add_task(description, total=None)
            bar.start()
        if bar is not None and done >= 1:
            bar.stop()
        elif bar is not None:
            bar.update(bar.task_ids[0], completed=done, total=1 if done else None)

    try:
        yield update
    finally:
        update(1)
