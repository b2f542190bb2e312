"""The headings of a warranty chart's columns: dates, months' names or numbers."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from skmixrel._data.date_text import read_date, read_month_name
from skmixrel._reader.calendar import holds_any_date
from skmixrel._reader.grid import Cell, Row, code, is_number, label
from skmixrel._reader.vocabulary import SHIPMENTS, plain

_NUMBERED = re.compile(r"([a-z ]*?)[ .#]*(\d{1,3})(?:st|nd|rd|th)? ?([a-z ]*)")
AGE_WORDS = frozenset({"age", "mis", "service", "after"})
MONTH_WORDS = frozenset({"month", "months", "mo", "mon", "mth", "m", "mis"})
OTHER_PERIODS = re.compile(r"\b(w|wk|weeks?|days?|q|quarters?|y|yr|years?)\b")
_FILLERS = frozenset({"period", "in", "of", "returns", "return"})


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
    unknown = words - AGE_WORDS - MONTH_WORDS - _FILLERS
    if not all(map(OTHER_PERIODS.fullmatch, unknown)):
        return None
    return Numbered(int(match[2]), words)


def is_month_name(cell: Cell) -> bool:
    return read_month_name(label(cell)) is not None


def find_periods(names: Sequence[Cell], below: Sequence[Row]) -> Periods | None:
    """Return the columns of returns, if these are the headings of a warranty chart."""
    candidates = (
        Periods("dates", [i for i, n in enumerate(names) if read_date(label(n))]),
        Periods("names", [i for i, n in enumerate(names) if is_month_name(n)]),
        Periods("numbers", [i for i, n in enumerate(names) if read_numbered(n)]),
    )
    periods = next((own for own in candidates if len(own.indices) > 1), None)
    if periods is None:
        return None
    inside: set[Cell] = set()
    outside: set[Cell] = set()
    for row in below:
        for index, cell in enumerate(row):
            (inside if index in periods.indices else outside).add(cell)
    if holds_any_date(inside) or not any(map(is_number, outside)):
        return None
    others = [name for i, name in enumerate(names) if i not in periods.indices]
    if any(SHIPMENTS.search(plain(label(name))) for name in others):
        return periods
    # Without such a name, a row of small numbers is data and no header.
    if periods.kind == "numbers" and any(map(is_number, others)):
        return None
    has_months = holds_any_date(outside) or any(map(is_month_name, outside))
    is_worded = not any(is_number(names[index]) for index in periods.indices)
    is_headed = not (holds_any_date(others) or any(map(is_month_name, others)))
    if periods.kind == "numbers":
        return periods if is_headed and (has_months or is_worded) else None
    return periods if has_months else None
