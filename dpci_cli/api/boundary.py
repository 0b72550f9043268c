"""What every Python function does at the door: it lists its keywords, checks them, and speaks in them."""

import functools
import inspect
import logging
import os
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, Literal, ParamSpec, TypeVar, get_args, get_origin

from dpci_cli.api import keywords
from dpci_cli.api.wording import Wording
from dpci_cli.errors import DpciError, InputError
from dpci_cli.settings.aliases import hint

P = ParamSpec("P")
R = TypeVar("R")


def _declared(options: type) -> dict[str, tuple[Any, str]]:
    """The type and help of each keyword."""
    return {name: (each.__origin__, each.__metadata__[0]) for name, each in options.__annotations__.items()}


def _vocabulary() -> Wording:
    switches: set[str] = set()
    choices: dict[str, set[str]] = {"data": set()}
    for options in keywords.ALL:
        for name, (kind, _) in _declared(options).items():
            if bool in get_args(kind):
                switches.add(name)
            else:
                listed = (each for each in get_args(kind) if get_origin(each) is Literal)
                choices.setdefault(name, set()).update(*map(get_args, listed))
    return Wording(switches | {"dry_run"}, choices)


_GENERAL = _vocabulary()
_WORDING: ContextVar[Wording] = ContextVar("wording")


def in_keywords(message: str) -> str:
    return _WORDING.get(_GENERAL)(message)


def tell(note: str) -> None:
    logging.getLogger("dpci_cli").warning(in_keywords(note))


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
            token = _WORDING.set(replace(_GENERAL, typed=set(_texts(values))))
            try:
                return function(*arguments, **given)
            except DpciError as error:
                error.args = (in_keywords(str(error)),)
                raise
            finally:
                _WORDING.reset(token)

        call.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        if declared:
            lines = (f"{name}: {text}" for name, (_, text) in declared.items())
            listing = [textwrap.fill(line, 100, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines]
            call.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Keywords (None is the default):", *listing])
        return call

    return decorate


def _texts(values: Iterable[object]) -> Iterator[str]:
    for value in values:
        if isinstance(value, str | os.PathLike):
            yield os.fsdecode(value)
        elif isinstance(value, list | tuple):
            yield from _texts(value)
        elif isinstance(value, dict):
            yield from _texts(value.items())
