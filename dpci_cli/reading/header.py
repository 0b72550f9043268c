"""Finds the header of delimited text, and with it the separator."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from dpci_cli import limits
from dpci_cli.errors import InputError
from dpci_cli.reading import row_names
from dpci_cli.reading.base import MOST_LABEL_ROWS, ReadOptions
from dpci_cli.reading.lines import Line, split_rows
from dpci_cli.reading.records import Records, too_long
from dpci_cli.reading.streams import Stream
from dpci_cli.reading.titles import table_header, with_upper_names
from dpci_cli.spelling import option

DELIMITERS = ",;\t|"
LOOK_AHEAD_BYTES = 2**16
FEWEST_ROWS = 20  # that must have row names, before a row of another length counts as the faulty one
SHORTEST_RECORD = 10  # of a fixed-width file


def find_header(stream: Stream, options: ReadOptions) -> Line:
    """The first line that names the wanted columns, else the first of all. No person's row can sway it."""
    for size in (LOOK_AHEAD_BYTES, limits.LINE_BYTES):
        head = stream.peek(size)
        whole = len(head) < size
        declared = re.match(rb'"?sep=([,;\t|])"?[\r\n]', head)
        given = options.delimiter or (
            declared[1].decode() if declared else row_names.separator(head, stream.name, options)
        )
        ended = head + b"\n" if whole else head
        delimiters = given or _worth_trying(head, options)
        if not options.public and (first := _first_line_if_named(ended, delimiters, options)):
            return first
        lines = [line for each in delimiters for line in _lines(ended, each, options)]
        if named := [line for line in lines if options.is_header(line.cells)]:
            named.sort(key=lambda line: (line.start, -len(line.raw)))
            return _table_header(head, named, lines, options) if options.public else _topmost(named[0], lines)
        if whole or (lines and not (options.header_has_all or options.header_has_any)):
            break
    if not lines:
        raise (
            InputError(f"{stream.name} is empty: it has no header. Export it again.")
            if whole
            else too_long(stream.name)
        )
    guess = min(lines, key=lambda line: (line.start, -len(line.raw)))
    if len(guess.raw) == 1 and _is_fixed_width([line.raw for line in lines if line.delimiter == guess.delimiter]):
        raise InputError(
            f"{stream.name} looks like a fixed-width file: its lines have one length, and no separators. dpci cannot "
            "tell where its columns start. Get the data as CSV, Stata or SPSS, or convert it with its codebook."
        )
    wanted = "".join([*options.header_has_all, *options.header_has_any])
    if guess.cells != guess.raw and wanted and not (wanted.isascii() and "".join(guess.cells).isprintable()):
        raise InputError(
            f"{stream.name} has a header that is not UTF-8 text. "
            f"If it is a table, name its encoding, such as {option('encoding', 'cp1250')}."
        )
    return guess


def _worth_trying(head: bytes, options: ReadOptions) -> str:
    """A separator that the text lacks leaves each line whole, which finds only a lone name that holds a comma."""
    if any("," in name for name in (*options.header_has_all, *options.header_has_any)):
        return DELIMITERS
    return "".join(each for each in DELIMITERS if each == "," or each.encode() in head)


def _first_line_if_named(head: bytes, delimiters: str, options: ReadOptions) -> Line | None:
    """A short cut for the usual data file, which spares splitting the lines below its header."""
    firsts = [line for each in delimiters for line in islice(_lines(head, each, options), 1)]
    named = [line for line in firsts if line.start == 0 and options.is_header(line.cells)]
    return max(named, key=lambda line: len(line.raw), default=None)


def _is_fixed_width(rows: list[list[str]]) -> bool:
    """Whether lines are long, alike in length, and made of digits or padded with spaces."""
    if len(rows) < 2 or any(len(row) != 1 for row in rows):
        return False
    first, lengths = rows[0][0], Counter(len(row[0]) for row in rows)
    is_packed = 2 * sum(map(str.isdigit, first)) > len(first) or "  " in first
    # A file of households and their members has a length for each kind of record.
    return is_packed and len(first) >= SHORTEST_RECORD and len(lengths) <= 2 and min(lengths.values()) > 1


def _topmost(named: Line, lines: list[Line]) -> Line:
    """A row that holds the value "y" must not pass for a header that names the column y."""
    return next(line for line in lines if line is named or _could_head(line, named))


def _table_header(head: bytes, named: list[Line], lines: list[Line], options: ReadOptions) -> Line:
    found = table_header(named, lines, options)
    header = found.line
    # A stratum called N would have its size beside it, and none below.
    is_row = not found.heads_sizes and any(cell.strip()[:1].isdigit() for cell in header.raw)
    if is_row and (upper := _topmost(header, lines)) is not header:
        return upper
    titles = split_rows(head[: header.start], header.delimiter, options.quotes != "none")
    return (header if options.literal else with_upper_names(header, lines))._replace(
        above=tuple(cell for row in titles for cell in header._replace(raw=row).cells),
        below=tuple(found.below[: MOST_LABEL_ROWS + 1]),
    )


def _could_head(line: Line, below: Line) -> bool:
    if (line.delimiter, len(line.raw)) != (below.delimiter, len(below.raw)):
        return False
    return all(name.strip() for name, cell in zip(line.raw[1:], below.raw[1:], strict=True) if cell.strip())


def _lines(head: bytes, delimiter: str, options: ReadOptions) -> Iterator[Line]:
    quoting, skip = options.quotes != "none", options.skip
    record, start = Records(delimiter, quoting).one, 0
    for number in range(skip + limits.TITLE_LINES + 1):
        match = record.match(head, start)
        if not match:
            return
        cells = split_rows(match[0], delimiter, quoting)[0]
        if number >= skip and any(cell.strip() for cell in cells):
            yield Line(delimiter, cells, number, start, match.end())
        start = match.end()


def has_row_names(name: str, header: Line, header_text: bytes, body: bytes, options: ReadOptions) -> bool:
    """Whether rows start with a name that the header lacks, as R writes them.

    A row with a field too many has no other reading, so the first rows decide only whether it is refused.
    """
    lines: list[Line] = []
    for line in islice(_lines(body, header.delimiter, ReadOptions(quotes=options.quotes)), row_names.ROWS):
        if len(line.raw) != len(header.raw) + 1:
            if len(lines) < FEWEST_ROWS and not LOOK_AHEAD_BYTES < line.end == len(body):  # it may end inside a row
                return False
            break
        lines.append(line)
    if not any(line.raw[-1].strip() for line in lines):  # a separator at the end of each row
        return False
    rows = [line.raw for line in lines]
    if header_text.startswith(b'"') and all(body[line.start] == ord('"') for line in lines):
        found = len({row[0] for row in rows}) == len(rows)
    else:
        found = row_names.are_row_names(header.raw, rows, header.delimiter)
    if not found and len(rows) > 1 and options.is_header(header.cells) and b'\\"' not in body:
        raise row_names.unnamed_column(name)
    return found
