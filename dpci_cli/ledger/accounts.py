"""What a ledger's entries add up to, and which releases it admits. All sums are exact."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from dpci_cli.errors import BudgetError, InputError
from dpci_cli.ledger import file as ledger_file
from dpci_cli.ledger.file import Entry, LedgerFile
from dpci_cli.ledger.input_names import InputNames
from dpci_cli.ledger.unit import PART_OF_A_UNIT, as_flags, in_words, lies_within, same_unit
from dpci_cli.ledger.waves import Waves
from dpci_cli.privacy.budget import ADD_REMOVE, SUBSTITUTE, spell_rho
from dpci_cli.spelling import option


class Charge(NamedTuple):
    """A release as the accounts see it."""

    rho: Fraction
    neighbours: str
    substitution_factor: int
    stratum: Sequence[str] | None = None  # None until the data's header has been read, and if it binds none
    told_apart: Sequence[str] = ()  # keys such as 1 and 01 that the table keeps separate
    inputs: InputNames | None = None
    wave: int | None = None
    unit: Sequence[str] = ()  # the columns that name whom it protects; none for a row
    pools_rows: bool = False  # whether a unit may have several rows, and is not just checked to have one


@dataclass(frozen=True)
class Ledger:
    file: LedgerFile
    releases: dict[str, Entry]
    spent: Fraction
    cap: Fraction | None
    neighbours: str | None
    stratum: Sequence[str] | None
    told_apart: Sequence[str]
    waves: Waves | None = None
    unit: Sequence[str] = ()  # as in a Charge

    @classmethod
    def open(cls, path: Path, must_exist: bool = False, earlier: "Ledger | None" = None) -> "Ledger":
        file = ledger_file.load(ledger_file.resolve(path), earlier.file if earlier else None)
        if file.raw is None and (must_exist or (earlier and earlier.file.raw)):
            raise InputError(
                f"There is no ledger at {path}. Check the path; to start one, run: "
                f"dpci budget init --ledger {path} --rho CAP"
            )
        if earlier and file is earlier.file:
            return earlier
        try:
            return cls._total(file)
        except (AttributeError, KeyError, TypeError, ValueError, ZeroDivisionError):
            raise ledger_file.refusal(path, "has an entry that this dpci cannot read") from None

    @classmethod
    def _total(cls, file: LedgerFile) -> "Ledger":
        kinds: dict[str, list[Entry]] = {"release": [], "cap": []}
        for entry in file.entries:
            kinds[entry["kind"]].append(entry)
        costs = Counter(entry["cost"] for entry in kinds["release"])
        has_waves = any("waves" in entry for entry in file.entries)
        units = [_unit_of(entry) for entry in file.entries if "unit" in entry]
        return cls(
            file,
            {entry["release_id"]: entry for entry in kinds["release"]},
            sum((Fraction(cost) * times for cost, times in costs.items()), Fraction(0)),
            Fraction(kinds["cap"][-1]["cap"]) if kinds["cap"] else None,
            next((entry["neighbours"] for entry in file.entries if entry["neighbours"]), None),
            next((entry["stratum"] for entry in file.entries if entry["stratum"] is not None), None),
            next((entry["told_apart"] for entry in kinds["release"] if entry["stratum"] is not None), []),
            Waves.of(kinds["cap"][-1], kinds["release"]) if has_waves else None,
            units[-1] if units else (),
        )

    @property
    def borne(self) -> Fraction:
        """The most that was spent on any one person, and so the rho of the guarantee."""
        return self.waves.peak if self.waves else self.spent

    @property
    def remaining(self) -> Fraction | None:
        """With waves, for the latest of them."""
        return self.remaining_in(None)

    def spent_in(self, wave: int | None) -> Fraction:
        """What counts against the cap for a release of this wave, or else of the latest."""
        return self.waves.fullest(self.waves.latest if wave is None else wave).spent if self.waves else self.spent

    def remaining_in(self, wave: int | None) -> Fraction | None:
        return None if self.cap is None else max(self.cap - self.spent_in(wave), Fraction(0))

    def unit_with(self, charges: Sequence[Charge]) -> Sequence[str]:
        """Whom the ledger protects once it holds these. Unless `budget init` said, the first release settles it."""
        return self.unit if self.unit or self.releases or not charges else charges[0].unit

    def admit(self, charges: Sequence[Charge]) -> tuple[str, list[Fraction]]:
        """The ledger's relation and each release's cost under it, if all of them may be made."""
        wave = self._wave_of(charges)
        # Only substitution can hold both kinds, so a mixed batch starts a ledger of that relation.
        public = any(charge.neighbours == SUBSTITUTE for charge in charges)
        ledger = replace(self, neighbours=self.neighbours or (SUBSTITUTE if public else ADD_REMOVE))
        ledger = replace(ledger, unit=self.unit_with(charges))
        for charge in charges:
            ledger._check_unit(charge)
            ledger = ledger._pinned(charge)
        costs = [ledger._cost(charge) for charge in charges]
        total = sum(costs, Fraction(0))
        if self.cap is not None and self.spent_in(wave) + total > self.cap:
            window = f" for {self.waves.fullest(wave)}" if self.waves and wave is not None else ""
            raise BudgetError(
                f"This would cost rho {spell_rho(total)}, but {self.file.path} has "
                f"{spell_rho(self.remaining_in(wave) or 0)} left of its cap of {spell_rho(self.cap)}{window}. "
                "Nothing was spent. Ask for less, or raise the cap with `dpci budget init --change`."
            )
        return ledger.neighbours or SUBSTITUTE, costs

    def _cost(self, charge: Charge) -> Fraction:
        cost = charge.rho
        if charge.neighbours != self.neighbours:
            cost *= charge.substitution_factor
        if charge.pools_rows and not same_unit(charge.unit, self.unit):
            cost *= PART_OF_A_UNIT
        return cost

    def _check_unit(self, charge: Charge) -> None:
        if not lies_within(self.unit, charge.unit):
            raise BudgetError(
                f"The ledger {self.file.path} protects all the rows of each {in_words(self.unit)} together, and cannot "
                f"add a release that protects each {in_words(charge.unit)}. Nothing was spent. "
                f"Use {as_flags(self.unit)}."
            )

    def _wave_of(self, charges: Sequence[Charge]) -> int | None:
        asked = {charge.wave for charge in charges}
        if self.waves and None in asked:
            raise InputError(
                f"The ledger {self.file.path} caps any {self.waves.length} consecutive wave(s), so a release must "
                f"name its wave. Nothing was spent. Add {option('wave', 'N')}."
            )
        if not self.waves and asked - {None}:
            raise InputError(
                f"{option('wave')} was given, but the ledger {self.file.path} has no waves. Nothing was spent. "
                f"Drop {option('wave')}, or turn waves on with `dpci budget init --waves K`."
            )
        if len(asked) > 1:
            raise InputError("A batch has one wave. Nothing was spent. Publish each wave by itself.")
        return next(iter(asked), None)

    def _pinned(self, charge: Charge) -> "Ledger":
        if self.neighbours == ADD_REMOVE and charge.neighbours == SUBSTITUTE:
            raise BudgetError(
                f"The ledger {self.file.path} protects who is in the sample (add-remove), and this method reveals the "
                f"sample sizes. Nothing was spent. Use {option('method', 'joint-priv')} or strnz-priv."
            )
        if self.neighbours == ADD_REMOVE or charge.stratum is None:
            return self
        if self.stratum is not None and not same_columns(self.stratum, charge.stratum):
            raise BudgetError(
                f"The ledger {self.file.path} accounts for substitution within the strata of {_listed(self.stratum)}, "
                f"and cannot add a release stratified by {_listed(charge.stratum)}. Nothing was spent. "
                f"Use the same {option('stratum')}."
            )
        if self.stratum is not None and list(self.told_apart) != list(charge.told_apart):
            keys = _listed(sorted({*self.told_apart} ^ {*charge.told_apart})[:6])
            raise BudgetError(
                f"This release and the ledger {self.file.path} disagree on whether the keys {keys} are separate "
                "strata, so they are two stratifications. Nothing was spent. Use the same strata table."
            )
        return replace(self, stratum=charge.stratum, told_apart=charge.told_apart)


def _unit_of(entry: Entry) -> tuple[str, ...]:
    names = entry["unit"]
    if not (isinstance(names, list) and names and all(isinstance(name, str) for name in names)):
        raise ValueError
    return tuple(names)


def _unit_terms(unit: Sequence[str]) -> dict[str, list[str]]:
    """What an entry says of the ledger's unit. A ledger of rows says nothing, and so keeps its version."""
    return {"unit": list(unit)} if unit else {}


def same_columns(first: Iterable[str], second: Iterable[str]) -> bool:
    return {name.casefold() for name in first} == {name.casefold() for name in second}


def _listed(columns: Sequence[str]) -> str:
    return ", ".join(f"'{name}'" for name in columns) or "no column"


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def release_entry(
    result: dict[str, Any],
    question: dict[str, Any],
    charge: Charge,
    neighbours: str,
    unit: Sequence[str],
    cost: Fraction,
) -> Entry:
    """A release's entry, once the names that it leaves out are safely noted. The caller holds the lock."""
    if charge.inputs:
        charge.inputs.keep(result["release_id"], result["released_at"])
    return {
        "kind": "release",
        "time": result["released_at"],
        "release_id": result["release_id"],
        "cost": str(cost),
        "neighbours": neighbours,
        **_unit_terms(unit),
        "stratum": None if charge.stratum is None else list(charge.stratum),
        "told_apart": list(charge.told_apart),
        "question": question,
        "question_version": 2,
        "result": result,
    }


def as_recorded_in(entry: Entry, question: dict[str, Any]) -> dict[str, Any]:
    """A question as this entry would hold it. Those with no `question_version` hold no zero but the wave."""
    if "question_version" in entry:
        return question
    return {name: value for name, value in question.items() if value or name == "wave"}


def set_cap(
    path: Path,
    cap: Fraction | None,
    neighbours: str | None,
    change: bool,
    reason: str | None,
    waves: int | None = None,
    earlier_wave: int | None = None,
    unit: Sequence[str] = (),
) -> Ledger:
    """Start a ledger or cap one. What is not given is kept, and asking for what it already has changes nothing."""
    real = ledger_file.resolve(path)
    Ledger.open(real, must_exist=change)  # refuse a foreign file before leaving a lock beside it
    ledger_file.check_appendable(real)
    with ledger_file.locked(real):
        ledger = Ledger.open(real)
        if neighbours and ledger.neighbours not in (None, neighbours):
            raise InputError(f"The ledger {path} already accounts under {ledger.neighbours}, which cannot change.")
        sets_unit = bool(unit) and not same_unit(unit, ledger.unit)
        if sets_unit:
            _check_new_unit(ledger, path, change)
        if (cap := cap or ledger.cap) is None:
            raise InputError(f"The ledger {path} has no cap yet. Give one with {option('rho')}.")
        if ledger.cap not in (None, cap) and not change:
            raise InputError(
                f"The ledger {path} already has a cap of {spell_rho(ledger.cap or 0)}. "
                f"To replace it, add {option('change', True)}; the change is recorded."
            )
        before, terms = _wave_terms(ledger, None, None), _wave_terms(ledger, waves, earlier_wave)
        if terms != before and ledger.cap is not None and not change:
            held = f"any {ledger.waves.length} consecutive wave(s)" if ledger.waves else "all time"
            raise InputError(
                f"The cap of the ledger {path} holds for {held}. "
                f"To change how its waves count, add {option('change', True)}; the change is recorded."
            )
        if cap != ledger.cap or terms != before or sets_unit or (neighbours and not ledger.neighbours):
            entry = {"kind": "cap", "time": now(), "cap": str(cap), "neighbours": neighbours, "stratum": None}
            ledger.file.append([entry | {"reason": reason} | terms | _unit_terms(unit or ledger.unit)])
        return Ledger.open(real)


def _check_new_unit(ledger: Ledger, path: Path, change: bool) -> None:
    if ledger.releases:
        raise InputError(
            f"The releases in the ledger {path} were charged for each {in_words(ledger.unit)}, so its unit cannot "
            f"change. Drop {option('unit')}."
        )
    if ledger.unit and not change:
        raise InputError(
            f"The ledger {path} protects each {in_words(ledger.unit)}. "
            f"To replace its unit, add {option('change', True)}; the change is recorded."
        )


def _wave_terms(ledger: Ledger, waves: int | None, earlier_wave: int | None) -> dict[str, int]:
    """What a cap entry says of waves."""
    if earlier_wave is not None and not ((waves or ledger.waves) and ledger.releases):
        raise InputError(
            f"{option('earlier_wave')} places the releases made before {option('waves')} was turned on. Drop it here."
        )
    if ledger.waves:
        waves = waves or ledger.waves.length
        earlier_wave = ledger.waves.earlier_wave if earlier_wave is None else earlier_wave
    return {name: value for name, value in (("waves", waves), ("earlier_wave", earlier_wave)) if value is not None}
