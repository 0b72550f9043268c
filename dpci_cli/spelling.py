"""How a message names an option: `--max-weight 900` on the command line, and `max_weight=900` in Python."""

import json
import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

_IN_PYTHON = ContextVar("in_python", default=False)
_RENAMED: ContextVar[Mapping[str, str]] = ContextVar("renamed")
_NEEDS_NO_QUOTES = re.compile(r'-?\d+(\.\d+)?(e[-+]?\d+)?|".*"')  # a number, or text that has them
_PLACEHOLDERS = {*"DKNPRW", "ADDRESS", "COLUMN", "DELTA", "FILE", "LEVEL", "LINES", "NAME", "RHO"}


@contextmanager
def in_python(is_so: bool = True) -> Iterator[None]:
    """Options are spelled as keywords within this block, and in any thread that copies its context."""
    token = _IN_PYTHON.set(is_so)
    try:
        yield
    finally:
        _IN_PYTHON.reset(token)


@contextmanager
def renamed(**names: str) -> Iterator[None]:
    """For code that serves two options, as a reader does for the data and for the strata table."""
    token = _RENAMED.set(names)
    try:
        yield
    finally:
        _RENAMED.reset(token)


def is_python() -> bool:
    return _IN_PYTHON.get()


def flag_of(name: str) -> str:
    """For a shell command, whoever the caller is."""
    return "--" + name.replace("_", "-")


def option(name: str, *values: object) -> str:
    """An option as its caller would write it. Several values repeat it, and True or False sets a switch."""
    name = _RENAMED.get({}).get(name, name)
    if is_python():
        written = [_as_python(value) for value in values]
        return f"{name}=[{', '.join(written)}]" if len(written) > 1 else f"{name}={''.join(written)}"
    return " ".join(_as_flag(name, value) for value in values) or flag_of(name)


def typed(name: str, text: str) -> str:
    """An option whose value is any text, in the quotes that would let its caller paste it."""
    return option(name, json.dumps(text, ensure_ascii=False) if is_python() else shlex.quote(text))


def data_argument() -> str:
    return "`data`" if is_python() else "DATA"


def options(**values: object) -> str:
    """Several options that go together."""
    separator = ", " if is_python() else " "
    return separator.join(option(name, value) for name, value in values.items())


def _as_flag(name: str, value: object) -> str:
    if isinstance(value, bool):
        return flag_of(name if value else f"no_{name}")
    return f"{flag_of(name)} {value}"


def _as_python(value: object) -> str:
    if isinstance(value, bool) or str(value) in _PLACEHOLDERS or _NEEDS_NO_QUOTES.fullmatch(str(value)):
        return str(value)
    return json.dumps(str(value), ensure_ascii=False)
