"""Who is assumed to be where: the share of each stratum in each cell of the table, by outcome."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.conditions.syntax import spell
from dpci_cli.errors import InputError, suggestion
from dpci_cli.planning.assumptions import ROUNDING, Assumptions, UnknownError, spell_shares
from dpci_cli.planning.scenario import stated_proportions
from dpci_cli.reading.values import fold
from dpci_cli.survey.dimensions import FROM_LABELS, OTHER, Dimension
from dpci_cli.survey.domains import Domains
from dpci_cli.survey.question import Question

MOST_ENTRIES = 10_000_000


@dataclass
class Composition:
    """Each step notes in `said` what it assumed."""

    question: Question
    domains: Domains
    assumed: Assumptions
    said: list[str] = field(default_factory=list)
    flatters: list[str] = field(default_factory=list)  # why a default is likely to make the widths too small
    has_equal_groups: bool = False  # for want of their shares

    @property
    def categories(self) -> tuple[str, ...]:
        settings = self.question.settings
        if settings.categories == FROM_LABELS:
            raise UnknownError("The value labels are in the data, which a plan never opens. List the --categories.")
        if settings.categories and settings.missing == "no":
            return (*settings.categories, OTHER)
        return settings.categories

    def entries(self) -> Floats:
        """(outcomes, groups that cut across strata, strata). What is left of a stratum is outside the table."""
        blocks, strata = len(self.domains.block_starts), len(self.domains.rows)
        if max(len(self.categories), 2) * self.domains.shape.cells // blocks * strata > MOST_ENTRIES:
            raise UnknownError("The table has too many cells and strata to forecast. List fewer --groups.")
        outcomes = self._outcomes()
        groups: Floats = np.ones(1)
        for dimension in self.question.row_by:
            groups = np.outer(groups, self._groups(dimension)).ravel()
        return np.asarray(outcomes * groups[:, None] * self._where())

    def stated_shares(self) -> dict[Dimension, tuple[float, ...]]:
        """A list goes to the --by that it names. The others go, in order, to those whose shares are unknown."""
        question = self.question
        unknown = {
            fold(dimension.label): dimension
            for dimension in question.by
            if not (dimension.whole and question.sampling.has_populations)
        }
        found = {}
        for name, shares in self.assumed.shares:
            if name and fold(name) not in unknown:
                raise InputError(
                    f"--shares has a list for '{name}', which is no --by whose shares are unknown."
                    f"{suggestion(name, unknown)}"
                )
            if name:
                found[unknown[fold(name)]] = shares
        unnamed = [shares for name, shares in self.assumed.shares if not name]
        left = [dimension for dimension in unknown.values() if dimension not in found]
        if unnamed and not left:
            raise InputError("--shares is for a --by whose groups have no public sizes, and there is none. Drop it.")
        if unnamed and len(unnamed) != len(left):
            raise InputError(f"Say which --by each list of --shares is for, as in --shares {left[-1].label}=0.4,0.6")
        return found | dict(zip(left, unnamed, strict=False))

    def checked(self, dimension: Dimension, names: Sequence[str], shares: Sequence[float]) -> Floats:
        if len(shares) != len(names) or not 0 < sum(shares) <= 1 + ROUNDING:
            raise InputError(
                f"--shares needs {len(names):,} shares for {dimension.label}, in the order {', '.join(names)}, "
                "which sum to at most 1."
            )
        return np.asarray(np.array(shares) / max(sum(shares), 1))

    def by_cell(self, values: Sequence[float], noun: str, flag: str) -> Floats:
        """From a value for each group, in the order of the rows, to (groups that cut across strata, blocks)."""
        groups = self.domains.groups or []
        if len(values) != len(groups):
            several = f", or one for each of the {len(groups):,} groups" if groups else ""
            raise InputError(f"{flag} takes one number{several}.")
        cells = np.zeros(self.domains.shape.cells)
        for group, value in zip(groups, values, strict=True):
            if group.column is not None:
                cells[group.column - 1] = value
        self.said.append(f"{noun} is {spell_shares(['/'.join(key.values()) for key, _ in groups], values)} ({flag}).")
        return cells.reshape(-1, len(self.domains.block_starts))

    def note_shares(self, dimension: Dimension, names: Sequence[str], shares: Floats) -> None:
        self.said.append(f"The shares of {dimension.label} are {spell_shares(names, shares.tolist())} (--shares).")

    def _groups(self, dimension: Dimension) -> Floats:
        stated = self.stated_shares().get(dimension)
        shares = self.checked(dimension, dimension.names, stated or [1 / len(dimension.names)] * len(dimension.names))
        self.note_shares(dimension, dimension.names, shares)
        if not stated and len(shares) > 1:
            self.flatters.append(f"the groups of {dimension.label} are taken as equal (--shares)")
            self.has_equal_groups = True
        return shares

    def _where(self) -> float:
        self.stated_shares()  # refuses a list that no --by takes
        if not (where := self.question.row_where):
            if self.assumed.where_share:
                raise InputError("--where-share is for a --where that cuts across strata, and there is none. Drop it.")
            return 1
        share = self.assumed.where_share or 0.5
        if not self.assumed.where_share:
            self.flatters.append("fewer than half may meet --where (--where-share)")
        self.said.append(f"A share of {share:.3g} meets {spell(where)} (--where-share).")
        return share

    def _outcomes(self) -> Floats:
        rule, missing = self.question.settings.missing, self.assumed.missing_share or 0
        answers = self._categories() if self.categories else self._yes_and_no()
        if rule == "error":
            return answers
        if rule == "exclude" and self.assumed.missing_share is None:
            self.flatters.append("rows with no outcome will not count (--missing-share)")
        self.said.append(
            f"The outcome is missing for {f'{missing:.3g} of rows' if missing else 'nobody'} (--missing-share)."
        )
        answers = answers * (1 - missing)
        if rule == "no" and self.categories:
            return np.concatenate([answers, np.full_like(answers[:1], missing)])
        if rule == "no":
            answers[1] += missing
        return answers

    def _categories(self) -> Floats:
        names, p = self.question.settings.categories, self.assumed.p
        if len(p) > 1 and (len(p) != len(names) or abs(sum(p) - 1) > ROUNDING):
            raise InputError(f"With --categories, --p lists the share of each: {len(names)} numbers that sum to 1.")
        shares = np.array(p) / sum(p) if len(p) > 1 else np.full(len(names), 1 / len(names))
        self.said.append(f"The categories' shares are {spell_shares(names, shares.tolist())} (--p A,B,...).")
        return np.broadcast_to(shares[:, None, None], (len(names), 1, len(self.domains.rows)))

    def _yes_and_no(self) -> Floats:
        domains, p = self.domains, self.assumed.p
        yes = np.full((1, len(domains.rows)), p[0] if p else 0.5)
        if len(p) > 1:
            yes = self.by_cell(p, "p", "--p")[:, domains.blocks]
        elif not p and (stated := stated_proportions(domains.table)) is not None:
            yes = stated[None, domains.rows]
            self.said.append(f"p is as {domains.table.name} gives it for each stratum (--p).")
        else:
            self.said.append(f"p is {yes[0, 0]:.4g} everywhere{'' if p else ', the worst case for width'} (--p).")
        return np.stack([yes, 1 - yes])
