"""Whatever dpci has to tell the user about a question: how grave it is, and who may hear it."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple


class Severity(Enum):
    ERROR = auto()  # no answer would be sound
    REFUSAL = auto()  # a release stops, though `inspect` can still answer
    TYPO = auto()  # a release treats it as a likely slip; `inspect` and `simulate`, which cost nothing, as a problem
    SLIP = auto()  # likely a slip, but it may be meant: a warning that --strict refuses
    WARNING = auto()  # it changes neither the output nor the exit status
    NOTE = auto()  # on how a file was read, or on what a method reveals


class Audience(Enum):
    """No diagnostic is public. The public gets a release's `warnings`, which follow from its noisy answers."""

    OPERATOR = auto()  # it may depend on the data, but quotes no respondent
    INSPECTOR = auto()  # it may quote the data, so only `inspect` shows it


class Diagnostic(NamedTuple):
    message: str
    severity: Severity
    audience: Audience = Audience.OPERATOR


def diagnose(severity: Severity, messages: Iterable[str], audience: Audience = Audience.OPERATOR) -> list[Diagnostic]:
    return [Diagnostic(message, severity, audience) for message in messages]


def messages_of(found: Iterable[Diagnostic], *severities: Severity, reader: Audience = Audience.OPERATOR) -> list[str]:
    """The messages of these severities that this reader may hear, in the order of the severities."""
    heard = [each for each in found if each.audience.value <= reader.value]
    return [each.message for severity in severities for each in heard if each.severity is severity]
