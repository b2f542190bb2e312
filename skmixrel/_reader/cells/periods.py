"""The headings of a warranty chart's columns: dates, months' names or numbers."""

import re
from typing import Literal, NamedTuple

from skmixrel._data.dates.text import read_month_name
from skmixrel._reader.cells.grid import Cell, code, label
from skmixrel._reader.cells.vocabulary import HEADING_WORDS

_NUMBERED = re.compile(r"([a-z ]*?)[ .#]*(\d{1,3})(?:st|nd|rd|th)? ?([a-z ]*)")


class Numbered(NamedTuple):
    """A heading such as "Month 3"."""

    number: int
    words: frozenset[str]


class Periods(NamedTuple):
    """A chart's columns of returns, and how they are headed."""

    kind: Literal["dates", "names", "numbers"]
    indices: list[int]


def read_numbered(cell: Cell) -> Numbered | None:
    """Read a period's number, with any words for a period beside it."""
    match = _NUMBERED.fullmatch(code(cell))
    if match is None:
        return None
    words = frozenset(f"{match[1]} {match[3]}".split())
    return Numbered(int(match[2]), words) if words <= HEADING_WORDS else None


def is_month_name(cell: Cell) -> bool:
    return read_month_name(label(cell)) is not None
