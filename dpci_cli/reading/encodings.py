"""Text in code pages. Each choice between two encodings rests on one cell or one line, never on the file."""

import codecs
import re
from functools import cache

WESTERN = "cp1252"
_LEAD_AND_TRAIL = rb"[\xc2-\xf4][\x80-\xbf]"
# Other scripts, and other Latin code pages, come out as runs of accents or as signs inside words.
_SIGNS = "£¥§©±³µ¶¹¼½¾÷ƒ„“”†‡‰™¿¡Ÿ\xd7\u201a\u02c6\u02dc"
_NOT_WESTERN = rf"[^\0-\x7f]{{4}}|[\x80-\x9f¤¦¨¬¯\xb8]|[^\W\d][{_SIGNS}][a-z]|[£¥][^\W\d]"


@cache
def _western_characters() -> str:
    # As Windows does, give the five unassigned bytes their Latin-1 meaning, so that different cells stay different.
    return "".join(bytes([byte]).decode(WESTERN, errors="ignore") or chr(byte) for byte in range(256))


def western(raw: bytes) -> str:
    """Bytes that are not UTF-8, as Excel on a Western system means them."""
    return raw.decode("latin-1").translate(_western_characters())


def decoded(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return western(raw)


def looks_western(text: str) -> bool:
    return not re.search(_NOT_WESTERN, text)


def can_spell(text: str, encoding: str) -> bool:
    return text.encode(encoding, errors="ignore").decode(encoding) == text


@cache
def is_code_page(encoding: str) -> bool:
    """Whether each byte is one character, and ASCII is itself."""
    decoders = (codecs.getincrementaldecoder(encoding)("replace") for _ in range(256))
    characters = [decoder.decode(bytes([byte])) for byte, decoder in enumerate(decoders)]
    return all(characters) and "".join(characters[:128]).encode() == bytes(range(128))


def is_utf8_despite(raw: bytes, code_page: str) -> bool:
    """Whether text is UTF-8 though a code page was named, perhaps for another file.

    A word in a code page can be valid UTF-8 by chance, but then it spells a rare letter or two of another script.
    """
    try:
        beyond = [character for character in raw.decode() if not character.isascii()]
    except UnicodeDecodeError:
        return False
    return len(beyond) > 3 or any(can_spell(character, code_page) for character in beyond)


def from_code_page(raw: bytes, code_page: str) -> bytes:
    """Whole lines as UTF-8. A byte that the code page lacks is kept, to be judged if its column is needed."""
    if raw.isascii():
        return raw
    if not re.search(_LEAD_AND_TRAIL, raw):
        return _recoded(raw, code_page)
    lines = raw.splitlines(keepends=True)
    return b"".join(
        line if line.isascii() or is_utf8_despite(line, code_page) else _recoded(line, code_page) for line in lines
    )


def _recoded(raw: bytes, code_page: str) -> bytes:
    return raw.decode(code_page, errors="surrogateescape").encode(errors="surrogateescape")
