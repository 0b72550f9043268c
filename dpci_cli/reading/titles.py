"""Tells the header of a public table from titles that name the same column. The rows below a line may decide."""

from collections.abc import Sequence

from dpci_cli.reading.base import MOST_LABEL_ROWS, ReadOptions
from dpci_cli.reading.lines import Line
from dpci_cli.reading.values import fold, read_value


class Candidate:
    """A line that names a wanted column."""

    def __init__(self, line: Line, lines: Sequence[Line], options: ReadOptions) -> None:
        self.line, self._options = line, options
        self.named = [at for at, cell in enumerate(line.cells) if options.is_header([cell])]
        self.below = [each for each in lines if each.delimiter == line.delimiter and each.start > line.start]

    def is_sized(self, row: Line) -> bool:
        return len(row.raw) == len(self.line.raw) and any(
            read_value(row.cells[at]).number is not None for at in self.named
        )

    @property
    def heads_sizes(self) -> bool:
        return any(map(self.is_sized, self.below[: MOST_LABEL_ROWS + 1]))

    def owns(self, later: Line) -> bool:
        """Whether a later line lies in or under the table that this one heads."""
        between = [row for row in self.below if row.start < later.start]
        row = next((row for row in self.below if row.start == later.start), None)
        if (sized := sum(map(self.is_sized, between))) > 1:  # one may be `Year,2023`
            return True
        if row is None or len(row.raw) != len(self.line.raw):
            return False
        adjoins = row.number == self.line.number + len(between) + 1
        if self.is_sized(row):  # a stratum called N, or one of 2023 people in the column 2023
            names_again = any(row.raw[at].strip() == self.line.raw[at].strip() for at in self.named)
            return not names_again or (adjoins and sized == len(between))
        first = fold(row.raw[0].strip())
        # Labels stand right under the header, or have no first cell. Those of another column may say N.
        is_under = adjoins and any(self._options.is_header([row.cells[at]]) for at in self.named)
        is_labels = not sized and self.named[0] > 0 and (is_under or (not between and (adjoins or not first)))
        return self.heads_sizes and (is_labels or first == fold(self.line.raw[0].strip()))


def table_header(named: Sequence[Line], lines: Sequence[Line], options: ReadOptions) -> Candidate:
    """`named` are the lines that name a wanted column, in order."""
    header, *others = [Candidate(line, lines, options) for line in named]
    for later in others:
        if later.line.start > header.line.start and not header.owns(later.line):
            header = later if later.heads_sizes or _is_title(header.line, later.line) else header
        elif _is_title(header.line, later.line) and not any(map(header.is_sized, header.below[:1])):
            header = later if later.heads_sizes else header
    return header


def _is_title(line: Line, later: Line) -> bool:
    """`Population` alone, or `Measure:,Population`."""
    filled = [cell.strip() for cell in line.raw if cell.strip()]
    return filled[0].endswith(":") or (len(filled) == 1 and len(later.raw) > 1)


def with_upper_names(header: Line, lines: Sequence[Line]) -> Line:
    """The lowest level of a header, whose gaps are filled from the levels above it."""
    alike = {line.number: line.raw for line in lines if line.delimiter == header.delimiter}
    names = header.raw
    for number in range(header.number - 1, header.number - 1 - MOST_LABEL_ROWS, -1):
        upper = alike.get(number, [])
        if len(upper) != len(names) or names[0].strip():
            break
        if any(map(str.strip, upper[1:])):  # a title has one cell
            names = [name if name.strip() else above for name, above in zip(names, upper, strict=True)]
    return header._replace(raw=names, is_joined=names != header.raw)
