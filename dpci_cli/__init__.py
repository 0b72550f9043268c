"""Differentially private confidence intervals for proportions from stratified surveys."""

from typing import TYPE_CHECKING, Any

from dpci_cli.errors import BudgetError, DpciError, InputError

if TYPE_CHECKING:
    from dpci_cli.api import compare, inspect, interval, private_interval

__version__ = "1.0.0"
__all__ = ["BudgetError", "DpciError", "InputError", "compare", "inspect", "interval", "private_interval"]


def __getattr__(name: str) -> Any:
    # The command imports this package too, and its --help must not wait for NumPy.
    if name not in __all__:
        raise AttributeError(f"module 'dpci_cli' has no attribute '{name}'")
    from dpci_cli import api

    return getattr(api, name)
