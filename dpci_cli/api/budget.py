"""`dpci budget`, as functions."""

from collections.abc import Mapping
from typing import Any, Unpack

from dpci_cli.api.boundary import front_door, tell
from dpci_cli.api.keywords import InitBudgetOptions, ShowBudgetOptions, VerifyBudgetOptions
from dpci_cli.api.kinds import File
from dpci_cli.api.results import Budget
from dpci_cli.release import budgets
from dpci_cli.release.budgets import Verified


@front_door(InitBudgetOptions)
def init_budget(data: File | None = None, **options: Unpack[InitBudgetOptions]) -> Budget:
    """Start a ledger with a cap on its total rho, or cap an existing one. `data` is a ledger, or its data's path."""
    return Budget(**vars(budgets.init_budget(data, **_given(options), tell=tell)))


@front_door(ShowBudgetOptions)
def show_budget(data: File | None = None, **options: Unpack[ShowBudgetOptions]) -> Budget:
    """What has been spent and what is left. `data` is a ledger, or its data's path."""
    return Budget(**vars(budgets.show_budget(data, **_given(options))))


@front_door(VerifyBudgetOptions)
def verify_budget(data: File | None = None, **options: Unpack[VerifyBudgetOptions]) -> Verified:
    """Raises InputError if an entry of the ledger was edited or removed. `data` is a ledger, or its data's path."""
    return budgets.verify_budget(data, **_given(options), tell=tell)


def _given(options: Mapping[str, object]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
