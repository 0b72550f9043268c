"""Rows that are surely part of a header: a repeat of it, a survey platform's extra rows, and tags.

Each is known by its own cells and the header alone, wherever it stands, and by cells that no respondent fills in.
So leaving one out changes how no other row is read. Rows that are merely suspect are counted: see row_checks.py.
"""

import re
from collections.abc import Sequence

from dpci_cli.reading.cell_kinds import Row, bare, is_figure, is_yes_or_no, squashed

REPEATED = "a repeat of the header"
QUALTRICS = "Qualtrics' extra header rows"
SURVEYMONKEY = "SurveyMonkey's second header row"
HXL = "a row of HXL tags"

IMPORT_WORD = "ImportId"
SURVEYMONKEY_WORDS = ("response", "open-ended response", "other (please specify)")
_TAG = r"(?a)#[a-z]\w*(?:\s*\+\s*\w+)*"
_HXL_TAG = (  # a colour or a hashtag of social media has the form of a tag too
    r".*\+.*|#(?:adm[1-5]|affected|beneficiary|contact|country|date|geo|group|indicator|inneed|loc|meta|org"
    r"|population|reached|region|respondee|sector|status|targeted|value)"
)
# Columns that Qualtrics fills in itself, with what its second row says in them.
_QUALTRICS_LABELS = {
    "responseid": "response ?id",
    "recordeddate": "recorded ?date",
    "startdate": "start ?date",
    "enddate": "end ?date",
    "v1": "response ?id",
}
_SURVEYMONKEY_IDS = ("respondentid", "collectorid")
_SOUGHT_WORDS = 4  # of a header, which are enough to pass over nearly all other rows


def is_tag(cell: str) -> bool:
    return cell.startswith("#") and bool(re.fullmatch(_TAG, cell))


def is_hxl_tag(cell: str) -> bool:
    return is_tag(cell) and bool(re.fullmatch(_HXL_TAG, cell))


def is_import_id(cell: str) -> bool:
    """`cell` is bare."""
    return cell.startswith("{") and bool(re.match(r"""\{\s*["']*importid""", cell))


class HeaderRows:
    """Knows the rows that belong to one file's header."""

    def __init__(self, header: Row, skipped: Sequence[Row] = ()) -> None:
        """`skipped` has the first rows that --skip-below declares not to be people."""
        self.names = [bare(name) for name in header]
        self.skipped = [[bare(cell) for cell in row] for row in skipped if len(row) == len(header)]

        # Under names such as Y and N, or 1 and 2, a row that equals the header is an ordinary one.
        self.names_are_answers = all(is_figure(name) or is_yes_or_no(name) for name in self.names if name)
        self.headers = [] if self.names_are_answers else [self.names]

        keys = [squashed(name) for name in self.names]
        self.qualtrics_at = _qualtrics_column(keys)
        self.qualtrics_label = "" if self.qualtrics_at is None else _QUALTRICS_LABELS[keys[self.qualtrics_at]]
        ids = [keys.index(key) for key in _SURVEYMONKEY_IDS if key in keys]
        is_export = len(ids) > 1 or "start date" in self.names or self.qualtrics_at is not None
        self.surveymonkey_ids = ids if is_export else []

        # Rows above import IDs are surely part of the header. Others may be trial runs, which people can equal.
        last = max((at for at, row in enumerate(skipped) if self.kind(row) == QUALTRICS), default=0)
        self.headers += self.skipped[:last]

    def kind(self, row: Row) -> str | None:
        """What a row is, if it is surely not a person."""
        if len(row) != len(self.names) or len(row) < 2:  # one cell alone may be anybody's answer
            return None
        cells = [bare(cell) for cell in row]
        filled = [cell for cell in cells if cell]
        if not filled:
            return None
        if cells in self.headers:
            return REPEATED
        if self.qualtrics_at is not None and re.fullmatch(self.qualtrics_label, cells[self.qualtrics_at]):
            return QUALTRICS
        # One import ID may be an answer. Where some cells are not import IDs, columns were added to the export.
        imports = [raw for raw, cell in zip(row, cells, strict=True) if is_import_id(cell)]
        if len(imports) == len(filled) > 1 or sum(IMPORT_WORD in raw for raw in imports) > 1:
            return QUALTRICS
        if self.lacks_surveymonkey_ids(cells) and any(cell in SURVEYMONKEY_WORDS for cell in filled):
            return SURVEYMONKEY
        if all(map(is_tag, filled)) and any(map(is_hxl_tag, filled)):
            return HXL
        return None

    def lacks_surveymonkey_ids(self, row: Row) -> bool:
        return bool(self.surveymonkey_ids) and not any(row[at].strip() for at in self.surveymonkey_ids)

    def is_qualtrics_response(self, row: Row) -> bool:
        """Whether Qualtrics gave this row a response's ID."""
        return self.qualtrics_at is not None and any(re.fullmatch(r"R_[0-9A-Za-z]+", cell) for cell in row)

    def patterns(self, repeats: bool, tags: bool, imports: bool) -> list[re.Pattern[bytes]]:
        """Every row of the chosen kinds, and every row of a platform, holds one of these in its lowered bytes."""
        patterns = []
        for header in self.headers:
            if repeats or header is not self.names:
                words = re.findall(rb"[a-z0-9\x80-\xff]+", " ".join(header).encode(errors="surrogateescape"))
                patterns.append(rb"[^a-z0-9\x80-\xff]+".join(words[:_SOUGHT_WORDS]))
        if tags:
            patterns.append(rb"#[a-z]")
        if tags or imports:
            patterns.append(rb"importid")
        if self.qualtrics_label:
            patterns.append(self.qualtrics_label.encode())
        if self.surveymonkey_ids:
            patterns += [rb"response", rb"other \(please"]
        return [re.compile(pattern) for pattern in patterns if pattern]


def _qualtrics_column(keys: Sequence[str]) -> int | None:
    """The place of a column that Qualtrics fills in itself, if the names are those of one of its exports."""
    own = [key for key in _QUALTRICS_LABELS if key in keys]
    if not own:
        return None
    has_questions = any(key[:1] == "q" and key[1:].isdecimal() for key in keys)
    is_legacy = "v1" in keys and "v10" in keys
    is_export = has_questions or is_legacy or len(own) > 1 or own[0] in ("responseid", "recordeddate")
    return keys.index(own[0]) if is_export else None
