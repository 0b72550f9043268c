"""Standard error: the operator's channel."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from dpci_cli.report.text import printable

QUIET_SECONDS = 0.5  # work that ends sooner shows no bar


def tell(message: str, prefix: str = "note") -> None:
    # A closed standard error must not turn a warning about the data into an exit status.
    with contextlib.suppress(OSError, ValueError):
        for line in message.split("\n") if sys.stderr else ():
            print(f"{prefix}: {printable(line)}", file=sys.stderr, flush=True)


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
