"""What a dry run finds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Planned:
    """One release of a dry run."""

    release_id: str | None  # None if it would be drawn at random
    name: str | None
    question: str
    rho: float
    cost: float


@dataclass(frozen=True)
class Preview:
    """What a dry run found. `cost` is 0 for a release that the ledger already holds."""

    rho: float
    cost: float
    neighbours: str
    spent: float
    cap: float | None
    remaining: float | None
    remaining_after: float | None
    wave: int | None = None  # if set, the amounts are those of the fullest window that holds it
    releases: tuple[Planned, ...] = ()
