"""Turning a text file's bytes into characters."""

import codecs

from skmixrel._common import require

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5"]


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
    n_sound = len(text) - len(text.encode("ascii", "ignore")) - n_broken
    if n_sound > n_broken:  # UTF-8 with a few bytes pasted in from elsewhere
        return text, "utf-8", True
    encoding = _guess_code_page(content)
    return content.decode(encoding, errors="replace"), encoding, True


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside every digit.
    even, odd = content[:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 > 4 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > 4 * odd.count(0):
        return "utf-16-be"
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
    telling = [line for line in content.splitlines() if not line.isascii()]
    sample = b"\n".join(telling[:200])[:50_000]
    matches = detector.from_bytes(sample, cp_isolation=CODE_PAGES)
    # A table has too little prose to rank code pages that all give clean text.
    if not matches or any("cp1252" in m.could_be_from_charset for m in matches):
        return "cp1252"
    return str(matches.best().encoding)
