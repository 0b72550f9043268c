"""What every Python function does at the door: it lists its keywords, checks them, and speaks in them."""

import functools
import inspect
import logging
import textwrap
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from dpci_cli.errors import InputError
from dpci_cli.settings.aliases import hint
from dpci_cli.spelling import in_python

P = ParamSpec("P")
R = TypeVar("R")


def _declared(options: type) -> dict[str, tuple[Any, str]]:
    """The type and help of each keyword."""
    return {name: (each.__origin__, each.__metadata__[0]) for name, each in options.__annotations__.items()}


def tell(note: str) -> None:
    logging.getLogger("dpci_cli").warning(note)


def front_door(options: type | None = None, *, lenient: bool = False) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """`options` is the TypedDict of the function's `**options`. A lenient function takes any key of dpci.toml too."""
    declared = _declared(options) if options else {}

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        signature = inspect.signature(function)
        parameters = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        parameters += [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, (kind, _) in declared.items()
        ]
        known = [each.name for each in parameters]

        @functools.wraps(function)
        def call(*arguments: P.args, **given: P.kwargs) -> R:
            if options and not lenient and (unknown := [name for name in given if name not in known]):
                raise InputError(f"Unknown option '{unknown[0]}'.{hint(unknown[0], known)}")
            values = [*arguments, *given.values()]
            if any(type(value).__name__ == "LazyFrame" for value in values):
                raise InputError("A Polars LazyFrame holds no rows yet. Give its .collect(), or the file's path.")
            with in_python():
                return function(*arguments, **given)

        call.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        if declared:
            lines = (f"{name}: {text}" for name, (_, text) in declared.items())
            listing = [textwrap.fill(line, 100, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines]
            call.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Keywords (None is the default):", *listing])
        return call

    return decorate
