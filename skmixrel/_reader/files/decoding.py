"""Turning a text file's bytes into characters."""

import codecs

from skmixrel._common import require
from skmixrel._reader.cells.grid import CODE_PAGES

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_UTF16_SAMPLE = 2000  # bytes, which are plenty to show a pattern of zeros
# In UTF-16, few of the other bytes are zero: this many times fewer than half of them.
_ZERO_RARITY = 4
# More text would guess a code page little better, and the detector is slow.
_CODE_PAGE_LINES = 200
_CODE_PAGE_BYTES = 50_000  # the same, where lines are long


def decode(content: bytes, encoding: str | None) -> tuple[str, str, bool]:
    """Return the text, its encoding, and whether that encoding is a guess."""
    encoding = encoding or _marked_encoding(content)
    if encoding is not None:
        return _decode_as(content, encoding), encoding, False
    try:
        return content.decode(), "utf-8", False
    except UnicodeDecodeError:
        text = content.decode(errors="replace")
    n_broken = text.count("\ufffd")
    n_valid = len(text) - len(text.encode("ascii", "ignore")) - n_broken
    if n_valid > n_broken:  # UTF-8 with a few bytes pasted in from elsewhere
        return text, "utf-8", True
    encoding = _guess_code_page(content)
    return content.decode(encoding, errors="replace"), encoding, True


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside every digit.
    sample = content[:_UTF16_SAMPLE]
    even, odd = sample[::2], sample[1::2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        half = len(high) / 2
        if high.count(0) > half and _ZERO_RARITY * low.count(0) < half:
            return encoding
    return None


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise ValueError(
            f"encoding must name a text encoding, such as 'cp1252'; got {encoding!r}."
        ) from None
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"Line {line} is not valid {encoding}. Give the file's encoding with "
            "encoding=, for example encoding='cp1252'."
        ) from None


def _guess_code_page(content: bytes) -> str:
    detector = require("charset_normalizer", "io")
    non_ascii = [line for line in content.splitlines() if not line.isascii()]
    sample = b"\n".join(non_ascii[:_CODE_PAGE_LINES])[:_CODE_PAGE_BYTES]
    matches = detector.from_bytes(sample, cp_isolation=CODE_PAGES)
    # A table has too little prose to rank code pages that all give clean text.
    if not matches or any("cp1252" in m.could_be_from_charset for m in matches):
        return "cp1252"
    return str(matches.best().encoding)
