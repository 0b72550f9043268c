"""What evaluation notices on the way."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from dpci_cli.conditions.syntax import Compare, Literal, YesNo
from dpci_cli.reading.column import Labelling
from dpci_cli.reading.encodings import WESTERN, can_spell
from dpci_cli.reading.values import Value

MOST_CELLS = 1000  # of a column: enough to see whether it holds lists


@dataclass
class Findings:
    """Confidential by-products of reading, for refusals and for warnings to the operator."""

    marks: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    undecodable: set[str] = field(default_factory=set)
    guessed: set[str] = field(default_factory=set)  # holding cells that match nothing as Western text
    western: set[str] = field(default_factory=set)  # holding cells that do match so, which bears the guess out
    yes_labels: dict[str, str] = field(default_factory=dict)  # of columns whose codes contradict their labels
    wordy: set[str] = field(default_factory=set)  # compared with numbers, but holding words
    unreadable: set[YesNo | Compare] = field(default_factory=set)
    matched: defaultdict[tuple[str, Literal], set[str]] = field(default_factory=lambda: defaultdict(set))
    near_misses: set[tuple[str, Literal]] = field(default_factory=set)
    seen: defaultdict[str, set[object]] = field(default_factory=lambda: defaultdict(set))  # a few values
    cells: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))  # some that have no label
    unlisted: defaultdict[str, set[str]] = field(default_factory=lambda: defaultdict(set))  # some in no listed group
    among_words: set[tuple[str, Literal, bool]] = field(default_factory=set)  # for `contains`, and if it matched
    labellings: defaultdict[str, set[Labelling]] = field(default_factory=lambda: defaultdict(set))  # the files'

    def update(self, other: "Findings") -> None:
        for column, marks in other.marks.items():
            self.marks[column] |= marks
        for column, values in other.seen.items():
            self.seen[column] |= values
        for test, spellings in other.matched.items():
            self.matched[test] |= spellings
        for column, cells in other.cells.items():
            self.cells[column] |= cells
        for column, cells in other.unlisted.items():
            self.unlisted[column] |= cells
        for column, labellings in other.labellings.items():
            self.labellings[column] |= labellings
        self.among_words |= other.among_words
        self.undecodable |= other.undecodable
        self.wordy |= other.wordy
        self.unreadable |= other.unreadable
        self.near_misses |= other.near_misses
        self.yes_labels |= other.yes_labels
        self.guessed |= other.guessed
        self.western |= other.western

    def copy_column(self, column: str, other: "Findings") -> None:
        """Take in what another table noticed while it converted this column to numbers."""
        for mine, theirs in ((self.marks, other.marks), (self.cells, other.cells)):
            if column in theirs:
                mine[column] |= theirs[column]
        if column in other.labellings:
            self.labellings[column] |= other.labellings[column]

    def note_cell(self, column: str, value: Value, is_unlisted: bool = False) -> None:
        if value.number is not None and not value.mark and "," in (value.text or ""):
            return  # --decimal has settled that this is one number
        if value.text and not value.label and len(self.cells[column]) < MOST_CELLS:
            self.cells[column].add(value.text)
            if is_unlisted:
                self.unlisted[column].add(value.text)

    def note_guess(self, column: str, sought: Iterable[str], found: bool) -> None:
        """A cell that is not UTF-8 was read as Western text, and compared with public texts."""
        if found:
            self.western.add(column)
        elif beyond := "".join(text for text in sought if not text.isascii()):  # ASCII is alike in every code page
            (self.guessed if can_spell(beyond, WESTERN) else self.undecodable).add(column)

    @property
    def needing_encoding(self) -> set[str]:
        """The columns in which another code page could give another count."""
        return self.undecodable | (self.guessed - self.western)
