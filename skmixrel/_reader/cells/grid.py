"""What every file format is reduced to: rows of cells that remember their line."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

# A float is a number that a workbook stores as one, so it has no decimal mark.
Cell: TypeAlias = str | float
Row: TypeAlias = list[Cell]
# The first and last (line, column) of a block of cells.
Span: TypeAlias = tuple[tuple[int, int], tuple[int, int]]

# Limits that keep a damaged or hostile file from using up memory or time.
MAX_BYTES = 100_000_000  # since all of a file is held in memory, several times over
MAX_COLUMNS = 16_384  # Excel's limit
MAX_CELLS = 20_000_000  # since each cell takes a Python object

_MOST_TESTED = 1000  # cells, which is plenty to find a majority
_LONGEST_NORMALIZED = 1000  # characters; a run of accents takes quadratic time
_LONGEST_DATE = 100  # characters that are searched for a date, to stay quick on prose
_LARGEST_IN_FULL = 1e21  # Larger floats are too long to be serial numbers.
_SHOWN_CHARACTERS = 40  # of a cell, so that a message stays short
_SHOWN_NAMES = 12  # of a list, for the same reason

_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,'\s]*(e[+-]?\d+)?", re.IGNORECASE)
# An integer, written with needless decimals or exponent: 1.0, 1,00 or 1e+00.
_INTEGER = re.compile(r"([+-]?\d{1,15})(?:[.,]0+|(?=e))(e[+-]?0+)?")
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00\u200b\u200e\u200f\ufeff]")
_DATE = re.compile(
    r"\d+([-/.])\d+\1\d+|\d:\d\d|^pt?\d+[dh]|\d+[- ][a-z]{3,9}[- ]\d\d"
    r"|[a-z]{3} \d+, \d{4}",
    re.IGNORECASE,
)
# What spreadsheets show for a failed formula, in several languages.
_ERROR = re.compile(r"#(\w/\w|nv|getting data|.+[!?]|#+)|err:\d{3}")


@dataclass
class Grid:
    """The rows of a file that are not empty, and how they were obtained."""

    rows: list[Row]
    lines: list[int]
    encoding: str | None = None
    encoding_is_guess: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    merged: list[Span] = field(default_factory=list)


def check_size(size: int, limit: int, unit: str) -> None:
    """Refuse a file that is past one of the limits."""
    if size > limit:
        raise ValueError(
            f"The file is past the limit of {limit:,} {unit}. Remove what is not "
            "needed, or load it with a data frame library and call lifetimes()."
        )


def normalize(form: Literal["NFC", "NFKC"], text: str) -> str:
    """Return the text in a Unicode normal form, unless it is very long."""
    if len(text) > _LONGEST_NORMALIZED:
        return text
    return unicodedata.normalize(form, text)


def label(cell: Cell) -> str:
    """Return a cell as a person sees it."""
    if isinstance(cell, str):
        return normalize("NFC", _INVISIBLE.sub("", cell)).strip()
    if float(cell).is_integer() and abs(cell) < _LARGEST_IN_FULL:
        return f"{cell:.0f}"  # A serial number keeps all its digits.
    return f"{cell:.15g}"


def code(cell: Cell) -> str:
    """Return one spelling for all the ways to type a status."""
    text = normalize("NFKC", label(cell)).casefold()
    if integer := _INTEGER.fullmatch(text):
        return integer[1]
    # "right-censored" and "right_censored" become two words, and "susp." loses its dot.
    return " ".join(re.sub(r"(?<=\w)[-_]|(?<=[a-z])\.$", " ", text).split())


def is_mostly(test: Callable[[Cell], object], cells: Iterable[Cell]) -> bool:
    """Tell whether most distinct, filled cells pass, whatever the order of the rows."""
    distinct = sorted(set(cells), key=str)
    step = max(len(distinct) // _MOST_TESTED, 1)
    tested = [cell for cell in distinct[::step] if label(cell)]
    return 2 * sum(bool(test(cell)) for cell in tested) > len(tested)


def is_number(cell: Cell) -> bool:
    """Tell whether a cell looks like a number in any convention."""
    return _NUMERIC.fullmatch(label(cell)) is not None


def is_date(cell: Cell) -> bool:
    """Tell whether a cell looks like a date, a clock time or a span of time."""
    return _DATE.search(label(cell)[:_LONGEST_DATE]) is not None


def is_error(cell: Cell) -> bool:
    """Tell whether a cell shows a failed formula."""
    return _ERROR.fullmatch(code(cell)) is not None


def letter(index: int) -> str:
    """Return a spreadsheet's name for a column: A to Z, then AA."""
    prefix = letter(index // 26 - 1) if index >= 26 else ""
    return prefix + chr(ord("A") + index % 26)


def shorten(text: str) -> str:
    """Cut a cell down to what fits in a message."""
    if len(text) <= _SHOWN_CHARACTERS:
        return text
    return text[: _SHOWN_CHARACTERS - len("...")] + "..."


def listing(names: list[str]) -> str:
    """Quote the first few names for a message."""
    shown = ", ".join(repr(shorten(name)) for name in names[:_SHOWN_NAMES])
    return shown + (", ..." if len(names) > _SHOWN_NAMES else "")
