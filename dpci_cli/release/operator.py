"""Whoever runs a release, and is trusted with more than the public."""

from collections.abc import Callable
from dataclasses import dataclass

from dpci_cli.counting.scan import Progress


@dataclass(frozen=True)
class Operator:
    """The trusted channel: what goes here is not public."""

    tell: Callable[[str], None]
    progress: Progress | None = None
    warn: Callable[[str], None] | None = None  # for likely slips, where they can be made to stand out
    confirm: Callable[[str], bool] | None = None  # None if nobody is there to answer
    is_watching: bool = False  # a person at a terminal, who is told more than a script is
