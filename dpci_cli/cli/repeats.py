"""Flags that take one value, but were given two. The parser keeps the last, and says nothing."""

from collections.abc import Sequence
from typing import Any


def subcommand(command: Any, arguments: Sequence[str]) -> Any:
    """The command that these arguments call."""
    for word in arguments:
        if word not in getattr(command, "commands", ()):
            break
        command = command.commands[word]
    return command


def repeated_flags(command: Any, arguments: Sequence[str]) -> list[str]:
    """A warning for each. It is no error, since a script may add a flag to override an earlier one."""
    options = {
        flag: option
        for option in command.params
        if option.param_type_name == "option" and not option.is_flag
        for flag in option.opts
    }
    given: dict[str, list[str]] = {}
    words = iter(arguments)
    for word in words:
        if word == "--":
            break
        flag, equals, value = word.partition("=")
        if flag in options:
            value = value if equals else next(words, "")
            if not options[flag].multiple:
                given.setdefault(options[flag].opts[0], []).append(value)
    return [
        f"{flag} takes one value, but was given {' and '.join(map(repr, dict.fromkeys(values)))}. "
        f"Only {values[-1]!r} is used. Keep the one that you mean."
        for flag, values in given.items()
        if len(set(values)) > 1
    ]
