"""Reading a table's dates under one order of day and month."""

import re
from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple, NoReturn

import numpy as np

from skmixrel._data.date_text import Written, read_date
from skmixrel._data.dates import Dates, as_dates
from skmixrel._reader import vocabulary as words
from skmixrel._reader.grid import Cell, Column, code, label

# "Unknown" is not among these: such a unit may well have failed.
_NOT_YET = (words.MISSING - {"unknown", "missing", "?"}) | words.SURVIVED | {"nat"}


class _Entry(NamedTuple):
    """One distinct text, at its first place."""

    column: Column
    row: int
    written: Written

    def fail(self, problem: str) -> NoReturn:
        self.column.fail(self.row, problem)


def holds_dates(cells: Iterable[Cell], or_serials: bool = False) -> bool:
    """Tell whether the first cell that holds something is a date, or a day number."""
    first = label(next((cell for cell in cells if code(cell) not in _NOT_YET), ""))
    return read_date(first) is not None or (or_serials and _is_serial(first))


def holds_any_date(cells: Iterable[Cell]) -> bool:
    return any(read_date(label(cell)) for cell in cells)


def is_empty(cells: Iterable[Cell]) -> bool:
    return all(code(cell) in _NOT_YET for cell in cells)


def parse_dates(
    columns: dict[str, Column], day_first: bool | None
) -> tuple[dict[str, Dates], bool | None]:
    """Return each column's dates, and the order, which is None if it is no matter."""
    entries = {role: _entries(column) for role, column in columns.items()}
    every = [entry for own in entries.values() for entry in own.values()]
    if day_first is None:
        day_first = _order(every)
    dates = {}
    for role, own in entries.items():
        moments = [_moment(entry, day_first) for entry in own.values()]
        has_day = all(entry.written.has_day for entry in own.values())
        for entry, moment in zip(own.values(), moments):
            if not has_day and entry.written.has_day:
                entry.fail("has a day, and other dates in its column only a month.")
            if (moment.tzinfo is None) != (moments[0].tzinfo is None):
                entry.fail("is in a column that mixes dates with and without a zone.")
        places = {cell: place for place, cell in enumerate(own)}
        rows = [places.get(cell, -1) for cell in columns[role].cells]
        dates[role] = Dates.of_datetimes([*moments, None], has_day).take(rows)
    return dates, day_first


def parse_as_of(as_of: Any, day_first: bool | None) -> Dates:
    """Read the as-of date, which as text may be spelt as the table's are."""
    if not isinstance(as_of, str):
        return as_dates("as_of", as_of)
    written = read_date(as_of)
    readings = set(written[:2]) - {None} if written else set()
    if written and day_first is not None:
        readings &= {written.day_first if day_first else written.month_first}
    if written is None or len(readings) != 1:
        raise ValueError(f"as_of must be a date such as 2024-12-31; got {as_of!r}.")
    return Dates.of_datetimes(list(readings), written.has_day).take(0)


def _entries(column: Column) -> dict[Cell, _Entry]:
    first_rows: dict[Cell, int] = {}
    for row, cell in enumerate(column.cells):
        first_rows.setdefault(cell, row)
    entries = {}
    for cell, row in first_rows.items():
        text = label(cell)
        # As a number, 2021.10 has lost the digit that tells October from January.
        written = None if isinstance(cell, float) and cell % 1 else read_date(text)
        if written is not None:
            entries[cell] = _Entry(column, row, written)
        elif code(cell) not in _NOT_YET:
            column.fail(row, _diagnose(text))
    return entries


def _is_serial(text: str) -> bool:
    return re.fullmatch(r"[1-7][0-9]{4}([.,][0-9]+)?", text) is not None


def _diagnose(text: str) -> str:
    if _is_serial(text):
        return (
            "may be a spreadsheet's day number, which counts from 1900 or from 1904. "
            "Format the column as dates, and save it again."
        )
    return (
        "is not a date from 1900 to 2199. Correct it, or leave the cell empty if it "
        "has not happened."
    )


def _order(entries: list[_Entry]) -> bool | None:
    """Return whether the day comes first, as the dates that allow one order show."""
    open_ones = [e for e in entries if e.written.day_first != e.written.month_first]
    if not open_ones:
        return None
    _check_year_is_last(open_ones)
    for entry in open_ones:
        if None in entry.written[:2]:
            return entry.written.day_first is not None
    open_ones[0].fail(
        "may have the day or the month first, and no date in the table shows which. "
        "Give day_first=True or day_first=False."
    )


def _check_year_is_last(entries: list[_Entry]) -> None:
    """Refuse dates such as 21-03-05 that lie closer together with the year first."""
    backwards = [entry.written.year_first for entry in entries]
    forwards = [e.written.day_first or e.written.month_first for e in entries]
    if None not in backwards and 2 * _years(backwards) <= _years(forwards):
        entries[0].fail(
            "may have the year first. If so, write the years with four digits; if not, "
            "give day_first=True or day_first=False."
        )


def _years(moments: list[datetime | None]) -> int:
    return int(np.ptp([moment.year for moment in moments if moment])) + 1


def _moment(entry: _Entry, day_first: bool | None) -> datetime:
    moment = entry.written.day_first if day_first else entry.written.month_first
    if moment is None:
        first = "day" if day_first else "month"
        entry.column.fail(
            entry.row,
            f"is no date with the {first} first, which is the order of this table. "
            "Use one order throughout.",
        )
    return moment
