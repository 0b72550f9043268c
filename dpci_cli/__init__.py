"""Survey tables with differentially private confidence intervals."""

from typing import TYPE_CHECKING, Any

from dpci_cli.errors import BudgetError, DpciError, InputError
from dpci_cli.version import __version__ as __version__

if TYPE_CHECKING:
    from dpci_cli.api import (
        Batch,
        Budget,
        Difference,
        Inspection,
        Plan,
        Preview,
        Release,
        Result,
        Simulation,
        compare,
        init_budget,
        inspect,
        interval,
        make_report,
        plan,
        private_interval,
        publish,
        show_budget,
        simulate,
        verify_budget,
    )

__all__ = [
    "Batch",
    "Budget",
    "BudgetError",
    "Difference",
    "DpciError",
    "InputError",
    "Inspection",
    "Plan",
    "Preview",
    "Release",
    "Result",
    "Simulation",
    "compare",
    "init_budget",
    "inspect",
    "interval",
    "make_report",
    "plan",
    "private_interval",
    "publish",
    "show_budget",
    "simulate",
    "verify_budget",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        # The command imports this package too, and its --help must not wait for NumPy.
        if name not in __all__:
            raise AttributeError(f"module 'dpci_cli' has no attribute '{name}'")
        from dpci_cli import api

        return getattr(api, name)
