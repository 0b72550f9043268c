"""Which ledger a call spends from: gather every claim on the data, and refuse if they disagree.

Only names can choose a ledger. What the data holds can stop a release but never direct it, because the ledger that
gets an entry is public, and would then show whether two files are alike.
"""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from dpci_cli.defaults import config_of, guard_of, usual_data
from dpci_cli.errors import InputError
from dpci_cli.ledger import nearby
from dpci_cli.ledger.accounts import Ledger
from dpci_cli.ledger.content import Content, stamp_of
from dpci_cli.ledger.input_names import InputNames
from dpci_cli.ledger.nearby import has_cap, listed, other_than
from dpci_cli.paths import folder_of, holders, is_stream, same_path, short, sidecar, spellings
from dpci_cli.reading.inputs import Inputs
from dpci_cli.settings import CONFIG_NAME
from dpci_cli.spelling import data_argument, option


class Claim(NamedTuple):
    ledger: Path
    reason: str
    own: bool  # made for this very data, and not for whatever lies in some folder


def claims_on(paths: Iterable[Path]) -> list[Claim]:
    """The claims that follow from the data's names and places."""
    # Plain files that fall under one file of defaults have the same claims, and a pattern may match thousands.
    alike = {path if _stands_alone(path) else config_of(path): path for path in paths}
    return [claim for path in alike.values() for claim in _claims_on(path)]


def claims_on_period(period: Sequence[Path], batch: Path, own: Sequence[Path]) -> list[Claim]:
    """Data that stands in for a batch's own is of the same survey, unless it has a cap of its own."""
    claims = claims_on(period)
    usual = claims_on(usual_data(batch, own, period)) or claims_on([batch])
    usual = [Claim(claim.ledger, f"which {batch} spends from", own=False) for claim in usual]
    has_defaults = any(os.path.isfile(config_of(path)) for path in period)
    if claims and has_defaults and not own:  # the batch is for no survey in particular
        return claims
    if any(claim.own for claim in claims):
        return claims if capped(claims) else claims + capped(usual)
    return usual + claims


def _stands_alone(path: Path) -> bool:
    return os.path.isdir(path) or os.path.islink(path) or os.path.lexists(sidecar(path, "ledger.json"))


def _claims_on(path: Path) -> list[Claim]:
    both = spellings([path])
    claims = [claim for each in both for claim in _beside(each)]
    if os.path.isdir(path):
        claims += named_in(path / CONFIG_NAME, own=True)
    for folder in holders(both):
        on_folder = _beside(folder)
        if any(claim.own for claim in on_folder):  # whatever claims a folder as data claims each part of it
            claims += on_folder
        elif not claims:  # the nearest defaults above serve, as if the data lay there
            claims = named_in(config_of(folder_of(folder) / both[-1].name), own=False)
    return claims


def _beside(path: Path) -> list[Claim]:
    config, ledger = config_of(path), sidecar(path, "ledger.json")
    claims = named_in(config, own=config.name != CONFIG_NAME)
    if os.path.lexists(ledger):
        claims.append(Claim(short(ledger), f"named after {short(path)}", own=True))
    return claims


def named_in(config: Path, own: bool) -> list[Claim]:
    if ledger := guard_of(config).get("ledger"):
        return [Claim(ledger, f"named in {short(config)}", own)]
    if config.name != CONFIG_NAME:  # a survey leaves the folder's ledger only by naming another
        return named_in(config.with_name(CONFIG_NAME), own=False)
    return []


def new_ledger(paths: Sequence[Path]) -> Path:
    """For data that no ledger claims."""
    if len(paths) != 1 or is_stream(path := paths[0]):
        raise InputError(
            f"Name the ledger with {option('ledger', 'FILE')}: "
            f"it has no default unless {data_argument()} is one file or folder."
        )
    if "=" in path.name and path.parent.name and os.path.isdir(path):  # a partition, whose name the data made
        return new_ledger([path.parent])
    return sidecar(Path(os.path.realpath(path)) if os.path.islink(path) else path, "ledger.json")


def claims_by_content(content: Content, ledger: Path, near: Sequence[Path] = ()) -> Iterator[Claim]:
    """The ledgers nearby, other than this one, that have released from the same data or were set up for it."""
    files = [path for path in (*content.inputs.paths, *near, ledger) if not is_stream(path)]
    for other in other_than(ledger, nearby.that_may_know(content, files)):
        try:
            opened = Ledger.open(other)
            entries, in_use = content.releases_in(opened), opened.cap is not None or bool(opened.releases)
        except InputError:  # a damaged ledger keeps the claim that its record gives it
            entries, in_use = [], True
        if entries:
            held = set(map(stamp_of, Ledger.open(ledger).releases.values()))
            if not held.issuperset(map(stamp_of, entries)):  # or else it is only a backup
                yield Claim(other, "which has released from the same data", own=True)
        elif in_use and content.is_noted_by(other):
            overruled = has_cap(other) and has_cap(ledger) and content.is_noted_by(ledger)  # by budget init --ledger
            if not overruled:
                yield Claim(other, "which was set up for the same data", own=True)


def capped(claims: Iterable[Claim]) -> list[Claim]:
    return [claim for claim in claims if has_cap(claim.ledger)]


def refuse_several(claims: Iterable[Claim], fix: str | None = None) -> None:
    distinct = {os.path.realpath(claim.ledger): claim for claim in claims}.values()
    if len(distinct) > 1:
        raise InputError(
            f"{len(distinct)} ledgers have a claim on this data: {_described(distinct)}. Nothing was spent. "
            f"{fix or _how_to_choose()}"
        )


def _described(claims: Iterable[Claim]) -> str:
    described = []
    for ledger, reason, _ in claims:
        state = "the capped" if has_cap(ledger) else "the uncapped" if os.path.lexists(ledger) else "a new"
        described.append(f"{state} {short(ledger)}, {reason}")
    return "; ".join(described)


@dataclass(frozen=True)
class Choice:
    """A call's ledger, and what speaks against it."""

    ledger: Path
    inputs: Inputs
    claims: Sequence[Claim]
    named: bool  # by a flag, a batch or --config
    by_flag: bool
    near: Sequence[Path] = ()  # the call's other files, which show where its project lies
    stands_for: Sequence[Path] = ()  # a batch's own data, if this is another period's

    @classmethod
    def of(
        cls, inputs: Inputs, named: Path | None = None, by_flag: bool = False, claims: Sequence[Claim] | None = None
    ) -> "Choice":
        claims = claims_on(inputs.paths) if claims is None else claims
        ledger = named or (claims[0].ledger if claims else new_ledger(inputs.paths))
        return cls(ledger, inputs, claims, named is not None, by_flag)

    def for_retry(self, release_ids: Collection[str]) -> "Choice":
        """The ledger that holds one of these releases. A replay spends nothing, so no disagreement stops it."""
        above = [claim for folder in holders(self.inputs.paths) for claim in named_in(folder / CONFIG_NAME, own=False)]
        others = other_than(self.ledger, [claim.ledger for claim in (*self.claims, *above)])
        if self.named or not others or not release_ids:
            return self
        for path in (self.ledger, *others):
            with suppress(InputError):
                ledger = Ledger.open(path)
                names = InputNames(ledger.file.path, self.inputs.names(ledger.file.path.parent))
                entries = [ledger.releases[each] for each in release_ids if each in ledger.releases]
                if any(names.match(entry["question"].get("inputs"), *stamp_of(entry)) for entry in entries):
                    return replace(self, ledger=path)
        return self

    def check_names(self) -> list[str]:
        """Refuses if the claims disagree, and otherwise gives the likely slips. No data is read."""
        if not self.named:
            refuse_several([self._chosen, *self.claims])
        if self._is_settled:
            return []
        paths = [path for path in self.inputs.paths if not is_stream(path)]
        inside = [
            Claim(ledger, f"which lies in {folder}", own=True)
            for folder in filter(os.path.isdir, paths)
            for ledger in sorted(folder.rglob("*.ledger.json"))
        ]
        # Naming a capped ledger sets a folder's default aside.
        rivals = [claim for claim in (*self.claims, *inside) if claim.own or not self._is_capped]
        rivals = capped(claim for claim in rivals if not same_path(claim.ledger, self.ledger))
        if rivals:
            return self._object(rivals)
        slips = [] if self.named else list(nearby.missed_defaults(self.ledger, paths))
        return slips if self._is_capped else slips + list(self._caps_nearby(paths))

    def check_content(self, content: Content) -> list[str]:
        """Likewise, for ledgers that know this data by what it holds."""
        if self._is_settled:
            return []
        rivals = list(claims_by_content(content, self.ledger, self.near))
        # The batch's own data may have been renamed since its cap was set, and so have led here wrongly.
        if not self.named and not any(claim.own for claim in self.claims) and (usual := Content.at(self.stands_for)):
            rivals += claims_by_content(usual, self.ledger, self.near)
        if with_cap := capped(rivals):
            return self._object(with_cap)
        if rivals and self._is_capped:
            return [
                f"The cap of {short(self.ledger)} does not count what another ledger spent: {_described(rivals)}. To "
                f"go on, give {option('ledger', short(self.ledger))}, or retire the other by adding .old to its name."
            ]
        return []

    @cached_property
    def opened(self) -> Ledger | None:
        """Kept, so that a long ledger is verified only once. None if it cannot be read."""
        with suppress(InputError):
            return Ledger.open(self.ledger)
        return None

    @property
    def _is_capped(self) -> bool:
        return self.opened is None or self.opened.cap is not None

    @property
    def _is_settled(self) -> bool:
        """Only --ledger, naming a ledger with a cap, overrules every claim."""
        return self.by_flag and self._is_capped

    @property
    def _chosen(self) -> Claim:
        own = [claim for claim in self.claims if same_path(claim.ledger, self.ledger)]
        if own:
            return own[0]
        return Claim(self.ledger, "which holds this release ID" if self.claims else "named after the data", own=True)

    def _object(self, rivals: Sequence[Claim]) -> list[str]:
        """A capped ledger's claim stops a call that named no ledger, and warns one that did."""
        if not self.named:
            refuse_several([self._chosen, *rivals])
        ledgers = other_than(self.ledger, [claim.ledger for claim in rivals])
        return [
            f"This would go to {short(self.ledger)}, although this data falls under the capped {listed(ledgers)}. "
            f"Choose a capped ledger with {option('ledger')}."
        ]

    def _caps_nearby(self, paths: Sequence[Path]) -> Iterator[str]:
        """New data has no claim on it, but may be of the same people as its neighbours."""
        is_new = not os.path.lexists(self.ledger)
        others = nearby.of_other_periods(self.ledger) if is_new or not self.named else []
        if is_new:
            near = [path for path in self.near if not is_stream(path)]
            others += nearby.ledgers_in(map(folder_of, [self.ledger, *paths, *near]))
            others += [claim.ledger for claim in claims_on(near)]
        if with_cap := list(filter(has_cap, other_than(self.ledger, others))):
            action = "start a new ledger," if is_new else "go to"
            yield (
                f"This would {action} {short(self.ledger)}, which has no cap, beside the capped {listed(with_cap)}. "
                f"If it covers the same people, name that ledger with {option('ledger')}, or as `ledger` in "
                f"{CONFIG_NAME}. If not, give it a cap of its own with `dpci budget init`."
            )


def _how_to_choose() -> str:
    return (
        f"Choose with {option('ledger')}. To settle it for good, "
        f"name the right one as `ledger` in the data's defaults, "
        "and retire any that is out of use by adding .old to its name."
    )
