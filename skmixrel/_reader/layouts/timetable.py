"""The month of each shipment in a warranty chart, and of each of its cells.

Columns are calendar months or ages. Where they are merely numbered, the filled
triangle tells which: nothing comes back before it was shipped, nor in the future.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skmixrel._common import Array
from skmixrel._data.dates.columns import Dates, distinct
from skmixrel._data.dates.doubts import Blame, find_placeholders
from skmixrel._data.dates.text import read_month_name
from skmixrel._reader.cells import periods as headings
from skmixrel._reader.cells import vocabulary as words
from skmixrel._reader.cells.calendar import holds_dates, parse_dates
from skmixrel._reader.cells.grid import label
from skmixrel._reader.cells.periods import Calendar
from skmixrel._reader.cells.table import Column

_NOT_NEXT = (
    "is not the {0} after the one before it. A warranty chart needs one column for "
    "each {0}."
)
_TOO_EARLY = (
    "is more than a {0} before the first {0} of returns. Add a column for each "
    "{0} between, with 0 where nothing came back."
)
_KNOWN_PERIODS = (
    "A warranty chart is read by weeks, months or quarters. Write other periods as a "
    "table under lower, upper and count."
)


@dataclass(frozen=True)
class Timetable:
    """Months as whole numbers, which are those of the ``calendar`` if ``has_years``.

    In a chart by weeks or quarters, a month stands for one of those throughout.

    Attributes
    ----------
    shipped : ndarray of shape (n_rows,)
    months : ndarray of shape (n_rows, n_columns)
    by_age : bool
        Whether each column is one age, and not one calendar month.
    """

    shipped: Array
    months: Array
    has_years: bool
    by_age: bool = False
    day_first: bool | None = None
    calendar: Calendar = field(default_factory=Calendar)

    @property
    def ages(self) -> Array:
        return self.months - self.shipped[:, None]


def read_timetable(
    kind: str,
    header: Column,
    start: Column | None,
    returns: Array,
    day_first: bool | None,
    rounded: str | None,
) -> Timetable:
    """Read headings of this kind. ``returns`` has NaN where a cell is empty."""
    dated = {"returned": header} if kind == "dates" else {}
    if start is not None and holds_dates(start.cells, or_serials=True):
        dated["start"] = start
    dates, day_first = parse_dates(dated, day_first)
    if start is not None and "start" in dates:
        blame = Blame(lambda _, row: start.cite(row))
        is_placeholder = find_placeholders({"start": dates["start"]}, blame)["start"]
        start.refuse(
            ~dates["start"].known | is_placeholder, "needs the month of the shipment."
        )
    calendar = _calendar_of(kind, header, start, dates)
    if kind == "numbers":
        found = _of_numbers(
            header,
            start,
            calendar,
            dates=dates.get("start"),
            returns=returns,
            rounded=rounded,
        )
    else:
        found = _of_calendar(header, start, calendar, dates, returns)
    return replace(found, day_first=day_first, calendar=calendar)


def _calendar_of(
    kind: str, header: Column, start: Column | None, dates: dict[str, Dates]
) -> Calendar:
    """Go by the columns' dates, the words beside their numbers, or else the rows."""
    shipped = distinct(dates["start"].local) if "start" in dates else None
    if kind == "names":
        return Calendar()
    if kind == "dates":
        calendar = Calendar.of(distinct(dates["returned"].local))
        if calendar.period != "month" and start is not None and shipped is None:
            start.fail(0, f"needs the date of the shipment's {calendar.period}.")
        return calendar
    said = _numbered(header)[1]
    if start is not None and shipped is None and not _has_names(start):
        said |= _numbered(start)[1] | set(words.normalized_name(start.name).split())
    found = Calendar() if shipped is None else Calendar.of(shipped)
    for period, names in (
        ("week", words.WEEK_WORDS),
        ("quarter", words.QUARTER_WORDS),
        ("month", words.MONTH_WORDS),
    ):
        if said & names:
            return found if found.period == period else Calendar(period)
    steps = np.diff([] if shipped is None else found.numbers(shipped))
    if start is not None and steps.size and steps.min() != 1:
        raise ValueError(
            f"The dates in {start.name!r} are not a month apart. If the numbered "
            "columns are months, head them 'month 1', 'month 2' and so on. "
            + _KNOWN_PERIODS
        )
    return found


def _of_calendar(
    header: Column,
    start: Column | None,
    calendar: Calendar,
    dates: dict[str, Dates],
    returns: Array,
) -> Timetable:
    if "returned" in dates:
        months = calendar.numbers(dates["returned"].local)
    else:
        earliest = (
            calendar.numbers(dates["start"].local).min() if "start" in dates else 0
        )
        months = _counted_on(header, _named_months(header), earliest)
    _check_consecutive(header, months, calendar)
    first, has_years = months.min(), bool(dates)
    cell_months = np.broadcast_to(months, returns.shape)
    if start is None:
        shipped = first - 1 + _order_of_rows(returns[:, months.argsort()])
        return Timetable(shipped, cell_months, has_years)
    if "start" in dates:
        shipped = calendar.numbers(dates["start"].local)
        is_early = shipped < first - 1
    else:
        names = _named_months(start)
        if len(months) < 12:  # so each name can only be one month
            shipped = _next_such_month(names, first - 1)
        else:
            shipped = _counted_on(start, names, first - 1)
        is_early = shipped > months.max()  # A name that seems late is a year earlier.
    start.refuse(is_early, _TOO_EARLY.format(calendar.period))
    return Timetable(shipped, cell_months, has_years)


def _of_numbers(
    header: Column,
    start: Column | None,
    calendar: Calendar,
    dates: Dates | None,
    returns: Array,
    rounded: str | None,
) -> Timetable:
    numbers, heading_words = _numbered(header, calendar.per_year)
    _check_consecutive(header, numbers, calendar)
    in_order, first = returns[:, numbers.argsort()], numbers.min()
    if start is None:
        shipped = _order_of_rows(in_order)
    else:
        shipped = _shipment_months(start, dates, calendar)
    has_years = dates is not None
    if heading_words & words.AGE_WORDS or (first <= 1 and _are_ages(in_order, shipped)):
        if first > 1:
            header.fail(
                int(numbers.argmin()), "is the first age, which must be 0 or 1."
            )
        return Timetable(shipped, shipped[:, None] + numbers, has_years, by_age=True)

    # As in Minitab, month 1 is the first shipment's first month in service. Where the
    # rows are numbered alike, or the columns start later, the numbers say otherwise.
    first_age = min(first, 1)
    if start is not None:
        rows_are_numbered = not (has_years or _has_names(start))
        if first > 1 or (rows_are_numbered and rounded in ("nearest", "down")):
            first_age = (first - 1 - shipped.min()) % calendar.per_year
            is_early = (shipped == shipped.min()) & (first_age > 1)
            start.refuse(is_early, _TOO_EARLY.format(calendar.period))
    months = shipped.min() + first_age + numbers - first
    found = Timetable(shipped, np.broadcast_to(months, returns.shape), has_years)
    is_first_idle = first == first_age == 1 and not (returns[found.ages == 1] > 0).any()
    if is_first_idle and rounded is None and (returns > 0).any():
        raise ValueError(
            "No shipment has a return in its first column. If that is the month of "
            "shipment, remove the first column of returns. If it is the first month in "
            "service, give rounded='up'."
        )
    return found


def _are_ages(returns: Array, shipped: Array) -> bool:
    """Tell columns of ages from calendar months, or refuse to choose."""
    column, row = np.arange(returns.shape[1]), (shipped - shipped.min())[:, None]
    if not row.any():  # the two readings agree
        return False
    unshipped = column < row  # if they are calendar months
    future = column + row > max(column.max(), row.max())  # if they are ages
    has_entry, has_returns = ~np.isnan(returns), returns > 0
    fits_calendar = not has_returns[unshipped].any()
    fits_ages = not has_returns[future].any()
    if fits_calendar and fits_ages:  # so the empty cells must decide
        fits_calendar = not has_entry[unshipped].any()
        fits_ages = not has_entry[future].any()
    elif not (fits_calendar or fits_ages):
        # Where shipments stopped some time ago, the empty triangle of ages is smaller.
        month = column + row
        is_upside_down = not has_returns[column < row.max() - row].any()
        fits_ages = (
            has_entry[month <= month[has_entry].max()].all() and not is_upside_down
        )
    if fits_calendar != fits_ages:
        return bool(fits_ages)
    raise ValueError(
        "The chart's numbered columns may be ages or calendar months, and its filled "
        "cells do not show which. Put the oldest shipment first, remove any total, "
        "write 0 in each month without returns, and leave empty the months before a "
        "shipment or still to come. Or head the columns 'age 1', 'age 2' and so on, or "
        "with months such as 2024-02."
    )


def _order_of_rows(returns: Array) -> Array:
    """Rank shipments without a month: by a perfect triangle, or else as they stand."""
    rows = np.arange(len(returns))
    for is_blank in (np.isnan(returns), ~(returns > 0)):
        n_blank = is_blank.sum(axis=1)
        at_left = np.arange(returns.shape[1]) < n_blank[:, None]
        at_right = at_left[:, ::-1]
        is_triangle = (is_blank == at_left).all() or (is_blank == at_right).all()
        if is_triangle and (np.sort(n_blank) == rows).all():
            return n_blank
    return rows


def _shipment_months(start: Column, dates: Dates | None, calendar: Calendar) -> Array:
    """Return months that count from 0, which is a January or else "month 1"."""
    if dates is not None:
        return calendar.numbers(dates.local)
    if not _has_names(start):
        return _numbered(start, calendar.per_year)[0] - 1
    names = _named_months(start)
    run = _as_one_run(names)
    return _counted_on(start, names, 0) if run is None else run


def _next_such_month(names: Array, earliest: int) -> Array:
    """Return the first month with each name, from the earliest one on."""
    return earliest + (names - earliest) % 12


def _as_one_run(names: Array) -> Array | None:
    """Number the months if, in some order, they are consecutive; else return None."""
    firsts = np.setdiff1d(names, (names + 1) % 12)
    if len(firsts) != 1 or len(np.unique(names)) < len(names):
        return None
    return _next_such_month(names, firsts[0])


def _counted_on(column: Column, names: Array, earliest: int) -> Array:
    """Number months across the years. They must be in rising or falling order."""
    is_falling = len(names) > 1 and (np.diff(names) % 12 == 11).all()
    if is_falling:
        return _counted_on(column, names[::-1], earliest)[::-1]
    steps = np.append(0, np.diff(names) % 12)
    column.refuse(
        steps > 1,
        "is not the month after the one before it. Put the months in order, leaving "
        "none out, or give them their years.",
    )
    return _next_such_month(names[:1], earliest) + np.cumsum(steps)


def _has_names(column: Column) -> bool:
    return any(map(headings.is_month_name, column.cells))


def _named_months(column: Column) -> Array:
    """Return 0 for January, up to 11."""
    numbers = np.array([read_month_name(label(cell)) or 0 for cell in column.cells])
    column.refuse(numbers == 0, "is not the English name of a month.")
    return numbers - 1


def _numbered(column: Column, per_year: int = 12) -> tuple[Array, set[str]]:
    """Return the periods' numbers, and the words beside them."""
    read: list[Any] = [headings.read_numbered(cell) for cell in column.cells]
    column.refuse(
        np.array([heading is None for heading in read]), "is no month's number."
    )
    heading_words = {word for heading in read for word in heading.words}
    if words.OTHER_PERIODS & {
        *heading_words,
        *words.normalized_name(column.name).split(),
    }:
        column.fail(0, f"is not a month. {_KNOWN_PERIODS}")
    numbers = np.array([heading.number for heading in read])
    if (numbers.min(), numbers.max()) == (
        1,
        per_year,
    ):  # perhaps 11, 12, 1 across New Year
        if (np.diff(numbers) % per_year == 1).all():
            return numbers[0] + np.arange(len(numbers)), heading_words
        if per_year == 12 and (run := _as_one_run(numbers - 1)) is not None:
            return run + 1, heading_words
    return numbers, heading_words


def _check_consecutive(header: Column, months: Array, calendar: Calendar) -> None:
    order = np.argsort(months, kind="stable")
    is_gap = np.zeros(len(months), bool)
    is_gap[order[1:]] = np.diff(months[order]) != 1
    header.refuse(is_gap, _NOT_NEXT.format(calendar.period))
