"""The headings of a warranty chart's columns: dates, months' names or numbers."""

import re
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from skmixrel._common import Array
from skmixrel._data.dates.columns import Dates
from skmixrel._data.dates.grid import DAYS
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


@dataclass(frozen=True)
class Calendar:
    """Weeks, months or quarters as whole numbers, of which 0 is in 1970.

    ``origin`` is the day or the month of that year on which it begins, from 0.
    """

    period: str = "month"
    origin: int = 0

    @classmethod
    def of(cls, dates: Array) -> Self:
        """Return the periods that some distinct dates, in order, stand for."""
        days, months = (dates.astype(f"M8[{unit}]").astype(int) for unit in "DM")
        steps = np.diff(days)
        if len(steps) and steps.min() == 7 and not (steps % 7).any():
            return cls("week", int(days[0] % 7))
        steps = np.diff(months)
        if len(steps) and steps.min() == 3 and not (steps % 3).any():
            # The last month of a calendar quarter stands for that quarter.
            return cls("quarter", int(months[0] % 3) % 2)
        return cls()

    @property
    def days(self) -> float:
        return self._size * (1.0 if self.period == "week" else DAYS["months"])

    @property
    def per_year(self) -> int:
        return round(DAYS["years"] / self.days)

    @property
    def _size(self) -> int:
        return {"week": 7, "month": 1, "quarter": 3}[self.period]

    @property
    def _dtype(self) -> str:
        return "M8[D]" if self.period == "week" else "M8[M]"

    def numbers(self, dates: Array) -> Array:
        return (dates.astype(self._dtype).astype(int) - self.origin) // self._size

    def first(self, numbers: Any) -> Array:
        """Return the first day of each week, or the first month of another period."""
        return np.asarray(numbers * self._size + self.origin).astype(self._dtype)

    def last(self, number: int) -> str:
        return str(self.first(number + 1) - 1)

    def labels(self, numbers: Array) -> list[str]:
        return self.first(numbers).astype(str).tolist()

    def last_complete(self, as_of: Dates) -> int:
        """Return the last period that has ended. A bare month has."""
        if as_of.has_day:
            return int(self.numbers(as_of.next_day().local)) - 1
        return int(self.numbers(as_of.local.astype("M8[M]") + 1)) - 1


def read_numbered(cell: Cell) -> Numbered | None:
    """Read a period's number, with any words for a period beside it."""
    match = _NUMBERED.fullmatch(code(cell))
    if match is None:
        return None
    words = frozenset(f"{match[1]} {match[3]}".split())
    return Numbered(int(match[2]), words) if words <= HEADING_WORDS else None


def is_month_name(cell: Cell) -> bool:
    return read_month_name(label(cell)) is not None
