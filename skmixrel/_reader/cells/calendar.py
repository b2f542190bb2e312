"""Reading a table's dates under one order of day and month."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple, NoReturn

import numpy as np

from skmixrel._data.columns import MISSING_WORDS
from skmixrel._data.dates.columns import Dates, as_dates
from skmixrel._data.dates.text import (
    Written,
    in_iso,
    is_placeholder,
    read_date,
    read_placeholder,
)
from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.grid import Cell, code, is_mostly, is_number, label
from skmixrel._reader.cells.table import Column, Table

# "Unknown" is not among these: such a unit may well have failed.
_NOT_YET = (MISSING_WORDS - {"unknown", "missing", "?"}) | words.SURVIVED
_PLAIN_NUMBER = re.compile(r"\d+([.,]\d+)?")
_YEAR, _PERIOD = r"(?P<year>\d{4})", r"(?P<kind>q|w|wk|cw|week) ?(?P<number>\d\d?)"
_YEAR_AND_PERIOD = re.compile(f"{_YEAR}[-/ ]?{_PERIOD}", re.IGNORECASE)
_PERIOD_AND_YEAR = re.compile(f"{_PERIOD}[-/ ]{_YEAR}", re.IGNORECASE)

# Two-digit years may come first if the dates then span this many times fewer years.
# Days of the month that are mistaken for years spread widely, and true years do not.
_YEAR_FIRST_RATIO = 2


class _Entry(NamedTuple):
    """One distinct text, and its column."""

    column: Column
    cell: Cell
    written: Written

    def fail(self, problem: str) -> NoReturn:
        self.column.fail_on(self.cell, problem)


def holds_dates(cells: Iterable[Cell], or_serials: bool = False) -> bool:
    """Tell whether most of the cells that are not empty are dates.

    With ``or_serials``, a spreadsheet's day number such as 45321 counts as one.
    """

    def is_date(cell: Cell) -> bool:
        text = label(cell)
        return bool(_read(text)) or (or_serials and _is_serial(text))

    distinct = set(cells)
    silent = {cell for cell in distinct if _says_nothing(cell)}
    return is_mostly(is_date, distinct - silent)


def holds_written_date(cells: Iterable[Cell]) -> bool:
    """Tell whether any cell is a date, or a placeholder, that cannot be a number."""
    texts = map(label, set(cells))
    return any(_read(text) for text in texts if not _PLAIN_NUMBER.fullmatch(text))


def holds_any_date(cells: Iterable[Cell]) -> bool:
    """Tell whether any cell can be read as a date, even one such as 20240131."""
    return any(read_date(_as_day(label(cell))) for cell in cells)


def is_empty(cells: Iterable[Cell]) -> bool:
    """Tell whether a column is empty as dates go: gaps, zeros or words such as "ok"."""
    return all(map(_says_nothing, set(cells)))


def holds_only_placeholders(cells: Iterable[Cell]) -> bool:
    """Tell whether a column is empty but for placeholders such as 9999-12-31."""
    return all(
        _says_nothing(c) or _reads_as_placeholder(_read(label(c))) for c in set(cells)
    )


def with_iso_dates(table: Table, date_format: str) -> Table:
    """Rewrite the dates that have the caller's format, in cells and in headings."""

    def rewritten(cell: Cell) -> Cell:
        return in_iso(label(cell), date_format) or cell

    columns, header = list(table.columns), [str(rewritten(h)) for h in table.header]
    is_used = header != table.header
    for index, name in enumerate(table.header):
        column = table.column(index)
        fitting = {c for c in column.distinct if in_iso(label(c), date_format)}
        are_dates = words.date_role_of(name) or is_mostly(
            fitting.__contains__, column.distinct
        )
        if not (fitting and are_dates) or words.role_of(name) == "count":
            continue
        for cell in column.distinct:
            written = None if cell in fitting else read_date(label(cell))
            if written and not _reads_as_placeholder(written):
                column.fail_on(cell, "is a date that does not fit date_format=.")
        columns[index], is_used = column.each(rewritten, object), True
    if not is_used:
        raise ValueError(f"No cell fits date_format={date_format!r}.")
    return replace(table, header=header, columns=columns)


def parse_dates(
    columns: dict[str, Column], day_first: bool | None
) -> tuple[dict[str, Dates], bool | None]:
    """Return each column's dates, and the order, or None if it does not matter."""
    entries = {role: _entries(column) for role, column in columns.items()}
    if day_first is None:
        day_first = _order(
            [e for by_cell in entries.values() for e in by_cell.values()]
        )
    dates = {}
    for role, by_cell in entries.items():
        positions = {cell: position for position, cell in enumerate(by_cell)}
        # A cell without a date takes the last item, which is NaT.
        rows = columns[role].spread(
            [positions.get(c, -1) for c in columns[role].distinct]
        )
        dates[role] = _dates_of(list(by_cell.values()), day_first).take(rows)
    return dates, day_first


def parse_as_of(as_of: object, day_first: bool | None) -> Dates:
    """Read the as-of date, which as text may be spelt as the table's are."""
    if not isinstance(as_of, str):
        return as_dates("as_of", as_of)
    written = read_date(as_of)
    readings = set(written.readings) - {None} if written else set()
    if written and day_first is not None:
        readings &= {written.day_first if day_first else written.month_first}
    if written is None or len(readings) != 1:
        raise ValueError(f"as_of must be a date such as 2024-12-31; got {as_of!r}.")
    return Dates.of_datetimes(list(readings), written.precision).take(0)


def _read(text: str) -> Written | None:
    return read_date(_as_day(text)) or read_placeholder(text)


def _as_day(text: str) -> str:
    """Rewrite a quarter as its first month, and an ISO week as its Monday."""
    found = _YEAR_AND_PERIOD.fullmatch(text) or _PERIOD_AND_YEAR.fullmatch(text)
    if not found:
        return text
    year, number = int(found["year"]), int(found["number"])
    if found["kind"][0] in "qQ":
        return f"{year}-{3 * number - 2:02}"
    try:
        return datetime.fromisocalendar(year, number, 1).date().isoformat()
    except ValueError:
        return text


def _says_nothing(cell: Cell) -> bool:
    """Tell an empty cell, a 0, a word for "not yet", or the label of a total."""
    if isinstance(cell, str) and cell[:1].isdigit() and cell[0] != "0":
        return False  # the usual case, and much faster
    key = code(cell)
    return key in _NOT_YET or key in words.SUMMARIES or key == "0"


def _reads_as_placeholder(written: Written | None) -> bool:
    if written is None:
        return False
    return any(is_placeholder(day) for day in written.readings if day is not None)


def _dates_of(entries: list[_Entry], day_first: bool | None) -> Dates:
    """Return each entry's date, and then NaT. Placeholders may be spelt otherwise."""
    moments = [_moment(entry, day_first) for entry in entries]
    pairs = list(zip(entries, moments))
    ordinary = [pair for pair in pairs if not is_placeholder(pair[1])] or pairs[:1]
    has_day = all(entry.written.has_day for entry, _ in ordinary)
    for entry, moment in ordinary:
        if not has_day and entry.written.has_day:
            entry.fail("has a day, and other dates in its column only a month.")
        if (moment.tzinfo is None) != (ordinary[0][1].tzinfo is None):
            entry.fail("is in a column that mixes dates with and without a zone.")
    return Dates.of_datetimes([*moments, None], "day" if has_day else "month")


def _entries(column: Column) -> dict[Cell, _Entry]:
    entries = {}
    for cell in column.distinct:
        text = label(cell)
        # As a number, 2021.10 has lost the digit that tells October from January.
        written = None if isinstance(cell, float) and cell % 1 else _read(text)
        if written is not None:
            entries[cell] = _Entry(column, cell, written)
        elif code(cell) not in _NOT_YET:
            column.fail_on(cell, _diagnose(text))
    _check_not_half_converted(list(entries.values()))
    return entries


def _check_not_half_converted(entries: list[_Entry]) -> None:
    """A spreadsheet that expects the other order converts only days up to the 12th."""
    converted = [e for e in entries if e.written.shape == "9999 9 9"]
    left = [e for e in entries if e.written.shape.startswith("9 9 9")]
    days = [e.written.day_first.day for e in converted if e.written.day_first]
    are_all_late = all(None in entry.written.readings for entry in left)
    if left and are_all_late and len(days) > 1 and max(days) <= 12:
        converted[0].fail(
            "may have had its day and month swapped by a spreadsheet, which left the "
            "days after the 12th as text. Import the dates again, in one format."
        )


def _is_serial(text: str) -> bool:
    """Tell whether a text may be a spreadsheet's day number, from 1927 to 2119."""
    return re.fullmatch(r"[1-7][0-9]{4}([.,][0-9]+)?", text) is not None


def _diagnose(text: str) -> str:
    if _is_serial(text):
        return (
            "may be a spreadsheet's day number, which counts from 1900 or from 1904. "
            "Format the column as dates, and save it again."
        )
    if is_number(text) and len(text) < len("1.1.24"):
        return (
            "is a number, and not a date. Name columns of ages with time=, or with "
            "lower= and upper=."
        )
    return (
        "is not a date from 1900 to 2199. Correct it, give date_format=, or leave the "
        "cell empty if it has not happened."
    )


def _order(entries: list[_Entry]) -> bool | None:
    """Return whether the day comes first, as the dates that allow one order show."""
    order_dependent = [
        e for e in entries if e.written.day_first != e.written.month_first
    ]
    if not order_dependent:
        return None
    _check_year_is_last(order_dependent)
    for entry in order_dependent:
        if None in entry.written.readings:
            return entry.written.day_first is not None
    order_dependent[0].fail(
        "may have the day or the month first, and no date in the table shows which. "
        "Give day_first=True or day_first=False."
    )


def _check_year_is_last(entries: list[_Entry]) -> None:
    """Refuse dates such as 21-03-05 that lie closer together with the year first."""
    backwards = [entry.written.year_first for entry in entries]
    forwards = [e.written.day_first or e.written.month_first for e in entries]
    if None in backwards:
        return
    if _YEAR_FIRST_RATIO * _years_spanned(backwards) <= _years_spanned(forwards):
        entries[0].fail(
            "may have the year first. If so, write the years with four digits; if not, "
            "give day_first=True or day_first=False."
        )


def _years_spanned(moments: list[datetime | None]) -> int:
    return int(np.ptp([moment.year for moment in moments if moment])) + 1


def _moment(entry: _Entry, day_first: bool | None) -> datetime:
    moment = entry.written.day_first if day_first else entry.written.month_first
    if moment is None:
        first = "day" if day_first else "month"
        entry.fail(
            f"is no date with the {first} first, which is the order of this table. "
            "Use one order throughout.",
        )
    return moment
