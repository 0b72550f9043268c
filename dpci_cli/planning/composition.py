"""Who is assumed to be where: the share of each stratum in each cell of the table, by outcome."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dpci_cli.arrays import Floats
from dpci_cli.conditions.syntax import spell
from dpci_cli.errors import InputError, suggestion
from dpci_cli.planning.assumptions import ROUNDING, Assumptions, UnknownError, spell_shares
from dpci_cli.planning.learnt import Learnt
from dpci_cli.planning.levels import Levels, Outcomes, amounts_guessed, amounts_like, by_stratum
from dpci_cli.planning.scenario import stated_proportions
from dpci_cli.reading.values import fold
from dpci_cli.spelling import option
from dpci_cli.statistics.amount import OfAmount
from dpci_cli.survey.dimensions import FROM_LABELS, OTHER, Dimension
from dpci_cli.survey.domains import Domains
from dpci_cli.survey.method import statistic_of
from dpci_cli.survey.question import Question

MOST_ENTRIES = 10_000_000
_USUAL_SD = 0.2  # of the distance between the bounds


@dataclass
class Composition:
    """Each step notes in `said` what it assumed."""

    question: Question
    domains: Domains
    assumed: Assumptions
    said: list[str] = field(default_factory=list)
    flatters: list[str] = field(default_factory=list)  # why a default is likely to make the widths too small
    has_equal_groups: bool = False  # for want of their shares

    def __post_init__(self) -> None:
        if self.assumed.learnt:
            self.said.append(self.assumed.learnt_from)
            self.flatters += self.assumed.unlike

    @property
    def categories(self) -> tuple[str, ...]:
        settings = self.question.settings
        if settings.categories == FROM_LABELS:
            raise UnknownError(
                f"The value labels are in the data, which a plan never opens. List the {option('categories')}."
            )
        if settings.categories and settings.missing == "no":
            return (*settings.categories, OTHER)
        return settings.categories

    @property
    def estimates(self) -> int:
        """About how many a method works out for each column."""
        return max(len(self.categories), len(statistic_of(self.question.settings).quantiles), 2)

    def entries(self) -> Floats:
        """(levels, groups that cut across strata, strata). What is left of a stratum is outside the table."""
        domains = self.domains
        if self.levels.chances.size // len(domains.block_starts) * len(domains.rows) > MOST_ENTRIES:
            raise UnknownError(f"The table has too many cells and strata to forecast. List fewer {option('groups')}.")
        chances = by_stratum(self.levels.chances, domains.blocks)
        if (yes := self._of_strata) is not None:
            chances = self._with_missing_as_no(np.stack([yes, 1 - yes]))[:, None]
        if self.assumed.learnt:
            return np.asarray(chances * self._learnt_shares(self.assumed.learnt)[:, domains.blocks])
        answered = self._answered()
        groups: Floats = np.ones(1)
        for dimension in self.question.row_by:
            groups = np.outer(groups, self._groups(dimension)).ravel()
        return np.asarray(chances * answered * groups[:, None] * self._where())

    def _learnt_shares(self, learnt: Learnt) -> Floats:
        """(groups that cut across strata, blocks): each cell's share of its block's public population."""
        starts = self.domains.block_starts
        people = learnt.people.reshape(-1, len(starts))
        population = np.add.reduceat(self.domains.table.population[self.domains.rows], starts)
        return np.asarray(people / np.maximum(population, people.sum(axis=0)))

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
                    f"{option('shares')} has a list for '{name}', which is no {option('by')} whose shares are "
                    f"unknown.{suggestion(name, unknown)}"
                )
            if name:
                found[unknown[fold(name)]] = shares
        unnamed = [shares for name, shares in self.assumed.shares if not name]
        left = [dimension for dimension in unknown.values() if dimension not in found]
        if unnamed and not left:
            raise InputError(
                f"{option('shares')} is for a {option('by')} whose groups have no public sizes, and there is none. "
                "Drop it."
            )
        if unnamed and len(unnamed) != len(left):
            raise InputError(
                f"Say which {option('by')} each list of {option('shares')} is for, as in "
                + option("shares", f"{left[-1].label}=0.4,0.6")
            )
        return found | dict(zip(left, unnamed, strict=False))

    def checked(self, dimension: Dimension, names: Sequence[str], shares: Sequence[float]) -> Floats:
        if len(shares) != len(names) or not 0 < sum(shares) <= 1 + ROUNDING:
            raise InputError(
                f"{option('shares')} needs {len(names):,} shares for {dimension.label}, in the order "
                f"{', '.join(names)}, which sum to at most 1."
            )
        return np.asarray(np.array(shares) / max(sum(shares), 1))

    def by_cell(self, values: Sequence[float], noun: str, flag: str) -> Floats:
        """From a value for each group, in the order of the rows, to (groups that cut across strata, blocks)."""
        groups = self.domains.groups or []
        if len(values) != len(groups):
            several = f", or one for each of the {len(groups):,} groups" if groups else ""
            raise InputError(f"{flag} takes one number{several}.")
        columns, standard = np.zeros(self.domains.shape.columns), self.domains.contrasts.standard
        for group, value in zip(groups, values, strict=True):
            if group.column is not None:
                columns[group.column] = value
        cells = columns[standard.group_of_cell] if standard else columns[self.domains.shape.cell_columns]
        self.said.append(f"{noun} is {spell_shares(['/'.join(key.values()) for key, _ in groups], values)} ({flag}).")
        return cells.reshape(-1, len(self.domains.block_starts))

    def note_shares(self, dimension: Dimension, names: Sequence[str], shares: Floats) -> None:
        self.said.append(
            f"The shares of {dimension.label} are {spell_shares(names, shares.tolist())} ({option('shares')})."
        )

    def _groups(self, dimension: Dimension) -> Floats:
        stated = self.stated_shares().get(dimension)
        if not stated and dimension not in self.question.ways and (standard := self.question.standard):
            stated = tuple(people / sum(standard.values()) for people in standard.values())
            self.flatters.append(f"a group whose {dimension.label} is unlike the standard's varies more")
        shares = self.checked(dimension, dimension.names, stated or [1 / len(dimension.names)] * len(dimension.names))
        self.note_shares(dimension, dimension.names, shares)
        if not stated and len(shares) > 1:
            self.flatters.append(f"the groups of {dimension.label} are taken as equal ({option('shares')})")
            self.has_equal_groups = True
        return shares

    def _where(self) -> float:
        self.stated_shares()  # refuses a list that no --by takes
        if not (where := self.question.row_where):
            if self.assumed.where_share:
                raise InputError(
                    f"{option('where_share')} is for a {option('where')} that cuts across strata, and there is none. "
                    "Drop it."
                )
            return 1
        share = self.assumed.where_share or 0.5
        if not self.assumed.where_share:
            self.flatters.append(f"fewer than half may meet {option('where')} ({option('where_share')})")
        self.said.append(f"A share of {share:.3g} meets {spell(where)} ({option('where_share')}).")
        return share

    @cached_property
    def levels(self) -> Levels:
        """The outcomes, or the amounts, of those who count in each cell."""
        statistic = statistic_of(self.question.settings)
        if isinstance(statistic, OfAmount):
            return self._amounts(statistic)
        if self.assumed.mean or self.assumed.sd:
            raise InputError(
                f"{option('mean')} and {option('sd')} are guesses at an amount. "
                f"Add {option('statistic', 'mean')}, or guess with {option('p')}."
            )
        if learnt := self.assumed.learnt:
            shares = learnt.values if self.categories else np.concatenate([learnt.values, 1 - learnt.values])
            return Outcomes(shares / shares.sum(axis=0), statistic)
        shares = self._categories() if self.categories else self._yes_and_no()
        return Outcomes(self._with_missing_as_no(shares), statistic)

    def _amounts(self, statistic: OfAmount) -> Levels:
        assert statistic.bounds is not None
        (lower, upper), assumed = statistic.bounds, self.assumed
        if assumed.learnt:
            return amounts_like(statistic, assumed.learnt.values, assumed.learnt.variation)
        if assumed.p:
            raise InputError(
                f"{option('p')} is a guess at a proportion. For an amount, give {option('mean')} and {option('sd')}."
            )
        if not all(lower < mean < upper for mean in assumed.mean):
            raise InputError(
                f"{option('mean')} must lie between the {option('bounds')}, {lower:.12g} and {upper:.12g}."
            )
        if not assumed.mean:
            self.flatters.append(
                f"the mean is taken as halfway between the bounds, where flags are fewest ({option('mean')})"
            )
        mean = self._of_each_cell(assumed.mean or [(lower + upper) / 2], "The mean", option("mean"))
        to_nearer_bound = np.minimum(mean - lower, upper - mean)
        usual = float(f"{min(to_nearer_bound.min(), (upper - lower) * _USUAL_SD):.2g}")
        sd = self._of_each_cell(assumed.sd or [usual], "The standard deviation", option("sd"))
        if (sd**2 > (mean - lower) * (upper - mean)).any():
            raise InputError(
                f"No amounts within the {option('bounds')} have that {option('mean')} and so large an {option('sd')}. "
                "Check the three."
            )
        if not assumed.sd:
            self.flatters.append(f"skewed amounts often vary by more than that ({option('sd')})")
        return amounts_guessed(statistic, mean, sd)

    def _of_each_cell(self, values: Sequence[float], noun: str, flag: str) -> Floats:
        if len(values) > 1:
            return self.by_cell(values, noun, flag).ravel()
        self.said.append(f"{noun} is {values[0]:.12g} everywhere ({flag}).")
        return np.full(self.domains.shape.cells, values[0], np.float64)

    def _answered(self) -> float:
        """The share of rows that the rule of --missing keeps."""
        rule, missing = self.question.settings.missing, self.assumed.missing_share or 0
        if rule == "exclude" and self.assumed.missing_share is None:
            self.flatters.append(f"rows with no outcome will not count ({option('missing_share')})")
        if rule == "exclude" or (rule == "no" and isinstance(self.levels, Outcomes)):
            share = f"{missing:.3g} of rows" if missing else "nobody"
            self.said.append(f"The outcome is missing for {share} ({option('missing_share')}).")
        return 1 - missing if rule == "exclude" else 1

    def _with_missing_as_no(self, shares: Floats) -> Floats:
        if self.question.settings.missing != "no":
            return shares
        missing = self.assumed.missing_share or 0
        shares = shares * (1 - missing)
        if self.categories:
            return np.concatenate([shares, np.full_like(shares[:1], missing)])
        shares[1] += missing
        return shares

    def _categories(self) -> Floats:
        names, p = self.question.settings.categories, self.assumed.p
        if len(p) > 1 and (len(p) != len(names) or abs(sum(p) - 1) > ROUNDING):
            raise InputError(
                f"With {option('categories')}, {option('p')} lists the share of each: "
                f"{len(names)} numbers that sum to 1."
            )
        shares = np.array(p) / sum(p) if len(p) > 1 else np.full(len(names), 1 / len(names))
        self.said.append(
            f"The categories' shares are {spell_shares(names, shares.tolist())} ({option('p', 'A,B,...')})."
        )
        return np.repeat(shares[:, None], self.domains.shape.cells, axis=1)

    def _yes_and_no(self) -> Floats:
        p = self.assumed.p
        yes = np.full(self.domains.shape.cells, p[0] if p else 0.5)
        if len(p) > 1:
            yes = self.by_cell(p, "p", option("p")).ravel()
        elif self._of_strata is not None:
            self.said.append(f"p is as {self.domains.table.name} gives it for each stratum ({option('p')}).")
        else:
            self.said.append(
                f"p is {yes[0]:.4g} everywhere{'' if p else ', the worst case for width'} ({option('p')})."
            )
        return np.stack([yes, 1 - yes])

    @cached_property
    def _of_strata(self) -> Floats | None:
        """The proportion in each stratum, where the table's stands for want of a guess."""
        is_yes_or_no = not (self.categories or isinstance(statistic_of(self.question.settings), OfAmount))
        if self.assumed.p or self.assumed.learnt or not is_yes_or_no:
            return None
        stated = stated_proportions(self.domains.table)
        return None if stated is None else stated[self.domains.rows]
