"""Errors that are shown without a traceback. Their messages never quote a respondent's value."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class DpciError(Exception):
    """A failure with a known cause, such as a full disk."""

    exit_code = 1


class InputError(DpciError, ValueError):
    """A bad call or bad input. Nothing was spent."""

    exit_code = 2


class BudgetError(DpciError):
    """The ledger refused the release. Nothing was spent."""

    exit_code = 3


def suggestion(typed: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, or nothing."""
    names = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(typed.casefold(), names, n=1, cutoff=0.7)
    return f" Did you mean '{names[close[0]]}'?" if close else ""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the '{extra}' extra. In a clone of dpci, run: pip install '.[{extra}]'"
        ) from None
