"""A release that has been asked for: everything about it that is known before the data is opened."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from dpci_cli.defaults import resolve
from dpci_cli.errors import InputError
from dpci_cli.ledger.accounts import Charge, Ledger, as_recorded_in, same_columns
from dpci_cli.ledger.choice import Choice, new_ledger
from dpci_cli.ledger.file import Entry
from dpci_cli.ledger.input_names import InputNames
from dpci_cli.methods.base import Feature
from dpci_cli.reading.inputs import Inputs
from dpci_cli.reading.values import told_apart
from dpci_cli.release.mechanism import Mechanism
from dpci_cli.release.result import Release
from dpci_cli.settings import Settings
from dpci_cli.spelling import option
from dpci_cli.survey.derived import DerivedPopulationsError
from dpci_cli.survey.question import Question


@dataclass(frozen=True)
class Request:
    release_id: str
    name: str | None
    question: Question
    mechanism: Mechanism
    description: dict[str, Any]
    slips: tuple[str, ...] = ()  # likely slips that show before the data is read
    inputs: InputNames | None = None
    refusal: str | None = None  # why this may replay, but not spend
    found: Release | None = None  # the stored release, if it was asked for under other rules
    not_applied: Sequence[str] = ()  # what dpci.toml would change in that release's question

    @classmethod
    def of(
        cls, settings: Settings, inputs: Inputs, ledger: Path, name: str | None = None, rho: Fraction | None = None
    ) -> "Request":
        if settings.unlayered and (retry := cls._retry(settings.unlayered, inputs, name, rho)):
            with contextlib.suppress(InputError):
                layered = cls._asked(settings, inputs, ledger, name, rho, replay=False)
                return replace(retry, not_applied=_differences(retry.description, layered.description))
            return retry
        try:
            return cls._asked(settings, inputs, ledger, name, rho, replay=False)
        except DerivedPopulationsError:
            if retry := cls._retry(replace(settings, ledger=ledger), inputs, name, rho):
                return retry
            raise

    @classmethod
    def _retry(cls, settings: Settings, inputs: Inputs, name: str | None, rho: Fraction | None) -> "Request | None":
        """A request that can only replay, if these settings lead to a stored release. Fresh noise would spend twice."""
        with contextlib.suppress(InputError):
            ledger = settings.ledger or new_ledger(inputs.paths)
            if settings.release_id and settings.release_id in (opened := Ledger.open(ledger)).releases:
                request = cls._asked(settings, inputs, ledger, name, rho, replay=True)
                return replace(request, found=request.stored(opened))
        return None

    @classmethod
    def _asked(
        cls, settings: Settings, inputs: Inputs, ledger: Path, name: str | None, rho: Fraction | None, replay: bool
    ) -> "Request":
        mechanism = Mechanism.of(settings, rho)
        method, options = mechanism.method, mechanism.options
        question = Question.prepare(replace(settings, ledger=ledger), inputs, method.public_sizes, replay)
        mechanism.check(question)
        real = Path(os.path.realpath(ledger))
        names = InputNames(real, inputs.names(real.parent))
        description = {
            "inputs": names.public,
            **question.describe(),
            "method": method.name,
            "rho": str(options.rho),
            "confidence": settings.confidence,
            "split": options.paper_split if method.wald and Feature.SPLIT in method.features else options.split,
            "per_stratum": options.per_stratum,
            "clip_strata": options.clip_strata,
            "exact": options.exact,
            "wave": settings.wave,
        }
        # Unset options are left out, so that a later version's new option does not change old questions.
        description = {key: value for key, value in description.items() if _is_set(key, value)}
        return cls(settings.release_id or os.urandom(8).hex(), name, question, mechanism, description, inputs=names)

    def charge(self, stratum: Sequence[str] | None = None) -> Charge:
        if self.refusal:
            raise InputError(self.refusal)
        method, table = self.mechanism.method, self.question.table
        if not self.question.sampling.pins_strata:
            stratum = None
        apart = [key for name in stratum or () if table for key in told_apart(table.columns[name])]
        rho, wave = self.mechanism.options.rho, self.question.settings.wave
        charge = Charge(rho, method.neighbours, method.substitution_factor, stratum, sorted(apart), self.inputs, wave)
        return charge._replace(unit=self.question.settings.unit, pools_rows=method.weighted)

    def stored(self, ledger: Ledger) -> Release | None:
        """The release already made under this ID, provided that it answers the same question."""
        entry = ledger.releases.get(self.release_id)
        if self.found or entry is None:
            return self.found
        asked = entry["question"]
        changed = _differences(asked, as_recorded_in(entry, self.description))
        if self.inputs and not self.inputs.match(asked.get("inputs"), self.release_id, entry["time"]):
            changed.insert(0, "inputs")
        stratum = self.question.settings.stratum
        if (
            entry["stratum"] is not None
            and (stratum or self.question.table is None)
            and not same_columns(stratum, entry["stratum"])
        ):
            changed.append("stratum")
        if changed:
            raise InputError(
                f"The release ID '{self.release_id}' was used on {entry['time']} for another question (it differs in: "
                f"{', '.join(changed)}). Ask the same again, or choose a new {option('release_id')}."
            )
        return Release.from_dict(entry["result"], f"The stored release '{self.release_id}'")

    def repeats(self, entry: Entry) -> bool:
        """Whether a stored release asked the same question, of whatever data."""
        return not _differences(entry["question"], as_recorded_in(entry, self.description))

    def replay_slips(self, stored: Release) -> Iterator[str]:
        """Why the stored release may not be the one that is meant."""
        if self.not_applied:
            yield (
                f"'{self.release_id}' was released without the defaults in the data's dpci.toml, which would change: "
                f"{', '.join(self.not_applied)}. To apply them, choose a new {option('release_id')}."
            )
        if self.inputs and self.inputs.partly_hidden and not self.inputs.noted(self.release_id, stored.released_at):
            yield (
                f"Nothing records which files under {', '.join(self.inputs.public)} gave '{self.release_id}'. "
                f"If these are other files, such as another wave's, choose a new {option('release_id')}."
            )
        if self.inputs and self.inputs.differ(self.release_id, stored.released_at):
            yield (
                f"'{self.release_id}' was made from more or fewer files than these. "
                f"For figures from these files, choose a new {option('release_id')}."
            )


class Call(NamedTuple):
    """One call of `interval` or `publish`."""

    settings: Settings
    choice: Choice
    requests: Sequence[Request]
    batch_id: str | None = None
    own_settings: Sequence[Settings] = ()  # of each release of a batch, which say how to show it

    @classmethod
    def single(cls, flags: Mapping[str, Any], inputs: Inputs) -> "Call":
        settings = resolve(flags, inputs.paths)
        choice = Choice.of(inputs, settings.ledger, by_flag=flags.get("ledger") is not None)
        if settings.release_id:
            choice = choice.for_retry([settings.release_id])
        return cls.checked(settings, choice, [Request.of(settings, inputs, choice.ledger)])

    @classmethod
    def checked(
        cls, settings: Settings, choice: Choice, requests: Sequence[Request], batch_id: str | None = None
    ) -> "Call":
        """Each request learns what speaks against the ledger, which matters only if it spends."""
        tables = {request.question.table_path for request in requests}
        choice = replace(choice, near=[*choice.near, *filter(None, tables)])
        try:
            slips, refusal = tuple(choice.check_names()), None
        except InputError as error:
            slips, refusal = (), str(error)
        return cls(settings, choice, [replace(each, slips=slips, refusal=refusal) for each in requests], batch_id)

    @property
    def inputs(self) -> Inputs:
        return self.choice.inputs

    @property
    def ledger(self) -> Path:
        return self.choice.ledger


def _is_set(name: str, value: object) -> bool:
    """A zero is a setting like any other, unless it is the default."""
    if isinstance(value, int | float) and value == 0 and value is not False:
        return value != getattr(Settings, name, None)
    return bool(value)


def _differences(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    """Apart from the inputs, whose names a question holds only in part."""
    return sorted(key for key in {*first, *second} - {"inputs"} if first.get(key) != second.get(key))
